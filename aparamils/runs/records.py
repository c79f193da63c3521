"""What passes between the search and a target. All of it is plain data, apart from the protocol."""

from collections.abc import Mapping
from dataclasses import dataclass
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
    ABORT = "abort"
    """A wrapper asked for the search to stop."""


@dataclass(frozen=True, slots=True)
class RunRequest:
    values: Mapping[str, Value]
    """The active parameters, in the order of their declaration."""
    instance: Instance
    seed: int
    captime: float
    """Seconds: wall time under the wallclock measure, otherwise CPU time. May be infinite."""


@dataclass(frozen=True, slots=True)
class Failure:
    """What a user needs in order to understand a crash, memory-out or abort."""

    kind: str
    """A short label that like failures share, such as "exit status 3", "SIGSEGV" or "no cost"."""
    command: str
    directory: str
    exit_status: str
    output: str
    """The last lines of standard output and standard error."""

    def __str__(self) -> str:
        output = "".join(f"\n    {line}" for line in self.output.splitlines()) or " none"
        return (
            f"  cause: {self.kind}\n  command: {self.command}\n  folder: {self.directory}\n"
            f"  exit status: {self.exit_status}\n  last output:{output}"
        )


@dataclass(frozen=True, slots=True)
class RunResult:
    status: Status
    runtime: float
    """Seconds on the clock that the captime limits; for a wrapper, the runtime that it reported."""
    captime: float
    cpu: float
    """Seconds charged to the CPU budget."""
    wall: float
    value: float | None = None
    """The finite quality or run length. A failed run has one only if it counts, as for anytime solvers."""
    answer: str = ""
    """SAT or UNSAT, if a wrapper said so."""
    failure: Failure | None = None


class Runner(Protocol):
    """Real processes, Python functions and the simulator all stand behind this."""

    async def run(self, request: RunRequest) -> RunResult:
        """Do one run. Calls may overlap, and cancelling one ends all that it started."""

    def cpu_in_flight(self) -> float:
        """The CPU seconds that unfinished runs have used so far."""
