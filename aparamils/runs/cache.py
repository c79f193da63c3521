"""The strongest result of each run, and the rule for reusing a run."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import replace

from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.space.configuration import Configuration, Value

_SHORT_ANSWER = 100

RunKey = tuple[str, Pair]
EarlierRun = tuple[Mapping[str, Value], Pair, RunResult]


def serve(known: RunResult, captime: float) -> RunResult | None:
    """What a run under `captime` would give, if `known` settles that."""
    if known.status is Status.PRUNED:
        return None
    if known.status is Status.TIMEOUT:
        if known.captime <= captime:
            return known if known.captime == captime else None
    elif known.status is not Status.SUCCESS or known.runtime <= captime or known.captime == captime:
        return known
    return replace(known, status=Status.TIMEOUT, runtime=captime, captime=captime, value=None, answer="")


def is_stronger(new: RunResult, old: RunResult) -> bool:
    """A run that ended by itself beats one that was stopped. Of two stopped ones, the longer wins."""
    if old.status is Status.PRUNED:
        return new.status is not Status.PRUNED or len(new.curve) > len(old.curve)
    if old.status is not Status.TIMEOUT or new.status is Status.PRUNED:
        return False
    return new.status is not Status.TIMEOUT or new.captime > old.captime


def compact(result: RunResult) -> RunResult:
    """For keeping: output can run to kilobytes, and most runs on an instance have the same answer."""
    if result.failure or result.output or len(result.answer) > _SHORT_ANSWER:
        return replace(result, failure=None, output=None, answer=sys.intern(result.answer))
    return result


class RunCache:
    """The one table of results in memory. A session extends it with a database."""

    def __init__(self) -> None:
        self._results: dict[str, dict[Pair, RunResult]] = {}
        self._on_result: Callable[[RunKey, RunResult], None] = lambda key, result: None

    def report_to(self, listener: Callable[[RunKey, RunResult], None]) -> None:
        """Tell one listener of every result: those at hand, and those to come from a run or the disk."""
        if listener != self._on_result:
            self._on_result = listener
            for key, result in self.results().items():
                listener(key, result)

    def is_ready(self, instance: Instance) -> bool:
        """Whether lookups for an instance are complete without `prepare`."""
        return True

    async def prepare(self, instance: Instance) -> None:
        pass

    async def earlier_runs(self, limit: int) -> list[EarlierRun]:
        """The latest valid runs on training instances that earlier sessions stored, oldest first."""
        return []

    def results(self) -> Mapping[RunKey, RunResult]:
        """A copy of all."""
        return {(id_, pair): result for id_, own in self._results.items() for pair, result in own.items()}

    def results_of(self, configuration: Configuration) -> Mapping[Pair, RunResult]:
        return self._results.get(configuration.id, {})

    def known(self, key: RunKey) -> RunResult | None:
        own = self._results.get(key[0])
        return own.get(key[1]) if own else None

    def lookup(self, key: RunKey, captime: float) -> RunResult | None:
        """What a run under `captime` would measure, if a finished one settles that."""
        known = self.known(key)
        return None if known is None else serve(known, captime)

    def add(self, configuration: Configuration, pair: Pair, result: RunResult) -> None:
        self.restore((configuration.id, pair), result)

    def restore(self, key: RunKey, result: RunResult) -> None:
        """Take in a result that is stored already."""
        if len(result.answer) > _SHORT_ANSWER:
            result = replace(result, answer=sys.intern(result.answer))
        self._on_result(key, result)
        own = self._results.setdefault(key[0], {})
        if (old := own.get(key[1])) is None or is_stronger(result, old):
            own[key[1]] = compact(result)
