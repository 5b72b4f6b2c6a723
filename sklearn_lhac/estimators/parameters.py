"""A constructor's arguments: their defaults, and storing them."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[[type], Any])
# It equals "l1", as SelectFromModel demands, but can be told from an "l1" that the user has given.
DEFAULT_PENALTY = "".join(["l", "1"])
UNCHANGING = frozenset([type(None), bool, int, float, str])  # types whose values need no copy

once_per_class: Callable[[F], F] = cache  # type: ignore[assignment]


def store_parameters(arguments: dict[str, Any]) -> None:
    """Set a constructor's `locals()` on its `self`, unchanged, as scikit-learn requires."""
    state = vars(arguments["self"])
    state.update(arguments)
    del state["self"]


@once_per_class
def defaults_of(kind: type) -> dict[str, Any]:
    """For each parameter of an estimator's class. One that has none gets None."""
    _, *parameters = inspect.signature(kind.__init__).parameters.values()  # type: ignore[misc]
    if any(own.kind is own.VAR_POSITIONAL for own in parameters):
        raise RuntimeError(f"{kind.__name__} must name each parameter of its constructor.")
    named = (own for own in parameters if own.kind is not own.VAR_KEYWORD)
    return {own.name: None if own.default is own.empty else own.default for own in named}


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("sklearn_lhac.")


@once_per_class
def package_class(kind: type) -> type:
    """The class itself, or for a user's subclass the one that it derives from."""
    return next(filter(_is_ours, kind.__mro__))


def overrides(kind: type, *methods: str) -> bool:
    """Whether a user's subclass, or one of its mixins, replaces any of them."""
    ours = package_class(kind)
    return kind is not ours and any(
        inspect.getattr_static(kind, name, None) is not inspect.getattr_static(ours, name, None)
        for name in methods
    )


def refuse_own_fit(kind: type) -> None:
    if overrides(kind, "fit"):
        raise TypeError(
            f"{kind.__name__} has a fit of its own, which paths, searches and wrappers would skip, "
            "as they solve the model directly. Use GridSearchCV, which calls fit."
        )
