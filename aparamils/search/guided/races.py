"""Races on the user's objective (Maron and Moore, 1994). Any number are open, and none waits for another."""

import math
import random
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from aparamils.runs.history import Job, Run
from aparamils.runs.records import Instance, Status
from aparamils.search.guided.arrays import LARGEST, Floats, Ints
from aparamils.search.guided.costs import Row
from aparamils.search.guided.incumbents import Incumbents
from aparamils.search.guided.settings import Settings
from aparamils.search.strategy import Context
from aparamils.space.configuration import Configuration

_FAILURE = 1e200
"""Stands for a cost that is infinite, and outweighs any sum of others."""
_METRIC_DEVIATION = 0.1
"""By what share a metric is taken to differ from pair to pair between two configurations."""
_FEW = 3


@dataclass(eq=False)
class Race:
    """A challenger against a rival, on the pairs that the rival has finished."""

    challenger: Configuration
    margin: float
    """By how many standard errors the challenger may trail before it drops out."""
    rival: Configuration | None = None
    """None stands for whoever is the incumbent."""
    chain: int = 0
    allowance: float = 0.0
    """It wins even if its cost is higher by this much."""
    least_pairs: int = 0
    """It does not drop out before these."""
    may_prune: bool = False
    """Whether its runs may be pruned, which loses the race."""
    won: bool | None = None
    slack: float = math.inf
    """By how much more it may fall behind, in the sum over all pairs."""
    first_pair: int = 0
    pending: list[Job] = field(default_factory=list)


class Races:
    """The open races. Each gives its challenger more pairs until it has them all or is clearly behind."""

    def __init__(
        self,
        context: Context,
        incumbents: Incumbents,
        deviation: Callable[[Floats], float],
        settings: Settings,
    ) -> None:
        self._context, self._costs, self._incumbents = context, incumbents.costs, incumbents
        self._deviation, self._settings = deviation, settings
        self._random = random.Random(f"races {context.seed}")
        self._lost: dict[tuple[str, str, float], tuple[int, int]] = {}
        self._failures, self._solved = Counter[Instance](), set[Instance]()
        self.open: list[Race] = []

    def start(self, race: Race) -> bool:
        """Whether it stays open. A lost race is repeated once it is twice as long, with a wider margin."""
        key = race.challenger.id, race.rival.id if race.rival else "", race.margin
        size, attempts = self._lost.get(key, (0, 0))
        if any((other.challenger, other.rival) == (race.challenger, race.rival) for other in self.open):
            race.won = False
            return False
        if self._incumbents.size >= 2 * size:
            self._lost[key] = self._incumbents.size, (attempts := attempts + 1)
        race.margin *= attempts
        race.may_prune = self._context.scenario.search.prune and race.margin < self._settings.model_margin
        race.first_pair = self._random.randrange(self._incumbents.size)
        self.open.append(race)
        self._judge(race)
        return race.won is None

    def close(self, margin: float) -> None:
        """Give up the races of challengers that were trusted with less than this margin."""
        for race in [race for race in self.open if race.margin < margin]:
            race.won = False
            self.open.remove(race)

    def tell(self, run: Run) -> None:
        context, (configuration, pair, result, _) = self._context, run
        if context.scorer.solved(result):
            self._solved.add(pair.instance)
        elif not context.is_capped(result):
            self._failures[pair.instance] += 1
        for race in [race for race in self.open if race.challenger == configuration]:
            self._judge(race)

    def jobs(self, race: Race) -> Iterator[Job]:
        """The next pairs. The longer the challenger has lasted, the more run at once."""
        context, costs, pending = self._context, self._costs, self._context.history.pending
        race.pending = [job for job in race.pending if job.key in pending]
        done = len(context.history.results(race.challenger))
        width = math.ceil(context.workers / self._settings.width) + done // 2
        if race.won is not None or len(race.pending) >= width or self._judge(race) is not None:
            return
        rival = costs[race.rival or self._incumbents.best]
        is_front = context.scenario.objective.versus
        may_cap = context.capping != "none" and not is_front and self._incumbents.is_feasible
        own = costs[race.challenger]
        for k in self._order(race):
            if (race.challenger.id, costs.pairs[k]) in pending:
                continue
            # Above this time the race is lost. A run that is repeated gets at least twice as long.
            known = float(np.nan_to_num(own.costs[k]))
            seconds = max(max(rival.costs[k], known) + race.slack, 2 * known)
            is_capped = may_cap and not math.isnan(rival.costs[k])
            job = costs.job(race.challenger, costs.pairs[k], seconds if is_capped else math.inf, race.chain)
            race.pending.append(job)
            yield job
            if len(race.pending) >= width:
                return

    def _order(self, race: Race) -> list[int]:
        """Failures carry the objective, so the rival's come first, unless they look hopeless for all."""
        costs, size = self._costs, self._incumbents.size
        own, rival = costs[race.challenger], costs[race.rival or self._incumbents.best]
        pairs = np.flatnonzero(~own.complete[:size] & (rival.complete[:size] | (race.rival is None)))
        order = (pairs - race.first_pair) % size + size * ~rival.complete[pairs]
        order[rival.failed[pairs]] = 2 * size
        if chances := self._chances(own, rival):
            order[np.isin(pairs, chances)] = -2
        return list(pairs[np.argsort(order, kind="stable")].tolist())

    def _chances(self, own: Row, rival: Row) -> list[int]:
        """The pairs on which the rival failed and the challenger may well succeed."""
        failed = rival.failed[: self._incumbents.size].nonzero()[0]
        if not len(failed) or own.failed[failed].sum() >= max(2, own.complete[failed].sum()):
            return []
        instances = {k: self._costs.pairs[k].instance for k in failed[~own.complete[failed]].tolist()}
        return [k for k, each in instances.items() if each in self._solved or self._failures[each] < _FEW]

    def _judge(self, race: Race) -> bool | None:
        """Close the race if it is decided."""
        incumbents, own = self._incumbents, self._costs[race.challenger]
        pairs, results = incumbents.finished, self._context.history.results
        if race.rival:
            pairs = np.flatnonzero(self._costs[race.rival].complete[: incumbents.size])
        if race.challenger in incumbents.members or not incumbents.is_eligible(race.challenger):
            race.won = race.challenger in incumbents.members
        elif race.may_prune and any(
            each.status is Status.PRUNED for each in results(race.challenger).values()
        ):
            race.won = False
        elif not len(pairs):
            race.won = False if race.rival else None
        elif not own.complete[pairs].all():
            race.won = False if self._is_behind(race, pairs) else None
        elif race.rival:
            race.won = not incumbents.rank(race.rival, pairs).covers(incumbents.rank(race.challenger, pairs))
        else:
            race.won = incumbents.offer(race.challenger, race.chain, race.allowance)
        if race.won is not None and race in self.open:
            self.open.remove(race)
        return race.won

    def _is_behind(self, race: Race, pairs: Ints) -> bool:
        """Whether it trails by more than the pairs to come are likely to make up for. Sets the slack."""
        incumbents, own, scenario = self._incumbents, self._costs[race.challenger], self._context.scenario
        is_run = ~np.isnan(own.costs[pairs])
        done, n = int(is_run.sum()), len(pairs)
        if own.failed.sum() >= max(done, _FEW * (1 + race.margin)):  # even if its rival fails as often
            return True

        def errors(k: int) -> float:
            """The allowed deficit after k pairs, in deviations. It shrinks to nothing at the last pair."""
            return race.margin * (math.sqrt(2 * k * (1 - k / n)) + self._settings.tolerance * (n - k))

        rival: Configuration | None = race.rival or incumbents.best
        race.slack = math.inf
        if scenario.constraints or scenario.objective.versus:
            shared = pairs[own.complete[pairs]]
            leeway = _METRIC_DEVIATION * errors(len(shared)) / max(1, len(shared))
            if len(shared) >= max(1, race.least_pairs) and self._is_infeasible(race, shared, pairs, leeway):
                return True
            rival = self._nearest_rival(race, shared, pairs, leeway)
        if rival is None:
            return False
        theirs = self._costs[rival]
        mine, other, deviation, scale = self._comparable(own.costs[pairs], theirs.costs[pairs])
        allowance = scale * (
            race.allowance + (0 if race.rival else incumbents.handicap(race.challenger, rival))
        )
        deficit = float((mine - other)[is_run].sum())
        # It may yet solve what the rival failed on, and where the pairs so far were easy, win on hard ones.
        hopes = float(other[np.isin(pairs, chances)].sum()) if (chances := self._chances(own, theirs)) else 0
        if self._context.scorer.cappable and done:
            hopes += max(0, np.minimum(other, scenario.scorer.cutoff).mean() * done - other[is_run].sum()) / 2
        upcoming = min(n, done + 1)
        race.slack = max(0, errors(upcoming) * deviation + hopes + max(0, allowance) * n - deficit)
        if done < min(race.least_pairs, n):
            race.slack = max(race.slack, 10 * float(other.mean()))
            return bool(done == n)
        is_capped = (is_run & ~own.complete[pairs]).any()
        bound = errors(done) * deviation + hopes + allowance * (n if allowance > 0 else done)
        return bool(done and (deficit > bound or (is_capped and deficit >= bound - 1e-9)))

    def _comparable(self, own: Floats, rival: Floats) -> tuple[Floats, Floats, float, float]:
        """Both on a scale whose sum decides, one run's deviation there, and the worth of a unit of cost."""
        scorer = self._context.scorer
        if (statistic := scorer.objective.statistic) in ("median", "q90"):  # runs above the rival's quantile
            share = 1 / 2 if statistic == "median" else 1 / 10
            above = own >= scorer.score(rival.tolist()).cost
            return above.astype(float), np.full(len(rival), share), math.sqrt(share * (1 - share)), 0
        scale, finite = 1.0, rival[np.isfinite(rival)]
        deviation = self._deviation(
            np.minimum(np.abs(finite), min(LARGEST, scorer.limit if scorer.timed else math.inf))
        )
        if statistic == "geomean":
            own, rival = (np.copysign(1, each) * np.log(np.abs(each) + 1e-9) for each in (own, rival))
            scale = 1 / (abs(scorer.score(finite.tolist()).cost) + 1e-9) if len(finite) else 0
            deviation *= scale
        own, rival = (
            np.where(each == math.inf, _FAILURE, np.clip(each, -LARGEST, LARGEST)) for each in (own, rival)
        )
        return own.astype(float), rival.astype(float), deviation, scale

    def _is_infeasible(self, race: Race, shared: Ints, pairs: Ints, leeway: float) -> bool:
        """Whether it will be further from feasible than its rival, if it goes on as the rival did."""
        rank, rival = self._incumbents.rank, race.rival or self._incumbents.best
        own, early, late = (
            rank(race.challenger, shared),
            rank(rival, shared),
            rank(rival, pairs if race.rival else None),
        )
        if not self._context.scenario.constraints or math.inf in (early.violation, late.violation):
            return False
        expected = own.violation + late.violation - early.violation
        if min(own.violation, early.violation) > -1 and not any(
            c.each for c in self._context.scenario.constraints
        ):
            expected = (1 + own.violation) * (1 + late.violation) / (1 + early.violation) - 1
        return expected > max(late.violation, 0) + leeway

    def _nearest_rival(self, race: Race, shared: Ints, pairs: Ints, leeway: float) -> Configuration | None:
        """The cheapest feasible rival that is no worse in `versus`. Its cost is the one to beat."""
        rank, rivals = self._incumbents.rank, [race.rival] if race.rival else self._incumbents.members
        if self._context.scenario.objective.versus:
            own = rank(race.challenger, shared).versus if len(shared) else -math.inf
            rivals = [
                each
                for each in rivals
                if len(shared) and rank(each, shared).versus <= own - abs(own) * leeway
            ]
        return rivals[0] if rivals and rank(rivals[0], pairs if race.rival else None).violation <= 0 else None
