"""Large inputs."""

import time
from collections.abc import Iterator
from itertools import pairwise

from benchmarks.bench import APARAMILS, Bench, Figure
from benchmarks.overhead import timed

_FEW_SECONDS = 5.0


def loading(bench: Bench) -> Iterator[Figure]:
    """The time to check 10,000 parameters and 1,000,000 instances, and to start on 700 parameters."""
    parameters, instances, folder = bench.scaled(10_000), bench.scaled(1_000_000), bench.new_folder()
    yield _check(f"{parameters:,} parameters in TOML", bench.scenario("empty", parameters))

    lines = [f"p{n} {{a, b, c}} [a]" if n % 2 else f"p{n} [1, 1000] [10]il" for n in range(parameters)]
    lines += [f"p{n} | p{n - 1} in {{a, b}}" for n in range(2, parameters, 4)]
    lines += [f"{{p{n}=b, p{n - 2}=c}}" for n in range(3, parameters, 100)]
    (folder / "space.pcs").write_text("\n".join(lines))
    yield _check(f"{parameters:,} parameters in PCS", folder / "space.pcs")

    (folder / "train.txt").write_text("".join(f"set/instance-{n}.cnf\n" for n in range(instances)))
    (folder / "scenario.toml").write_text(
        '[target]\ncommand = "../target empty {params} {instance}"\ncutoff = 5\n'
        '[instances]\ntrain_file = "train.txt"\n[parameters]\np = { values = [0, 1], default = 0 }\n'
    )
    yield _check(f"{instances:,} instances", folder / "scenario.toml")

    scenario, started = bench.scenario("empty", parameters=700), time.monotonic()
    bench.tune(scenario, "--runs 1")
    seconds = time.monotonic() - started
    yield Figure("A session of one run on 700 parameters", f"{seconds:.2f} s", "< 2 s", seconds < 2)
    times = bench.tune(scenario, "--runs 300").finish_times()
    pause = max(later - earlier for earlier, later in pairwise([0.0, *times]))
    yield Figure("Longest pause in its first 300 runs", f"{pause:.2f} s", "< 0.5 s", pause < 0.5)


def _check(what, path) -> Figure:
    seconds = timed([*APARAMILS, "check", str(path), "--no-run", "--json"])
    return Figure(f"Checking {what}", f"{seconds:.2f} s", f"< {_FEW_SECONDS:g} s", seconds < _FEW_SECONDS)
