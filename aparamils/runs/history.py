"""The run history: every finished and pending run of a sitting. All others read it, and keep no copy."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

from aparamils.runs.broker import Job as Job
from aparamils.runs.cache import RunKey as RunKey
from aparamils.runs.cache import is_stronger, serve
from aparamils.runs.records import Pair, RunResult, Status
from aparamils.runs.referee import Referee
from aparamils.space.configuration import Configuration

_SHORT_ANSWER = 100


class Origin(StrEnum):
    EXECUTED = "executed"
    """In this sitting, and so charged to the budget."""
    STORED = "stored"
    """By an earlier sitting or another tuner, with the same target on the same kind of machine."""
    IMPORTED = "imported"
    """From a source that cannot be checked. It may guide a model, but stands in for no run."""


class Run(NamedTuple):
    """A finished run, with its result as it was measured."""

    configuration: Configuration
    pair: Pair
    result: RunResult
    origin: Origin = Origin.EXECUTED


class RunHistory:
    def __init__(self, referee: Referee | None = None) -> None:
        self.referee = referee or Referee()
        self.log: list[Run] = []
        """In the order of their arrival. It only grows, so a reader need only remember its position."""
        self.pending: dict[RunKey, Job] = {}
        """Asked for and not yet told, oldest first."""
        self.revised: list[Configuration] = []
        """Those whose earlier results the referee has judged anew, in order. It only grows."""
        self.referee.listeners.append(self.revised.append)
        self._results: dict[str, dict[Pair, RunResult]] = {}

    def add(self, run: Run) -> None:
        result = _compact(run.result)
        self.log.append(run if result is run.result else run._replace(result=result))
        if run.origin is not Origin.IMPORTED:
            self.referee.configurations.setdefault(run.configuration.id, run.configuration)
            self.restore((run.configuration.id, run.pair), run.result)

    def restore(self, key: RunKey, result: RunResult) -> None:
        """Take in a stored run of which only the key is known. It can be looked up, but is not logged."""
        self.referee.observe(key, result)
        results = self._results.setdefault(key[0], {})
        if (old := results.get(key[1])) is None or is_stronger(result, old):
            results[key[1]] = _compact(result)

    def results(self, configuration: Configuration) -> Mapping[Pair, RunResult]:
        """Its strongest result on each pair, as measured."""
        return self._results.get(configuration.id, {})

    def known(self, key: RunKey) -> RunResult | None:
        """The strongest result, as measured."""
        results = self._results.get(key[0])
        return results.get(key[1]) if results else None

    def lookup(self, key: RunKey, captime: float) -> RunResult | None:
        """What a run under `captime` would measure, if a finished one settles that."""
        known = self.known(key)
        return None if known is None else serve(known, captime)

    def judged(self, configuration: Configuration, pair: Pair, cutoff: float) -> RunResult | None:
        """The strongest result, which may be capped, as the referee judges its answer by now."""
        if (known := self.known((configuration.id, pair))) is None:
            return None
        return self.referee.review(configuration, pair, serve(known, cutoff) or known)

    def is_new(self, job: Job) -> bool:
        """Whether running it would tell something that no finished or pending run tells."""
        key = job.key
        if key in self.pending or self.referee.is_wrong(job.configuration):
            return False
        return self.lookup(key, job.captime) is None


def is_capped(result: RunResult, cutoff: float) -> bool:
    """Whether a run was stopped before the cutoff, and so gives a bound and not a cost."""
    return result.status is Status.TIMEOUT and result.captime < cutoff


def _compact(result: RunResult) -> RunResult:
    """Output can run to kilobytes, and most runs on an instance have the same answer."""
    if result.failure or result.output or len(result.answer) > _SHORT_ANSWER:
        return replace(result, failure=None, output=None, answer=sys.intern(result.answer))
    return result
