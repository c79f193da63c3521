"""Tells a target that is broken from one whose first configurations happen to crash."""

import random

import anyio

from aparamils.errors import TargetError
from aparamils.runs.broker import Broker, Job
from aparamils.runs.records import Failure, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.scenario.pairs import PairList

_ALARM = 3
"""Failures, with nothing else, after which the probes start."""
_FEWEST_PROBES = 4
_MOST_PROBES = 60
_PATIENCE_SECONDS = 3.0


class HealthCheck:
    """The search may spend a hundred runs on one configuration, so this tries others beside it."""

    def __init__(self, scenario: Scenario, broker: Broker, *, has_worked: bool) -> None:
        self._scenario = scenario
        self._broker = broker
        self._has_worked = has_worked
        self._failures = 0
        self._first_failure: Failure | None = None
        self._alarm = anyio.Event()

    def run_finished(self, job: Job, result: RunResult) -> None:
        if result.status not in (Status.CRASH, Status.MEMOUT):
            self._has_worked = True
        elif not self._has_worked:
            self._failures += 1
            self._first_failure = self._first_failure or result.failure
            if self._failures == _ALARM:
                self._alarm.set()

    async def watch(self) -> None:
        await self._alarm.wait()
        scenario, rng = self._scenario, random.Random(0)
        pairs = PairList(scenario.train, scenario.target, scenario.search.seed)
        deadline = anyio.current_time() + _PATIENCE_SECONDS
        for probe in range(_MOST_PROBES):
            if self._has_worked or (probe >= _FEWEST_PROBES and anyio.current_time() > deadline):
                break
            await self._broker.run(
                scenario.space.sample(rng), pairs[probe % pairs.limit], scenario.target.cutoff
            )
        self.raise_if_broken()

    def raise_if_broken(self) -> None:
        if self._failures and not self._has_worked:
            raise TargetError(
                f"every run of the target failed ({self._failures} of {self._failures}). The first:\n"
                f"{self._first_failure}",
                "Try that command in that folder. If its result is right, adjust target.success_exit_codes, "
                "success_pattern or cost_pattern.",
            )
