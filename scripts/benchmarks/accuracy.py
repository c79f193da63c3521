"""Measured CPU time and captimes, against the target's own clock."""

import statistics
from collections.abc import Iterator

import anyio

from aparamils import load_scenario
from aparamils.runs.records import Instance, RunRequest
from aparamils.targets.runner import open_runner
from benchmarks.bench import Bench, Figure

_REPEATS = {0.01: 40, 0.1: 15, 1.0: 3}
_FOR_EVER_MS = 600_000


def accuracy(bench: Bench) -> Iterator[Figure]:
    """The error of measured CPU time, and of captimes of 10 ms, 100 ms and 1 s."""
    for seconds, repeats in _REPEATS.items():
        runs = anyio.run(_measure, bench, seconds * 1000, 5.0, bench.scaled(repeats))
        yield _figure("measured CPU time", seconds, [measured - own for measured, own in runs])
    for seconds, repeats in _REPEATS.items():
        runs = anyio.run(_measure, bench, _FOR_EVER_MS, seconds, bench.scaled(repeats))
        yield _figure("a captime", seconds, [own - seconds for _, own in runs])


def _figure(what: str, seconds: float, errors: list[float]) -> Figure:
    allowed, worst = max(0.005, 0.02 * seconds), max(errors, key=abs)
    measured = f"median {statistics.median(errors) * 1000:+.2f} ms, worst {worst * 1000:+.2f} ms"
    return Figure(
        f"Error of {what} at {seconds:g} s", measured, f"< {allowed * 1000:g} ms", abs(worst) < allowed
    )


async def _measure(bench: Bench, work_ms: float, captime: float, repeats: int) -> list[tuple[float, float]]:
    """Our figure and the target's own for each run, with all cores busy as in a search."""
    text = f'[target]\ncommand = "../target clock {work_ms} {{instance}} {{params}}"\ncutoff = 5'
    path = bench.scenario("", text=text)
    runs = []

    async def repeat(runner, clock):
        for _ in range(repeats):
            result = await runner.run(RunRequest({}, Instance(str(clock)), 0, captime))
            runs.append((result.cpu, float(clock.read_text())))
            clock.unlink()

    async with (
        open_runner(load_scenario(path).spec, bench.cores) as runner,
        anyio.create_task_group() as group,
    ):
        for core in range(bench.cores):
            group.start_soon(repeat, runner, path.with_name(f"clock{core}"))
    return runs
