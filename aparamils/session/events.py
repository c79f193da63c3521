"""What a session tells the outside while it runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypedDict

from aparamils.runs.records import RunRequest, RunResult
from aparamils.space.configuration import Value


@dataclass(frozen=True, slots=True)
class Incumbent:
    """The best configuration at one moment: a row of the trajectory."""

    wall: float
    cpu: float
    executed: int
    """Target runs in the session so far."""
    cost: float | None
    """On its training runs; None if failures leave it without a finite cost."""
    runs: int
    chain: int
    iteration: int
    configuration: Mapping[str, Value]
    """The active parameters."""
    assignment: Mapping[str, Value]
    """All parameters, the inactive ones too."""


class RunRecord(TypedDict):
    """One run that the search executed."""

    finished: float
    """The session's wall time when the run ended."""
    chain: int
    configuration_id: str
    configuration: Mapping[str, Value]
    instance: str
    seed: int
    captime: float
    status: str
    """success, capped, timeout, memout, crash, wrong or abort."""
    runtime: float
    cpu: float
    wall: float
    cost: float | None
    """None for a capped run, and for a failure that has no finite penalty."""
    failure: str
    answer: str
    metrics: Mapping[str, float]
    """Peak `memory` in bytes, and the user's metrics."""


@dataclass(frozen=True, slots=True)
class BusyWorker:
    instance: str
    chain: int
    seconds: float
    captime: float


@dataclass(frozen=True, slots=True)
class Progress:
    phase: Literal["search", "validation"]
    done: float
    """The share of the budget, or of the validation, from 0 to 1."""
    wall: float
    cpu: float
    executed: int
    cached: int
    incumbent: Incumbent | None
    default_cost: float | None
    """The default's cost on the first `compared_runs` training pairs, which both have run."""
    incumbent_cost: float | None
    compared_runs: int
    workers: int
    busy: tuple[BusyWorker, ...]
    metrics: Mapping[str, float] = field(default_factory=dict)
    """The incumbent's means."""
    feasible: bool = True
    front: int = 0
    """The number of points on the front."""


class Observer:
    """Ignores every event; subclasses override what they need. Calls come from the event loop."""

    def note(self, text: str) -> None:
        pass

    def warning(self, text: str) -> None:
        pass

    def progress(self, progress: Progress) -> None:
        """Called a few times a second."""

    def new_incumbent(self, incumbent: Incumbent) -> None:
        pass

    def incumbent_extended(self, incumbent: Incumbent) -> None:
        """The incumbent is the same, but rests on more runs."""

    def run_finished(self, request: RunRequest, result: RunResult) -> None:
        pass
