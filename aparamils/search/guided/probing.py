"""Learning runs: each tries a fresh draw from the model once, under a cap."""

import math
import random
import statistics
from collections import deque
from collections.abc import Iterator
from itertools import islice

from aparamils.runs.broker import Job
from aparamils.runs.cache import RunKey
from aparamils.runs.records import Instance, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.search.evaluator import Evaluator
from aparamils.search.guided.advisor import Advisor
from aparamils.space.configuration import Configuration

_EARLY_SHARE = 0.9
_LATE_SHARE = 0.4
_ENOUGH_RUNS = 600
_RUNS_PER_POOLED_PAIR = 12
_RUNS_TO_RIPEN = 20
"""For each parameter. Quick runs find the large effects, but only slow ones show what decides the mean."""
_CAP_ROOM = 0.2, 1.2
"""In log time, above the prediction: at first, and once the model is ripe."""
_EASY_BIAS = 2.0, 0.25
"""How strongly probes avoid hard instances: at first, and once the model is ripe."""
_BEYOND_QUICK = 8.0
_MOST_DEBT = 0.2
_REMEMBERED = 40
_TRIES = 3


def _quick(times: deque[float]) -> float:
    return sorted(times)[len(times) // 4]


class Prober:
    def __init__(self, scenario: Scenario, evaluator: Evaluator, advisor: Advisor, seed: str) -> None:
        self._evaluator = evaluator
        self._advisor = advisor
        self._random = random.Random(f"probes {seed}")
        self._caps = evaluator.scorer.timed and scenario.search.capping != "none"
        self._enough = _ENOUGH_RUNS + 20 * len(scenario.space.parameters)
        self._ripe_at = 100 + _RUNS_TO_RIPEN * len(scenario.space.parameters)
        self._widest = advisor.reach
        self._pending: set[RunKey] = set()
        self._credit = 0.0
        self._effort = 0.0
        self._times: dict[Instance, deque[float]] = {}
        self._longest_tried: dict[Instance, float] = {}
        self._complete: list[Configuration] = []
        self._solved: deque[Configuration] = deque(maxlen=_REMEMBERED)

    @property
    def best(self) -> Configuration | None:
        """Of the latest probes that were solved, the one that the model thinks most of."""
        return min(self._solved, key=self._advisor.expected, default=None)

    def take_complete(self) -> list[Configuration]:
        """Probes whose one run is all that a race would ask for, so that racing them is free."""
        complete, self._complete = self._complete, []
        return complete

    @property
    def youth(self) -> float:
        """1 until the model has had the runs that it needs, and then falling towards 0."""
        return min(1.0, self._enough / max(1, self._advisor.evidence.count))

    @property
    def due(self) -> bool:
        """Whether learning has had less than its share of the effort."""
        return self._credit >= 0

    @property
    def overdue(self) -> bool:
        """Whether races have taken so much that none is urgent enough to go before a probe."""
        return self._credit > _MOST_DEBT * self._effort

    def run_finished(self, job: Job, result: RunResult) -> None:
        # Measured time would make a search for quality unrepeatable, so there every run counts alike.
        effort = result.runtime + 1e-3 if self._evaluator.scorer.timed else 1.0
        self._credit += effort * self._share()
        self._effort += effort
        instance = job.pair.instance
        if result.status is Status.SUCCESS:
            self._times.setdefault(instance, deque(maxlen=_REMEMBERED)).append(result.runtime)
        elif instance not in self._times:
            self._longest_tried[instance] = max(result.runtime, self._longest_tried.get(instance, 0.0))
        if job.key in self._pending:
            self._pending.remove(job.key)
            self._credit -= effort
            if self._evaluator.scorer.solved(result):
                self._solved.append(job.configuration)
                if self._evaluator.max_runs == 1:
                    self._complete.append(job.configuration)
            # Where nearly every draw fails, the draws stray too far to teach anything.
            factor = 1.03 if result.status is Status.SUCCESS else 0.98
            self._advisor.reach = min(self._widest, max(0.1 * self._widest, self._advisor.reach * factor))

    def jobs(self, chain: int) -> Iterator[Job]:
        """Probes that would teach something new; it ends when the model offers only old ones."""
        broker, misses = self._evaluator.broker, 0
        while misses < _TRIES:
            # The incumbent lags behind the model, since races are rare while it learns.
            centre = self._advisor.favourite(self._evaluator.incumbent)
            configuration = self._advisor.draw(centre, 3.0 if misses == _TRIES - 1 else None)
            candidates = (self._job(configuration, chain) for _ in range(_TRIES))
            new = (
                j
                for j in candidates
                if broker.cache.lookup(j.key, j.captime) is None and not broker.is_running(j.key)
            )
            if (job := next(new, None)) is None:
                misses += 1
            else:
                self._pending.add(job.key)
                yield job

    async def survives(self, configuration: Configuration, chain: int) -> bool:
        """Whether a long shot is worth a race, whose first pair may be far dearer than a probe."""
        if not self._caps:
            return True
        job = self._job(configuration, chain)
        return (await self._evaluator.ask(*job)).status is Status.SUCCESS

    def _share(self) -> float:
        """Effort moves from learning to descent as the model's evidence saturates."""
        early = _EARLY_SHARE if self._evaluator.max_runs > 1 else 0.5
        return _LATE_SHARE + (early - _LATE_SHARE) * self.youth

    def _ripened(self, early: float, late: float) -> float:
        return early + (late - early) * min(1.0, self._advisor.evidence.count / self._ripe_at)

    def _job(self, configuration: Configuration, chain: int) -> Job:
        evaluator, advisor = self._evaluator, self._advisor
        # Each new instance costs a run to gauge, so the pool of pairs grows slowly.
        pool = max(evaluator.incumbent_runs, 3 + advisor.evidence.count // _RUNS_PER_POOLED_PAIR)
        while True:
            pair = evaluator.pairs[self._random.randrange(min(pool, evaluator.max_runs))]
            effect, variance = advisor.instance_effect(pair.instance)
            chance = max(0.05, math.exp(-self._ripened(*_EASY_BIAS) * max(effect, 0)))
            if not evaluator.scorer.timed or self._random.random() < chance:
                break
        if not self._caps:
            return Job(configuration, pair, evaluator.scorer.cutoff, chain)
        if advisor.posterior is None:
            known = evaluator.history(evaluator.incumbent).costs
            seconds = 2 * max(known, default=math.inf)
        else:
            expected = min(advisor.expected(configuration), advisor.expected(evaluator.incumbent) + 0.3)
            deviation = math.sqrt(advisor.posterior.noise**2 + variance)
            room = self._ripened(*_CAP_ROOM) * max(0.6, deviation / 0.7) ** 0.5
            seconds = math.exp(min(expected + effect + room, 50))
        return Job(configuration, pair, evaluator.captime(min(seconds, self._ceiling(pair.instance))), chain)

    def _ceiling(self, instance: Instance) -> float:
        """While timeouts still inflate the predictions, the quick runs show better what can be had."""
        if instance in self._times:
            return _BEYOND_QUICK * _quick(self._times[instance])
        others = [_quick(times) for times in islice(self._times.values(), _REMEMBERED)]
        typical = statistics.median(others or [math.inf])
        return max(_BEYOND_QUICK * typical, 1.5 * self._longest_tried.get(instance, 0.0))
