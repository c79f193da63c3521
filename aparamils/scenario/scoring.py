"""From run results to the number that the search minimises."""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple, get_args

from aparamils.errors import InputError
from aparamils.runs.records import Instance, RunResult, Status
from aparamils.scenario.objective import Measure, Objective

_QUANTILES = {"median": 0.5, "q90": 0.9}
_LEAST_POSITIVE = 1e-9


class Score(NamedTuple):
    """An estimate that sorts best first.

    Where a failed run has no finite cost, failures are counted apart. That makes one worse than any real
    value, yet still ranks configurations when some instance defeats them all.
    """

    failures: float
    cost: float

    @property
    def capped(self) -> bool:
        return self.failures == math.inf


def capped_score(unsolved: int) -> Score:
    """Procedure 4, line 12: worse than any complete estimate, and better the further it got."""
    return Score(math.inf, unsolved)


class Scorer:
    """The scenario's objective. Costs are always minimised, so a maximised quality is negated."""

    def __init__(self, objective: Objective, cutoff: float, cutoff_length: int | None = None) -> None:
        self.objective = objective
        self.cutoff = cutoff
        self.timed = objective.measure in ("runtime", "wallclock")
        self.metric = None if objective.measure in get_args(Measure) else objective.measure
        """The metric that is the measure, if one is."""
        self.sign = -1.0 if objective.maximize else 1.0
        self.limit = self.cutoff
        if objective.measure == "runlength":
            self.limit = cutoff_length or math.inf
        self.failure_cost = objective.penalty * self.limit
        if objective.measure == "quality" or self.metric or objective.maximize:
            self.failure_cost = math.inf
        self.cappable = self.timed and objective.statistic == "mean" and not objective.maximize
        """Whether a partial sum bounds the estimate, as section 4.1.1 assumes."""

    @property
    def label(self) -> str:
        """The objective in a few words, such as "PAR10 CPU time"."""
        objective = self.objective
        measure = {"runtime": "CPU time", "wallclock": "wall time", "runlength": "run length"}
        penalised = self.cappable and objective.penalty != 1 and math.isfinite(self.cutoff)
        statistic = f"PAR{objective.penalty:g}" if penalised else objective.statistic
        return f"{statistic} {measure.get(objective.measure, objective.measure)}"

    def solved(self, result: RunResult) -> bool:
        """Whether a run gave a cost of its own, not a penalty."""
        if self.objective.measure == "quality":
            return result.value is not None and result.status is not Status.WRONG
        if result.status is not Status.SUCCESS:
            return False
        if self.metric:
            return result.metric(self.metric) is not None
        if self.objective.measure == "runlength":
            return result.value is not None and result.value <= self.limit
        return True

    def cost(self, result: RunResult, instance: Instance) -> float:
        """The cost of a run that was not capped; infinite for a failure that has no finite penalty."""
        if result.status is Status.WRONG:
            return math.inf
        measure, solved = self.objective.measure, self.solved(result)
        if measure == "score":
            return -1 / (1 + result.runtime) if solved else 0.0
        if measure == "speedup":
            reference = float(instance.specifics.split()[0]) or 0.01
            return (result.runtime if solved else self.failure_cost) / reference
        if not solved:
            # irace believes the penalty that a runner gives its own timeout, unless boundPar sets another.
            is_believed = self.timed and self.objective.penalty == 1 and result.value is not None
            return max(result.value or 0, self.failure_cost) if is_believed else self.failure_cost
        value = result.metric(self.metric) if self.metric else result.value
        if self.timed or value is None:
            return self.sign * result.runtime
        if value < 0 and self.objective.statistic == "geomean":
            raise InputError(
                f"a run gave the negative {measure} {value:g}, of which there is no geometric mean",
                'Set objective.statistic to "mean" or "median", or make every cost positive.',
            )
        return self.sign * value

    def score(self, costs: Sequence[float]) -> Score:
        """The statistic of one or more costs."""
        statistic = self.objective.statistic
        if statistic in _QUANTILES:
            # As in ParamILS, a quantile is one of the values, never an interpolation.
            cost = sorted(costs)[math.ceil(_QUANTILES[statistic] * len(costs)) - 1]
            if cost < math.inf:
                return Score(0, cost)
        finite = [cost for cost in costs if cost < math.inf]
        return Score(len(costs) - len(finite), self._average(finite) if finite else 0.0)

    def reported(self, score: Score) -> float | None:
        """A score in the user's own sign, or None if failures leave it without a finite value."""
        return None if score.failures else self.sign * score.cost

    def _average(self, costs: list[float]) -> float:
        if self.objective.statistic == "geomean":
            sign = -1.0 if self.objective.measure == "score" else self.sign
            logs = [math.log(max(sign * cost, _LEAST_POSITIVE)) for cost in costs]
            return sign * math.exp(min(sum(logs) / len(logs), max(logs)))
        if self.objective.statistic == "adj_mean":
            below = sum(cost < self.limit for cost in costs)
            return _share(costs, below or 0.1)
        return _share(costs, len(costs))


def metric_means(results: Sequence[RunResult]) -> dict[str, float]:
    """The mean of each metric over the runs that succeeded. A metric that one of them lacks is absent."""
    done = [result for result in results if result.status is Status.SUCCESS]
    means = {}
    for name in ("cpu", "wall", *done[0].metrics) if done else ():
        values = [value for result in done if (value := result.metric(name)) is not None]
        if len(values) == len(done):
            means[name] = _share(values, len(values))
    return means


def _share(values: list[float], divisor: float) -> float:
    """The sum over the divisor, finite even where the sum overflows."""
    if math.isfinite(share := sum(values) / divisor):
        return share
    largest = sys.float_info.max
    return max(-largest, min(sum(value / len(values) for value in values) * (len(values) / divisor), largest))
