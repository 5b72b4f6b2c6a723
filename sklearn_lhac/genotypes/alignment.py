"""A cohort as a fitted model needs it, with missing calls for the variants that it lacks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from sklearn_lhac._data.codes import MISSING, pack
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.labels import listed
from sklearn_lhac.exceptions import DoubtfulDataWarning, warn

from .cohort import Cohort
from .description import Description, candidates, describe, find
from .panel import Panel
from .tables import VARIANT, blank_table


@dataclass
class Uncalled:
    """Variants with no calls, which all share one line. It has what a Cohort needs of a Fileset."""

    n_samples: int
    variants: Array

    def __post_init__(self) -> None:
        self.line = pack(np.full((1, self.n_samples), MISSING, np.uint8))

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_samples, len(self.variants)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.broadcast_to(self.line, (len(self.variants), self.line.shape[1]))


def genotype_model(model: BaseEstimator, caller: str) -> tuple[Description, Any]:
    """The variants, and the linear model within any searches and wrappers, also scikit-learn's."""
    check_is_fitted(model)
    for name in "best_estimator_", "estimator_":
        if hasattr(model, name):
            return genotype_model(getattr(model, name), caller)
    try:
        return model.variants_, model
    except AttributeError:
        raise ValueError(f"{caller} needs a linear model that was fitted on Genotypes.") from None


def aligned(panel: Panel, model: BaseEstimator) -> Panel:
    known, linear = genotype_model(model, "align")
    effects = np.asarray(abs(linear.coef_).reshape(-1, len(known["id"])).sum(axis=0)).ravel()
    given, everything = describe(panel), np.arange(len(effects))
    matches = [alike for alike, _ in candidates(known, everything, given)]
    counts = np.array(list(map(len, matches)))
    # This raises for a covariate that is absent, and for a variant that is there twice.
    find(known, np.flatnonzero((effects > 0) & ((counts > 1) | known["is_covariate"])), given)
    is_absent, columns = (counts != 1) & ~known["is_covariate"], np.zeros(len(effects), np.intp)
    columns[counts == 1] = panel.column_numbers()[[own[0] for own in matches if len(own) == 1]]
    first = len(panel.covariates) + panel.cohort.n_variants
    columns[is_absent] = first + np.arange(is_absent.sum())
    panel = panel._replace(columns=columns[(counts == 1) | is_absent])
    if not is_absent.any():
        return panel
    _warn_of_absent(known, is_absent, effects * ~known["is_covariate"])
    table = blank_table(VARIANT, known["id"][is_absent])
    for field in "chromosome", "position", "allele1", "allele2":
        table[field] = known[field][is_absent]
    cohort = panel.cohort
    return panel._replace(cohort=Cohort((*cohort.sources, Uncalled(cohort.n_samples, table))))


def _warn_of_absent(known: Description, is_absent: Array, effects: Array) -> None:
    if (is_lost := is_absent & (effects > 0)).any():
        lost, used = is_lost.sum(), np.count_nonzero(effects)
        warn(
            f"These genotypes lack {lost} of the {used} variants that the model uses "
            f"({lost / used:.1%}), or have them with other alleles: "
            f"{listed(known['name'][is_lost].tolist())}. Those hold "
            f"{effects[is_lost].sum() / effects.sum():.1%} of its effect, as the sum of its "
            "absolute coefficients. Each counts as its mean in the training data, so the scores "
            "vary less than they should.",
            DoubtfulDataWarning,
        )
