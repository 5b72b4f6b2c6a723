"""Paths that are solved on a copy of a few columns, and checked on all in a few passes."""

import pickle

import numpy as np
import pytest
from cohorts import draw_counts, filled
from oracles import Objective
from problems import MODELS, draw_target, every_smooth_model
from sklearn.base import clone

import sklearn_lhac as sl
from sklearn_lhac._core.runtime import Trial
from sklearn_lhac._data import pieces
from sklearn_lhac._data.dataset import LocalData
from sklearn_lhac._problems import compact

pytestmark = [
    pytest.mark.usefixtures("as_if_large", "short_rounds"),
    pytest.mark.filterwarnings("ignore::sklearn_lhac.GridEdgeWarning"),
]
P = 480
COUNTS = draw_counts(121, P, 0)
FORMS = {
    "genotypes": sl.Genotypes,
    "int8 by rows": np.ascontiguousarray,
    "int16 by columns": lambda counts: np.asfortranarray(counts * np.int16(3)),
    "floats by rows": lambda counts: counts * 1.0,
    "floats by columns": lambda counts: np.asfortranarray(counts, float),
}


def target(kind):
    return draw_target(kind, COUNTS[:, 5:300:20] * 1.0, np.random.default_rng(0))


def assert_certified(model, X, y, **rows):
    path = sl.regularization_path(model, X, y, grid=12, eps=0.1, **rows)
    assert path.converged.all() and not path.coefs[0][..., 3:].any()
    for point in 5, 11:
        fitted = path.estimator(point)
        objective = Objective.of(fitted, np.asarray(X), y, **rows)
        assert fitted.route_ == "candidates"
        assert objective.gap(fitted) <= model.tol * objective.value(fitted)
        assert path.objectives[point] == pytest.approx(objective.value(fitted), rel=1e-7)


@every_smooth_model
def test_every_family_is_within_tol(kind):
    form = list(FORMS.values())[list(MODELS).index(kind) % len(FORMS)]
    rows = {"sample_weight": np.arange(121) % 3 + 0.5, "offset": np.cos(np.arange(121)) / 4}
    assert_certified(MODELS[kind](standardize=True), form(COUNTS), target(kind), **rows)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("lasso", {"fit_intercept": False, "l1_ratio": 0.5}),
        ("lasso", {"positive": True, "tol": 1e-10}),
        ("lasso", {"penalty_factor": np.r_[0, 0, np.inf, np.linspace(0.5, 2, P - 3)]}),
        ("logistic", {"penalty_factor": np.arange(P) > 2, "bounds": (-0.4, 0.4)}),
        ("group", {"groups": np.arange(P) % 200, "l1_ratio": 0.3}),
        ("group", {"groups": np.arange(P) % 200, "l1_ratio": 1}),
        ("multinomial", {"groups": 2}),
    ],
)
def test_every_kind_of_penalty_is_within_tol(kind, options):
    assert_certified(MODELS[kind](**options), COUNTS, target(kind))


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        (sl.LHACCoxRegression(0.05, penalty_factor=np.arange(P) > 1), "cox"),
        (
            sl.LHACGroupLasso(
                0.1, groups=[range(j, j + 4) for j in range(0, P - 2, 2)], overlap=True
            ),
            "lasso",
        ),
        (sl.LHACLogisticRegression(C=0.3, solver="liblinear"), "logistic"),
        (sl.LHACLasso(1e-3), "lasso"),  # the candidates grow round by round
    ],
)
def test_a_single_fit_equals_that_on_all_columns(model, kind):
    found = clone(model).set_params(tol=1e-9).fit(COUNTS, target(kind))
    with Trial(["candidates"]):
        expected = clone(found).fit(COUNTS * 1.0, target(kind))
    assert (found.route_, expected.route_) == ("candidates", "working-sets")
    assert found.objective_ == pytest.approx(expected.objective_, rel=2e-9)
    steps = np.max(found.n_iter_)
    assert np.max(found.set_params(warm_start=True).fit(COUNTS, target(kind)).n_iter_) < steps


def test_a_column_that_is_useless_alone_is_found():
    """It has no slope at the start, so the first candidates lack it."""
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, P)), rng.normal(size=200)
    y -= y.mean()
    X[:, 7] -= y * (X[:, 7] @ y) / (y @ y)
    X[:, 0] = y + X[:, 7]
    model = sl.LHACLasso(0.1).fit(X, y)
    assert model.route_ == "candidates" and model.coef_[7] < -0.5


@pytest.mark.parametrize(
    ("model", "least_kept"), [(sl.LHACLasso(), 10), (sl.Reweighted(sl.LHACLasso(), "adaptive"), 2)]
)
def test_a_path_reads_all_columns_only_a_few_times(model, least_kept, monkeypatch):
    """No solver is given them, as its steps would read them out of this test's sight."""
    passes, widths, read, smooth = [], [], pieces.by_column_pieces, LocalData.smooth

    def counted(storage, *args):
        passes.append(storage.shape[1] == 3000)
        return read(storage, *args)

    def measured(data, *args):
        widths.append(data.n_features)
        return smooth(data, *args)

    monkeypatch.setattr(pieces, "by_column_pieces", counted)
    monkeypatch.setattr(LocalData, "smooth", measured)
    counts, rng = draw_counts(400, 3000), np.random.default_rng(1)
    G = sl.Genotypes(counts).with_covariates(rng.normal(size=(400, 2)))[:, :3000]
    y = filled(counts)[:, 10:100:10].sum(axis=1) + rng.normal(size=400)
    path = sl.regularization_path(model, G, y, grid=100, eps=0.25)
    assert path.converged.all() and np.count_nonzero(path.coefs[-1]) > least_kept
    assert 3 <= sum(passes) <= 7 and max(widths) < 1000


def test_running_out_of_steps_is_reported():
    with pytest.warns(sl.MaxIterWarning):
        model = sl.LHACLogisticRegression(C=5, max_iter=3).fit(COUNTS, target("logistic"))
    best = sl.LHACLogisticRegression(C=5).fit(COUNTS, target("logistic")).objective_
    assert model.n_iter_ == 3 and 0 < model.objective_ - best <= model.dual_gap_


def test_watching_changes_nothing(capsys):
    model = sl.LHACLasso(0.05, random_state=0)
    quiet = clone(model).fit(COUNTS, target("lasso"))
    watched = model.set_params(verbose=1).fit(COUNTS, target("lasso"))
    np.testing.assert_array_equal(watched.coef_, quiet.coef_)
    assert len(capsys.readouterr().out.splitlines()) >= quiet.n_iter_ > 0


@pytest.mark.parametrize(
    "search",
    [
        sl.LHACLassoCV(alphas=20, eps=0.1, cv=3, patience=4, tol=1e-10),
        sl.PathSearchCV(sl.Reweighted(sl.LHACLasso(tol=1e-10)), grid=6, eps=0.3, cv=2),
        sl.PathSearchCV(
            sl.Relaxed(sl.LHACLasso(tol=1e-10)), grid=6, eps=0.3, cv=2, max_features=20
        ),
        sl.PathSearchCV(
            sl.Reweighted(sl.LHACGroupLasso(groups=3, l1_ratio=0.5, tol=1e-10), "adaptive"),
            grid=6,
            eps=0.3,
            cv=2,
        ),
    ],
    ids=["patience", "mcp", "relaxed", "adaptive"],
)
def test_searches_score_as_on_all_columns(search):
    found = clone(search).fit(COUNTS, target("lasso")).cv_results_["mean_test_score"]
    with Trial(["candidates"]):
        expected = search.fit(COUNTS * 1.0, target("lasso")).cv_results_["mean_test_score"]
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("kind", ["lasso", "multinomial"])
def test_a_wide_path_fills_in_its_coefficients_only_when_asked(kind, monkeypatch):
    model, y = MODELS[kind](random_state=0), target(kind)
    dense = sl.regularization_path(model, COUNTS, y, grid=8, eps=0.4)
    monkeypatch.setattr(compact, "MOST_DENSE_ENTRIES", 100)
    path = pickle.loads(pickle.dumps(sl.regularization_path(model, COUNTS, y, grid=8, eps=0.4)))
    np.testing.assert_array_equal(path.estimator(-2).coef_, dense.coefs[-2])
    np.testing.assert_array_equal(path.predict(COUNTS), dense.predict(COUNTS))
    np.testing.assert_array_equal(path.sparse_coefs.toarray(), dense.coefs.reshape(8, -1))
    pytest.importorskip("matplotlib")
    assert path.plot().lines and repr(path) == repr(dense) and "coefs" not in vars(path)
    np.testing.assert_array_equal(path.coefs, dense.coefs)


def test_a_wide_search_fills_in_its_paths_only_when_asked(monkeypatch):
    search = sl.LHACLogisticRegressionCV(Cs=12, eps=0.3, cv=2, max_features=12, random_state=0)
    dense = search.fit(COUNTS, target("logistic")).coefs_paths_
    monkeypatch.setattr(compact, "MOST_DENSE_ENTRIES", 100)
    assert "coefs_paths_" not in vars(search.fit(COUNTS, target("logistic")))
    assert np.isnan(dense[:, :, -1]).all()
    np.testing.assert_array_equal(search.coefs_paths_, dense)
