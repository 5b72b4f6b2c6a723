"""Finding a fitted model's variants in genotypes that order them or their alleles otherwise."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from sklearn_lhac._core.runtime import Control
from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.labels import listed

from .genotypes import Genotypes, panel_of
from .tables import NO_ID, VARIANT, blank_table, chromosome_code

UNKNOWN_ALLELES = "", "0", ".", "-9"  # what stands for an allele that no sample has
Description = dict[str, Array]


def describe(X: Genotypes) -> Description:
    """What a model keeps of each column, in plain arrays. A fit adds each one's "mean"."""
    is_covariate, names = panel_of(X).is_covariate(), X.columns
    table = np.empty(len(names), VARIANT)
    table[is_covariate], table[~is_covariate] = (
        blank_table(VARIANT, names[is_covariate]),
        X.variants,
    )
    fields = ("id", "chromosome", "position", "allele1", "allele2")
    return {"name": names, "is_covariate": is_covariate} | {
        own: table[own].copy() for own in fields
    }


def _namesakes(X: Genotypes, ids: set[str]) -> Genotypes:
    """The columns that could be those with these IDs, so that the rest need not be described."""
    given = panel_of(X).after_covariates(panel_of(X).cohort.variants["id"])
    return X if NO_ID in ids else X[:, np.array([own in ids for own in given], bool)]


def _agree(first: str, second: str) -> bool:
    return first.upper() == second.upper() or first in UNKNOWN_ALLELES or second in UNKNOWN_ALLELES


def _is_swapped(known: Description, j: int, given: Description, k: int) -> bool | None:
    """None if the two variants have different alleles."""
    for is_swapped, (one, two) in enumerate((("allele1", "allele2"), ("allele2", "allele1"))):
        if _agree(known["allele1"][j], given[one][k]) and _agree(
            known["allele2"][j], given[two][k]
        ):
            return bool(is_swapped)
    return None


def _locus(columns: Description, j: int) -> tuple[str, int]:
    """The ends of X that pair with Y may be listed apart, and keep their positions."""
    code = chromosome_code(columns["chromosome"][j])
    code = "X" if code in ("XY", "PAR1", "PAR2") else code.lower().removeprefix("chr")
    return code.upper(), int(columns["position"][j])


def _find(known: Description, needed: Array, given: Description) -> tuple[Array, Array]:
    """The place of each needed column among the given ones, and whether its alleles are swapped."""
    holders: dict[Any, list[int]] = defaultdict(list)
    ids, uses_loci = set(known["id"][needed]), NO_ID in known["id"][needed]
    for k, own in enumerate(given["id"]):
        if own in ids and own != NO_ID:
            holders[own].append(k)
        if uses_loci:
            holders[_locus(given, k)].append(k)
    places, swaps, faults = [], [], defaultdict(list)
    for j in needed:
        found = holders[_locus(known, j) if known["id"][j] == NO_ID else known["id"][j]]
        alike = [k for k in found if _is_swapped(known, j, given, k) is not None]
        for tells_apart in (
            lambda k, j=j: given["name"][k] == known["name"][j],
            lambda k, j=j: _locus(given, k) == _locus(known, j),
        ):
            alike = list(filter(tells_apart, alike)) or alike
        if len(alike) == 1:
            places.append(alike[0])
            swaps.append(_is_swapped(known, j, given, alike[0]))
            continue
        fault = (
            "has them more than once"
            if alike
            else "has them with other alleles"
            if found
            else "lacks them"
        )
        kind = "covariates" if known["is_covariate"][j] else "variants"
        faults[kind, fault].append(known["name"][j])
    if faults:
        sentences = (
            f"The model needs the {kind} {listed(names)}, but X {fault}."
            for (kind, fault), names in faults.items()
        )
        raise ValueError(" ".join(sentences))
    return np.array(places, np.intp), np.array(swaps, bool)


class Matched:
    """Genotypes as a model sees them. Its columns may have `names` and a `known` description."""

    def __init__(
        self, X: Genotypes, width: int, names: Array | None, known: Description | None
    ) -> None:
        self.X, self.shape, self.names, self.known = X, (len(X), width), names, known

    def predictions(self, features: Array, coefs: Array) -> Array:
        """The model's `features` times coefs.T."""
        if (known := self.known) is None:
            return self.by_names_alone(features, coefs)
        X = _namesakes(self.X, set(known["id"][features]))
        places, is_swapped = _find(known, features, describe(X))
        storage, mean = panel_of(X[:, places]).storage(), known["mean"][features]
        if (np.isnan(storage.array.fill) != np.isnan(mean)).any():
            raise ValueError(
                "X has as a covariate what the model has as a variant, or the reverse."
            )
        storage = storage.with_fill(np.where(is_swapped, 2 - mean, mean))
        turned = np.where(is_swapped, -coefs, coefs)
        return storage.predictions(np.arange(len(places)), turned) + 2 * coefs @ is_swapped

    def by_names_alone(self, features: Array, coefs: Array) -> Array:
        """For a model of an ordinary X, which knows neither alleles nor means."""
        if self.names is not None:
            names = self.names[features]
            if absent := sorted(set(names) - set(self.X.columns)):
                raise ValueError(f"The model needs the columns {listed(absent)}, but X lacks them.")
            used = self.X[:, names]
        elif self.X.shape == self.shape:
            used = self.X[:, features]
        else:
            raise ValueError(f"X has {self.X.shape[1]} columns, but the model has {self.shape[1]}.")
        storage = panel_of(used).storage()
        if len(features) and storage.code_weights(np.ones(len(used)), Control(1))[-1].any():
            raise ValueError(
                "X has missing calls, and only a model fitted on Genotypes has means for them."
            )
        return storage.predictions(np.arange(len(features)), coefs)
