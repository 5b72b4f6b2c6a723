"""The nodewise lassos: each of some columns regressed on all the others, under a loss's curvature.

They share their passes over X. Each is solved on the Gram matrix of a few candidates, and one
product of X with the residuals of a whole batch shows which of them need other candidates.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sklearn_lhac._core.linear import GramLoss, gram_smooth
from sklearn_lhac._core.penalty import Penalty
from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solver import Solver
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.moments import column_moments
from sklearn_lhac.methods import Method

from .expansion import Expansion
from .wald import FLAT, pseudo_inverse

MOST_HELD = 2.5e7  # entries of the Gram matrix, or of a copy of the columns: 200 MB
NEWCOMERS = 40  # among a round's candidates; fewer take more rounds, and more slow each down
# The estimates allow for whatever the residuals are, so the lassos need little accuracy. A column
# may pass the penalty by this share, and the gap on the candidates is held to the other.
SLACK, TOL = 0.02, 1e-3
MOST_ROUNDS, MOST_STEPS = 50, 100  # a usual lasso takes three rounds, of one or two steps each
METHOD = Method.preset("auto")


class _Variables(NamedTuple):
    """What a GramLoss asks of a design."""

    size: int
    metric: Array
    coupling: float = 1.0
    skew: float = 1.0


class Information:
    """The Hessian of a model of one output, for columns that are scaled to give it a unit diagonal.

    They are centred if the model ignores their means. A `scale` of zero leaves out a column that is
    excluded or has no curvature. The smaller of the `matrix` and a `copy` of the columns is held,
    if it fits.
    """

    def __init__(self, expansion: Expansion, control: Control) -> None:
        self.expansion, self.control, self.X = expansion, control, expansion.rows.X
        settings, (n, p) = expansion.sample.settings, self.X.shape
        columns = column_moments(self.X, expansion.state.curvature[0], control)
        self.center, self.scale = columns.mean * settings.ignores_means, np.ones(p)
        self.matrix: Array | None = None
        self.copy: Array | None = None
        usual = diagonal = columns.weight * (columns.variance + (columns.mean - self.center) ** 2)
        if settings.family.is_shift_invariant:  # its rows' curvatures only bound the Hessian
            lines = map(self.lines, expansion.batches(p))
            diagonal = np.hstack([np.einsum("ij,ij->i", own, self.curved(own)) for own in lines])
        is_live = (diagonal > FLAT * usual) & ~settings.penalty.excluded
        self.scale = np.where(is_live, diagonal, np.inf) ** -0.5
        if p <= n and p * p <= MOST_HELD:
            self.matrix = np.vstack([self.sums(self.lines(own)) for own in expansion.batches(p)])
        elif n * p <= MOST_HELD:
            self.copy = self.lines(slice(None))

    def lines(self, columns: Array | slice) -> Array:
        """Those columns, as rows."""
        if self.copy is not None:
            return self.copy[columns]
        lines = np.subtract(self.X.dense_columns(columns).T, self.center[columns, None], order="C")
        lines *= self.scale[columns, None]
        return np.asarray(lines)

    def combined(self, coefs: Array) -> Array:
        """The same for combinations of the columns."""
        if self.copy is not None:
            return np.asarray(coefs @ self.copy)
        return self.X.product(coefs * self.scale, self.center, self.control)

    def curved(self, lines: Array) -> Array:
        return self.expansion.curved(lines[:, None])[:, 0]

    def sums(self, lines: Array) -> Array:
        """The Hessian's form of each line with every column."""
        if self.copy is not None:
            return np.asarray(self.curved(lines) @ self.copy.T)
        products = self.X.transposed_product(self.curved(lines), self.center, self.control)
        return np.asarray(products[:, :-1] * self.scale)

    def times(self, coefs: Array) -> Array:
        return self.sums(self.combined(coefs)) if self.matrix is None else coefs @ self.matrix

    def blocks(self, columns: Array) -> Array:
        """The Gram matrix of each row of columns."""
        if self.matrix is not None:
            return np.asarray(self.matrix[columns[:, :, None], columns[:, None]])
        lines, shape = self.lines(columns.ravel()), (*columns.shape, -1)
        return np.asarray(lines.reshape(shape) @ self.curved(lines).reshape(shape).swapaxes(1, 2))

    def inverse(self) -> Array | None:
        """None if the matrix is not held, or is singular on the columns that are in use."""
        if self.matrix is None:
            return None
        inverse, is_determined, _ = pseudo_inverse(self.matrix, (self.scale > 0) * 1.0)
        return inverse if is_determined[self.scale > 0].all() else None


def _lassos(
    information: Information, columns: Array, starts: Array, strength: float
) -> Iterator[Array]:
    """For each row of columns, the coefficients that take the others from its last."""
    variables = _Variables(starts.shape[1], np.ones(starts.shape[1]))
    penalty = Penalty(variables.metric)
    for own in information.expansion.batches(*columns.shape):
        for gram, start in zip(information.blocks(columns[own]), starts[own]):
            loss = GramLoss(gram, variables, information.control)
            loss.aim(gram[-1, -1] / 2, gram[-1, :-1])
            solver = Solver(gram_smooth(loss, variables), penalty, METHOD, start)
            yield solver.path([strength], TOL, MOST_STEPS)[0].dense(variables.size)


def nodewise_lassos(information: Information, nodes: Array, strength: float) -> tuple[Array, Array]:
    """For each node, the combination of the columns that is its residual; its own entry is 1.

    Also each residual's *leak*: its largest form with another column, over that with its own.
    """
    p, unsolved = len(information.scale), np.arange(len(nodes))
    coefs, leaks = np.zeros((len(nodes), p)), np.zeros(len(nodes))
    coefs[unsolved, nodes] = 1
    for _ in range(MOST_ROUNDS):
        batch, own_places = coefs[unsolved], (np.arange(len(unsolved)), nodes[unsolved])
        pulls, is_used = np.abs(information.times(batch)), batch != 0
        own_pulls, pulls[own_places], is_used[own_places] = pulls[own_places], 0, False
        leaks[unsolved] = pulls.max(axis=1) / own_pulls
        pulls[is_used] = 0
        is_open = pulls.max(axis=1) > (1 + SLACK) * strength
        if not is_open.any():
            break
        pulls[is_used], pulls[own_places], unsolved = np.inf, -1, unsolved[is_open]
        left_out = max(1, p - NEWCOMERS - int(is_used.sum(axis=1).max()))
        candidates = pulls[is_open].argpartition(left_out)[:, left_out:]
        places, columns = (unsolved[:, None], candidates), np.c_[candidates, nodes[unsolved]]
        coefs[places] = list(_lassos(information, columns, coefs[places], strength))
    return coefs, leaks
