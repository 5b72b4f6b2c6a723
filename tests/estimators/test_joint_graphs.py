"""The group graphical lasso, against cvxpy, JGL's figures and a gap that is recomputed here."""

import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import SEEDS, gaussian_rows, reference_table
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.model_selection import KFold, StratifiedKFold

import sklearn_lhac as sl
from sklearn_lhac import JointSparseInverseCovariance
from sklearn_lhac.methods import PRESETS

Figure = optional("matplotlib.figure").Figure

pytestmark = pytest.mark.filterwarnings("ignore:.*scored best at")


def classes_of_rows(n=90, p=8, count=3):
    y = np.sort(np.arange(n) ** 2 * count // n**2)
    X = gaussian_rows(n, p)
    X[y == 1, 0] += X[y == 1, p // 2]
    return X * (1 + y[:, None] / 3) + y[:, None], y


def parts_of(model, X, y):
    """Each class's covariance and weight, and the units in which it is penalised."""
    S = np.array([np.cov(X[y == own].T, bias=True) for own in np.unique(y)])
    sizes = np.unique(y, return_counts=True)[1]
    spread = np.sqrt(np.einsum("kii->ki", S)) ** model.standardize
    units = spread[:, :, None] * spread[:, None, :]
    return S / units, sizes / len(y) if model.class_weight else np.ones(len(S)), units


def objective_and_gap(model, X, y):
    (S, weights, units), ratio = parts_of(model, X, y), model.l1_ratio
    T, is_edge = model.precisions_ * units, ~np.eye(S.shape[1], dtype=bool)
    norms = ratio * np.abs(T).sum(axis=0) + (1 - ratio) * np.linalg.norm(T, axis=0)
    value = weights @ ((S * T).sum(axis=(1, 2)) - np.linalg.slogdet(T)[1])
    value += model.alpha * norms[is_edge].sum()
    pull = weights[:, None, None] * (np.linalg.inv(T) - S) * is_edge
    excess = np.sign(pull) * np.maximum(np.abs(pull) - model.alpha * ratio, 0)
    size = np.maximum(np.linalg.norm(excess, axis=0), 1e-300)
    dual = (
        S
        + (pull - excess * np.maximum(1 - model.alpha * (1 - ratio) / size, 0))
        / weights[:, None, None]
    )
    assert np.linalg.eigvalsh(dual).min() > 0
    gap = value - weights @ (np.linalg.slogdet(dual)[1] + S.shape[1])
    return value + weights @ np.log(np.einsum("kii->ki", units)).sum(axis=1), gap


@pytest.mark.parametrize(("ratio", "class_weight"), [(0, None), (0.5, "size"), (1, None)])
def test_the_optimum_is_that_of_cvxpy(ratio, class_weight):
    cp = pytest.importorskip("cvxpy")

    X, y = classes_of_rows(p=5)
    model = JointSparseInverseCovariance(0.2, ratio, class_weight, tol=1e-9).fit(X, y)
    (S, weights, _), (i, j) = parts_of(model, X, y), np.triu_indices(5, 1)
    T = [cp.Variable((5, 5), symmetric=True) for _ in S]
    edges = cp.vstack([own[i, j] for own in T])
    goal = sum(w * (cp.trace(a @ b) - cp.log_det(b)) for w, a, b in zip(weights, S, T))
    goal += 0.4 * (ratio * cp.sum(cp.abs(edges)) + (1 - ratio) * cp.sum(cp.norm(edges, axis=0)))
    assert model.objective_ == pytest.approx(cp.Problem(cp.Minimize(goal)).solve(cp.CLARABEL))
    np.testing.assert_allclose(model.precisions_, [own.value for own in T], atol=2e-4)


@pytest.mark.parametrize("seed", SEEDS[::8])
def test_the_gap_is_a_true_bound(seed):
    rng = np.random.default_rng(seed)
    count, p = rng.choice([1, 2, 5]), rng.choice([2, 7, 30])
    y = np.repeat(np.arange(count), rng.choice([4, 15, 100], count))
    X = rng.normal(size=(len(y), p)) + rng.choice([0, 0.5, 2]) * rng.normal(size=(len(y), 1))
    X[:, 0] = X[:, int(rng.random() < 0.2 and p > 2)]
    X *= 10 ** (rng.uniform(-5, 5) + rng.choice([0, 1]) * rng.random((count, p))[y])
    options = {"standardize": rng.random() < 0.3, "tol": rng.choice([1e-3, 1e-4, 1e-8])}
    model = JointSparseInverseCovariance(
        1, rng.choice([0, 0.5, 0.9, 1]), rng.choice([None, "size"]), **options
    )
    model.alpha = sl.regularization_path(model, X, y, grid=1).values[0] * 10 ** rng.uniform(-2.3, 0)
    value, gap = objective_and_gap(model.fit(X, y), X, y)
    assert model.objective_ == pytest.approx(value, rel=1e-9, abs=1e-9)
    assert gap - 1e-9 <= model.dual_gap_ <= model.tol * max(abs(value), 1)
    np.testing.assert_array_equal(model.precisions_, model.precisions_.swapaxes(1, 2))
    np.testing.assert_allclose(model.precisions_ @ model.covariances_ - np.eye(p), 0, atol=1e-7)


@pytest.mark.parametrize(
    ("case", "file", "label", "p", "levels", "objective"),
    [
        ("sachs_group", "sachs", "grp", 11, (0.005, 0.01), -133.63573724),
        ("example40_group", "jgl_example", "class", 40, (0.08, 0.08), 76.18690983),
    ],
)
def test_the_figures_of_jgl(case, file, label, p, levels, objective):
    frame, entries = reference_table(file), reference_table("jgl_precisions").query("case == @case")
    model = JointSparseInverseCovariance(sum(levels), levels[0] / sum(levels), tol=1e-11)
    model.fit(frame.drop(columns=label).iloc[:, :p], frame[label])
    expected = np.zeros_like(model.precisions_)
    expected[entries["k"], entries["i"], entries["j"]] = entries["value"]
    assert model.objective_ == pytest.approx(objective, abs=2e-8)
    np.testing.assert_allclose(np.triu(model.precisions_), expected, atol=1e-4)
    np.testing.assert_array_equal(np.triu(model.precisions_) != 0, expected != 0)


def test_every_method_reaches_the_optimum():
    X, y = classes_of_rows(p=5)
    for name in set(PRESETS) - {"block-cd"}:
        model = JointSparseInverseCovariance(0.2, solver=name, tol=1e-6).fit(X, y)
        assert objective_and_gap(model, X, y)[1] <= 1e-6 * model.objective_, name


def test_screening_keeps_the_optimum():
    rng, y = np.random.default_rng(0), np.arange(600) % 2
    X = rng.normal(size=(600, 130))
    X[:, :120] += np.repeat(rng.normal(size=(600, 4)), 30, axis=1) * (y[:, None] + 0.1)
    model = JointSparseInverseCovariance(0.5, tol=1e-8).fit(X, y)
    assert sparse.csgraph.connected_components(model.precisions_.any(axis=0))[0] == 14
    assert objective_and_gap(model, X, y)[1] <= 1e-8 * 260


@pytest.mark.parametrize("form", [sparse.csc_array, np.float32, "dask"])
def test_weights_repeat_rows_in_any_container(form):
    (X, y), weight = classes_of_rows(), np.arange(90) % 3
    X, model = (
        np.round(X * 64) / 64,
        JointSparseInverseCovariance(0.1, class_weight="size", tol=1e-11),
    )
    expected = clone(model).fit(X.repeat(weight, axis=0), y.repeat(weight))
    given = pytest.importorskip("dask.array").from_array(X, (40, 8)) if form == "dask" else form(X)
    np.testing.assert_allclose(
        model.fit(given, y, weight).precisions_, expected.precisions_, atol=1e-5
    )
    assert model.score(given, y, weight) == pytest.approx(expected.score(X, y, weight))


def test_a_class_without_weight_is_left_out():
    (X, y), model = classes_of_rows(), JointSparseInverseCovariance(0.1, tol=1e-11)
    expected = clone(model).fit(X[y < 2], y[y < 2])
    with pytest.warns(sl.ErasedClassWarning, match=r"\[2\]"):
        model.fit(X, y, y < 2)
    np.testing.assert_allclose(model.precisions_, expected.precisions_, atol=1e-6)
    assert model.score(X, y, y < 2) == pytest.approx(expected.score(X[y < 2], y[y < 2]))


def test_edges_have_a_column_for_each_class():
    X, y = classes_of_rows()
    frame, labels = pd.DataFrame(X).add_prefix("g"), np.array(["ill", "target", "well"])[y]
    model = JointSparseInverseCovariance(0.6).fit(frame, labels)
    edges, T = pd.DataFrame(model.edges()), model.precisions_
    assert edges.columns.tolist() == ["source", "target", "ill", "class target", "well"]
    i, j = (edges[own].str[1:].astype(int) for own in ("source", "target"))
    np.testing.assert_allclose(edges.iloc[:, 2:].T, -T[:, i, j] / np.sqrt(T[:, i, i] * T[:, j, j]))
    assert len(edges) == np.triu(T.any(axis=0), 1).sum() and (edges == 0).any(axis=None)
    assert edges.iloc[:, 2:].abs().max(axis=1).is_monotonic_decreasing
    pytest.importorskip("networkx")
    assert model.to_networkx().edges[edges.source[0], edges.target[0]]["well"] == edges.well[0]
    assert model.plot_graph(Figure().subplots()).collections and "well" in model._repr_html_()


def test_a_path_starts_at_the_empty_graphs_and_holds_each_fit():
    X, y = classes_of_rows()
    model = JointSparseInverseCovariance(tol=1e-10, standardize=True)
    assert [
        len(sl.regularization_path(model, X, y, grid=2, eps=0.999).estimator(k).edges())
        for k in (0, 1)
    ] == [0, 1]
    path = sl.regularization_path(model, X, y, grid=6, n_jobs=2)
    cold = model.set_params(alpha=path.values[4], warm_start=True).fit(X, y)
    np.testing.assert_allclose(path.coefs[4], cold.precisions_, atol=1e-5)
    assert path.estimator(4).score(X, y) == pytest.approx(cold.score(X, y))
    assert path.plot(Figure().subplots()).lines and model.fit(X, y).n_iter_ == 0
    short = sl.regularization_path(model, X, y, grid=6, max_features=len(path.estimator(1).edges()))
    assert len(short.values) == 2


def test_a_search_stratifies_and_scores_the_held_out_likelihood():
    (X, y), model = classes_of_rows(), JointSparseInverseCovariance(tol=1e-10)
    search, (train, test) = (
        sl.PathSearchCV(model, grid=4, cv=3).fit(X, y),
        next(StratifiedKFold(3).split(X, y)),
    )
    fold = model.set_params(alpha=search.cv_results_["param_alpha"][2]).fit(X[train], y[train])
    densities = [stats.multivariate_normal(*own) for own in zip(fold.locations_, fold.covariances_)]
    expected = np.mean([densities[k].logpdf(row) for row, k in zip(X[test], y[test])])
    assert search.cv_results_["split0_test_score"][2] == pytest.approx(expected)
    assert fold.score(X[test], y[test]) == pytest.approx(expected) and len(search.edges())
    search.set_params(cv=None, criterion="bic", patience=2).fit(X, y)
    bic = -180 * search.score(X, y) + np.count_nonzero(np.triu(search.precisions_, 1)) * np.log(90)
    assert np.nanmin(search.cv_results_["bic"]) == pytest.approx(bic)
    with pytest.warns(sl.MissingClassWarning):
        search = sl.PathSearchCV(model.set_params(class_weight="size"), grid=3, cv=KFold(3)).fit(
            X, y
        )
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()


def test_bad_input_names_its_cause_and_leaves_the_earlier_fit():
    X, y = classes_of_rows()
    model = JointSparseInverseCovariance(0.1).fit(X, y)
    before = model.score(X, y)
    for arguments, message in [
        (
            (np.where((y[:, None] == 2) & (np.arange(8) == 3), 1, X), y),
            "Class 2 has zero variance in column 3",
        ),
        ((X, y + 0.5), "continuous"),
        ((X, None), "requires y"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(*arguments)
    with pytest.raises(ValueError, match=r"classes \[3\], which the fit has not seen"):
        model.score(X, y + 1)
    with pytest.raises(ValueError, match="unbounded"):
        clone(model).set_params(alpha=0).fit(X[::3], y[::3])
    assert model.score(X, y) == before
    for wrapper in sl.Relaxed, sl.Reweighted, sl.StabilitySelection:
        with pytest.raises(TypeError, match="does not cover joint graphs"):
            wrapper(model).fit(X, y)
