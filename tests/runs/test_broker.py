import math

import anyio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scripted import Scripted, choices
from virtual_time import SimulatedRunner, run_in_virtual_time

from aparamils.runs.broker import Broker
from aparamils.runs.cache import RunCache
from aparamils.runs.records import Instance, Pair, RunResult, Status

PAIR = Pair(Instance("0"), 1)
CONFIGURATION = choices(a="xy").default


def with_broker(test, workers=1):
    runner = SimulatedRunner(Scripted(choices(a="xy"), lambda *_: 1.0))
    run_in_virtual_time(lambda: test(Broker(runner, RunCache(), workers)))


def ran(needed, captime):
    status = Status.SUCCESS if needed <= captime else Status.TIMEOUT
    return RunResult(status, min(needed, captime), captime, 0.0, 0.0)


@settings(derandomize=True)
@given(st.floats(0.01, 10), st.lists(st.floats(0.01, 10), min_size=1, max_size=5), st.floats(0.01, 10))
def test_the_cache_answers_as_a_new_run_would_whenever_it_can_know(needed, captimes, asked):
    cache = RunCache()
    for captime in captimes:
        cache.add(CONFIGURATION, PAIR, ran(needed, captime))
    served, real = cache.lookup((CONFIGURATION.id, PAIR), asked), ran(needed, asked)
    if needed <= max(captimes) or asked <= max(captimes):
        assert (served.status, served.runtime) == (real.status, real.runtime)
    else:
        assert served is None


def test_a_crash_is_never_served_as_a_capped_run():
    cache = RunCache()
    cache.add(CONFIGURATION, PAIR, RunResult(Status.CRASH, 1.0, 5.0, 1.0, 1.0))
    for captime in (0.1, math.inf):
        assert cache.lookup((CONFIGURATION.id, PAIR), captime).status is Status.CRASH


@pytest.mark.parametrize(("captimes", "processes"), [([5, 5, 5], 1), ([5, 0.5], 1), ([0.5, 5], 2)])
def test_requests_for_one_run_share_a_process_where_its_result_serves_them(captimes, processes):
    async def test(broker):
        async with anyio.create_task_group() as tasks:
            for captime in captimes:
                tasks.start_soon(broker.run, CONFIGURATION, PAIR, captime)
        assert broker.ledger.executed == processes
        assert broker.ledger.cached == len(captimes) - processes

    with_broker(test, workers=4)


def test_no_more_runs_overlap_than_there_are_workers():
    async def test(broker):
        async with anyio.create_task_group() as tasks:
            for seed in range(9):
                tasks.start_soon(broker.run, CONFIGURATION, PAIR._replace(seed=seed), 5)
        assert anyio.current_time() == pytest.approx(3.0)

    with_broker(test, workers=3)


def test_a_shared_run_is_done_again_if_its_owner_is_cancelled():
    async def test(broker):
        async def impatient():
            with anyio.move_on_after(0.5):
                await broker.run(CONFIGURATION, PAIR, 5)

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(impatient)
            await anyio.sleep(0.1)
            assert (await broker.run(CONFIGURATION, PAIR, 5)).status is Status.SUCCESS
        assert anyio.current_time() == pytest.approx(1.5)

    with_broker(test)
