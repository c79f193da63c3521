"""What a session found, whether it has just ended or was read from its folder."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aparamils.runs.records import Failure
from aparamils.session.events import Incumbent, RunRecord
from aparamils.space.configuration import Value

if TYPE_CHECKING:
    from aparamils.validation.validation import Validation

STOP_REASONS = {
    "wall": "the wall-time budget is spent",
    "cpu": "the CPU budget is spent",
    "runs": "the budget of runs is spent",
    "iterations": "the budget of iterations is spent",
    "exhausted": "the search has nothing left to learn",
    "callback": "the callback stopped it",
    "interrupted": "it was interrupted",
    "failed": "the target failed",
    "unfinished": "it has not finished",
}


@dataclass(frozen=True)
class RunCounts:
    executed: int = 0
    cached: int = 0
    capped: int = 0
    timeouts: int = 0
    crashes: int = 0
    memouts: int = 0


@dataclass(frozen=True)
class FailureSummary:
    by_kind: Mapping[str, int]
    examples: Sequence[Failure]
    suspect: str | None
    """A sentence that names a parameter value which explains the crashes, if one does."""


@dataclass(frozen=True)
class Result:
    """The outcome of a session."""

    incumbent: dict[str, Value] | None
    """The best configuration's active parameters; None if it solved nothing."""
    changed: dict[str, Value]
    """Those of them that differ from the default."""
    command: list[str] | None
    """The tuned call, with placeholders for instance and seed; None for a function."""
    objective: str
    train_cost: float | None
    train_runs: int
    validation: Validation | None
    trajectory: list[Incumbent]
    runs: list[RunRecord]
    """Every run that the search executed; `pandas.DataFrame(result.runs)` makes a table of them."""
    counts: RunCounts
    failures: FailureSummary
    importance: dict[str, float]
    """Each parameter's share of the variation that the guided search's model explains, greatest first."""
    warnings: list[str]
    wall: float
    cpu: float
    workers: int
    iterations: int
    stop_reason: str
    """A key of `STOP_REASONS`."""
    out: Path | None

    def to_json(self) -> dict[str, Any]:
        """The content of `result.json`."""
        return {
            "incumbent": self.incumbent,
            "changed": self.changed,
            "command": self.command,
            "objective": self.objective,
            "train": {"cost": self.train_cost, "runs": self.train_runs},
            "test": self.validation.to_json() if self.validation else None,
            "runs": asdict(self.counts),
            "failures": asdict(self.failures),
            "importance": self.importance,
            "warnings": self.warnings,
            "wall": self.wall,
            "cpu": self.cpu,
            "workers": self.workers,
            "iterations": self.iterations,
            "stop_reason": self.stop_reason,
        }
