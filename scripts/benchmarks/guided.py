"""Whether the model keeps the workers waiting."""

import random
import shutil
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import anyio

from aparamils import load_scenario
from aparamils.runs.records import Pair, RunResult, Status
from aparamils.session.durable_cache import DurableCache
from aparamils.store.cache_database import CacheDatabase
from benchmarks.bench import Bench, Figure
from benchmarks.overhead import core_share

_AS_BUSY = 0.97
_RUNS_PER_CONFIGURATION = 5


def guided(bench: Bench) -> Iterator[Figure]:
    """The core share of the guided search against FocusedILS, also with a large cache and a large space."""
    scenario = bench.scenario("work 50")
    yield _compare(bench, "26 parameters", scenario)
    runs, cache = bench.scaled(100_000), bench.new_folder() / "cache.sqlite"
    anyio.run(_fill_cache, scenario, cache, runs)
    yield _compare(bench, f"{runs:,} cached runs", scenario, cache)
    yield _compare(bench, "700 parameters", bench.scenario("work 50", parameters=700))


def _compare(bench: Bench, case: str, scenario: Path, cache: Path | None = None) -> Figure:
    shares = []
    for strategy in ("guided", "focused"):
        out = bench.new_folder()
        if cache is not None:
            shutil.copy(cache, out)
        shares.append(
            core_share(bench, bench.tune(scenario, f"--strategy {strategy} --wall {10 * bench.scale}", out))
        )
    ours, theirs = shares
    measured = f"{ours / theirs:.1%} ({ours:.3f} against {theirs:.3f})"
    return Figure(
        f"Guided's share of FocusedILS's, {case}", measured, f">= {_AS_BUSY:.0%}", ours >= _AS_BUSY * theirs
    )


async def _fill_cache(path: Path, cache: Path, runs: int) -> None:
    """Made-up runs with the times that the target would take, since real ones would need 40 minutes."""
    scenario, rng = load_scenario(path), random.Random(0)
    with closing(CacheDatabase(cache)) as database:
        store = DurableCache(scenario.spec, scenario.train, database)
        for instance in scenario.train.instances:
            await store.prepare(instance)
        for number in range(runs):
            if number % _RUNS_PER_CONFIGURATION == 0:
                configuration = scenario.space.sample(rng)
                values = configuration.active.values()
                seconds = 0.05 * (0.8 + 0.4 * sum(value % 2 for value in values) / len(values))
            pair = Pair(rng.choice(scenario.train.instances), rng.randrange(10**9))
            store.add(configuration, pair, RunResult(Status.SUCCESS, seconds, 5.0, seconds, seconds))
        await store.flush()
