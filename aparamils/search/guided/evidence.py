"""The runs that the model learns from, and their costs on a scale that suits a linear model."""

import math
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aparamils.runs.cache import RunKey, is_stronger
from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.scenario.scoring import Scorer
from aparamils.search.guided.axes import Axes, Floats, Ints
from aparamils.search.guided.hazards import crash_hazards
from aparamils.space.configuration import Configuration

WINDOW = 4000
"""The most runs that the model keeps, which bounds the time of a fit."""
_SHORTEST = 1e-4


class Run(NamedTuple):
    levels: NDArray[np.int32]
    configuration: int
    instance: int
    cost: float
    """A lower bound if `censored`; infinite for a failure that says nothing more."""
    censored: bool
    result: RunResult


@dataclass(frozen=True)
class Sample:
    """Sorted by instance."""

    levels: Ints
    instance: Ints
    repeats: Ints
    """How many runs of the sample share each run's configuration."""
    y: Floats
    censored: NDArray[np.bool_]
    unit: float
    """The cost difference that one unit of `y` stands for near the best costs; NaN on a log scale."""
    hazards: Floats
    """From the runs that crashed, which the other fields leave out."""


class Evidence:
    def __init__(self, axes: Axes, scorer: Scorer) -> None:
        self._axes = axes
        self._scorer = scorer
        self._runs: dict[RunKey, Run] = {}
        self.instances: dict[Instance, int] = {}
        self.count = 0
        """All runs seen, those that have left the window too."""
        self.seconds = 0.0
        self.logarithmic = scorer.objective.measure in ("runtime", "wallclock", "runlength", "speedup")
        self.logarithmic &= not scorer.objective.maximize

    def add(self, configuration: Configuration, pair: Pair, result: RunResult) -> None:
        key = (configuration.id, pair)
        if (known := self._runs.get(key)) is not None and not is_stronger(result, known.result):
            return
        scorer = self._scorer
        cost, censored = scorer.cost(result, pair.instance), not scorer.solved(result)
        if scorer.timed and result.status is Status.TIMEOUT:
            cost = result.captime * (scorer.objective.penalty if result.captime >= scorer.cutoff else 1)
        elif censored:
            cost = math.inf
        instance = self.instances.setdefault(pair.instance, len(self.instances))
        levels = self._axes.encode(configuration)
        self._runs[key] = Run(levels, int(configuration.id[:12], 16), instance, cost, censored, result)
        self.count += 1
        self.seconds += result.runtime
        if len(self._runs) > WINDOW:
            # Old runs are thinned, not dropped, since they alone remember the bad regions.
            for old in list(islice(self._runs, 0, WINDOW // 2, 4)):
                del self._runs[old]

    def runs(self) -> list[Run]:
        """A copy, which another thread may turn into a sample."""
        return list(self._runs.values())

    def sample(self, runs: list[Run]) -> Sample:
        runs = sorted(runs, key=lambda run: run.instance)
        levels = np.array([run.levels for run in runs], dtype=np.intp)
        instance, cost = np.array([run.instance for run in runs]), np.array([run.cost for run in runs])
        kept = np.isfinite(cost)
        hazards = crash_hazards(self._axes, levels, instance, ~kept)
        if not kept.any():
            kept[0], cost[0] = True, 1.0  # a flat surface, on which the hazards alone steer
        configurations = np.array([run.configuration for run in runs])[kept]
        _, which, counts = np.unique(configurations, return_inverse=True, return_counts=True)
        if self.logarithmic:
            y, unit = np.log(np.maximum(cost[kept], _SHORTEST)), math.nan
        else:
            y, unit = _compress(cost[kept], instance[kept])
        censored = np.array([run.censored for run in runs])[kept]
        return Sample(levels[kept], instance[kept], counts[which], y, censored, unit, hazards)


def _compress(cost: Floats, instance: Ints) -> tuple[Floats, float]:
    """Qualities: linear near each instance's best, logarithmic far above it, so outliers do no harm."""
    best = np.full(instance.max() + 1, np.inf)
    np.minimum.at(best, instance, cost)
    excess = cost - best[instance]
    unit = float(np.quantile(excess[excess > 0], 0.4)) if (excess > 0).any() else 1.0
    return np.log1p(excess / unit) * 1.5, unit / 1.5
