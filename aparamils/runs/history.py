"""The run history: every finished and pending run of a search. All others read it, and keep no copy."""

from collections import Counter
from enum import StrEnum
from typing import NamedTuple

from aparamils.runs.cache import RunCache, compact, serve
from aparamils.runs.cache import RunKey as RunKey
from aparamils.runs.records import Pair, Pruning, RunRequest, RunResult, Status
from aparamils.runs.referee import Referee
from aparamils.space.configuration import Configuration

MOST_CONFIRMATIONS = 2
"""Of the default's answer on one pair: once for the seed, and once to see that the answer repeats."""


class Job(NamedTuple):
    """A run that is wanted."""

    configuration: Configuration
    pair: Pair
    captime: float
    chain: int = 0
    pruning: Pruning | None = None
    fresh: bool = False
    """Whether it repeats a finished run on purpose."""

    @property
    def key(self) -> RunKey:
        return self.configuration.id, self.pair

    @property
    def request(self) -> RunRequest:
        values, fresh = self.configuration.active, self.fresh
        return RunRequest(values, *self.pair, self.captime, fresh=fresh, inspect=fresh, pruning=self.pruning)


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
    """`cache` holds the results. It may also have stored runs that are not in the log."""

    def __init__(self, referee: Referee | None = None, cache: RunCache | None = None) -> None:
        self.referee = referee or Referee()
        self.cache = cache or RunCache()
        self.log: list[Run] = []
        """In the order of their arrival. It only grows, so a reader need only remember its position."""
        self.pending: dict[RunKey, Job] = {}
        """Asked for and not yet told, oldest first."""
        self.revised: list[Configuration] = []
        """Those whose earlier results the referee has judged anew, in order. It only grows."""
        self.results, self.known, self.lookup = self.cache.results_of, self.cache.known, self.cache.lookup
        self._confirmations = Counter[Pair]()
        self.referee.listeners.append(self.revised.append)
        self.cache.report_to(self.referee.observe)

    def start(self, job: Job) -> None:
        self.referee.configurations.setdefault(job.configuration.id, job.configuration)
        self.pending[job.key] = job
        if job.fresh:
            self._confirmations[job.pair] += 1

    def add(self, run: Run) -> None:
        configuration, pair, result, origin = run
        if origin is not Origin.IMPORTED:
            self.referee.configurations.setdefault(configuration.id, configuration)
            # Seen twice, a stored answer would seem to have been reproduced.
            if origin is Origin.EXECUTED or self.known((configuration.id, pair)) is None:
                self.cache.add(configuration, pair, result)
        self.log.append(run if (kept := compact(result)) is result else run._replace(result=kept))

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
        if job.fresh or (known := self.known(key)) is None:
            return True
        return job.pruning is None if known.status is Status.PRUNED else serve(known, job.captime) is None

    def awaits_confirmation(self, key: RunKey) -> bool:
        """Whether a further run of the default is still to decide if this run's answer is wrong."""
        default, pair = self.referee.default, key[1]
        if default is None or not self.referee.needs_confirming(key) or self.referee.is_wrong(default):
            return False
        return self._confirmations[pair] < MOST_CONFIRMATIONS or (default.id, pair) in self.pending


def is_capped(result: RunResult, cutoff: float) -> bool:
    """Whether a run was stopped early, by its captime or by pruning, and so has no cost."""
    return result.status is Status.PRUNED or (result.status is Status.TIMEOUT and result.captime < cutoff)
