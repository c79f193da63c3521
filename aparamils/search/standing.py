"""Where a search stands: its incumbent beside the baseline, and its front."""

from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import NamedTuple

from aparamils.runs.history import Run, is_capped
from aparamils.runs.records import Instance, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.scenario.scoring import Score, metric_means
from aparamils.space.configuration import Configuration


class Point(NamedTuple):
    """A configuration's results on `runs` training pairs."""

    configuration: Configuration
    cost: float | None
    """In the user's sign; None without runs, or where failures leave it no finite value."""
    metrics: Mapping[str, float]
    runs: int


class Standing(NamedTuple):
    incumbent: Point
    default: Point | None
    """The baseline on the shared pairs; None if there are none."""
    shared_runs: int
    default_cost: float | None
    incumbent_cost: float | None
    """This and `default_cost` are on the shared pairs."""
    feasible: bool
    """If not, the incumbent is the nearest miss."""
    front: list[Point]
    """Lowest cost first; empty without `versus`."""


def best_of(scenario: Scenario, runs: Iterable[Run], count: int) -> list[Point]:
    """The most promising configurations among runs that were not raced, such as imported ones.

    Costs compare only on the same instances. So of those that meet the constraints, the ones that ran on
    the most instances come first, and among them the lowest cost.
    """
    scorer, fixed = scenario.scorer, scenario.search.fix
    table: dict[Configuration, dict[Instance, list[RunResult]]] = {}
    for configuration, pair, result, _ in runs:
        if not is_capped(result, scorer.cutoff):
            table.setdefault(configuration, {}).setdefault(pair.instance, []).append(result)
    of_default = metric_means([r for rs in table.get(scenario.space.default, {}).values() for r in rs])
    ranked: list[tuple[tuple[float, int, Score], Point]] = []
    for configuration, by_instance in table.items():
        results = [result for results in by_instance.values() for result in results]
        is_held = all(configuration.active.get(name, value) == value for name, value in fixed.items())
        if (
            is_held
            and any(map(scorer.solved, results))
            and all(r.status is not Status.WRONG for r in results)
        ):
            costs = [fmean([scorer.cost(r, each) for r in rs]) for each, rs in by_instance.items()]
            score, means = scorer.score(costs), metric_means(results)
            violation = max((each.violation(means, of_default) for each in scenario.constraints), default=0.0)
            point = Point(configuration, scorer.reported(score), means, len(results))
            ranked.append(((max(violation, 0.0), -len(costs), score), point))
    return [point for _, point in sorted(ranked, key=lambda each: each[0])[:count]]
