"""Probes: each runs one proposal of the model once, on a pair and under a cap that make it cheap."""

import math
import random
import statistics
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice

from aparamils.runs.history import Job, Run
from aparamils.runs.records import Instance, Pair, Status
from aparamils.search.guided.incumbents import Incumbents
from aparamils.search.guided.model.model import Model
from aparamils.search.guided.schedule import Schedule
from aparamils.search.guided.settings import Settings
from aparamils.search.strategy import Context
from aparamils.space.configuration import Configuration, Value

_REMEMBERED, _TRIES = 40, 3
_BUILD_SHARE = 2 / 3
"""Of the time, the most that builds should take."""
_LEAST_CHANCE = 0.05
_LONGER = 3
"""A capped run is repeated only under a cap that is this many times as long."""
_USUAL_NOISE = 0.7
_NEAR_THE_BEST, _BEYOND_DOUBT = 0.3, 1.5
"""In log time: how far above the incumbent a time still matters, and above its prediction it may be."""


class Probes:
    """Turns the model's proposals into jobs."""

    def __init__(
        self,
        context: Context,
        incumbents: Incumbents,
        model: Model,
        schedule: Schedule,
        settings: Settings,
    ) -> None:
        self._context, self._costs, self._incumbents = context, incumbents.costs, incumbents
        self._model, self._schedule, self._settings = model, schedule, settings
        self._random, scenario = random.Random(f"probes {context.seed}"), context.scenario
        self._time_is_all = not (scenario.constraints or scenario.objective.versus)
        self._caps = context.scorer.timed and context.scorer.sign > 0 and scenario.search.capping != "none"
        self._times: dict[Instance, deque[float]] = {}
        self._longest_tried: dict[Instance, float] = {}
        self._builds: dict[tuple[tuple[str, Value], ...], dict[Pair, None]] = {}
        """The values of each finished build, with the pairs that it has run on."""
        self._build_lead = 0.0

    def jobs(self, count: int) -> Iterator[Job]:
        """Those of the model's proposals that would teach something new."""
        for configuration, response in self._model.probes(count):
            # Values that are each bad alone, and pay only together, would never be drawn from the model.
            is_jump = self._context.max_runs > 1 and self._random.random() < self._settings.jump_share
            jump = self._model.jump(self._incumbents.best) if is_jump else None
            for each, pair in self._options(jump or configuration):
                job = self._model.pruned(self._costs.job(each, pair, self._captime(response, pair.instance)))
                known = self._context.history.known(job.key)
                if self._context.history.is_new(job) and (
                    not known or job.captime >= _LONGER * known.captime
                ):
                    self._model.probes_taken += 1
                    yield job
                    break

    def tell(self, run: Run) -> None:
        instance, result = run.pair.instance, run.result
        if self._caps and result.status is Status.SUCCESS:
            self._times.setdefault(instance, deque(maxlen=_REMEMBERED)).append(result.runtime)
        elif self._caps and instance not in self._times:
            self._longest_tried[instance] = max(result.runtime, self._longest_tried.get(instance, 0.0))
        if names := self._context.scenario.build_parameters:
            seconds = max(result.cpu, result.runtime)
            self._build_lead += (1 - _BUILD_SHARE) * result.overhead - _BUILD_SHARE * seconds
            if result.status in (Status.SUCCESS, Status.TIMEOUT):
                build = tuple(item for item in run.configuration.active.items() if item[0] in names)
                self._builds.setdefault(build, {})[run.pair] = None

    def _options(self, probe: Configuration) -> Iterator[tuple[Configuration, Pair]]:
        """While builds have had more than their share of the time, first the probe on a finished build.

        Where only runs are counted, every other probe may still have a build of its own.
        """
        budget, saves_builds = self._context.ledger.budget, self._build_lead > 0 and self._builds
        if saves_builds and (budget.wall or budget.cpu or self._random.random() < 1 / 2):
            yield from self._on_a_finished_build(probe)
        yield from ((probe, self._pair()) for _ in range(_TRIES))

    def _on_a_finished_build(self, probe: Configuration) -> Iterator[tuple[Configuration, Pair]]:
        """With the build that suits it best; and in case that has been run, its neighbours on that build."""
        scenario, incumbent = self._context.scenario, self._incumbents.best.active.items()
        builds = [each for each in self._builds if incumbent >= set(each)] + list(self._builds)[-_REMEMBERED:]
        if not (reused := self._model.best_with(probe, map(dict, builds))):
            return
        pairs = [pair for each in builds if reused.active.items() >= set(each) for pair in self._builds[each]]
        for each in chain(
            [reused], islice(scenario.search_space.neighbours(reused, self._random), _REMEMBERED)
        ):
            if all(each.active.get(name) == reused.active.get(name) for name in scenario.build_parameters):
                is_tied = scenario.builds_per_instance and pairs
                yield each, self._random.choice(pairs) if is_tied else self._pair()

    def _pair(self) -> Pair:
        """Where time is scarce, easy instances are preferred."""
        context, settings = self._context, self._settings
        runs = self._model.data.count + len(context.history.pending)
        pool = min(max(self._incumbents.size, 3 + runs // settings.runs_per_pair), context.max_runs)
        bias = self._schedule.matured(*settings.easy_biases) * self._schedule.time_is_scarce
        while True:
            pair = context.pairs[self._random.randrange(pool)]
            if not bias or self._random.random() < max(
                _LEAST_CHANCE, math.exp(-bias * self._model.effect(pair.instance)[0])
            ):
                return pair

    def _captime(self, response: float, instance: Instance) -> float:
        model, schedule, margins = self._model, self._schedule, self._settings.cap_margins
        if not self._caps or not (schedule.time_is_scarce or self._time_is_all):
            return math.inf
        if not model.data.solved:
            # Nothing tells what a good run takes, so each of three caps gets the same time (Luby, 1993).
            is_waste = schedule.time_is_scarce and model.data.count + len(self._context.history.pending) > 0
            (divisor,) = self._random.choices([1, 3, 9], [1, 3 * is_waste, 9 * is_waste])
            return self._context.scorer.cutoff / divisor
        row = self._costs[self._incumbents.best]
        if model.surrogate is None:
            seconds = 2 * max(row.costs[row.complete], default=math.inf)
        else:
            effect, variance = model.effect(instance)
            # Where only runs are counted, a tight cap wastes one.
            margin = schedule.matured(*margins) if schedule.time_is_scarce else margins[1]
            margin *= math.sqrt(max(0.6, math.sqrt(model.noise**2 + variance) / _USUAL_NOISE))
            if self._time_is_all:
                response = min(response, model.incumbent_response + _NEAR_THE_BEST)
            else:  # under a constraint a slow run may be the best, and only a complete one shows its metrics
                response += _BEYOND_DOUBT
            seconds = math.exp(min(response + effect + margin, 50))
        # A cap far below the incumbent's mean time would save nothing.
        seconds = max(seconds, schedule.incumbent_effort * self._settings.cap_floor)
        return min(seconds, self._longest_cap(instance)) if self._time_is_all else seconds

    def _longest_cap(self, instance: Instance) -> float:
        """While timeouts still inflate the predictions, the quick runs show better what can be had."""
        multiple = self._settings.cap_ceiling or math.inf
        if instance in self._times:
            return multiple * _lower_quartile(self._times[instance])
        others = [_lower_quartile(times) for times in islice(self._times.values(), _REMEMBERED)]
        typical = statistics.median(others or [math.inf])
        return max(multiple * typical, 1.5 * self._longest_tried.get(instance, 0))


def _lower_quartile(times: deque[float]) -> float:
    return sorted(times)[len(times) // 4] + 1e-4
