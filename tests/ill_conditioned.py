"""Seeded problems on which first-order steps crawl: nearly dependent columns, extreme targets."""

import warnings

import numpy as np
from problems import LOG_LINKS, MODELS, draw_penalty, draw_target
from scipy import sparse
from sklearn.preprocessing import PolynomialFeatures

import sklearn_lhac as sl


def spectra(rng, n, p):
    centres, widths = rng.random((30, 1)), rng.uniform(0.02, 0.2, (30, 1))
    peaks = np.exp(-(((np.linspace(0, 1, p) - centres) / widths) ** 2))
    return rng.random((n, 30)) @ peaks + rng.choice([1e-2, 1e-4, 1e-6]) * rng.normal(size=(n, p))


def kernel(rng, n, p):
    points, centres = rng.normal(size=(n, 1, 2)), rng.normal(size=(p, 2))
    return np.exp(-rng.choice([0.03, 0.3]) * ((points - centres) ** 2).sum(axis=2))


def hinges(rng, n, p):
    return np.maximum(rng.random((n, 1)) - np.linspace(0, 0.95, p), 0)


def low_rank(rng, n, p):
    rank = rng.choice([2, 8, 30])
    X = rng.normal(size=(n, rank)) @ rng.normal(size=(rank, p))
    return X + rng.choice([0, 1e-5, 1e-2]) * rng.normal(size=(n, p))


def powers(rng, n, p):
    X = PolynomialFeatures(6, include_bias=False).fit_transform(rng.uniform(1, 3, (n, 5)))
    return X[:, :p]


def heavy_tails(rng, n, p):
    return np.exp(1.5 * (rng.normal(size=(n, p)) + rng.normal(size=(n, 1))))


def square(rng, n, p):
    """About as many rows as columns, so that a weak penalty nearly interpolates."""
    return rng.normal(size=(p + rng.integers(-5, 6), p))


def words(rng, n, p):
    rates = 5 / np.arange(2, p + 2) * rng.lognormal(size=(n, 1))
    return rng.poisson(rates).astype(float)


FORMS = spectra, kernel, hinges, low_rank, powers, heavy_tails, square, words
KINDS = [*MODELS, "cox"]


def draw_extreme_target(kind, X, rng):
    """With so little noise that classes nearly separate, or with heavy tails or large units."""
    Z = (X - X.mean(axis=0)) / np.maximum(X.std(axis=0), 1e-9)
    y = draw_target(kind, Z, rng, noise=rng.choice([1e-3, 0.1, 1]))
    if kind in LOG_LINKS and rng.random() < 0.5:
        return np.ceil(y * rng.lognormal(2, 2, len(y)))
    if kind in ("huber", "quantile"):
        return y * rng.choice([1, 100, 1e5])
    return y


def draw_problem(seed):
    """A model, X, y, and the values of its penalty: one, or a path that ends there."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    form = FORMS[seed // len(KINDS) % len(FORMS)]
    X = form(rng, rng.choice([40, 150, 500]), rng.choice([20, 80, 250]))
    y, options = draw_extreme_target(kind, X, rng), draw_penalty(rng, kind, *X.shape[::-1])
    options |= {"standardize": rng.random() < 0.6, "random_state": seed}
    options["tol"] = rng.choice([1e-3, 1e-4, 1e-4, 1e-6, 1e-8])
    model = sl.LHACCoxRegression(**options) if kind == "cox" else MODELS[kind](**options)
    X = sparse.csr_array(X) if form is words else X
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sl.SeparationWarning)
        top = sl.regularization_path(model, X, y, grid=1).values[0]
    shares = np.geomspace(10 ** rng.uniform(-6, -2), 1, rng.choice([1, 1, 12]))[::-1]
    return model, X, y, top / shares if hasattr(model, "C") else top * shares
