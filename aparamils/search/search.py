"""A whole search: its chains and the lookahead, run until the budget or the space is spent."""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, Protocol

import anyio

from aparamils.runs.broker import Broker, Job
from aparamils.runs.records import Runner
from aparamils.runs.tasks import Offload
from aparamils.scenario.model import Scenario
from aparamils.search.evaluator import Evaluator, IncumbentListener
from aparamils.search.ils import PaperStrategy
from aparamils.search.standing import Standing
from aparamils.space.configuration import Configuration


class Strategy(Protocol):
    def resume(self, runs: int) -> None:
        """The incumbent and the remembered configurations have got their runs back, that many at least."""

    async def prepare(self) -> None: ...

    async def support(self) -> None:
        """Work beside the chains, which is cancelled when they end."""

    async def run_chain(self, index: int) -> None:
        """Returns only when the chain has nothing left to learn."""

    def suggest(self) -> Iterator[Job]:
        """Runs for idle workers, the most useful first."""

    def settle(self) -> None:
        """Choose the result, once no more runs can be done."""

    def standing(self) -> Standing: ...

    def importance(self) -> dict[str, float]: ...


def default_chains(workers: int) -> int:
    """More chains explore more; fewer leave workers free to speed each one up."""
    return math.ceil(math.sqrt(workers))


def first_configuration(scenario: Scenario) -> Configuration:
    if scenario.search.start == "random":
        return scenario.search_space.sample(random.Random(f"start {scenario.search.seed}"))
    return next(iter(scenario.starts), scenario.search_space.default)


class Search:
    def __init__(
        self,
        scenario: Scenario,
        broker: Broker,
        listener: IncumbentListener,
        offload: Offload,
        resume_from: Configuration | None = None,
        remembered: Sequence[tuple[Configuration, int]] = (),
        guided: Mapping[str, Any] | None = None,
    ) -> None:
        """`remembered`: configurations of the search space to try first, each with the number of runs that
        it had: a stored front, or the incumbent of an earlier scenario. `guided` changes that strategy's
        settings by name.
        """
        self._scenario = scenario
        self._broker = broker
        self._remembered = remembered
        self.evaluator = Evaluator(scenario, broker, resume_from or first_configuration(scenario), listener)
        starts = [*(configuration for configuration, _ in remembered), *scenario.starts]
        starts = [start for start in dict.fromkeys(starts) if start != self.evaluator.incumbent]
        seed = f"{scenario.search.seed} {broker.ledger.executed}"  # a resumed search takes new steps
        self._strategy: Strategy
        if scenario.search.strategy == "guided":
            from aparamils.search.guided.strategy import Guided  # numpy takes 0.1 s to import

            self._strategy = Guided(scenario, self.evaluator, seed, starts, offload, guided or {})
        else:
            resumed = resume_from is not None
            self._strategy = PaperStrategy(scenario, self.evaluator, seed, starts, resumed=resumed)

    def importance(self) -> dict[str, float]:
        return self._strategy.importance()

    def standing(self) -> Standing:
        return self._strategy.standing()

    async def run(self, runner: Runner, recall: int = 0) -> str:
        """Search until stopped, and give the reason. A resumed incumbent gets its `recall` runs back."""
        ledger = self._broker.ledger
        cores = self._broker.workers * self._scenario.target.cores
        # Also a search that is over needs these, since its standing is asked for.
        recalled = [(self.evaluator.incumbent, recall), *self._remembered]
        for configuration, runs in recalled:
            await self.evaluator.recall(configuration, runs)
        self._strategy.resume(min((runs for _, runs in recalled if runs), default=0))
        is_over = ledger.stop.reason is not None
        async with anyio.create_task_group() as tasks:
            if not is_over:
                tasks.start_soon(self._explore)
                tasks.start_soon(ledger.watch_wall)
                tasks.start_soon(ledger.watch_cpu, runner.cpu_in_flight, cores)
            reason = await ledger.stop.wait()
            ledger.close(runner.cpu_in_flight())
            tasks.cancel_scope.cancel()
        if not is_over:
            self._strategy.settle()
        return reason

    async def _explore(self) -> None:
        evaluator, broker, strategy = self.evaluator, self._broker, self._strategy
        if len(list(islice(self._scenario.search_space.configurations(), 2))) < 2:
            await evaluator.objective(evaluator.incumbent, 1)
            broker.ledger.stop.request("exhausted")
            return
        async with anyio.create_task_group() as background:
            await strategy.prepare()
            background.start_soon(strategy.support)
            background.start_soon(broker.fill_idle_slots, self._suggest)
            await self._run_chains()
            broker.ledger.stop.request("exhausted")

    def _suggest(self) -> Iterator[Job]:
        """A single worker belongs to the chains."""
        return self._strategy.suggest() if self._broker.workers > 1 else iter(())

    async def _run_chains(self) -> None:
        started = 0

        def add_chains(*_: object) -> None:
            nonlocal started
            while started < (self._scenario.search.chains or default_chains(self._broker.workers)):
                chains.start_soon(self._strategy.run_chain, started)
                started += 1

        self._broker.listeners.append(add_chains)  # workers may join at any time
        try:
            async with anyio.create_task_group() as chains:
                add_chains()
        finally:
            self._broker.listeners.remove(add_chains)
