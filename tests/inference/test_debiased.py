"""The desparsified lasso against its formula, published figures, and a small simulation."""

import numpy as np
import pandas as pd
import pytest
from cohorts import draw_counts, filled
from problems import DATA, make_data, real_data
from scipy import sparse
from sklearn.linear_model import Lasso

import sklearn_lhac as sl
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._recipes.given import Given
from sklearn_lhac.inference import nodewise
from sklearn_lhac.inference.debiased import Debiasing
from sklearn_lhac.inference.sample import Sample

MODELS = {
    "lasso": sl.LHACLasso(0.2, tol=1e-10),
    "logistic": sl.LHACLogisticRegression(C=0.2, tol=1e-10),
    "poisson": sl.LHACPoissonRegressor(0.2, tol=1e-10),
    "cox": sl.LHACCoxRegression(0.1, tol=1e-10),
}


@pytest.fixture
def exact(monkeypatch):
    monkeypatch.setattr(nodewise, "SLACK", 1e-7)
    monkeypatch.setattr(nodewise, "TOL", 1e-10)


@pytest.mark.parametrize("kind", ["lasso", "poisson"])
@pytest.mark.parametrize("shape", [(50, 90), (90, 50)])
def test_it_equals_its_formula_on_the_lassos_of_scikit_learn(kind, shape, exact):
    (X, y), offset = make_data(kind, *shape), np.cos(np.arange(shape[0])) / 2
    fitted = sl.LHACLasso if kind == "lasso" else sl.LHACPoissonRegressor
    fitted = fitted(0.2, tol=1e-10).fit(X, y, offset=offset)
    support, mean = np.flatnonzero(fitted.coef_), fitted.predict(X, offset=offset)
    nodes = [support[0], np.flatnonzero(fitted.coef_ == 0)[0]]
    found = sl.infer(fitted, X, y, offset=offset, features=nodes, nodewise_alpha=0.1)
    curvature = np.ones(len(y)) if kind == "lasso" else mean
    Z, residuals = (X - np.average(X, 0, curvature)) * curvature[:, None] ** 0.5, y - mean
    unit, residuals = Z / np.linalg.norm(Z, axis=0), residuals / curvature**0.5
    dispersion = residuals @ residuals / (len(y) - len(support) - 1) if kind == "lasso" else 1
    for j, estimate, error in zip(nodes, found.estimate, found.std_error):
        others, selected = np.delete(unit, j, axis=1), Z[:, support[support != j]]
        lasso = Lasso(0.1 / len(y), fit_intercept=False, tol=1e-12, max_iter=10**5)
        z = unit[:, j] - lasso.fit(others, unit[:, j]).predict(others)
        rest = z - selected @ np.linalg.lstsq(selected, z, rcond=None)[0]
        variance = max(dispersion * rest @ rest, z**2 @ residuals**2)
        assert estimate == pytest.approx(fitted.coef_[j] + z @ residuals / (rest @ Z[:, j]), 1e-5)
        assert error == pytest.approx(variance**0.5 / (rest @ Z[:, j]), 1e-5)


def test_our_lassos_give_the_published_figures_of_hdi(exact):
    """It divides by z'x. Its nodes have a variance of 70 / 71, and glmnet scales the rest."""
    data, strength = real_data("riboflavin"), 0.00607521410755 * np.sqrt(71 / 70)
    X, y = data["X"][:, :16], data["y"]
    published = pd.read_csv(DATA / "references" / "riboflavin16_hdi.csv")
    model = sl.LHACLasso(0.240441233781, standardize=True, tol=1e-10)
    sample = Sample.read(model._recipe(), Given(X, y), False, None)
    information = Debiasing(sample, model.fit(X, y), strength, Control(1)).information
    Z = information.combined(nodewise.nodewise_lassos(information, np.arange(16), strength)[0])
    gains = (Z * X.T).sum(axis=1)
    estimates = model.coef_ + Z @ (y - model.predict(X)) / gains
    reach = 1.959964 * 0.8764279822 * np.linalg.norm(Z, axis=1) / gains
    expected = published[["published_bhat", "published_lower", "published_upper"]].T
    np.testing.assert_allclose(
        [estimates, estimates - reach, estimates + reach], expected, atol=0.01
    )
    found = sl.infer(model, X, y, nodewise_alpha=strength)
    assert (np.abs(found.estimate - published["published_bhat"]) < found.std_error / 4).all()


@pytest.mark.parametrize("kind", MODELS)
def test_with_many_rows_it_is_near_the_fit_without_a_penalty(kind):
    X, y = make_data(kind, 600, 5)
    weak, none = (
        ({"C": 0.3}, {"C": np.inf}) if kind == "logistic" else ({"alpha": 0.005}, {"alpha": 0})
    )
    found, wald = (sl.infer(type(MODELS[kind])(**own), X, y) for own in (weak, none))
    assert found.method == "debiased" and (found.std_error > 0.9 * wald.std_error).all()
    np.testing.assert_array_less(np.abs(found.estimate - wald.estimate), wald.std_error / 4)


@pytest.mark.parametrize("kind", MODELS)
def test_storage_threads_and_the_features_asked_for_do_not_matter(kind, exact, monkeypatch):
    X, y = make_data(kind, 60, 70, density=0.5)
    whole, some = sl.infer(MODELS[kind], X, y, n_jobs=1), [69, 3, 20]
    monkeypatch.setattr(nodewise, "MOST_HELD", 0)
    found = sl.infer(MODELS[kind], sparse.csr_array(X), y, features=some)
    np.testing.assert_allclose([found.low, found.high], [whole.low[some], whole.high[some]], 1e-4)


def test_genotypes_give_what_their_counts_do(exact):
    counts, rng = draw_counts(80, 100), np.random.default_rng(0)
    y, model = filled(counts)[:, 7] + rng.normal(size=80), MODELS["lasso"]
    found, expected = (
        sl.infer(model, own, y, features=[7, 9]) for own in (sl.Genotypes(counts), filled(counts))
    )
    np.testing.assert_allclose(found.low, expected.low, 1e-5)


def test_whole_weights_repeat_rows_and_clusters_undo_that(exact):
    (X, y), rows = make_data("lasso", 40, 50), np.repeat(np.arange(40), 9)
    options = {"features": range(5), "nodewise_alpha": 0.1}
    plain, weighted, repeated, clustered = (
        sl.infer(MODELS["lasso"], X[own], y[own], **options, **more)
        for own, more in (
            (..., {}),
            (..., {"sample_weight": 9}),
            (rows, {}),
            (rows, {"clusters": rows}),
        )
    )
    np.testing.assert_allclose(weighted.low, repeated.low, 1e-5)
    assert (repeated.std_error < plain.std_error / 2).all()
    np.testing.assert_allclose(clustered.std_error, plain.std_error, 0.35)


@pytest.mark.parametrize("n", [40, 400])
def test_columns_that_cannot_be_told_apart_get_no_interval(n):
    X, y = make_data("lasso", n, 50)
    X[:, 1], X[:, 2] = -2 * X[:, 0], 0.3
    with pytest.warns(sl.UndeterminedWarning, match=r"\['x0', 'x1', 'x2'\]"):
        found = sl.infer(MODELS["lasso"], X, y)
    assert np.isinf(found.high[:3]).all() and (found.p_value[:3] == 1).all()
    with pytest.raises(ValueError, match="needs columns that are independent"):
        sl.infer(MODELS["lasso"], X, y, nodewise_alpha=0)


def test_a_lasso_whose_free_feature_separates_is_refused():
    X, model = make_data("lasso", 60, 3)[0], sl.LHACLogisticRegression(penalty_factor=[0, 1, 1])
    with (
        pytest.warns(sl.SeparationWarning),
        pytest.raises(ValueError, match="far from any optimum"),
    ):
        sl.infer(model, X, X[:, 0] > 0, robust=True)


@pytest.mark.filterwarnings("error::sklearn_lhac.BiasWarning")
def test_a_penalty_that_one_step_cannot_undo_gives_a_warning():
    X, y = make_data("poisson", 2000, 5)
    sl.infer(sl.LHACPoissonRegressor(0.02), X, y)
    sl.infer(sl.LHACLasso(9), X, y)  # for least squares that step is exact
    with pytest.warns(sl.BiasWarning, match="far stronger"):
        sl.infer(sl.LHACPoissonRegressor(9), X, y)


def test_a_lasso_that_interpolates_is_refused():
    with pytest.raises(ValueError, match="leaves nothing of the rows"):
        sl.infer(sl.LHACLasso(1e-6), *make_data("lasso", 20, 50))
