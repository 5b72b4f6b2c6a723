"""Exact Hessians take over where the fast paths crawl, in the form that suits the problem."""

import numpy as np
import pytest
from ill_conditioned import spectra
from oracles import Objective
from problems import MODELS, draw_target, make_data, real_data
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import normalize

import sklearn_lhac as sl
from sklearn_lhac._core.runtime import Trial


def assert_within_tol(model, X, y, **extra):
    objective = Objective.of(model, X, y, **extra)
    assert objective.gap(model) <= model.tol * objective.value(model)


@pytest.fixture(scope="module")
def classes_on_spectra():
    rng = np.random.default_rng(0)
    X = spectra(rng, 500, 300)
    scores = (X - X.mean(axis=0)) / X.std(axis=0) @ rng.normal(size=(300, 10))
    return X, (10 * scores / scores.std(axis=0) + rng.gumbel(size=(500, 10))).argmax(axis=1)


@pytest.mark.parametrize("options", [{}, {"groups": 1}, {"l1_ratio": 0.9}, {"bounds": (-30, 30)}])
def test_the_floor_ends_a_fit_that_the_fast_paths_do_not(classes_on_spectra, options):
    model = sl.LHACLogisticRegression(
        C=100, standardize=True, max_iter=250, random_state=0, **options
    )
    assert_within_tol(model.fit(*classes_on_spectra), *classes_on_spectra)
    assert 0 < np.count_nonzero(model.coef_) < model.coef_.size / 2
    with Trial(["floor"]), pytest.warns(sl.MaxIterWarning):
        model.set_params(max_iter=model.n_iter_[0]).fit(*classes_on_spectra)


def test_an_easy_fit_never_asks_for_the_floor():
    with Trial() as trial:
        MODELS["logistic"]().fit(*make_data("logistic", n=3000, p=200))
    assert "floor" not in trial.asked


def weak_lasso_on_text(rows, share, seed):
    news = real_data("news20_counts")
    taken = np.random.default_rng(0).permutation(len(news["y"]))[:rows]
    X, y = (
        TfidfTransformer(sublinear_tf=True).fit_transform(news["X"][taken]),
        news["y"][taken] < 10,
    )
    alpha = share * np.abs(X.T @ (y - y.mean())).max() / rows
    return sl.LHACLasso(alpha, random_state=seed).fit(X, y)


@pytest.mark.parametrize(("rows", "seed"), [(2000, 0), (2000, 2), (2000, 4), (4000, 0)])
def test_a_weak_lasso_on_text_ends_long_before_it_has_cost_as_much_as_the_floor(rows, seed):
    """Its Newton steps take hundreds of cheap products, while the floor's would be cubes."""
    with Trial() as trial:
        model = weak_lasso_on_text(rows, 1e-3, seed)
    assert "floor" not in trial.asked and np.count_nonzero(model.coef_) > rows / 2


def test_a_least_squares_fit_leaves_the_floor_once_its_steps_there_add_up():
    """Each of them is affordable, but it would take 18 to get from the start to the optimum."""
    model = weak_lasso_on_text(1200, 3e-4, seed=1)
    assert np.count_nonzero(model.history_["seed"] == "dense") < 15


@pytest.fixture(scope="module")
def nearly_flat_text():
    """The benchmark's news problem, with its weights and columns, on which the stalls were seen."""
    news = real_data("news20_counts")
    X, y = news["X"][:, :173_760].astype(float), news["y"] < 10
    X.data = np.log1p(X.data) * np.log(len(y) / np.bincount(X.indices)[X.indices])
    return normalize(X), y


@pytest.mark.filterwarnings("ignore::sklearn_lhac.StalledWarning")
def test_a_fit_does_not_stall_on_a_step_that_gains(nearly_flat_text):
    """Idle steps of L-BFGS come before a Newton step here, and must not be held against it."""
    model = sl.LHACLogisticRegression(C=100, tol=1e-8, random_state=2)
    with Trial(["floor"]):
        before, after = model.fit(*nearly_flat_text).history_["objective"][-2:]
    assert model.converged_ or before - after < 1e-11 * after


@pytest.mark.parametrize("seed", [2, 7])
def test_a_nearly_flat_direction_is_followed_to_its_end_in_place_of_a_stall(nearly_flat_text, seed):
    X, y = nearly_flat_text
    model = sl.LHACLogisticRegression(C=100, tol=1e-8, random_state=seed).fit(X, y)
    slopes, coef = model.C * X.T @ (y - model.predict_proba(X)[:, 1]), model.coef_[0]
    assert np.abs(slopes).max() <= 1 + 1e-6
    np.testing.assert_allclose(slopes[coef != 0], np.sign(coef[coef != 0]), atol=1e-6)


def test_a_path_near_interpolation_stays_on_the_floor(monkeypatch):
    """The fast paths may not hold a Hessian of this size, and would need hundreds of steps."""
    from sklearn_lhac._data.dataset import LocalData

    monkeypatch.setattr(LocalData, "work_memory", lambda self: 6e5)
    X, y = make_data("lasso", n=300, p=320)
    path = sl.regularization_path(sl.LHACLasso(random_state=0), X, y, grid=9, eps=1e-5)
    assert path.n_iter[-2:].max() <= 5
    assert_within_tol(path.estimator(-1), X, y)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("kind", ["group", "logistic", "poisson"])
@pytest.mark.parametrize(
    "options",
    [
        {"groups": 20},
        {"groups": 20, "l1_ratio": 0.2, "fit_intercept": False},
        {"groups": 20, "penalty_factor": np.append(0, np.ones(49)), "bounds": (-0.4, 0.5)},
    ],
)
def test_more_variables_than_rows_are_solved_in_the_space_of_the_rows(kind, options, layout):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(90, 1000)).cumsum(axis=1) / np.sqrt(np.arange(1, 1001))
    X += 0.3 * rng.normal(size=X.shape)
    y, weight = draw_target(kind, X, rng), np.arange(90) % 3 + 0.5
    model = MODELS[kind](tol=1e-7, random_state=0, **options)
    with Trial(["dense seed"]):
        path = sl.regularization_path(model, layout(X), y, grid=12, eps=3e-3, sample_weight=weight)
    fitted = path.estimator(-1)
    assert any("rows" in path.estimator(point).history_["seed"] for point in range(12))
    assert_within_tol(fitted, X, y, sample_weight=weight)


def test_overlapping_groups_in_the_space_of_the_rows_give_the_dense_seeds_optimum():
    X, y = make_data("lasso", n=60, p=300)
    windows = [list(range(start, start + 20)) for start in range(0, 281, 5)]
    model = sl.LHACGroupLasso(0.01, groups=windows, overlap=True, tol=1e-9, random_state=0)
    with Trial(["rows seed"]):
        expected = model.fit(X, y).coef_
    assert "rows" in model.fit(X, y).history_["seed"]
    np.testing.assert_allclose(model.coef_, expected, atol=1e-5)


def test_a_fit_that_is_cut_short_while_the_floor_leads_keeps_its_better_point(classes_on_spectra):
    """The floor goes back to a stronger penalty, so the objective rises before it falls again."""
    has_gone_back = []
    for max_iter in range(63, 81, 3):
        model = sl.LHACLogisticRegression(
            C=100, standardize=True, max_iter=max_iter, random_state=0
        )
        with pytest.warns(sl.MaxIterWarning):
            objectives = model.fit(*classes_on_spectra).history_["objective"]
        assert model.objective_ == pytest.approx(objectives.min()) == objectives[-1]
        value = Objective.of(model, *classes_on_spectra).value(model)
        assert value == pytest.approx(model.objective_)
        has_gone_back.append(objectives[-2] > 1.1 * objectives[-1])
    assert any(has_gone_back)
