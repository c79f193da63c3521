"""Whether the means of metrics on the test runs meet a constraint."""

import math
from collections.abc import Sequence

import numpy as np

from aparamils.runs.records import RunResult, Status
from aparamils.scenario.constraints import Constraint
from aparamils.scenario.scoring import metric_means
from aparamils.validation.findings import ConstraintTest
from aparamils.validation.subsampling import Floats, infer


def check_constraint(
    constraint: Constraint, runs: Sequence[tuple[int, Sequence[RunResult]]]
) -> ConstraintTest:
    """Each of `runs` is a pair's unit, with the baseline's, the incumbent's and the default's result."""
    needed = slice(1, 3 if constraint.relative else 2)
    kept = [
        (unit, three)
        for unit, three in runs
        if all(result.status is Status.SUCCESS for result in three[needed])
    ]
    baseline, incumbent, default = (metric_means([three[at] for _, three in kept]) for at in range(3))
    holds, baseline_holds = constraint.holds(incumbent, default), constraint.holds(baseline, default)
    lesser, greater = constraint.sides(incumbent, default)
    if not math.isfinite(greater - lesser):
        return ConstraintTest(constraint.text, holds, False, None, None, baseline_holds)
    names = constraint.metrics
    values = np.array([[r.metric(name) or 0.0 for r in three[1:] for name in names] for _, three in kept])

    def margins(weights: Floats) -> Floats:
        means = (weights @ values / weights.sum(axis=1, keepdims=True)).tolist()
        rows = ((dict(zip(names, row, strict=False)), row[len(names) :]) for row in means)
        sides = np.array([constraint.sides(own, dict(zip(names, rest, strict=True))) for own, rest in rows])
        return np.where(
            np.isclose(sides[:, 0], sides[:, 1], rtol=1e-12, atol=0), 0, sides[:, 1] - sides[:, 0]
        )

    numbers: dict[int, int] = {}
    interval = infer(margins, [numbers.setdefault(unit, len(numbers)) for unit, _ in kept]).interval
    certain = interval is not None and (interval[0] >= 0 if holds else interval[1] < 0)
    return ConstraintTest(constraint.text, holds, certain, greater - lesser, interval, baseline_holds)
