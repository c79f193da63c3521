"""Probes: each runs one proposal of the model once, on a pair and under a cap that make it cheap."""

import math
import random
import statistics
from collections import deque
from collections.abc import Iterator
from itertools import islice

from aparamils.runs.broker import Job
from aparamils.runs.cache import RunKey
from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.search.evaluator import Evaluator
from aparamils.search.guided.model.model import Model
from aparamils.search.guided.schedule import Schedule
from aparamils.search.guided.settings import Settings

_REMEMBERED = 40
_TRIES = 3
_LEAST_CHANCE = 0.05
_USUAL_NOISE = 0.7
_NEAR_THE_BEST, _BEYOND_DOUBT = 0.3, 1.5
"""In log time: how far above the incumbent a time still matters, and above its prediction it may be."""


class Prober:
    def __init__(
        self,
        scenario: Scenario,
        evaluator: Evaluator,
        model: Model,
        schedule: Schedule,
        settings: Settings,
        seed: str,
    ) -> None:
        self._evaluator, self._model, self._schedule, self._settings = evaluator, model, schedule, settings
        self._random = random.Random(f"probes {seed}")
        self._caps = evaluator.scorer.timed and scenario.search.capping != "none"
        self._time_is_all = not (scenario.constraints or scenario.objective.versus)
        self._pending: set[RunKey] = set()
        self._times: dict[Instance, deque[float]] = {}
        self._longest_tried: dict[Instance, float] = {}

    def jobs(self, chain: int) -> Iterator[Job]:
        """Those of the model's probes that would teach something new."""
        broker = self._evaluator.broker
        for configuration, response in self._model.probes():
            for _ in range(_TRIES):
                pair = self._pair()
                job = Job(configuration, pair, self._captime(response, pair.instance), chain)
                if broker.cache.lookup(job.key, job.captime) is None and not broker.is_running(job.key):
                    if not broker.referee.is_wrong(configuration):
                        self._pending.add(job.key)
                        self._model.probes_taken += 1
                        yield job
                    break

    def run_finished(self, job: Job, result: RunResult) -> None:
        self._schedule.charge(job, result, is_probe=job.key in self._pending)
        self._pending.discard(job.key)
        instance = job.pair.instance
        if result.status is Status.SUCCESS:
            self._times.setdefault(instance, deque(maxlen=_REMEMBERED)).append(result.runtime)
        elif instance not in self._times:
            self._longest_tried[instance] = max(result.runtime, self._longest_tried.get(instance, 0.0))

    def _pair(self) -> Pair:
        """Where time is scarce, easy instances are preferred."""
        evaluator, settings = self._evaluator, self._settings
        pool = max(evaluator.incumbent_runs, 3 + self._model.evidence.count // settings.runs_per_pair)
        bias = self._schedule.matured(*settings.easy_biases) * self._schedule.time_is_scarce
        while True:
            pair = evaluator.pairs[self._random.randrange(min(pool, evaluator.max_runs))]
            if not bias or self._random.random() < max(
                _LEAST_CHANCE, math.exp(-bias * self._effect(pair.instance)[0])
            ):
                return pair

    def _captime(self, response: float, instance: Instance) -> float:
        evaluator, model, settings = self._evaluator, self._model, self._settings
        cutoff, history = evaluator.scorer.cutoff, evaluator.history(evaluator.incumbent)
        if not self._caps or not (self._schedule.time_is_scarce or self._time_is_all):
            return cutoff
        if not model.evidence.solved:
            # Nothing tells what a good run takes, so each of three caps gets the same time (Luby, 1993).
            is_waste = self._schedule.time_is_scarce and model.evidence.count
            return cutoff / self._random.choices([1, 3, 9], [1, 3 * is_waste, 9 * is_waste])[0]
        if model.surrogate is None:
            seconds = 2 * max(history.costs, default=math.inf)
        else:
            effect, variance = self._effect(instance)
            deviation = math.sqrt(model.noise**2 + variance) / _USUAL_NOISE
            margins = settings.cap_margins  # where only runs are counted, a tight cap wastes one
            margin = self._schedule.matured(*margins) if self._schedule.time_is_scarce else margins[1]
            margin *= math.sqrt(max(0.6, deviation))
            if self._time_is_all:
                response = min(response, model.incumbent_response + _NEAR_THE_BEST)
            else:  # under a constraint a slow run may be the best, and only a complete one shows its metrics
                response += _BEYOND_DOUBT
            seconds = math.exp(min(response + effect + margin, 50))
        seconds = max(seconds, settings.cap_floor * history.seconds / max(1, len(history.costs)))
        return evaluator.captime(min(seconds, self._ceiling(instance)) if self._time_is_all else seconds)

    def _effect(self, instance: Instance) -> tuple[float, float]:
        """What an instance adds to the response, and the variance of that."""
        surrogate, number = self._model.surrogate, self._model.evidence.instances.get(instance)
        if surrogate is None or number is None or number >= len(surrogate.cost.fit.effects):
            return 0.0, 1.0
        return float(surrogate.cost.fit.effects[number]), float(surrogate.cost.fit.effect_variances[number])

    def _ceiling(self, instance: Instance) -> float:
        """While timeouts still inflate the predictions, the quick runs show better what can be had."""
        multiple = self._settings.cap_ceiling or math.inf
        if instance in self._times:
            return multiple * _lower_quartile(self._times[instance])
        others = [_lower_quartile(times) for times in islice(self._times.values(), _REMEMBERED)]
        typical = statistics.median(others or [math.inf])
        return max(multiple * typical, 1.5 * self._longest_tried.get(instance, 0))


def _lower_quartile(times: deque[float]) -> float:
    return sorted(times)[len(times) // 4] + 1e-4
