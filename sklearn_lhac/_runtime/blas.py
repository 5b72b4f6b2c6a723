"""The loaded BLAS and OpenMP libraries: their thread limits, and OpenBLAS's work buffers."""

from __future__ import annotations

import ctypes
import mmap
import threading
from functools import cache, partial
from itertools import product
from typing import Any

from threadpoolctl import ThreadpoolController

from sklearn_lhac._core.runtime import Blas, limit_in_helpers

BUFFER_BYTES = 129 << 20  # the largest that common builds of OpenBLAS map
# The names of the functions that read and write a limit for the whole process.
_SHARED_LIMITS = {
    "openblas": ("openblas_get_num_threads", "openblas_set_num_threads"),
    "blis": ("bli_thread_get_num_threads", "bli_thread_set_num_threads"),
    "flexiblas": ("flexiblas_get_num_threads", "flexiblas_set_num_threads"),
}


def _reader(dynlib: Any, name: str) -> Any:
    """A PYFUNCTYPE keeps the GIL during its call, as a Hold needs."""
    return ctypes.PYFUNCTYPE(ctypes.c_int)((name, dynlib))


def _writer(dynlib: Any, name: str) -> Any:
    return ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_ssize_t)((name, dynlib))


def _per_thread(dynlib: Any, reader: str, writer: str, returns_former: bool = False) -> Blas:
    write = _writer(dynlib, writer)
    limit_in_helpers(ctypes.cast(write, ctypes.c_void_p).value)
    return Blas(_reader(dynlib, reader), write, False, returns_former)


def _describe(library: Any) -> Blas | None:
    """Whether threadpoolctl's own setter acts on a thread or the process varies by its version."""
    dynlib, layer = library.dynlib, getattr(library, "threading_layer", None)
    if layer in ("disabled", "sequential"):  # a serial build says nothing about the user's wishes
        return None
    if library.internal_api == "mkl":
        return _per_thread(dynlib, "MKL_Get_Max_Threads", "MKL_Set_Num_Threads_Local", True)
    if library.internal_api == "openblas":
        if layer == "openmp" and hasattr(dynlib, "omp_set_num_threads"):
            return _per_thread(dynlib, "omp_get_max_threads", "omp_set_num_threads")
        if layer == "pthreads" and hasattr(dynlib, "blas_cpu_number"):
            # After a fork its setter would start a new pool, whose threads spin for 0.1 s.
            count = ctypes.c_int.in_dll(dynlib, "blas_cpu_number")
            return Blas(partial(getattr, count, "value"), partial(setattr, count, "value"), True)
    for prefix, suffix in product(("", "scipy_"), ("", "64_", "_64")):
        names = [prefix + name + suffix for name in _SHARED_LIMITS.get(library.internal_api, ())]
        if names and all(hasattr(dynlib, name) for name in names):
            return Blas(_reader(dynlib, names[0]), _writer(dynlib, names[1]), True)
    return None


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def blas_libraries() -> list[Blas]:
    """Those that can run threads."""
    return list(filter(None, map(_describe, _controller().select(user_api="blas").lib_controllers)))


@cache
def openmp_libraries() -> list[Any]:
    return list(_controller().select(user_api="openmp").lib_controllers)


class Buffers:
    """OpenBLAS maps a buffer for each thread that is inside it, and keeps them for reuse.

    If it cannot map one, it exits or retries for ever. So they are claimed before they are needed.
    """

    def __init__(self) -> None:
        self.lock, self.claimed = threading.Lock(), 0

    def unlock(self) -> None:
        """After a fork, the thread that held the lock no longer exists."""
        self.lock = threading.Lock()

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
