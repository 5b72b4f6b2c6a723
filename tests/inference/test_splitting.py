"""Sample splitting against a plain version on statsmodels, and its awkward inputs."""

import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import make_data
from scipy import sparse
from sklearn.model_selection import GroupKFold

import sklearn_lhac as sl
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._recipes.given import Given
from sklearn_lhac.inference.additions import Additions
from sklearn_lhac.inference.sample import Sample
from sklearn_lhac.inference.splitting import HalfTask
from sklearn_lhac.inference.wald import UnpenalizedFit

sm = optional("statsmodels.api")


@pytest.fixture
def halves(monkeypatch):
    """Which rows each half has selected on."""
    found, draw = {}, HalfTask.is_selecting
    monkeypatch.setattr(
        HalfTask, "is_selecting", lambda task, k: found.setdefault(k, draw(task, k))
    )
    return found


def test_it_equals_a_plain_version(halves):
    X, y = make_data("lasso", 100, 8)
    model, values, variances, p_values = sl.LHACGroupLasso(0.3, groups=2), [], [], []
    found = sl.infer(model, X, y, n_splits=3)
    for is_selecting in halves.values():
        selected = np.flatnonzero(model.fit(X[is_selecting], y[is_selecting]).coef_)
        fits = [
            sm.OLS(y[~is_selecting], sm.add_constant(X[~is_selecting][:, own], False)).fit()
            for own in ([j, *selected[selected != j]] for j in range(8))
        ]
        own = fits[selected[0]]
        scale = own.scale * own.df_resid / (own.df_resid - 2)
        values.append([fit.params[0] for fit in fits])
        variances.append([scale * fit.normalized_cov_params[0, 0] for fit in fits])
        corrected = [min(1, len(selected) * fit.pvalues[0]) for fit in fits]
        p_values.append(np.where(np.isin(range(8), selected), corrected, 1))
    assert all((halves[k] != halves[k + 1]).all() for k in (0, 2, 4)) and 0 < len(selected) < 8
    values, variances = (np.reshape(own, (3, 2, 8)).mean(axis=1) for own in (values, variances))
    np.testing.assert_allclose(found.estimate, np.median(values, axis=0), 1e-7)
    np.testing.assert_allclose(found.std_error**2, np.median(variances / 2, axis=0), 1e-7)
    expected = np.clip(2 * np.median(p_values, axis=0), found.p_value, 1)
    np.testing.assert_allclose(found.p_adjusted, expected, 1e-6)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(
    ("model", "kind"),
    [
        (sl.LHACLogisticRegression(C=np.inf), "multinomial"),
        (sl.LHACCoxRegression(0), "cox"),
        (sl.LHACPoissonRegressor(0), "poisson"),
    ],
)
def test_an_added_block_of_noise_is_near_its_own_fit(model, kind, robust):
    X, y = make_data(kind, 2000, 3)
    X = np.c_[X, X[:, :2] + np.random.default_rng(1).normal(size=(2000, 2))]
    sample = Sample.read(model._recipe(), Given(X, y), robust, None)
    fit = UnpenalizedFit(sample, np.arange(3), kind != "cox", Control(1))
    values, variances = Additions(fit).add(np.array([[3, 4]]))
    whole = sl.infer(model, X, y, features=[3, 4], robust=robust)
    np.testing.assert_allclose(values.ravel(), whole.estimate, atol=whole.std_error.min() / 20)
    np.testing.assert_allclose(variances.ravel() ** 0.5, whole.std_error, 0.02)


def test_factors_are_tested_against_their_base_whether_or_not_they_are_selected():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: pd.Categorical(rng.choice(list("abc"), 600)) for name in "fg"})
    frame["f"] = frame["f"].cat.add_categories("rare").mask(frame.index == 0, "rare")
    y, options = rng.poisson(np.exp(1.0 * (frame["f"] == "c"))), {"base": {"f": "b"}}
    model = sl.LHACPoissonRegressor(0.2, categorical_features="from_dtype")
    found = sl.infer(model, frame, y, **options, n_splits=2)
    wald = sl.infer(model.set_params(alpha=0), frame[1:], y[1:], **options).to_frame()
    table = found.to_frame().loc[wald.index]
    assert found.method == "split" and found.names[found.p_adjusted < 0.05].tolist() == ["f_c"]
    np.testing.assert_allclose(table.estimate, wald.estimate, atol=0.02)
    np.testing.assert_allclose(table.std_error, wald.std_error, 0.05)


def test_clusters_stay_whole_and_reach_a_splitter_of_groups(halves):
    (X, y), clusters = make_data("lasso", 120, 4), np.arange(120) // 4
    search = sl.PathSearchCV(sl.Relaxed(sl.LHACLasso()), grid=3, cv=GroupKFold(2))
    sl.infer(search, X, y, clusters=clusters, n_splits=2)
    assert all(set(np.bincount(clusters, own)) == {0, 4} for own in halves.values())


def test_rare_classes_are_split_evenly(halves):
    X, y = make_data("lasso", 200, 3)
    y = y > np.sort(y)[-21]
    sl.infer(sl.LHACLogisticRegression(C=0.01), X, y, method="split", n_splits=3)
    assert [y[own].sum() for own in halves.values()] == [10] * 6


@pytest.mark.parametrize("kind", ["multitask", "cox"])
def test_only_the_seed_changes_the_result(kind):
    X, y = make_data(kind, 200, 5, density=0.6)
    model = sl.LHACGroupLasso(0.1) if kind == "multitask" else sl.LHACCoxRegression(0.05, groups=2)
    rows = {"sample_weight": np.arange(200) % 4, "offset": np.cos(np.arange(200))}
    rows |= {"strata": np.arange(200) % 3} if kind == "cox" else {}
    first, again, other = (
        sl.infer(model, layout(X), y, n_splits=2, **rows, **options).estimate
        for layout, options in (
            (np.array, {}),
            (sparse.csr_array, {"n_jobs": 2}),
            (np.array, {"random_state": 5}),
        )
    )
    np.testing.assert_allclose(first, again, 1e-6)
    assert np.abs(first - other).max() > 1e-3


def test_a_selection_too_large_to_test_is_cut_with_a_warning():
    with pytest.warns(sl.BiasWarning, match="more was selected"):
        found = sl.infer(
            sl.LHACLasso(1e-3), *make_data("lasso", 30, 40), method="split", n_splits=2
        )
    assert np.isfinite(found.std_error).all()


@pytest.mark.filterwarnings("ignore::sklearn_lhac.UndeterminedWarning")
@pytest.mark.parametrize("robust", [False, True])
def test_a_column_that_separates_the_classes_gives_no_false_certainty(robust):
    X = make_data("lasso", 200, 3)[0]
    model = sl.LHACLogisticRegression(C=0.1)
    with pytest.warns(sl.SeparationWarning, match="halves"):
        found = sl.infer(model, X, X[:, 0] > 0, method="split", n_splits=2, robust=robust)
    assert (found.p_value > 0.5).all()


@pytest.mark.filterwarnings("ignore::sklearn_lhac.BiasWarning")
def test_an_estimated_theta_covers_the_correlates_of_effects_as_the_true_one_does():
    """Five effects each have ten close neighbours, and there are more columns than rows."""
    rng, covered = np.random.default_rng(0), {"auto": [], 2.0: []}
    for _ in range(2):
        X = rng.normal(size=(200, 250))
        X[:, 5:55] = 0.8 * np.tile(X[:, :5], 10) + 0.6 * X[:, 5:55]
        y = rng.poisson(rng.gamma(2, np.exp(1 + 0.35 * X[:, :5].sum(axis=1)) / 2))
        for theta, own in covered.items():
            model = sl.LHACNegativeBinomialRegressor(theta=theta)
            found = sl.infer(sl.PathSearchCV(model, grid=6, eps=0.2, cv=3), X, y, n_splits=2)
            own.append(found.p_value[5:55] > 0.05)
    assert np.mean(covered["auto"]) == pytest.approx(np.mean(covered[2.0]), abs=0.1)
