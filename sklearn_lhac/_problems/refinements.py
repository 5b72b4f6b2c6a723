"""What a problem may do beyond its convex fit."""

from __future__ import annotations

from typing import NamedTuple


class Relaxation(NamedTuple):
    """Keep the share `gamma` of the fit, and take the rest from a refit of its support."""

    gamma: float


class Reweighting(NamedTuple):
    rule: str
    gamma: float

    @property
    def is_concave(self) -> bool:
        return self.rule != "adaptive"


class LeaveOneOut:
    """Estimate each row's prediction without that row."""


Refinement = Relaxation | Reweighting | LeaveOneOut | None
