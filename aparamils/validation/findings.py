"""The figures of a paired test."""

from dataclasses import dataclass
from typing import Literal

Outcome = Literal["better", "worse", "not significant", "mixed", "default", "unsolved"]


@dataclass(frozen=True, slots=True)
class PairResult:
    """One test pair. A status is success, timeout, memout or crash; a cost of None is not finite."""

    instance: str
    seed: int
    default_status: str
    default_runtime: float
    default_cost: float | None
    incumbent_status: str
    incumbent_runtime: float
    incumbent_cost: float | None


@dataclass(frozen=True)
class Findings:
    outcome: Outcome
    """It is "mixed" if the test and the objective disagree, "default" if the incumbent is the default."""
    default_cost: float | None
    incumbent_cost: float | None
    runs: int
    planned_runs: int
    """More than `runs` if the time limit ended the validation."""
    instances: int
    speedup: float | None
    """The default's cost over the incumbent's, for times and run lengths."""
    gain: float | None
    """By how much the incumbent's cost is better, whether lower or higher is better."""
    interval: tuple[float, float] | None
    """The 95% confidence interval of `speedup` if there is one, else of `gain`."""
    p_value: float
    sampled: Literal["instances", "runs"]
    """What the test and the interval treat as independent."""
    default_timeouts: int
    incumbent_timeouts: int
    default_crashes: int
    """Memory-outs included."""
    incumbent_crashes: int
    objective: str
    unit: str
    cutoff: float | None
    pairs: tuple[PairResult, ...]

    @property
    def significant(self) -> bool:
        """Whether the incumbent is significantly better."""
        return self.outcome == "better"
