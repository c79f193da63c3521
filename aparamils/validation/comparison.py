"""From the results of two configurations on the same pairs to the figures of the test."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.scenario.scoring import Scorer, metric_means
from aparamils.validation.effect import Effect, measure_effect
from aparamils.validation.findings import FEWEST_UNITS, SIGNIFICANCE, Findings, Outcome, PairResult
from aparamils.validation.statistics import SignedRanks, signed_ranks
from aparamils.wording import cost_unit

_NO_EFFECT = Effect(0, None, None, 1.0, None)


class Paired(NamedTuple):
    pair: Pair
    default: RunResult
    incumbent: RunResult


def sampling_units(pairs: Sequence[Pair]) -> tuple[list[int], bool]:
    """A number for each pair that dependent pairs share, and whether those stand for instances.

    Seeds on one instance say nothing about other instances, so each instance counts once. With too few
    instances for that, the runs count, and the verdict claims nothing beyond those instances.
    """
    numbers: dict[Instance, int] = {}
    units = [numbers.setdefault(pair.instance, len(numbers)) for pair in pairs]
    return (
        (units, True) if len(numbers) >= min(FEWEST_UNITS, len(pairs)) else (list(range(len(pairs))), False)
    )


def compare(
    scorer: Scorer, results: Sequence[Paired], *, planned: int, same: bool = False, has_failed: bool = False
) -> Findings:
    """Judge one or more pairs. The penalty for the default's wrong answers would pass for a speed-up."""
    sound = [each for each in results if each.default.status is not Status.WRONG]
    used = sound or results
    default = [scorer.cost(each.default, each.pair.instance) for each in used]
    incumbent = [scorer.cost(each.incumbent, each.pair.instance) for each in used]
    units, by_instance = sampling_units([each.pair for each in used])
    wrong = sum(each.incumbent.status is Status.WRONG for each in results)
    effect, ranks = _NO_EFFECT, SignedRanks(1.0, 0)
    if sound and not wrong:
        effect = measure_effect(scorer, default, incumbent, units, has_failed=has_failed)
        ranks = _wilcoxon(scorer, default, incumbent, units)
    outcome = "wrong" if wrong else "default" if same else _outcome(effect, ranks)
    if not wrong and not any(scorer.solved(a) or scorer.solved(b) for _, a, b in results):
        outcome = "unsolved"
    rows = [
        PairResult(p.instance.name, p.seed, *_row(scorer, p, a), *_row(scorer, p, b)) for p, a, b in results
    ]
    both = [each for each in used if scorer.solved(each.default) and scorer.solved(each.incumbent)]
    return Findings(
        outcome=outcome,
        default_cost=scorer.reported(scorer.score(default)),
        incumbent_cost=scorer.reported(scorer.score(incumbent)),
        runs=len(results),
        planned_runs=planned,
        instances=len({each.pair.instance for each in results}),
        speedup=effect.speedup,
        gain=effect.gain,
        interval=effect.interval,
        p_value=effect.p_value,
        sampled="instances" if by_instance else "runs",
        default_timeouts=sum(row.default_status == "timeout" for row in rows),
        incumbent_timeouts=sum(row.incumbent_status == "timeout" for row in rows),
        default_crashes=sum(row.default_status in ("crash", "memout") for row in rows),
        incumbent_crashes=sum(row.incumbent_status in ("crash", "memout") for row in rows),
        objective=scorer.label,
        unit=cost_unit(scorer.objective.measure),
        cutoff=scorer.cutoff if math.isfinite(scorer.cutoff) else None,
        pairs=tuple(rows),
        wilcoxon_p=ranks.p_value,
        no_interval=effect.no_interval,
        wrong=wrong,
        default_wrong=len(results) - len(sound),
        metrics=metric_means([each.incumbent for each in both or used]),
        default_metrics=metric_means([each.default for each in both or used]),
    )


def _outcome(effect: Effect, ranks: SignedRanks) -> Outcome:
    if effect.p_value < SIGNIFICANCE:
        return "better" if effect.direction > 0 else "worse"
    opposed = ranks.p_value < SIGNIFICANCE and ranks.direction * effect.direction < 0
    return "mixed" if opposed else "not significant"


def _wilcoxon(scorer: Scorer, default: list[float], incumbent: list[float], units: list[int]) -> SignedRanks:
    groups: dict[int, list[int]] = {}
    for index, unit in enumerate(units):
        groups.setdefault(unit, []).append(index)
    differences = []
    for group in groups.values():
        a, b = (scorer.score([costs[index] for index in group]) for costs in (default, incumbent))
        by_failures = math.copysign(math.inf, a.failures - b.failures)
        differences.append(a.cost - b.cost if a.failures == b.failures else by_failures)
    return signed_ranks(differences)


def _row(scorer: Scorer, pair: Pair, result: RunResult) -> tuple[str, float, float | None]:
    cost = scorer.cost(result, pair.instance)
    status = "timeout" if result.status is Status.SUCCESS else result.status.value
    if scorer.solved(result):
        status = "success"  # an anytime solver's timeout is one too
    return status, result.runtime, scorer.sign * cost if math.isfinite(cost) else None
