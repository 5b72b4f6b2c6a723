"""The four ways of giving groups, brought to one form."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Set
from contextlib import suppress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from sklearn_lhac._data.dataset import Array

from .frames import is_frame
from .labels import Names, as_pandas, by_name, is_labelled
from .levels import as_level
from .numbers import refuse_masked


class Groups(NamedTuple):
    """Group g is the columns `order[starts[g]:starts[g + 1]]`; no `order` means 0, 1, ..."""

    order: Array | None
    starts: Array
    labels: Any

    def spread(self, widths: Array) -> Groups:
        """The same groups, once each column has become so many."""
        own = widths if self.order is None else widths[self.order]
        ends = np.append(0, np.cumsum(own))
        if self.order is None:
            return self._replace(starts=ends[self.starts])
        firsts = (np.cumsum(widths) - widths)[self.order]
        order = np.repeat(firsts - ends[:-1], own) + np.arange(ends[-1])
        return self._replace(order=order, starts=ends[self.starts])

    def named(self, names: Names) -> Any:
        """The labels. Groups of one column each, without labels, go by their columns' names."""
        if names is None or self.labels != range(len(names)) or self.starts[-1] != len(names):
            return self.labels
        return names if self.order is None else [names[j] for j in self.order]


def _is_list(item: Any) -> bool:
    return isinstance(item, list | range | Set) or len(getattr(item, "shape", ())) > 0


def _is_column(item: Any, n_features: int, known_names: Any) -> bool:
    if isinstance(item, str):
        return item in known_names
    return isinstance(item, Integral) and 0 <= int(item) < n_features


def _lists_columns(groups: Any, items: list[Any], size: int, names: Names, overlap: bool) -> bool:
    """Whether each item lists a group's columns, as opposed to labelling one column.

    A tuple could be either. Tuples are labels if each column has one, unless groups may overlap and
    they name nothing but columns.
    """
    if not items or not all(_is_list(item) or isinstance(item, tuple) for item in items):
        return False
    if any(map(_is_list, items)) or len(items) != size:
        return True
    is_matched = isinstance(groups, Mapping) or (is_labelled(groups) and names is not None)
    if is_matched and set(_keys(groups)) != set(names or range(size)):
        return True
    known = set(names or ())
    return overlap and all(_is_column(own, size, known) for item in items for own in item)


def read_groups(groups: Any, n_features: int, names: Names = None, overlap: bool = False) -> Groups:
    if isinstance(groups, Integral) and not isinstance(groups, bool):
        if int(groups) < 1:
            raise ValueError(f"groups must be at least 1 when it is a size, got {groups}.")
        starts = np.append(np.arange(0, n_features, int(groups)), n_features)
        return Groups(None, starts, range(len(starts) - 1))
    if callable(groups):
        return _from_function(groups, names)
    groups = as_pandas(groups)
    refuse_masked(groups, "groups")
    if isinstance(groups, str) or is_frame(groups) or not np.iterable(groups):
        raise TypeError(
            "groups must be a size, one label per column, a list of lists of columns, or a "
            f"function of a column's name; got {groups!r}."
        )
    items = _items(groups)
    if _lists_columns(groups, items, n_features, names, overlap):
        found = _from_lists(items, n_features, names, overlap)
        return found._replace(labels=_keys(groups) or found.labels)
    if any(map(_is_list, items)):
        raise ValueError("groups mixes labels with lists of columns.")
    return _from_labels(_items(by_name(groups, names, n_features, "groups")), n_features)


def _keys(groups: Any) -> list[Any]:
    return list(groups.keys()) if isinstance(groups, Mapping) or is_labelled(groups) else []


def _items(groups: Any) -> list[Any]:
    if isinstance(groups, Mapping):
        return list(groups.values())
    return list(groups.tolist() if isinstance(groups, np.ndarray) else groups)


def _from_labels(items: list[Any], n_features: int) -> Groups:
    if len(items) != n_features:
        raise ValueError(f"groups has {len(items)} labels, but there are {n_features} columns.")
    labels = list(dict.fromkeys(items))
    if any(label is not None and as_level(label) is None for label in labels):
        raise ValueError("groups has a NaN label; every column needs a group.")
    with suppress(TypeError):  # labels that cannot be sorted keep their first appearance
        labels = sorted(labels)
    number = {label: index for index, label in enumerate(labels)}
    codes = np.array([number[item] for item in items])
    return Groups(
        np.argsort(codes, kind="stable"), np.append(0, np.bincount(codes).cumsum()), labels
    )


def _from_function(label_of: Any, names: Names) -> Groups:
    if names is None:
        raise ValueError(
            "groups is a function of a column's name, but the columns of X have no names. Pass a "
            "data frame. In a Pipeline, set_output(transform='pandas') keeps the names."
        )
    labels = [label_of(name) for name in names]
    for name, label in zip(names, labels):
        if label is None or not isinstance(label, Hashable):
            raise ValueError(f"groups gave {label!r} for column {name!r}, which is not a label.")
    return _from_labels(labels, len(names))


def _from_lists(items: list[Any], n_features: int, names: Names, overlap: bool) -> Groups:
    positions = {} if names is None else {name: index for index, name in enumerate(names)}

    def locate(column: Any) -> int:
        if not _is_column(column, n_features, positions):
            raise ValueError(f"groups refers to column {column!r}, which does not exist.")
        return positions[column] if isinstance(column, str) else int(column)

    sizes = [len(item) for item in items]
    if 0 in sizes:
        raise ValueError(f"groups has an empty group, at position {sizes.index(0)}.")
    order = np.array([locate(column) for item in items for column in item])
    counts = np.bincount(order, minlength=n_features)
    keys = np.sort(np.repeat(np.arange(len(items), dtype=np.int64), sizes) * n_features + order)
    rule = f"each must be in {'at least' if overlap else 'exactly'} one group"
    for wrong, fault, advice in (
        (keys[1:][np.diff(keys) == 0] % n_features, "overlap: one of them repeats", "list it once"),
        (
            np.flatnonzero((counts > 1) & (not overlap)),
            "overlap: they repeat",
            f"{rule}, or set overlap=True",
        ),
        (np.flatnonzero(counts == 0), "miss", rule),
    ):
        if len(wrong):
            shown = int(wrong[0]) if names is None else names[wrong[0]]
            raise ValueError(f"groups {fault} column {shown!r}; {advice}.")
    return Groups(order, np.append(0, np.cumsum(sizes)), range(len(items)))
