"""Runs that only fetch a reference stay within their share."""

from collections import Counter
from dataclasses import replace

import anyio
import pytest
from scripted import choices

from aparamils.runs.broker import Broker
from aparamils.runs.cache import RunCache
from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.runs.referee import Referee
from aparamils.runs.references import References
from aparamils.runs.tasks import in_background
from aparamils.simulation.clock import run_in_virtual_time

SPACE = choices(mode=["slow", "fast", "liar"])
SLOW, FAST = SPACE.default, SPACE.complete({"mode": "fast"})


class Solver:
    def __init__(self, slowness):
        self.slowness, self.cpu = slowness, Counter()

    async def run(self, request):
        mode = request.values["mode"]
        needed = self.slowness if mode == "slow" else 1.0
        await anyio.sleep(took := min(needed, request.captime))
        self.cpu[mode] += took
        if needed > request.captime:
            return RunResult(Status.TIMEOUT, took, request.captime, took, took)
        return RunResult(Status.SUCCESS, took, request.captime, took, took, answer=request.instance.name)


@pytest.mark.parametrize("slowness", [1, 10, 100])
def test_references_are_fetched_within_a_tenth_of_the_time(slowness):
    solver, referee = Solver(slowness), Referee(SLOW, cutoff=500)
    pairs = [Pair(Instance(str(number)), 0) for number in range(3000)]

    async def main():
        broker = Broker(solver, RunCache(), 2, referee=referee)
        references = References(broker, SLOW, lambda: FAST)
        broker.listeners.append(references.run_finished)
        async with in_background(references.watch):
            await broker.run(SLOW, pairs[0], 500)
            for pair in pairs:
                await broker.run(FAST, pair, 500)

    run_in_virtual_time(main)
    share = (solver.cpu["slow"] - slowness) / sum(solver.cpu.values())
    assert 0.04 < share < 0.1
    assert sum(bool(referee.reference(pair)) for pair in pairs) == solver.cpu["slow"] / slowness


def test_a_dispute_is_settled_before_any_time_has_been_saved_up():
    class Disagreeing(Solver):
        async def run(self, request):
            result = await super().run(request)
            return replace(result, answer="lie") if request.values["mode"] == "liar" else result

    solver, referee, pair = Disagreeing(100), Referee(SLOW, cutoff=500), Pair(Instance("x"), 0)
    liar = SPACE.complete({"mode": "liar"})

    async def main():
        broker = Broker(solver, RunCache(), 2, referee=referee)
        references = References(broker, SLOW, lambda: FAST)
        broker.listeners.append(references.run_finished)
        async with in_background(references.watch):
            for configuration in FAST, liar:
                await broker.run(configuration, pair, 500)
            await anyio.sleep(101)
            return [(await broker.run(each, pair, 500)).status for each in (FAST, liar)]

    assert run_in_virtual_time(main) == ["success", "wrong"]
