"""The points of a trade-off, and the default, on the same unseen pairs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from aparamils.runs.broker import Broker
from aparamils.runs.records import Pair
from aparamils.scenario.model import Scenario
from aparamils.scenario.scoring import metric_means
from aparamils.space.configuration import Configuration
from aparamils.space.parameter import plain
from aparamils.validation.batch import Row
from aparamils.validation.habits import Habits, outputs_of
from aparamils.validation.record import with_lists
from aparamils.validation.signs import find_sign
from aparamils.validation.sitting import Sitting
from aparamils.validation.suspicion import states_cost
from aparamils.validation.validation import planned_pairs, run_pairs

_FEWEST_PAIRS = 2


@dataclass(frozen=True)
class PointResult:
    configuration_id: str
    configuration: Mapping[str, Any]
    cost: float | None
    metrics: Mapping[str, float]
    failures: int
    """Runs that did not succeed."""
    wrong: bool
    feasible: bool
    suspect: str = ""
    """Where no answers are compared, a sign in its output that it skips the work."""


@dataclass(frozen=True)
class FrontTest:
    runs: int
    planned_runs: int
    instances: int
    default: PointResult
    points: tuple[PointResult, ...]

    def to_json(self) -> dict[str, Any]:
        return dict(with_lists(asdict(self)))

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> FrontTest:
        points = tuple(PointResult(**each) for each in data["points"])
        return cls(
            data["runs"], data["planned_runs"], data["instances"], PointResult(**data["default"]), points
        )


async def validate_front(
    broker: Broker,
    scenario: Scenario,
    configurations: Sequence[Configuration],
    *,
    wall: float,
    progress: Callable[[float], None],
) -> FrontTest | None:
    """None if no pair was completed by all of them."""
    sitting, default = Sitting(broker, scenario), scenario.space.default
    pairs = planned_pairs(scenario)
    rows = dict(await run_pairs(sitting, [default, *configurations], pairs, wall, _FEWEST_PAIRS, progress))
    if not rows:
        return None
    usual = outputs_of([(pair, row[default]) for pair, row in rows.items()])
    habits = Habits(usual) if usual and not broker.referee.checks else None
    first, *points = (_point(sitting, rows, each, habits) for each in (default, *configurations))
    return FrontTest(len(rows), len(pairs), len({pair.instance for pair in rows}), first, tuple(points))


def _point(
    sitting: Sitting, rows: dict[Pair, Row], point: Configuration, habits: Habits | None
) -> PointResult:
    scenario, scorer = sitting.scenario, sitting.scenario.scorer
    runs = [(pair, row[point]) for pair, row in rows.items()]
    solved = [row for row in rows.values() if scorer.solved(row[point])]
    observed = [(pair.instance, row[point], row[scenario.space.default]) for pair, row in rows.items()]
    sign = find_sign(habits, outputs_of(runs), states_cost=states_cost(scenario)) if habits else None
    return PointResult(
        point.id,
        {name: plain(value) for name, value in point.active.items()},
        scorer.reported(scorer.score([scorer.cost(result, pair.instance) for pair, result in runs])),
        metric_means([row[point] for row in solved]),
        failures=len(rows) - len(solved),
        wrong=sitting.broker.referee.is_wrong(point),
        feasible=all(each.violation_on(observed) <= 0 for each in scenario.constraints),
        # Along a trade-off the result may rightly change, but the run must still end as the default's does.
        suspect=sign.text if sign and sign.kind == "contradicts" and sign.about_status else "",
    )
