"""What the tuner and a Dask worker tell each other. Dask carries it."""

from typing import Literal, NamedTuple

from aparamils.cluster.manifest import Manifest
from aparamils.runs.records import RunResult
from aparamils.scenario.model import RunSpec


class Setup(NamedTuple):
    """What all of a tuner's workers get before their first run."""

    spec: RunSpec
    manifest: Manifest
    environment: dict[str, str]
    """The tuner's values of the variables that Dask sets for its own sake."""


class Report(NamedTuple):
    """A worker's answer to a heartbeat or a run."""

    state: Literal["opening", "ready", "ended"]
    refusal: str = ""
    """Why the worker cannot serve this tuner. A lease that ended without one may be taken up again."""
    cpu_in_flight: float = 0.0
    result: RunResult | None = None
