"""Single instances on which a configuration falls behind, where a mean would hide that."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, variance

from aparamils.runs.records import Instance, Status
from aparamils.scenario.scoring import Scorer
from aparamils.validation.comparison import Paired
from aparamils.validation.findings import SIGNIFICANCE, Loss
from aparamils.validation.statistics import student_quantile

_ROUNDING = 1e-9
_CLOCK_SECONDS = 0.01
"""Added to both times before they are compared, since a millisecond more is no loss."""
_LEAST_FREEDOM, _NORMAL_FREEDOM = 3, 200


def beyond_noise(samples: Mapping[Instance, Sequence[float]], *, exact: bool = False) -> list[Instance]:
    """The instances whose mean is above 0 by more than chance, allowing for their number; greatest first.

    The noise is that between the runs of an instance. Without such repeats nothing can be told, unless the
    values are `exact`.
    """
    means = {instance: fmean(values) for instance, values in samples.items()}
    above = sorted((each for each in means if means[each] > _ROUNDING), key=means.__getitem__, reverse=True)
    if exact or not above:
        return above
    own = {instance: variance(values) for instance, values in samples.items() if len(values) > 1}
    freedom = sum(len(samples[instance]) - 1 for instance in own)
    if freedom < _LEAST_FREEDOM:
        return []
    common = sum(own[instance] * (len(samples[instance]) - 1) for instance in own) / freedom
    t = student_quantile(SIGNIFICANCE / 2 / len(means), min(freedom, _NORMAL_FREEDOM))
    return [
        each
        for each in above
        if means[each] > t * math.sqrt(max(common, own.get(each, 0)) / len(samples[each]))
    ]


def losses(scorer: Scorer, results: Sequence[Paired]) -> dict[Instance, list[float]]:
    """What each pair lost: the logarithm of the costs' ratio if all have one sign, else the difference."""
    costs = _costs(scorer, results)
    every = [cost for rows in costs.values() for row in rows for cost in row]
    shift, size = _CLOCK_SECONDS * scorer.timed, max(map(abs, every), default=0.0) or 1.0
    is_ratio = all(cost + shift > 0 for cost in every) or all(cost < 0 for cost in every)

    def lost(a: float, b: float) -> float:
        if not is_ratio:
            return b / size - a / size
        return math.copysign(1, a + shift) * (math.log(abs(b + shift)) - math.log(abs(a + shift)))

    return {instance: [lost(a, b) for a, b in rows] for instance, rows in costs.items()}


def worst_instance(scorer: Scorer, results: Sequence[Paired], *, exact: bool) -> Loss | None:
    found = beyond_noise(losses(scorer, results), exact=exact)
    return loss_on(found[0], scorer, results, others=len(found) - 1) if found else None


def loss_on(instance: Instance, scorer: Scorer, results: Sequence[Paired], *, others: int = 0) -> Loss:
    own = [each for each in results if each.pair.instance == instance]
    rows = _costs(scorer, own)[instance]
    default, tested = (scorer.sign * sum(row[side] / len(rows) for row in rows) for side in (0, 1))
    timed_out = any(each.incumbent.status is Status.TIMEOUT and scorer.timed for each in own)
    return Loss(instance.name, default, tested, others, timed_out)


def _costs(scorer: Scorer, results: Sequence[Paired]) -> dict[Instance, list[tuple[float, float]]]:
    """Without penalties: a timeout counts with the cutoff, and other failures are told apart from costs."""
    costs: dict[Instance, list[tuple[float, float]]] = {}
    for pair, *both in results:
        if all(scorer.solved(each) or (scorer.timed and each.status is Status.TIMEOUT) for each in both):
            a, b = (scorer.cost(r, pair.instance) if scorer.solved(r) else scorer.cutoff for r in both)
            if math.isfinite(a) and math.isfinite(b):
                costs.setdefault(pair.instance, []).append((a, b))
    return costs
