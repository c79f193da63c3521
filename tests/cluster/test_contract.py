"""What every runner promises, checked for the local one and the cluster's alike."""

import itertools
import signal
from dataclasses import replace

import anyio
import pytest
from cluster_kit import Cluster, Listener
from target_kit import SPIN, burn, is_alive, python, recorded_pids, request, shell, spec_for, until

from aparamils.runs.records import Status
from aparamils.scenario.model import Answer, Metric
from aparamils.targets.runner import open_runner

pytestmark = pytest.mark.anyio

LINGER = "sleep 60 & echo $! $$ >> pids; "


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("dask"))
    cluster.add_worker(2)
    yield cluster
    cluster.close()


@pytest.fixture(params=["local", "cluster"])
def open_any(request):
    """Opens a runner with two slots."""
    if request.param == "local":
        return lambda spec: open_runner(spec, 2)
    address = request.getfixturevalue("shared_cluster").address
    return lambda spec: Listener().open(spec, address)


async def test_a_run_gets_its_values_instance_and_seed_and_is_judged(tmp_path, open_any):
    script = 'echo "cost $1$2$3"; exit $1'
    command = shell(script, "{params.a}", "{instance}", "{seed}")
    async with open_any(spec_for(tmp_path, "quality", command=command, cost_pattern=r"cost (\S+)")) as runner:
        good, bad = [await runner.run(request(instance="4", seed=2, a=a)) for a in (0, 3)]
    assert (good.status, good.value) == (Status.SUCCESS, 42)
    assert (bad.status, bad.failure.kind, bad.failure.output) == (Status.CRASH, "exit status 3", "cost 342")


async def test_builds_answers_and_metrics(tmp_path, open_any):
    build = shell("echo built >> builds; echo echo $1 > $2/program", "{params.a}", "{build}")
    spec = spec_for(tmp_path, command=("sh", "{build}/program"), build=build)
    spec = replace(
        spec, answer=Answer(output=True, expected="42"), metrics={"size": Metric(output_size=True)}
    )
    async with open_any(spec) as runner:
        results = [await runner.run(request(a=a, seed=seed)) for seed, a in enumerate((42, 42, 7))]
    assert [result.status for result in results] == [Status.SUCCESS, Status.SUCCESS, Status.WRONG]
    assert (results[0].answer, results[0].metrics["size"]) == ("42", 3)
    assert (tmp_path / "builds").read_text() == "built\n" * 2


async def test_cpu_time_is_measured_and_capped(tmp_path, open_any):
    async with open_any(spec_for(tmp_path, command=python(burn("{params.s}")))) as runner:
        done, capped = await runner.run(request(s=0.1)), await runner.run(request(0.1, s=30))
    assert done.status is Status.SUCCESS
    assert 0.1 <= done.runtime < 0.2
    assert (capped.status, capped.captime) == (Status.TIMEOUT, 0.1)


async def test_memory_is_limited(tmp_path, open_any):
    command = python("import time; x = b'x' * (90 << 20); time.sleep(20)")
    async with open_any(spec_for(tmp_path, command=command, memory=50 << 20)) as runner:
        assert (await runner.run(request())).status is Status.MEMOUT


async def test_a_target_that_is_killed_alone_has_crashed(tmp_path, open_any):
    async with open_any(spec_for(tmp_path, command=shell("kill -TERM $$"))) as runner:
        result = await runner.run(request())
    assert (result.status, result.failure.kind) == (Status.CRASH, signal.SIGTERM.name)


async def test_runs_overlap_and_cancelling_one_ends_only_that(tmp_path, open_any):
    script = f"if [ $1 = 1 ]; then {LINGER}{SPIN}; else until [ -e go ]; do sleep 0.02; done; fi"
    results = []

    async def run(seed):
        results.append(await runner.run(request(seed=seed)))

    spec = spec_for(tmp_path, command=shell(script, "{seed}"))
    async with open_any(spec) as runner, anyio.create_task_group() as others:
        others.start_soon(run, 2)
        async with anyio.create_task_group() as cancelled:
            cancelled.start_soon(run, 1)
            await until(lambda: recorded_pids(tmp_path / "pids") and runner.cpu_in_flight() > 0.02)
            cancelled.cancel_scope.cancel()
        await until(lambda: not any(map(is_alive, recorded_pids(tmp_path / "pids"))))
        (tmp_path / "go").touch()
        await until(lambda: results)
        assert runner.cpu_in_flight() == 0
    assert [result.status for result in results] == [Status.SUCCESS]


async def test_cancelling_at_any_moment_harms_no_other_run(tmp_path, open_any):
    async def keep_cancelling():
        for milliseconds in itertools.cycle(range(0, 60, 3)):
            with anyio.move_on_after(milliseconds / 1000):
                await runner.run(request(seed=0))

    spec = spec_for(tmp_path, command=shell("echo $1 >> seeds", "{seed}"))
    async with open_any(spec) as runner, anyio.create_task_group() as others:
        others.start_soon(keep_cancelling)
        results = [await runner.run(request(seed=seed)) for seed in range(1, 21)]
        others.cancel_scope.cancel()
    assert {result.status for result in results} == {Status.SUCCESS}
    assert [int(seed) for seed in (tmp_path / "seeds").read_text().split() if seed != "0"] == list(
        range(1, 21)
    )


async def test_an_error_in_the_block_ends_every_run(tmp_path, open_any):
    with pytest.raises(ExceptionGroup):
        spec = spec_for(tmp_path, command=shell(LINGER + "wait"))
        async with open_any(spec) as runner, anyio.create_task_group() as runs:
            runs.start_soon(runner.run, request())
            await until(lambda: recorded_pids(tmp_path / "pids"))
            raise KeyError
    await until(lambda: not any(map(is_alive, recorded_pids(tmp_path / "pids"))))
