"""Runs that are made only to learn whether answers are right."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import anyio

from aparamils.runs.broker import Broker, Job
from aparamils.runs.records import Instance, Pair, RunResult
from aparamils.space.configuration import Configuration

SHARE = 0.08
"""The most that they take of the runs, the CPU time and the workers' time spent so far."""
_DISPUTE_SHARE = 0.2
_PAUSE_SECONDS = 0.05


@dataclass
class _Spent:
    runs: int = 0
    cpu: float = 0.0
    wall: float = 0.0

    def add(self, result: RunResult) -> None:
        self.runs += 1
        self.cpu += result.cpu + result.overhead
        self.wall += result.wall + result.overhead


class References:
    """The default may be far slower than the incumbent, so it runs only as often as its share allows.

    Disputes come first: the default runs on the instance, and where it cannot solve that, the parties run
    on an instance whose answer is known. Then come the instances that only others have answered.
    """

    def __init__(
        self, broker: Broker, default: Configuration, incumbent: Callable[[], Configuration]
    ) -> None:
        self._broker = broker
        self._referee = broker.referee
        self._default = default
        self._incumbent = incumbent
        self._unknown: dict[Instance, Pair] = {}
        self._known: dict[str, Pair] = {}
        """For each answer of the default, a pair that has it."""
        self._all, self._own, self._of_default = _Spent(), _Spent(), _Spent()
        self._news = anyio.Event()

    def run_finished(self, job: Job, result: RunResult) -> None:
        self._all.add(result)
        if job.configuration == self._default and (result.answer or job.captime >= self._referee.cutoff):
            self._of_default.add(result)
        if result.answer and (reference := self._referee.reference(job.pair)):
            self._unknown.pop(job.pair.instance, None)
            self._known.setdefault(reference, job.pair)
        elif result.answer:
            self._unknown.setdefault(job.pair.instance, job.pair)
        if self._unknown:
            self._news.set()

    async def watch(self) -> None:
        while True:
            await self._news.wait()
            self._news = anyio.Event()
            if job := next(self._wanted(), None):
                self._own.add(await self._broker.run(*job[:4]))
            await anyio.sleep(_PAUSE_SECONDS)

    def _wanted(self) -> Iterator[Job]:
        lookup, cutoff = self._broker.cache.lookup, self._referee.cutoff
        # A dispute counts against a sound configuration too, so it does not wait for time to be saved up.
        if self._own.cpu <= _DISPUTE_SHARE * self._all.cpu:
            yield from (job for job in self._settling() if lookup(job.key, cutoff) is None)
        if captime := self._affordable():
            # A run that was capped is repeated only with twice the time.
            enough = captime if captime == cutoff else captime / 2
            incumbent, known = self._incumbent().id, self._broker.cache.known
            unknown = [pair for pair in self._unknown.values() if not self._referee.reference(pair)]
            for pair in sorted(unknown, key=lambda pair: known((incumbent, pair)) is None):
                if lookup((self._default.id, pair), enough) is None:
                    yield Job(self._default, pair, captime)

    def _settling(self) -> Iterator[Job]:
        referee, disputed = self._referee, sorted(self._referee.disputed_runs())
        first = {pair.instance: pair for _, pair in reversed(disputed) if not referee.reference(pair)}
        yield from (Job(self._default, pair, referee.cutoff) for pair in first.values())
        for id_, _ in disputed:
            if party := referee.configurations.get(id_):
                yield from (Job(party, pair, referee.cutoff) for pair in list(self._known.values())[:3])

    def _affordable(self) -> float:
        """The captime that the share allows now; 0 if the default would hardly finish within it."""
        spent, own, cutoff = self._all, self._own, self._referee.cutoff
        default = self._of_default if self._of_default.runs else spent  # none yet, as after resuming
        cpu, wall = SHARE * spent.cpu - own.cpu, SHARE * spent.wall - own.wall
        if own.runs + 1 > SHARE * spent.runs:
            return 0.0
        if cpu < default.cpu / default.runs or wall < default.wall / default.runs:
            return 0.0
        return min(cutoff, max(cpu, wall) if default.cpu < default.wall / 2 else cpu)
