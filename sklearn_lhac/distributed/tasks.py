"""Making Dask tasks, and values that many rounds of them can use."""

from __future__ import annotations

import os
import uuid
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

import dask

_IMPORT = uuid.uuid4().hex
_SHARED: WeakValueDictionary[str, Shared] = WeakValueDictionary()


def task(function: Callable[..., Any], *args: Any) -> Any:
    name = getattr(getattr(function, "func", function), "__name__", "round").strip("_")
    return dask.delayed(function, name=f"lhac-{name}", pure=False)(*args)


class Sealed:
    """A value that Dask passes on whole, without looking for tasks inside it."""

    def __init__(self, value: Any) -> None:
        self.value = value


class Shared(Sealed):
    """For tasks that run in this process: a scheduler that serialises it gets only its name."""

    def __init__(self, value: Any) -> None:
        self.value, self.name = value, uuid.uuid4().hex
        _SHARED[self.name] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, (self.name,)


def _shared(name: str) -> Shared:
    return _SHARED[name]


def unseal(sealed: Sealed) -> Any:
    return sealed.value


def _same(value: Any) -> Any:
    return value


def _process() -> tuple[str, int]:
    return _IMPORT, os.getpid()


def send(value: Any) -> Any:
    """Send a value to the cluster once, sealed, for any number of rounds."""
    return task(_same, Sealed(value)).persist()


def keep(*values: Any) -> list[Any]:
    """`send` large values. A scheduler in this process has no store, so it shares them."""
    has_client = hasattr(dask.base.get_scheduler(), "__self__")  # a Client's bound `get`
    if not has_client and task(_process).compute() == _process():
        return list(map(Shared, values))
    return list(dask.persist(*[task(_same, Sealed(value)) for value in values]))
