"""The diagonal of the hat matrix D^1/2 Z (Z' D Z + ridge)^-1 Z' D^1/2, for changing columns Z."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from sklearn_lhac._core.matrix import Matrix, quadratic_forms, weighted_gram
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._runtime.crew import map_in_threads

# Shares of the diagonal to add, in turn, until columns that repeat each other can be factored.
JITTERS = 0, 1e-12, 1e-9, 1e-6
RIDGE = 1e-9  # the same for a Gram matrix whose inverse is updated, and so needs more room
CHUNK_PRODUCTS = 5e7  # multiplications for a thread at a time
LEADING_GROWTH = 1.3  # so many times the columns cost less to read in place than the few to copy


class Face(NamedTuple):
    """The columns that may move, and the ridge on each."""

    columns: Array
    ridge: Array
    along: Any  # None, or a sparse matrix of their combinations that have no ridge


def inverse_root(matrix: Array) -> Array:
    """The lower triangular R with R' R = matrix^-1."""
    unit = np.where(matrix.diagonal() > 0, matrix.diagonal(), 1) ** -0.5
    scaled = matrix * unit * unit[:, None]
    for jitter in JITTERS:
        np.fill_diagonal(scaled, 1 + jitter)
        cholesky, failed = linalg.lapack.dpotrf(scaled.T, lower=True)
        if not failed:
            break
    return np.asarray(linalg.lapack.dtrtri(cholesky, lower=True, overwrite_c=True)[0] * unit)


def _dense(matrix: Any) -> Array:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def _changes(gram: Array, root: Array, sets: list[Array]) -> Iterator[tuple[Array, Array]]:
    """What each later set adds to the inverse of the first's block, as V diag(signs) V'.

    It stops early if rounding has caught up.
    """
    size, members = len(sets[0]), np.zeros((len(sets), len(gram)), np.int8)
    for row, chosen in zip(members, sets):
        row[chosen] = 1
    moves = np.diff(members, axis=0)
    room = size + np.count_nonzero(moves)
    basis, signs = np.zeros((len(gram), room), order="F"), np.ones(room)
    basis[sets[0], :size] = root.T
    for move in moves:
        first = size
        for sign in -1, 1:
            (block,) = (move == sign).nonzero()
            if not len(block):
                continue
            used = basis[:, :size]
            if sign < 0:
                mixtures = used @ (signs[:size] * used[block]).T
                pivot = mixtures[block]
            else:
                mixtures = -(used @ (signs[:size] * (gram[block] @ used)).T)
                mixtures[block] = np.eye(len(block))
                pivot = gram[block] @ mixtures
            cholesky, failed = linalg.lapack.dpotrf(pivot, lower=True)
            if failed:
                return
            own = slice(size, size := size + len(block))
            basis[:, own] = mixtures @ linalg.lapack.dtrtri(cholesky, lower=True)[0].T
            signs[own] = sign
        yield basis[:, first:size], signs[first:size]


class Leverages:
    """Of some columns of `matrix`, which is stored by columns."""

    def __init__(self, matrix: Any, control: Control) -> None:
        self.matrix, self.control = matrix, control

    def of_faces(self, curvature: Array, faces: list[Face]) -> Array:
        """One row for each of the first few faces. Only a lone one may have a ridge."""
        if not len(faces[0].columns):
            return np.zeros((1, len(curvature)))
        if len(faces) > 1:
            columns = np.flatnonzero(np.bincount(np.concatenate([face.columns for face in faces])))
            is_dense = not sparse.issparse(self.matrix)
            is_leading = is_dense and columns[-1] < LEADING_GROWTH * len(columns)
            columns = np.arange(columns[-1] + 1) if is_leading else columns
            Z = self.matrix[:, : len(columns)] if is_leading else self.matrix[:, columns]
            sets = [np.searchsorted(columns, face.columns) for face in faces]
            return self.by_columns(Z, curvature, None, sets)
        (columns, ridge, along), Z = faces[0], self.matrix[:, faces[0].columns]
        if along is not None:
            Z = (sparse.hstack if sparse.issparse(Z) else np.hstack)([Z, Z @ along])
            ridge = np.append(ridge, np.zeros(along.shape[1]))
        if np.count_nonzero(ridge) > len(curvature):
            return self.by_rows(Z, curvature, ridge)[None]
        return self.by_columns(Z, curvature, ridge, [np.arange(len(ridge))])

    def by_columns(self, Z: Any, curvature: Array, ridge: Array | None, sets: list[Array]) -> Array:
        Z, width = sparse.csr_array(Z).sorted_indices() if sparse.issparse(Z) else Z, Z.shape[1]
        gram = weighted_gram(Matrix(Z, np.zeros(width)), curvature, self.control)
        np.fill_diagonal(gram, gram.diagonal() * (1 + RIDGE) + (0 if ridge is None else ridge))
        root = inverse_root(gram[np.ix_(sets[0], sets[0])])
        base = np.zeros((width, len(root)))
        base[sets[0]] = root.T
        parts = [(base, np.ones(len(root))), *(_changes(gram, root, sets) if sets[1:] else ())]
        forms = 0.0
        if sparse.issparse(Z):  # a row's own entries are fewer than the mixtures
            forms = quadratic_forms(Z, base @ base.T, self.control)
            parts[0] = base[:, :0], np.ones(0)
        return np.asarray(curvature * (forms + self.running_squares(Z, parts)))

    def running_squares(self, Z: Any, parts: list[tuple[Array, Array]]) -> Array:
        """For each part, the signed squares of Z @ mixtures, added up over it and those before."""
        mixtures, signs = map(np.hstack, zip(*parts))
        owners = np.repeat(np.arange(len(parts)), [len(own) for _, own in parts])
        sums = signs * (owners <= np.arange(len(parts))[:, None])
        step = max(256, int(CHUNK_PRODUCTS / (1 + mixtures.size)))

        def chunk(first: int) -> Array:
            self.control.check()
            mixed = Z[first : first + step] @ mixtures
            return np.asarray(sums @ np.square(mixed, out=mixed).T)

        return np.hstack(map_in_threads(chunk, range(0, Z.shape[0], step), self.control))

    def by_rows(self, Z: Any, curvature: Array, ridge: Array) -> Array:
        """I - H is the inverse of I + Z ridge^-1 Z', with the other columns projected out."""
        Z, weight = Z.tocsc() if sparse.issparse(Z) else Z, np.sqrt(curvature)[:, None]
        ridged = Z[:, ridge > 0] @ sparse.diags(ridge[ridge > 0] ** -0.5)
        root = inverse_root(np.eye(len(weight)) + _dense(ridged @ ridged.T) * weight * weight.T)
        remainder = np.einsum("ij,ij->j", root, root)
        if not ridge.all():
            free = root @ (_dense(Z[:, ridge == 0]) * weight)
            remainder -= np.square(inverse_root(free.T @ free) @ free.T @ root).sum(axis=0)
        return np.asarray(1 - remainder)
