"""Regularization paths."""

import joblib
import numpy as np
import pandas as pd
import pytest
from optional import optional
from problems import MODELS, assert_close_and_alike, every_model, gaussian_rows, make_data
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

from sklearn_lhac import LHACLasso, SparseInverseCovariance, regularization_path

Figure = optional("matplotlib.figure").Figure


@every_model
@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("shape", [(80, 12), (30, 150)])
def test_every_point_equals_a_plain_fit(kind, layout, shape):
    X, y = make_data(kind, *shape)
    extra = {"sample_weight": 1 + np.arange(len(y)) % 3, "offset": X[:, 0] / 5}
    model = MODELS[kind](tol=1e-10)
    path = regularization_path(model, layout(X), y, grid=6, eps=0.03, **extra)
    assert path.converged.all() and not hasattr(model, "n_features_in_")
    for point, value in enumerate(path.values):
        plain = clone(model).set_params(**{path.parameter: value}).fit(X, y, **extra)
        assert_close_and_alike(path.coefs[point], plain.coef_, atol=1e-5)
        np.testing.assert_allclose(path.intercepts[point], plain.intercept_, atol=1e-5)
        assert path.objectives[point] == pytest.approx(plain.objective_)
        assert path.dual_gaps[point] <= 1e-10 * plain.objective_


@every_model
@pytest.mark.parametrize("variant", ["plain", "free", "positive", "mixed"])
def test_a_count_starts_where_the_model_becomes_empty(kind, variant):
    X, y = make_data(kind)
    count, size = (4, 3) if kind == "group" else (12, 1)
    options = {
        "plain": {"fit_intercept": False},
        "free": {"penalty_factor": [0, np.inf, *np.linspace(0.5, 2, count - 2)]},
        "positive": {"positive": True, "standardize": True},
        "mixed": {"l1_ratio": 0.4},
    }[variant]
    path = regularization_path(
        MODELS[kind](tol=1e-10, **options),
        X,
        y,
        grid=2,
        eps=0.999,
        sample_weight=1 + np.arange(80) % 4,
    )
    penalised = path.coefs[..., size * (variant == "free") :]
    assert not penalised[0].any() and penalised[1].any()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"penalize_diagonal": True, "standardize": True},
        {"penalty_factor": 1 - np.eye(10)[::-1]},
    ],
)
def test_covariance_path(options):
    X, model = gaussian_rows(), SparseInverseCovariance(tol=1e-10, **options)
    penalised = (options.get("penalty_factor", 1) * (1 - np.eye(10))) > 0
    edge = regularization_path(model, X, grid=2, eps=0.999).coefs[:, penalised]
    assert not edge[0].any() and edge[1].any()
    path = regularization_path(model, X, grid=12)
    for value, precision in zip(path.values, path.coefs):
        np.testing.assert_allclose(
            precision, model.set_params(alpha=value).fit(X).precision_, atol=1e-6
        )


def test_given_values_come_strongest_first():
    X, y = make_data("logistic", n=300)
    assert regularization_path(
        MODELS["logistic"](), X, y, grid=[1, np.inf, 0.1]
    ).values.tolist() == [0.1, 1, np.inf]
    assert regularization_path(LHACLasso(), X, y, grid=[0.1, 0, 1]).values.tolist() == [1, 0.1, 0]


def test_a_path_reuses_its_work():
    X, y = make_data("logistic", p=60)
    path = regularization_path(MODELS["logistic"](), X, y, grid=50)
    assert path.n_iter[-1] < MODELS["logistic"](C=path.values[-1]).fit(X, y).n_iter_[0] / 2


@pytest.mark.parametrize("backend", ["threading", "loky"])
@pytest.mark.slow
def test_n_jobs_does_not_change_the_path(backend):
    X, y = make_data("logistic")
    expected = regularization_path(MODELS["logistic"](tol=1e-9), X, y, grid=30)
    with joblib.parallel_config(backend):
        path = regularization_path(MODELS["logistic"](tol=1e-9), X, y, grid=30, n_jobs=2)
    np.testing.assert_allclose(path.coefs, expected.coefs, atol=1e-5)


def test_a_path_is_never_cut_short_silently():
    with pytest.warns(ConvergenceWarning, match="of 5 fits") as caught:
        path = regularization_path(MODELS["logistic"](max_iter=1), *make_data("logistic"), grid=5)
    assert len(caught) == 1 and path.converged.tolist() == [True] + [False] * 4


@pytest.mark.parametrize(
    ("message", "estimator", "options"),
    [
        ("estimator must be", Lasso(), {}),
        ("grid must be at least 1", LHACLasso(), {"grid": 0}),
        ("grid must be a count", LHACLasso(), {"grid": []}),
        ("alpha in grid", LHACLasso(), {"grid": [-1]}),
        ("C in grid", MODELS["logistic"](), {"grid": [0]}),
        ("eps", LHACLasso(), {"eps": 2}),
        ("n_jobs", LHACLasso(), {"n_jobs": 0}),
    ],
)
def test_bad_arguments(message, estimator, options):
    with pytest.raises((ValueError, TypeError), match=message):
        regularization_path(estimator, *make_data("logistic"), **options)


def test_verbose(capsys):
    X, y = make_data("logistic")
    model = MODELS["logistic"](verbose=1).fit(X, y)
    rows = capsys.readouterr().out.splitlines()
    assert len(rows) == 1 + model.n_iter_[0] and float(rows[-1].split()[1]) == pytest.approx(
        model.objective_
    )
    regularization_path(model, X, y, grid=20, n_jobs=2)
    printed = capsys.readouterr()
    assert "20/20" in printed.err and not printed.out


def test_plot_names_the_features():
    X, y = make_data("lasso")
    frame = pd.DataFrame(X, columns=list("abcdefghijkl"))
    path = regularization_path(LHACLasso(), frame, y)
    ax = path.plot(Figure().subplots())
    largest = np.abs(path.coefs).max(axis=0).argmax()
    counts = [own.get_text() for own in ax.child_axes[0].get_xticklabels()]
    assert [counts[0], counts[-1]] == ["0", str(np.count_nonzero(path.coefs[-1]))]
    assert ax.get_legend().get_texts()[0].get_text() == frame.columns[largest]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), path.coefs[:, largest])
    ax = regularization_path(SparseInverseCovariance(), frame, grid=5).plot(Figure().subplots())
    assert " - " in ax.get_legend().get_texts()[0].get_text()
