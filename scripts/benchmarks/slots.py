"""Many workers. Their targets sleep, so that a small machine can stand in for a large one."""

import resource
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from benchmarks.bare import bare_loops
from benchmarks.bench import Bench, Figure

_WARM_UP = 2.0
"""Seconds in which the supervisors start, which takes a small machine much longer than a large one."""


def cost(bench: Bench) -> Iterator[Figure]:
    """The tuner's own CPU time for each run of the default search, with 32 workers."""
    scenario = napping(bench, 50)
    before = bare_loops([bench.target, "empty"], 1, bench.scale).cpu
    with _tuning(bench, scenario, f"--workers 32 --wall {_WARM_UP + 1 + 8 * bench.scale}") as tuner:
        time.sleep(_WARM_UP)
        runs, cpu = -len(naps(scenario)), -sum(tuner.cpu_times()[:2])
        time.sleep(8 * bench.scale)
        cpu, runs = cpu + sum(tuner.cpu_times()[:2]), runs + len(naps(scenario))
    spawn = (before + bare_loops([bench.target, "empty"], 1, bench.scale).cpu) / 2
    each = cpu / max(runs, 1)
    measured = f"{each / spawn:.2f} ({each * 1000:.2f} against {spawn * 1000:.2f} ms)"
    yield Figure("Tuner's CPU for each run, in bare spawns", measured, "<= 1", each <= spawn)


def busy64(bench: Bench) -> Iterator[Figure]:
    """Slots busy, with 64 workers and runs of 0.5 s."""
    yield busy(bench, "64 workers, 0.5 s runs", napping(bench, 500), 64, "--workers 64", 18, 0.95)


def busy32(bench: Bench) -> Iterator[Figure]:
    """Slots busy, with 32 workers and runs of 0.1 s."""
    yield busy(bench, "32 workers, 0.1 s runs", napping(bench, 100), 32, "--workers 32", 13, 0.95)


def small(bench: Bench) -> Iterator[Figure]:
    """Slots busy, with 9 configurations on 8 workers."""
    scenario = napping(bench, 100, parameters=2)
    scenario.write_text(scenario.read_text().replace("[0, 1, 2, 3]", "[0, 1, 2]"))
    yield busy(bench, "9 configurations, 8 workers", scenario, 8, "--workers 8", 6, 0.9)


def memory(bench: Bench) -> Iterator[Figure]:
    """The memory for each slot, with 256 workers under a limit of 1,024 open files."""
    workers, scenario = bench.scaled(256), napping(bench, 1000)

    def limit_files() -> None:
        resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))

    total = 0
    with _tuning(bench, scenario, f"--workers {workers} --wall 120", preexec_fn=limit_files) as tuner:
        while tuner.poll() is None and len(naps(scenario)) < 3 * workers:
            time.sleep(0.2)
        for process in tuner.children(recursive=True):
            with suppress(psutil.Error):
                if process.name() != "target":
                    total += process.memory_full_info().pss
        starts = [start for start, _ in naps(scenario)]
        tuner.terminate()
    slots = max(sum(start <= moment < end for start, end in naps(scenario)) for moment in starts)
    each = total / slots / 1e6
    yield Figure("Memory for each slot (PSS)", f"{each:.1f} MB", "<= 3 MB", each <= 3)
    yield Figure("Runs at once with 1,024 open files", str(slots), str(workers), slots == workers)


def busy(
    bench: Bench, case: str, scenario: Path, slots: int, flags: str, seconds: float, target: float
) -> Figure:
    """By the targets' own clocks, from the start of the first run to that of the last."""
    bench.tune(scenario, f"{flags} --wall {_WARM_UP + seconds * bench.scale}")
    runs = naps(scenario)
    first, last = min(runs)[0], max(runs)[0]

    def share(since: float) -> float:
        inside = sum(max(0.0, min(end, last) - max(start, since)) for start, end in runs)
        return inside / slots / (last - since)

    whole, warm = share(first), share(first + min(_WARM_UP, (last - first) / 2))
    measured = f"{whole:.1%} ({warm:.1%} after the first {_WARM_UP:g} s)"
    return Figure(f"Slots busy: {case}", measured, f">= {target:.0%}", whole >= target)


def napping(bench: Bench, milliseconds: int, parameters: int = 26) -> Path:
    command = f"../target nap {milliseconds} naps.log {{params}} {{instance}}"
    text = f'[target]\ncommand = "{command}"\ncutoff = 5\n[objective]\nmeasure = "wallclock"'
    return bench.scenario("", parameters, text)


def naps(scenario: Path) -> list[tuple[float, float]]:
    """When each run began and ended."""
    log = scenario.with_name("naps.log")
    lines = log.read_text().split("\n")[:-1] if log.exists() else []
    return [(float(start), float(end)) for start, end in map(str.split, lines)]


@contextmanager
def _tuning(bench: Bench, scenario: Path, flags: str, **options) -> Iterator[psutil.Popen]:
    """Enters when the first run has ended, and waits for the tuner on leaving."""
    command = bench.command(scenario, bench.new_folder(), flags)
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options) as tuner:
        while tuner.poll() is None and not naps(scenario):
            time.sleep(0.02)
        if tuner.poll() is None:
            yield tuner
        output, errors = tuner.communicate()
    if not output or not naps(scenario):
        raise subprocess.CalledProcessError(tuner.returncode, command, stderr=errors)
