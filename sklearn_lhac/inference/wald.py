"""An unpenalised fit on some terms, with the variances of its coefficients.

Coefficients have shape (outputs, terms + 1), with the intercept last, and multiply centred columns.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._core.solution import LEAST_TOL
from sklearn_lhac._data.dataset import Array, Dataset, LocalData, local_rows
from sklearn_lhac._data.moments import Moments, describe_columns, remove_large_means
from sklearn_lhac._inputs.labels import listed
from sklearn_lhac._problems.linear.projection import bordered_grams
from sklearn_lhac._problems.linear.relaxed import unpenalized_fit

from .contrasts import Contrasts
from .expansion import Expansion
from .sample import Sample

# A direction with less than this share of a column's usual curvature is lost in the rounding of the
# Hessian. A coefficient is not determined if such directions hold over the other share of its own.
FLAT, UNDETERMINED = 1e-11, 1e-6
LARGEST_GAP = 1e-7  # a fit that stalls within this is left with no error by the last Newton step
MOST_STEPS = 200  # Newton's method takes about ten


class Estimates(NamedTuple):
    """By output and term. A coefficient that the data does not determine has infinite variance."""

    values: Array
    variances: Array
    freedom: float = np.inf  # of the Student's distribution that their errors follow


def pseudo_inverse(matrices: Array, usual: Array) -> tuple[Array, Array, Array]:
    """Of Hessians with that `usual` diagonal; which variables they determine; and their ranks."""
    unit = np.where(usual > 0, usual, np.inf) ** -0.5
    values, vectors = np.linalg.eigh(matrices * unit[..., None] * unit[..., None, :])
    is_flat = (values <= FLAT)[..., None, :]
    is_determined = (vectors**2 * is_flat).sum(axis=-1) < UNDETERMINED
    vectors = vectors * unit[..., None] / np.sqrt(np.where(is_flat, np.inf, values[..., None, :]))
    return vectors @ vectors.swapaxes(-1, -2), is_determined, (~is_flat).sum(axis=(-1, -2))


class UnpenalizedFit:
    """Of the `terms`, to the relative gap `tol`. `outcome` tells how that ended."""

    def __init__(
        self,
        sample: Sample,
        terms: Array,
        intercept: bool,
        control: Control,
        tol: float = LEAST_TOL,
    ) -> None:
        self.sample, self.control, self.count = sample, control, len(terms)
        self.centers = intercept or sample.settings.family.is_shift_invariant
        data: Dataset = LocalData(sample.rows)
        if not np.array_equal(terms, np.arange(data.n_features)):
            data = data.narrowed(terms if len(terms) else np.zeros(1, np.intp))
        columns = describe_columns(data, control)
        self.moved: Any = 0.0
        if self.centers:
            data, columns, self.moved = remove_large_means(data, columns, control)
        self.X, self.center = local_rows(data).X, columns.mean * self.centers
        self.coefs = self.solve(data, columns, intercept, tol)
        settings = replace(sample.settings, family=sample.settings.family.at(self.outcome.theta))
        self.sample = sample = replace(sample, settings=settings)
        self.expansion = Expansion(sample, self.directions(self.coefs[None])[0])
        squares = columns.variance + (columns.mean - self.center) ** 2
        usual = self.usual_curvatures(np.append(squares * bool(self.count), intercept))
        self.inverse, is_determined, rank = pseudo_inverse(self.hessian(), usual.ravel())
        self.is_determined = is_determined.reshape(self.coefs.shape)
        self.parameters = float(rank) / (1 if sample.outputs.start else sample.n_outputs)

    def solve(self, data: Dataset, columns: Moments, intercept: bool, tol: float) -> Array:
        settings = replace(
            self.sample.settings,
            summed=False,
            fit_intercept=intercept,
            tol=tol,
            max_iter=MOST_STEPS,
        )
        fits = unpenalized_fit(data, columns, settings, self.control, is_empty=not self.count)
        (coefs, intercepts), self.outcome = fits.start(0), fits.outcomes[0][0]
        coefs = np.column_stack([coefs, intercepts + coefs @ self.center])
        return coefs[1:] - coefs[0] if self.sample.outputs.start else coefs

    def usual_curvatures(self, squares: Array) -> Array:
        """What each output's would be for columns of those mean squares, were the rows alike."""
        return np.outer(self.expansion.state.curvature[self.sample.outputs].sum(axis=1), squares)

    def directions(self, coefs: Array) -> Array:
        """The linear predictors of each set of coefficients."""
        flat, n = coefs.reshape(-1, len(self.center) + 1), self.X.shape[0]
        linear = self.X.product(flat[:, :-1], self.center, self.control) + flat[:, -1:]
        linear = linear.reshape(len(coefs), -1, n)
        return np.pad(linear, [(0, 0), (1, 0), (0, 0)]) if self.sample.outputs.start else linear

    def sums(self, vectors: Array) -> Array:
        """The transpose of `directions`, with each set of coefficients flattened."""
        flat = vectors[:, self.sample.outputs].reshape(-1, self.X.shape[0])
        return self.X.transposed_product(flat, self.center, self.control).reshape(len(vectors), -1)

    def hessian(self) -> Array:
        family, expansion = self.sample.settings.family, self.expansion
        if not (family.couples_outputs or family.is_shift_invariant):
            grams = bordered_grams(self.X, expansion.state.curvature, self.center, self.control)
            return np.asarray(linalg.block_diag(*grams))
        units = np.eye(self.coefs.size)
        batches = (self.directions(units[own]) for own in expansion.batches(len(units)))
        return np.vstack([self.sums(expansion.curved(own)) for own in batches])

    def polished(self) -> Array:
        """One more step of Newton's method gives the digits that a gap cannot certify."""
        step = self.inverse @ self.sums(self.expansion.state.slope[None])[0]
        return np.asarray(self.coefs - step.reshape(self.coefs.shape))

    def intercepts(self) -> Estimates:
        """For the columns as the user gave them."""
        at_zero = np.append(-self.center - self.moved, 1)
        changes = np.kron(np.eye(len(self.coefs)), at_zero) @ self.inverse
        variances = self.expansion.variances(self.directions(changes), self.parameters)
        return Estimates(self.polished() @ at_zero, variances)

    def estimates(self) -> Estimates:
        expansion, shape = self.expansion, self.coefs.shape
        variances = self.inverse.diagonal().reshape(shape)
        if not self.sample.robust:
            variances = (
                variances * expansion.dispersions(self.parameters)[self.sample.outputs, None]
            )
        else:
            batches = (
                self.directions(self.inverse[own]) for own in expansion.batches(self.coefs.size)
            )
            robust = np.hstack([expansion.variances(own, self.parameters) for own in batches])
            # Separated rows have no scores left, which would look like certainty.
            variances = np.maximum(robust.reshape(shape), variances * self.is_separated)
        values, own = self.polished(), np.s_[:, : self.count]
        variances = np.where(self.is_determined, variances, np.inf)
        return Estimates(values[own], variances[own], expansion.t_freedom(self.parameters))

    @property
    def is_separated(self) -> bool:
        return bool(self.outcome.status == "separated")


def wald_estimates(
    sample: Sample, contrasts: Contrasts, names: Array, control: Control
) -> tuple[Estimates, Estimates | None]:
    """Of the terms that are asked for, and of any intercepts. The `names` are for its errors."""
    kept = np.sort(contrasts.kept)
    if (count := len(kept) + contrasts.intercept) >= sample.counts.sum():
        raise ValueError(
            f"A fit without a penalty needs more rows than its {count} coefficients, got "
            f"{sample.counts.sum():g}. Give the estimator a penalty, and use method='debiased' or "
            "'split'."
        )
    fit = UnpenalizedFit(sample, kept, contrasts.intercept, control)
    if fit.is_separated:
        raise ValueError(
            "The data is separated: some coefficients can grow for ever while the loss falls, so "
            "they have no estimate and no Wald interval. Merge or drop the levels and columns that "
            f"predict y perfectly, {listed(names[kept][list(fit.outcome.separating)].tolist())}, "
            "or give the estimator a penalty."
        )
    if len(lost := kept[~fit.is_determined[:, :-1].all(axis=0)]):
        raise ValueError(
            f"The coefficients of {listed(names[lost].tolist())} cannot be told apart, as "
            "those columns are constant, or are dependent or very nearly so. Drop some of "
            "them. For the levels of a factor, pass its own column in categorical_features."
        )
    if fit.outcome.status != "converged" and not fit.outcome.optimality <= LARGEST_GAP:
        raise ValueError(
            "The fit without a penalty stopped at a relative gap of "
            f"{fit.outcome.optimality:.1g}, where no interval would be right. Columns that "
            "are nearly dependent can cause that."
        )
    values, variances, freedom = fit.estimates()
    places = np.searchsorted(kept, contrasts.asked)
    intercepts = fit.intercepts() if contrasts.intercept else None
    return Estimates(values[:, places], variances[:, places], freedom), intercepts
