"""A program whose results a test writes down, for the verdict, the gate and the recommendation."""

import json
import math

import anyio

from aparamils import build_scenario
from aparamils.runs.broker import Broker
from aparamils.runs.cache import RunCache
from aparamils.runs.records import RunResult, Status
from aparamils.runs.referee import Referee
from aparamils.validation.gate import run_gate
from aparamils.validation.sitting import Sitting
from aparamils.validation.validation import Validation, plan_test, validate

BIT = {"values": [0, 1], "default": 0}


class Solver:
    """`behave(instance number, **values)` gives a cost, or a dictionary with one and further fields."""

    def __init__(self, behave, *, instances=20, runs=100, target=None, names=str, groups=None, **tables):
        self.names = [names(at) for at in range(instances)]
        is_quality = tables.get("objective", {}).get("measure") == "quality"
        call = {
            "command": "solve {params} {instance}",
            "cutoff": 100,
            "cost_pattern": "(.)" if is_quality else None,
        }
        self.scenario = build_scenario(
            target=call | (target or {}),
            instances={"train": self.names, "test": self.names, "groups": groups},
            validation={"runs": runs, **tables.pop("validation", {})},
            **{"parameters": {"a": BIT, "b": BIT, "c": BIT}, **tables},
        )
        self.behave, self.ran = behave, []

    async def run(self, request):
        self.ran.append(request)
        await anyio.lowlevel.checkpoint()
        given = self.behave(self.names.index(request.instance.name), **request.values)
        fields = dict(given) if isinstance(given, dict) else {"cost": given}
        cost = fields.pop("cost", 1.0)
        if self.scenario.objective.measure == "quality":
            fields["value"], cost = None if "status" in fields else cost, 1.0
        status = fields.pop("status", Status.SUCCESS if cost < request.captime else Status.TIMEOUT)
        return RunResult(status, min(cost, request.captime), request.captime, cost, cost, **fields)

    def test(self, **values):
        tested = self.scenario.space.complete(values)
        return self._call(
            lambda broker: validate(broker, self.scenario, tested, wall=math.inf, progress=_ignore)
        )

    def gate(self, requirement, **values):
        plan = plan_test(self.scenario, self.scenario.space.complete(values), self.scenario.baseline)
        return self._call(
            lambda broker: run_gate(Sitting(broker, self.scenario), plan, requirement, math.inf, _ignore)
        )

    def _call(self, work):
        async def main():
            referee = Referee(self.scenario.space.default, cutoff=self.scenario.target.cutoff)
            return await work(Broker(self, RunCache(), 1, referee=referee))

        test = anyio.run(main)
        assert Validation.from_json(json.loads(json.dumps(test.to_json(), allow_nan=False))) == test
        return test


def _ignore(done):
    pass
