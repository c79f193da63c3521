"""What a search optimises."""

from dataclasses import dataclass
from typing import Literal

Measure = Literal["runtime", "wallclock", "runlength", "quality", "score", "speedup"]
Statistic = Literal["mean", "median", "geomean", "q90", "adj_mean"]


@dataclass(frozen=True)
class Objective:
    measure: Measure = "runtime"
    statistic: Statistic = "mean"
    penalty: float = 10.0
    maximize: bool = False
