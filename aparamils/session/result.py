"""What a session found, whether it has just ended or was read from its folder."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aparamils.portfolio.portfolio import Portfolio
from aparamils.runs.records import Failure
from aparamils.session.events import Incumbent, RunRecord
from aparamils.space.configuration import Value
from aparamils.validation.findings import WrongTestRun
from aparamils.validation.front import FrontTest
from aparamils.validation.validation import Validation

if TYPE_CHECKING:
    from aparamils.validation.recommendation import Recommendation, Share

STOP_REASONS = {
    "wall": "the wall-time budget is spent",
    "cpu": "the CPU budget is spent",
    "runs": "the budget of runs is spent",
    "iterations": "the budget of iterations is spent",
    "goal": "the goal is reached",
    "patience": "nothing better came within the patience",
    "exhausted": "the search has nothing left to learn",
    "callback": "the callback stopped it",
    "interrupted": "it was interrupted",
    "edited": "a file of the target changed",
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
class WrongAnswer(WrongTestRun):
    configuration: Mapping[str, Value]


@dataclass(frozen=True)
class Answers:
    """What is known of the answers, over the search and the test."""

    checked: bool = False
    wrong: int = 0
    """Runs with a wrong answer."""
    instances: int = 0
    """On how many training and test instances the incumbent's answer was compared or verified."""
    disputed: int = 0
    """Instances on which configurations disagree, with no answer of the default to settle it."""
    examples: Sequence[WrongAnswer] = ()
    blame: str | None = None
    """A sentence that names the values which seem to cause the wrong answers."""


@dataclass(frozen=True)
class FrontPoint:
    """An undominated configuration, with its means on `runs` training pairs."""

    configuration: Mapping[str, Value]
    cost: float | None
    metrics: Mapping[str, float]
    runs: int
    command: list[str] | None


@dataclass(frozen=True)
class TrainComparison:
    """The default and the incumbent on the training pairs that both ran. None is no finite cost."""

    runs: int
    default_cost: float | None
    incumbent_cost: float | None


@dataclass(frozen=True, repr=False)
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
    """Every run that the search executed; `to_frame` makes a table of them."""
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
    answers: Answers = Answers()
    metrics: Mapping[str, float] = field(default_factory=dict)
    """The incumbent's means on its training pairs."""
    default_metrics: Mapping[str, float] = field(default_factory=dict)
    feasible: bool = True
    """False if nothing met the constraints. The incumbent is then the nearest miss."""
    front: Sequence[FrontPoint] = ()
    """Under `versus`, by rising cost."""
    front_test: FrontTest | None = None
    train_comparison: TrainComparison | None = None
    recommendation: Recommendation | None = None
    """What to do. Only a result that an earlier release pickled has none."""
    shares: Sequence[Share] = ()
    """What each of the incumbent's changes was measured to be worth, greatest first."""
    more_budget: bool | None = None
    """Whether a larger budget is likely to pay; None if the search cannot tell."""
    portfolio: Portfolio | None = None
    portfolio_prospect: float | None = None
    """Without a portfolio, the speed-up of the best configuration for each instance, if that is large."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A result that an earlier release pickled lacks the later fields."""
        vars(self).update({"metrics": {}, "default_metrics": {}} | state)

    # These serve Python users, and so call on the layers above.

    def __repr__(self) -> str:
        from aparamils.display.result import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from aparamils.display.result import as_html

        return as_html(self)

    def to_frame(self) -> Any:
        """The search's runs as a pandas DataFrame, with a column for each parameter and each metric."""
        from aparamils.display.result import as_frame

        return as_frame(self)

    def plot(self) -> Any:
        """The report's figures, as a matplotlib Figure."""
        from aparamils.api import plot

        return plot(self)

    def extend(
        self,
        *,
        runs: int | None = None,
        wall: float | str | None = None,
        cpu: float | str | None = None,
        workers: int | str | None = None,
        callback: Callable[[Incumbent], object] | None = None,
        progress: bool | None = None,
        cluster: Any = None,
    ) -> Result:
        """Search for this much more, test again, and return the new result. It needs no `out`.

        The function and the instances are those that were tuned, whatever has become of them since.
        """
        from aparamils.api import extend

        sitting = {"callback": callback, "progress": progress, "cluster": cluster}
        return extend(self, runs=runs, wall=wall, cpu=cpu, workers=workers, **sitting)

    def to_json(self) -> dict[str, Any]:
        """The content of `result.json`."""
        return {
            "recommendation": self.recommendation and asdict(self.recommendation),
            "incumbent": self.incumbent,
            "changed": self.changed,
            "command": self.command,
            "objective": self.objective,
            "train": {
                "cost": self.train_cost,
                "runs": self.train_runs,
                "against_default": self.train_comparison and asdict(self.train_comparison),
            },
            "test": self.validation.to_json() if self.validation else None,
            "runs": asdict(self.counts),
            "failures": asdict(self.failures),
            "answers": asdict(self.answers) | {"examples": list(map(asdict, self.answers.examples))},
            "metrics": dict(self.metrics),
            "default_metrics": dict(self.default_metrics),
            "feasible": self.feasible,
            **({"front": [asdict(point) for point in self.front]} if self.front else {}),
            **({"front_test": self.front_test.to_json()} if self.front_test else {}),
            **({"portfolio": self.portfolio.to_json()} if self.portfolio else {}),
            "shares": [asdict(share) for share in self.shares],
            "more_budget": self.more_budget,
            "importance": self.importance,
            "warnings": self.warnings,
            "wall": self.wall,
            "cpu": self.cpu,
            "workers": self.workers,
            "iterations": self.iterations,
            "stop_reason": self.stop_reason,
        }
