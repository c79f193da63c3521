"""Races on the user's own objective. They alone decide the incumbent."""

import math
import statistics
from collections.abc import Iterator

from aparamils.runs.broker import Job
from aparamils.scenario.scoring import Score, capped_score
from aparamils.search.evaluator import Evaluator
from aparamils.search.guided.advisor import Advisor
from aparamils.space.configuration import Configuration

_RACE_ROOM = 0.7
"""In standard errors. It is small, since most challengers are worse and a lost race is repeated later."""
_FINAL_ROOM = 2.0
_TRUSTED_PAIRS = 30


def _stages(first: int, last: int, growth: float) -> Iterator[int]:
    n = min(first, last)
    while n < last:
        yield n
        n = max(n + 1, int(n * growth))
    yield last


class Racer:
    def __init__(self, evaluator: Evaluator, advisor: Advisor) -> None:
        self._evaluator = evaluator
        self._advisor = advisor
        self._field: list[Configuration] = []
        self._field_runs = 0
        self._promising: dict[int, tuple[Configuration, int]] = {}

    async def race(
        self, challenger: Configuration, rival: Configuration, runs: int, chain: int, *, promising: bool
    ) -> bool:
        """Whether the challenger is better on the first `runs` pairs. Idle workers help a `promising` one."""
        if promising:
            self._promising[chain] = challenger, runs
        try:
            return await self._race(challenger, rival, runs, chain)
        finally:
            self._promising.pop(chain, None)

    async def _race(self, challenger: Configuration, rival: Configuration, runs: int, chain: int) -> bool:
        """The challenger drops out once it is clearly behind."""
        evaluator = self._evaluator
        for n in _stages(1, runs, 1.4):
            bound = of_rival = await evaluator.measure(rival, n, None, chain)
            if n < runs:
                # The room shrinks as the evidence grows, so that one unlucky run loses nothing good.
                bound = self._loosened(
                    self._without_luck(rival, of_rival), _RACE_ROOM * math.sqrt(2 / n - 2 / runs)
                )
            of_challenger = await evaluator.measure(challenger, n, bound, chain)
            if of_challenger > bound:
                return False
            await self._advisor.refresh()
        if of_challenger < of_rival and rival == evaluator.incumbent:
            await evaluator.challenge(challenger, runs, chain)
        return of_challenger < of_rival

    async def final(self, finalists: list[Configuration], default: Configuration, chain: int) -> None:
        """Give all the same growing number of runs until one is left, or the budget or the pairs end."""
        evaluator, ledger = self._evaluator, self._evaluator.broker.ledger
        # A round that the budget cuts short decides nothing, so a small budget admits few.
        runs_left = ledger.expected_runs - ledger.executed
        affordable = runs_left / (1.5 * max(2, evaluator.incumbent_runs))
        finalists = list(dict.fromkeys([evaluator.incumbent, *finalists]))
        del finalists[1 + int(min(max(1, affordable), len(finalists))) :]
        # The default may have lost on a few unlucky runs. If it is really worse, it soon leaves again.
        if default not in finalists and affordable >= 1 and evaluator.incumbent_runs > 2:
            finalists.append(default)
        field = self._field = sorted(finalists, key=self._advisor.expected)
        began, left_at = ledger.done, dict.fromkeys(finalists, 0)
        for n in _stages(min(2, max(1, evaluator.incumbent_runs)), evaluator.max_runs, 1.15):
            self._field_runs = n
            scores = await self._round(n, chain)
            ranked = sorted(field, key=scores.__getitem__)
            leader = ranked[0]
            if n >= evaluator.incumbent_runs:
                await evaluator.challenge(leader, n, chain)
                # The weakest leave on a schedule too, so that the last two get most of the runs.
                share_left = (1 - ledger.done) / (1 - began) if began < 1 else 0
                del ranked[max(2, math.ceil(len(finalists) * share_left)) :]
            kept = [c for c in ranked if not scores[c].capped]
            # The incumbent was chosen for its luck on the first pairs, so those alone must not decide.
            if n >= min(runs_left / (3 * len(finalists)), _TRUSTED_PAIRS):
                kept = [c for c in kept if not self._is_beaten(c, leader, n)]
            left_at |= {c: n for c in field if c not in kept}
            # One that left comes back if the leader's later runs have made the leader look worse than it.
            back = [c for c in finalists if n >= 2 * left_at[c] > 0 and self._overall(c) < scores[leader]]
            field[:] = dict.fromkeys([*kept, *back, evaluator.incumbent])
            if len(field) == 1:
                break
        field.clear()

    def next_runs(self) -> Iterator[Job]:
        """The runs that the final race and the promising challengers will probably ask for."""
        evaluator = self._evaluator
        last = min(self._field_runs + evaluator.broker.workers, evaluator.max_runs)
        yield from self._runs_ahead(self._field, last)
        for challenger, runs in self._promising.values():
            yield from self._runs_ahead([evaluator.incumbent, challenger], runs)

    def _runs_ahead(self, rivals: list[Configuration], last: int) -> Iterator[Job]:
        evaluator = self._evaluator
        done = {configuration: len(evaluator.history(configuration).costs) for configuration in rivals}
        known = evaluator.history(evaluator.incumbent).costs
        for index in range(min(done.values(), default=last), last):
            for configuration, runs in done.items():
                if runs <= index <= max(2, 2 * runs):
                    captime = evaluator.scorer.cutoff
                    if runs < 2 and evaluator.capping != "none" and configuration != evaluator.incumbent:
                        # Without a record it may be hopeless, and must not hold a slot for a whole cutoff.
                        captime = evaluator.captime(2 * max(known[:3], default=math.inf))
                    yield Job(configuration, evaluator.pairs[index], captime)

    async def _round(self, n: int, chain: int) -> dict[Configuration, Score]:
        evaluator = self._evaluator
        scores: dict[Configuration, Score] = {}
        # If the incumbent has its runs already, it gives all the others a bound for free.
        first = [evaluator.incumbent] if evaluator.incumbent_runs >= n else []
        for configuration in dict.fromkeys([*first, *self._field]):
            # The second term allows for one run far out in a heavy tail.
            bound = self._loosened(min(scores.values()), 3 * math.sqrt(2 / n) + 8 / n) if scores else None
            scores[configuration] = await evaluator.measure(configuration, n, bound, chain)
        return scores

    def _without_luck(self, configuration: Configuration, on_first_pairs: Score) -> Score:
        """A rival that times out now and then looks too good on the pairs before its first timeout."""
        overall = self._overall(configuration)
        if on_first_pairs.failures < overall.failures or overall.cost <= on_first_pairs.cost:
            return max(on_first_pairs, overall)
        if not self._advisor.evidence.logarithmic:
            return on_first_pairs
        return Score(on_first_pairs.failures, math.sqrt(max(on_first_pairs.cost, 0.0) * overall.cost))

    def _overall(self, configuration: Configuration) -> Score:
        runs = len(self._evaluator.history(configuration).costs)
        return self._evaluator.score(configuration, runs) if runs else capped_score(1)

    def _loosened(self, score: Score, deviations: float) -> Score:
        return Score(score.failures, score.cost + deviations * self._advisor.run_deviation(score.cost))

    def _is_beaten(self, configuration: Configuration, leader: Configuration, n: int) -> bool:
        """A paired test on the runs so far."""
        evaluator = self._evaluator
        if evaluator.score(configuration, n).failures > evaluator.score(leader, n).failures:
            return True
        paired = zip(
            evaluator.history(configuration).costs[:n], evaluator.history(leader).costs[:n], strict=True
        )
        gaps = [own - best for own, best in paired if own < math.inf and best < math.inf]
        if len(gaps) < 5 or configuration == leader:
            return False
        mean = statistics.fmean(gaps)
        variance = statistics.fmean([(gap - mean) * (gap - mean) for gap in gaps])
        return mean >= _FINAL_ROOM * math.sqrt(variance / (len(gaps) - 1))
