"""Finding the samples' IDs in a table, under any heading or in its index, and its row for each."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._data.dataset import Array
from sklearn_lhac._inputs.frames import is_frame, take
from sklearn_lhac._inputs.labels import column_names, listed
from sklearn_lhac.exceptions import DoubtfulDataWarning, warn

# Headings that always mean IDs, in lower case and without a leading #.
HEADINGS = {"id": ("iid", "sample_id", "sample", "id", "eid"), "family": ("fid", "family")}
# Under any other heading, a column holds the IDs if it has this share of them. It need not have
# all, so that a typing error leads to a refusal, and not to a match by position.
LEAST_SHARE = 0.5
# The same where the IDs only count the samples, as an age or a score may then hold many by chance.
LEAST_SHARE_OF_COUNTERS = 0.9
LEAST_FAMILIES = 10  # fewer labels could be the values of any small factor

COVARIATES = "the table of covariates"  # as messages call it


class Labels(NamedTuple):
    """A column of a table, or else a level of its index."""

    heading: Any
    texts: list[str]
    column: int | None
    is_numeric: bool


def as_ids(values: Any) -> list[str]:
    """pandas reads IDs that are digits as numbers, and may turn those into floats."""
    return [
        str(int(own)) if isinstance(own, float) and own.is_integer() else str(own).strip()
        for own in np.asarray(values).tolist()
    ]


def _labels(heading: Any, values: Any, column: int | None) -> Labels:
    return Labels(heading, as_ids(values), column, np.asarray(values).dtype.kind in "iuf")


class Roster:
    """The samples at some `rows` of the table of a `cohort`."""

    def __init__(self, cohort: Array, rows: Array | None = None) -> None:
        self.cohort, self.rows = cohort, np.arange(len(cohort)) if rows is None else rows
        self.samples = cohort if rows is None else cohort[rows]

    def ids(self, field: str, like: Labels) -> list[str]:
        """IDs that were read as numbers have lost any zeros in front."""
        ids = self.samples[field].tolist()
        if like.is_numeric:
            return [own.lstrip("0") or "0" if own.isdigit() else own for own in ids]
        return list(ids)

    def places(self, ids: Any) -> Array:
        """Of the samples with these IDs, or with these pairs of a family and an ID."""
        ids = list(ids) if np.iterable(ids) and not isinstance(ids, str) else [ids]
        is_paired = bool(ids) and all(isinstance(own, tuple) and len(own) == 2 for own in ids)
        fields = dict(zip(("family", "id"), zip(*ids))) if is_paired else {"id": ids}
        labels = {field: _labels(None, own, None) for field, own in fields.items()}
        wanted = list(zip(*(own.texts for own in labels.values())))
        keys = list(zip(*(self.ids(field, own) for field, own in labels.items())))
        counts, place = Counter(keys), {key: at for at, key in enumerate(keys)}
        if absent := [key[-1] for key in wanted if key not in place]:
            raise KeyError(f"These genotypes have no samples with the IDs {listed(absent)}.")
        if repeated := [key[-1] for key in wanted if counts[key] > 1]:
            raise ValueError(
                f"Several samples have the IDs {listed(repeated)}. Select them by pairs of the "
                "family and the ID, or by position."
            )
        return np.array([place[key] for key in wanted], np.intp)

    def are_counters(self, field: str) -> bool:
        return all(
            own.isdecimal() and int(own) <= 2 * len(self.cohort) for own in self.samples[field]
        )

    def share(self, field: str, labels: Labels) -> float:
        """How many of the samples' IDs the labels hold, or else how many they have of the cohort's.

        The second finds a table that a splitter has cut by position.
        """
        own, everyone = (set(each.ids(field, labels)) for each in (self, Roster(self.cohort)))
        held = set(labels.texts)
        elsewhere = 0 if self.are_counters(field) else min(len(held & everyone), len(own) - 1)
        return max(len(held & own), elsewhere) / max(len(own), 1)

    def is_row_number(self, index: Labels) -> bool:
        """An unnamed index of numbers may be nothing but what a filter or a shuffle has left."""
        if index.heading is not None or not index.is_numeric:
            return False
        if set(self.ids("id", index)) == set(index.texts):
            return index.texts == as_ids(range(len(index.texts)))
        has_stray_zero = "0" in index.texts and "0" not in self.ids("id", index)
        return has_stray_zero or index.texts == as_ids(self.rows)

    def holders(self, field: str, table: list[Labels]) -> list[Labels]:
        """The labels that hold that field by their heading or their values, the fullest first."""
        named = [own for own in table if str(own.heading).lower().lstrip("#") in HEADINGS[field]]
        count = len(set(self.samples[field]))
        people = len(set(zip(self.samples["family"], self.samples["id"])))
        if count < 2 or (2 * count <= people and (field == "id" or count < LEAST_FAMILIES)):
            return named
        least = LEAST_SHARE_OF_COUNTERS if self.are_counters(field) else LEAST_SHARE
        others = [own for own in table if own not in named and self.share(field, own) >= least]
        return sorted(named + others, key=lambda own: -self.share(field, own))

    def find(self, table: Any, argument: str) -> tuple[Array | None, list[int]]:
        """The table's row for each sample, or None if it has no IDs; and its columns of IDs."""
        labels = self.candidates(table, argument)
        ids, families = (self.holders(field, labels) for field in HEADINGS)
        if not ids:
            families = [own for own in families if self.share("family", own) >= LEAST_SHARE]
        if not (ids or families) and argument == COVARIATES and any(self.samples["id"]):
            ids = [own for own in labels if own.column is None and not own.is_numeric]
        if not (ids or families):
            return None, []
        columns = sorted({own.column for own in ids + families if own.column is not None})
        return self.rows_of({"id": ids, "family": families}, argument), columns

    def candidates(self, table: Any, argument: str) -> list[Labels]:
        found, index = list[Labels](), getattr(table, "index", None)
        levels = map(index.get_level_values, range(index.nlevels)) if index is not None else ()
        if is_frame(table) and table.shape[1] > 1:
            for j, heading in enumerate(column_names(table) or range(table.shape[1])):
                column = np.asarray(take(table, j))
                if (
                    column.dtype.kind != "f"
                    or not np.mean(column != np.round(column)) > LEAST_SHARE
                ):
                    found.append(_labels(heading, column, j))
        if argument != COVARIATES and self.are_counters("id"):  # as times in days may be too
            keys = sum(HEADINGS.values(), ())
            found = [own for own in found if str(own.heading).lower().lstrip("#") in keys]
        for level in levels:
            own = _labels(level.name, level, None)
            if not self.is_row_number(own):
                found.append(own)
            elif not found and own.texts != self.ids("id", own) and self.share("id", own) == 1:
                warn(
                    f"The index of {argument} counts from zero, and so do the sample IDs, in "
                    "another order. Its rows are matched by position. If the index holds the IDs, "
                    "name it IID; if not, pass an array.",
                    DoubtfulDataWarning,
                )
        return found

    def rows_of(self, holders: dict[str, list[Labels]], argument: str) -> Array:
        if not any(self.samples["id"]):
            raise ValueError(
                f"There are sample IDs in {argument}, but these genotypes have none. Give them to "
                "Genotypes as samples, or leave the IDs out to match by position."
            )
        used = {field: own[0] for field, own in holders.items() if own}
        people = list(zip(self.samples["family"], self.samples["id"]))
        if "id" in used and len(set(self.samples["id"])) == len(set(people)):
            is_enough = len(set(used["id"].texts)) == len(used["id"].texts)
            used = {"id": used["id"]} if is_enough else used
        keys: list[Any] = list(zip(*(own.texts for own in used.values())))
        wanted: list[Any] = list(zip(*(self.ids(field, own) for field, own in used.items())))
        if keys == wanted and len(set(wanted)) == len(set(people)):
            return np.arange(len(keys))
        counts, row = Counter(keys), {key: at for at, key in enumerate(keys)}
        heading = next(iter(used.values())).heading
        source = "its index" if heading is None else repr(heading)
        if absent := [own[0] for own in wanted if own not in row]:
            raise ValueError(
                f"Going by the IDs in {source}, {argument} has no row for the samples "
                f"{listed(absent)}. Correct its IDs, or leave those samples out of the genotypes. "
                "To match by position, pass an array without IDs."
            )
        shared = Counter(dict(zip(people, wanted)).values())
        if repeated := [own[0] for own in shared if max(counts[own], shared[own]) > 1]:
            raise ValueError(
                f"The rows of {argument} cannot be matched, as the IDs {listed(repeated)} repeat. "
                "Give it one row for each sample, with columns FID and IID. To match by position, "
                "pass an array without IDs."
            )
        return np.array([row[own] for own in wanted], np.intp)

    def in_order(self, table: Any, argument: str) -> Any:
        """A frame or a Series in the samples' order, without any columns of IDs."""
        if argument != COVARIATES and not any(self.samples["id"]):
            return table
        rows, columns = self.find(table, argument)
        if rows is None:
            return table
        table = table.take(rows) if hasattr(table, "take") else table[rows]
        if not columns:
            return table
        kept = [j for j in range(table.shape[1]) if j not in columns]
        if hasattr(table, "iloc"):  # so that a second call finds no other IDs
            table = table.set_axis(self.samples["id"].astype(str))
        return take(table, kept[0] if len(kept) == 1 and argument != COVARIATES else kept)
