"""Races on the user's own objective (Maron and Moore, 1994). They alone change the archive."""

import math
from collections.abc import Iterable, Iterator
from itertools import count, islice

from aparamils.runs.broker import Job
from aparamils.scenario.scoring import Score
from aparamils.search.archive import Archive
from aparamils.search.evaluator import Evaluator
from aparamils.search.guided.model import Model
from aparamils.search.guided.settings import Settings
from aparamils.space.configuration import Configuration


class Race:
    def __init__(self, evaluator: Evaluator, archive: Archive, model: Model, settings: Settings) -> None:
        self._evaluator = evaluator
        self._archive = archive
        self._model = model
        self._settings = settings
        self._raced: dict[tuple[str, str, float], tuple[int, int]] = {}
        self._ahead: dict[int, Iterator[Job]] = {}
        self._intensifying = 0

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
        """Run the archive on more pairs. Then the default and the last incumbent may challenge it again."""
        archive, evaluator = self._archive, self._evaluator
        runs = min(runs, evaluator.max_runs)
        if runs <= archive.runs:
            return
        self._intensifying += 1
        try:
            while lacking := archive.lacking(runs):
                self._ahead[chain] = self._runs_on(lacking, runs, evaluator.scorer.cutoff)
                await evaluator.measure(lacking[0], len(evaluator.history(lacking[0]).costs) + 1, None, chain)
        finally:
            self._intensifying -= 1
        archive.select(max(runs, archive.runs), chain)
        # Under a cap, a worse default costs at most the incumbent's time, so it need never drop out early.
        margin = math.inf if archive.may_cap else self._settings.final_margin
        await self._stays(archive.default, margin, chain)
        await self._stays(evaluator.former[-1], self._settings.race_margin, chain)

    async def keep_up(self, runs: int, chain: int) -> None:
        """Intensify in steps that are worth it, unless another chain does so already."""
        archive = self._archive
        is_step = runs > 1.1 * archive.runs or runs == self._evaluator.max_runs
        if not archive.runs or (is_step and not self._intensifying):
            await self.intensify(runs, chain)

    async def final(self, favourites: list[Configuration], cover: int, chain: int) -> None:
        """Give all the same growing number of runs, until one is left or the pairs end."""
        archive, evaluator = self._archive, self._evaluator
        field = list(dict.fromkeys([*favourites, *evaluator.former[-2:]]))
        while True:
            incumbent, margin = evaluator.incumbent, self._settings.final_margin
            field = [c for c in field if await self._stays(c, margin, chain, horizon=evaluator.max_runs)]
            field = list(dict.fromkeys([*field, incumbent]))
            is_decided = set(field) <= set(archive.members) and archive.runs >= cover
            if is_decided or archive.runs >= evaluator.max_runs:
                break
            await self.intensify(max(math.ceil(1.2 * archive.runs), cover), chain)
        await self.settle(archive.default, chain)

    def runs_ahead(self) -> Iterator[Job]:
        """The runs that the races in progress will probably ask for, each once."""
        for chain in list(self._ahead):
            for job in self._ahead[chain]:  # `yield from` would close it when the caller has had enough
                yield job._replace(chain=chain)
            del self._ahead[chain]

    def spare_runs(self, configurations: Iterable[Configuration]) -> Iterator[Job]:
        """For a space so small that the probes run out: every configuration on every pair."""
        evaluator, some = self._evaluator, list(islice(configurations, 4096))
        for index in islice(count(), evaluator.max_runs):
            for configuration in some:
                total = evaluator.history(evaluator.incumbent).sums[-1]
                captime = evaluator.captime(total if total and self._archive.may_cap else math.inf)
                yield Job(configuration, evaluator.pairs[index], captime)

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
            while n < (last := runs or archive.runs) and challenger not in archive.members:
                known = evaluator.absorb(challenger, last)
                n = last if margin == math.inf else min(last, max(known, n + 1, int(n * 1.4)))
                noise = self._model.surrogate.cost.noise if self._model.surrogate else 1.0
                error = noise * math.sqrt(2 / n - 2 / max(last, horizon))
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
        return Score(failures, cost + slack * self._unit(rival, last) if slack else cost)

    def _unit(self, rival: Configuration, runs: int) -> float:
        """The cost that one unit of slack stands for. Of times it follows the rival's slow runs, wherever they come,
        so that a challenger that is slow on easy instances still reaches the hard ones.
        """
        surrogate, scorer = self._model.surrogate, self._evaluator.scorer
        if surrogate and not math.isnan(surrogate.cost.unit):
            return surrogate.cost.unit
        costs = [
            min(abs(cost), scorer.limit) for cost in self._evaluator.history(rival).costs[: min(runs, 200)]
        ]
        return math.hypot(*costs) / math.sqrt(len(costs))

    def _is_infeasible(
        self, challenger: Configuration, rival: Configuration, n: int, last: int, slack: float
    ) -> bool:
        """Whether it will be further from feasible than the rival, judging by their difference so far."""
        own, theirs, overall = (
            self._archive.rank(*each).violation for each in ((challenger, n), (rival, n), (rival, last))
        )
        return own - theirs + overall > max(overall, 0.0) + slack * self._settings.metric_deviation

    def _runs_on(self, configurations: list[Configuration], last: int, captime: float) -> Iterator[Job]:
        evaluator = self._evaluator
        first = min(len(evaluator.history(configuration).costs) for configuration in configurations)
        return (
            Job(c, evaluator.pairs[index], captime) for index in range(first, last) for c in configurations
        )
