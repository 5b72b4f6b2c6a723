"""The core's parts against plain NumPy, and every vector kernel against its plain twin."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from oracles import Objective
from problems import MODELS, every_model, gaussian_rows, make_data
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_lhac import Method, SparseInverseCovariance
from sklearn_lhac._core import kernels
from sklearn_lhac._core.linalg import invert
from sklearn_lhac._core.linear import linear_smooth
from sklearn_lhac._core.model import dense_model
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._problems.linear.blocks import alias_table
from sklearn_lhac._recipes.given import Given


def wide_csr(X):
    X = sparse.csr_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


every_layout = pytest.mark.parametrize(
    "layout", [np.array, np.asfortranarray, sparse.csr_array, wide_csr]
)


@pytest.fixture(params=kernels.available())
def instruction_set(request):
    before = kernels.current()
    kernels.use(request.param)
    yield request.param
    kernels.use(before)


@pytest.mark.parametrize(("pairs", "memory"), [(1, 10), (4, 10), (10, 10), (17, 10), (9, 3)])
@pytest.mark.parametrize("seeded", [False, True])
def test_compact_form_equals_the_bfgs_recursion(pairs, memory, seeded, instruction_set):
    rng = np.random.default_rng(pairs)
    root, diagonal = rng.normal(size=(30, 30)), rng.uniform(0.5, 2, 30) ** seeded
    steps = rng.normal(size=(pairs, 30))
    changes = steps @ (root @ root.T + np.eye(30)) + rng.normal(size=(pairs, 30))
    expected = np.diag(diagonal) * (changes[-1] @ changes[-1]) / (steps[-1] @ changes[-1])
    for s, t in zip(steps[-memory:], changes[-memory:]):
        image = expected @ s
        expected += np.outer(t, t) / (s @ t) - np.outer(image, image) / (s @ image)
    matrix, own_diagonal = dense_model(steps, changes, memory, diagonal)
    np.testing.assert_allclose(matrix, expected, atol=1e-9)
    np.testing.assert_allclose(own_diagonal, np.diag(expected), atol=1e-9)


def test_pairs_without_curvature_are_skipped():
    steps = np.eye(3)
    changes = np.diag([2.0, -1.0, 0.5e-10])
    np.testing.assert_allclose(dense_model(steps, changes, 10, np.ones(3))[0], 2 * np.eye(3))


@pytest.mark.parametrize(
    ("name", "loss", "outputs"),
    [
        ("squared", "squared", 2),
        ("logistic", "logistic", 2),
        ("squared_hinge", "hinge", 2),
        ("multinomial", "multinomial", 4),
        ("poisson", "poisson", 1),
    ],
)
@pytest.mark.parametrize("rows", [1, 7, 64])
@pytest.mark.parametrize("spread", [1, 30])
def test_losses(name, loss, outputs, rows, spread, instruction_set):
    rng = np.random.default_rng(rows)
    z, weight = spread * rng.normal(size=(rows, outputs)), rng.random(rows)
    labels = rng.integers(outputs, size=rows)
    Y = np.eye(outputs)[labels] if loss != "poisson" else rng.poisson(2, (rows, 1)) * 1.0
    oracle = Objective(loss, None, Y, *[None] * 9)
    target = labels if loss == "multinomial" else Y.T
    value, pearson, slope, curvature = kernels.evaluate_rows(name, z.T, target, weight, [1])
    true_slope, hessian = oracle.derivatives(z)
    assert value == pytest.approx(weight @ oracle.losses(z), rel=1e-13, abs=1e-15)
    np.testing.assert_allclose(slope.T, weight[:, None] * true_slope, rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(
        curvature.T, np.einsum("i,ikk->ik", weight, hessian), rtol=1e-13, atol=1e-15
    )
    for scale in (0.3, 0.99) if spread == 1 else ():
        fenchel = (
            oracle.losses(z)
            + oracle.conjugates(scale * true_slope)
            - scale * (true_slope * z).sum(1)
        )
        gap = math.fsum(weight * fenchel)  # the bound can be tight, so BLAS's rounding would show
        assert 0 <= gap <= (1 - scale) * min(value, (1 - scale) * pearson) + 1e-14


@every_layout
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("kind", ["multitask", "logistic", "multinomial"])
@pytest.mark.parametrize(("intercept", "density"), [(True, 0.6), (False, 0.6), (True, 0.02)])
def test_value_gradient_and_hessian(kind, layout, dtype, intercept, density, instruction_set):
    X, y = make_data(kind, n=301, p=37, density=density)
    X, weight = X.astype(dtype), np.random.default_rng(1).random(301)
    model = MODELS[kind](fit_intercept=intercept)
    recipe = model._recipe()
    problem = recipe.problem(recipe.read(Given(layout(X), y, weight)), Control(1)).model
    design = problem.design
    variables = np.r_[0 : design.size - 1 : 2, design.size - 1]
    x = np.zeros(design.size)
    x[variables] = np.cos(variables) / 3
    columns = X - np.average(X.astype(float), 0, weight) * intercept
    columns = np.column_stack([columns, np.ones(301)])[:, : design.size // design.outputs]
    z = columns @ x.reshape(-1, design.outputs) + problem.level
    oracle, weight = Objective.of(model, X, y), weight / weight.sum()
    slope, hessian = oracle.derivatives(z)
    expected = np.einsum("i,ia,ikl,ib->akbl", weight, columns, hessian, columns, optimize=True)

    loss = linear_smooth(problem.data.rows, design, Control(1), 1e7, True)
    value, _, gradient = loss.at(variables, x[variables])
    assert value == pytest.approx(weight @ oracle.losses(z), rel=1e-13)
    np.testing.assert_allclose(
        gradient, (columns.T @ (weight[:, None] * slope)).ravel(), atol=1e-14
    )
    expected = expected.reshape(design.size, -1)[np.ix_(variables, variables)]
    np.testing.assert_allclose(loss.last_hessian()[0], expected, atol=1e-11)


def under_each_instruction_set(fit):
    if len(kernels.available()) < 2:
        pytest.skip("this processor has the plain kernels only")
    before, results = kernels.current(), []
    try:
        for name in kernels.available():
            kernels.use(name)
            results.append(fit())
    finally:
        kernels.use(before)
    return results


@every_layout
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("shape", [(3001, 150, 1.0), (1501, 2500, 0.02)])
@pytest.mark.parametrize("max_iter", [4, 1000])  # few steps hurry the solver into Hessian products
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_packed_kernels_take_the_steps_of_their_plain_twins(layout, dtype, shape, max_iter):
    X, y = make_data("logistic", shape[0], shape[1], density=shape[2])
    X = layout(X.astype(dtype))
    plain, *vectors = under_each_instruction_set(
        lambda: MODELS["logistic"](C=2, max_iter=max_iter).fit(X, y)
    )
    assert len(np.unique(plain.history_["objective"][:3])) == 3
    for vector in vectors:
        np.testing.assert_allclose(
            vector.history_["objective"][:3], plain.history_["objective"][:3], rtol=1e-5
        )
        assert vector.objective_ == pytest.approx(plain.objective_, rel=1e-4)


@pytest.mark.parametrize("scale", [1, 2e-2])  # nearly equal columns need the float64 strips
def test_covariance_kernels_take_the_steps_of_their_plain_twins(scale):
    X = gaussian_rows(n=200, p=70)
    X[:, 0] = X[:, 1] + scale * X[:, 0]
    factor = np.ones((70, 70))
    factor[0, 1] = factor[1, 0] = 0
    model = SparseInverseCovariance(0.1, penalty_factor=factor, tol=1e-6)
    plain, *vectors = under_each_instruction_set(lambda: SimpleNamespace(**vars(model.fit(X))))
    for vector in vectors:
        assert vector.objective_ == pytest.approx(plain.objective_, rel=1e-6)
    # Sweeps record the starting objective until their last. Cut short, they hand over to Newton.
    with pytest.warns(ConvergenceWarning):
        model.set_params(max_iter=6, tol=1e-13)
        plain, *vectors = under_each_instruction_set(lambda: SimpleNamespace(**vars(model.fit(X))))
    assert len(np.unique(plain.history_["objective"])) >= 4
    for vector in vectors:
        objectives = vector.history_["objective"], plain.history_["objective"]
        np.testing.assert_allclose(*objectives, rtol=1e-6)
        np.testing.assert_allclose(vector.precision_, plain.precision_, rtol=1e-3, atol=1e-5)


@every_model
def test_plain_kernels_reach_the_optimum(kind, instruction_set):
    X, y = make_data(kind)
    model, objective = MODELS[kind](tol=1e-9).fit(X, y), Objective.of(MODELS[kind](), X, y)
    assert objective.gap(model) <= 1e-9 * objective.value(model)


def test_an_unknown_instruction_set_is_refused():
    with pytest.raises(ValueError, match="kernels must be one of"):
        kernels.use("sse9")


@pytest.mark.parametrize("memory", [10, 3])
def test_published_step_budget(memory):
    X, y = make_data("logistic", p=40)
    solver = "lhac" if memory == 10 else Method(memory=memory)
    history = MODELS["logistic"](C=5, solver=solver, tol=1e-7).fit(X, y).history_
    assert len(history) > 2 * memory
    passes = (1 + np.arange(len(history)) // memory) * (1 + history["backtracks"])
    np.testing.assert_array_equal(history["coordinate_steps"], passes * history["working_set_size"])


def test_published_active_set():
    X, y = make_data("lasso", p=40)
    model = MODELS["lasso"](alpha=0.5, fit_intercept=False, solver="lhac").fit(X, y)
    assert model.history_["working_set_size"][0] == np.sum(np.abs(X.T @ y) / len(y) > 0.5) < 40
    assert model.history_["working_set_size"][-1] == np.count_nonzero(model.coef_)


@pytest.mark.parametrize("order", [1, 40, 320, 321, 449, 2400])
def test_tiled_inverse(order):
    root = np.random.default_rng(order).normal(size=(order, 30))
    matrix = root @ root.T + np.eye(order)
    inverse, log_det = invert(matrix, Control(2))
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-11)
    assert log_det == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_array_equal(inverse, inverse.T)
    matrix[-1, -1] = 0
    assert invert(matrix, Control(2)) == (None, -np.inf)


def test_alias_table_has_the_given_probabilities():
    weights = np.random.default_rng(0).exponential(size=50) * (np.arange(50) % 7 > 0)
    keep, alias = alias_table(weights)
    keep = np.minimum(keep, 1)
    np.testing.assert_allclose(
        (keep + np.bincount(alias, 1 - keep, 50)) / 50, weights / weights.sum(), atol=1e-15
    )
