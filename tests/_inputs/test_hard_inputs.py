"""Awkward data must give the right model, in every linear estimator."""

import sys

import numpy as np
import pandas as pd
import pytest
from optional import optional
from oracles import Objective
from problems import (
    LOG_LINKS,
    MODELS,
    assert_same_model,
    every_model,
    every_smooth_model,
    make_data,
    untidy,
)
from scipy import optimize, sparse, special
from sklearn.exceptions import ConvergenceWarning

from sklearn_lhac import (
    LHACLasso,
    LHACLinearSVC,
    LHACLogisticRegression,
    LHACPoissonRegressor,
    regularization_path,
)

cp = optional("cvxpy")
pl = optional("polars")

dense_and_sparse = pytest.mark.parametrize("layout", [np.array, sparse.csr_array])


def tight(kind, **options):
    return MODELS[kind](tol=1e-10, **options)


@every_model
@dense_and_sparse
def test_extreme_scales_and_means(kind, layout):
    X, y = make_data(kind)
    scale = np.geomspace(1e-8, 1e8, 12)
    wild, expected = layout((X + 1e6) * scale), tight(kind, standardize=True).fit(X, y)
    model = MODELS[kind](standardize=True, tol=1e-7).fit(wild, y)
    np.testing.assert_allclose(model.coef_ * scale, expected.coef_, atol=1e-4)
    assert np.max(model.n_iter_) <= np.max(expected.n_iter_) + 3
    model, objective = MODELS[kind]().fit(wild, y), Objective.of(MODELS[kind](), wild, y)
    reference = tight(kind).fit(X * scale, y)
    assert objective.value(model) == pytest.approx(
        Objective.of(reference, X * scale, y).value(reference), rel=1e-4
    )
    assert np.max(model.n_iter_) <= 30


@pytest.mark.parametrize("kind", ["lasso", "logistic", "poisson"])
def test_huge_means_without_an_intercept(kind):
    X, y = make_data(kind)
    model = MODELS[kind](fit_intercept=False).fit(X + 1e6, y)
    # In the limit, the mean acts as an intercept for coefficients that sum to zero.
    limit = Objective.of(MODELS[kind](), X, y).optimum(zero_sum=True)
    assert Objective.of(model, X + 1e6, y).value(model) == pytest.approx(limit, rel=1e-5)


@every_model
@dense_and_sparse
@pytest.mark.parametrize("standardize", [False, True])
def test_constant_and_duplicated_columns(kind, layout, standardize):
    X, y = make_data(kind)
    padded = layout(np.column_stack([X, np.zeros(80), np.full(80, 0.1), np.full(80, -7e5), X]))
    model = tight(kind, standardize=standardize).fit(padded, y)
    expected = tight(kind, standardize=standardize).fit(X, y)
    assert not model.coef_[..., 12:15].any()
    np.testing.assert_allclose(
        model.coef_[..., :12] + model.coef_[..., 15:], expected.coef_, atol=1e-5
    )


def null_prediction(kind, y):
    share = np.bincount(y) / len(y) if y.dtype.kind == "i" else None
    return {
        "logistic": lambda: special.logit(share[1]),
        "multinomial": lambda: np.log(share) - np.log(share).mean(),
        "svc": lambda: 2 * share[1] - 1,
        "svc-ovr": lambda: 2 * share - 1,
        **dict.fromkeys(LOG_LINKS, lambda: np.log(y.mean())),
        "quantile": lambda: np.quantile(y, 0.3, method="inverted_cdf"),
        "binomial": lambda: special.logit(y.mean()),
        "huber": lambda: optimize.brentq(lambda b: np.clip(y - b, -0.8, 0.8).sum(), -9, 9),
    }.get(kind, lambda: y.mean(axis=0))()


@every_model
@dense_and_sparse
@pytest.mark.parametrize("cause", ["constant columns", "huge penalty"])
def test_intercept_only_model_at_once(kind, layout, cause):
    X, y = make_data(kind)
    model = MODELS[kind]()
    if cause == "huge penalty":
        model.set_params(**{"C": 1e-300} if hasattr(model, "C") else {"alpha": 1e300})
    model.fit(layout(X if cause == "huge penalty" else np.full_like(X, 0.3)), y)
    assert not model.coef_.any() and model.converged_
    # Huber's location has no closed form, and the others report 1 when empty.
    assert np.max(model.n_iter_) == (kind in ("huber", "gamma", "tweedie", "quantile"))
    np.testing.assert_allclose(model.intercept_, null_prediction(kind, y), atol=1e-12)


@pytest.mark.parametrize(
    "kind", ["lasso", "group", "poisson", "tweedie", "huber", "quantile", "counts"]
)
@pytest.mark.parametrize("level", [0.0, 0.1, 3e9])
@pytest.mark.parametrize("alpha", [0, 0.1])
def test_constant_target(kind, level, alpha):
    X, _ = make_data(kind)
    model = MODELS[kind](alpha=alpha).fit(
        X, np.full(80, level), sample_weight=np.linspace(1, 2, 80)
    )
    assert not model.coef_.any() and model.n_iter_ == (kind in ("tweedie", "quantile"))
    np.testing.assert_allclose(model.predict(X), level, rtol=1e-13, atol=1e-20)


@pytest.mark.parametrize("alpha", [1e-5, 1e-8])
@pytest.mark.parametrize("shape", [(30, 200), (100, 1000), (200, 20)])
def test_noiseless_data_at_a_tiny_alpha(alpha, shape):
    X = np.random.default_rng(0).normal(size=shape)
    truth = np.r_[3, -2, 1, np.zeros(shape[1] - 3)]
    np.testing.assert_allclose(LHACLasso(alpha).fit(X, X @ truth).coef_, truth, atol=100 * alpha)


def test_noiseless_data_beyond_rounding_warns():
    X = np.random.default_rng(0).normal(size=(30, 200))
    with pytest.warns(ConvergenceWarning, match="tol"):
        LHACLasso(1e-30, max_iter=200).fit(X, X[:, 0])


def test_a_tight_tol_refines_a_perfect_fit():
    X, _ = make_data("lasso", n=300, p=100)
    truth = np.arange(100.0)
    np.testing.assert_allclose(LHACLasso(0, tol=1e-15).fit(X, X @ truth).coef_, truth, atol=1e-11)


def test_no_penalty_gives_least_squares():
    X, y = make_data("lasso", p=60)
    expected = np.linalg.lstsq(np.column_stack([X, np.ones(80)]), y, rcond=None)[0]
    np.testing.assert_allclose(LHACLasso(0).fit(X, y).coef_, expected[:-1], atol=1e-6)
    np.testing.assert_allclose(LHACLasso(0).fit(X[:30], y[:30]).predict(X[:30]), y[:30], atol=1e-8)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "options", [{"C": np.inf}, {"penalty": None}, {"penalty_factor": [0] + [1] * 11}]
)
@pytest.mark.parametrize("complete", [True, False])
@pytest.mark.parametrize("tol", [1e-4, 1e-10])
def test_separation_is_named(classes, options, complete, tol):
    X, y = make_data("logistic" if classes == 2 else "multinomial", n=300)
    X[:, 0] = y if complete else (y == 1) & (np.arange(300) < 30)
    with pytest.warns(ConvergenceWarning, match="separation") as caught:
        model = LHACLogisticRegression(**options, tol=tol).fit(X, y)
    assert len(caught) == 1 and not model.converged_ and np.isfinite(model.coef_).all()


@pytest.mark.parametrize("solver", ["lhac", "fista", "apqna-fh", "prox-newton", "block-cd"])
def test_every_method_names_separation(solver):
    X, y = make_data("logistic", n=300)
    X[:, 0] = (y == 1) & (np.arange(300) < 30)
    with pytest.warns(ConvergenceWarning, match="separation"):
        LHACLogisticRegression(C=np.inf, solver=solver, tol=1e-2, max_iter=300).fit(X, y)


def test_zero_counts_that_a_free_feature_explains_are_named():
    X, y = make_data("poisson")
    X[:, 0] = y == 0
    with pytest.warns(ConvergenceWarning, match="separation"):
        LHACPoissonRegressor(0).fit(X, y)


@pytest.mark.parametrize("kind", ["logistic", "svc"])
@pytest.mark.parametrize("C", [1e4, 1e8])
def test_separable_classes_with_a_huge_c(kind, C):
    X, _ = make_data(kind)
    y = X[:, 0] + X[:, 1] > 0.5
    model = MODELS[kind](C=C).fit(X, y)
    objective = Objective.of(model, X, y)
    assert model.score(X, y) == 1 and objective.gap(model) <= 1e-4 * objective.value(model)


@pytest.mark.parametrize("penalty", ["l1", "l2"])
def test_a_hinge_whose_rows_all_leave_the_margin(penalty):
    X, y = make_data("svc")  # separable, so steps pass through points with no curvature at all
    model = LHACLinearSVC(penalty, C=1e7, max_iter=1000).fit(X, y)
    coef, margins = cp.Variable(12), cp.Variable(80)
    norm = cp.norm1(coef) if penalty == "l1" else cp.sum_squares(coef) / 2
    rules = [margins == cp.multiply(2 * y - 1, X @ coef + cp.Variable()), margins >= 1]
    assert model.objective_ == pytest.approx(cp.Problem(cp.Minimize(norm), rules).solve(), rel=2e-4)


@pytest.mark.parametrize("kind", ["lasso", "svc"])
@pytest.mark.parametrize("l1_ratio", [0, 0.5, 1])
def test_a_free_feature_that_fits_perfectly(kind, l1_ratio):
    X, y = make_data(kind)
    X[:, 0] = y
    model = MODELS[kind](l1_ratio=l1_ratio, penalty_factor=[0] + [1] * 11).fit(X, y)
    np.testing.assert_allclose(model.predict(X), y, atol=1e-9)
    assert np.abs(model.coef_[..., 1:]).max() < 1e-9 and model.n_iter_ < 20


@pytest.mark.parametrize("seed", [0, 5, 7])
def test_multinomial_intercepts_do_not_drift_along_a_path(seed):
    X, y = make_data("multinomial", n=60, seed=seed)
    path = regularization_path(LHACLogisticRegression(tol=1e-12), X, y, grid=30)
    assert path.converged.all() and path.n_iter.max() < 20


def test_one_positive_among_many():
    X = np.random.default_rng(0).normal(size=(100_000, 5))
    model = LHACLogisticRegression(C=1e-3).fit(X, np.arange(100_000) == 7)
    assert model.intercept_[0] == pytest.approx(-np.log(99_999), abs=1e-9)


@every_model
@dense_and_sparse
def test_values_near_the_ends_of_float64(kind, layout):
    X, y = make_data(kind)
    with pytest.raises(ValueError, match="overflow"):
        MODELS[kind]().fit(layout(X * 1e150), y)
    with pytest.raises(ValueError, match="overflow"):
        MODELS[kind](standardize=True).fit(layout(X * 1e-200), y)
    assert not MODELS[kind]().fit(layout(X * 1e-200), y).coef_.any()
    for scale in (1e-60, 1e60):
        model = tight(kind, standardize=True).fit(layout(X * scale), y)
        np.testing.assert_allclose(
            model.coef_ * scale, tight(kind, standardize=True).fit(X, y).coef_, atol=1e-6
        )


@pytest.mark.parametrize("scale", [1e-200, 1e150])
def test_targets_near_the_ends_of_float64(scale):
    X, y = make_data("lasso")
    with pytest.raises(ValueError, match=r"y .*overflow"):
        LHACLasso(0.05 * scale).fit(X, y * scale)


@every_model
def test_weights_equal_repeated_rows(kind):
    X, y = make_data(kind)
    weight = np.random.default_rng(0).integers(4, size=80)
    weight.setflags(write=False)
    options = {"standardize": True} | ({"class_weight": "balanced"} if y.dtype.kind == "i" else {})
    expected = tight(kind, **options).fit(X.repeat(weight, 0), y.repeat(weight, 0))
    assert_same_model(tight(kind, **options).fit(X, y, weight), expected)
    scaled = tight(kind, **options)
    if hasattr(scaled, "C"):
        scaled.C /= 1e9
    assert_same_model(scaled.fit(X, y, weight * 1e9), expected)
    assert_same_model(tight(kind).fit(X, y, 2), tight(kind).fit(X.repeat(2, 0), y.repeat(2, 0)))


@every_model
@pytest.mark.parametrize(
    "form", [sparse.csr_array, sparse.csr_matrix, sparse.csc_array, sparse.csc_matrix]
)
def test_untidy_sparse_input(kind, form):
    X, y = make_data(kind, density=0.5)
    messy, expected = untidy(X, form), tight(kind).fit(X, y)
    before = [part.copy() for part in (messy.data, messy.indices, messy.indptr)]
    assert_same_model(tight(kind).fit(messy, y), expected)
    assert_same_model(tight(kind).fit(messy.tocoo(copy=True), y), expected)
    np.testing.assert_allclose(expected.predict(messy), expected.predict(X))
    for old, new in zip(before, (messy.data, messy.indices, messy.indptr)):
        np.testing.assert_array_equal(old, new)


@pytest.mark.skipif(sys.platform == "win32", reason="the file would take 13 GB there")
def test_offsets_beyond_32_bits(tmp_path):
    """A sparse file gives rows that lie more than 2**31 entries apart at no cost."""
    X, y = make_data("lasso", n=6, p=4)
    huge = np.memmap(tmp_path / "huge", np.float32, "w+", shape=(6, 2**29))
    huge[:, :4] = X
    assert_same_model(tight("lasso").fit(huge[:, :4], y), tight("lasso").fit(np.float32(X), y))


@every_model
def test_memory_layouts(kind, tmp_path):
    X, y = make_data(kind)
    X = np.rint(3 * X)
    np.save(tmp_path / "X.npy", X)
    expected = tight(kind).fit(X, y)
    unaligned = np.zeros(X.nbytes + 1, np.uint8)[1:].view(float).reshape(X.shape)
    unaligned[:] = X
    for form in (
        np.load(tmp_path / "X.npy", mmap_mode="r"),
        np.asfortranarray(X),
        X.repeat(2, 0)[::2],
        X.repeat(2, 1)[:, ::2],
        X[::-1].copy()[::-1],
        np.asfortranarray(X[:, ::-1])[:, ::-1],
        X.astype(">f8"),
        X.astype(np.int8),
        sparse.csr_array(X.astype(int)),
        unaligned,
        X.tolist(),
    ):
        assert_same_model(tight(kind).fit(form, y.astype(y.dtype.newbyteorder())), expected)
    assert_same_model(tight(kind).fit(X > 0, y), tight(kind).fit((X > 0) * 1.0, y))


@every_model
def test_data_frames(kind):
    X, y = make_data(kind)
    X[:, 0], X[:, 1] = X[:, 0] > 0, np.rint(X[:, 1])
    names, index = [f"c{j}" for j in range(12)], np.random.default_rng(0).permutation(80)
    frame = pd.DataFrame(X, index, names).astype({"c0": "boolean", "c1": "Int64", "c2": "Float64"})
    expected = tight(kind).fit(X, y)
    for data, target in (
        (frame, pd.DataFrame(y, index) if y.ndim == 2 else pd.Series(y, index)),
        (
            pl.DataFrame(X, names, orient="row").cast({"c0": pl.Boolean}),
            pl.DataFrame(y) if y.ndim == 2 else pl.Series(y),
        ),
    ):
        model = tight(kind).fit(data, target)
        assert_same_model(model, expected)
        assert model.feature_names_in_.tolist() == names
        np.testing.assert_allclose(model.predict(data), expected.predict(X), atol=1e-6)


@pytest.mark.parametrize("labels", [["no", "yes"], [False, True], [-1.0, 1.0]])
@pytest.mark.parametrize("wrap", [np.array, list, pd.Series, pd.Categorical, pl.Series])
def test_label_types(labels, wrap):
    X, y = make_data("logistic")
    model = tight("logistic").fit(X, wrap([labels[i] for i in y]))
    expected = tight("logistic").fit(X, y)
    assert model.predict(X).tolist() == [labels[i] for i in expected.predict(X)]


@every_smooth_model
@dense_and_sparse
def test_float32(kind, layout):
    X, y = make_data(kind, n=500)
    X = (X + 100).astype(np.float32)
    model = MODELS[kind](tol=1e-12).fit(layout(X), y)
    assert model.coef_.dtype == model.intercept_.dtype == np.float32 and np.max(model.n_iter_) < 30
    np.testing.assert_allclose(model.coef_, tight(kind).fit(X.astype(float), y).coef_, atol=1e-6)


@every_smooth_model
def test_warm_start(kind):
    X, y = make_data(kind, p=30)
    model = MODELS[kind](tol=1e-8, warm_start=True, standardize=True).fit(X, y)
    assert np.max(model.fit(X, y).n_iter_) == 0
    setattr(model, model._recipe().parameter, model._recipe().value * 1.02)
    cold = MODELS[kind](**model.get_params() | {"warm_start": False}).fit(X, y)
    assert_same_model(model.fit(X, y), cold, 1e-5)
    assert np.max(model.n_iter_) <= np.max(cold.n_iter_)
    for new_X, new_y in (
        (X[:, :9], y),
        (X[:, :9] * 1e4, y),
        (X, y % 2 if y.ndim == 1 else y[:, :2]),
    ):
        assert model.fit(new_X, new_y).objective_ == pytest.approx(
            cold.fit(new_X, new_y).objective_
        )


@every_model
@pytest.mark.parametrize("solver", ["auto", "lhac"])
def test_running_out_of_steps(kind, solver):
    with pytest.warns(ConvergenceWarning, match=r"accuracy of \d.* tol=1e-12.*max_iter") as caught:
        model = MODELS[kind](max_iter=int(solver == "lhac"), tol=1e-12, solver=solver).fit(
            *make_data(kind)
        )
    assert len(caught) == 1 and not model.converged_ and np.max(model.n_iter_) == model.max_iter


@every_smooth_model
def test_a_tol_of_zero_does_not_spin(kind):
    assert np.max(MODELS[kind](tol=0).fit(*make_data(kind)).n_iter_) < 50
