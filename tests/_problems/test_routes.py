"""The planner: every route can be forced, gives the same model, and ignores who is watching."""

import numpy as np
import pytest
from oracles import Objective
from problems import MODELS, gaussian_rows, make_data
from scipy import sparse
from sklearn.base import clone

import sklearn_lhac as sl
from sklearn_lhac._core.runtime import Trial
from sklearn_lhac._problems.linear.routes import ROUTES


def regression(n, p, targets):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p)) + 0.5
    return X, np.squeeze(X[:, :8] @ rng.normal(size=(8, targets)) + rng.normal(size=(n, targets)))


CASES = {
    "dual": (sl.LHACLinearSVC(C=0.01, penalty="l2", dual=True), *make_data("svc")),
    "wide-ridge": (sl.LHACLasso(0.1, l1_ratio=0), *regression(30, 90, 3)),
    "gram": (sl.LHACLasso(0.05), *regression(300, 20, 40)),
    "row-space": (sl.LHACGroupLasso(0.3, groups=1), *regression(30, 700, 60)),
    "working-sets": (sl.LHACLasso(0.05), *regression(300, 20, 1)),
}


def test_every_route_is_forced_here_or_in_a_file_of_its_own():
    assert {route.name for route in ROUTES} == {*CASES, "candidates"}


def only(name):
    return Trial({route.name for route in ROUTES} - {name})


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("name", CASES)
def test_a_forced_route_reaches_the_optimum(name, layout):
    model, X, y = CASES[name]
    with only(name):
        forced = clone(model).set_params(tol=1e-8).fit(layout(X), y)
    with only("working-sets"):
        stepped = clone(forced).fit(layout(X), y)
    assert (forced.route_, stepped.route_) == (name, "working-sets")
    objective = Objective.of(forced, X, y)
    assert objective.gap(forced) <= 1e-8 * objective.value(forced)
    np.testing.assert_allclose(forced.coef_, stepped.coef_, atol=1e-3)


@pytest.mark.parametrize("name", CASES)
def test_watching_does_not_change_a_fit(name, capsys):
    model, X, y = CASES[name]
    with only(name):
        quiet, watched = clone(model).fit(X, y), clone(model).set_params(verbose=1).fit(X, y)
    assert watched.route_ == quiet.route_ == name
    np.testing.assert_array_equal(watched.coef_, quiet.coef_)
    assert len(capsys.readouterr().out.splitlines()) >= np.sum(quiet.n_iter_)


def test_the_route_follows_the_shape_of_the_problem():
    assert sl.LHACLasso(0.1).fit(*regression(2000, 20, 1)).route_ == "gram"
    assert sl.LHACLasso(0.1).fit(*regression(50, 900, 1)).route_ == "working-sets"
    assert sl.LHACLasso(0.1, l1_ratio=0).fit(*regression(50, 900, 1)).route_ == "wide-ridge"
    assert MODELS["logistic"]().fit(*make_data("logistic")).route_ == "working-sets"


def test_a_route_that_loses_digits_falls_back_to_working_sets():
    X, _ = regression(2000, 20, 1)
    with only("gram"):
        model = sl.LHACLasso(1e-9).fit(X, X[:, 0])
    assert model.route_ == "working-sets" and model.converged_


@pytest.mark.parametrize(
    ("alpha", "route"), [(0, "inverse"), (0.1, "dense-cholesky"), (1e3, "diagonal")]
)
def test_a_graph_names_its_route(alpha, route):
    assert sl.SparseInverseCovariance(alpha).fit(gaussian_rows(100, 12)).route_ == route
