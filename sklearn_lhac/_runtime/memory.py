"""How much memory this process may use."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath


def cgroup_limits(root: Path = Path("/")) -> Iterator[float]:
    """The limits of this process's control group and of all above it, as Slurm and systemd set."""
    groups = {"memory.max": "/", "memory.limit_in_bytes": "/"}  # the files of versions 2 and 1
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:
                groups["memory.max"] = group
            elif "memory" in controllers.split(","):
                groups["memory.limit_in_bytes"] = group
    for (name, group), mount in zip(groups.items(), ("sys/fs/cgroup", "sys/fs/cgroup/memory")):
        own = PurePosixPath(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # no such group here, or a limit of "max"
                yield float((root / mount / folder / name).read_text())


@cache
def machine_memory() -> float:
    """The machine's memory, or its container's or job's if that is less."""
    return min([float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")), *cgroup_limits()])


def require_memory(order: int, matrices: float) -> None:
    needed = 8.0 * order * order * matrices
    if needed > machine_memory():
        raise MemoryError(
            f"A covariance problem with {order} variables needs about {needed / 1e9:.1f} GB of "
            f"memory, and this process may use {machine_memory() / 1e9:.1f} GB."
        )
