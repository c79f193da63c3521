"""Searches the surrogate for what to run next: Thompson draws, refined by local search on the acquisition."""

from typing import NamedTuple

import numpy as np

from aparamils.search.guided.model.acquisition import Outlook, Surrogate, undominated
from aparamils.search.guided.model.draws import draw
from aparamils.search.guided.model.encoding import TINY, Floats, Ints
from aparamils.search.guided.model.evidence import distinct, row_hash
from aparamils.search.guided.settings import Settings

_DRAWS, _POOL, _ROUNDS, _ELITES = 24, 160, 3, 6
"""The local search: its starts, the mutants in each round, its rounds, and the parents of the mutants."""
_HEATS = (0.6, 1.4)
_CAUTIONS = np.array([1, 0, 2.5])
"""Multiples of the usual temperature, and of the usual caution: one for each favourite."""
_SURELY_FEASIBLE = 0.9


class Situation(NamedTuple):
    """The search as the proposer needs it, in rows of levels."""

    members: Ints
    """Of the archive; none while nothing is feasible."""
    tried: Ints
    pending: Ints
    spent: Ints
    """Rows of which a further run would tell nothing."""


class Proposer:
    def __init__(self, settings: Settings, rng: np.random.Generator, *, noisy: bool) -> None:
        self._settings, self._rng, self._noisy = settings, rng, noisy
        self._centre: Ints | None = None

    def propose(self, surrogate: Surrogate, situation: Situation, count: int) -> tuple[Ints, Ints, float]:
        """Probes, the favourites that are predicted to beat the archive, and what the first should gain."""
        settings, rng, members = self._settings, self._rng, len(situation.members)
        hot = rng.uniform(*_HEATS, max(_DRAWS, count * self._noisy)) * settings.temperature
        careful = np.repeat(_CAUTIONS, 1 + len(surrogate.limits) + bool(surrogate.versus)) * settings.caution
        # The incumbent lags behind the model, since races are rare while it learns.
        centre = surrogate.reference if self._centre is None else self._centre
        rows = draw(
            surrogate, centre, np.append(0 * careful, hot), np.append(careful, 0 * hot), settings, rng
        )
        optima, probes = rows[: len(careful)], rows[len(careful) :]
        is_plain = self._noisy and not (surrogate.limits or surrogate.versus)
        # Under noise, a tried row that the model rates best owes that to its own luck.
        tried = optima[:0] if is_plain else situation.tried
        outlook = known = Outlook(surrogate, np.vstack([situation.members, tried, optima]))

        if settings.selected and not is_plain:
            is_feasible = (known.feasibility[: -len(optima)] > _SURELY_FEASIBLE) & bool(members)
            feasible = np.flatnonzero(is_feasible | (np.arange(len(is_feasible)) < members))
            front = known.points[feasible]
            best = np.append(feasible[undominated(front)], feasible[np.argsort(front[:, 0])[:_ELITES]])
            elites = known.rows[best if members else np.argsort(-known.feasibility)[:_ELITES]]
            pool = self._search(surrogate, situation, front, rows[: len(careful) + _DRAWS], elites, count)
            pending = situation.pending if settings.pending_aware else pool[:0]
            outlook = Outlook(surrogate, np.vstack([pool[:_POOL], pending, known.rows]))
            favourites, gains = self._favourites(outlook, known, members)
            chosen = self._select(
                outlook, front, min(len(pool), _POOL), len(pending), min(count, settings.selected)
            )
            probes = np.vstack([chosen, probes]) if self._noisy else distinct(np.vstack([chosen, pool]))
        else:
            favourites, gains = self._favourites(outlook, known, members)
        self._centre = favourites[0]
        return probes[:count], favourites[gains > TINY], float(gains[0] * (gains[0] > TINY))

    def _search(
        self,
        surrogate: Surrogate,
        situation: Situation,
        front: Floats,
        starts: Ints,
        elites: Ints,
        count: int,
    ) -> Ints:
        """New rows, by falling expected improvement."""
        multipliers = row_hash(starts)
        seen = np.vstack([situation.spent, situation.pending]) @ multipliers
        pool, scores = starts[:0], np.zeros(0)
        parents, more = elites, count * (not self._noisy)
        for _ in range(_ROUNDS):
            rows = np.vstack([starts, mutants(surrogate, parents, _POOL + more, 1, self._rng)])
            rows = distinct(rows[~np.isin(rows @ multipliers, seen)])
            seen = np.append(seen, rows @ multipliers)
            pool, scores = np.vstack([pool, rows]), np.append(scores, _score(Outlook(surrogate, rows), front))
            order = np.argsort(-scores, kind="stable")
            parents, starts, more = pool[order[:_ELITES]] if len(pool) else elites, starts[:0], 0
        return pool[order]

    def _select(self, outlook: Outlook, front: Floats, candidates: int, pending: int, count: int) -> Ints:
        """Greedily, each as if the pending runs and those chosen before it had already been done."""
        chosen: list[int] = []
        assumed = list(range(candidates, candidates + pending))
        while len(chosen) < min(count, candidates):
            if assumed and self._settings.pending_aware:
                for prediction in filter(None, (outlook.cost, outlook.versus)):
                    prediction.assume_run(assumed)
                front = np.vstack([front, outlook.points[assumed][outlook.feasibility[assumed] > 1 / 2]])
            scores = _score(outlook, front)[:candidates]
            scores[chosen] = -1
            chosen += (assumed := [int(scores.argmax())])
        return outlook.rows[chosen]

    def _favourites(self, outlook: Outlook, known: Outlook, members: int) -> tuple[Ints, Floats]:
        risk = outlook.risk - known.risk[: max(1, members)].min()
        shifts = (risk + caution * outlook.cost.deviation for caution in _CAUTIONS * self._settings.caution)
        gains = np.array([outlook.improvement(known.points[:members], TINY, shift) for shift in shifts])
        return outlook.rows[gains.argmax(axis=1)], gains.max(axis=1)


def mutants(surrogate: Surrogate, parents: Ints, count: int, least: int, rng: np.random.Generator) -> Ints:
    """Changed in a few axes, `least` or more. The more at least, the more often in those that matter."""
    chances = surrogate.cost.importance ** (least / 2) + TINY
    chances = (chances + chances.mean() / 2**least) * (surrogate.cost.encoding.sizes > 1)
    counts = np.minimum(least - 1 + rng.geometric(0.45, count), 6)
    return surrogate.cost.encoding.mutate(
        parents[rng.integers(len(parents), size=count)], counts, chances, rng
    )


def _score(outlook: Outlook, front: Floats) -> Floats:
    return np.asarray(outlook.improvement(front) * np.exp(-outlook.risk))
