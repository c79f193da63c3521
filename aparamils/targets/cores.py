"""How many cores this process may keep busy."""

import math
import os
from collections.abc import Iterator
from pathlib import Path


def usable_cores() -> int:
    """The least of what the affinity mask and the cgroup quotas allow, and at least one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, int(min(cores, cgroup_quota())))


def cgroup_quota(root: Path = Path("/")) -> float:
    """The tightest CPU quota, in cores, of this process's cgroups and their ancestors."""
    return min(map(_quota, _cgroup_folders(root)), default=math.inf)


def _cgroup_folders(root: Path) -> Iterator[Path]:
    groups = {}
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in _read(root / "proc/self/mountinfo").splitlines():
        mount, _, filesystem = line.partition(" - ")
        kind = filesystem.partition(" ")[0]
        if kind in groups:
            visible, point = mount.split()[3:5]
            # A container may have only its own part of the hierarchy mounted.
            below = groups[kind].relative_to(visible) if groups[kind].is_relative_to(visible) else Path()
            yield from (root / point.lstrip("/") / folder for folder in (below, *below.parents))


def _quota(folder: Path) -> float:
    text = _read(folder / "cpu.max") or _read(folder / "cpu.cfs_quota_us") + _read(
        folder / "cpu.cfs_period_us"
    )
    try:
        quota, period = map(int, text.split())
    except ValueError:
        return math.inf
    return quota / period if quota > 0 and period > 0 else math.inf


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
