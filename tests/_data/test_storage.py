"""Every operation of every storage, on all rows and on a subset, against NumPy."""

import numpy as np
import pytest
from scipy import sparse

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dense import DenseStorage
from sklearn_lhac._data.sparse import SparseStorage
from sklearn_lhac._data.storage import Columns

STORAGES = {
    "rows": lambda X: DenseStorage(np.ascontiguousarray(X)),
    "columns": lambda X: DenseStorage(np.asfortranarray(X)),
    "sparse": lambda X: SparseStorage(sparse.csr_array(X)),
}
RNG, CONTROL = np.random.default_rng(0), Control(2)
CENTER = RNG.normal(size=37)
SOME = Columns(np.array([1, 4, 5, 30]), CENTER[:4], RNG.uniform(0.5, 2, 4))


@pytest.fixture(params=[np.float64, np.float32])
def dtype(request):
    return request.param


@pytest.fixture(params=[1, 0.9, 0.02], ids=["all", "most", "few"])
def share(request):
    return request.param


@pytest.fixture(params=STORAGES)
def stored(request, dtype, share):
    """A storage, and its entries in float64. A subset is taken in two stages."""
    rng = np.random.default_rng(1)
    X = (rng.normal(size=(2500, 37)) * (rng.random((2500, 37)) < 0.3)).astype(dtype)
    storage = STORAGES[request.param](X)
    if share < 1:
        for own in (0.95, share):
            rows = np.flatnonzero(rng.random(len(X)) < own)
            storage, X = storage.take_rows(rows), X[rows]
    return storage, X.astype(float)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("vectors", [1, 2, 7, 40])
def test_products(stored, vectors):
    storage, X = stored
    coefs, weights = RNG.normal(size=(vectors, 37)), RNG.normal(size=(vectors, len(X)))
    assert_close(storage.product(coefs, CENTER, CONTROL), coefs @ (X - CENTER).T)
    with_ones = np.c_[X - CENTER, np.ones(len(X))]
    assert_close(storage.transposed_product(weights, CENTER, CONTROL), weights @ with_ones)
    squares = storage.column_squares(weights, CENTER, CONTROL)[:, :-1]
    assert_close(squares, weights @ (X - storage.origin(CENTER)) ** 2)


def test_moments(stored):
    storage, X = stored
    weight, deviations = RNG.dirichlet(np.ones(len(X))), X - CENTER
    expected = weight @ np.array([deviations, deviations**2, np.abs(deviations)])
    assert_close(storage.deviation_sums(weight, CENTER, CONTROL)[:3], expected)
    assert_close(storage.row_squares(), (X**2).sum(axis=1))


def test_gram_matrices(stored):
    storage, X = stored
    weight, Z = RNG.random(len(X)), (X[:, SOME.which] - SOME.center) * SOME.scale
    assert_close(storage.gram(weight, CENTER, CONTROL), (X - CENTER).T * weight @ (X - CENTER))
    few = storage.take_rows(np.arange(30))
    assert_close(few.row_gram(SOME, CONTROL), Z[:30] @ Z[:30].T)
    weight /= weight.sum()
    expected, pairs = Z.T * weight @ Z, np.array([[0, 1, 3], [2, 1, 3]])
    assert_close(storage.gram_tile(weight, SOME, SOME, np.float64, CONTROL), expected)
    assert_close(storage.gram_entries(weight, SOME, pairs, CONTROL), expected[tuple(pairs)])


def test_copies_of_columns(stored):
    storage, X = stored
    assert storage.shape == X.shape
    assert_close(storage.dense_columns(SOME.which, slice(3, 9)), X[3:9, SOME.which])
    assert_close(storage.take_columns(SOME.which).dense_columns(), X[:, SOME.which])
    assert_close(storage.scaled(CENTER).dense_columns(), X * CENTER)
    changed = storage.with_columns(SOME.which, np.ones((len(X), 4))).dense_columns()
    assert_close(changed, np.where(np.isin(np.arange(37), SOME.which), 1, X))
    assert_close(storage.dense_columns(), X)
