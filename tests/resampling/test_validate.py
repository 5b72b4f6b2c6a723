"""Nested validation, against scikit-learn's metrics and those of R that reference.R has stored."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn import metrics
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning, UndefinedMetricWarning
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import Ridge
from sklearn.model_selection import (
    KFold,
    LeaveOneOut,
    PredefinedSplit,
    ShuffleSplit,
    cross_val_predict,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_lhac as sl
from sklearn_lhac import LHACLasso, LHACLogisticRegression, PathSearchCV, validate

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning")
REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
ROWS = pd.DataFrame(REFERENCE["rows"])
X, y = make_classification(200, 8, n_informative=4, weights=[0.7], random_state=0)
RNG = np.random.default_rng(0)
WEIGHT, EXPOSURE = RNG.uniform(0.2, 3, 200), RNG.normal(size=200) / 2
COUNTS = RNG.poisson(np.exp(X[:, 0] / 2 + EXPOSURE + RNG.normal(size=200) / 2))
SURVIVAL, COX = ROWS[["time", "event"]], sl.LHACCoxRegression(alpha=0, tol=1e-13, ties="breslow")


def estimates(checked, column="estimate"):
    return checked.to_frame()[column].to_dict()


def assert_has(found, expected, atol=1e-6):
    assert_allclose([found[name] for name in expected], list(expected.values()), 0, atol)


def test_two_classes_agree_with_rms():
    model = LHACLogisticRegression(C=np.inf, tol=1e-13)
    checked = validate(model, ROWS[["x"]], ROWS.ill, cv=PredefinedSplit(ROWS.fold))
    assert_has(estimates(checked), REFERENCE["classes"])
    assert_has(estimates(checked, "apparent"), {"calibration_slope": 1, "calibration_intercept": 0})


def test_survival_agrees_with_survival_and_risk_regression():
    checked = validate(COX, ROWS[["x"]], SURVIVAL, cv=PredefinedSplit(ROWS.fold), times=[5, 15])
    assert_has(estimates(checked), REFERENCE["survival"])
    assert_has(estimates(checked, "apparent"), REFERENCE["apparent"])
    assert checked.survival.shape == (160, 2) and checked.predictions.shape == (160,)


def test_durations_and_repeated_rows_mean_the_same_as_numbers_and_weights():
    options = {"cv": PredefinedSplit(ROWS.fold), "times": [5, 15]}
    weight = 1 + np.arange(160) % 3
    expected = validate(COX, ROWS[["x"]], SURVIVAL, sample_weight=weight, **options).estimate
    rows = ROWS.loc[ROWS.index.repeat(weight)].assign(
        time=lambda own: pd.to_timedelta(own.time, "D")
    )
    options = {"cv": PredefinedSplit(rows.fold), "times": pd.to_timedelta([5, 15], "D")}
    found = validate(COX, rows[["x"]], rows[["time", "event"]], **options)
    assert_allclose(found.estimate, expected, atol=1e-6)
    assert found.metrics[2] == "auc@5 days"


@pytest.mark.parametrize("labels", [y, np.array(list("abc"))[y + (X[:, 1] > 0.5)]])
def test_classes_agree_with_scikit_learn(labels):
    model = LHACLogisticRegression(tol=1e-10)
    checked = validate(model, X, labels, cv=4, sample_weight=WEIGHT)
    (folds,), chances, options = checked.folds, checked.predictions, {"sample_weight": WEIGHT}
    expected = cross_val_predict(
        model, X, labels, cv=PredefinedSplit(folds), method="predict_proba", params=options
    )
    assert_allclose(chances, expected[:, 1] if chances.ndim == 1 else expected, atol=1e-6)
    areas = [
        metrics.roc_auc_score(
            labels[own], chances[own], sample_weight=WEIGHT[own], multi_class="ovr"
        )
        for own in (folds == k for k in range(4))
    ]
    classes = np.unique(labels)
    squares = ((expected - (labels[:, None] == classes)) ** 2).sum(axis=1) / (4 - len(classes))
    theirs = {
        "auc": np.mean(areas),
        "brier": np.average(squares, weights=WEIGHT),
        "log_loss": metrics.log_loss(labels, chances, **options),
        "accuracy": metrics.accuracy_score(labels, classes[expected.argmax(axis=1)], **options),
    }
    assert_has(estimates(checked), theirs)
    assert (checked.low < checked.estimate).all() and (checked.estimate < checked.high).all()


@pytest.mark.parametrize(
    "model, d2",
    [
        (LHACLasso(0.05), metrics.r2_score),
        (
            sl.LHACPoissonRegressor(0.05),
            lambda *own, **w: metrics.d2_tweedie_score(*own, power=1, **w),
        ),
        (
            sl.LHACQuantileRegressor(quantile=0.7, alpha=0.01),
            lambda y, own, **w: (
                1
                - metrics.mean_pinball_loss(y, own, alpha=0.7, **w)
                / min(metrics.mean_pinball_loss(y, 0 * y + c, alpha=0.7, **w) for c in set(y))
            ),
        ),
    ],
)
def test_numbers_agree_with_scikit_learn(model, d2):
    checked = validate(model, X, COUNTS, cv=4, sample_weight=WEIGHT)
    pair, options = (COUNTS, checked.predictions), {"sample_weight": WEIGHT}
    error = metrics.mean_absolute_error(*pair, **options)
    assert_has(estimates(checked), {"d2": d2(*pair, **options), "mean_absolute_error": error})


def test_the_null_model_and_the_slope_keep_the_offset():
    sm = pytest.importorskip("statsmodels.api")
    for model in sl.LHACPoissonRegressor(0.1), sl.LHACNegativeBinomialRegressor(0.1, theta=3):
        checked = validate(model, X, COUNTS, offset=EXPOSURE)
        is_poisson = isinstance(model, sl.LHACPoissonRegressor)
        family = sm.families.Poisson() if is_poisson else sm.families.NegativeBinomial(alpha=1 / 3)
        design = sm.add_constant(np.log(checked.predictions) - EXPOSURE)
        line, null = (
            sm.GLM(COUNTS, own, family, EXPOSURE).fit(tol=1e-13) for own in (design, design[:, :1])
        )
        d2 = 1 - family.deviance(COUNTS, checked.predictions) / null.deviance
        assert_has(estimates(checked), {"d2": d2, "calibration_slope": line.params[1]})


def test_several_targets_have_the_mean_of_their_metrics():
    targets = np.column_stack([COUNTS, X[:, 2] + y])
    checked = validate(sl.LHACGroupLasso(0.05), X, targets, cv=3)
    assert_has(estimates(checked), {"d2": metrics.r2_score(targets, checked.predictions)})


def test_searches_and_selection_are_nested():
    rng = np.random.default_rng(1)
    noise, labels = rng.normal(size=(100, 2000)), np.arange(100) % 2
    pipeline = make_pipeline(SelectKBest(k=15), LHACLogisticRegression())
    for model in pipeline, PathSearchCV(pipeline, grid=[0.3, 3], cv=3):
        checked = validate(model, noise, labels, cv=5)
        assert estimates(checked)["auc"] < 0.65 and estimates(checked, "apparent")["auc"] > 0.9


def test_folds_are_shuffled_and_balanced_and_keep_groups_whole():
    (folds,) = validate(LHACLogisticRegression(), X, np.sort(y), cv=7).folds
    assert np.ptp(np.bincount(folds, np.sort(y))) <= 1 and np.ptp(np.bincount(folds)) <= 1
    assert (np.diff(folds[:100]) != 0).mean() > 0.7
    (folds,) = validate(COX, ROWS[["x"]], SURVIVAL, cv=7).folds
    assert np.ptp(np.bincount(folds, ROWS.event)) <= 1
    groups = np.char.add("patient", (np.arange(200) // 4).astype(str))
    (folds,) = validate(LHACLogisticRegression(), X, y, cv=5, groups=groups).folds
    assert (np.ptp(folds.reshape(-1, 4), axis=1) == 0).all() and np.ptp(np.bincount(folds, y)) <= 2


def test_groups_stay_whole_within_the_search_too():
    rng = np.random.default_rng(1)
    groups = np.tile(np.arange(40), 5)
    copies, noise = rng.normal(size=(40, 60))[groups], rng.normal(size=40)[groups]
    search = PathSearchCV(LHACLasso(), grid=[3, 0.3, 0.003])
    assert estimates(validate(search, copies, noise, cv=4), "apparent")["d2"] > 0.95
    with pytest.warns(UndefinedMetricWarning, match="the model is empty"):
        checked = validate(search.set_params(rule="1se"), copies, noise, cv=4, groups=groups)
    assert estimates(checked, "apparent")["d2"] < 0.01


def test_it_repeats_exactly_for_any_number_of_workers():
    search, options = sl.LHACLogisticRegressionCV(Cs=5, cv=3), {"cv": 3, "n_repeats": 2}
    first, second = (validate(search, X, y, random_state=1, n_jobs=k, **options) for k in (1, 2))
    assert first.to_frame().equals(second.to_frame()) and first.folds.shape == (2, 200)
    assert_array_equal(first.predictions, second.predictions)
    assert (first.folds[0] != first.folds[1]).any() and not hasattr(search, "coef_")
    assert (validate(search, X, y, random_state=2, **options).folds != first.folds).any()
    assert repr(pickle.loads(pickle.dumps(first))) == repr(first)


def test_a_fold_that_cannot_be_fitted_is_counted():
    labels = np.append(2, y[1:])
    with pytest.warns(FitFailedWarning, match="1 of 5 folds could not be fitted.*lack a class"):
        checked = validate(LHACLogisticRegression(), X, labels, cv=5)
    is_lost = checked.folds[0] == checked.folds[0, 0]
    assert checked.n_failed == 1 and "1 failed" in repr(checked)
    assert_array_equal(np.isnan(checked.predictions).any(axis=1), is_lost)
    assert np.isfinite(checked.estimate).all()


def test_fits_that_do_not_converge_are_counted():
    with pytest.warns(ConvergenceWarning) as caught:
        validate(LHACLogisticRegression(max_iter=1, tol=1e-12), X, y, cv=3)
    assert "3 of 3 folds stopped" in str(caught[-1].message)


STARTED = np.column_stack([ROWS.time / 4, ROWS.time, ROWS.event])


@pytest.mark.parametrize(
    "model, data, options, metric, reason",
    [
        (sl.LHACLinearSVC(), (X, y), {}, "brier", "no probabilities"),
        (LHACLasso(99), (X, y), {}, "calibration_slope", "the model is empty"),
        (LHACLasso(), (X, 0 * y), {}, "d2", "y does not vary"),
        (LHACLogisticRegression(), (X[:30], y[:30]), {"cv": LeaveOneOut()}, "auc", "fewer folds"),
        (LHACLogisticRegression(), (9.0 * y[:, None], y), {}, "calibration_slope", "separate"),
        (COX, (ROWS[["x"]], SURVIVAL), {"times": [999]}, "brier@999", "followed beyond"),
        (COX, (ROWS[["x"]], SURVIVAL), {"times": [0.5]}, "auc@0.5", "an event by that time"),
        (COX, (ROWS[["x"]], STARTED), {"times": [5]}, "auc@5", "start times"),
    ],
)
def test_a_metric_that_the_data_cannot_give_is_nan_with_the_reason(
    model, data, options, metric, reason
):
    with pytest.warns(UndefinedMetricWarning):
        checked = validate(model, *data, **options)
    assert np.isnan(estimates(checked)[metric]) and np.isfinite(checked.estimate).any()
    assert reason in checked.reasons[metric] and reason in repr(checked)


@pytest.mark.parametrize(
    "model, options, error, message",
    [
        (Ridge(), {}, TypeError, "estimator must be"),
        (sl.SparseInverseCovariance(), {}, TypeError, "use bootstrap"),
        (LHACLasso(), {"times": [1]}, ValueError, "only for a Cox"),
        (LHACLasso(), {"cv": 1}, ValueError, "cv must be from 2"),
        (LHACLasso(), {"cv": "ten"}, ValueError, "cv must be a number"),
        (LHACLasso(), {"groups": y}, ValueError, "number of groups, 2"),
        (LHACLasso(), {"groups": y[:9]}, ValueError, "one label for each"),
        (LHACLasso(), {"cv": KFold(), "groups": np.arange(200) % 9}, ValueError, "both sides"),
        (LHACLasso(), {"cv": ShuffleSplit(9, random_state=0)}, ValueError, "no row out twice"),
        (LHACLasso(), {"cv": KFold(), "n_repeats": 2}, ValueError, "n_repeats needs"),
        (LHACLasso(), {"level": 95}, ValueError, "level"),
        (PathSearchCV(LHACLasso(), refit=False), {}, ValueError, "refit=False"),
        (sl.LHACLassoCV(cv=PredefinedSplit(y)), {}, ValueError, "names particular rows"),
    ],
)
def test_refusals(model, options, error, message):
    with pytest.raises(error, match=message):
        validate(model, X, y, **options)


def test_strata_wrappers_dask_and_genotypes():
    strata = np.arange(160) % 2
    checked = validate(
        sl.Relaxed(clone(COX).set_params(alpha=0.01)), ROWS[["x"]], SURVIVAL, strata=strata
    )
    fitted = clone(COX).fit(ROWS[["x"]], SURVIVAL, strata=strata)
    score = fitted.score(ROWS[["x"]], SURVIVAL, strata=strata)
    assert_has(estimates(checked, "apparent"), {"concordance": score})
    calls, model = (X > 0) + 1 * (X > 1), LHACLogisticRegression(tol=1e-10)
    expected = validate(model, calls, y, cv=3).estimate
    assert_allclose(validate(model, sl.Genotypes(calls), y, cv=3).estimate, expected, atol=1e-4)
    array = pytest.importorskip("dask.array")
    chunked = array.from_array(1.0 * calls, (70, -1)), array.from_array(y, 70)
    assert_allclose(validate(model, *chunked, cv=3).estimate, expected, atol=1e-4)


def test_the_plot_shows_a_calibrated_model_on_the_diagonal():
    rng = np.random.default_rng(1)
    pytest.importorskip("matplotlib")
    wide = rng.normal(size=(4000, 2))
    ends = rng.exponential(np.exp(-wide[:, 0])), rng.exponential(2, 4000)
    for model, target in (
        (LHACLogisticRegression(), rng.random(4000) < expit(wide[:, 0])),
        (COX, np.column_stack([np.minimum(*ends), np.less(*ends)])),
        (sl.LHACQuantileRegressor(quantile=0.8, alpha=0), wide[:, 0] + wide[:, 1] ** 2 / 9),
        (make_pipeline(StandardScaler(), LHACLasso(1e-3)), wide[:, 0] + wide[:, 1] ** 2 / 9),
    ):
        predicted, observed = validate(model, wide, target, cv=3).plot().lines[0].get_data()
        assert len(predicted) == 10 and np.abs(predicted - observed).max() < 0.09
    with pytest.warns(UndefinedMetricWarning), pytest.raises(ValueError, match="no probabilities"):
        validate(sl.LHACLinearSVC(), X, y).plot()


def test_progress(capsys):
    validate(LHACLasso(0.01), X, y, cv=3, n_repeats=2, verbose=1)
    assert "6/6" in "".join(capsys.readouterr())
