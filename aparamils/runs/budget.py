"""What a search has spent, and when it must stop."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import anyio

_SHORTEST_LOOK = 0.02


@dataclass(frozen=True)
class Budget:
    wall: float | None = None
    cpu: float | None = None
    runs: int | None = None
    iterations: int | None = None
    min_charge: float = 0.0
    """The least that one run is charged to `cpu`; ParamILS and SMAC use 0.1 s."""


class Stop:
    """A request to stop, with its reason. Make and use it inside the event loop."""

    def __init__(self) -> None:
        self.reason: str | None = None
        self._requested = anyio.Event()

    def request(self, reason: str) -> None:
        """The first reason stands."""
        if self.reason is None:
            self.reason = reason
            self._requested.set()

    async def wait(self) -> str:
        await self._requested.wait()
        assert self.reason is not None
        return self.reason


class Ledger:
    """The wall time, CPU time, runs and iterations of a search, earlier sittings included."""

    def __init__(
        self,
        budget: Budget,
        *,
        wall: float = 0.0,
        cpu: float = 0.0,
        executed: int = 0,
        cached: int = 0,
        iterations: int = 0,
    ) -> None:
        self.budget = budget
        self.cpu = cpu
        self.executed = executed
        self.cached = cached
        self.iterations = iterations
        self.stop = Stop()
        self._origin = anyio.current_time() - wall
        self._final_wall: float | None = wall
        if spent := [name for name, used, limit in self._limits() if used >= limit]:
            self.stop.request(spent[0])
        else:
            self._final_wall = None

    @property
    def wall(self) -> float:
        return anyio.current_time() - self._origin if self._final_wall is None else self._final_wall

    @property
    def runs_left(self) -> float:
        return math.inf if self.budget.runs is None else self.budget.runs - self.executed

    @property
    def done(self) -> float:
        """The share spent of the limit that is nearest."""
        shares = [spent / limit if limit else 1.0 for _, spent, limit in self._limits()]
        return min(1.0, max(shares, default=0.0))

    @property
    def expected_runs(self) -> float:
        """How many runs the whole budget will buy at the pace so far."""
        return self.executed / done if (done := self.done) and self.executed else math.inf

    def charge_run(self, cpu: float) -> None:
        self.executed += 1
        self.cpu += max(cpu, self.budget.min_charge)
        if self.budget.cpu is not None and self.cpu >= self.budget.cpu:
            self.stop.request("cpu")

    def count_iteration(self) -> None:
        self.iterations += 1
        if self.budget.iterations is not None and self.iterations >= self.budget.iterations:
            self.stop.request("iterations")

    def close(self, unfinished_cpu: float) -> None:
        """Stop the clock, and charge the runs that the stop cuts short."""
        self._final_wall = self.wall
        self.cpu += unfinished_cpu

    async def watch_wall(self) -> None:
        if self.budget.wall is not None:
            await anyio.sleep_until(self._origin + self.budget.wall)
            self.stop.request("wall")

    async def watch_cpu(self, cpu_in_flight: Callable[[], float], cores: int) -> None:
        """Count unfinished runs too, or long ones would overshoot the budget by whole cutoffs."""
        if self.budget.cpu is not None:
            while (left := self.budget.cpu - self.cpu - cpu_in_flight()) > 0:
                await anyio.sleep(max(left / cores, _SHORTEST_LOOK))
            self.stop.request("cpu")

    def _limits(self) -> list[tuple[str, float, float]]:
        budget = self.budget
        limits = [
            ("wall", self.wall, budget.wall),
            ("cpu", self.cpu, budget.cpu),
            ("runs", self.executed, budget.runs),
            ("iterations", self.iterations, budget.iterations),
        ]
        return [(name, spent, limit) for name, spent, limit in limits if limit is not None]
