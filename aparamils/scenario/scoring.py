"""From run results to the number that the search minimises."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from aparamils.runs.records import Instance, RunResult, Status
from aparamils.scenario.objective import Objective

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
        self.sign = -1.0 if objective.maximize else 1.0
        self.limit = self.cutoff
        if objective.measure == "runlength":
            self.limit = cutoff_length or math.inf
        self.failure_cost = objective.penalty * self.limit
        if objective.measure == "quality" or objective.maximize:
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
            return result.value is not None
        if result.status is not Status.SUCCESS:
            return False
        if self.objective.measure == "runlength":
            return result.value is not None and result.value <= self.limit
        return True

    def cost(self, result: RunResult, instance: Instance) -> float:
        """The cost of a run that was not capped; infinite for a failure that has no finite penalty."""
        measure, solved = self.objective.measure, self.solved(result)
        if measure == "score":
            return -1 / (1 + result.runtime) if solved else 0.0
        if measure == "speedup":
            reference = float(instance.specifics.split()[0]) or 0.01
            return (result.runtime if solved else self.failure_cost) / reference
        if not solved:
            return self.failure_cost
        return self.sign * (result.runtime if self.timed or result.value is None else result.value)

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
            return sign * math.exp(sum(logs) / len(logs))
        if self.objective.statistic == "adj_mean":
            below = sum(cost < self.limit for cost in costs)
            return sum(costs) / below if below else 10 * sum(costs)
        return sum(costs) / len(costs)
