"""What a search has spent, and when it must stop."""

import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass

import anyio

from aparamils.runs.tasks import in_background

_SHORTEST_LOOK = 0.02
_HEARTBEAT_SECONDS = 0.1
_SHORTEST_SUSPENSION = 0.5


@dataclass(frozen=True)
class Budget:
    """The limits of a search. It ends at the first that is reached."""

    wall: float | None = None
    cpu: float | None = None
    runs: int | None = None
    iterations: int | None = None
    min_charge: float = 0.0
    """The least that one run is charged to `cpu`; ParamILS and SMAC use 0.1 s."""
    goal: float | None = None
    """A cost that is good enough."""
    patience: float | None = None
    """Wall seconds without a better incumbent."""
    patience_runs: int | None = None
    """Runs without a better incumbent."""

    @property
    def is_limited(self) -> bool:
        return self != Budget(min_charge=self.min_charge)


class Stop:
    """A request to stop, with its reason."""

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

    @asynccontextmanager
    async def cancelling(self, when: Callable[[], bool] = lambda: True) -> AsyncIterator[None]:
        """A request cancels the block, if `when` holds at that moment."""

        async def cancel() -> None:
            await self.wait()
            if when():
                scope.cancel()

        async with in_background(cancel) as scope:
            yield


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
        improved_at: float = 0.0,
        improved_after: int = 0,
        clock: Callable[[], float] = anyio.current_time,
    ) -> None:
        self._clock = clock
        self.budget = budget
        self.cpu = cpu
        self.executed = executed
        self.cached = cached
        self.iterations = iterations
        self.improved_at = improved_at
        """The wall time of the last improvement, from which patience counts."""
        self.improved_after = improved_after
        """The same in runs."""
        self.stop = Stop()
        self._paused_at: float | None = None
        self._origin = clock() - wall
        self._final_wall: float | None = wall
        self.check()
        if self.stop.reason is None:
            self._final_wall = None

    @property
    def wall(self) -> float:
        if self._final_wall is not None:
            return self._final_wall
        return (self._clock() if self._paused_at is None else self._paused_at) - self._origin

    @property
    def runs_left(self) -> float:
        return math.inf if self.budget.runs is None else self.budget.runs - self.executed

    @property
    def progress(self) -> float:
        """The share spent of the limit that is nearest."""
        shares = [spent / limit if limit else 1.0 for _, spent, limit in self._limits()]
        return min(1.0, max(shares, default=0.0))

    @property
    def expected_runs(self) -> float:
        """How many runs the whole budget will buy at the pace so far."""
        return self.executed / done if (done := self.progress) and self.executed else math.inf

    def charge_run(self, cpu: float, overhead: float = 0.0) -> None:
        self.executed += 1
        self.cpu += max(cpu, self.budget.min_charge) + overhead
        if self.budget.cpu is not None and self.cpu >= self.budget.cpu:
            self.stop.request("cpu")

    def note_improvement(self) -> None:
        self.improved_at, self.improved_after = self.wall, self.executed

    def check(self) -> None:
        """Request the stop if a limit is reached."""
        for name, spent, limit in self._limits():
            if spent >= limit:
                self.stop.request(name.removesuffix("_runs"))

    def count_iteration(self) -> None:
        self.iterations += 1
        if self.budget.iterations is not None and self.iterations >= self.budget.iterations:
            self.stop.request("iterations")

    def close(self, unfinished_cpu: float, wall: float | None = None) -> None:
        """Stop the clock, and charge the runs that the stop cuts short."""
        self._final_wall = self.wall if wall is None else wall
        self.cpu += unfinished_cpu

    def pause(self, paused: bool) -> None:
        """Hold the wall clock, or let it go on."""
        now = self._clock()
        if self._paused_at is not None:
            self._origin += now - self._paused_at
        self._paused_at = now if paused else None

    async def watch_wall(self) -> None:
        """The deadline moves with pauses and improvements, so it is worked out again after each sleep."""
        while limits := [each for each in self._limits() if each[0] in ("wall", "patience")]:
            name, spent, limit = min(limits, key=lambda each: each[2])
            if limit - spent < 1e-6:
                self.stop.request(name)
                return
            await anyio.sleep(max(limit - spent, 0 if self._paused_at is None else _SHORTEST_LOOK))

    async def watch_suspension(self) -> None:
        """Give back the wall time for which this process was stopped, as by Ctrl-Z. Real time only.

        SIGSTOP cannot be caught, so a stop shows as a late heartbeat that our own work does not explain.
        """
        while True:
            before, cpu = anyio.current_time(), time.process_time()
            await anyio.sleep(_HEARTBEAT_SECONDS)
            gap = anyio.current_time() - before - _HEARTBEAT_SECONDS - (time.process_time() - cpu)
            if gap > _SHORTEST_SUSPENSION and self._paused_at is None:
                self._origin += gap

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
            ("patience", self.wall, budget.patience and self.improved_at + budget.patience),
            (
                "patience_runs",
                self.executed,
                budget.patience_runs and self.improved_after + budget.patience_runs,
            ),
            ("iterations", self.iterations, budget.iterations),
        ]
        return [(name, spent, limit) for name, spent, limit in limits if limit is not None]
