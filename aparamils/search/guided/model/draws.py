"""Thompson sampling: the best configuration on a surface drawn from the additive part of the posterior."""

import numpy as np

from aparamils.search.guided.model.acquisition import Surrogate
from aparamils.search.guided.model.encoding import Bools, Encoding, Floats, Ints
from aparamils.search.guided.model.response import Posterior
from aparamils.search.guided.settings import Settings

_MOST_PARENT_VALUES = 64


def draw(
    surrogate: Surrogate,
    centre: Ints,
    temperatures: Floats,
    cautions: Floats,
    settings: Settings,
    rng: np.random.Generator,
) -> Ints:
    """A row for each temperature: 1 gives a true draw, and 0 the optimum of the posterior mean.

    A value must beat the default's by `cautions` deviations. Each draw weighs the responses in its own way,
    so that together they span the trade-offs (Knowles, 2006).
    """
    encoding, count = surrogate.cost.encoding, len(temperatures)
    share = rng.random(count) if surrogate.versus else np.zeros(count)
    responses = [(surrogate.cost, 1 - share), *([(surrogate.versus, share)] if surrogate.versus else [])]
    responses += [(limited, rng.lognormal(-1 / 2, 1, count)) for limited, _ in surrogate.limits]
    tables = np.split(np.tile(surrogate.risks[:, None], count), encoding.offsets[1:])
    for posterior, weights in responses:
        _add_effects(tables, posterior, weights, temperatures, cautions, settings.main_prior / 2, rng)
    free = (rng.random((len(centre), count)) < settings.free_parameters / len(centre)) | (temperatures == 0)
    _credit_parents(encoding, tables, centre, free)
    levels = np.where(free, np.array([table.argmin(axis=0) for table in tables]), centre[:, None])
    return encoding.legalise(levels.T, centre, rng)


def _add_effects(
    tables: list[Floats],
    posterior: Posterior,
    weights: Floats,
    temperatures: Floats,
    cautions: Floats,
    unmodelled: float,
    rng: np.random.Generator,
) -> None:
    """Each table has an axis's levels as rows and the draws as columns."""
    mean, root = posterior.fit[:2]
    drawn = mean[:, None] + root @ rng.standard_normal((root.shape[1], len(weights))) * temperatures
    for index, axis in enumerate(posterior.encoding.axes):
        if span := posterior.columns.get(index):
            deviation = np.linalg.norm(axis.basis @ root[span], axis=1, keepdims=True)
            effects = axis.basis @ drawn[span] + deviation * cautions
        else:
            effects = axis.basis @ rng.normal(
                0, unmodelled * temperatures, (axis.basis.shape[1], len(weights))
            )
        tables[index] += (effects + axis.distance[:, None] * drawn[0]) * weights


def _credit_parents(encoding: Encoding, tables: list[Floats], centre: Ints, free: Bools) -> None:
    """A parent's level is worth what the children that it activates can make of it."""
    for child, parents in reversed(encoding.parents.items()):
        gain = np.where(free[child], tables[child].min(axis=0), tables[child][centre[child]])
        others = centre[parents].tolist()
        for k, parent in enumerate(parents):
            if len(table := tables[parent]) <= _MOST_PARENT_VALUES:
                rows = ((*others[:k], level, *others[k + 1 :]) for level in range(len(table)))
                table[[encoding.is_active(child, *row) for row in rows]] += gain
