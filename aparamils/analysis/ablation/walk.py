"""Walks from the baseline to the incumbent, greatest gain first, and then drops what is not needed."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean

from aparamils.analysis.ablation.record import KEPT_SHARE, Step
from aparamils.errors import InputError
from aparamils.runs.records import RunResult
from aparamils.scenario.changes import changes, moves_towards, reversions
from aparamils.scenario.pairs import PairList
from aparamils.scenario.scoring import Score, metric_means
from aparamils.space.configuration import Configuration
from aparamils.validation.batch import run_batch
from aparamils.validation.sitting import Rows, Sitting, distinct_pairs
from aparamils.validation.validation import FEWEST_PAIRS

_SHARE_PER_STEP = 0.125
_SURVIVORS = 3  # one in so many candidates goes on to so many times the pairs


class Walk:
    """Uses the search's own pairs, on which the cache holds many of the costs that a target computes."""

    def __init__(
        self,
        sitting: Sitting,
        goal: Configuration,
        runs: int,
        wall: float,
        progress: Callable[[float], None],
    ) -> None:
        self._sitting = sitting
        self._broker = sitting.broker
        self._scenario = scenario = sitting.scenario
        self._scorer = scenario.scorer
        self._pairs = distinct_pairs(
            scenario, PairList(scenario.train, scenario.target, scenario.search.seed), runs
        )
        self._baseline = scenario.baseline
        is_named = any(each.relative for each in scenario.constraints)
        self._reference = scenario.space.default if is_named else self._baseline
        """What `default.NAME` in a constraint stands for."""
        self._goal = goal
        self._wall = wall
        self._start = self._broker.ledger.wall
        self._progress = progress
        self._results: dict[Configuration, list[RunResult]] = {}
        self.size = 0
        self.path = [self._baseline]
        self.short: Configuration | None = None

    async def measure_ends(self, wall: float, at_least: int) -> None:
        ends = [self._baseline, self._goal, self._reference]
        size = len(self._pairs)
        self._results = await self._run(ends, size, wall=wall, at_least=min(size, at_least))
        self.size = len(self._results[self._goal])
        if not self.size:
            raise InputError("the time limit is too short for even one run of the default", "Raise --wall.")

    async def walk(self) -> None:
        while moves := moves_towards(self._scenario.space, self.path[-1], self._goal):
            self.path.append(await self._best(moves, self.path[-1]))

    def finish(self) -> bool:
        """End the path at the incumbent, and say whether the walk got there itself."""
        complete = self.path[-1] == self._goal
        if not complete:
            self.path.append(self._goal)
        return complete

    async def compare_path(self, wall: float) -> None:
        """Find the first point that has the gain.

        The steps were timed minutes apart, and each was picked for looking fast. So if `wall` allows, the
        whole path runs once more, in turns.
        """
        if self._sitting.measured and len(self.path) > 2:
            self._sitting = Sitting(self._broker, self._scenario)
            results = await self._run([*self.path, self._reference], self.size, wall=wall)
            if (size := len(results[self._goal])) >= min(self.size, FEWEST_PAIRS):
                self._results, self.size = results, size
        self.short = next(filter(self._keeps_gain, self.path), None)

    async def prune(self) -> None:
        """An early step may be needless once later ones are made, so try taking each back."""
        while self.short is not None:
            shorter = reversions(self._scenario.space, self.short, self._baseline)
            if not shorter or not self._keeps_gain(
                best := await self._best(shorter, self.short, feasible=True)
            ):
                return
            self.short = best

    def step(self, before: Configuration, after: Configuration) -> Step:
        changed = changes(self._scenario.space, before, after)
        results = self._results[after]
        cost, means = self._scorer.reported(self._score(results)), metric_means(results)
        wrong = self._broker.referee.is_wrong(after)
        return Step(changed, cost, self._share(after), means, self._is_feasible(results), wrong)

    def rows(self) -> Rows:
        """The results of all that ran on every training pair."""
        pairs = enumerate(self._pairs[: self.size])
        return [(pair, {each: results[at] for each, results in self._results.items()}) for at, pair in pairs]

    async def _best(
        self, candidates: list[Configuration], current: Configuration, *, feasible: bool = False
    ) -> Configuration:
        """Successive halving, which starts on as many pairs as the time for one step affords."""

        def rank(results: list[RunResult]) -> tuple[bool, Score]:
            return feasible and not self._is_feasible(results), self._score(results)

        run_wall = max(1e-6, fmean(result.wall for result in self._results[current]))
        affordable = _SHARE_PER_STEP * self._wall * self._broker.workers / run_wall
        size = max(2, int(min(self.size, affordable / (_SURVIVORS * len(candidates)))))
        while size < self.size and len(candidates) > 1:
            results = await self._run(candidates, size, capped_by=current)
            candidates = sorted(candidates, key=lambda each: rank(results[each]))
            candidates = candidates[: math.ceil(len(candidates) / _SURVIVORS)]
            size *= _SURVIVORS
        self._results |= await self._run(candidates, self.size)
        return min(candidates, key=lambda each: rank(self._results[each]))

    async def _run(
        self,
        configurations: list[Configuration],
        size: int,
        *,
        capped_by: Configuration | None = None,
        wall: float = math.inf,
        at_least: int = 0,
    ) -> dict[Configuration, list[RunResult]]:
        captime = self._scorer.cutoff
        if capped_by is not None and self._scorer.cappable:
            # Only for the heats: a run far slower than the last step's slowest marks a loser either way.
            slowest = max(result.runtime for result in self._results[capped_by])
            captime = min(captime, 2 * slowest + 0.01)
        rows = await run_batch(
            self._broker,
            configurations,
            self._pairs,
            captime,
            size=size,
            wall=wall,
            at_least=at_least,
            progress=lambda _: self._report(),
            run=self._sitting.run,
        )
        await self._broker.confirm_disputes()
        review, both = self._broker.referee.review, list(zip(self._pairs, rows, strict=False))
        return {each: [review(each, pair, row[each]) for pair, row in both] for each in configurations}

    def _report(self) -> None:
        by_time = (self._broker.ledger.wall - self._start) / self._wall
        by_steps = (len(self.path) - 1) / (self._changes(self._goal) + 1)
        self._progress(min(1.0, max(by_time, by_steps)))

    def _changes(self, configuration: Configuration) -> int:
        return len(changes(self._scenario.space, self._baseline, configuration))

    def _score(self, results: Sequence[RunResult]) -> Score:
        return self._scorer.score(
            [self._scorer.cost(r, self._pairs[i].instance) for i, r in enumerate(results)]
        )

    def _share(self, configuration: Configuration) -> float | None:
        start, goal, here = (
            self._score(self._results[c]) for c in (self._baseline, self._goal, configuration)
        )
        if not goal < start:
            return None
        if goal.failures < start.failures:
            return (start.failures - here.failures) / (start.failures - goal.failures)
        return None if here.failures > goal.failures else (start.cost - here.cost) / (start.cost - goal.cost)

    def _keeps_gain(self, configuration: Configuration) -> bool:
        keeps = (self._share(configuration) or 0.0) >= KEPT_SHARE
        return keeps and (configuration == self._goal or self._is_feasible(self._results[configuration]))

    def _is_feasible(self, results: Sequence[RunResult]) -> bool:
        runs = list(
            zip(
                (pair.instance for pair in self._pairs), results, self._results[self._reference], strict=False
            )
        )
        return all(each.violation_on(runs) <= 0 for each in self._scenario.constraints)
