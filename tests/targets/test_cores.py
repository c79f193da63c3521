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
