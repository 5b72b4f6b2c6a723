"""A fitted model's variants as a file for plink2 --score."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.labels import listed
from sklearn_lhac.exceptions import DoubtfulDataWarning, warn

from .description import UNKNOWN_ALLELES, Description
from .tables import NO_ID, chromosome_code

LAST_HUMAN_CHROMOSOME = 26  # in PLINK's numbers; a species with more has its sex chromosomes later


def _codes(known: Description) -> dict[str, str]:
    """plink2's name for each chromosome."""
    plain = {own: own.upper().removeprefix("CHR") for own in set(known["chromosome"])}
    numbers = {own: str(int(code)) for own, code in plain.items() if code.isdecimal()}
    is_human = max(map(int, numbers.values()), default=0) <= LAST_HUMAN_CHROMOSOME
    return {own: chromosome_code(own) for own in plain} | ({} if is_human else numbers)


def _plink_ids(known: Description, codes: dict[str, str]) -> Any:
    ids = known["id"].copy()
    for j in np.flatnonzero(ids == NO_ID):
        parts = (known[field][j] for field in ("position", "allele2", "allele1"))
        ids[j] = ":".join([codes[known["chromosome"][j]], *map(str, parts)])
    return ids


def score_lines(known: Description, coef: Array, classes: Array | None) -> str:
    """The text of that file, for coefficients by output and column."""
    used = np.flatnonzero(coef.any(axis=0) & ~known["is_covariate"])
    ids = _plink_ids(known, codes := _codes(known))
    counts, names, alleles = Counter(ids), ids[used], known["allele1"][used]
    for fault, is_faulty in {
        "have no known allele 1": [own in UNKNOWN_ALLELES for own in alleles],
        "have spaces in their IDs": [len(own.split()) > 1 for own in names],
        "share their IDs with others": [counts[own] > 1 for own in names],
    }.items():
        if any(is_faulty):
            raise ValueError(
                f"plink2 could not score the variants {listed(names[is_faulty].tolist())}, as they "
                f"{fault}. Fit on a PLINK fileset with one ID for each variant, such as "
                "plink2 --set-all-var-ids '@:#:$r:$a' --make-bed writes."
            )
    chromosomes = np.array([codes[own] for own in known["chromosome"][used]], object)
    effects = coef[:, used] * np.where(np.isin(chromosomes, ("Y", "MT")), 2, 1)
    if "Y" in chromosomes:
        warn(
            f"plink2 leaves the variants {listed(names[chromosomes == 'Y'].tolist())} of "
            "chromosome Y out of the score of every sample that is not male, whereas predict uses "
            "its call, or else the mean.",
            DoubtfulDataWarning,
        )
    outputs = range(len(coef)) if classes is None else classes
    headings = (
        ["BETA"] if len(coef) == 1 else ["_".join(["BETA", *str(own).split()]) for own in outputs]
    )
    rows = [["ID", "A1", *headings], *zip(names, alleles, *effects.tolist())]
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)
