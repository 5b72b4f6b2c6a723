"""Cox's objective from its definition, with one row of a dense matrix for each logarithm."""

from types import SimpleNamespace

import numpy as np
import pytest
from oracles import Objective
from scipy import special


class CoxObjective(Objective):
    """Term t is `sizes[t] * (log(members[t] @ exp(z)) - events[t] @ z)`."""

    @classmethod
    def of(cls, model, X, y, sample_weight=None, offset=None, strata=None):
        n, settings = len(y), SimpleNamespace(**model.get_params(), fit_intercept=False)
        self = super().of(settings, X, np.zeros(n), sample_weight, offset)
        self.X = self.X - self.X[self.weight.argmax()]  # no shift matters, so keep the digits
        weight = np.ones(n) if sample_weight is None else np.asarray(sample_weight, float)
        start = y[:, 0] if y.shape[1] == 3 else np.full(n, -1)
        stop, is_event, terms = y[:, -2], (y[:, -1] > 0) & (weight > 0), []
        strata = np.zeros(n) if strata is None else np.asarray(strata)
        for stratum, time in sorted(set(zip(strata[is_event], stop[is_event]))):
            at_risk = (strata == stratum) & (start < time) & (time <= stop)
            tied = at_risk & is_event & (stop == time)
            for gone in range(count := tied.sum()):
                share = gone / count * (model.ties == "efron")
                size = weight @ tied / count / weight.sum()
                terms.append(
                    (size, weight * (at_risk - share * tied), weight * tied / (weight @ tied))
                )
        self.sizes, self.members, self.events = map(np.array, zip(*terms))
        return self

    def logits(self, z):
        with np.errstate(divide="ignore"):
            return np.log(self.members) + z[:, 0]

    def loss_at(self, z):
        return self.sizes @ (special.logsumexp(self.logits(z), axis=1) - self.events @ z[:, 0])

    def value(self, model):
        coef, z = self.parts(model)
        return self.loss_at(z) + self.penalty(coef)

    def orthogonal_slopes(self, z, X, loose):
        """The dual point is each term's `chances`, after Newton steps on the free columns."""
        chances = self.chances = special.softmax(self.logits(z), axis=1)
        A = X[:, loose[:, 0]]
        A = A / np.where(A.any(axis=0), np.abs(A).max(axis=0, initial=0), 1)
        for _ in range(2 if A.size else 0):
            means = chances @ A
            hessian = A.T * (self.sizes @ chances) @ A - means.T * self.sizes @ means
            slope = self.sizes @ (self.chances - self.events) @ A
            step = np.linalg.pinv(hessian + 1e-15 * np.eye(len(slope)), 1e-13) @ slope
            self.chances = self.chances - chances * (A @ step - (means @ step)[:, None])
        slope = self.sizes @ (self.chances - self.events)
        return (slope / np.where(self.weight > 0, self.weight, 1))[:, None]

    def dual_loss(self, slope, scale):
        mixed = scale * self.chances + (1 - scale) * self.events
        mixed = np.where(mixed > -1e-14, np.maximum(mixed, 0), -1)
        entropy = -special.rel_entr(mixed, self.members).sum(axis=1)
        return self.weight @ (scale * slope * self.offset)[:, 0] + self.sizes @ entropy

    def is_separated(self):
        """Whether some direction ranks no row at risk above an event, and some below."""
        free = self.free()
        A = self.X[:, free] / np.abs(self.X[:, free]).max(axis=0, initial=1e-300)
        first, second = np.nonzero((self.events > 0).T * 1.0 @ (self.members > 0))
        margins = np.unique(np.column_stack([A[first] - A[second], 0 * first]), axis=0)
        return self.can_widen(margins, np.zeros(len(margins), bool), free, 1)

    def cvxpy_loss(self, z):
        cp = pytest.importorskip("cvxpy")

        terms = [
            cp.log_sum_exp(z[own > 0, 0] + np.log(own[own > 0])) - events @ z[:, 0]
            for own, events in zip(self.members, self.events)
        ]
        return self.sizes @ cp.hstack(terms)
