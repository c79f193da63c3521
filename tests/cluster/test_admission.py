"""Which workers get runs."""

import os
import sys

import anyio
import pytest
from target_kit import request, shell, spec_for, until

from aparamils.cluster.manifest import release, release_difference
from aparamils.errors import TargetError
from aparamils.runs.records import Status

pytestmark = pytest.mark.anyio


def program(folder, text):
    folder.mkdir()
    (folder / "solver").write_text(f"#!/bin/sh\n{text}\n")
    (folder / "solver").chmod(0o755)
    return f"{folder}{os.pathsep}{os.environ['PATH']}"


def with_cpu(model):
    return f"from aparamils.cluster import remote; remote.cpu_model = lambda: {model!r}"


async def test_a_worker_with_another_program_or_version_is_named(tmp_path, cluster, listener, monkeypatch):
    paths = {name: program(tmp_path / name, text) for name, text in (("a", ":"), ("b", ":"), ("c", "exit 1"))}
    _, other = (cluster.add_worker(1, f"os.environ['PATH'] = {paths[name]!r}") for name in "bc")
    lacking = cluster.add_worker()
    older = cluster.add_worker(1, "from aparamils.cluster import manifest; manifest.__version__ = '0.9'")
    bare = cluster.add_worker(1, "import sys; sys.modules['aparamils.cluster.remote'] = None")
    monkeypatch.setenv("PATH", paths["a"])
    async with listener.open(spec_for(tmp_path, command=("solver",)), cluster.address) as runner:
        assert (runner.slots, (await runner.run(request())).status) == (1, Status.SUCCESS)
    assert listener.said(other.address, f"{tmp_path}/c/solver differs")
    assert listener.said(lacking.address, "cannot find the program solver")
    assert listener.said(older.address, "aparamils 0.9")
    assert listener.said(bare.address, "lacks this version of aparamils")


def test_a_changed_source_file_is_named():
    assert release_difference(dict(release())) == ""
    assert "aparamils/errors.py differs" in release_difference({**release(), "aparamils/errors.py": "0"})


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc, to give one path two contents")
async def test_a_worker_with_another_instance_never_runs_it(tmp_path, cluster, listener, monkeypatch):
    for name, text in ("ours", "1"), ("theirs", "2"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "instance").write_text(text)
    other = cluster.add_worker(1, f"os.chdir({str(tmp_path / 'theirs')!r})")
    monkeypatch.chdir(tmp_path / "ours")
    async with listener.open(spec_for(tmp_path, command=shell("touch ran")), cluster.address) as runner:
        with pytest.raises(TargetError, match=f"no worker can be used.*{other.address}.*instance differs"):
            await runner.run(request(instance="/proc/self/cwd/instance"))
    assert not (tmp_path / "ran").exists()


async def test_one_cpu_model_is_used_and_the_others_are_named(tmp_path, cluster, listener):
    spec = spec_for(tmp_path, command=("true",))
    few = cluster.add_worker(1, with_cpu("Few"))
    cluster.add_worker(2, with_cpu("Many"))
    async with listener.open(spec, cluster.address) as runner:
        assert (runner.cpu_model, runner.slots) == ("Many", 2)
        late = cluster.add_worker(3, with_cpu("Late"))
        await until(lambda: listener.said(late.address, "left out", "Late", "Many"))
        assert runner.slots == 2
    assert listener.said(few.address, "left out", "Few")
    async with listener.open(spec, cluster.address, cpu_model="Few") as runner:
        assert (runner.cpu_model, runner.slots) == ("Few", 1)


async def test_a_run_takes_as_many_threads_as_it_has_cores(tmp_path, cluster, listener):
    small, _ = cluster.add_worker(1), cluster.add_worker(5)
    async with listener.open(spec_for(tmp_path, command=("true",), cores=2), cluster.address) as runner:
        assert runner.slots == 2
    assert listener.said(small.address, "target.cores")


async def test_slot_numbers_are_unique_on_a_machine(tmp_path, cluster, listener):
    cluster.add_worker(2), cluster.add_worker(2)
    script = "echo $1 >> slots; until [ $(wc -l < slots) -ge 4 ]; do sleep 0.02; done"
    spec = spec_for(tmp_path, command=shell(script, "{slot}"))
    async with listener.open(spec, cluster.address) as runner, anyio.create_task_group() as runs:
        for _ in range(4):
            runs.start_soon(runner.run, request())
    assert sorted((tmp_path / "slots").read_text().split()) == ["0", "1", "2", "3"]


async def test_a_run_goes_where_its_build_is(tmp_path, cluster, listener):
    cluster.add_worker(2), cluster.add_worker(2)
    build = shell("echo built >> builds; touch $1/program", "{build}", "{params.a}")
    spec = spec_for(tmp_path, command=shell("sleep 0.1", "{build}"), build=build)
    async with listener.open(spec, cluster.address) as runner, anyio.create_task_group() as runs:
        for seed in (1, 2):
            runs.start_soon(runner.run, request(a=1, seed=seed))
    assert (tmp_path / "builds").read_text() == "built\n"
