"""Thompson sampling: the best configuration on a surface drawn from the additive part of the posterior."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aparamils.search.guided.encoding import Bools, Encoding, Floats, Ints
from aparamils.search.guided.response import Posterior
from aparamils.search.guided.terms import PAIR_FEATURES, bases

_UNMODELLED_PRIOR = 0.09
_MOST_PARENT_VALUES = 64


class Plan(NamedTuple):
    """Many draws at once, one to a column, which spreads numpy's cost for each call over them."""

    temperatures: Floats
    """1 gives a true draw, and 0 the posterior mean."""
    cautions: Floats
    """The deviations by which a value must beat the default's."""
    free: Bools
    """Which axes each draw may change."""


def best_levels(
    responses: Sequence[tuple[Posterior, Floats]],
    risks: Floats,
    centre: Ints,
    plan: Plan,
    rng: np.random.Generator,
) -> Ints:
    """One row for each draw: the lowest point of a weighted sum of responses, by coordinate descent."""
    encoding, count = responses[0][0].encoding, len(plan.temperatures)
    tables = np.split(np.tile(risks[:, None], count), encoding.offsets[1:])
    partners: dict[int, list[tuple[int, Floats]]] = {}
    for posterior, shares in responses:
        mean, root = posterior.fit[:2]
        weights = (
            mean[:, None] + root @ rng.standard_normal((root.shape[1], count)) * plan.temperatures
        ) * shares
        for index, axis in enumerate(encoding.axes):
            if span := posterior.terms.get((index,)):
                spread = np.sqrt(
                    np.sum(axis.basis @ (root[span] @ root[span].T) * axis.basis, axis=1).clip(0)
                )
                tables[index] += axis.basis @ weights[span] + spread[:, None] * (plan.cautions * shares)
            else:
                unknown = rng.normal(0, _UNMODELLED_PRIOR, (axis.basis.shape[1], count))
                tables[index] += axis.basis @ (unknown * plan.temperatures * shares)
            tables[index] += axis.distance[:, None] * weights[0]
        for term, span in posterior.terms.items():
            if len(term) == 2:
                cube = weights[span].reshape(bases(encoding, term)[0].shape[1], -1, count)
                partners.setdefault(term[0], []).append((term[1], cube))
                partners.setdefault(term[1], []).append((term[0], cube.transpose(1, 0, 2)))
    _credit_parents(encoding, tables, centre, plan.free)
    levels = np.where(plan.free, np.array([table.argmin(axis=0) for table in tables]), centre[:, None])
    coupled = list(partners)
    # Half of the draws start from the centre, whose basin the best single levels may miss.
    levels[coupled, ::2] = centre[coupled, None]
    for index in coupled * 2:
        slopes = sum(
            np.einsum("abd,db->ad", cube, encoding.axes[other].basis[levels[other], :PAIR_FEATURES])
            for other, cube in partners[index]
        )
        total = tables[index] + encoding.axes[index].basis[:, :PAIR_FEATURES] @ slopes
        levels[index] = np.where(plan.free[index], total.argmin(axis=0), centre[index])
    return levels.T


def _credit_parents(encoding: Encoding, tables: list[Floats], centre: Ints, free: Bools) -> None:
    """A parent's level is worth what the children that it activates can make of it."""
    for child, parents in reversed(encoding.parents.items()):
        gain = np.where(free[child], tables[child].min(axis=0), tables[child][centre[child]])
        others = centre[parents].tolist()
        for k, parent in enumerate(parents):
            if len(table := tables[parent]) <= _MOST_PARENT_VALUES:
                active = [
                    encoding.is_active(child, *others[:k], at, *others[k + 1 :]) for at in range(len(table))
                ]
                table[active] += gain


def legalise(encoding: Encoding, rows: Ints, centre: Ints, rng: np.random.Generator) -> Ints:
    """Of a forbidden row, as many of its changes to the centre as the clauses allow."""
    for row in rows:
        if not encoding.allows(row.tolist()):
            levels = centre.tolist()
            for axis in rng.permutation(np.flatnonzero(row != centre)).tolist():
                levels[axis] = int(row[axis])
                if not encoding.allows(levels):
                    levels[axis] = int(centre[axis])
            row[:] = levels
    return rows
