"""What the chains ask of the model: probes, favourites, ordered neighbours and perturbations.

The numerical work runs in a thread, on copies, and many probes are drawn at once.
"""

import math
import random
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import TypeVar

import anyio
import numpy as np
from threadpoolctl import ThreadpoolController

from aparamils.runs.records import Pair, RunResult
from aparamils.runs.tasks import Offload
from aparamils.scenario.model import Scenario
from aparamils.search.archive import Archive
from aparamils.search.evaluator import Evaluator
from aparamils.search.guided.acquisition import Surrogate
from aparamils.search.guided.draws import legalise
from aparamils.search.guided.encoding import Encoding, Ints
from aparamils.search.guided.evidence import Evidence, Table
from aparamils.search.guided.proposals import Proposer, Situation
from aparamils.search.guided.settings import Settings
from aparamils.search.guided.surrogates import Learner
from aparamils.space.configuration import Configuration

T = TypeVar("T")
_DUTY = 0.04
"""With several workers, the share of the wall time that fits may take."""
_thread_pools = cache(ThreadpoolController)


class Model:
    def __init__(
        self,
        scenario: Scenario,
        evaluator: Evaluator,
        archive: Archive,
        settings: Settings,
        seed: str,
        offload: Offload,
    ) -> None:
        self._evaluator = evaluator
        self._archive = archive
        self._settings = settings
        self._offload = offload
        self._space = space = scenario.search_space
        self._encoding = encoding = Encoding(space)
        self._random = random.Random(f"model {seed}")
        self._rng, thread_rng = np.random.default_rng(self._random.getrandbits(64)).spawn(2)
        self._noisy = noisy = evaluator.max_runs > 1
        self._learner = Learner(scenario, encoding, settings, noisy=noisy)
        self._proposer = Proposer(encoding, settings, thread_rng, noisy=noisy)
        self._widest = self._trust = min(1.0, settings.free_parameters / len(space.parameters))
        self._wrong: set[str] = set()
        self._busy = anyio.Lock(fast_acquire=True)
        self._probes: deque[tuple[Ints, float]] = deque()
        self._fitted_runs = self._used = self._drawn = 0
        self._fitted_at = self._latency = self._run_seconds = 0.0
        self._tried = encoding.defaults[None]
        self.evidence = Evidence(encoding, evaluator.scorer, settings.window)
        self.surrogate: Surrogate | None = None
        self.incumbent_response = 0.0
        self.favourites: list[Configuration] = []
        """Predicted to beat the archive: with the usual caution, with none and with more."""
        self.gain = 0.0
        """What the first favourite is predicted to gain; zero once it has been raced."""

    def observe(self, configuration: Configuration, pair: Pair, result: RunResult) -> None:
        if self._archive.is_in_space(configuration):
            self.evidence.add(configuration, pair, result)
            self._run_seconds += (result.wall - self._run_seconds) / min(max(1, self.evidence.count), 20)

    def revise(self, configuration: Configuration) -> None:
        """One wrong answer makes failures of all a configuration's runs."""
        is_wrong = self._evaluator.broker.referee.is_wrong(configuration)
        (self._wrong.add if is_wrong else self._wrong.discard)(configuration.id)

    def adapt_trust(self, *, solved: bool) -> None:
        """Where nearly every probe fails, the draws stray too far to teach anything."""
        factor = 1 + self._settings.trust_shrink * (1.5 if solved else -1)
        self._trust = min(self._widest, max(self._widest / 10, self._trust * factor))

    @property
    def is_stale(self) -> bool:
        """With one worker it depends on the number of runs alone, so that a search repeats."""
        new = self.evidence.count - self._fitted_runs
        if not self.evidence.solved or new < self._runs_between_fits():
            return False
        is_rested = anyio.current_time() - self._fitted_at >= self._latency / _DUTY
        return is_rested or self._evaluator.broker.workers == 1 or new >= self._fitted_runs / 2

    @property
    def has_work(self) -> bool:
        """Whether to fit, or to draw more probes. If the last ones were mostly old, more would be too."""
        is_low = len(self._probes) <= self._evaluator.broker.workers // 2 * (not self.is_quick)
        return self.is_stale or (is_low and 0 < self._drawn <= 2 * self._used)

    @property
    def is_quick(self) -> bool:
        """Whether a fit is so much shorter than a run that a worker should wait for it."""
        return self.surrogate is not None and self._latency <= self._run_seconds * _DUTY / 2

    @property
    def is_busy(self) -> bool:
        return self._busy.locked()

    async def refresh(self, *, force: bool = False, wait: bool = False) -> None:
        """Fit and draw if that is due. `force` fits any new run, and `wait` outlasts a fit in progress."""
        if not (force or (wait or self.is_quick if self.is_busy else self.has_work)):
            return
        async with self._busy:
            new, began = self.evidence.count - self._fitted_runs, anyio.current_time()
            if self.is_stale or (force and new and self.evidence.solved):
                await self._fit(new)
                await self._propose(new)
                self._fitted_at = anyio.current_time()
                self._latency = self._fitted_at - began
            elif self.has_work:
                await self._propose(self._used)

    def probes(self) -> Iterator[tuple[Configuration, float]]:
        """Each with its predicted response. Call `probe_taken` for those that are run."""
        if not self._probes and (self.surrogate is None or self.is_busy or self.has_work):
            self._probes.extend((row, self.incumbent_response) for row in self._blind_rows())
        while self._probes:
            row, response = self._probes.popleft()
            if configuration := self._encoding.decode(row, self._evaluator.incumbent):
                yield configuration, response

    def probe_taken(self) -> None:
        self._used += 1

    async def neighbours(self, current: Configuration) -> Iterator[Configuration]:
        """The one-exchange neighbours, the most promising first."""
        if self.surrogate is None:
            return self._space.neighbours(current, self._random)
        order = partial(
            self._proposer.neighbours, self.surrogate, self._members(), self._encoding.encode(current)
        )
        async with self._busy:
            rows = await self._compute(order)
        return filter(None, (self._encoding.decode(row, current) for row in rows))

    async def perturb(self, optimum: Configuration) -> Configuration:
        """A hot draw, which may give the optimum again."""
        if self.surrogate is None:
            return optimum
        centre, hot = self._encoding.encode(optimum), np.array([2.0])
        async with self._busy:
            rows = await self._compute(
                partial(self._proposer.draw, self.surrogate, centre, hot, 0 * hot, self._trust)
            )
        return self._encoding.decode(rows[0], optimum) or optimum

    def importance(self) -> dict[str, float]:
        if self.surrogate is None or not (total := (importance := self.surrogate.cost.importance).sum()):
            return {}
        shares = zip(self._space.index, (importance / total).round(3).tolist(), strict=True)
        return {name: share for name, share in sorted(shares, key=lambda item: -item[1]) if share >= 0.01}

    def _runs_between_fits(self) -> int:
        """Fits grow dearer with the evidence, and each further run changes less."""
        count, settings = self.evidence.count, self._settings
        runs = count * min(6 * settings.refit_share, settings.refit_share * (1 + count / 120))
        least = 1 if self.surrogate and not self._noisy else settings.first_fit
        return int(max(least, len(self._space.parameters) / 20, min(runs, 1000)))

    async def _fit(self, new: int) -> None:
        runs, wrong, self._fitted_runs = (
            list(self.evidence.runs.values()),
            set(self._wrong),
            self.evidence.count,
        )
        members = self._rows(self._archive.members)
        means = self._archive.paired_means(self._evaluator.incumbent, self._archive.runs)
        # The hyperparameters take a few rounds to follow a large share of new runs.
        rounds = min(6, math.ceil(new / len(runs) * (4 if self._noisy else 25)))

        def fit() -> tuple[Surrogate, Ints]:
            return self._learner.fit(
                Table(runs, wrong, self._settings.quality_quantile), members, *means, rounds
            )

        self.surrogate, self._tried = await self._compute(fit)

    async def _propose(self, demand: int) -> None:
        surrogate, broker = self.surrogate, self._evaluator.broker
        assert surrogate is not None
        running = [job.configuration for job in broker.pending()[-256:]]
        spent = [] if self._noisy else [run.levels for run in self.evidence.runs.values()]
        situation = Situation(
            self._members(), self._tried, self._rows(running), self._stack(spent), self._trust
        )
        idle = broker.workers - len(broker.pending()) if self.is_quick else broker.workers
        count = min(demand, 2 * self._drawn + 8) + self._runs_between_fits() + max(0, idle)

        def propose() -> tuple[Ints, list[float], list[tuple[Ints, float]]]:
            probes, favourites = self._proposer.propose(surrogate, situation, count)
            return probes, surrogate.cost.mean(np.vstack([probes, surrogate.reference])).tolist(), favourites

        probes, responses, favourites = await self._compute(propose)
        self.incumbent_response = responses.pop()
        self._probes, self._drawn, self._used = deque(zip(probes, responses, strict=True)), len(probes), 0
        decoded = [
            self._encoding.decode(row, self._evaluator.incumbent) for row, gain in favourites if gain > 1e-9
        ]
        self.favourites = list(dict.fromkeys(filter(None, decoded)))
        self.gain = favourites[0][1] if self.favourites and favourites[0][1] > 1e-9 else 0.0

    async def _compute(self, work: Callable[[], T]) -> T:
        def on_one_thread() -> T:
            # BLAS threads spin while they wait, which would take the targets' cores.
            with _thread_pools().limit(limits=1, user_api="blas"):
                return work()

        result: T = await self._offload(on_one_thread)
        return result

    def _blind_rows(self) -> Ints:
        """Random changes to the incumbent: more of them while nothing is solved, and in a small space."""
        encoding, centre = self._encoding, self._encoding.encode(self._evaluator.incumbent)
        rate = max(0.3 * self._trust, (2 if self._noisy else 8) / len(centre))
        rate = (
            2 / len(centre)
            if self.surrogate
            else rate + self.evidence.count / 10 * (not self.evidence.solved)
        )
        shape = (1 + self._evaluator.broker.workers, len(centre))
        changed = self._rng.random(shape) < rate
        changed[np.arange(shape[0]), self._rng.integers(len(centre), size=shape[0])] = True
        rows = np.where(changed, self._rng.integers(encoding.sizes, size=shape), centre)
        return legalise(encoding, rows, centre, self._rng)

    def _members(self) -> Ints:
        return self._rows(self._archive.members if self._archive.is_feasible else [])

    def _rows(self, configurations: list[Configuration]) -> Ints:
        return self._stack(list(map(self._encoding.encode, configurations)))

    def _stack(self, rows: list[Ints]) -> Ints:
        return np.array(rows, np.intp).reshape(-1, len(self._space.parameters))
