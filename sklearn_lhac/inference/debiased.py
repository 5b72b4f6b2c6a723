"""The desparsified lasso (Zhang and Zhang 2014; van de Geer and others 2014).

Each coefficient takes one Newton step from the lasso's fit, along the residual z of its column x in
a nodewise lasso. The other columns are nearly orthogonal to z, so their errors hardly matter.

The fit has already spent part of z on the columns that it selected. With P the projection off the
selected columns other than x, the step is therefore divided by z' H P x and not by z' H x (Bellec
and Zhang 2022). That matters once the support is a noticeable share of the rows.
"""

from __future__ import annotations

import math

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.pieces import spans
from sklearn_lhac._runtime.crew import map_in_threads
from sklearn_lhac.estimators.base import Estimator
from sklearn_lhac.exceptions import BiasWarning, warn

from .expansion import Expansion
from .nodewise import Information, nodewise_lassos
from .sample import Sample
from .wald import FLAT, Estimates, pseudo_inverse

# With this many observations for each column the Hessian is inverted, which leaves no bias and at
# most doubles the variance.
LEAST_ROWS_TO_INVERT = 2
# The nodewise penalty, as a multiple of sqrt(log(columns) / rows). A larger one leaves more bias,
# and a smaller one lets the earliest events of a Cox model decide alone.
NODEWISE_SHARE = 0.6
# A residual that meets another column with this share of what it meets its own cannot tell them
# apart.
MOST_LEAK = 0.98
LARGEST_GAP = 0.01  # of a lasso that has not converged; a separated one has a relative gap of 1
# The slopes that a fit may leave, as a multiple of the largest that chance would give. A penalty
# that cross-validation has chosen leaves about 1.
MOST_SLOPE = 3
BATCH_ENTRIES = 2**18  # of the coefficients of a batch of nodes, which then stay in cache


class Debiasing:
    """Of a `fitted` lasso. A `strength` of None leaves that of the nodewise lassos to the data."""

    def __init__(
        self, sample: Sample, fitted: Estimator, strength: float | None, control: Control
    ) -> None:
        if not fitted.converged_ and fitted.dual_gap_ > LARGEST_GAP * abs(fitted.objective_):
            raise ValueError(
                "The lasso ended far from any optimum, as its warning tells, so its bias cannot be "
                "removed."
            )
        self.coef, self.control = np.ravel(fitted.coef_).astype(float), control
        p, rows, X = len(self.coef), sample.informative_count(), sample.rows.X
        prediction = X.product(self.coef[None], np.zeros(p), control) + np.ravel(fitted.intercept_)
        self.expansion = Expansion(sample, prediction)
        self.information = information = Information(self.expansion, control)
        self.support = np.flatnonzero((self.coef != 0) & (information.scale > 0))
        self.selected = information.lines(self.support)
        self.curved = information.curved(self.selected)
        self.projection, _, rank = pseudo_inverse(
            self.selected @ self.curved.T, np.ones(len(self.support))
        )
        self.parameters = float(rank) + sample.settings.fit_intercept
        live = int(np.count_nonzero(information.scale))
        inverts = strength == 0 or (strength is None and LEAST_ROWS_TO_INVERT * live <= rows)
        self.inverse = information.inverse() if inverts else None
        if strength == 0 and self.inverse is None:
            raise ValueError(
                "nodewise_alpha=0 needs columns that are independent, and so fewer than the rows."
            )
        if self.expansion.residual_count(self.parameters) < 1:
            raise ValueError(
                f"The lasso has selected {len(self.support)} columns, which leaves nothing of the "
                "rows to estimate its errors from. Use a stronger penalty, or a search."
            )
        self.strength = strength or NODEWISE_SHARE * math.sqrt(math.log(live + 1) / rows)
        if self.inverse is None or not sample.settings.family.is_quadratic:
            self.warn_of_strong_penalty(live)

    def warn_of_strong_penalty(self, live: int) -> None:
        """One step cannot undo the shrinkage of a penalty that is far above the noise."""
        information, state = self.information, self.expansion.state
        sums = information.X.transposed_product(state.slope, information.center, self.control)
        largest = np.abs(sums[0, :-1] * information.scale).max()
        variance = np.sum(state.slope**2 / self.expansion.sample.counts) / state.curvature.sum()
        if largest**2 > MOST_SLOPE**2 * 2 * math.log(live + 1) * variance:
            warn(
                "The penalty is far stronger than the noise in this data calls for, so part of its "
                "bias may remain in the intervals. Weaken it, or let a search choose it.",
                BiasWarning,
            )

    def estimates(self, terms: Array) -> Estimates:
        values, variances = np.zeros((1, len(terms))), np.full((1, len(terms)), np.inf)
        live = np.flatnonzero(self.information.scale[terms])
        length = max(len(self.coef), self.expansion.state.slope.size)
        batches = [live[own] for own in spans(len(live), length, entries=BATCH_ENTRIES)]
        results = map_in_threads(lambda own: self.debias(terms[own]), batches, self.control)
        for own, result in zip(batches, results):
            values[0, own], variances[0, own] = result
        return Estimates(values, variances, self.expansion.t_freedom(self.parameters))

    def debias(self, nodes: Array) -> tuple[Array, Array]:
        information, expansion = self.information, self.expansion
        if self.inverse is None:
            coefs, leaks = nodewise_lassos(information, nodes, self.strength)
        else:
            coefs = self.inverse[nodes] / self.inverse[nodes, nodes, None]
            leaks = np.zeros(len(nodes))
        residuals = information.combined(coefs)
        columns = information.curved(information.lines(nodes))
        projected = residuals - self.shares(residuals, nodes) @ self.selected
        gains = np.einsum("ij,ij->i", projected, columns)
        is_known = (np.abs(gains) > FLAT) & (leaks < MOST_LEAK)
        scale = information.scale[nodes] / np.where(is_known, gains, np.inf)
        values = self.coef[nodes] - scale * expansion.slopes(residuals[:, None])
        # The model's variance is too small where a few rows carry the residual, or where the
        # selected columns nearly span it. That of the rows' own scores is too small where the lasso
        # overfits.
        variances = np.maximum(
            expansion.variances(projected[:, None], self.parameters),
            expansion.sandwich_variances(residuals[:, None], self.parameters),
        )
        return values, np.where(is_known, scale**2 * variances, np.inf)

    def shares(self, residuals: Array, nodes: Array) -> Array:
        """The coefficients of each residual on the selected columns, leaving out its own node."""
        shares = residuals @ self.curved.T @ self.projection
        for own in np.flatnonzero(np.isin(nodes, self.support)):
            place = np.searchsorted(self.support, nodes[own])
            line = self.projection[place]
            shares[own] -= line * (shares[own, place] / line[place])
        return np.asarray(shares)
