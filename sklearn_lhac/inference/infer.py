"""The entry to inference: checking the arguments, running a method, and naming its results."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import BaseEstimator, clone

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.labels import listed
from sklearn_lhac._inputs.parameters import (
    FLAG,
    LEVEL,
    NON_NEGATIVE,
    NONE,
    POSITIVE_COUNT,
    check_value,
    one_of,
    seed_of,
)
from sklearn_lhac._recipes.given import Given, is_dask, together
from sklearn_lhac._recipes.linear import LinearRecipe
from sklearn_lhac._recipes.schema import Schema
from sklearn_lhac._recipes.terms import output_labels
from sklearn_lhac._runtime.threads import thread_budget
from sklearn_lhac.estimators.blueprint import Blueprint
from sklearn_lhac.estimators.penalized import PenalizedEstimator
from sklearn_lhac.estimators.refined import Refined
from sklearn_lhac.exceptions import (
    BiasWarning,
    IgnoredArgumentWarning,
    UndeterminedWarning,
    quietly,
    warn,
)
from sklearn_lhac.selection.path_search_cv import PathSearchCV
from sklearn_lhac.selection.plan import Plan
from sklearn_lhac.selection.searcher import PathSearch, plan_of

from .clusters import keeping_clusters, splits_by_groups
from .contrasts import Contrasts
from .debiased import Debiasing
from .p_values import critical_value, holm, two_sided
from .pipelines import without_pipeline
from .result import COLUMNS, Inference
from .sample import INFORMATIVE, Sample
from .splitting import Splits, split_inference
from .validity import OBJECTIONS, Model, choose_method
from .wald import Estimates, wald_estimates

SPLITS = 10  # each gives two tests, and more cost time in proportion
LEAST_EVENTS = (
    20  # for each coefficient; with fewer, benchmarks/intervals.py finds errors of 7 to 12%
)
RULES = {
    "method": one_of("auto", *OBJECTIONS),
    "level": LEVEL,
    "robust": FLAG,
    "weight_type": one_of("frequency", "sampling", None),
    "n_splits": POSITIVE_COUNT | NONE,
    "nodewise_alpha": NON_NEGATIVE | NONE,
    "n_jobs": None,
    "random_state": None,
}


def infer(
    estimator: BaseEstimator,
    X: Any,
    y: Any,
    *,
    method: str = "auto",
    level: float = 0.95,
    features: Any = None,
    base: Any = None,
    robust: bool = False,
    clusters: Any = None,
    sample_weight: Any = None,
    offset: Any = None,
    strata: Any = None,
    n_jobs: int | None = None,
    random_state: Any = None,
    n_splits: int | None = None,
    nodewise_alpha: float | None = None,
    weight_type: str | None = None,
) -> Inference:
    """Give confidence intervals and p-values for the coefficients of a linear model.

    They allow for the penalty and for the selection, which a refit on the selected columns does
    not. :doc:`/reporting` tells what each method assumes, and how well it holds.

    Parameters
    ----------
    estimator : estimator
        A linear estimator of this package, or a wrapper or a search around one. It is not changed.
        In a ``Pipeline``, the earlier steps are fitted on all rows, and must not look at ``y``.
    X, y
        As in its ``fit``, but not on Dask.
    method : {"auto", "wald", "debiased", "split"}, default="auto"
        ``"wald"`` is for a fit without a penalty. ``"debiased"`` is the desparsified lasso.
        ``"split"`` selects on one half of the rows and tests on the other, many times over.
        ``"auto"`` takes the first of these that is valid. One that is not raises a ``ValueError``.
    level : float, default=0.95
        The confidence level of the intervals.
    features : names, indices or a mask, optional
        The columns of X to report on, by default all. The others stay in the model. Choose them
        without looking at ``y``, as ``p_adjusted`` allows for these alone.
    base : dict, optional
        For some factors, the level that the others are measured from. The default is the first.
    robust : bool, default=False
        Use sandwich standard errors, which hold where the model's variance is wrong.
    clusters : array of shape (n_samples,), optional
        A label for each row. Rows with one label may depend on each other. It implies ``robust``.
        A search keeps each cluster in one fold, and ``"split"`` keeps it in one half.
    sample_weight, offset, strata
        As in ``fit``.
    n_jobs : int, optional
        Under ``"split"``, the workers for the halves. Otherwise it limits the threads, except
        in the estimator's own fit.
    random_state : int or RandomState, optional
        Seeds the splits of ``"split"``. The other methods draw nothing.
    n_splits : int, optional
        Under ``"split"``, the number of splits, each of which is used both ways; 10 by default.
    nodewise_alpha : float, optional
        Under ``"debiased"``, the penalty of the nodewise lassos on standardised columns. A larger
        one gives shorter intervals with more bias.
    weight_type : {"frequency", "sampling"}, optional
        Whether a weight is the number of times that its row was observed, or a survey's weight of
        one observation, which implies ``robust``. By default whole numbers are frequencies, and
        other weights say how precise each row is. A warning says where that is doubtful.

    Returns
    -------
    Inference
        Arrays with an entry for each coefficient, ``to_frame()`` and ``plot()``.

    Notes
    -----
    **Wald's method** measures three or more classes from the first. Least squares uses Student's
    distribution, Gamma and Tweedie models estimate their dispersion from Pearson's residuals, and a
    negative binomial's errors are those at the fitted ``theta``. Robust errors are of type HC0.
    Huber's model always uses them, and ``class_weight`` needs them. Clustered errors have
    statsmodels' small-sample correction, except for Cox's model, as ``coxph`` has none. Dependent
    columns and separated data are refused.

    **Weights** without a ``weight_type`` give a :class:`DoubtfulDataWarning` if their total would
    count as the number of observations although ``robust=True``, or although their mean is 10 or
    more. Cox and binomial models take whole weights as frequencies only when told so.

    **The desparsified lasso** regresses each of the ``features`` on all other columns by a nodewise
    lasso, and takes one Newton step along that residual. With at least two observations for each
    column, the residual is that of least squares. An observation is a row, an event, a positive
    count, or a row of the smaller class. For p columns and n observations, the default
    ``nodewise_alpha`` is ``0.6 sqrt(log(p) / n)``. Unlike that of R's hdi, the step allows for the
    degrees of freedom that the selection has used. The variance is the larger of the model's and
    the sandwich's, and ``p_adjusted`` comes from Holm's correction. A column that nearly repeats
    another gets an infinite interval and an :class:`UndeterminedWarning`. A penalty that is far too
    strong for one step to undo gives a :class:`BiasWarning`.

    **Sample splitting** selects on one half of the rows, and the other half gives Wald's tests. A
    column that was not selected is tested as an addition, and a factor is selected whole. The
    estimate and its variance are medians, over the splits, of the mean of the two halves. For
    ``p_adjusted``, each half's p-values are multiplied by the number of coefficients that it
    selected, and their median is doubled. A half can test one coefficient for every two rows under
    least squares, and for every five observations otherwise. Of a larger selection it keeps the
    largest standardised coefficients, with a :class:`BiasWarning` if most halves had to. A search
    that estimates ``theta`` runs twice on each half, the second time at the ``theta`` that it
    found.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_lhac import LHACLassoCV, infer
    >>> found = infer(LHACLassoCV(), *load_diabetes(return_X_y=True, as_frame=True))
    >>> found.method, found.names[found.p_adjusted < 0.05].tolist()
    ('debiased', ['sex', 'bmi', 'bp', 's5'])
    """
    options = locals()
    for name, rule in RULES.items():
        check_value(name, options[name], "infer", rule)
    if any(map(is_dask, inputs := (X, y, clusters, sample_weight, offset, strata))):
        raise ValueError(
            "infer cannot take Dask input, as it needs all rows at once. Compute it first."
        )
    X, y, clusters, *rows = together(*inputs)
    estimator, given, chain = without_pipeline(estimator, Given(X, y, *rows))
    recipes, plan = _what_is_fitted(estimator)
    sample = Sample.read(recipes[0], given, robust, clusters, weight_type)
    schema = chain.named(sample.schema) if chain else sample.schema
    models = [Model(own, schema, own.settings(schema), plan) for own in recipes]
    method = choose_method(method, type(estimator).__name__, models, sample.robust)
    for name, user in ("n_splits", "split"), ("nodewise_alpha", "debiased"):
        if options[name] is not None and method != user:
            warn(
                f"method={method!r} ignores {name}, which is for {user!r}.", IgnoredArgumentWarning
            )
    _check_size(sample, method)
    contrasts, adjusted, intercepts = Contrasts(schema, sample.settings, features, base), None, None
    names = schema.coded_names(list(map(str, contrasts.terms.labels)))
    if method != "wald" and sample.clusters is not None:
        estimator = keeping_clusters(estimator, plan, sample, method)
    if method == "split":
        splits = Splits(n_splits or SPLITS, seed_of(random_state), n_jobs)
        estimates, adjusted = split_inference(estimator, given, sample, contrasts, splits)
    elif method == "wald":
        with _threads(n_jobs) as control:
            estimates, intercepts = wald_estimates(sample, contrasts, names, control)
    else:
        # A search gives its splitter and its scorer the user's own X, so it reads that itself.
        n_rows = np.shape(given.X)[0]
        groups = {"groups": sample.clusters_of(n_rows)} if splits_by_groups(estimator) else {}
        fitted = clone(estimator).fit(given.X, y, **given.keywords(), **groups)
        with _threads(n_jobs) as control:
            debiasing = Debiasing(sample, fitted, nodewise_alpha, control)
            estimates = debiasing.estimates(contrasts.asked)
    if recipes[0].is_survival and method != "split":
        _warn_of_few_events(sample, len(contrasts.kept))
    found = _named(schema, contrasts, names, estimates, adjusted, method, float(level))
    if intercepts:
        arrays = intercepts.values, np.sqrt(intercepts.variances)
        found.intercept, found.intercept_std_error = (own.squeeze()[()] for own in arrays)
    return found


def _what_is_fitted(estimator: object) -> tuple[list[LinearRecipe], Plan | None]:
    """A search has a plan, and a recipe for each of its settings."""
    with quietly():  # a fit will warn of the parameters
        plan = plan_of(estimator) if isinstance(estimator, PathSearch) else None
        blueprints = plan.blueprints if plan else []
        if isinstance(estimator, Refined | PenalizedEstimator):
            blueprints = [Blueprint.of(estimator).without_own_fit()]
    if not (recipes := [own.recipe for own in blueprints if isinstance(own.recipe, LinearRecipe)]):
        raise TypeError(
            "estimator must be a linear estimator of sklearn_lhac, or a wrapper or a search around "
            f"one, or a Pipeline of such; got {estimator!r}. For the edges of a graph, use "
            "StabilitySelection."
        )
    if plan and not plan.reads_once:
        raise ValueError(
            "param_grid varies the model's family or the coding of its columns, so its candidates "
            "have different coefficients. Fix those parameters, and search the others."
        )
    if plan and isinstance(estimator, PathSearchCV) and not plan.refit:
        raise ValueError("infer needs the search's model, so it takes no refit=False.")
    return recipes, plan


def _threads(n_jobs: int | None) -> AbstractContextManager[Control]:
    """The usual budget, or at most so many threads of it."""
    with thread_budget(busy=False) as usual:
        most = usual.thread_limit if n_jobs is None else effective_n_jobs(n_jobs)
    return thread_budget(Control(min(usual.thread_limit, most)))


def _check_size(sample: Sample, method: str) -> None:
    counts = {
        "rows of positive weight": float(len(sample.places)),
        INFORMATIVE: sample.informative_count(),
    }
    if sample.clusters is not None:
        counts["clusters"] = sample.clusters.max() + 1
    for units, count in counts.items():
        if count < (least := 4 if method == "split" else 2):
            raise ValueError(f"method={method!r} needs at least {least} {units}, got {count:g}.")


def _warn_of_few_events(sample: Sample, count: int) -> None:
    if (events := sample.informative_count()) < LEAST_EVENTS * count:
        warn(
            f"There are {events:g} events for {count} coefficients. With fewer than {LEAST_EVENTS} "
            "for each, a Cox model's smallest p-values are too small: in simulations, p_adjusted "
            "below 0.05 gave a false report in up to 12% of the data sets. Use a lower threshold, "
            "such as 0.01, or method='split'.",
            BiasWarning,
        )


def _named(
    schema: Schema,
    contrasts: Contrasts,
    names: Array,
    estimates: Estimates,
    adjusted: Array | None,
    method: str,
    level: float,
) -> Inference:
    """Without `adjusted` p-values of the method's own, Holm's are given."""
    suffixes, asked, (values, variances, freedom) = [""], contrasts.asked, estimates
    if len(values) > 1 and (labelled := output_labels(schema, len(values))):
        suffixes = [f" [{label}]" for label in labelled[1]]
    labels = np.array([name + suffix for suffix in suffixes for name in names[asked]], object)
    bases = {
        names[term] + suffix: names[contrasts.bases[column]] + suffix
        for suffix in suffixes
        for term, column in zip(asked, contrasts.terms.columns[asked])
        if column in contrasts.bases
    }
    errors, p_values = np.sqrt(variances), two_sided(estimates)
    if len(lost := labels[np.isinf(errors.ravel())]):
        warn(
            f"The data does not determine the coefficients of {listed(lost.tolist())}, so their "
            "intervals are infinite. Such a column is constant, nearly repeats others, is too "
            "rare to be in both halves of a split, or separates the data.",
            UndeterminedWarning,
        )
    adjusted = holm(p_values) if adjusted is None else np.maximum(adjusted, p_values)
    reach = critical_value(level, freedom) * errors
    arrays = values, errors, values - reach, values + reach, p_values, adjusted
    columns: dict[str, Any] = dict(zip(COLUMNS, map(np.ravel, arrays)))
    classes = schema.classes
    return Inference(
        labels,
        **columns,
        method=method,
        level=level,
        ratio=schema.loss.ratio_name,
        bases=bases,
        classes=None if classes is None else np.repeat(classes[1:], len(asked)),
        base_class=None if classes is None else classes.tolist()[0],
    )
