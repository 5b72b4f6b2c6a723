"""Storing a constructor's arguments."""

from __future__ import annotations

from typing import Any


def store_parameters(arguments: dict[str, Any]) -> None:
    """Set a constructor's `locals()` on its `self`, unchanged, as scikit-learn requires."""
    estimator = arguments["self"]
    vars(estimator).update(item for item in arguments.items() if item[0] != "self")
