"""The run cache in memory, and the rule for reusing a run."""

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
    if known.status is Status.TIMEOUT:
        if known.captime <= captime:
            return known if known.captime == captime else None
    elif known.status is not Status.SUCCESS or known.runtime <= captime or known.captime == captime:
        return known
    return replace(known, status=Status.TIMEOUT, runtime=captime, captime=captime, value=None, answer="")


def is_stronger(new: RunResult, old: RunResult) -> bool:
    """A run that ended by itself beats a timeout, and a longer timeout beats a shorter one."""
    return old.status is Status.TIMEOUT and (new.status is not Status.TIMEOUT or new.captime > old.captime)


class RunCache:
    """The strongest known result of each run. The store extends it with a database."""

    def __init__(self) -> None:
        self._results: dict[RunKey, RunResult] = {}
        self._on_result: Callable[[RunKey, RunResult], None] = lambda key, result: None

    def report_to(self, listener: Callable[[RunKey, RunResult], None]) -> None:
        """Tell one listener of every result: those at hand, and those to come from a run or the disk."""
        if listener != self._on_result:
            self._on_result = listener
            for key, result in self._results.items():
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
        return self._results

    def known(self, key: RunKey) -> RunResult | None:
        return self._results.get(key)

    def lookup(self, key: RunKey, captime: float) -> RunResult | None:
        known = self._results.get(key)
        return None if known is None else serve(known, captime)

    def add(self, configuration: Configuration, pair: Pair, result: RunResult) -> None:
        self._merge((configuration.id, pair), result)

    def _merge(self, key: RunKey, result: RunResult) -> None:
        if len(result.answer) > _SHORT_ANSWER:  # most runs on an instance have the same one
            result = replace(result, answer=sys.intern(result.answer))
        self._on_result(key, result)
        old = self._results.get(key)
        if old is None or is_stronger(result, old):
            # Evidence can run to kilobytes, and the session keeps the first few failures itself.
            self._results[key] = (
                replace(result, failure=None, output=None) if result.failure or result.output else result
            )
