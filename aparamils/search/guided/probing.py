"""Learning runs: each tries a fresh draw from the model once, under a tight cap."""

import math
import random
from collections.abc import Iterator

from aparamils.runs.broker import Job
from aparamils.runs.cache import RunKey
from aparamils.runs.records import RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.search.evaluator import Evaluator
from aparamils.search.guided.advisor import Advisor
from aparamils.search.guided.model import K
from aparamils.space.configuration import Configuration

K.update(share=0.9, late=0.4, pool=10, cap=0.45, n0=600, easy=1.0)
_TRIES = 3


class Prober:
    def __init__(self, scenario: Scenario, evaluator: Evaluator, advisor: Advisor, seed: str) -> None:
        self._evaluator = evaluator
        self._advisor = advisor
        self._random = random.Random(f"probes {seed}")
        self._caps = evaluator.scorer.timed and scenario.search.capping != "none"
        self._enough = K["n0"] + 20 * len(scenario.space.parameters)
        self._widest = advisor.reach
        self._pending: set[RunKey] = set()
        self._credit = 0.0

    @property
    def due(self) -> bool:
        """Whether learning has had less than its share of the effort."""
        return self._credit >= 0

    def run_finished(self, job: Job, result: RunResult) -> None:
        # Measured time would make a search for quality unrepeatable, so there every run counts alike.
        effort = result.runtime + 1e-3 if self._evaluator.scorer.timed else 1.0
        self._credit += effort * self._share()
        if job.key in self._pending:
            self._pending.remove(job.key)
            self._credit -= effort
            # Where nearly every draw fails, the draws stray too far to teach anything.
            factor = 1.03 if result.status is Status.SUCCESS else 0.98
            self._advisor.reach = min(self._widest, max(0.1 * self._widest, self._advisor.reach * factor))

    def jobs(self, chain: int) -> Iterator[Job]:
        """Probes that would teach something new; it ends when the model offers only old ones."""
        broker, misses = self._evaluator.broker, 0
        while misses < _TRIES:
            configuration = self._advisor.draw(
                self._evaluator.incumbent, 3.0 if misses == _TRIES - 1 else None
            )
            candidates = (self._job(configuration, chain) for _ in range(_TRIES))
            new = (
                j
                for j in candidates
                if broker.cache.lookup(j.key, j.captime) is None and not broker.is_running(j.key)
            )
            if (job := next(new, None)) is None:
                misses += 1
            else:
                self._pending.add(job.key)
                yield job

    def _share(self) -> float:
        """Effort moves from learning to descent as the model's evidence saturates."""
        early = K["share"] if self._evaluator.max_runs > 1 else 0.5
        return K["late"] + (early - K["late"]) * min(1.0, self._enough / max(1, self._advisor.evidence.count))

    def _job(self, configuration: Configuration, chain: int) -> Job:
        evaluator, advisor = self._evaluator, self._advisor
        # Each new instance costs a run to gauge, so the pool of pairs grows slowly.
        pool = min(
            evaluator.max_runs, max(evaluator.incumbent_runs, 3 + int(advisor.evidence.count / K["pool"]))
        )
        while True:
            pair = evaluator.pairs[self._random.randrange(pool)]
            effect, variance = advisor.instance_effect(pair.instance)
            # A hard instance teaches no more than a typical one, but takes longer.
            if not evaluator.scorer.timed or self._random.random() < max(
                0.05, math.exp(-K["easy"] * max(effect, 0))
            ):
                break
        if not self._caps:
            return Job(configuration, pair, evaluator.scorer.cutoff, chain)
        if advisor.posterior is None:
            known = evaluator.history(evaluator.incumbent).costs
            return Job(configuration, pair, evaluator.captime(2 * max(known, default=math.inf)), chain)
        expected = min(advisor.expected(configuration), advisor.expected(evaluator.incumbent) + 0.3)
        room = K["cap"] * max(0.6, math.sqrt(advisor.posterior.noise**2 + variance) / 0.7) ** 0.5
        return Job(configuration, pair, evaluator.captime(math.exp(min(expected + effect + room, 50))), chain)
