"""From runs to a table of costs, with a row for each instance and a column for each configuration."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import median_low
from typing import NamedTuple

import numpy as np

from aparamils.portfolio.schedules import Clock, Floats
from aparamils.runs.history import Origin, RunHistory, is_capped
from aparamils.runs.records import Instance, Pair, RunResult
from aparamils.scenario.model import Scenario
from aparamils.scenario.scoring import Scorer
from aparamils.space.configuration import Configuration

MOST_REPETITIONS = 5
MOST_INSTANCES = 5000
_LEAST_COVERAGE = 0.5

Results = Mapping[Configuration, Mapping[Pair, RunResult]]


class Table(NamedTuple):
    instances: Sequence[Instance]
    configurations: Sequence[Configuration]
    """The incumbent comes first."""
    times: Floats
    """By repetition, instance and configuration: seconds, which are infinite if unsolved, or else costs."""
    is_solved: Floats
    clock: Clock


def own_results(history: RunHistory, configurations: Iterable[Configuration], cutoff: float) -> Results:
    """As judged by now, without the configurations that have given a wrong answer."""
    return {
        each: {
            pair: result for pair in history.results(each) if (result := history.judged(each, pair, cutoff))
        }
        for each in dict.fromkeys(configurations)
        if not history.referee.is_wrong(each)
    }


def imported_results(history: RunHistory, cutoff: float) -> Results:
    """A complete run replaces a capped one."""
    results: dict[Configuration, dict[Pair, RunResult]] = {}
    wrong = set()
    for configuration, pair, result, origin in history.log:
        if origin is Origin.IMPORTED:
            own = results.setdefault(configuration, {})
            if pair not in own or is_capped(own[pair], cutoff):
                own[pair] = result
            if result.status == "wrong":
                wrong.add(configuration)
    return {each: own for each, own in results.items() if each not in wrong}


def tabulate(scenario: Scenario, results: Results, incumbent: Configuration) -> Table:
    """On the incumbent's training instances, for all that have run on half of them.

    A missing or capped run counts as unsolved. But under seeds a capped one may be bad luck, and the
    incumbent, which has no caps, would win by that alone. There its time is guessed halfway to twice the
    cutoff, on a log scale.
    """
    seeds: dict[Instance, list[int]] = {}
    scorer, allowed = scenario.scorer, set(scenario.train.instances)
    guesses = scorer.timed and not scenario.target.deterministic
    for pair, result in results.get(incumbent, {}).items():
        if pair.instance in allowed and not is_capped(result, scorer.cutoff):
            seeds.setdefault(pair.instance, []).append(pair.seed)
    instances = sorted(seeds)
    instances = instances[:: max(1, math.ceil(len(instances) / MOST_INSTANCES))]
    cells = {
        each: _by_instance(results[each]) for each in dict.fromkeys([incumbent, *results]) if each in results
    }
    least = max(1.0, _LEAST_COVERAGE * len(instances))
    cells = {each: own for each, own in cells.items() if sum(map(own.__contains__, instances)) >= least}
    depth = min(MOST_REPETITIONS, median_low([len(seeds[each]) for each in instances] or [1]))
    costs = np.full((depth, len(instances), len(cells)), np.inf)
    is_solved = np.zeros(costs.shape, bool)
    for column, own in enumerate(cells.values()):
        for row, instance in enumerate(instances):
            runs = own.get(instance, {})
            # The incumbent's seeds go first, since all members have run on those.
            ordered = list(dict.fromkeys([*filter(runs.__contains__, seeds[instance]), *runs]))
            for repetition in range(depth if ordered else 0):
                result = runs[ordered[repetition % len(ordered)]]
                if scorer.solved(result) and not (scorer.timed and result.runtime > scorer.cutoff):
                    costs[repetition, row, column] = scorer.cost(result, instance)
                    is_solved[repetition, row, column] = True
                elif guesses and is_capped(result, scorer.cutoff):
                    costs[repetition, row, column] = math.sqrt(result.captime * 2 * scorer.cutoff)
    times, clock = _with_failures(scorer, costs)
    return Table(instances, list(cells), times, is_solved.mean(axis=0), clock)


def _by_instance(results: Mapping[Pair, RunResult]) -> dict[Instance, dict[int, RunResult]]:
    runs: dict[Instance, dict[int, RunResult]] = {}
    for (instance, seed), result in results.items():
        runs.setdefault(instance, {})[seed] = result
    return runs


def _with_failures(scorer: Scorer, costs: Floats) -> tuple[Floats, Clock]:
    """Where the objective gives a failure no finite cost, it gets one far beyond all that were seen."""
    seen, is_geometric = costs[np.isfinite(costs)], scorer.objective.statistic == "geomean"
    best, worst = (float(seen.min()), float(seen.max())) if seen.size else (0.0, 1.0)
    if scorer.timed:
        limit = scorer.cutoff if math.isfinite(scorer.cutoff) else 4 * worst + 1
        return costs, Clock(limit, scorer.objective.penalty * limit, is_geometric)
    failure = worst + 10 * (worst - best or 1.0)
    if is_geometric:
        failure = worst * 100 if worst > 0 else worst / 100
    if math.isfinite(scorer.failure_cost):
        failure = scorer.failure_cost
    return np.where(np.isfinite(costs), costs, failure), Clock(is_geometric=is_geometric)
