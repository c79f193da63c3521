"""What the chains ask of the model: probes, favourites and perturbations.

The numerical work runs in a thread, on copies, and many probes are drawn at once.
"""

import math
import random
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import TypeVar

import anyio
import numpy as np
from threadpoolctl import ThreadpoolController

from aparamils.runs.records import Pair, RunResult
from aparamils.runs.tasks import Offload
from aparamils.scenario.model import Scenario
from aparamils.search.archive import Archive
from aparamils.search.evaluator import Evaluator
from aparamils.search.guided.model.acquisition import Surrogate
from aparamils.search.guided.model.draws import draw
from aparamils.search.guided.model.encoding import TINY, Encoding, Ints
from aparamils.search.guided.model.evidence import Evidence, Table
from aparamils.search.guided.model.learner import Learner
from aparamils.search.guided.model.proposals import Proposer, Situation, mutants
from aparamils.search.guided.settings import Settings
from aparamils.space.configuration import Configuration

T = TypeVar("T")
_DUTY = 0.04
"""With several workers, the share of the wall time that fits may take."""
_FIRST_FIT, _MOST_PENDING, _DECODED_AT_ONCE = 4, 64, 16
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
        self._evaluator, self._broker, self._archive = evaluator, evaluator.broker, archive
        self._settings, self._offload = settings, offload
        self._encoding = encoding = Encoding(scenario.search_space)
        self._rng, self._thread_rng = np.random.default_rng(random.Random(seed).getrandbits(64)).spawn(2)
        self._noisy = noisy = evaluator.max_runs > 1
        self._learner = Learner(scenario, encoding, settings, noisy=noisy)
        self._proposer = Proposer(settings, self._thread_rng, noisy=noisy)
        self._wrong: set[str] = set()
        self._rows: deque[tuple[Ints, float]] = deque()
        self._decoded: deque[tuple[Configuration, float]] = deque()
        self._fitted_runs = self._drawn = 0
        self._fitted_at = self._latency = self._run_seconds = 0.0
        self._tried = encoding.defaults[None]
        self.lock = anyio.Lock(fast_acquire=True)
        self.evidence = Evidence(encoding, evaluator.scorer, settings.window)
        self.surrogate: Surrogate | None = None
        self.probes_taken = 0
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
        is_wrong = self._broker.referee.is_wrong(configuration)
        (self._wrong.add if is_wrong else self._wrong.discard)(configuration.id)

    @property
    def noise(self) -> float:
        """The deviation of one run's response."""
        return self.surrogate.cost.noise if self.surrogate else 1

    @property
    def has_work(self) -> bool:
        """Whether to fit, or to draw more probes. If the last ones were mostly old, more would be too."""
        is_low = len(self._rows) + len(self._decoded) <= self._broker.workers // 2 * (not self.is_quick)
        return (is_low and 0 < self._drawn <= 2 * self.probes_taken) or self._is_stale()

    @property
    def is_quick(self) -> bool:
        """Whether a fit is so much shorter than a run that a worker should wait for it."""
        return self.surrogate is not None and self._latency <= self._run_seconds * _DUTY / 2

    async def refresh(self, *, force: bool = False, wait: bool = False) -> None:
        """Fit and draw if that is due. `force` fits any new run, and `wait` outlasts a fit in progress."""
        if not (force or (wait or self.is_quick if self.lock.locked() else self.has_work)):
            return
        async with self.lock:
            new, began = self.evidence.count - self._fitted_runs, anyio.current_time()
            if self._is_stale() or (force and new and self.evidence.solved):
                await self._fit(new)
                await self._propose(new)
                self._fitted_at = anyio.current_time()
                self._latency = self._fitted_at - began
            elif self.has_work:
                await self._propose(self.probes_taken)

    def probes(self) -> Iterator[tuple[Configuration, float]]:
        """Each with its predicted response. Count those that are run in `probes_taken`."""
        if not (self._rows or self._decoded) and (not self.surrogate or self.lock.locked() or self.has_work):
            self._rows.extend((row, self.incumbent_response) for row in self._blind_rows())
        while self._decoded or self._rows:
            if self._decoded:
                yield self._decoded.popleft()
                continue
            # A few at once take far less time than one after each run, when the CPU's caches are cold.
            some = [
                self._rows.popleft()
                for _ in range(min(len(self._rows), self._broker.workers, _DECODED_AT_ONCE))
            ]
            decoded = self._encoding.decode([row for row, _ in some], self._evaluator.incumbent)
            self._decoded.extend((c, response) for c, (_, response) in zip(decoded, some, strict=True) if c)
            self._stack(configuration for configuration, _ in self._decoded)

    def jump(self, current: Configuration) -> Configuration | None:
        """New values for a few parameters that matter. On an exact problem the probes try those already."""
        if not (self.surrogate and self._noisy):
            return None
        rows = mutants(self.surrogate, self._stack([current]), 1, 2, self._rng)
        return next(self._encoding.decode(list(rows), current))

    async def perturb(self, optimum: Configuration) -> Configuration:
        """A hot draw, which may give the optimum again."""
        if (surrogate := self.surrogate) is None:
            return optimum
        centre, hot = self._encoding.encode(optimum), np.full(1, 2.0)
        async with self.lock:
            rows = await self._compute(
                lambda: draw(surrogate, centre, hot, 0 * hot, self._settings, self._thread_rng)
            )
        return next(self._encoding.decode(list(rows), optimum)) or optimum

    def importance(self) -> dict[str, float]:
        """Each parameter's share of the variation as it alone leaves the incumbent (Biedenkapp, 2018)."""
        variances, encoding = dict[str, float](), self._encoding
        if self.surrogate is None:
            return variances
        for index in self.surrogate.cost.columns:
            rows = np.tile(encoding.encode(self._evaluator.incumbent), (encoding.sizes[index], 1))
            rows[:, index] = range(len(rows))
            variances[encoding.axes[index].parameter.name] = float(self.surrogate.cost.mean(rows).var())
        total = sum(variances.values()) + TINY
        shares = ((name, round(variance / total, 3)) for name, variance in variances.items())
        return {name: share for name, share in sorted(shares, key=lambda item: -item[1]) if share >= 0.01}

    def _is_stale(self) -> bool:
        """With one worker it depends on the number of runs alone, so that a search repeats."""
        new = self.evidence.count - self._fitted_runs
        if not self.evidence.solved or new < self._runs_between_fits():
            return False
        is_rested = anyio.current_time() - self._fitted_at >= self._latency / _DUTY
        return is_rested or self._broker.workers == 1 or new >= self._fitted_runs

    def _runs_between_fits(self) -> int:
        """Fits grow dearer with the evidence, and each further run changes less."""
        count, (early, late) = self.evidence.count, self._settings.refit_shares
        runs = count * min(late, early * (1 + count / 120))
        least = 1 if self.surrogate and not self._noisy else _FIRST_FIT
        return int(max(least, len(self._encoding.axes) / 20, min(runs, 1000)))

    async def _fit(self, new: int) -> None:
        runs, wrong, archive = list(self.evidence.runs.values()), set(self._wrong), self._archive
        anchor = archive.nearest_to_the_bounds() if self._noisy else archive.members[0]
        rows = self._stack(archive.members), self._encoding.encode(anchor)
        means = archive.paired_means(anchor, archive.runs)
        # The hyperparameters take a few rounds to follow a large share of new runs.
        rounds = min(6, math.ceil(new / len(runs) * (4 if self._noisy else 25)))
        self._fitted_runs, quantile = self.evidence.count, self._settings.quality_quantile
        self.surrogate, self._tried = await self._compute(
            lambda: self._learner.fit(Table(runs, wrong, quantile), *rows, *means, rounds)
        )

    async def _propose(self, demand: int) -> None:
        surrogate, archive, pending = self.surrogate, self._archive, self._broker.pending()
        assert surrogate is not None
        members = self._stack(archive.members if archive.is_feasible else [])
        running = self._stack(job.configuration for job in pending[-_MOST_PENDING:])
        spent = members[:0] if self._noisy else np.array([run.levels for run in self.evidence.runs.values()])
        idle = max(0, self._broker.workers - len(pending) * self.is_quick)
        count = min(demand, 2 * self._drawn + 8) + self._runs_between_fits() + idle

        def propose() -> tuple[Ints, list[float], Ints, float]:
            situation = Situation(members, self._tried, running, spent)
            probes, favourites, gain = self._proposer.propose(surrogate, situation, count)
            return (
                probes,
                surrogate.cost.mean(np.vstack([probes, surrogate.reference])).tolist(),
                favourites,
                gain,
            )

        probes, responses, favourites, gain = await self._compute(propose)
        self.incumbent_response = responses.pop()
        self._rows, self._decoded = deque(zip(probes, responses, strict=True)), deque()
        self._drawn, self.probes_taken = len(probes), 0
        decoded = self._encoding.decode(list(favourites), self._evaluator.incumbent)
        self.favourites = list(dict.fromkeys(filter(None, decoded)))
        self.gain = gain if self.favourites else 0

    async def _compute(self, work: Callable[[], T]) -> T:
        def on_one_thread() -> T:
            # BLAS threads spin while they wait, which would take the targets' cores.
            with _thread_pools().limit(limits=1, user_api="blas"):
                return work()

        result: T = await self._offload(on_one_thread)
        return result

    def _blind_rows(self) -> Ints:
        """Random changes to the incumbent: a few while a fit is under way, and many before the first."""
        encoding, centre = self._encoding, self._encoding.encode(self._evaluator.incumbent)
        rate, evidence = 2 / len(centre), self.evidence
        if not self.surrogate:
            changes = max(min(self._settings.free_parameters, len(centre)) / 3, 2 if self._noisy else 8)
            rate = changes / len(centre) + evidence.count / 10 * (not evidence.solved)
        shape = (1 + self._broker.workers, len(centre))
        changed = self._rng.random(shape) < rate
        changed[np.arange(shape[0]), self._rng.integers(len(centre), size=shape[0])] = True
        rows = np.where(changed, self._rng.integers(encoding.sizes, size=shape), centre)
        return encoding.legalise(rows, centre, self._rng)

    def _stack(self, configurations: Iterable[Configuration]) -> Ints:
        rows = list(map(self._encoding.encode, configurations))
        return np.array(rows, np.intp).reshape(-1, len(self._encoding.axes))
