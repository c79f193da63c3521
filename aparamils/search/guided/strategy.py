"""The chains of the guided search, and its final race."""

import math
import random
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain as joined
from itertools import islice, zip_longest

import anyio

from aparamils.errors import InputError
from aparamils.runs.broker import Job
from aparamils.runs.records import RunResult
from aparamils.runs.tasks import Offload
from aparamils.scenario.model import Scenario
from aparamils.search.evaluator import Evaluator
from aparamils.search.guided.advisor import Advisor
from aparamils.search.guided.evidence import WINDOW
from aparamils.search.guided.probing import Prober
from aparamils.search.guided.racing import Racer
from aparamils.search.guided.steps import Steps
from aparamils.search.lookahead import Lookahead
from aparamils.search.sweep import Sweep
from aparamils.space.configuration import Configuration

_FINAL_SHARE = 0.15
_INCUMBENT_SHARES = 0.035, 0.07
"""Of all runs, the number that the incumbent should rest on: at first, and in a long session."""
_JUMP_SHARE = 0.05
"""Values that are each bad alone are never drawn together, so some moves must ignore the model."""
_CAUTION = 0.3
"""Posterior deviations by which a value must beat the default's to enter the model's favourite."""
_URGENT_GAIN = 0.5
"""The expected gain, in log time, for which a favourite's race interrupts the learning."""


class Guided:
    """What the chains share."""

    def __init__(self, scenario: Scenario, evaluator: Evaluator, seed: str, offload: Offload) -> None:
        self.scenario = scenario
        self.evaluator = evaluator
        self.seed = seed
        self.advisor = Advisor(scenario.space, evaluator.scorer, seed, offload)
        self.prober = Prober(scenario, evaluator, self.advisor, seed)
        self.racer = Racer(evaluator, self.advisor)
        self.sweep = Sweep(evaluator, scenario.space.configurations())
        self._raced: dict[tuple[str, str], int] = {}
        self._favourite: Configuration | None = None
        self._gain = 0.0
        self._favoured_at = 0
        self._lookahead = Lookahead(evaluator, scenario.space, stepwise=True)
        self._next_final: float | None = None
        self._final = anyio.Lock(fast_acquire=True)
        evaluator.listeners.append(self.advisor.evidence.add)
        evaluator.broker.listeners += [self._learn, self.prober.run_finished]

    async def prepare(self) -> None:
        """Learn from the runs of earlier sessions that lie in this space."""
        known: dict[int, Configuration] = {}
        for values, pair, result in await self.evaluator.broker.cache.earlier_runs(WINDOW):
            with suppress(InputError):
                configuration = known[id(values)] = known.get(id(values)) or self.scenario.space.complete(
                    values
                )
                if served := self.evaluator.broker.cache.lookup(
                    (configuration.id, pair), min(result.captime, self.evaluator.scorer.cutoff)
                ):
                    self.advisor.evidence.add(configuration, pair, served)
        for _ in range(3):  # the variances and the pairs of parameters take a few fits to settle
            await self.advisor.refresh(force=True)

    async def run_chain(self, index: int) -> None:
        await _Chain(self, index).run()

    def suggest(self) -> Iterator[Job]:
        return joined(
            self.racer.next_runs(),
            self._lookahead.batch_runs(),
            # Probes have no cap until the incumbent has a cost.
            self._lookahead.incumbent_runs(0 if self.evaluator.incumbent_runs else self.least_runs),
            islice(self.prober.jobs(0), self.evaluator.broker.workers),
            self._lookahead.suggest(),
        )

    def importance(self) -> dict[str, float]:
        return self.advisor.importance()

    @property
    def least_runs(self) -> int:
        """The length of the shortest race. A tiny budget cannot afford three runs for each side."""
        ledger = self.evaluator.broker.ledger
        total = ledger.expected_runs if ledger.executed else ledger.runs_left
        return max(1, int(min(3, total / 20)))

    @property
    def incumbent_runs_due(self) -> int:
        (early, late), count = _INCUMBENT_SHARES, self.advisor.evidence.count
        return int(count * (late + (early - late) * self.prober.youth))

    def is_open(self, challenger: Configuration, rival: Configuration) -> bool:
        """A lost race is worth repeating once the rival rests on twice as many runs."""
        before = self._raced.get((challenger.id, rival.id), 0)
        return challenger != rival and len(self.evaluator.history(rival).costs) >= 2 * before

    async def race(
        self, challenger: Configuration, rival: Configuration, runs: int, chain: int, *, promising: bool
    ) -> bool:
        self._raced[challenger.id, rival.id] = runs
        return await self.racer.race(challenger, rival, runs, chain, promising=promising)

    def new_favourite(self, least_gain: float) -> Configuration | None:
        """The model's choice, once for each fit, if it is expected to beat the incumbent by that much."""
        advisor, incumbent = self.advisor, self.evaluator.incumbent
        if self._favoured_at != advisor.fits:
            self._favoured_at, self._favourite = advisor.fits, advisor.favourite(incumbent, _CAUTION)
            self._gain = advisor.expected(incumbent) - advisor.expected(self._favourite)
        if self._gain < least_gain:
            return None
        favourite, self._favourite = self._favourite, None
        return favourite

    async def hold_final_if_due(self, chain: int) -> None:
        """The other chains wait meanwhile, and their workers do the finalists' runs."""
        ledger = self.evaluator.broker.ledger
        if not self._is_final_due():
            return
        async with self._final:
            if self._is_final_due():
                await self.advisor.refresh(force=True)
                await self.racer.final(self._finalists(), self.scenario.space.default, chain)
                self._next_final = max((1 + ledger.done) / 2, ledger.done + 0.02)

    def _is_final_due(self) -> bool:
        """It starts early where its usual share would not give every worker a few runs."""
        broker = self.evaluator.broker
        share = min(0.5, max(_FINAL_SHARE, (3 * broker.workers + 2) / broker.ledger.expected_runs))
        return broker.ledger.done >= (self._next_final or 1 - share)

    def _finalists(self) -> list[Configuration]:
        advisor = self.advisor
        favourites = [advisor.favourite(self.evaluator.incumbent, _CAUTION * k) for k in (1, 0, 2.5)]
        proven = [] if self.prober.best is None else [self.prober.best]
        ranked = sorted([favourites[0], *proven], key=advisor.expected)
        return [*ranked, *favourites[1:]]

    def _learn(self, job: Job, result: RunResult) -> None:
        self.advisor.evidence.add(job.configuration, job.pair, result)


class _Chain:
    """Iterated local search from the shared incumbent, with learning runs between its races."""

    def __init__(self, shared: Guided, index: int) -> None:
        self._shared = shared
        self._index = index
        self._evaluator = evaluator = shared.evaluator
        self._random = random.Random(f"{shared.seed} {index}")
        # Under noise a fine step cannot be told from no step.
        is_exact = shared.scenario.target.deterministic and not evaluator.scorer.timed
        self._steps = Steps(shared.scenario.space, 2e-6 if is_exact else 0.04, self._random)

    async def run(self) -> None:
        evaluator, shared = self._evaluator, self._shared
        await evaluator.objective(evaluator.incumbent, 1, None, self._index)
        idle = 0
        while evaluator.broker.ledger.stop.reason is None:
            lessons = evaluator.lessons + evaluator.broker.ledger.executed
            await self._descend(evaluator.incumbent)
            self._steps.restart()
            await self._descend(self._perturb(evaluator.incumbent))
            idle = idle + 1 if lessons == evaluator.lessons + evaluator.broker.ledger.executed else 0
            if idle >= 3 and not await shared.sweep.learn_something(self._index):
                return

    def _perturb(self, optimum: Configuration) -> Configuration:
        settings, space = self._shared.scenario.search, self._shared.scenario.space
        if self._random.random() < settings.restart_probability:
            return space.sample(self._random)
        configuration = self._shared.advisor.draw(optimum, 2.0)
        for _ in range(settings.perturbation if configuration == optimum else 0):
            configuration = next(space.neighbours(configuration, self._random), configuration)
        return configuration

    async def _descend(self, current: Configuration) -> None:
        """First improvement. Whatever beats the incumbent replaces it, which is the acceptance test."""
        evaluator = self._evaluator
        while (better := await self._improve(current)) is not None:
            self._steps.moved(current, better)
            if better != evaluator.incumbent and await self._race(better, evaluator.incumbent):
                better = evaluator.incumbent
            current = better
        evaluator.broker.ledger.count_iteration()

    async def _improve(self, current: Configuration) -> Configuration | None:
        evaluator = self._evaluator
        leads = current == evaluator.incumbent
        patience = (6 if leads else 1) * len(current.active) + (60 if leads else 6)
        await self._learn()
        for neighbour in islice(self._neighbours(current), patience):
            if leads and current != evaluator.incumbent:
                break
            if await self._race(neighbour, current) and not leads:
                return neighbour
            await self._learn()
        return evaluator.incumbent if leads and current != evaluator.incumbent else None

    def _neighbours(self, current: Configuration) -> Iterator[Configuration]:
        """The model's moves in its order, in turn with steps along the ranges."""
        moves = self._shared.advisor.moves(current)
        steps = self._steps.around(current)
        for neighbour in joined.from_iterable(zip_longest(moves, steps)):
            if neighbour is not None and self._shared.is_open(neighbour, current):
                yield neighbour

    async def _race(
        self, challenger: Configuration, rival: Configuration, *, extend: bool = True, promising: bool = False
    ) -> bool:
        """With `extend`, the rival first gets the runs that the search's age calls for."""
        evaluator, shared = self._evaluator, self._shared
        if not shared.is_open(challenger, rival):
            return False
        runs = len(evaluator.history(rival).costs)
        if rival != evaluator.incumbent:
            runs = min(runs + 1, evaluator.incumbent_runs)
        elif extend:
            runs = max(runs, shared.incumbent_runs_due)
        runs = min(max(runs, shared.least_runs), evaluator.max_runs)
        return await shared.race(challenger, rival, runs, self._index, promising=promising)

    async def _learn(self) -> None:
        """Probe until learning has had its share, and race what the model comes to favour."""
        evaluator, shared = self._evaluator, self._shared
        while True:
            await shared.hold_final_if_due(self._index)
            for probe in shared.prober.take_complete():
                await self._race(probe, evaluator.incumbent, extend=False)
            await shared.advisor.refresh()
            is_due = shared.prober.due
            least_gain = math.inf if shared.prober.overdue else _URGENT_GAIN if is_due else -math.inf
            if (favourite := shared.new_favourite(least_gain)) is not None:
                await self._race(favourite, evaluator.incumbent, extend=not is_due, promising=True)
            elif is_due and self._random.random() < _JUMP_SHARE:
                jump = shared.advisor.jump(evaluator.incumbent)
                if await shared.prober.survives(jump, self._index):
                    await self._race(jump, evaluator.incumbent, extend=False)
            elif is_due and (job := next(shared.prober.jobs(self._index), None)) is not None:
                await evaluator.ask(*job)
            else:
                return
