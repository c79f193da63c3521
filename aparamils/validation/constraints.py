"""Whether the metrics of the test runs meet a constraint: on their means, and instance by instance."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from aparamils.runs.records import Instance, Pair, RunResult
from aparamils.scenario.constraints import Constraint, Observed, paired_means
from aparamils.validation.comparison import sampling_units
from aparamils.validation.findings import ConstraintTest
from aparamils.validation.losses import beyond_noise
from aparamils.validation.sitting import MEASURED
from aparamils.validation.subsampling import Floats, infer
from aparamils.wording import metric_value, number

_MEASURING_ERROR = 0.25
_HUGE = 1e9


def check_constraint(
    constraint: Constraint, runs: Sequence[tuple[Pair, RunResult, RunResult, RunResult]]
) -> ConstraintTest:
    """Each of `runs` is a pair, with the baseline's, the incumbent's and the default's result."""
    own = [(pair.instance, tested, default) for pair, _, tested, default in runs]
    of_baseline = [(pair.instance, baseline, default) for pair, baseline, _, default in runs]
    holds, baseline_holds = (constraint.violation_on(each) <= 0 for each in (own, of_baseline))
    test = ConstraintTest(constraint.text, holds, False, None, None, baseline_holds, constraint.each)
    kept, instances = constraint.usable(own), constraint.by_instance(own)
    if not math.isfinite(margin := _margin(constraint, kept)):
        return test
    exceeding = _exceeding(constraint, instances)
    if exceeding:
        value = _value(constraint, instances[exceeding[0]])
        test = replace(test, exceeding=len(exceeding), worst=exceeding[0].name, worst_value=value)
    if constraint.each:
        least = min(_margin(constraint, group) for group in instances.values())
        return replace(test, certain=holds or bool(exceeding), margin=least if math.isfinite(least) else None)
    interval = _interval(constraint, kept)
    certain = interval is not None and (interval[0] >= 0 if holds else interval[1] < 0)
    return replace(test, certain=certain, margin=margin, interval=interval)


def _exceeding(constraint: Constraint, instances: Mapping[Instance, Sequence[Observed]]) -> list[Instance]:
    """Worst first. A time or a memory must exceed the bound by more than its measurement could."""
    violations = {each: constraint.violation(*paired_means(runs)) for each, runs in instances.items()}
    exceeding = sorted(
        (each for each in instances if violations[each] > 0), key=lambda each: -violations[each]
    )
    if MEASURED.isdisjoint(constraint.metrics):
        return exceeding
    by_run = {
        each: [min(constraint.violation(*paired_means([run])), _HUGE) for run in runs]
        for each, runs in instances.items()
    }
    clear = set(beyond_noise(by_run))
    return [each for each in exceeding if each in clear or violations[each] > _MEASURING_ERROR]


def _margin(constraint: Constraint, runs: Sequence[Observed]) -> float:
    lesser, greater = constraint.sides(*paired_means(runs))
    return greater - lesser


def _interval(constraint: Constraint, runs: Sequence[Observed]) -> tuple[float, float] | None:
    names = constraint.metrics
    values = np.array([[(r and r.metric(name)) or 0.0 for r in run[1:] for name in names] for run in runs])

    def margins(weights: Floats) -> Floats:
        means = (weights @ values / weights.sum(axis=1, keepdims=True)).tolist()
        rows = ((dict(zip(names, row, strict=False)), row[len(names) :]) for row in means)
        sides = np.array([constraint.sides(own, dict(zip(names, rest, strict=True))) for own, rest in rows])
        return np.where(
            np.isclose(sides[:, 0], sides[:, 1], rtol=1e-12, atol=0), 0, sides[:, 1] - sides[:, 0]
        )

    return infer(margins, sampling_units([Pair(run[0], 0) for run in runs])[0]).interval


def _value(constraint: Constraint, runs: Sequence[Observed]) -> str:
    own, default = paired_means(runs)
    name = constraint.metrics[0]
    if constraint.relative and default.get(name) and name in own:
        change = 100 * (own[name] - default[name]) / abs(default[name])
        return f"{name} {'+' * (change > 0)}{number(change)}%"
    return f"{name} {metric_value(name, own.get(name))}"
