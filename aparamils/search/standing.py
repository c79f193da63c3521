"""Where a search stands: its incumbent beside the default, and its front."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from aparamils.runs.records import RunResult
from aparamils.scenario.scoring import metric_means
from aparamils.search.evaluator import Evaluator
from aparamils.space.configuration import Configuration


class Point(NamedTuple):
    """A configuration's results on the first `runs` training pairs."""

    configuration: Configuration
    cost: float | None
    """In the user's sign; None without runs, or where failures leave it no finite value."""
    metrics: Mapping[str, float]
    runs: int


class Standing(NamedTuple):
    incumbent: Point
    default: Point | None
    """On the shared pairs; None if there are none."""
    shared_runs: int
    default_cost: float | None
    incumbent_cost: float | None
    """This and `default_cost` are on the shared pairs."""
    feasible: bool
    """If not, the incumbent is the nearest miss."""
    front: list[Point]
    """Lowest cost first; empty without `versus`."""


def point(evaluator: Evaluator, configuration: Configuration, runs: int) -> Point:
    cost = evaluator.scorer.reported(evaluator.score(configuration, runs)) if runs else None
    return Point(configuration, cost, metric_means(evaluator.history(configuration).results[:runs]), runs)


def standing(
    evaluator: Evaluator, default: Configuration, *, feasible: bool = True, front: Sequence[Point] = ()
) -> Standing:
    incumbent = point(evaluator, evaluator.incumbent, evaluator.incumbent_runs)
    results, costs = _shared_runs(evaluator, default)
    if not (shared := len(costs)):
        return Standing(incumbent, None, 0, None, None, feasible, list(front))
    reported = evaluator.scorer.reported
    baseline = Point(default, reported(evaluator.scorer.score(costs)), metric_means(results), shared)
    incumbent_cost = reported(evaluator.score(evaluator.incumbent, shared))
    return Standing(incumbent, baseline, shared, baseline.cost, incumbent_cost, feasible, list(front))


def _shared_runs(evaluator: Evaluator, default: Configuration) -> tuple[list[RunResult], list[float]]:
    """The default's runs on the incumbent's first pairs, whoever asked for them.

    A default that is ahead until its run is capped must not seem the better one, so that run then counts
    with the time at which it was stopped.
    """
    history, scorer, n = evaluator.history(default), evaluator.scorer, evaluator.incumbent_runs
    results, costs = history.results[:n], history.costs[:n]
    while (index := len(costs)) < n and (result := evaluator.known(default, index)) is not None:
        if evaluator.is_capped(result):
            if costs and scorer.score(costs) <= evaluator.score(evaluator.incumbent, index):
                costs.append(result.captime)
            break
        results.append(result)
        costs.append(scorer.cost(result, evaluator.pairs[index].instance))
    return results, costs
