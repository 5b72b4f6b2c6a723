"""What all pictures share."""

from __future__ import annotations

from importlib import import_module
from typing import Any

MOST_NAMED = 10  # curves in a legend; more would repeat their colours
# For the names that users give, in which a dollar sign starts no formula.
PLAIN_TEXT = {"parse_math": False, "usetex": False}
SHIELD = "\N{ZERO WIDTH SPACE}"


def optional_module(name: str, purpose: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: install it, or the 'plot' extra.") from error


def given_or_new(ax: Any, size: tuple[float, float] | None = None) -> Any:
    """New axes get a figure of that `size` in inches."""
    if ax is not None:
        return ax
    pyplot = optional_module("matplotlib.pyplot", "A plot")
    return pyplot.subplots(layout="constrained", figsize=size)[1]


def legend_beside(ax: Any, **options: Any) -> None:
    """Of the labelled artists."""
    handles, labels = ax.get_legend_handles_labels()
    place = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    as_given(ax.legend(handles, labels, fontsize="small", frameon=False, **place, **options))


def as_given(legend: Any) -> None:
    """Show its labels as they are."""
    for text in legend.get_texts():
        text.set(text=text.get_text().removeprefix(SHIELD), **PLAIN_TEXT)


def as_label(name: str) -> str:
    """Matplotlib leaves an artist out of legends if its label begins with an underscore."""
    return SHIELD * name.startswith("_") + name
