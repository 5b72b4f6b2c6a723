"""Named columns of numbers, as a data frame or as text."""

from __future__ import annotations

from typing import Any

MOST_SHOWN = 25  # rows of a printed table or a picture; more do not fit on a page


def as_frame(columns: dict[str, Any], names: Any, index: str) -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame needs pandas: install it.") from error
    return pandas.DataFrame(columns, pandas.Index(names, name=index))


def as_text(columns: dict[str, Any], names: Any) -> list[str]:
    """The lines of the table."""
    labels = ["", *map(str, names)]
    table = [[label.ljust(max(map(len, labels))) for label in labels]]
    for heading, values in columns.items():
        cells = [heading, *(f"{value:.3g}" for value in values)]
        table.append([cell.rjust(max(map(len, cells))) for cell in cells])
    return list(map("  ".join, zip(*table)))
