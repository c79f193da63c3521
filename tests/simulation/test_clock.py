import time
from dataclasses import replace

import anyio
import pytest

from aparamils.scenario.model import Budget, SearchSettings
from aparamils.simulation.clock import as_in_a_thread, run_in_virtual_time
from aparamils.simulation.simulate import simulate
from aparamils.simulation.synthetic import SyntheticLandscape, Terrain


def compute():
    end = time.thread_time() + 0.05
    while time.thread_time() < end:
        pass


@pytest.mark.parametrize("own_time", [False, True])
def test_computing_moves_the_clock_only_if_own_time_counts(own_time):
    async def main():
        start = anyio.current_time()
        compute()
        return anyio.current_time() - start

    elapsed = run_in_virtual_time(main, own_time=own_time)
    assert elapsed >= 0.05 if own_time else elapsed == 0


def test_work_in_a_thread_takes_time_while_other_tasks_go_on():
    ended = {}

    async def note(name, *call):
        await call[0](call[1])
        ended[name] = anyio.current_time()

    async def main():
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(note, "work", as_in_a_thread, compute)
            tasks.start_soon(note, "nap", anyio.sleep, 0)

    run_in_virtual_time(main, own_time=True)
    assert list(ended) == ["nap", "work"]
    assert ended["work"] >= 0.05


def test_the_time_to_dispatch_a_run_bounds_what_many_workers_do():
    landscape = SyntheticLandscape(Terrain(default_seconds=0.05, cutoff=0.2))
    search = SearchSettings("random", n=4, workers=16, chains=16)
    scenario = replace(landscape.scenario, budget=Budget(wall=4), search=search)
    assert (
        20
        < simulate(landscape, scenario, dispatch=0.1).executed
        < 60
        < simulate(landscape, scenario).executed / 4
    )
