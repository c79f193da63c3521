"""A whole search: its chains and the lookahead, run until the budget or the space is spent."""

import math
import random
from collections.abc import Iterator
from itertools import islice
from typing import Protocol

import anyio

from aparamils.runs.broker import Broker, Job
from aparamils.runs.records import Runner
from aparamils.runs.tasks import Offload
from aparamils.scenario.model import Scenario
from aparamils.search.evaluator import Evaluator, IncumbentListener
from aparamils.search.ils import PaperStrategy
from aparamils.space.configuration import Configuration


class Strategy(Protocol):
    async def prepare(self) -> None: ...

    async def run_chain(self, index: int) -> None:
        """Returns only when the chain has nothing left to learn."""

    def suggest(self) -> Iterator[Job]:
        """Runs for idle workers, the most useful first."""

    def importance(self) -> dict[str, float]: ...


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
        self._chains = scenario.search.chains or default_chains(broker.workers)
        self.evaluator = Evaluator(scenario, broker, resume_from or first_configuration(scenario), listener)
        seed = f"{scenario.search.seed} {broker.ledger.executed}"  # a resumed search takes new steps
        self._strategy: Strategy
        if scenario.search.strategy == "guided":
            from aparamils.search.guided.strategy import Guided  # numpy takes 0.1 s to import

            self._strategy = Guided(scenario, self.evaluator, seed, offload)
        else:
            self._strategy = PaperStrategy(scenario, self.evaluator, seed, resumed=resume_from is not None)

    def importance(self) -> dict[str, float]:
        return self._strategy.importance()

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
            self._broker.ledger.stop.request("exhausted")
            return
        async with anyio.create_task_group() as background:
            if self._broker.workers > 1:
                background.start_soon(self._broker.fill_idle_slots, self._strategy.suggest)
            await self._strategy.prepare()
            async with anyio.create_task_group() as chains:
                for index in range(self._chains):
                    chains.start_soon(self._strategy.run_chain, index)
            self._broker.ledger.stop.request("exhausted")
