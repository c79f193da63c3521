"""A whole search: its chains and the lookahead, run until the budget or the space is spent."""

import math
import random
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import anyio

from aparamils.runs.broker import Broker, Job
from aparamils.runs.records import Runner
from aparamils.scenario.model import Scenario
from aparamils.search.evaluator import Evaluator, IncumbentListener
from aparamils.search.ils import Chain
from aparamils.search.lookahead import Lookahead
from aparamils.search.sweep import Sweep
from aparamils.space.configuration import Configuration

if TYPE_CHECKING:
    from aparamils.search.guided.strategy import Guided

Offload = Callable[[Callable[[], Any]], Awaitable[Any]]
"""Runs a long computation: in a thread in real time, and on the spot in virtual time."""


def default_chains(workers: int) -> int:
    """More chains explore more; fewer leave workers free to speed each one up."""
    return math.ceil(math.sqrt(workers))


def first_configuration(scenario: Scenario) -> Configuration:
    start = scenario.search.start
    if isinstance(start, str):
        rng = random.Random(f"start {scenario.search.seed}")
        return scenario.space.sample(rng) if start == "random" else scenario.space.default
    return scenario.space.complete(start)


class Search:
    def __init__(
        self,
        scenario: Scenario,
        broker: Broker,
        listener: IncumbentListener,
        offload: Offload,
        resume_from: Configuration | None = None,
    ) -> None:
        self._scenario = scenario
        self._broker = broker
        self._resumed = resume_from is not None
        self._chains = scenario.search.chains or default_chains(broker.workers)
        # A resumed search must not retrace its first steps.
        self._seed = f"{scenario.search.seed} {broker.ledger.executed}"
        start = resume_from or first_configuration(scenario)
        self.evaluator = Evaluator(scenario, broker, start, listener)
        self._guided: Guided | None = None
        if scenario.search.strategy == "guided":
            from aparamils.search.guided import strategy  # it needs numpy, which takes 0.1 s to import

            self._guided = strategy.Guided(scenario, self.evaluator, self._seed, offload)

    def importance(self) -> dict[str, float]:
        return self._guided.importance() if self._guided else {}

    async def run(self, runner: Runner, recall: int = 0) -> str:
        """Search until stopped, and give the reason. A resumed incumbent gets its `recall` runs back."""
        ledger = self._broker.ledger
        cores = self._broker.workers * self._scenario.target.cores
        async with anyio.create_task_group() as tasks:
            if ledger.stop.reason is None:
                tasks.start_soon(self._explore, recall)
                tasks.start_soon(ledger.watch_wall)
                tasks.start_soon(ledger.watch_cpu, runner.cpu_in_flight, cores)
            reason = await ledger.stop.wait()
            ledger.close(runner.cpu_in_flight())
            tasks.cancel_scope.cancel()
        return reason

    async def _explore(self, recall: int) -> None:
        evaluator = self.evaluator
        await evaluator.recall(evaluator.incumbent, recall)
        if len(list(islice(self._scenario.space.configurations(), 2))) < 2:
            await evaluator.objective(evaluator.incumbent, 1)
        else:
            chains, suggest = await self._plan()
            async with anyio.create_task_group() as background:
                async with anyio.create_task_group() as foreground:
                    for chain in chains:
                        foreground.start_soon(chain)
                    if self._broker.workers > 1:
                        background.start_soon(self._broker.fill_idle_slots, suggest)
                self._broker.ledger.stop.request("exhausted")
        self._broker.ledger.stop.request("exhausted")

    async def _plan(self) -> tuple[list[Callable[[], Awaitable[None]]], Callable[[], Iterator[Job]]]:
        if self._guided:
            await self._guided.recall()
            return [partial(self._guided.run_chain, i) for i in range(self._chains)], self._guided.suggest
        scenario, evaluator = self._scenario, self.evaluator
        lookahead = Lookahead(evaluator, scenario.space, stepwise=scenario.search.strategy == "focused")
        sweep = Sweep(evaluator, scenario.space.configurations())
        random_starts = 0 if self._resumed else scenario.search.random_starts
        chains = [
            Chain(index, scenario, evaluator, lookahead, sweep, random.Random(f"{self._seed} {index}"))
            for index in range(self._chains)
        ]
        return [partial(chain.run, evaluator.incumbent, random_starts) for chain in chains], lookahead.suggest
