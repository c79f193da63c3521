"""The model's training data: the latest runs, with their outcomes on scales that suit a linear model."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from aparamils.runs.cache import is_stronger
from aparamils.runs.history import Origin, Run, RunKey
from aparamils.runs.records import Instance, Pruning, RunResult, Status
from aparamils.scenario.constraints import Constraint
from aparamils.scenario.scoring import Scorer, metric_means
from aparamils.search.guided.arrays import LARGEST, TINY, Bools, Floats, Ints
from aparamils.search.guided.model.curves import Curves
from aparamils.search.guided.model.encoding import Encoding
from aparamils.search.guided.settings import Settings

_WINDOW, _MOST_CELLS = 4000, 10**7
"""The most runs that are kept, and the most values in all of them. Both bound the time of a fit."""
_SHORTEST = 1e-4
_FARTHEST = 8
_LINEAR_SHARE = 0.4
"""Qualities are linear up to this quantile of their excess over the best, and logarithmic beyond."""
_STRETCH = 1.5
"""Gives other responses about the spread that log times have, so that the same priors serve."""


class Example(NamedTuple):
    """One run, encoded."""

    configuration: str
    levels: Ints
    instance: int
    cost: float
    """A lower bound if the run timed out; infinite for a failure that says nothing more."""
    result: RunResult


@dataclass(frozen=True)
class Sample:
    """One response of many runs, sorted by instance."""

    runs: Ints
    """Their places in the table."""
    levels: Ints
    instance: Ints
    y: Floats
    censored: Bools
    units: Floats | None
    """By instance, the difference that one unit of `y` stands for near the best. None for a log time."""


class TrainingData:
    """A window on the run history."""

    def __init__(self, encoding: Encoding, scorer: Scorer, settings: Settings) -> None:
        self._encoding, self._scorer = encoding, scorer
        self._curves = defaultdict[int, Curves](lambda: Curves(scorer.sign, settings))
        self._window = min(_WINDOW, max(100, _MOST_CELLS // len(encoding.axes)))
        self.examples: dict[tuple[RunKey, bool], Example] = {}
        self.instances: dict[tuple[Instance, bool], int] = {}
        """Their numbers. An imported run's instance has its own, which absorbs the other machine's speed."""
        self.count = 0
        """All runs seen, those that have left the window too."""
        self.solved = False

    def add(self, run: Run) -> None:
        (configuration, pair, result, origin), scorer = run, self._scorer
        key = (configuration.id, pair), origin is Origin.IMPORTED
        if (known := self.examples.get(key)) is not None and not is_stronger(result, known.result):
            return
        cost = scorer.cost(result, pair.instance) if scorer.solved(result) else math.inf
        self.solved |= cost < math.inf
        if scorer.timed and result.status is Status.TIMEOUT:
            cost = result.captime * (scorer.objective.penalty if result.captime >= scorer.cutoff else 1)
        instance = self.instances.setdefault((pair.instance, key[1]), len(self.instances))
        if scorer.solved(result) and not scorer.timed:
            self._curves[instance].add(result)
        self.examples[key] = Example(
            configuration.id, self._encoding.encode(configuration), instance, cost, result
        )
        self.count += 1
        if len(self.examples) > self._window:
            # Old runs are thinned, not dropped, since they alone remember the bad regions.
            for old in list(islice(self.examples, 0, self._window // 2, 4)):
                del self.examples[old]

    def snapshot(self) -> list[Example]:
        """A pruned run gets the cost at which it would probably have ended."""
        return [
            each._replace(cost=self._curves[each.instance].final_cost(each.result))
            if each.result.status is Status.PRUNED and each.result.curve
            else each
            for each in self.examples.values()
        ]

    def pruning(self, instance: Instance) -> Pruning | None:
        number = self.instances.get((instance, False))
        return None if number is None else self._curves[number].pruning()


class Table:
    """Examples as arrays, oldest first. One wrong answer makes failures of all a configuration's runs."""

    def __init__(self, examples: list[Example], wrong: set[str]) -> None:
        self._results = [example.result for example in examples]
        self.levels: Ints = np.array([example.levels for example in examples])
        self.instance: Ints = np.array([example.instance for example in examples])
        self.cost: Floats = np.array([math.inf if e.configuration in wrong else e.cost for e in examples])
        self.failed: Bools = np.isinf(self.cost)
        self.timed_out: Bools = np.array([result.status is Status.TIMEOUT for result in self._results])
        self.captime: Floats = np.array([result.captime for result in self._results])

    def sample(self, y: Floats, units: Floats | None, *, censored: bool = False) -> Sample:
        """Of the runs that have a value."""
        kept = np.flatnonzero(np.isfinite(y))
        if not len(kept):  # a flat response, on which the others steer
            kept, y = np.zeros(1, int), np.zeros(1)
        kept = kept[np.argsort(self.instance[kept], kind="stable")]
        bounds = self.timed_out[kept] & censored
        return Sample(kept, self.levels[kept], self.instance[kept], y[kept], bounds, units)

    def log_sample(self, *, censored: bool) -> Sample:
        return self.sample(np.log(np.maximum(self.cost, _SHORTEST)), None, censored=censored)

    def quality_sample(self, values: Floats, *, scaled: bool = True) -> Sample:
        """Linear near each instance's best and logarithmic far above it, so that outliers do no harm.

        If `scaled`, each instance gets a unit of its own, as far as differences grow with its size.
        """
        values = np.where(np.isfinite(values), np.clip(values, -LARGEST, LARGEST), np.nan)
        best = np.full(self.instance.max() + 1, np.nan)
        np.fmin.at(best, self.instance, values)
        excess, units = values - best[self.instance], np.ones(len(best))
        if not (above := excess > 0).any():
            return self.sample(excess, units)
        if scaled and (np.nan_to_num(best, nan=1) != 0).all():
            sizes = np.log(np.abs(best)) - np.log(np.abs(best[self.instance[above]])).mean()
            own = sizes[self.instance[above]]
            units = np.exp(
                np.nan_to_num(sizes) * np.clip(own @ np.log(excess[above]) / (own @ own + 10), 0, 1)
            )
        excess = excess / units[self.instance]
        unit = max(float(np.quantile(excess[above], _LINEAR_SHARE)), 1 / LARGEST)
        return self.sample(_STRETCH * (np.log(excess + unit) - math.log(unit)), units * unit / _STRETCH)

    def metric(self, name: str) -> Floats:
        values = (
            result.metric(name) if result.status is Status.SUCCESS else None for result in self._results
        )
        return np.array(list(values), float)

    def violations(
        self,
        constraint: Constraint,
        means: Mapping[str, float],
        baseline: Mapping[str, float],
        *,
        noisy: bool,
    ) -> tuple[Sample, float]:
        """By how much each run breaks a constraint, and on the same scale by how much `means` do."""
        each, units = [*(metric_means([result]) for result in self._results), means], np.ones(1)
        sides = np.clip([constraint.sides(metrics, baseline) for metrics in each], -LARGEST, LARGEST)
        if not (sides <= 0).any():  # as ratios, where an instance's size is only an offset
            sides = np.log(sides)
        excess = sides[:, 0] - sides[:, 1]
        if not noisy:
            y = np.arcsinh(excess / _scale(excess))
            return self.sample(y[:-1], units), float(y[-1])
        # The scale stays linear, since the mean over instances of very different sizes must meet the bound.
        own = np.where(np.isfinite(excess[:-1]), excess[:-1], 0)
        counts = np.bincount(self.instance, np.isfinite(excess[:-1])).clip(1)
        centres = (np.bincount(self.instance, own) / counts)[self.instance]
        scale = _scale(excess[:-1] - centres)
        y = centres / scale + np.clip((excess[:-1] - centres) / scale, -_FARTHEST, _FARTHEST)
        return self.sample(y, units), float(excess[-1] / scale)


def _scale(values: Floats) -> float:
    sizes = np.abs(values[np.abs(values) > TINY**2])
    return float(_STRETCH * np.median(sizes)) if len(sizes) else 1
