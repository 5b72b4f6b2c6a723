"""The family of methods, and the dual solver."""

import itertools
import tracemalloc

import numpy as np
import pytest
from oracles import Objective, covariance_optimum
from problems import MODELS, every_model, gaussian_rows, make_data
from scipy import sparse

from sklearn_lhac import LHACLinearSVC, Method, SparseInverseCovariance, regularization_path
from sklearn_lhac.methods import PRESETS


@every_model
def test_every_preset_reaches_the_optimum(kind):
    X, y = make_data(kind, density=0.8)
    options = {"groups": 4, "l1_ratio": 0.2} if kind == "multinomial" else {}
    objective = Objective.of(MODELS[kind](**options), X, y)
    optimum = objective.optimum()
    # A Hessian that is frozen after ten steps cannot follow the pinball loss's kinks, and warns.
    for name in sorted(PRESETS.keys() - ({"pqna-fh"} if kind == "quantile" else set())):
        model = MODELS[kind](solver=name, tol=1e-7, **options).fit(X, y)
        assert objective.value(model) == pytest.approx(optimum, rel=2e-7), name


@pytest.mark.parametrize("name", sorted(set(PRESETS) - {"block-cd"}))
def test_every_preset_on_inverse_covariance(name):
    X = gaussian_rows()
    model = SparseInverseCovariance(0.15, solver=name, tol=1e-7).fit(X)
    assert model.objective_ == pytest.approx(
        covariance_optimum(model, np.cov(X.T, bias=True)), rel=3e-7
    )


@pytest.mark.parametrize("hessian", ["seeded", "lbfgs", "frozen", "exact", "identity"])
def test_choices_are_independent(hessian):
    X, y = make_data("logistic")
    objective = Objective.of(MODELS["logistic"](positive=True), X, y)
    optimum = objective.optimum()
    for subproblem, acceptance, momentum, tuned in itertools.product(
        ["coordinate", "sparsa"], ["prox", "scale", "armijo"], [None, "fista"], [False, True]
    ):
        if momentum and acceptance == "armijo":
            continue
        method = Method(
            hessian, subproblem, acceptance, momentum, scaling=tuned, working_sets=tuned
        )
        model = MODELS["logistic"](solver=method, positive=True, tol=1e-6).fit(X, y)
        assert objective.value(model) == pytest.approx(optimum, rel=1e-6), method


@pytest.mark.parametrize("order", ["random", "shuffled", "cyclic"])
def test_fixed_budget(order):
    method = Method(acceptance="armijo", order=order, budget="fixed", passes=3)
    history = MODELS["lasso"](solver=method).fit(*make_data("lasso")).history_
    np.testing.assert_array_equal(history["coordinate_steps"], 3 * history["working_set_size"])


@pytest.mark.parametrize("blocks", ["uniform", "lipschitz"])
@pytest.mark.parametrize("hessian", ["exact", "identity"])
def test_block_variants(blocks, hessian):
    X, y = make_data("svc", density=0.5)
    method = Method.preset("block-cd", blocks=blocks, hessian=hessian)
    model = LHACLinearSVC(C=0.2, groups=np.arange(12) % 5, solver=method, tol=1e-7)
    model.fit(sparse.csr_array(X), y, offset=X[:, 0])
    assert model.objective_ == pytest.approx(
        Objective.of(model, X, y, offset=X[:, 0]).optimum(), rel=2e-7
    )


@pytest.mark.parametrize(
    ("message", "choices"),
    [
        ("hessian must be one of", {"hessian": "bfgs"}),
        ("memory must be", {"memory": 0}),
        (
            "momentum='fista' cannot work with acceptance='armijo'",
            {"momentum": "fista", "acceptance": "armijo"},
        ),
        ("blocks='uniform' cannot work with hessian='lbfgs'", {"blocks": "uniform"}),
    ],
)
def test_impossible_methods_are_refused_by_name(message, choices):
    with pytest.raises(ValueError, match=message):
        Method(**choices)


def test_poisson_has_no_fixed_block_bound():
    with pytest.raises(ValueError, match="cannot work on the poisson loss"):
        MODELS["poisson"](solver=Method.preset("block-cd", hessian="identity")).fit(
            *make_data("poisson")
        )


@pytest.mark.parametrize("kind", ["svc", "svc-ovr"])
@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fit_intercept": False},
        {"standardize": True, "penalty_factor": [np.inf, *range(1, 12)]},
    ],
)
@pytest.mark.slow
def test_dual_solver(kind, layout, options):
    X, y = make_data(kind, density=0.7)
    extra = {"sample_weight": np.arange(80) % 3 + (np.arange(80) < 3), "offset": X[:, 0] / 4}
    model = LHACLinearSVC("l2", C=0.1, dual=True, tol=1e-8, max_iter=1500, **options).fit(
        layout(X), y, **extra
    )
    objective = Objective.of(model, X, y, **extra)
    assert objective.value(model) == pytest.approx(objective.optimum(), rel=1e-7)
    assert model.objective_ == pytest.approx(objective.value(model), rel=1e-12)
    history = model.history_ if kind == "svc" else model.history_[0]
    assert (history["working_set_size"] == 80).all() and (np.diff(history["objective"]) <= 0).all()


@pytest.mark.slow
def test_dual_never_changes_the_optimum():
    X, y = make_data("svc")
    for options, data in (({"penalty": "l1"}, X), ({"solver": "liblinear"}, X), ({}, X + 300)):
        model = LHACLinearSVC(**{"penalty": "l2", **options}, tol=1e-7)
        primal = regularization_path(model, data, y, grid=[0.01, 0.1])
        dual = regularization_path(model.set_params(dual=True), data, y, grid=[0.01, 0.1])
        np.testing.assert_allclose(dual.objectives, primal.objectives, rtol=2e-7)


@pytest.mark.parametrize(("shift", "scale"), [(300, 1), (1e6, np.geomspace(1e-8, 1e8, 12))])
@pytest.mark.slow
def test_the_dual_hands_badly_scaled_data_to_the_primal(shift, scale):
    X, y = make_data("svc")
    options = {"penalty": "l2", "C": 0.1, "standardize": True}
    model = LHACLinearSVC(**options, dual=True, max_iter=1000).fit((X + shift) * scale, y)
    optimum = Objective.of(LHACLinearSVC(**options), X, y).optimum()
    assert model.objective_ == pytest.approx(optimum, rel=1e-4)


def test_the_dual_makes_no_copy_of_float32_data():
    X, y = make_data("svc", n=2000, p=400)
    X = (X / 20).astype(np.float32)
    tracemalloc.start()
    model = LHACLinearSVC("l2", C=0.01, dual=True).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (model.history_["working_set_size"] == 2000).all() and peak < X.nbytes
