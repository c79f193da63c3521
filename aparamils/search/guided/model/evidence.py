"""The runs that the model learns from, and their outcomes on scales that suit a linear model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from aparamils.runs.cache import RunKey, is_stronger
from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.scenario.constraints import Constraint
from aparamils.scenario.scoring import Scorer, metric_means
from aparamils.search.guided.model.encoding import Bools, Encoding, Floats, Ints
from aparamils.space.configuration import Configuration

_LARGEST = 1e150  # whose square is still finite
_SHORTEST = 1e-4
_FARTHEST = 8
_STRETCH = 1.5
"""Gives other responses about the spread that log times have, so that the same priors serve."""


class Run(NamedTuple):
    configuration: str
    levels: Ints
    instance: int
    cost: float
    """A lower bound if the run timed out; infinite for a failure that says nothing more."""
    result: RunResult


@dataclass(frozen=True)
class Sample:
    """One response of many runs."""

    levels: Ints
    instance: Ints
    y: Floats
    censored: Bools
    unit: float
    """The difference that one unit of `y` stands for near the best; NaN if `y` is a logarithm."""


class Evidence:
    def __init__(self, encoding: Encoding, scorer: Scorer, window: int) -> None:
        self._encoding = encoding
        self._scorer = scorer
        self._window = window
        self.runs: dict[RunKey, Run] = {}
        self.instances: dict[Instance, int] = {}
        self.count = 0
        """All runs seen, those that have left the window too."""
        self.solved = False

    def add(self, configuration: Configuration, pair: Pair, result: RunResult) -> None:
        key, scorer = (configuration.id, pair), self._scorer
        if (known := self.runs.get(key)) is not None and not is_stronger(result, known.result):
            return
        cost = scorer.cost(result, pair.instance) if scorer.solved(result) else math.inf
        self.solved |= cost < math.inf
        if scorer.timed and result.status is Status.TIMEOUT:
            cost = result.captime * (scorer.objective.penalty if result.captime >= scorer.cutoff else 1)
        instance = self.instances.setdefault(pair.instance, len(self.instances))
        self.runs[key] = Run(configuration.id, self._encoding.encode(configuration), instance, cost, result)
        self.count += 1
        if len(self.runs) > self._window:
            # Old runs are thinned, not dropped, since they alone remember the bad regions.
            for old in list(islice(self.runs, 0, self._window // 2, 4)):
                del self.runs[old]


class Table:
    """Runs as arrays, oldest first."""

    def __init__(self, runs: list[Run], wrong: set[str], quantile: float) -> None:
        self._runs = runs
        self._quantile = quantile
        self.levels: Ints = np.array([run.levels for run in runs])
        self.instance: Ints = np.array([run.instance for run in runs])
        self.cost: Floats = np.array([math.inf if run.configuration in wrong else run.cost for run in runs])
        self.failed: Bools = np.isinf(self.cost)
        self.censored: Bools = np.array([run.result.status is Status.TIMEOUT for run in runs])

    def sample(self, y: Floats, unit: float = 1.0, *, censored: bool = False) -> Sample:
        """Of the runs that have a value, sorted by instance."""
        kept = np.flatnonzero(np.isfinite(y))
        if not len(kept):  # a flat response, on which the others steer
            kept, y = np.zeros(1, int), np.zeros(1)
        kept = kept[np.argsort(self.instance[kept], kind="stable")]
        bounds = self.censored[kept] & censored
        return Sample(self.levels[kept], self.instance[kept], y[kept], bounds, unit)

    def log_sample(self, values: Floats, *, censored: bool) -> Sample:
        return self.sample(np.log(np.maximum(values, _SHORTEST)), math.nan, censored=censored)

    def quality_sample(self, values: Floats) -> Sample:
        """Linear near each instance's best and logarithmic far above it, so that outliers do no harm."""
        values = np.where(np.isfinite(values), np.clip(values, -_LARGEST, _LARGEST), np.nan)
        best = np.full(self.instance.max() + 1, np.nan)
        np.fmin.at(best, self.instance, values)
        excess = values - best[self.instance]
        unit = float(np.quantile(excess[excess > 0], self._quantile)) if (excess > 0).any() else 1.0
        return self.sample(_STRETCH * (np.log(excess + unit) - math.log(unit)), unit / _STRETCH)

    def metric(self, name: str) -> Floats:
        values = (
            run.result.metric(name) if run.result.status is Status.SUCCESS else None for run in self._runs
        )
        return np.array(list(values), float)

    def violations(
        self,
        constraint: Constraint,
        means: Mapping[str, float],
        default_means: Mapping[str, float],
        *,
        noisy: bool,
    ) -> tuple[Sample, float]:
        """By how much each run breaks a constraint, and on the same scale by how much `means` do."""
        each = [*(metric_means([run.result]) for run in self._runs), means]
        sides = np.clip([constraint.sides(metrics, default_means) for metrics in each], -_LARGEST, _LARGEST)
        if not (sides <= 0).any():  # as ratios, where an instance's size is only an offset
            sides = np.log(sides)
        excess = sides[:, 0] - sides[:, 1]
        if not noisy:
            y = np.arcsinh(excess / _scale(excess))
            return self.sample(y[:-1]), float(y[-1])
        # The scale stays linear, since the mean over instances of very different sizes must meet the bound.
        own = np.where(np.isfinite(excess[:-1]), excess[:-1], 0)
        counts = np.bincount(self.instance, np.isfinite(excess[:-1])).clip(1)
        centres = (np.bincount(self.instance, own) / counts)[self.instance]
        scale = _scale(excess[:-1] - centres)
        y = centres / scale + np.clip((excess[:-1] - centres) / scale, -_FARTHEST, _FARTHEST)
        return self.sample(y), float(excess[-1] / scale)


def _scale(values: Floats) -> float:
    sizes = np.abs(values[np.abs(values) > 0])
    return float(_STRETCH * np.median(sizes)) if len(sizes) else 1


def row_hash(rows: Ints) -> Ints:
    """Multipliers under which different rows have different sums, but for a chance of 2⁻⁶⁴."""
    return np.cumprod(np.full(rows.shape[1], 0x2545F4914F6CDD1D))


def distinct(rows: Ints) -> Ints:
    """In the order of their first appearance."""
    return rows[np.sort(np.unique(rows @ row_hash(rows), return_index=True)[1])]
