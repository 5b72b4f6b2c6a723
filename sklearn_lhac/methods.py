"""The proximal quasi-Newton methods, as independent choices with named presets."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

_CHOICES: dict[str, tuple[Any, ...]] = {
    "hessian": ("seeded", "lbfgs", "frozen", "exact", "identity"),
    "subproblem": ("coordinate", "sparsa"),
    "acceptance": ("prox", "scale", "armijo"),
    "momentum": (None, "fista"),
    "order": ("random", "shuffled", "cyclic"),
    "budget": ("growing", "fixed", "adaptive"),
    "first_gamma": ("one", "measured"),
    "scaling": (False, True),
    "working_sets": (False, True),
    "blocks": (None, "uniform", "lipschitz"),
}


@dataclass(frozen=True)
class Method:
    """A proximal quasi-Newton method, for ``solver=``. The defaults are LHAC as published.

    Parameters
    ----------
    hessian : {"lbfgs", "seeded", "frozen", "exact", "identity"}, default="lbfgs"
        The model's curvature: L-BFGS; L-BFGS started from real curvature; L-BFGS frozen
        after ``memory`` steps; the exact Hessian with slight damping; or a multiple of
        the identity.
    subproblem : {"coordinate", "sparsa"}, default="coordinate"
        Coordinate descent, or proximal gradient steps of spectral length until a step
        is 1e-2 of the first.
    acceptance : {"prox", "scale", "armijo"}, default="prox"
        After a poor step: double the identity term, double the whole model, or halve
        the step.
    momentum : {None, "fista"}, default=None
        Whether to build the model at FISTA's extrapolated point.
    memory : int, default=10
        The number of L-BFGS pairs.
    order : {"random", "shuffled", "cyclic"}, default="random"
        How coordinate descent picks coordinates.
    budget : {"growing", "fixed", "adaptive"}, default="growing"
        How long it runs at step ``k``: ``1 + k // memory`` passes over the active set;
        ``passes`` of them; or until it is as accurate as the model deserves.
    passes : int, default=10
        The fixed budget.
    first_gamma : {"one", "measured"}, default="one"
        The first multiple of the identity: 1, or the curvature along the first gradient.
    scaling : bool, default=False
        Whether to centre the columns and measure steps in the Hessian's diagonal.
    working_sets : bool, default=False
        Whether to iterate on the support and the worst violators between full checks.
    blocks : {None, "uniform", "lipschitz"}, default=None
        If set, update one block (a group, or a coefficient) at a time, drawn uniformly
        or in proportion to its Lipschitz constant. ``hessian`` is then ``"exact"`` for the
        block's Hessian or ``"identity"`` for its fixed bound, ``passes`` is the number of
        proximal steps on a block, and a step of ``max_iter`` is an epoch.

    Examples
    --------
    >>> from sklearn_lhac import Method
    >>> Method.preset("lhac-l") == Method(acceptance="armijo")
    True
    """

    hessian: str = "lbfgs"
    subproblem: str = "coordinate"
    acceptance: str = "prox"
    momentum: str | None = None
    memory: int = 10
    order: str = "random"
    budget: str = "growing"
    passes: int = 10
    first_gamma: str = "one"
    scaling: bool = False
    working_sets: bool = False
    blocks: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {choices}, got {getattr(self, name)!r}.")
        for name in ("memory", "passes"):
            value = getattr(self, name)
            if not isinstance(value, Integral) or not 1 <= int(value) <= 10_000:
                raise ValueError(f"{name} must be an integer from 1 to 10000, got {value!r}.")
        if self.momentum and self.acceptance == "armijo":
            raise ValueError(
                "momentum='fista' cannot work with acceptance='armijo': acceleration needs the "
                "objective to stay below the model. Use acceptance='scale' or 'prox'."
            )
        if self.blocks:
            for name, allowed in (
                ("hessian", ("exact", "identity")),
                ("subproblem", ("coordinate",)),
                ("acceptance", ("armijo",)),
                ("working_sets", (False,)),
                ("scaling", (False,)),
            ):
                if getattr(self, name) not in allowed:
                    raise ValueError(
                        f"blocks={self.blocks!r} cannot work with {name}="
                        f"{getattr(self, name)!r}; it needs one of {allowed}."
                    )

    @staticmethod
    def preset(name: str, **changes: Any) -> Method:
        """Return the named preset, with any of its choices changed."""
        if name not in PRESETS:
            raise ValueError(f"solver must be a Method or one of {sorted(PRESETS)}, got {name!r}.")
        return replace(PRESETS[name], **changes) if changes else PRESETS[name]


_SCALED = Method(acceptance="scale", first_gamma="measured")
_GRADIENT = replace(_SCALED, hessian="identity", order="cyclic", budget="fixed", passes=1)
_NEWTON = Method(
    hessian="exact",
    acceptance="armijo",
    order="shuffled",
    budget="adaptive",
    first_gamma="measured",
    scaling=True,
    working_sets=True,
)

PRESETS: dict[str, Method] = {
    "auto": replace(_NEWTON, hessian="seeded"),
    "lhac": Method(),
    "lhac-l": Method(acceptance="armijo"),
    "ista": _GRADIENT,
    "fista": replace(_GRADIENT, momentum="fista"),
    "prox-newton": _NEWTON,
    "pqna-fh": replace(_SCALED, hessian="frozen"),
    "apqna-fh": replace(_SCALED, hessian="frozen", momentum="fista"),
    "apqna-lbfgs": replace(_SCALED, momentum="fista"),
    "dplbfgs-ls": replace(_SCALED, subproblem="sparsa", acceptance="armijo"),
    "dplbfgs-tr": replace(_SCALED, subproblem="sparsa"),
    "block-cd": Method(hessian="exact", acceptance="armijo", budget="fixed", blocks="uniform"),
}
