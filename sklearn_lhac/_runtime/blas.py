"""The loaded BLAS and OpenMP libraries: their thread limits, and OpenBLAS's work buffers."""

from __future__ import annotations

import ctypes
import mmap
import threading
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from sklearn_lhac._core.runtime.control import limit_in_helpers

BUFFER_BYTES = 129 << 20  # the largest that common builds of OpenBLAS map


class Blas(NamedTuple):
    """`limit()` holds the library to one thread, and returns what `restore` takes to undo it."""

    get: Callable[[], int]
    limit: Callable[[], int]
    restore: Callable[[int], Any]
    is_shared: bool  # one limit for the process, not one per thread


def _settable(get: Callable[[], int], setter: Callable[[int], Any], is_shared: bool) -> Blas:
    def limit() -> int:
        before = get() or 1
        setter(1)
        return before

    return Blas(get, limit, setter, is_shared)


def _per_thread(setter: Any) -> Any:
    limit_in_helpers(ctypes.cast(setter, ctypes.c_void_p).value)
    return setter


def _describe(library: Any) -> Blas:
    """Whether threadpoolctl's own setter acts on a thread or the process varies by its version."""
    dynlib, layer = library.dynlib, getattr(library, "threading_layer", None)
    if library.internal_api == "mkl":
        swap = _per_thread(dynlib.MKL_Set_Num_Threads_Local)  # returns the former local limit
        return Blas(library.get_num_threads, lambda: swap(1), swap, False)
    if library.internal_api == "openblas":
        if layer == "openmp" and hasattr(dynlib, "omp_set_num_threads"):
            setter = _per_thread(dynlib.omp_set_num_threads)
            return _settable(dynlib.omp_get_max_threads, setter, False)
        if layer == "pthreads" and hasattr(dynlib, "blas_cpu_number"):
            # After a fork its setter would start a new pool, whose threads spin for 0.1 s.
            count = ctypes.c_int.in_dll(dynlib, "blas_cpu_number")
            return _settable(library.get_num_threads, partial(setattr, count, "value"), True)
        for prefix, suffix in product(("", "scipy_"), ("", "64_", "_64")):
            if setter := getattr(dynlib, f"{prefix}openblas_set_num_threads{suffix}", None):
                return _settable(library.get_num_threads, setter, True)
    return _settable(library.get_num_threads, library.set_num_threads, True)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def blas_libraries() -> list[Blas]:
    """Those that can run threads: a serial build says nothing about the user's wishes."""
    libraries = _controller().select(user_api="blas").lib_controllers
    serial = ("disabled", "sequential")
    return [
        _describe(each) for each in libraries if getattr(each, "threading_layer", "") not in serial
    ]


@cache
def openmp_libraries() -> list[Any]:
    return list(_controller().select(user_api="openmp").lib_controllers)


def limit(shared: bool) -> list[tuple[Blas, int]]:
    return [(each, each.limit()) for each in blas_libraries() if each.is_shared == shared]


def restore(held: list[tuple[Blas, int]]) -> None:
    # Backwards, as two libraries may share one OpenMP runtime and so one limit.
    for library, before in reversed(held):
        library.restore(before)


class Buffers:
    """OpenBLAS maps a buffer for each thread that is inside it, and keeps them for reuse.

    If it cannot map one, it exits or retries for ever. So they are claimed before they are needed.
    """

    def __init__(self) -> None:
        self.lock, self.claimed = threading.Lock(), 0

    def claim(self, count: int) -> int:
        """Return how many threads may use BLAS at once, up to `count`."""
        if count > self.claimed:
            with self.lock:
                while self.claimed < count and self.claim_another():
                    self.claimed += 1
        if not self.claimed:
            raise MemoryError(f"BLAS could not allocate its buffer of {BUFFER_BYTES} bytes.")
        return min(count, self.claimed)

    def claim_another(self) -> bool:
        for library in _controller().select(internal_api="openblas").lib_controllers:
            if not hasattr(library.dynlib, "blas_memory_alloc"):
                continue
            try:
                mmap.mmap(-1, BUFFER_BYTES).close()
            except OSError:
                return False
            allocate = library.dynlib["blas_memory_alloc"]
            allocate.restype = ctypes.c_void_p
            for buffer in [allocate(0) for _ in range(self.claimed + 1)]:
                library.dynlib.blas_memory_free(ctypes.c_void_p(buffer))
        return True
