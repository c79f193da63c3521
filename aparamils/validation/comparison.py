"""From the results of two configurations on the same pairs to the figures of the test."""

import math
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.scenario.scoring import Scorer, metric_means
from aparamils.validation.effect import LEAST_POSITIVE, Effect, measure_effect, needed_units, units_to_settle
from aparamils.validation.findings import (
    FEWEST_UNITS,
    SIGNIFICANCE,
    Comparison,
    Findings,
    Outcome,
    PairResult,
)
from aparamils.validation.statistics import SignedRanks, signed_ranks
from aparamils.wording import cost_unit, count

_NO_EFFECT = Effect(0, None, None, 1.0, None)


class Paired(NamedTuple):
    """The baseline's result on a pair, and that of what is tested."""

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
    scorer: Scorer,
    results: Sequence[Paired],
    *,
    planned: int,
    same: bool = False,
    has_failed: bool = False,
    share: float = 1.0,
    by_run: bool = False,
) -> Findings:
    """Judge one or more pairs. The penalty for the default's wrong answers would pass for a speed-up.

    `share` is this test's part of the significance level. A test `by_run` speaks of these instances only.
    """
    sound = [each for each in results if each.default.status is not Status.WRONG]
    used = sound or results
    default = [scorer.cost(each.default, each.pair.instance) for each in used]
    incumbent = [scorer.cost(each.incumbent, each.pair.instance) for each in used]
    units, by_instance = sampling_units([each.pair for each in used])
    if by_run and max(units) + 1 < len(used):
        units, by_instance = list(range(len(used))), False
    wrong = sum(each.incumbent.status is Status.WRONG for each in results)
    effect, ranks = _NO_EFFECT, SignedRanks(1.0, 0)
    if sound and not wrong:
        effect = measure_effect(
            scorer, default, incumbent, units, has_failed=has_failed, share=share, extrapolate=not by_run
        )
        ranks = _wilcoxon(scorer, default, incumbent, units)
    outcome = "wrong" if wrong else "default" if same else _outcome(effect, ranks)
    if not wrong and not any(scorer.solved(a) or scorer.solved(b) for _, a, b in results):
        outcome = "unsolved"
    rows = [
        PairResult(p.instance.name, p.seed, *_row(scorer, p, a), *_row(scorer, p, b)) for p, a, b in results
    ]
    both = [each for each in used if scorer.solved(each.default) and scorer.solved(each.incumbent)]
    is_open = outcome in ("not significant", "mixed") and bool(sound)
    too_few = is_open and max(units) + 1 < needed_units(scorer, share)
    needed = needed_units(scorer, share) if too_few else units_to_settle(max(units) + 1, effect.p_value)
    default_cost = scorer.reported(scorer.score(default))
    notes = zero_notes(scorer, default + incumbent)
    if outcome == "better" and effect.may_scale_worse and by_instance:
        notes += (
            "Its cost rises more steeply towards the hardest instances, so it may lose on harder ones.",
        )
    return Findings(
        outcome=outcome,
        default_cost=default_cost,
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
        notes=notes,
        metrics=metric_means([each.incumbent for each in both or used]),
        default_metrics=metric_means([each.default for each in both or used]),
        percent=_percent(effect.gain, default_cost, default + incumbent),
        too_few=too_few,
        needed_instances=needed if is_open else None,
    )


def compare_briefly(
    name: str, scorer: Scorer, results: Sequence[Paired], *, share: float = 1.0, by_run: bool = False
) -> Comparison:
    """Where no run failed, the interval is that of the costs, and allows for no unseen penalties."""
    if all(scorer.solved(each.default) and scorer.solved(each.incumbent) for each in results):
        scorer = Scorer(replace(scorer.objective, penalty=1.0), math.inf)
    whole = compare(scorer, results, planned=len(results), share=share, by_run=by_run)
    return Comparison(name, *(getattr(whole, field.name) for field in fields(Comparison)[1:]))


def compare_groups(
    scorer: Scorer, results: Sequence[Paired], group_of: Callable[[str], str], *, by_run: bool = False
) -> tuple[Comparison, ...]:
    """The groups share the significance level equally, which is Bonferroni's correction."""
    groups: dict[str, list[Paired]] = {}
    for each in results:
        groups.setdefault(group_of(each.pair.instance.name) or "(no group)", []).append(each)
    return tuple(
        compare_briefly(name, scorer, groups[name], share=1 / len(groups), by_run=by_run)
        for name in sorted(groups)
    )


def compare_solved(scorer: Scorer, results: Sequence[Paired], *, by_run: bool = False) -> Comparison | None:
    """On the pairs that both solved, where no penalty can arise."""
    both = [each for each in results if scorer.solved(each.default) and scorer.solved(each.incumbent)]
    return compare_briefly("both solved", scorer, both, by_run=by_run) if both else None


def _outcome(effect: Effect, ranks: SignedRanks) -> Outcome:
    if effect.p_value < SIGNIFICANCE:
        return "better" if effect.direction > 0 else "worse"
    opposed = ranks.p_value < SIGNIFICANCE and ranks.direction * effect.direction < 0
    return "mixed" if opposed else "not significant"


def _percent(gain: float | None, default_cost: float | None, costs: Sequence[float]) -> float | None:
    """Costs on both sides of zero have no natural origin, so a share of them means nothing."""
    if gain is None or not default_cost or min(costs) < 0 < max(costs):
        return None
    percent = 100 * (gain / abs(default_cost))
    return percent if math.isfinite(percent) else None


def zero_notes(scorer: Scorer, costs: Sequence[float]) -> tuple[str, ...]:
    """A warning if costs of 0 meet a geometric mean."""
    zeros = sum(abs(cost) < LEAST_POSITIVE for cost in costs)
    if not zeros or scorer.objective.statistic != "geomean":
        return ()
    return (
        f"{count(zeros, 'run')} had a cost of 0, which a geometric mean cannot take. It was floored at "
        f"{LEAST_POSITIVE:g}, and so outweighs the others. Use the mean or the median, or add a constant.",
    )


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
