"""Whether the runs of an ordinary search show that a portfolio would gain much."""

import math
from collections.abc import Iterable
from statistics import fmean

from aparamils.runs.history import Origin, Run, is_capped
from aparamils.runs.records import Instance
from aparamils.scenario.model import Scenario
from aparamils.space.configuration import Configuration

LAUNCH_SECONDS = 0.025
"""About what the exported script adds to a solve."""
_MUCH = 1.5
_FEWEST_INSTANCES = 8
_LEAST_NOISE, _ASSUMED_NOISE = 0.1, 0.5
"""Standard deviations of a time's logarithm: for any timing, and between seeds where none was repeated."""


def launch_seconds(scenario: Scenario) -> float:
    return LAUNCH_SECONDS if scenario.target.command or scenario.target.wrapper else 0.0


def prospect(scenario: Scenario, runs: Iterable[Run], incumbent: Configuration) -> float | None:
    """The speed-up of the best configuration for each instance over the incumbent, if it is large.

    The fastest of many runs is partly lucky, so its time is raised by what the luckiest of as many equal
    runs would gain. Times are taken without penalties.
    """
    scorer = scenario.scorer
    own: dict[Instance, list[float]] = {}
    others: dict[Instance, list[float]] = {}
    for configuration, (instance, _), result, origin in runs if scorer.timed else ():
        seconds = max(result.runtime, 1e-4) if scorer.solved(result) else math.inf
        if origin is Origin.IMPORTED:
            continue
        if configuration != incumbent:
            others.setdefault(instance, []).append(seconds)
        elif not is_capped(result, scorer.cutoff) and (seconds := min(seconds, scorer.cutoff)) < math.inf:
            own.setdefault(instance, []).append(seconds)
    shared = [instance for instance in own if len(others.get(instance, ())) > 1]
    if len(shared) < _FEWEST_INSTANCES:
        return None
    noise = max(_LEAST_NOISE, _noise(own.values(), 0.0 if scenario.target.deterministic else _ASSUMED_NOISE))
    single = best = 0.0
    for instance in shared:
        luck = math.exp(noise * math.sqrt(2 * math.log(len(others[instance]))))
        single += fmean(own[instance])
        best += min(fmean(own[instance]), luck * min(others[instance])) + launch_seconds(scenario)
    return single / best if single >= _MUCH * best else None


def _noise(repetitions: Iterable[list[float]], assumed: float) -> float:
    """The pooled standard deviation of the logarithms, in which the assumed one counts as two degrees."""
    squares, degrees = 2 * assumed**2, 2
    for times in repetitions:
        mean = fmean(map(math.log, times))
        squares += sum((math.log(each) - mean) ** 2 for each in times)
        degrees += len(times) - 1
    return math.sqrt(squares / degrees)
