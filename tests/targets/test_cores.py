import math
import os

import pytest

from aparamils.targets import cores

V1 = "30 20 0:26 {} /sys/fs/cgroup/cpu,cpuacct rw shared:9 - cgroup cgroup rw,cpu,cpuacct"
V2 = "29 20 0:25 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw"
PERIOD = {"cpu,cpuacct/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("group", "mount", "files", "quota"),
    [
        ("0::/a/b", V2, {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 2.5),
        ("0::/", V2, {"cpu.max": "max 100000"}, math.inf),
        (
            "3:cpu,cpuacct:/docker/1",
            V1.format("/docker/1"),
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", **PERIOD},
            0.5,
        ),
        ("3:cpu,cpuacct:/", V1.format("/"), {"cpu,cpuacct/cpu.cfs_quota_us": "-1", **PERIOD}, math.inf),
        ("", "", {}, math.inf),
    ],
)
def test_the_tightest_quota_is_found(tmp_path, group, mount, files, quota):
    texts = {f"sys/fs/cgroup/{name}": text + "\n" for name, text in files.items()}
    for name, text in {"proc/self/cgroup": group, "proc/self/mountinfo": mount, **texts}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.cgroup_quota(tmp_path) == quota


@pytest.mark.parametrize(("quota", "usable"), [(math.inf, 4), (2.5, 2), (0.5, 1)])
def test_affinity_and_quota_both_bound_the_cores(monkeypatch, quota, usable):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 2, 4, 6}, raising=False)
    monkeypatch.setattr(cores, "cgroup_quota", lambda: quota)
    assert cores.usable_cores() == usable


def machine(root, monkeypatch, allowed, siblings="01234567", atom="", **speeds):
    """Eight CPUs; those with the same letter in `siblings` are threads of one core."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(allowed), raising=False)
    monkeypatch.setattr(cores, "cgroup_quota", lambda: math.inf)
    monkeypatch.setattr(cores.sys, "platform", "linux")
    files = {"cpu_atom/cpus": atom}
    for cpu, core in enumerate(siblings):
        same = ",".join(str(other) for other, letter in enumerate(siblings) if letter == core)
        files[f"system/cpu/cpu{cpu}/topology/thread_siblings_list"] = same
        for kind, name in ("capacity", "cpu_capacity"), ("frequency", "cpufreq/cpuinfo_max_freq"):
            if kind in speeds:
                files[f"system/cpu/cpu{cpu}/{name}"] = speeds[kind][cpu]
    for name, text in files.items():
        (root / "sys/devices" / name).parent.mkdir(parents=True, exist_ok=True)
        (root / "sys/devices" / name).write_text(f"{text}\n")


@pytest.mark.parametrize(("allowed", "physical"), [(range(8), 4), ([0, 1, 4], 2), ([0, 1, 2], 3)])
def test_threads_of_one_core_count_once(tmp_path, monkeypatch, allowed, physical):
    machine(tmp_path, monkeypatch, allowed, "abcdabcd")
    assert cores.physical_cores(tmp_path) == physical
    assert cores.core_warning(physical, tmp_path) == ""
    has_siblings = physical < len(allowed)
    assert ("--workers physical" in cores.core_warning(physical + 1, tmp_path)) == has_siblings


@pytest.mark.parametrize(
    ("allowed", "facts", "fast"),
    [
        (range(8), {"atom": "4-7"}, "0-3"),
        (range(4, 8), {"atom": "4-7"}, None),
        (range(8), {"capacity": [1024, 1024, 400, 400, 1024, 400, 400, 400]}, "0-1,4"),
        (range(8), {"capacity": [1024] * 8, "frequency": [3300] * 6 + [5100] * 2}, "6-7"),
        (range(8), {"frequency": [4800] * 6 + [5100] * 2}, None),
    ],
)
def test_cores_of_unequal_speed_are_named(tmp_path, monkeypatch, allowed, facts, fast):
    machine(tmp_path, monkeypatch, allowed, **facts)
    warning = cores.core_warning(2, tmp_path)
    assert f"`taskset -c {fast}`" in warning if fast else warning == ""


def test_a_machine_that_tells_nothing_gets_no_warning(tmp_path, monkeypatch):
    machine(tmp_path, monkeypatch, range(8), siblings="")
    assert (cores.physical_cores(tmp_path), cores.core_warning(8, tmp_path)) == (8, "")
