"""A loss to second order about a fit, and the variance of its slope.

A *direction* is a change of the linear predictors. An array of them has shape (directions,
outputs, rows).
"""

from __future__ import annotations

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._data.pieces import spans

from .sample import Sample

DIRECTION_ENTRIES = 2**21  # of the directions that are handled at once, 16 MB


class Expansion:
    """About a linear `prediction`, which lacks the offset.

    The curvature is the Fisher information, or for robust variances the observed one, which is
    right even where the model is wrong.
    """

    def __init__(self, sample: Sample, prediction: Array) -> None:
        self.sample, self.family = sample, sample.settings.family
        self.rows = self.family.planned(sample.rows)
        if self.rows.offset is not None:
            prediction = prediction + self.rows.offset.T
        self.state = self.family.information(self.rows, prediction, expected=not sample.robust)

    def batches(self, count: int, each: int = 1) -> list[slice]:
        """Cut `count` things, each of so many directions, into runs that fit in memory."""
        return spans(count, each * self.state.slope.size, entries=DIRECTION_ENTRIES)

    def curved(self, directions: Array) -> Array:
        """The Hessian times each."""
        return self.family.curve(self.rows, self.state, directions)[0]

    def slopes(self, directions: Array) -> Array:
        return np.asarray(np.tensordot(directions, self.state.slope, 2))

    def residual_count(self, parameters: float) -> float:
        """The degrees of freedom that are left by so many parameters for each output."""
        return float(self.sample.counts.sum() - parameters)

    def dispersions(self, parameters: float) -> Array:
        """Pearson's estimate for each output, or 1 where the family fixes it."""
        slope, curvature = self.state.slope, self.state.curvature
        if not self.family.has_dispersion:
            return np.ones(len(slope))
        squares = np.divide(slope**2, curvature, out=np.zeros_like(slope), where=curvature > 0)
        return np.asarray(squares.sum(axis=1) / self.residual_count(parameters))

    def variances(self, directions: Array, parameters: float) -> Array:
        """Of the slope in each direction."""
        if self.sample.robust:
            return self.sandwich_variances(directions, parameters)
        forms = np.einsum("dkn,dkn->dk", directions, self.curved(directions))
        return np.asarray(np.maximum(forms @ self.dispersions(parameters), 0))

    def sandwich_variances(self, directions: Array, parameters: float) -> Array:
        """The same from the scores of the rows or the clusters, whatever the model says."""
        scores = self.family.row_scores(self.rows, self.state, directions)
        clusters = self.sample.clusters
        if clusters is None:
            return np.asarray(scores**2 @ (1 / self.sample.counts))
        totals = np.array([np.bincount(clusters, own) for own in scores])
        return np.asarray((totals**2).sum(axis=1) * self.cluster_correction(parameters))

    def cluster_correction(self, parameters: float) -> float:
        """Stata's and statsmodels' allowance for few clusters. R's coxph makes none."""
        assert self.sample.clusters is not None
        if self.family.is_shift_invariant:
            return 1.0
        count = self.sample.clusters.max() + 1
        return float(count / (count - 1) * self.residual_count(1) / self.residual_count(parameters))

    def t_freedom(self, parameters: float) -> float:
        """Of Student's distribution, which is exact for least squares; else infinite."""
        is_exact = self.family.is_quadratic and not self.sample.robust
        return self.residual_count(parameters) if is_exact else np.inf
