"""Storing a constructor's arguments."""

from __future__ import annotations

from typing import Any

# It equals "l1", as SelectFromModel demands, but can be told from an "l1" that the user has given.
DEFAULT_PENALTY = "".join(["l", "1"])


def store_parameters(arguments: dict[str, Any]) -> None:
    """Set a constructor's `locals()` on its `self`, unchanged, as scikit-learn requires."""
    estimator = arguments["self"]
    vars(estimator).update(item for item in arguments.items() if item[0] != "self")
