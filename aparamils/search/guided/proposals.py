"""Searches the surrogate for what to run next: Thompson draws, refined by local search on the acquisition."""

from typing import NamedTuple

import numpy as np

from aparamils.search.guided.acquisition import Outlook, Surrogate, undominated
from aparamils.search.guided.draws import Plan, best_levels, legalise
from aparamils.search.guided.encoding import Encoding, Floats, Ints
from aparamils.search.guided.evidence import distinct, row_hash
from aparamils.search.guided.settings import Settings

_DRAWS = 24
_POOL = 160
"""Rows in each round of the local search."""
_ROUNDS = 3
_ELITES = 6
_CAUTIONS = np.array([1.0, 0.0, 2.5])
"""Multiples of the usual caution, one for each favourite."""


class Situation(NamedTuple):
    """The search as the proposer needs it, in rows of levels."""

    members: Ints
    """Of the archive; none while nothing is feasible."""
    tried: Ints
    pending: Ints
    spent: Ints
    """Rows of which a further run would tell nothing."""
    trust: float
    """The share of parameters that a draw may change."""


class Batch(NamedTuple):
    probes: Ints
    favourites: list[tuple[Ints, float]]
    """The rows that are predicted to be best, each with its gain."""


class Proposer:
    def __init__(
        self, encoding: Encoding, settings: Settings, rng: np.random.Generator, *, noisy: bool
    ) -> None:
        self._encoding = encoding
        self._settings = settings
        self._rng = rng
        self._noisy = noisy
        self._is_small = len(encoding.axes) <= settings.small_space
        self._centre: Ints | None = None

    def propose(self, surrogate: Surrogate, situation: Situation, count: int) -> Batch:
        settings, rng = self._settings, self._rng
        # Draws at temperature 0 give the optima of the posterior mean, from two starts for each caution.
        hot = rng.uniform(0.6, 1.4, max(_DRAWS, count * self._noisy)) * settings.temperature
        careful = np.repeat(_CAUTIONS, 2) * settings.caution
        temperatures, cautions = np.append(0 * careful, hot), np.append(careful, 0 * hot)
        # The incumbent lags behind the model, since races are rare while it learns.
        centre = surrogate.reference if self._centre is None else self._centre
        rows = self.draw(surrogate, centre, temperatures, cautions, situation.trust)
        optima, draws = rows[: len(careful)], rows[len(careful) :]

        known = Outlook(surrogate, np.vstack([situation.members, situation.tried, optima]))
        members, tried = len(situation.members), len(known.rows) - len(optima)
        is_member = np.arange(tried) < members
        feasible = np.flatnonzero(is_member | (known.feasibility[:tried] > 0.9) & bool(members))
        front = known.points[feasible]
        is_plain = self._noisy and not (surrogate.limits or surrogate.versus or self._is_small)
        selected = min(count, settings.selected_noisy if is_plain else settings.selected)
        pool = draws[:0]
        if selected:
            best = np.append(feasible[undominated(front)], feasible[np.argsort(front[:, 0])[:_ELITES]])
            elites = known.rows[best if members else np.argsort(-known.feasibility)[:_ELITES]]
            pool = self._search(
                surrogate, situation, front, np.vstack([optima, draws[:_DRAWS]]), elites, count
            )

        pending = situation.pending[-64:] if settings.pending_aware and selected else pool[:0]
        outlook = Outlook(surrogate, np.vstack([pool[:_POOL], pending, known.rows]))
        favourites = self._favourites(outlook, known, members)
        self._centre = favourites[0][0]
        chosen = self._select(outlook, front, min(len(pool), _POOL), len(pending), selected)
        probes = np.vstack([chosen, draws]) if self._noisy else distinct(np.vstack([chosen, pool]))
        if self._noisy:
            jumps = rng.random(len(probes)) < settings.jump_share
            probes[jumps] = self._mutants(surrogate, surrogate.reference[None], int(jumps.sum()), least=2)
        return Batch(probes[:count], favourites)

    def draw(
        self, surrogate: Surrogate, centre: Ints, temperatures: Floats, cautions: Floats, trust: float
    ) -> Ints:
        """Each draw weighs the responses in its own way, so that together they span the trade-offs."""
        count, rng = len(temperatures), self._rng
        share = rng.random(count) if surrogate.versus else np.zeros(count)
        responses = [(surrogate.cost, 1 - share), *([(surrogate.versus, share)] if surrogate.versus else [])]
        responses += [(limited, rng.lognormal(-0.5, 1.0, count)) for limited, _ in surrogate.limits]
        free = (rng.random((len(centre), count)) < trust) | (temperatures == 0)
        rows = best_levels(responses, surrogate.risks, centre, Plan(temperatures, cautions, free), rng)
        return self._encoding.canonical(legalise(self._encoding, rows, centre, rng))

    def neighbours(self, surrogate: Surrogate, members: Ints, current: Ints) -> Ints:
        """Rows that differ in one axis, the most promising first."""
        encoding, rng = self._encoding, self._rng
        count = 2 * _POOL
        chances = (encoding.sizes - 1.0).clip(0, 8)
        rows = distinct(
            encoding.canonical(
                encoding.mutate(np.tile(current, (count, 1)), np.ones(count, int), chances, rng)
            )
        )
        outlook = Outlook(surrogate, np.vstack([members, rows]))
        scores = outlook.improvement(outlook.points[: len(members)], 1.0) * np.exp(-outlook.risk)
        rows = rows[np.argsort(-scores[len(members) :], kind="stable")]
        # Near levels of an ordered axis are nearly the same move, so the axes take turns.
        axes = (rows != current).argmax(axis=1)
        turns = np.tril(axes[:, None] == axes, -1).sum(axis=1) * encoding.ordered[axes]
        return rows[np.argsort(turns, kind="stable")]

    def _search(
        self,
        surrogate: Surrogate,
        situation: Situation,
        front: Floats,
        starts: Ints,
        elites: Ints,
        count: int,
    ) -> Ints:
        """New legal rows, by falling expected improvement."""
        encoding, multipliers = self._encoding, row_hash(starts)
        seen = np.vstack([situation.spent, situation.pending]) @ multipliers
        pool, scores = starts[:0], np.zeros(0)
        parents, more = elites, count * (not self._noisy)
        for _ in range(_ROUNDS):
            rows = np.vstack([starts, self._mutants(surrogate, parents, _POOL + more)])
            rows = distinct(rows[~np.isin(rows @ multipliers, seen)])
            seen = np.append(seen, rows @ multipliers)
            outlook = Outlook(surrogate, rows)
            pool, scores = np.vstack([pool, rows]), np.append(scores, self._score(outlook, front))
            order = np.argsort(-scores, kind="stable")
            legal = (row for row in pool[order] if encoding.allows(row.tolist()))
            leaders = [row for row, _ in zip(legal, range(_ELITES), strict=False)]
            parents, starts, more = np.array(leaders) if leaders else elites, starts[:0], 0
        return pool[order]

    def _select(self, outlook: Outlook, front: Floats, candidates: int, pending: int, count: int) -> Ints:
        """Greedily, each as if the pending runs and those chosen before it had already been done."""
        chosen: list[int] = []
        assumed, is_open = list(range(candidates, candidates + pending)), np.ones(candidates, bool)
        while len(chosen) < count and is_open.any():
            if assumed and self._settings.pending_aware:
                for prediction in filter(None, (outlook.cost, outlook.versus)):
                    prediction.assume_run(assumed)
                front = np.vstack([front, outlook.points[assumed][outlook.feasibility[assumed] > 0.5]])
            for best in np.argsort(-self._score(outlook, front)[:candidates], kind="stable").tolist():
                was_open, is_open[best] = is_open[best], False
                if was_open and self._encoding.allows(outlook.rows[best].tolist()):
                    chosen += (assumed := [best])
                    break
        return outlook.rows[chosen]

    def _favourites(self, outlook: Outlook, known: Outlook, members: int) -> list[tuple[Ints, float]]:
        favourites = []
        risk = outlook.risk - known.risk[: max(1, members)].min()
        for caution in _CAUTIONS * self._settings.caution:
            gains = outlook.improvement(known.points[:members], 1e-6, risk + caution * outlook.cost.deviation)
            order = np.argsort(-gains, kind="stable").tolist()
            best = next((k for k in order if self._encoding.allows(outlook.rows[k].tolist())), order[0])
            favourites.append((outlook.rows[best], float(gains[best])))
        return favourites

    def _score(self, outlook: Outlook, front: Floats) -> Floats:
        return np.asarray(outlook.improvement(front, self._settings.exploration) * np.exp(-outlook.risk))

    def _mutants(self, surrogate: Surrogate, parents: Ints, count: int, least: int = 1) -> Ints:
        """Changed in a few axes, and more often in those that matter."""
        if not count:
            return parents[:0]
        encoding, rng = self._encoding, self._rng
        chances = np.sqrt(surrogate.cost.importance) + 1e-9
        chances = (chances + chances.mean() / 2) * (encoding.sizes > 1)
        counts = np.minimum(least - 1 + rng.geometric(0.45, count), 6)
        rows = parents[rng.integers(len(parents), size=count)]
        return encoding.canonical(encoding.mutate(rows, counts, chances, rng))
