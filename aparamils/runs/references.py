"""Runs that are made only to learn whether answers are right."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from aparamils.runs.history import Job, RunHistory
from aparamils.runs.records import Instance, Pair, RunResult
from aparamils.space.configuration import Configuration

SHARE = 0.08
"""The most that they take of the runs, the CPU time and the workers' time spent so far."""
_DISPUTE_SHARE = 0.2


@dataclass
class _Spent:
    """What some runs took."""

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

    def __init__(self, history: RunHistory, incumbent: Callable[[], Configuration]) -> None:
        self._history = history
        self._referee = history.referee
        self._incumbent = incumbent
        self._unknown: dict[Instance, Pair] = {}
        self._known: dict[str, Pair] = {}
        """For each answer of the default, a pair that has it."""
        self._all, self._own, self._of_default = _Spent(), _Spent(), _Spent()
        self._asked: Job | None = None
        self._next_look = 0

    def jobs(self) -> Iterator[Job]:
        """Repetitions that show whether a differing answer is wrong, and one further run at a time."""
        history, referee = self._history, self._referee
        if (default := referee.default) is None:
            return
        for key in sorted(filter(history.awaits_confirmation, referee.disputed_runs())):
            yield Job(default, key[1], referee.cutoff, fresh=True)
        is_busy = self._asked is not None and self._asked.key in history.pending
        if self._unknown and not is_busy and self._all.runs >= self._next_look:
            self._asked = next(filter(history.is_new, self._wanted(default)), None)
            if self._asked:
                yield self._asked

    def tell(self, job: Job, result: RunResult) -> None:
        self._all.add(result)
        if job is self._asked:
            self._own.add(result)
        is_default = job.configuration == self._referee.default
        if is_default and (result.answer or job.captime >= self._referee.cutoff):
            self._of_default.add(result)
        if result.answer and (reference := self._referee.reference(job.pair)):
            self._unknown.pop(job.pair.instance, None)
            self._known.setdefault(reference, job.pair)
        elif result.answer:
            self._unknown.setdefault(job.pair.instance, job.pair)

    def _wanted(self, default: Configuration) -> Iterator[Job]:
        history, cutoff = self._history, self._referee.cutoff
        # A dispute counts against a sound configuration too, so it does not wait for time to be saved up.
        if self._own.cpu <= _DISPUTE_SHARE * self._all.cpu:
            yield from self._settling(default)
        if captime := self._affordable():
            # A run that was capped is repeated only with twice the time.
            enough = captime if captime == cutoff else captime / 2
            solved = history.results(self._incumbent())
            unknown = [pair for pair in self._unknown.values() if not self._referee.reference(pair)]
            for pair in sorted(unknown, key=lambda pair: pair not in solved):
                if history.lookup((default.id, pair), enough) is None:
                    yield Job(default, pair, captime)
            self._next_look = self._all.runs + len(unknown) // 8  # a look takes time for each instance

    def _settling(self, default: Configuration) -> Iterator[Job]:
        referee, disputed = self._referee, sorted(self._referee.disputed_runs())
        first = {pair.instance: pair for _, pair in reversed(disputed) if not referee.reference(pair)}
        yield from (Job(default, pair, referee.cutoff) for pair in first.values())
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
