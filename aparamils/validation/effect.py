"""How much better one configuration's objective is than another's, from their costs on the same pairs."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from aparamils.scenario.scoring import Scorer
from aparamils.validation.findings import SIGNIFICANCE
from aparamils.validation.statistics import student_tail
from aparamils.validation.subsampling import Floats, fewest_units, infer, infer_quantile

_QUANTILES = {"median": 0.5, "q90": 0.9}
RATIO_MEASURES = ("runtime", "wallclock", "runlength", "speedup")
_UNSEEN_FAILURES = 3.7
"""The upper 95% bound on the expected number of failures, in a sample that has none."""
_MOST_CAUTION = 8.0
_RARITY = 20
"""The instance that a sample is supposed to lack is the hardest in a sample so many times as large."""
_MORE_TIMEOUTS = 3
_ROUNDING = 1e-12
LEAST_POSITIVE = 1e-9
"""What a cost of 0 counts as in a geometric mean."""
_DECISIVE_Z = 2.8
"""An effect of this many standard errors is found in four tests of five."""
_FAINTEST_Z = 0.5


class Effect(NamedTuple):
    direction: int
    """1 if the incumbent's objective is better, -1 if it is worse, else 0."""
    speedup: float | None
    gain: float | None
    p_value: float
    interval: tuple[float, float] | None
    """Of `speedup` if there is one, else of `gain`."""
    no_interval: str = ""
    may_scale_worse: bool = False
    """Whether the winner of every pair looks set to lose on harder instances, which the test ignores."""


def measure_effect(
    scorer: Scorer,
    default: Sequence[float],
    incumbent: Sequence[float],
    units: Sequence[int],
    *,
    has_failed: bool = False,
    share: float = 1.0,
    extrapolate: bool = True,
) -> Effect:
    """The costs are `Scorer.cost`s, and `units` numbers each pair's instance from 0.

    `has_failed` says that one of the two is known to have failed on some other pair. `share` is this
    test's part of the significance level. Without `extrapolate`, no harder instance is supposed to exist.
    """
    a, b = np.asarray(default, float), np.asarray(incumbent, float)
    whole = scorer.score(default), scorer.score(incumbent)
    gain = whole[0].cost - whole[1].cost
    finite = not any(score.failures for score in whole) and math.isfinite(gain)
    is_ratio = finite and scorer.objective.measure in RATIO_MEASURES and min(s.cost for s in whole) > 0

    is_mean, size = scorer.objective.statistic in ("mean", "adj_mean"), max(units) + 1
    unseen = _unseen_instance(scorer, a, b, size, gain) if is_mean and finite and extrapolate else None
    supposed = round(len(a) / size) if unseen and _is_contested(a, b) else 0
    sides = [
        np.append(costs, [cost] * supposed) for costs, cost in zip((a, b), unseen or (0, 0), strict=True)
    ]

    def advantage(weights: Floats, levels: Floats | None = None) -> Floats:
        (a_failures, a_costs), (b_failures, b_costs) = (scores(scorer, x, weights, levels) for x in sides)
        difference = np.log(a_costs / b_costs) if is_ratio else a_costs - b_costs
        tied = np.abs(a_costs - b_costs) <= _ROUNDING * np.abs(a_costs)
        by_failures = np.copysign(np.inf, a_failures - b_failures)
        return np.where(a_failures != b_failures, by_failures, np.where(tied, 0.0, difference))

    if level := _QUANTILES.get(scorer.objective.statistic):
        estimate, p_value, interval = infer_quantile(advantage, units, level, share=share)
    else:
        caution = _caution(a, b) if is_mean else 1.0
        estimate, p_value, interval = infer(
            advantage,
            [*units, *[size] * supposed],
            open_ended=is_mean and not is_ratio,
            caution=caution,
            supposed=supposed,
            share=share,
        )
    reason = ""
    if size < (fewest := needed_units(scorer, share)) and interval is None:
        of_tail = "one for the 90% quantile" if scorer.objective.statistic == "q90" else "it"
        reason = f"{of_tail} takes at least {fewest} test instances"
    elif interval is None or not finite:
        reason = "some runs have no finite cost" if np.isinf([a, b]).any() else "some costs are extreme"
    elif is_ratio:
        low, high = (math.exp(min(700.0, max(-700.0, bound))) for bound in interval)
        if is_mean:
            extra_default, extra_incumbent = _unseen_penalties(scorer, a, b, has_failed)
            low = min(low, whole[0].cost / (whole[1].cost + extra_incumbent))
            high = max(high, (whole[0].cost + extra_default) / whole[1].cost)
        interval = float(f"{low:.11g}"), float(f"{high:.11g}")
        if p_value < SIGNIFICANCE and interval[0] <= 1 <= interval[1]:
            reason = "a few more or fewer timeouts would change the speed-up greatly"
    return Effect(
        direction=(estimate > 0) - (estimate < 0),
        speedup=whole[0].cost / whole[1].cost if is_ratio else None,
        gain=gain if finite else None,
        p_value=p_value,
        interval=None if reason else interval,
        no_interval=reason,
        may_scale_worse=unseen is not None and not supposed,
    )


def needed_units(scorer: Scorer, share: float = 1.0) -> int:
    """On fewer instances no difference can be significant."""
    return fewest_units(_QUANTILES.get(scorer.objective.statistic, 0.5), share)


def units_to_settle(units: int, p_value: float) -> int | None:
    """On how many instances a new test would likely find a difference of the size that was seen.

    None if it is so faint that its size is anybody's guess.
    """
    z = NormalDist().inv_cdf(1 - p_value / 2)
    return None if z < _FAINTEST_Z else int(float(f"{math.ceil(units * (_DECISIVE_Z / z) ** 2):.2g}"))


def scores(
    scorer: Scorer, costs: Floats, weights: Floats, levels: Floats | None = None
) -> tuple[Floats, Floats]:
    """The failures and the cost of `Scorer.score`, for each row of weights. `levels` replace a quantile's."""
    statistic, failed = scorer.objective.statistic, np.isinf(costs)
    finite = np.where(failed, 0.0, costs)
    failures = weights @ failed.astype(float)
    counts = weights @ np.ones(len(costs)) - failures
    if statistic == "geomean":
        sign = -1.0 if scorer.objective.measure == "score" else scorer.sign
        logs = np.where(failed, 0.0, np.log(np.maximum(sign * finite, LEAST_POSITIVE)))
        return failures, np.where(counts, sign * np.exp(weights @ logs / np.maximum(1, counts)), 0.0)
    if statistic == "adj_mean":
        below = weights @ (costs < scorer.limit)
        return failures, weights @ finite / np.where(below, below, 0.1)
    means = weights @ (finite / len(costs)) * (len(costs) / np.maximum(1, counts))  # no sum overflows
    if statistic not in _QUANTILES:
        return failures, means
    order = np.argsort(costs)
    ranks = weights[:, order].cumsum(axis=1)
    level = _QUANTILES[statistic] if levels is None else levels[..., None]
    quantiles = costs[order][(ranks < level * ranks[:, -1:]).sum(axis=-1)]
    return np.where(np.isinf(quantiles), failures, 0.0), np.where(np.isinf(quantiles), means, quantiles)


def _is_contested(a: Floats, b: Floats) -> bool:
    """Whether each side wins some pair, among costs that have logarithms."""
    return bool(np.isfinite([a, b]).all() and min(a.min(), b.min()) > 0 and (a < b).any() and (a > b).any())


def _unseen_instance(
    scorer: Scorer, a: Floats, b: Floats, size: int, gain: float
) -> tuple[float, float] | None:
    """Both costs on an instance harder than all in the sample, if the winner would lose there.

    Hard instances carry a mean, and a sample is often short of them. That flatters a configuration which
    wins on easy instances and scales worse. Each cost extends the upper half of its side log-normally.
    """
    if size < needed_units(scorer) or min(a.min(), b.min()) <= 0:
        return None
    z, costs = NormalDist().inv_cdf(1 - 1 / (_RARITY * size)), []
    limit = scorer.limit if scorer.objective.measure in ("runtime", "wallclock", "runlength") else math.inf
    # The limit hides a tail from the fit. The side that reaches it clearly more often has the longer one.
    if (int((a >= limit).sum()) - int((b >= limit).sum())) * np.sign(gain) >= _MORE_TIMEOUTS:
        return None
    for side in (a, b):
        logs = np.log(np.minimum(side, limit))
        above = logs[logs >= np.median(logs)] - np.median(logs)
        costs.append(math.exp(min(700.0, np.median(logs) + z * math.sqrt((above**2).mean()))))
    if (costs[0] - costs[1]) * gain >= 0:
        return None
    lesser, greater = min(*costs, limit), scorer.failure_cost if max(costs) > limit else max(costs)
    return (lesser, greater) if gain > 0 else (greater, lesser)


def _caution(a: Floats, b: Floats) -> float:
    """How far to distrust a winner that loses some pairs and has the wider spread of logarithms.

    A sample usually lacks part of a long tail, and so flatters the mean of the configuration that has it.
    """
    if not _is_contested(a, b):
        return 1.0
    winner, loser = sorted((a, b), key=lambda costs: float((costs / len(costs)).sum()))
    wider = max(0.0, float(np.log(winner).var() - np.log(loser).var()))
    return min((1 + wider) ** 5, _MOST_CAUTION)


def _unseen_penalties(scorer: Scorer, a: Floats, b: Floats, has_failed: bool) -> tuple[float, float]:
    """What timeouts that the sample happens to lack could add to each mean.

    Once any run has failed, both configurations may fail. Otherwise the chance comes from a log-normal fit.
    """
    if scorer.objective.measure == "speedup" or not math.isfinite(scorer.failure_cost):
        return 0.0, 0.0
    size, seen = len(a), has_failed or max(a.max(), b.max()) >= scorer.failure_cost

    def extra(costs: Floats) -> float:
        logs = np.log(np.maximum(costs, np.median(costs) / 100 or LEAST_POSITIVE))
        spread = float(logs.std(ddof=1)) * math.sqrt(1 + 1 / size)
        distance = math.log(scorer.limit) - float(logs.mean())
        expected = size * student_tail(distance / spread, size - 1) if spread > _ROUNDING else 0.0
        lacking = _UNSEEN_FAILURES * (1.0 if seen else min(1.0, expected))
        return lacking / size * (scorer.failure_cost - float(costs.min()))

    return extra(a), extra(b)
