"""Pictures of survival curves."""

from __future__ import annotations

from typing import Any, NamedTuple

from numpy.typing import NDArray

from .axes import MOST_NAMED, as_label, given_or_new, legend_beside


class Curve(NamedTuple):
    """The chance of no event, which holds from each of the times until the next."""

    label: str
    times: NDArray[Any]
    chances: NDArray[Any]


def draw_survival(predicted: list[Curve], observed: list[Curve], unit: str, ax: Any) -> Any:
    """There is an `observed` curve for each `predicted` one, or none at all."""
    ax, is_named = given_or_new(ax), len(predicted) <= MOST_NAMED
    for number, (label, *curve) in enumerate(predicted):
        style = {"color": f"C{number}"} if is_named else {"color": "C0", "alpha": 0.3, "lw": 0.7}
        if observed:
            ax.step(*observed[number][1:], where="post", label=as_label(label), **style)
        ax.step(
            *curve,
            "--" if observed else "-",
            where="post",
            label="" if observed else as_label(label),
            **style,
        )
    if is_named:
        legend_beside(ax, title="solid: observed\ndashed: predicted" if observed else None)
    ax.set(xlabel=unit, ylabel="chance of no event", ylim=(0, 1.02))
    return ax
