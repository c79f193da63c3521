"""Functions on a cluster."""

import sys
from dataclasses import replace
from pathlib import Path

import anyio
import numpy as np
import pytest
from target_kit import request, spec_for

from aparamils.cluster import delivery
from aparamils.targets.functions.packing import packed

pytestmark = pytest.mark.anyio


def summing(folder):
    data = np.arange(1_000_000)
    return spec_for(
        folder, "quality", function=lambda config, instance, seed: float(data.sum() + config["a"])
    )


async def test_a_closure_runs_on_a_worker(tmp_path, cluster, listener):
    cluster.add_worker()
    async with listener.open(summing(tmp_path), cluster.address) as runner:
        assert (await runner.run(request(a=1))).value == 499_999_500_001


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc, for a path that only the tuner sees")
async def test_files_that_workers_cannot_see_are_sent_once_a_machine(
    tmp_path, cluster, listener, monkeypatch
):
    for _ in range(2):
        cluster.add_worker(1, "os.chdir('/')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(delivery, "_CHUNK", 3_000_000)
    values = []

    async def run(a):
        values.append((await runner.run(request(a=a))).value)

    def copies():
        return list(cluster.folder.rglob("aparamils-*/*.data"))

    with packed(summing(tmp_path), tmp_path / "private") as spec:
        function = spec.target.function.at(Path("/proc/self/cwd/private"))
        spec = replace(spec, target=replace(spec.target, function=function))
        async with listener.open(spec, cluster.address) as runner, anyio.create_task_group() as runs:
            assert (len(copies()), len({path.stat().st_ino for path in copies()})) == (2, 1)
            runs.start_soon(run, 1)
            runs.start_soon(run, 2)
    assert sorted(values) == [499_999_500_001, 499_999_500_002]
    assert not copies()
