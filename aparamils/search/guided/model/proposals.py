"""Searches the surrogate for probes, which teach it most, and for challengers, which it expects to win."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aparamils.search.guided.arrays import TINY, Floats, Ints
from aparamils.search.guided.model.acquisition import Acquisition, Surrogate, undominated
from aparamils.search.guided.model.encoding import Encoding, distinct, row_keys
from aparamils.search.guided.settings import Settings

_DRAWS, _ROUNDS, _POOL, _ELITES = 24, 3, 160, 6
"""The local search: its starts, its rounds, the mutants in each round, and their parents."""
_CAUTIONS = np.array([1, 0, 2.5])
"""Multiples of the usual caution, one for each challenger."""
_SPARSITY = 3
"""Where the model cannot hold all parameters, few matter, so a change needs this many times the caution."""
_SURELY_FEASIBLE = 0.9
_MOST_PARENT_VALUES = 64


class Situation(NamedTuple):
    """The search as the proposer needs it, in rows of levels."""

    incumbents: Ints
    """None while nothing is feasible."""
    tried: Ints
    pending: Ints
    spent: Ints
    """Rows of which a further run would tell nothing."""
    held: Ints
    """The axes that must stay as the incumbent has them."""
    simplifies: bool


class Proposer:
    """Makes the proposals of one surrogate."""

    def __init__(
        self, surrogate: Surrogate, situation: Situation, settings: Settings, rng: np.random.Generator
    ) -> None:
        self._surrogate, self._situation, self._settings, self._rng = surrogate, situation, settings, rng
        self._encoding = surrogate.cost.encoding
        cautions = np.repeat(_CAUTIONS, 1 + len(surrogate.limits) + bool(surrogate.versus)) * settings.caution
        self._optima = self._draw(surrogate.reference, 0 * cautions, cautions)
        self._expected, self._surrogate = surrogate, surrogate.with_drawn_risks(rng)

    def by_thompson_sampling(self, count: int) -> tuple[Ints, Ints]:
        """Probes, each the optimum of one draw from the posterior (Thompson, 1933); and challengers."""
        # Under noise, a tried row that the model rates best owes that to its own luck.
        optima = np.array(list(map(self._without_idle_changes, self._optima)))
        return self._draws(count), self._challengers(optima)

    def by_expected_improvement(self, count: int, *, noisy: bool) -> tuple[Ints, Ints]:
        """The same, where a run is exact or there are several responses."""
        surrogate, situation, members = self._surrogate, self._situation, len(self._situation.incumbents)
        draws = self._draws(max(count * noisy, _DRAWS))
        known = Acquisition(surrogate, np.vstack([situation.incumbents, situation.tried]))
        is_feasible = (known.feasibility > _SURELY_FEASIBLE) & bool(members)
        feasible = np.flatnonzero(is_feasible | (np.arange(len(is_feasible)) < members))
        front = known.points[feasible]
        best = np.append(feasible[undominated(front)], feasible[np.argsort(front[:, 0])[:_ELITES]])
        elites = self._held(known.rows[best if members else np.argsort(-known.feasibility)[:_ELITES]])
        pool = self._climb(
            lambda rows: _promise(Acquisition(surrogate, rows), front),
            np.vstack([self._optima, draws[:_DRAWS], self._mutants(elites, _POOL + count * (not noisy))]),
        )
        chosen = self._select(pool[:_POOL], front, min(count, _DRAWS))
        probes = np.vstack([chosen, draws]) if noisy else distinct(np.vstack([chosen, pool]))
        others = [self._optima, self._held(situation.tried), pool[:_POOL]]
        return probes[:count], self._challengers(np.vstack(others)) if noisy else probes[:0]

    def _challengers(self, pool: Ints) -> Ints:
        """Rows that are predicted to beat the incumbents: with the usual caution, with none and with more."""
        surrogate, incumbents = self._expected, self._situation.incumbents
        outlook, known = Acquisition(surrogate, pool), Acquisition(surrogate, incumbents)
        shift = outlook.risk - surrogate.risk(surrogate.reference[None])
        shifts = (shift + each * outlook.cost.deviation for each in _CAUTIONS * self._settings.caution)
        gains = np.array([outlook.improvement(known.points, TINY, each) for each in shifts])
        return np.asarray(pool[gains.argmax(axis=1)][gains.max(axis=1) > TINY])

    def _without_idle_changes(self, row: Ints) -> Ints:
        """Under noise few races can be spared for simplifying, so a challenger comes without such changes."""
        surrogate, baseline = self._expected, self._encoding.baseline
        if not (self._situation.simplifies and len(changed := np.flatnonzero(row != baseline))):
            return row
        rows = np.tile(row, (len(changed) + 1, 1))
        rows[np.arange(len(changed)), changed] = baseline[changed]
        rows = self._encoding.legalise(rows, row, self._rng)
        costs = surrogate.cost.mean(rows) + surrogate.risk(rows)
        idle = changed[costs[:-1] - costs[-1] < self._settings.change_price * surrogate.cost.noise]
        rows[-1, idle] = baseline[idle]
        return np.asarray(self._encoding.legalise(rows[-1:], row, self._rng)[0])

    def _climb(self, score: Callable[[Ints], Floats], rows: Ints) -> Ints:
        """Local search from these rows. Gives the new ones that it met, by falling score."""
        seen = row_keys(np.vstack([self._situation.spent, self._situation.pending]))
        pool, scores = rows[:0], np.zeros(0)
        for _ in range(_ROUNDS):
            if len(pool):
                rows = self._mutants(pool[:_ELITES], _POOL)
            rows = distinct(rows[~np.isin(row_keys(rows), seen)])
            seen = np.append(seen, row_keys(rows))
            pool, scores = np.vstack([pool, rows]), np.append(scores, score(rows))
            order = np.argsort(-scores, kind="stable")
            pool, scores = pool[order], scores[order]
        return pool

    def _select(self, rows: Ints, front: Floats, count: int) -> Ints:
        """Greedily, each as if the pending runs and those chosen before it had already been done."""
        outlook = Acquisition(self._surrogate, np.vstack([rows, self._situation.pending]))
        chosen, assumed = list[int](), list(range(len(rows), len(outlook.rows)))
        while len(chosen) < min(count, len(rows)):
            if assumed:
                for prediction in filter(None, (outlook.cost, outlook.versus)):
                    prediction.assume_run(assumed)
                front = np.vstack([front, outlook.points[assumed][outlook.feasibility[assumed] > 1 / 2]])
            scores = _promise(outlook, front)[: len(rows)]
            scores[chosen] = -1
            chosen += (assumed := [int(scores.argmax())])
        return rows[chosen]

    def _draws(self, count: int) -> Ints:
        temperatures = self._rng.uniform(0.6, 1.4, count) * self._settings.temperature
        return self._draw(self._optima[0], temperatures, 0 * temperatures)

    def _draw(self, centre: Ints, temperatures: Floats, cautions: Floats) -> Ints:
        """The optimum of the parameters' own effects under each draw.

        A temperature of 1 gives a true draw, and 0 the posterior mean. A value's effect counts
        as `cautions` deviations higher. Each draw weighs the responses in its own way, so that together
        they span the trade-offs (Knowles, 2006).
        """
        surrogate, encoding, rng, count = self._surrogate, self._encoding, self._rng, len(temperatures)
        share = rng.random(count) if surrogate.versus else np.zeros(count)
        responses = [(limited, rng.lognormal(-1 / 2, 1, count)) for limited, _ in surrogate.limits]
        responses += [*([(surrogate.versus, share)] if surrogate.versus else []), (surrogate.cost, 1 - share)]
        tables: dict[int, Floats] = {}  # an axis's levels as rows, and the draws as columns
        is_sparse = len(surrogate.cost.columns) < (encoding.sizes > 1).sum()
        for posterior, scale in responses:
            mean, root = posterior.fit[:2]
            weights = mean[:, None] + root @ rng.standard_normal((root.shape[1], count)) * temperatures
            for index, span in posterior.columns.items():
                axis = encoding.axes[index]
                effects = axis.basis @ weights[span] + axis.distance[:, None] * weights[0]
                if cautions.any():
                    basis = _SPARSITY * (axis.basis - axis.basis[axis.baseline]) if is_sparse else axis.basis
                    effects += np.linalg.norm(basis @ root[span], axis=1)[:, None] * cautions
                risks = surrogate.risks[encoding.offsets[index] :][: len(axis.values), None]
                tables[index] = tables.get(index, risks) + effects * scale
        _credit_parents(encoding, tables, centre)
        # The trust region: in a large space a draw changes only so many parameters.
        rows, reach = np.tile(centre, (count, 1)), self._settings.free_parameters
        for index, table in tables.items():
            is_free = (rng.random(count) < reach / len(centre)) | (temperatures == 0)
            rows[is_free, index] = table.argmin(axis=0)[is_free]
        if is_sparse:  # the other axes are screened with random values
            others = np.setdiff1d(np.arange(len(centre)), list(tables))
            is_free = (rng.random((count, len(others))) < reach / len(centre)) & (temperatures > 0)[:, None]
            levels = rng.integers(encoding.sizes[others], size=is_free.shape)
            is_free &= surrogate.risks[levels + encoding.offsets[others]] < 1
            rows[:, others] = np.where(is_free, levels, encoding.baseline[others])
        return self._held(encoding.legalise(rows, centre, rng))

    def _mutants(self, parents: Ints, count: int) -> Ints:
        parents = parents[self._rng.integers(len(parents), size=count)]
        return self._held(mutants(self._surrogate, parents, 1, self._rng))

    def _held(self, rows: Ints) -> Ints:
        if not len(held := self._situation.held):
            return rows
        rows, reference = rows.copy(), self._surrogate.reference
        rows[:, held] = reference[held]
        return self._encoding.legalise(rows, reference, self._rng)


def mutants(surrogate: Surrogate, rows: Ints, least: int, rng: np.random.Generator) -> Ints:
    """Changed in a few axes, `least` or more. The more at least, the more often in those that matter."""
    chances = surrogate.cost.importance ** (least / 2) + TINY
    chances = (chances + chances.mean() / 2**least) * (surrogate.cost.encoding.sizes > 1)
    counts = np.minimum(least - 1 + rng.geometric(0.45, len(rows)), 6)
    return surrogate.cost.encoding.mutate(rows, counts, chances, rng)


def _credit_parents(encoding: Encoding, tables: dict[int, Floats], centre: Ints) -> None:
    """A parent's level is worth what the children that it activates can make of it."""
    for child, parents in reversed(encoding.parents.items()):
        if child in tables:
            gain = tables[child].min(axis=0) - tables[child][encoding.baseline[child]]
            others = centre[parents].tolist()
            for k, parent in enumerate(parents):
                if parent in tables and len(table := tables[parent]) <= _MOST_PARENT_VALUES:
                    rows = ((*others[:k], level, *others[k + 1 :]) for level in range(len(table)))
                    table[[encoding.is_active(child, *row) for row in rows]] += gain


def _promise(outlook: Acquisition, front: Floats) -> Floats:
    return np.asarray(outlook.improvement(front) * np.exp(-outlook.risk))
