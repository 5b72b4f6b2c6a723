"""The limits that Linux's control groups put on this process, as Slurm, systemd and Docker set."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def enclosing_groups(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's group and of all above it, in versions 2 and 1 of cgroups."""
    groups = {"": "/", controller: "/"}  # by their mount; version 2 has one for all controllers
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            for mount in groups.keys() & controllers.split(","):
                groups[mount] = group
    for mount, group in groups.items():
        own = PurePosixPath(group.lstrip("/"))
        for folder in (own, *own.parents):
            yield root / "sys/fs/cgroup" / mount / folder


def cpu_quotas(root: Path = Path("/")) -> Iterator[float]:
    """The number of cores' worth of time that each enclosing group allows."""
    for folder in enclosing_groups("cpu", root):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # no such group here, or a quota of "max"
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(float, text.split())
                if quota > 0:
                    yield quota / period
