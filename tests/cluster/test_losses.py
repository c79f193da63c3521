"""Workers that come and go, runs that kill them, and a tuner or scheduler that is gone."""

import os
import signal
import time

import anyio
import pytest
from distributed import Client
from target_kit import is_alive, recorded_pids, request, shell, spec_for, until

from aparamils.cluster import member, roster
from aparamils.errors import TargetError
from aparamils.runs.records import Status

pytestmark = pytest.mark.anyio

WAITS = shell("echo $$ >> pids; until [ -e go ]; do sleep 0.02; done; echo $1 >> ended", "{seed}")


@pytest.fixture
def short_lease(monkeypatch):
    monkeypatch.setattr(member, "_LEASE_SHARE", 0.06)


async def collect(runner, results, **values):
    results.append(await runner.run(request(**values)))


async def test_it_waits_for_workers_and_repeats_a_lost_ones_runs_once(tmp_path, cluster, listener):
    results = []

    async def tune():
        spec = spec_for(tmp_path, command=WAITS)
        async with listener.open(spec, cluster.address) as runner, anyio.create_task_group() as runs:
            for seed in (1, 2):
                runs.start_soon(lambda seed=seed: collect(runner, results, seed=seed))

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(tune)
        await until(lambda: listener.said("waiting for a worker", cluster.address))
        first = cluster.add_worker(2)
        await until(lambda: len(recorded_pids(tmp_path / "pids")) == 2)
        first.kill()
        await until(lambda: listener.said(first.address, "lost"))
        await until(lambda: not any(map(is_alive, recorded_pids(tmp_path / "pids"))))
        (tmp_path / "go").touch()
        cluster.add_worker(1)
    assert listener.slots == [2, 0, 1]
    assert [result.status for result in results] == [Status.SUCCESS] * 2
    assert sorted((tmp_path / "ended").read_text().split()) == ["1", "2"]


async def test_a_target_that_dies_just_before_its_worker_is_not_blamed(tmp_path, cluster, listener):
    first, results = cluster.add_worker(), []
    spec = spec_for(tmp_path, command=WAITS)
    async with listener.open(spec, cluster.address) as runner, anyio.create_task_group() as runs:
        runs.start_soon(collect, runner, results)
        await until(lambda: recorded_pids(tmp_path / "pids"))
        os.kill(recorded_pids(tmp_path / "pids")[0], signal.SIGKILL)
        await anyio.sleep(0.1)
        first.kill()
        (tmp_path / "go").touch()
        cluster.add_worker()
    assert results[0].status is Status.SUCCESS


async def test_a_killer_is_given_up_and_the_run_beside_it_is_not(tmp_path, cluster, listener):
    # The killer strikes once the other run has started as often as itself, or when it is alone.
    script = """echo $$ >> starts$1
        if [ $1 = 1 ]; then
            n=$(wc -l < starts1)
            until [ $n -gt 2 ] || [ "$(cat starts0 | wc -l)" -ge $n ]; do sleep 0.02; done
            kill -KILL $WORKER
        fi
        [ $1 = 0 ] && [ $(wc -l < starts0) -gt 2 ] || sleep 60"""
    results, spec = {}, spec_for(tmp_path, command=shell(script, "{params.kills}"))

    def add_worker():
        return cluster.add_worker(2, "os.environ['WORKER'] = str(os.getpid())")

    async def run(kills, seed=1):
        results[kills, seed] = await runner.run(request(kills=kills, seed=seed))

    async def replace_workers():
        while True:
            await until(lambda: runner.slots == 0)
            add_worker()
            await until(lambda: runner.slots or listener.slots.count(2) == len(cluster.workers))

    add_worker()
    async with listener.open(spec, cluster.address) as runner, anyio.create_task_group() as background:
        background.start_soon(replace_workers)
        async with anyio.create_task_group() as runs:
            runs.start_soon(run, 0)
            runs.start_soon(run, 1)
        assert len(recorded_pids(tmp_path / "starts1")) == 3
        await run(1, seed=2)
        assert len(recorded_pids(tmp_path / "starts1")) == 4
        background.cancel_scope.cancel()
    assert results[0, 1].status is Status.SUCCESS
    assert [(results[1, seed].status, results[1, seed].doubtful) for seed in (1, 2)] == [
        (Status.CRASH, True)
    ] * 2
    assert listener.said("gave up", "kills=1", cluster.workers[0].address)
    assert not listener.said("kills=0")


@pytest.mark.usefixtures("short_lease")
async def test_a_silent_worker_is_dropped_and_its_late_result_does_not_count(tmp_path, cluster, listener):
    silent, results = cluster.add_worker(), []
    spec = spec_for(tmp_path, command=WAITS)
    async with listener.open(spec, cluster.address) as runner, anyio.create_task_group() as runs:
        runs.start_soon(collect, runner, results)
        await until(lambda: recorded_pids(tmp_path / "pids"))
        silent.signal(signal.SIGSTOP)
        (tmp_path / "go").touch()
        await until(lambda: runner.slots == 0)
        silent.signal(signal.SIGCONT)
    assert (listener.slots[:3], len(results)) == ([1, 0, 1], 1)
    assert len(recorded_pids(tmp_path / "pids")) >= 2


@pytest.mark.usefixtures("short_lease")
async def test_runs_end_while_the_tuner_is_silent_and_are_repeated_after(tmp_path, cluster, listener):
    cluster.add_worker()
    results = []
    spec = spec_for(tmp_path, command=WAITS)
    async with listener.open(spec, cluster.address) as runner, anyio.create_task_group() as runs:
        runs.start_soon(collect, runner, results)
        await until(lambda: recorded_pids(tmp_path / "pids"))
        pid, deadline = recorded_pids(tmp_path / "pids")[0], time.monotonic() + 15
        while is_alive(pid) and time.monotonic() < deadline:
            time.sleep(0.05)  # blocks the event loop, and so the heartbeats
        assert not is_alive(pid)
        (tmp_path / "go").touch()
    assert results[0].status is Status.SUCCESS
    assert not listener.said("lost")


async def test_a_lost_scheduler_ends_the_runs_with_an_error(tmp_path, cluster, listener):
    cluster.add_worker()

    async def kill_scheduler():
        await until(lambda: recorded_pids(tmp_path / "pids"))
        cluster.scheduler.kill()

    spec = spec_for(tmp_path, command=WAITS)
    async with listener.open(spec, cluster.address) as runner, anyio.create_task_group() as tasks:
        tasks.start_soon(kill_scheduler)
        with pytest.raises(TargetError, match=r"lost the scheduler(.|\n)*resumes"):
            await runner.run(request())
    await until(lambda: not is_alive(recorded_pids(tmp_path / "pids")[0]))


async def test_orderly_retirements_are_blamed_on_no_run(tmp_path, cluster, listener):
    results, spec = [], spec_for(tmp_path, command=WAITS)
    cluster.add_worker()
    async with (
        Client(cluster.address, asynchronous=True) as client,
        listener.open(spec, cluster.address) as runner,
        anyio.create_task_group() as runs,
    ):
        runs.start_soon(collect, runner, results)
        for count in (1, 2, 3):
            await until(lambda count=count: len(recorded_pids(tmp_path / "pids")) == count)
            await client.retire_workers([cluster.workers[-1].address], close_workers=True)
            cluster.add_worker()
        (tmp_path / "go").touch()
    assert results[0].status is Status.SUCCESS and not listener.said("gave up")


async def test_it_asks_an_adaptive_cluster_for_workers_and_does_not_wait_for_ever(
    tmp_path, cluster, listener
):
    async def note_target():
        await until(lambda: listener.said("waiting"))
        with anyio.move_on_after(2):  # the scheduler hears of the demand a moment later
            while not any(asked):
                asked.append(await client.scheduler.adaptive_target())

    asked, spec = [], spec_for(tmp_path, command=WAITS)
    async with Client(cluster.address, asynchronous=True) as client, anyio.create_task_group() as tasks:
        tasks.start_soon(note_target)
        with pytest.MonkeyPatch.context() as patch, pytest.raises(TargetError, match="no worker came"):
            patch.setattr(roster, "dask_timeout", lambda name: 0.5 if name == "connect" else 30)
            async with listener.open(spec, cluster.address, workers=3, wall=0.1):
                pass
    assert asked[-1] in (1, 3)  # an older scheduler counts only whether anything waits


async def test_workers_bounds_the_runs_at_a_time_and_the_numbers_of_slots(tmp_path, cluster, listener):
    first, _ = cluster.add_worker(3), cluster.add_worker(3)
    spec = spec_for(tmp_path, command=shell("echo {slot} >> slots"))
    async with listener.open(spec, cluster.address, workers=2) as runner:
        assert runner.slots == 2
        first.kill()
        async with anyio.create_task_group() as runs:
            for _ in range(6):
                runs.start_soon(runner.run, request())
    assert max(listener.slots) == 2 and set((tmp_path / "slots").read_text().split()) <= {"0", "1"}
