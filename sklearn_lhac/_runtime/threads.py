"""The one place that decides how many threads a fit may use.

The core has threads of its own and calls BLAS from inside them, so BLAS
is held to one thread while any fit runs. Fits that run at the same time split the cores.
"""

from __future__ import annotations

import math
import os
from contextlib import AbstractContextManager
from functools import cache

from joblib import cpu_count

from sklearn_lhac._core.runtime import (
    Control,
    Hold,
    after_fork,
    current,
    release_in_child,
    running_fits,
)

from .blas import Buffers, blas_libraries, openmp_libraries
from .cgroups import cpu_quotas

MOST_THREADS = 16  # the core cuts no job into more parts
_BUFFERS = Buffers()

if hasattr(os, "register_at_fork"):
    for reset in (after_fork, release_in_child, _BUFFERS.unlock):
        os.register_at_fork(after_in_child=reset)


@cache
def _granted_cores() -> int:
    """The limits that are too slow to read for every fit, and that seldom change."""
    if not hasattr(os, "sched_getaffinity"):
        return int(cpu_count())
    joblibs_limit = float(os.environ.get("LOKY_MAX_CPU_COUNT", math.inf))
    return max(1, math.ceil(min(os.cpu_count() or 1, joblibs_limit, *cpu_quotas())))


def cores() -> int:
    """How many this process may use now. A job scheduler or the user may pin it at any time."""
    if hasattr(os, "sched_getaffinity"):
        return min(_granted_cores(), len(os.sched_getaffinity(0)))
    return _granted_cores()


def _allowed_threads() -> int:
    limits = [cores(), *[each.get_num_threads() for each in openmp_libraries()]]
    if libraries := blas_libraries():
        limits.append(max([each.allowed() for each in libraries]))
    if current.crew:  # a worker does not inherit the limits of the thread that it works for
        limits.append(current.crew.control.thread_limit)
    return min(filter(None, limits))


def thread_budget(
    control: Control | None = None, busy: bool = True
) -> AbstractContextManager[Control]:
    """Run under the budget. A caller that only waits for workers is not `busy`.

    Some limits belong to a thread, so a `control` that already has one keeps it.
    """
    control = control or Control()
    limit = min(control.thread_limit or _allowed_threads(), MOST_THREADS)
    control.thread_limit = min(limit, _BUFFERS.claim(max(limit, running_fits() + busy)))
    hold: AbstractContextManager[Control] = Hold(control, blas_libraries(), busy)
    return hold
