"""What a model keeps of its variants, and how they are found among those of other genotypes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.labels import listed

from .panel import Panel
from .tables import NO_ID, VARIANT, blank_table, chromosome_code

UNKNOWN_ALLELES = "", "0", ".", "-9"  # what stands for an allele that no sample has
ALIGNING = " To count them as missing calls, pass X.align(model)."
Description = dict[str, Array]


def describe(panel: Panel) -> Description:
    """What a model keeps of each column, in plain arrays. A fit adds each one's "mean"."""
    is_covariate, names = panel.is_covariate(), panel.after_covariates(panel.cohort.names)
    table = np.empty(len(names), VARIANT)
    table[is_covariate] = blank_table(VARIANT, names[is_covariate])
    table[~is_covariate] = panel.variants()
    fields = ("id", "chromosome", "position", "allele1", "allele2")
    return {"name": names, "is_covariate": is_covariate} | {
        own: table[own].copy() for own in fields
    }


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


def candidates(known: Description, needed: Array, given: Description) -> Iterator[tuple[Any, Any]]:
    """For each needed column, the given ones that could be it, and all that have its ID."""
    holders: dict[Any, list[int]] = defaultdict(list)
    ids, uses_loci = set(known["id"][needed]), NO_ID in known["id"][needed]
    for k, own in enumerate(given["id"]):
        if own in ids and own != NO_ID:
            holders[own].append(k)
        if uses_loci:
            holders[_locus(given, k)].append(k)
    for j in needed:
        found = holders[_locus(known, j) if known["id"][j] == NO_ID else known["id"][j]]
        alike = [k for k in found if _is_swapped(known, j, given, k) is not None]
        for tells_apart in (
            lambda k, j=j: given["name"][k] == known["name"][j],
            lambda k, j=j: _locus(given, k) == _locus(known, j),
        ):
            alike = list(filter(tells_apart, alike)) or alike
        yield alike, found


def find(known: Description, needed: Array, given: Description) -> tuple[Array, Array]:
    """The place of each needed column among the given ones, and whether its alleles are swapped."""
    places, swaps, faults = [], [], defaultdict(list)
    for j, (alike, found) in zip(needed, candidates(known, needed, given)):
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
            + ALIGNING * (kind == "variants" and "once" not in fault)
            for (kind, fault), names in faults.items()
        )
        raise ValueError(" ".join(sentences))
    return np.array(places, np.intp), np.array(swaps, bool)
