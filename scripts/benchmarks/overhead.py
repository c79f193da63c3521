"""What the tuner itself costs."""

import json
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress

import psutil

from benchmarks.bare import bare_loops
from benchmarks.bench import APARAMILS, Bench, Figure, Session


def core_share(bench: Bench, session: Session) -> float:
    return session.result["cpu"] / session.result["wall"] / bench.cores


def share(bench: Bench) -> Iterator[Figure]:
    """The target's share of the cores with 50 ms runs."""
    bare = bare_loops([bench.target, "work", "50"], bench.cores, 4 * bench.scale).share
    session = bench.tune(bench.scenario("work 50"), f"--strategy focused --wall {10 * bench.scale}")
    ours = core_share(bench, session)
    measured = f"{ours / bare:.1%} ({ours:.3f} against {bare:.3f})"
    yield Figure("Core share with 50 ms runs, of bare loops'", measured, ">= 95%", ours >= 0.95 * bare)


def rate(bench: Bench) -> Iterator[Figure]:
    """Runs per second on an empty target, with FocusedILS and 26 parameters."""
    bare = bare_loops([bench.target, "empty"], bench.cores, 3 * bench.scale).rate
    ours = bench.tune(bench.scenario("empty"), f"--strategy focused --wall {6 * bench.scale}").rate
    measured = f"{ours / bare:.1%} ({ours:,.0f} against {bare:,.0f} a second)"
    yield Figure("Empty runs, of bare loops'", measured, ">= 30%", ours >= 0.3 * bare)


def endurance(bench: Bench) -> Iterator[Figure]:
    """That rate, and the memory, after 100,000 runs."""
    runs, out = max(bench.scaled(100_000), 100), bench.new_folder()
    command = bench.command(bench.scenario("empty"), out, f"--strategy focused --runs {runs}")
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as tuner:
        peak = 0
        while tuner.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(process.memory_info().rss for process in [tuner, *tuner.children()]))
            time.sleep(0.25)
    if tuner.returncode:
        raise subprocess.CalledProcessError(tuner.returncode, command)
    times = Session(json.loads((out / "result.json").read_text()), out).finish_times()
    tenth = len(times) // 10
    first, last = tenth / (times[tenth] - times[0]), tenth / (times[-1] - times[-1 - tenth])
    measured = f"{last / first:.1%} ({last:,.0f} against {first:,.0f} a second)"
    yield Figure(f"Rate in the last tenth of {len(times):,} runs", measured, ">= 80%", last >= 0.8 * first)
    yield Figure("Memory of tuner and supervisors", f"{peak / 1e6:.0f} MB", "< 300 MB", peak < 300e6)


def overshoot(bench: Bench) -> Iterator[Figure]:
    """How long the whole command takes beyond its wall budget, with a target that ignores TERM."""
    scenario, started = bench.scenario("stubborn"), time.monotonic()
    subprocess.run(bench.command(scenario, bench.new_folder(), "--wall 2"), capture_output=True)
    over = time.monotonic() - started - 2
    yield Figure("Overshoot of a wall budget, start-up included", f"{over:.2f} s", "< 1 s", 0 <= over < 1)


def function(bench: Bench) -> Iterator[Figure]:
    """The whole tuner's time per run of an empty Python function, on one worker."""
    scenario = bench.scenario("", text='[target]\nfunction = "empty:solve"\ncutoff = 5')
    scenario.with_name("empty.py").write_text("def solve(config, instance, seed):\n    pass\n")
    each = 1000 / bench.tune(scenario, f"--strategy focused --workers 1 --wall {4 * bench.scale}").rate
    yield Figure("Overhead of a Python function", f"{each:.2f} ms a run", "< 1 ms", each < 1)


def start(bench: Bench) -> Iterator[Figure]:
    """The time that --help takes."""
    seconds = statistics.median(timed([*APARAMILS, "--help"]) for _ in range(5))
    yield Figure("--help", f"{seconds:.2f} s", "< 0.3 s", seconds < 0.3)


def timed(command: list[str]) -> float:
    started = time.monotonic()
    subprocess.run(command, check=True, capture_output=True)
    return time.monotonic() - started
