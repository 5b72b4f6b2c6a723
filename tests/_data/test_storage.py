"""Every operation of every storage, on all rows and on a subset, against NumPy."""

import numpy as np
import pytest
from cohorts import draw_counts, filled
from scipy import sparse

from sklearn_lhac import Genotypes
from sklearn_lhac._core import kernels
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.integers import dense_storage
from sklearn_lhac._data.sparse import SparseStorage
from sklearn_lhac._data.storage import Columns
from sklearn_lhac.genotypes.genotypes import panel_of

STORAGES = {
    "rows": lambda X: dense_storage(np.ascontiguousarray(X)),
    "columns": lambda X: dense_storage(np.asfortranarray(X)),
    "sparse": lambda X: SparseStorage(sparse.csr_array(X)),
}
RNG, CONTROL = np.random.default_rng(0), Control(2)
CENTER = RNG.normal(size=37)
SOME = Columns(np.array([1, 4, 5, 30]), CENTER[:4], RNG.uniform(0.5, 2, 4))


KINDS = [(layout, dtype) for layout in STORAGES for dtype in ("float64", "float32")]
KINDS += [("rows", "int8"), ("columns", "uint8"), ("rows", "uint16"), ("columns", "int16")]
KINDS += [("rows", "bool"), ("columns", "bool"), ("calls", "int8")]


def genotypes(rng):
    """With a column of numbers among them."""
    counts, numbers = draw_counts(2501, 36), rng.normal(size=2501)
    order = np.array([*range(1, 6), 0, *range(6, 37)])
    storage = panel_of(Genotypes(counts).with_covariates(numbers)[:, order]).storage()
    return storage.imputed(np.ones(2501), CONTROL), np.c_[numbers, filled(counts)][:, order]


@pytest.fixture(params=["all", "most", "few", "in pieces"])
def part(request):
    if request.param == "in pieces":
        request.getfixturevalue("as_if_large")
    return {"all": 1, "few": 0.02}.get(request.param, 0.9)


@pytest.fixture(params=KINDS, ids="-".join)
def stored(request, part):
    """A storage, and its entries in float64. A subset is taken in two stages."""
    rng, (layout, dtype) = np.random.default_rng(1), request.param
    if layout == "calls":
        storage, X = genotypes(rng)
    else:
        X = rng.normal(size=(2500, 37))
        if "int" in dtype:
            X = rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max + 1, X.shape)
        X = (X * (rng.random(X.shape) < 0.3)).astype(dtype)
        storage = STORAGES[layout](X)
    if part < 1:
        for own in (0.95, part):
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


@pytest.mark.parametrize("name", kernels.available())
@pytest.mark.parametrize("kind", ["int8", "uint8", "int16", "uint16", "calls"])
def test_each_instruction_set_decodes(name, kind):
    """Rows of several tiles, with ends that fill no vector."""
    rng, before = np.random.default_rng(2), kernels.current()
    if kind == "calls":
        storages, X = genotypes(rng)
        storages = [storages]
    else:
        X = rng.integers(np.iinfo(kind).min, np.iinfo(kind).max + 1, (301, 523)).astype(kind)
        storages = [STORAGES[layout](X) for layout in ("rows", "columns")]
    center, weights = rng.normal(size=X.shape[1]), rng.dirichlet(np.ones(len(X)), 6)
    coefs = rng.normal(size=(2, X.shape[1])) * (rng.random((2, X.shape[1])) < [[1], [0.1]])
    try:
        kernels.use(name)
        for storage in storages:
            assert_close(storage.product(coefs, center, CONTROL), coefs @ (X - center).T)
            for own in weights, weights[:1]:
                found = storage.transposed_product(own, center, CONTROL)
                assert_close(found[:, :-1], own @ (X - center))
            sums = storage.deviation_sums(weights[0], center, CONTROL)
            assert_close(sums[1], weights[0] @ (X - center) ** 2)
    finally:
        kernels.use(before)


@pytest.mark.parametrize("layout", ["rows", "columns"])
@pytest.mark.parametrize(("last", "bits"), [(2, 2), (3, 8), (-1, 8)])
def test_a_copy_of_counts_takes_two_bits_for_each(layout, last, bits):
    X = draw_counts(2003, 700, 0)
    X[-1, -1], rows = last, np.arange(3, 2003)
    for storage, own in (STORAGES[layout](X), X), (STORAGES[layout](X).take_rows(rows), X[rows]):
        copied = storage.take_columns(np.arange(1, 700, 2), CONTROL)
        np.testing.assert_array_equal(copied.dense_columns(), own[:, 1::2])
        assert copied.nbytes == pytest.approx(len(own) * 350 * bits / 8, rel=1e-2)
