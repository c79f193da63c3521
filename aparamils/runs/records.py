"""What passes between the search and a target. All of it is plain data, apart from the protocol."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, Protocol

from aparamils.space.configuration import Value


class Instance(NamedTuple):
    name: str
    """A path, absolute or relative to the target's folder, or any other label; empty if unnamed."""
    specifics: str = ""


class Pair(NamedTuple):
    instance: Instance
    seed: int


class Status(StrEnum):
    SUCCESS = "success"
    TIMEOUT = "timeout"
    """Stopped at the run's captime. Below the cutoff that makes it a capped run: a bound, not a cost."""
    MEMOUT = "memout"
    CRASH = "crash"
    WRONG = "wrong"
    """It ended normally, with a wrong answer."""
    ABORT = "abort"
    """A wrapper asked for the search to stop."""
    PRUNED = "pruned"
    """Stopped because the costs that it yielded looked hopeless. It has a curve, but no cost."""


Curve = tuple[tuple[int, float], ...]
"""What a function yielded, as (step, value) at steps 1, 2, 3, 4, 6, 8, 12, 16, ... and at its last one."""


class Pruning(NamedTuple):
    """When to stop a function that yields its costs."""

    sign: float
    """-1 if its values are maximised, else 1."""
    thresholds: Mapping[int, float]
    """By step, counted from 1. The run stops there if its value times `sign` is above the threshold."""


@dataclass(frozen=True, slots=True)
class RunRequest:
    values: Mapping[str, Value]
    """The active parameters, in the order of their declaration."""
    instance: Instance
    seed: int
    captime: float
    """Seconds: wall time under the wallclock measure, otherwise CPU time. May be infinite."""
    fresh: bool = False
    """Whether the run must be measured now, and not be shared with an identical earlier one."""
    inspect: bool = False
    """Whether the result is to carry the run's output."""
    pruning: Pruning | None = None


@dataclass(frozen=True, slots=True)
class Output:
    """What a run printed, in bounded space."""

    size: int
    """Bytes of standard output."""
    digest: str
    """Of all standard output."""
    head: str
    tail: str
    errors: str = ""
    """The end of standard error."""
    exit_status: str = ""


@dataclass(frozen=True, slots=True)
class Failure:
    """What a user needs in order to understand a crash, memory-out, wrong answer or abort."""

    kind: str
    """A short label that like failures share, such as "exit status 3", "SIGSEGV" or "no cost"."""
    command: str
    directory: str
    exit_status: str
    output: str
    """The last lines of standard output and standard error."""
    detail: str = ""
    """What differs between like failures, such as the answer that was given."""

    def __str__(self) -> str:
        output = "".join(f"\n    {line}" for line in self.output.splitlines()) or " none"
        cause = f"{self.kind}: {self.detail}" if self.detail else self.kind
        status = f"  exit status: {self.exit_status}\n" if self.exit_status != "none" else ""
        return (
            f"  cause: {cause}\n  command: {self.command}\n  folder: {self.directory}\n"
            f"{status}  last output:{output}"
        )


@dataclass(frozen=True, slots=True)
class RunResult:
    status: Status
    runtime: float
    """Seconds on the clock that the captime limits; for a wrapper, the runtime that it reported."""
    captime: float
    cpu: float
    """CPU seconds of the run itself."""
    wall: float
    value: float | None = None
    """The finite quality or run length. A failed run has one only if it counts, as for anytime solvers."""
    answer: str = ""
    """The answer as a text of bounded length; empty if there is none."""
    failure: Failure | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)
    """Peak `memory` in bytes, and the user's metrics. One that is missing or not finite is absent."""
    overhead: float = 0.0
    """CPU seconds of builds and checks, which count towards the budget and not towards the cost."""
    output: Output | None = None
    starved: int = 0
    """Attempts that were thrown away because they waited too long for a core."""
    doubtful: bool = False
    """Whether load may have decided the result, which is then not stored."""
    warning: str = ""
    shared: bool = False
    """Whether it was taken from a run of an identical build, and so cost only its overhead."""
    curve: Curve = ()

    def metric(self, name: str) -> float | None:
        return self.cpu if name == "cpu" else self.wall if name == "wall" else self.metrics.get(name)


class Runner(Protocol):
    """Real processes, Python functions and the simulator all stand behind this."""

    async def run(self, request: RunRequest) -> RunResult:
        """Do one run. Calls may overlap, and cancelling one ends all that it started."""

    def cpu_in_flight(self) -> float:
        """The CPU seconds that unfinished runs have used so far."""
