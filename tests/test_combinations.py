"""Wherever features meet, the result is that of the same problem as a plain float64 array.

A draw combines a family, a container and its dtypes, factors, groups, weights, an offset, strata, a
wrapper and a search. It makes half as many draws as SKLEARN_LHAC_PROBLEMS says.
"""

import warnings

import numpy as np
import pytest
import sklearn
from combinations import draw_job, pick
from problems import SEEDS
from sklearn.base import clone, is_classifier
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline

import sklearn_lhac as sl

WRAPPERS = {
    "none": lambda model: model,
    "relaxed": sl.Relaxed,
    "half relaxed": lambda model: sl.Relaxed(model, 0.5),
    "adaptive": lambda model: sl.Reweighted(model, "adaptive"),
    "mcp": lambda model: sl.Reweighted(model, gamma=500),  # so mild that it has one optimum
}


def unpenalised(model):
    return clone(model).set_params(**{"C": np.inf} if hasattr(model, "C") else {"alpha": 0})


def own_score(model, X, y=None, sample_weight=None):
    """Smooth in the model, as accuracy and concordance are not."""
    if hasattr(model, "edges"):
        return model.score(X, y, sample_weight=sample_weight)
    return np.average(np.var(responses(model, X), axis=1), weights=sample_weight)


def responses(model, X, **offset):
    """One row for each of X's, free of what the optimum leaves open."""
    if hasattr(model, "edges") and (
        not hasattr(model, "mahalanobis")
        or getattr(model, "estimator", model).correlation != "pearson"
    ):
        return model.partial_correlation_
    if hasattr(model, "mahalanobis"):
        return np.asarray(model.mahalanobis(X))[:, None]
    method = model.decision_function if is_classifier(model) else model.predict
    values = np.asarray(method(X, **offset), float)
    values = values.reshape(len(values), -1)
    if hasattr(model, "predict_proba") and values.shape[1] > 1:
        values = values - values.mean(axis=1, keepdims=True)
    if hasattr(getattr(model, "steps", [(0, model)])[0][1], "predict_survival_function"):
        values = values - values.mean()
    return np.column_stack([values, 0 * values[:, 0]])


def outcome(model, side):
    """The predictions on the rows in another container, with a Cox model's curves."""
    offset = {name: side.rows[name] for name in side.rows.keys() & {"offset"}}
    found = [responses(model, side.new, **offset)]
    if hasattr(model, "predict_survival_function"):
        found.append(
            model.predict_survival_function(side.new, strata=side.rows.get("strata"), **offset)
        )
    return found


def fit(side, wrap):
    return outcome(wrap(side.model).fit(side.X, **side.rows), side)


def fit_without_penalty(side, wrap):
    return outcome(wrap(unpenalised(side.model)).fit(side.X, **side.rows), side)


def routed_pipeline(side, wrap):
    names = {name: True for name in side.rows if name != "y"}
    with sklearn.config_context(enable_metadata_routing=True):
        model = clone(side.model).set_fit_request(**names)
        offset = {name: side.rows[name] for name in names.keys() & {"offset"}}
        method = "decision_function" if is_classifier(model) else "predict"
        getattr(model, f"set_{method}_request")(offset=True)
        return [responses(make_pipeline(wrap(model)).fit(side.X, **side.rows), side.new, **offset)]


def path(side, wrap):
    found = sl.regularization_path(wrap(side.model), side.X, grid=3, eps=0.1, **side.rows)
    return [found.values, found.objectives]


def search(side, wrap, **options):
    found = sl.PathSearchCV(wrap(side.model), grid=3, eps=0.1, **options).fit(side.X, **side.rows)
    # Ties between penalties that give one relaxed model may fall either way, to the same effect.
    return [found.cv_results_["mean_test_score"][1:]]


def stability(side, wrap):
    """With one candidate for each column of either table, both stop at the same count."""
    selector = sl.StabilitySelection(side.model, n_pairs=1, expected_false=3, random_state=0)
    selector.fit(side.X, **side.rows)
    own = selector.group_frequencies_
    return [selector.frequencies_ if own is None else own]


def draw_use(job):
    rng, family, model = job.rng, job.family, job.plain.model
    is_local, has_groups = (
        "Dask" not in job.table.container,
        "groups" in model.get_params() and model.groups is not None,
    )
    wrapper, n_jobs = pick(rng, ["none", "none", *WRAPPERS]), pick(rng, [None, None, 2])
    is_stratified = is_classifier(model) or family == "cox"
    cv = (StratifiedKFold if is_stratified else KFold)(2, shuffle=True, random_state=0)
    uses = [
        (fit, {}),
        (fit_without_penalty, {}),
        (path, {}),
        (search, {"cv": cv, "n_jobs": n_jobs}),
    ]
    uses.append((search, {"cv": cv, "scoring": own_score}))
    if family == "joint graph":  # it takes no wrapper, and no stability selection
        return "none", *pick(rng, [*uses, (search, {"criterion": "bic"})])
    if family != "graph":
        uses.append((routed_pipeline, {}))
    has_free_factor = 0 in np.atleast_1d(model.penalty_factor) and job.table.is_factor.any()
    if "svc" not in family and not has_free_factor:  # its count of non-zeros is not unique
        uses.append((search, {"criterion": pick(rng, ["bic", "ebic"])}))
    is_joint = family in ("multinomial", "multitask") or (family == "svc-ovr" and has_groups)
    if (
        wrapper == "none"
        and is_local
        and not is_joint
        and family not in ("cox", "graph", "quantile")
    ):
        uses.append((search, {"criterion": "loo"}))
    if has_groups or not job.table.is_factor.any():
        uses.append((stability, {}))
    return wrapper, *pick(rng, uses)


def with_warnings(use, *arguments, **options):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        found = use(*arguments, **options)
    # tol is near rounding, where one layout may stall a step sooner; the results are compared.
    harmless = sl.GridEdgeWarning, sl.StalledWarning, sl.CollinearityWarning, DeprecationWarning
    return found, {each.category for each in told if not issubclass(each.category, harmless)}


# The listed seeds hide separation behind a tight tol, have a null model that takes steps, or have
# an intercept whose exponential overflows.
@pytest.mark.parametrize("seed", sorted({*SEEDS[: len(SEEDS) // 2], 415, 873, 2918, 5217}))
def test_a_job_equals_its_plain_form(seed):
    job = draw_job(seed)
    wrapper, use, options = draw_use(job)
    note = f"{job.table.container}, {wrapper}, {use.__name__} {options}, {job.ours.model}"
    expected, warned = with_warnings(use, job.plain, WRAPPERS[wrapper], **options)
    found, told = with_warnings(use, job.ours, WRAPPERS[wrapper], **options)
    assert told == warned, note
    if sl.SeparationWarning in warned:  # there is no optimum to agree on
        return
    for own, wanted in zip(found, expected, strict=True):
        np.testing.assert_allclose(own, wanted, rtol=2e-4, atol=2e-4, err_msg=note)
