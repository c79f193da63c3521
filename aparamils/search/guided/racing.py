"""Races on the user's own objective (Maron and Moore, 1994). They alone change the archive."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import count, islice
from statistics import fmean

import anyio

from aparamils.runs.broker import Job
from aparamils.runs.records import Pair, RunResult
from aparamils.scenario.scoring import Score
from aparamils.search.archive import Archive
from aparamils.search.evaluator import Evaluator
from aparamils.search.guided.model.model import Model
from aparamils.search.guided.settings import Settings
from aparamils.space.configuration import Configuration

_PROVEN = 3
_STAGE_GROWTH, _FINAL_GROWTH, _LEAST_GROWTH = 1.4, 1.2, 1.1
"""By what factor the pairs grow: in a race, in the final race, and at least for the archive."""


class Race:
    def __init__(self, evaluator: Evaluator, archive: Archive, model: Model, settings: Settings) -> None:
        self._evaluator, self._archive, self._model, self._settings = evaluator, archive, model, settings
        self._raced: dict[tuple[str, str, float], tuple[int, int]] = {}
        self._ahead: dict[int, Iterator[Job]] = {}
        self._due: tuple[tuple[object, ...], Iterator[Job]] = (), iter(())
        self._intensifying = 0
        self._traps: deque[Pair] = deque(maxlen=settings.traps)
        """The latest pairs on which a configuration failed after it had solved several."""

    def run_finished(self, job: Job, result: RunResult) -> None:
        evaluator = self._evaluator
        if evaluator.scorer.solved(result) or evaluator.is_capped(result) or job.pair in self._traps:
            return
        is_proven = len(evaluator.history(job.configuration).costs) >= _PROVEN
        if is_proven and job.configuration != self._archive.default:
            self._traps.appendleft(job.pair)

    async def challenge(
        self, challenger: Configuration, rival: Configuration, margin: float, chain: int
    ) -> bool:
        """Whether the challenger wins. Against a member of the archive, that means to enter it.

        A lost race is repeated once it would be twice as long, and each time with a wider margin.
        """
        archive = self._archive
        alone = None if rival in archive.members else rival
        key = (challenger.id, alone.id if alone else "", margin)
        # A rival outside the archive gets one more run in each race, as in FocusedILS.
        runs = min(len(self._evaluator.history(alone).costs) + 1, archive.runs) if alone else archive.runs
        earlier_runs, attempts = self._raced.get(key, (0, 0))
        if challenger == rival or challenger in archive.members or runs < 2 * earlier_runs:
            return False
        self._raced[key], margin = (runs, attempts + 1), margin * (attempts + 1)
        if alone is None:
            await self._stays(challenger, margin, chain)
            return challenger in archive.members
        await self._evaluator.measure(alone, runs, None, chain)
        stays = await self._stays(challenger, margin, chain, alone, runs)
        return stays and not archive.covers(alone, challenger, runs)

    async def settle(self, challenger: Configuration, chain: int) -> None:
        """A race that nobody leaves before the result is certain."""
        await self._stays(challenger, math.inf, chain)

    async def intensify(self, runs: int, chain: int) -> None:
        """Run the archive on more pairs. Then the last incumbent and the default may challenge it again."""
        archive, evaluator = self._archive, self._evaluator
        if (runs := min(runs, evaluator.max_runs)) <= archive.runs:
            return
        self._intensifying += 1
        try:
            if await self._extend(runs, chain):
                await self._repair(evaluator.incumbent, chain)
            for other in evaluator.former[-1], archive.default:
                await self._stays(other, self._settings.race_margin, chain)
        finally:
            self._intensifying -= 1

    async def keep_up(self, runs: int, chain: int) -> None:
        """Intensify in steps that are worth it, unless another chain does so already."""
        is_step = runs > _LEAST_GROWTH * self._archive.runs or runs == self._evaluator.max_runs
        if not self._archive.runs or (is_step and not self._intensifying):
            await self.intensify(runs, chain)

    async def final(self, favourites: list[Configuration], chain: int) -> None:
        """Give all the same growing number of runs, until one is left or the pairs end."""
        archive, evaluator = self._archive, self._evaluator
        field = list(dict.fromkeys([*favourites, *evaluator.former[-2:]]))
        while True:
            incumbent, margin = evaluator.incumbent, self._settings.final_margin
            # The default may have lost on unlucky first pairs. If it is worse, it leaves again at no cost.
            field = list(dict.fromkeys([*field, archive.default]))
            field = [c for c in field if await self._stays(c, margin, chain, horizon=evaluator.max_runs)]
            field = list(dict.fromkeys([*field, incumbent]))
            is_decided = set(field) <= set(archive.members) and not self._intensifying
            if is_decided or archive.runs >= evaluator.max_runs:
                break
            await self.intensify(math.ceil(_FINAL_GROWTH * archive.runs), chain)
        await self.settle(archive.default, chain)

    def runs_ahead(self, due: int) -> Iterator[Job]:
        """Each once: what the races will probably ask for, and the archive's runs on `due` pairs."""
        for chain in list(self._ahead):
            for job in self._ahead[chain]:  # `yield from` would close it when the caller has had enough
                yield job._replace(chain=chain)
            del self._ahead[chain]
        if self._due[0] != (state := (due, *self._archive.members)):
            self._due = state, self._runs_on(self._archive.members, due, self._evaluator.scorer.cutoff)
        for job in self._due[1]:
            yield job

    def spare_runs(self, configurations: Iterable[Configuration]) -> Iterator[Job]:
        """For a space so small that the probes run out: every configuration on every pair."""
        evaluator, some = self._evaluator, list(islice(configurations, 4096))
        for index in islice(count(), evaluator.max_runs):
            for configuration in some:
                total = evaluator.history(evaluator.incumbent).sums[-1]
                captime = evaluator.captime(total if total and self._archive.may_cap else math.inf)
                yield Job(configuration, evaluator.pairs[index], captime)

    async def _extend(self, runs: int, chain: int) -> bool:
        """Whether a member failed. It stops there, so that one which avoids that gets the further runs."""
        archive, evaluator, has_failed = self._archive, self._evaluator, False
        if is_doubling := runs >= 2 * await self._settled_runs() > 0:
            archive.doubling = doubled = anyio.Event()
        while lacking := archive.lacking(runs):
            history = evaluator.history(lacking[0])
            self._ahead[chain] = self._runs_on(lacking, runs, evaluator.scorer.cutoff)
            await evaluator.measure(lacking[0], len(history.costs) + 1, None, chain)
            if not evaluator.scorer.solved(history.results[-1]) and lacking[0] != archive.default:
                runs, has_failed = min(runs, len(history.costs)), True
        self._ahead.pop(chain, None)
        archive.select(max(runs, archive.runs), chain)
        if is_doubling:
            archive.doubling = None
            doubled.set()
        return has_failed

    async def _settled_runs(self) -> int:
        """The archive's pairs, once they have doubled if they are doing so."""
        while self._archive.doubling is not None:
            await self._archive.doubling.wait()
        return self._archive.runs

    async def _stays(
        self,
        challenger: Configuration,
        margin: float,
        chain: int,
        alone: Configuration | None = None,
        runs: int = 0,
        horizon: int = 0,
    ) -> bool:
        """Run a challenger on ever more pairs, until it has them all or trails by `margin` standard errors.

        The margin is for the pairs still to come, up to the `horizon`. It shrinks to nothing at the last.
        """
        archive, evaluator, n = self._archive, self._evaluator, 0
        try:
            if margin < math.inf and challenger not in archive.members and not archive.versus:
                if (lead := await self._lead_on_traps(challenger, alone or evaluator.incumbent, chain)) < 0:
                    return False
                margin = math.inf if lead else margin
            while n < (last := runs or await self._settled_runs()) and challenger not in archive.members:
                known = evaluator.absorb(challenger, last)
                n = last if margin == math.inf else min(last, max(known, n + 1, int(n * _STAGE_GROWTH)))
                error = self._model.noise * math.sqrt(2 / n - 2 / max(last, horizon))
                slack = (
                    margin * (error + self._settings.tolerance * (last - n) / n) if margin < math.inf else 0
                )
                rivals = [alone] if alone else list(archive.members)
                bound = self._bound(challenger, rivals, n, last, slack)
                if (left := evaluator.own_allowance(n, bound) - evaluator.history(challenger).sums[-1]) > 0:
                    self._ahead[chain] = self._runs_on(
                        [challenger], min(last, 2 * n), evaluator.captime(left)
                    )
                score = await evaluator.measure(challenger, n, bound, chain)
                if score.capped or self._is_infeasible(challenger, rivals[0], n, last, slack):
                    return False
                if (bound := self._bound(challenger, rivals, n, last, slack)) is not None and score > bound:
                    return False
            return True
        finally:
            self._ahead.pop(chain, None)
            archive.offer(challenger, chain)

    async def _repair(self, failing: Configuration, chain: int) -> None:
        """If the default solves what the incumbent failed on, a value is to blame, and the model can tell."""
        is_to_blame = await self._lead_on_traps(self._archive.default, failing, chain) > 0
        for _ in range(self._settings.repairs * is_to_blame):
            await self._model.refresh(force=True)
            if self._evaluator.incumbent != failing or not self._model.favourites:
                return
            await self.challenge(self._model.favourites[0], failing, self._settings.favourite_margin, chain)

    async def _lead_on_traps(self, challenger: Configuration, rival: Configuration, chain: int) -> int:
        """How many more of the traps it solves than the rival. One failure outweighs many quick runs."""
        evaluator, history, lead = self._evaluator, self._evaluator.history(rival), 0
        if not self._traps or len(history.results) < _PROVEN:
            return 0
        solved = evaluator.scorer.solved
        theirs = {evaluator.pairs[index]: result for index, result in enumerate(history.results)}
        for pair in sorted(filter(theirs.__contains__, self._traps), key=lambda pair: solved(theirs[pair])):
            seconds = self._settings.trap_cap * max(theirs[pair].runtime, history.seconds / len(theirs))
            captime = evaluator.captime(seconds if self._archive.may_cap else math.inf)
            lead += solved(await evaluator.ask(challenger, pair, captime, chain)) - solved(theirs[pair])
            if lead < 0:
                break
        return lead

    def _bound(
        self, challenger: Configuration, rivals: list[Configuration], n: int, last: int, slack: float
    ) -> Score | None:
        """The score to beat on `n` pairs: that of the best feasible rival which is no worse in `versus`."""
        archive, known = self._archive, min(n, len(self._evaluator.history(challenger).costs))
        if archive.versus:
            own = archive.rank(challenger, known).versus if known else -math.inf
            own -= abs(own) * slack * self._settings.metric_deviation
            rivals = [rival for rival in rivals if known and archive.rank(rival, known).versus <= own]
        if not rivals or archive.rank(rivals[0], last).violation > 0:
            return None
        rival = rivals[0]  # the archive is sorted by cost
        failures, cost = self._evaluator.score(rival, last).failures, self._evaluator.score(rival, n).cost
        return Score(failures, self._loosened(cost, slack, rival, n, last) if slack else cost)

    def _loosened(self, cost: float, slack: float, rival: Configuration, n: int, last: int) -> float:
        """A time's slack follows the rival's slow runs, wherever they come, and grows if the first pairs
        are easy. So a challenger that is slow on easy instances still reaches the hard ones.
        """
        surrogate, limit = self._model.surrogate, self._evaluator.scorer.limit
        if surrogate and not math.isnan(surrogate.cost.unit):
            return cost + slack * surrogate.cost.unit
        costs = [min(abs(each), limit) for each in self._evaluator.history(rival).costs[: min(last, 200)]]
        unseen = max(0, fmean(costs) - fmean(costs[:n])) if self._evaluator.scorer.timed else 0
        return cost + unseen / 2 + slack * math.hypot(*costs) / math.sqrt(len(costs))

    def _is_infeasible(
        self, challenger: Configuration, rival: Configuration, n: int, last: int, slack: float
    ) -> bool:
        """Whether it will be further from feasible than the rival."""
        allowed = max(self._archive.rank(rival, last).violation, 0) + slack * self._settings.metric_deviation
        return self._archive.expected_violation(challenger, n, rival, last) > allowed

    def _runs_on(self, configurations: list[Configuration], last: int, captime: float) -> Iterator[Job]:
        evaluator = self._evaluator
        first = min(len(evaluator.history(configuration).costs) for configuration in configurations)
        return (
            Job(c, evaluator.pairs[index], captime) for index in range(first, last) for c in configurations
        )
