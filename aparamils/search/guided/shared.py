"""What the chains of the guided search share, and when its final race is held."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain as joined
from itertools import islice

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
from aparamils.search.lookahead import Lookahead
from aparamils.search.sweep import Sweep
from aparamils.space.configuration import Configuration

_FINAL_SHARE = 0.15
_INCUMBENT_SHARES = 0.035, 0.07
"""Of all runs, the number that the incumbent should rest on: at first, and in a long session."""


class Shared:
    """What the chains share."""

    def __init__(self, scenario: Scenario, evaluator: Evaluator, seed: str, offload: Offload) -> None:
        self.scenario = scenario
        self.evaluator = evaluator
        self.seed = seed
        self.advisor = Advisor(scenario.space, evaluator.scorer, seed, offload)
        self.prober = Prober(scenario, evaluator, self.advisor, seed)
        self.racer = Racer(evaluator, self.advisor)
        self.sweep = Sweep(evaluator, scenario.space)
        self._raced: dict[tuple[str, str], int] = {}
        self._favourite: Configuration | None = None
        self._gain = 0.0
        self._favoured_at = 0
        self._lookahead = Lookahead(evaluator, scenario.space, stepwise=True)
        self._next_final: float | None = None
        self._stale = anyio.Event()
        self._final = anyio.Lock(fast_acquire=True)
        evaluator.listeners.append(self.advisor.evidence.add)
        evaluator.broker.listeners += [self._learn, self.prober.run_finished]

    async def prepare(self) -> None:
        """Learn from the runs of earlier sessions that lie in this space."""
        known: dict[int, Configuration] = {}
        cache, space, cutoff = self.evaluator.broker.cache, self.scenario.space, self.evaluator.scorer.cutoff
        for values, pair, result in await cache.earlier_runs(WINDOW):
            with suppress(InputError):
                configuration = known[id(values)] = known.get(id(values)) or space.complete(values)
                if served := cache.lookup((configuration.id, pair), min(result.captime, cutoff)):
                    self.advisor.evidence.add(configuration, pair, served)
        await self.advisor.settle()

    def suggest(self) -> Iterator[Job]:
        if self.scenario.budget.runs is not None and self._is_final_due() and not self._final.locked():
            # Every chain waits for a slow run. Probes would use up the runs that the final race needs.
            return self._lookahead.batch_runs()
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
        return min(int(count * (late + (early - late) * self.prober.youth)), self.evaluator.max_runs)

    def is_open(self, challenger: Configuration, rival: Configuration) -> bool:
        """A lost race is worth repeating once it would be twice as long."""
        runs = len(self.evaluator.history(rival).costs)
        if rival == self.evaluator.incumbent:
            # Only races give the incumbent more runs, so one that won by luck must not close them all.
            runs = max(runs, self.incumbent_runs_due)
        return challenger != rival and runs >= 2 * self._raced.get((challenger.id, rival.id), 0)

    async def race(
        self, challenger: Configuration, rival: Configuration, runs: int, chain: int, *, promising: bool
    ) -> bool:
        self._raced[challenger.id, rival.id] = runs
        return await self.racer.race(challenger, rival, runs, chain, promising=promising)

    def new_favourite(self, least_gain: float) -> Configuration | None:
        """The model's choice, once for each fit, if it is expected to beat the incumbent by that much."""
        advisor, incumbent = self.advisor, self.evaluator.incumbent
        if self._favoured_at != advisor.fits:
            self._favoured_at, self._favourite = advisor.fits, advisor.favourite(incumbent)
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
        favourites = [advisor.favourite(self.evaluator.incumbent, caution) for caution in (1, 0, 2.5)]
        proven = [] if (best := self.prober.best) is None else [best]
        ranked = sorted([favourites[0], *proven], key=advisor.expected)
        return [*ranked, *favourites[1:]]

    def _learn(self, job: Job, result: RunResult) -> None:
        self.advisor.evidence.add(job.configuration, job.pair, result)
        if self.advisor.is_stale:
            self._stale.set()

    async def _keep_fitting(self) -> None:
        """Idle workers go on probing while every chain waits for a slow run, and must learn meanwhile."""
        while True:
            await self._stale.wait()
            self._stale = anyio.Event()
            await self.advisor.refresh()
