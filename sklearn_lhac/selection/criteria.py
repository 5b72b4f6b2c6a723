"""Information criteria of a path that was fitted on all rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array, Dataset, local_rows, total_weight
from sklearn_lhac._data.scatter import check_covariance
from sklearn_lhac._families.family import Family
from sklearn_lhac._problems.fits import LinearFits
from sklearn_lhac._recipes.graph import GraphRecipe
from sklearn_lhac._recipes.held_out import pearson_sums
from sklearn_lhac._recipes.likelihoods import at_covariance
from sklearn_lhac._recipes.linear import LinearRecipe
from sklearn_lhac._recipes.pairwise import covariance_of
from sklearn_lhac._recipes.recipe import Recipe
from sklearn_lhac._recipes.schema import Observed

INFORMATION = "aic", "bic", "ebic"
# With a scale to estimate, a criterion falls for ever towards a perfect fit. So a model may have at
# most this many coefficients for each row.
MOST_COEFFICIENTS_PER_ROW = 0.5
LEAST_PEARSON_ROWS = 5  # beyond the coefficients; fewer leave Pearson's dispersion to chance


def refuse_without_criterion(recipe: Recipe, name: str) -> None:
    if isinstance(recipe, LinearRecipe) and not recipe.family.has_likelihood:
        raise ValueError(f"criterion={name!r} needs a likelihood, and an SVC has none. Use 'cv'.")
    if recipe.is_ridge():
        raise ValueError(
            f"criterion={name!r} counts non-zeros, and a ridge (l1_ratio=0) has no zeros. Use 'cv'."
        )


def needs_whole_path(recipe: Recipe) -> bool:
    """Whether a criterion's value at one penalty depends on the fits at others."""
    return isinstance(recipe, LinearRecipe) and recipe.family.has_pearson_sums


def _for_unshrunk_fits(charges: Array, sizes: Array, n: float) -> Array:
    """Raise the charges as AICc does (Hurvich and Tsai 1989).

    A fit without shrinkage takes all that the luckiest of many columns offers. That is a share of
    about 1 / (n - size) of what is left to explain, and so it outgrows any fixed charge.
    """
    left = n - sizes - 1
    raised = np.divide(charges * n, left, out=np.full(len(sizes), np.inf), where=left > 0)
    return np.where(sizes > 0, raised, 0)


def _dispersion_ratios(
    data: Dataset, fits: LinearFits, family: Family, losses: Array, n: float
) -> Array:
    """At each point, the dispersion that its mean deviance implies, over Pearson's."""
    squares, counts = data.reduce(pearson_sums, np.add, fits, family)
    used = fits.sizes() + 1
    is_known = (counts - used >= LEAST_PEARSON_ROWS) & (squares > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(is_known, losses * n / (n - used) * (counts - used) / squares, 1.0)


def _ratio_at_choice(ratios: Array, deviances: Array, charges: Array) -> float:
    """One ratio must serve the whole path. Take that of the point which it leads to choose."""
    ratio, chosen = 1.0, set()
    while (point := int(np.argmin(ratio * deviances + charges))) not in chosen:
        ratio = float(ratios[point])
        chosen.add(point)
    return ratio


@dataclass(frozen=True)
class Criterion:
    """`n_samples` is given if the data is a covariance matrix."""

    name: str
    gamma: float
    n_samples: float | None = None

    def scores(self, recipe: Recipe, observed: Observed, fits: Any, control: Control) -> Array:
        """Its negative at each point, so that higher is better."""
        (data, schema), sizes = observed, fits.sizes()
        if isinstance(recipe, GraphRecipe):
            n, means = self.graph_likelihoods(recipe, observed, fits, control)
            return np.asarray(2 * n * means - sizes * self.charge(n, data.n_features**2))
        assert isinstance(recipe, LinearRecipe)
        (n, losses), family = recipe.likelihood_terms(observed, fits), schema.loss
        # The first level of an ordered factor is no step.
        p, outputs = max(data.n_features - len(schema.orders), 1), fits.coefs.shape[1]
        charges = sizes * self.charge(n, p * outputs)
        if recipe.refinement and p > MOST_COEFFICIENTS_PER_ROW * n:
            charges = _for_unshrunk_fits(charges, sizes / outputs, n)
        if not family.has_dispersion:
            return np.asarray(-losses * n * family.deviance_per_loss - charges)
        deviances = n * outputs * np.log(np.maximum(losses, np.finfo(float).tiny))
        deviances *= family.deviance_per_loss
        charges = np.where(sizes > MOST_COEFFICIENTS_PER_ROW * n * outputs, np.inf, charges)
        if family.has_pearson_sums:
            ratios = _dispersion_ratios(data, fits, family, losses, n)
            deviances *= _ratio_at_choice(ratios, deviances, charges)
        return np.asarray(-deviances - charges)

    def charge(self, n: float, candidates: int) -> float:
        """For each non-zero coefficient or edge."""
        if self.name == "aic":
            return 2.0
        return float(
            np.log(n) + (2 * self.gamma * np.log(candidates) if self.name == "ebic" else 0)
        )

    def graph_likelihoods(
        self, recipe: GraphRecipe, observed: Observed, fits: Any, control: Control
    ) -> tuple[float, Array]:
        """The sample size, and the mean log-likelihood at each point.

        Where pairs of columns have their own rows, that size is their mean number.
        """
        data = observed.data
        if self.n_samples is not None:
            return self.n_samples, at_covariance(check_covariance(local_rows(data).X), fits)
        if recipe.goes_by_pairs:
            pairs = recipe.pairs(data, control)
            return pairs.n_samples, at_covariance(covariance_of(pairs), fits)
        return total_weight(data), recipe.held_out_scores(observed, data, fits, control)
