import anyio
import pytest
from virtual_time import run_in_virtual_time

from aparamils.runs.broker import Slots
from aparamils.runs.budget import Budget, Ledger
from aparamils.runs.tasks import in_background


def ending(budget, events):
    async def main():
        ledger = Ledger(budget)
        async with in_background(ledger.watch_wall, lambda: events(ledger)):
            return await ledger.stop.wait(), anyio.current_time(), ledger.wall

    return run_in_virtual_time(main)


def test_a_pause_spends_no_wall_time():
    async def pause(ledger):
        await anyio.sleep(4)
        ledger.pause(True)
        await anyio.sleep(100)
        ledger.pause(False)

    assert ending(Budget(wall=10), pause) == ("wall", pytest.approx(110), pytest.approx(10))


def test_patience_counts_from_the_last_improvement():
    async def improve(ledger):
        for _ in range(3):
            await anyio.sleep(4)
            ledger.improved_at = ledger.wall

    assert ending(Budget(wall=100, patience=5), improve)[:2] == ("patience", pytest.approx(17))


def test_waiting_runs_take_the_slots_that_are_added():
    async def main():
        slots, starts = Slots(1), []

        async def run():
            await slots.acquire()
            starts.append(anyio.current_time())
            await anyio.sleep(10)
            slots.release()

        async with anyio.create_task_group() as tasks:
            for _ in range(4):
                tasks.start_soon(run)
            await anyio.sleep(1)
            slots.resize(3)
            await anyio.sleep(1)
            slots.resize(1)
        return starts

    assert run_in_virtual_time(main) == pytest.approx([0, 1, 1, 11])
