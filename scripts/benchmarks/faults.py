"""Kills one session over and over, and looks at what is left each time."""

import os
import random
import shutil
import signal
import sqlite3
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import psutil

from benchmarks.bench import Bench, Figure

_MARK = "BENCHMARK_FAULT_RUN"
_FLAGS = "--strategy focused --capping none"
_SURVIVAL = 2.0


def faults(bench: Bench) -> Iterator[Figure]:
    """100 SIGKILLs at random moments, half of them to the tuner's whole process group."""
    kills, rng = bench.scaled(100), random.Random(0)
    scenario, out = bench.scenario("messy 10 finished.log"), bench.new_folder()
    log = scenario.with_name("finished.log")
    started = time.monotonic()
    bench.tune(scenario, f"{_FLAGS} --runs 1")
    latest = time.monotonic() - started + 0.4  # so that kills fall into the start-up and into the search
    lost = left = unsound = failed = 0
    stored, oldest_unstored, slowest_end = set(), 0.0, 0.0
    for kill in range(kills):
        log.write_text("")
        command = bench.command(scenario, out, f"{_FLAGS} --wall 3600")
        env = {**os.environ, _MARK: str(out)}
        with subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, start_new_session=True) as tuner:
            time.sleep(rng.uniform(0, latest))
            committed = stored | _runs(out)
            killed_at = time.time()
            (os.killpg if kill % 2 else os.kill)(tuner.pid, signal.SIGKILL)
        failed += tuner.returncode != -signal.SIGKILL
        left += _count_and_kill_survivors(str(out), killed_at)
        slowest_end = max(slowest_end, time.time() - killed_at)
        # A copy, so that recovering from the kill is left to the next tuner.
        copy = shutil.copytree(out, bench.new_folder() / "copy")
        unsound += not all(map(_is_sound, copy.glob("*.sqlite")))
        now_stored = _runs(copy)
        lost += len(committed - now_stored)
        if unstored := sorted(map(float, log.read_text().split()))[len(now_stored - stored) :]:
            oldest_unstored = max(oldest_unstored, killed_at - unstored[0])
        stored = now_stored
        shutil.rmtree(copy)
    bench.tune(scenario, f"{_FLAGS} --runs {len(stored) + 10}", out)
    yield Figure(
        f"Committed runs lost in {kills} kills", f"{lost} of {len(stored):,}", "0", bool(stored) and not lost
    )
    yield Figure(
        "Age of the oldest result that a kill lost",
        f"{oldest_unstored * 1000:.0f} ms",
        "<= 100 ms",
        oldest_unstored <= 0.1,
    )
    yield Figure(
        "Processes left after 2 s", f"{left} (the last ended after {slowest_end:.2f} s)", "0", not left
    )
    yield Figure("Unsound databases", str(unsound), "0", not unsound)
    yield Figure("Resumes that failed", str(failed), "0", not failed)


def _runs(folder: Path) -> set[tuple]:
    """Empty while the cache is still being made."""
    address = f"{(folder / 'cache.sqlite').as_uri()}?mode=ro"
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(address, uri=True)) as database:
        return set(database.execute("SELECT id, target, configuration, instance, seed, runtime FROM runs"))
    return set()


def _is_sound(path: Path) -> bool:
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    return False


def _count_and_kill_survivors(mark: str, killed_at: float) -> int:
    """Only what this fault run started has its mark in the environment."""
    while True:
        survivors = [
            p for p in psutil.process_iter(["environ"]) if (p.info["environ"] or {}).get(_MARK) == mark
        ]
        if not survivors or time.time() > killed_at + _SURVIVAL:
            break
        time.sleep(0.01)
    for process in survivors:
        with suppress(psutil.Error):
            process.kill()
    return len(survivors)
