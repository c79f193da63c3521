"""How many cores this process may keep busy, and whether they are fit for comparing times."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_UNEQUAL = 0.85
"""A core below this share of the fastest one's speed is of another kind, not just of a lower turbo bin."""


def usable_cores() -> int:
    """The least of what the affinity mask and the cgroup quotas allow, and at least one."""
    return max(1, int(min(len(_allowed_cpus()), cgroup_quota())))


def physical_cores(root: Path = Path("/")) -> int:
    """Like `usable_cores`, but the threads of one core count once."""
    return min(usable_cores(), _distinct_cores(root))


def core_warning(workers: int, root: Path = Path("/")) -> str:
    """Why times will vary with where a run lands, if this many cores are kept busy; else ""."""
    warnings = []
    physical = _distinct_cores(root)
    if physical < min(workers, len(_allowed_cpus())):
        warnings.append(
            f"{workers} workers share {physical} physical cores, and two threads of a core slow each other, "
            "so times will be longer and noisier; --workers physical gives each run a core of its own"
        )
    fast = _fast_cpus(root)
    if slow := len(_allowed_cpus()) - len(fast):
        warnings.append(
            f"{slow} of the {slow + len(fast)} usable CPUs are slower than the others, so a run's time "
            f"depends on where it lands; for only the fast ones, start with `taskset -c {_spell_list(fast)}`"
        )
    return ". ".join(warnings)


def cgroup_quota(root: Path = Path("/")) -> float:
    """The tightest CPU quota, in cores, of this process's cgroups and their ancestors."""
    return min(map(_quota, _cgroup_folders(root)), default=math.inf)


def _allowed_cpus() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def _distinct_cores(root: Path) -> int:
    if sys.platform != "linux":
        import psutil

        return psutil.cpu_count(logical=False) or len(_allowed_cpus())
    siblings = _by_cpu(root, "topology/thread_siblings_list")
    return len({text or cpu for cpu, text in siblings.items()})


def _fast_cpus(root: Path) -> set[int]:
    """Intel's hybrid chips list their efficiency cores; on others the capacity or top frequency tells."""
    allowed = _allowed_cpus()
    fast = allowed - _parse_list(_read(root / "sys/devices/cpu_atom/cpus")) or allowed
    for name in ("cpu_capacity", "cpufreq/cpuinfo_max_freq"):
        texts = _by_cpu(root, name)
        if all(texts[cpu].isdigit() for cpu in fast):
            top = max(int(texts[cpu]) for cpu in fast)
            fast = {cpu for cpu in fast if int(texts[cpu]) >= _UNEQUAL * top}
    return fast


def _by_cpu(root: Path, name: str) -> dict[int, str]:
    return {cpu: _read(root / f"sys/devices/system/cpu/cpu{cpu}/{name}").strip() for cpu in _allowed_cpus()}


def _parse_list(text: str) -> set[int]:
    """The kernel's way to write a set of CPUs: 0-3,8."""
    ranges = [part.split("-") for part in text.strip().split(",") if part]
    return {cpu for ends in ranges for cpu in range(int(ends[0]), int(ends[-1]) + 1)}


def _spell_list(cpus: set[int]) -> str:
    firsts = sorted(cpu for cpu in cpus if cpu - 1 not in cpus)
    lasts = sorted(cpu for cpu in cpus if cpu + 1 not in cpus)
    return ",".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))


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
