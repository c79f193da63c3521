"""The cutoff of a scenario that has a profile and gives none: from a few runs of the baseline."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import astuple, replace
from pathlib import Path
from statistics import median
from typing import Any

import anyio

from aparamils.errors import AparamilsError
from aparamils.runs.records import Pair, RunRequest, RunResult, Status
from aparamils.runs.tasks import first_error
from aparamils.scenario.model import Scenario
from aparamils.scenario.pairs import PairList
from aparamils.session.events import Observer
from aparamils.session.reading import read_session
from aparamils.session.workers import open_workers, parallel_runs
from aparamils.wording import count, duration

_SAMPLE = 8
_LEAST_SAMPLE = 3
_SHARE = 0.05
"""Of the budget: what one run of the sample may take, and when the sample stops growing."""
_USUAL_BUDGET = 1200.0
"""CPU seconds that stand in for a budget that is not a time."""
_FEWEST_RUNS = 100
"""A search that cannot afford so many runs of the baseline is unlikely to find much."""
_QUICK = 0.05
_QUICK_IN_PYTHON = 0.25
"""Seconds below which a run is mostly the start of its process."""

Sample = Sequence[tuple[Pair, RunResult]]


async def with_cutoff(
    scenario: Scenario, observer: Observer, resumed: Path | None = None, cluster: Any = None
) -> Scenario:
    """Any other scenario comes back as it is. The session in `resumed` keeps the cutoff that it has."""
    if not scenario.target.profile or math.isfinite(scenario.target.cutoff):
        return scenario
    if all(limit in (None, 0) for limit in astuple(scenario.budget)):
        return scenario  # the session refuses it, and that should not wait for any runs
    cutoff = _earlier_cutoff(scenario, resumed) if resumed else None
    if cutoff is None:
        sample, budget = await _run_sample(scenario, observer, cluster)
        cutoff = choose_cutoff([result for _, result in sample], _SHARE * budget)
        if times := [result.runtime for _, result in sample if result.status is Status.SUCCESS]:
            observer.note(
                f"The cutoff is {duration(cutoff)}, since {count(len(times), 'first run')} took "
                f"{duration(min(times))} to {duration(max(times))}."
            )
        for doubt in doubts(scenario, sample, budget):
            observer.warning(doubt)
    return replace(scenario, target=replace(scenario.target, cutoff=cutoff))


def choose_cutoff(results: Sequence[RunResult], limit: float) -> float:
    """Generous, since capping ends slow runs early, and penalties of the baseline would inflate a gain."""
    times = [result.runtime for result in results if result.status in (Status.SUCCESS, Status.TIMEOUT)]
    least = max(1.0, 4 * max(times, default=limit), min(10 * median(times or [0]), 4 * limit))
    scale = 10.0 ** math.floor(math.log10(least))
    return next(step * scale for step in (1, 2, 3, 5, 10) if step * scale >= least)


def doubts(scenario: Scenario, sample: Sample, budget: float) -> Iterator[str]:
    """Instances that are too slow or too quick to tune on, as far as the sample shows."""

    def some(pairs: Sequence[Pair]) -> str:
        names = list(dict.fromkeys(pair.instance.name for pair in pairs))
        examples = ", ".join(names[:3]) + ", ..." * (len(names) > 3)
        return f"{len(pairs)} of {count(len(sample), 'first run')} ({examples})"

    first_word = Path((scenario.target.command or ("",))[0]).name
    quick = _QUICK_IN_PYTHON if "python" in first_word else _QUICK
    solved = [(pair, result.runtime) for pair, result in sample if result.status is Status.SUCCESS]
    if slow := [pair for pair, result in sample if result.status is Status.TIMEOUT]:
        yield (
            f"{some(slow)} did not end within {duration(_SHARE * budget)}, which is too slow for this "
            "budget; give a larger one, or tune on smaller instances of the same kind"
        )
    elif solved and (affordable := budget * len(solved) / sum(s for _, s in solved)) < _FEWEST_RUNS:
        yield (
            f"these instances are so slow that the budget allows only about {affordable:.0f} runs; "
            "give a larger one, or tune on smaller instances of the same kind"
        )
    if hasty := [pair for pair, seconds in solved if seconds < quick]:
        yield (
            f"{some(hasty)} took under {duration(quick)}, which is too quick to tune on, since much of that "
            "is the program's start; larger instances would show more"
        )


def _earlier_cutoff(scenario: Scenario, folder: Path) -> float | None:
    """Measuring again would give another cutoff now and then, and so a new search."""
    with suppress(AparamilsError):
        earlier = read_session(folder, with_runs=False)
        target, same_instances = earlier.scenario.target, earlier.scenario.train == scenario.train
        if same_instances and target.command == scenario.target.command and earlier.incumbent is not None:
            return target.cutoff
    return None


async def _run_sample(scenario: Scenario, observer: Observer, cluster: Any) -> tuple[Sample, float]:
    """The runs, and the seconds that the search will have on all its workers together."""
    pairs = PairList(scenario.train, scenario.target, "cutoff")
    waiting = [pairs[at] for at in range(min(_SAMPLE, pairs.limit))]
    results: dict[Pair, RunResult] = {}
    async with open_workers(scenario, warn=observer.warning, cluster=cluster) as workers:
        slots = max(1, workers.slots) if cluster is not None else parallel_runs(scenario)
        limits = (scenario.budget.wall and scenario.budget.wall * slots, scenario.budget.cpu)
        budget = max(min(filter(None, limits), default=_USUAL_BUDGET), 1 / _SHARE)
        remaining, deadline = iter(waiting), time.monotonic() + _SHARE * budget / slots

        async def work() -> None:
            for pair in remaining:
                request = RunRequest(scenario.baseline.active, pair.instance, pair.seed, _SHARE * budget)
                results[pair] = await workers.runner.run(request)
                if len(results) >= _LEAST_SAMPLE and time.monotonic() > deadline:
                    return

        with first_error():
            async with anyio.create_task_group() as group:
                for _ in range(min(slots, len(waiting))):
                    group.start_soon(work)
    return [(pair, results[pair]) for pair in waiting if pair in results], budget
