"""What a search optimises."""

from dataclasses import dataclass
from typing import Literal

Measure = Literal["runtime", "wallclock", "runlength", "quality", "score", "speedup"]
Statistic = Literal["mean", "median", "geomean", "q90", "adj_mean"]


@dataclass(frozen=True)
class Objective:
    measure: str = "runtime"
    """A `Measure`, or the name of a metric."""
    statistic: Statistic = "mean"
    penalty: float = 10.0
    maximize: bool = False
    subject_to: tuple[str, ...] = ()
    """Constraints on the means of metrics."""
    versus: str | None = None
    """The metric that is traded off against the measure."""
    subject_to_each: tuple[str, ...] = ()
    """Constraints that hold on every instance."""
