"""What a simulated target must offer, and the runner that plays it."""

import math
from collections.abc import Mapping
from hashlib import blake2b
from pathlib import Path
from typing import Protocol, runtime_checkable

import anyio

from aparamils.runs.records import Failure, Instance, RunRequest, RunResult, Status
from aparamils.scenario.model import InstanceSet, Scenario, Target
from aparamils.simulation.clock import spend
from aparamils.space.configuration import Value
from aparamils.space.space import Space

_CRASH = Failure("simulated crash", "", "", "1", "")
_CRASH_SECONDS = 0.01


class Landscape(Protocol):
    @property
    def scenario(self) -> Scenario: ...

    def outcome(
        self, values: Mapping[str, Value], instance: Instance, seed: int
    ) -> tuple[float, float | None]:
        """The uncapped runtime, NaN for a crash, and the quality if there is one. Always the same."""

    def true_cost(self, values: Mapping[str, Value]) -> float:
        """The expected cost on unseen instances."""


@runtime_checkable
class Answering(Protocol):
    """A landscape whose runs give answers, which are compared with the default's."""

    def answer(self, values: Mapping[str, Value], instance: Instance, seed: int) -> str: ...


@runtime_checkable
class Metered(Protocol):
    """A landscape whose runs have metrics."""

    def metrics(self, values: Mapping[str, Value], instance: Instance, seed: int) -> Mapping[str, float]: ...


def luck(*parts: object) -> float:
    """A number in (0, 1) that looks random, and that the same parts always give."""
    return (int.from_bytes(blake2b(repr(parts).encode(), digest_size=6).digest()) + 0.5) / 2**48


class SimulatedRunner:
    def __init__(self, landscape: Landscape, overhead: float = 0.0, dispatch: float = 0.0) -> None:
        """Beyond its CPU time, each run holds its slot for `overhead` seconds, as a network's delay does,
        and the event loop for `dispatch` seconds.
        """
        self._landscape = landscape
        self._answer = landscape.answer if isinstance(landscape, Answering) else lambda *run: ""
        self._metrics = landscape.metrics if isinstance(landscape, Metered) else lambda *run: {}
        self._overhead = overhead
        self._dispatch = dispatch
        self._starts: dict[int, float] = {}

    async def run(self, request: RunRequest) -> RunResult:
        if self._dispatch:
            spend(self._dispatch)
        run = request.values, request.instance, request.seed
        needed, value = self._landscape.outcome(*run)
        status, failure = Status.SUCCESS, None
        if math.isnan(needed):
            needed, status, failure, value = min(_CRASH_SECONDS, request.captime), Status.CRASH, _CRASH, None
        elif needed > request.captime:
            needed, status, value = request.captime, Status.TIMEOUT, None
        self._starts[id(request)] = anyio.current_time() + self._overhead
        try:
            await anyio.sleep(needed + self._overhead)
        finally:
            del self._starts[id(request)]
        answer, metrics = (self._answer(*run), self._metrics(*run)) if status is Status.SUCCESS else ("", {})
        wall = needed + self._overhead
        return RunResult(status, needed, request.captime, needed, wall, value, answer, failure, metrics)

    def cpu_in_flight(self) -> float:
        now = anyio.current_time()
        return sum(max(0.0, now - start) for start in self._starts.values())


def simulated_scenario(
    space: Space, instances: int, *, cutoff: float, deterministic: bool = False
) -> Scenario:
    """A scenario whose instances are named 0, 1, 2 and so on."""
    target = Target(Path(), cutoff=cutoff, deterministic=deterministic)
    return Scenario(target, space, train=InstanceSet(tuple(Instance(str(k)) for k in range(instances))))
