"""Chooses the sections, and prints each figure as it arrives."""

import argparse
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from aparamils.targets.identity import cpu_model
from benchmarks.accuracy import accuracy
from benchmarks.bench import Bench, Figure
from benchmarks.cluster import cluster
from benchmarks.faults import faults
from benchmarks.guided import guided
from benchmarks.loading import loading
from benchmarks.overhead import endurance, function, overshoot, rate, share, start
from benchmarks.slots import busy32, busy64, cost, memory, small

SECTIONS = {
    section.__name__: section
    for section in (
        *(share, rate, endurance, overshoot, start, function),
        *(cost, busy64, busy32, small, memory, cluster),
        *(accuracy, faults, guided, loading),
    )
}


def main() -> int:
    options = _options()
    missed = False
    try:
        with tempfile.TemporaryDirectory(prefix="aparamils-benchmark-") as folder:
            bench = Bench(Path(folder), options.scale)
            print(f"{cpu_model()}, {bench.cores} cores, {platform.system()} {platform.release()}, ", end="")
            print(f"Python {platform.python_version()}, load {os.getloadavg()[0]:.1f}\n")
            _print(Figure("Measure", "Measured", "Target"))
            for name in options.sections or SECTIONS:
                for figure in _figures(name, bench):
                    _print(figure)
                    missed |= figure.met is False
    except KeyboardInterrupt:
        return 130
    return int(missed)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/benchmark",
        description="Measures aparamils beside its targets, in about eight minutes. Use an idle machine.\n"
        "The exit status is 1 if a target is missed.",
        epilog="sections:\n" + "\n".join(f"  {name:<10} {run.__doc__}" for name, run in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="what to measure (default: all)")
    parser.add_argument("--scale", type=float, default=1.0, help="multiply durations and counts, as by 0.2")
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if not 0.01 <= options.scale <= 100:
        parser.error("--scale must be between 0.01 and 100")
    if shutil.which("cc") is None:
        parser.error("the benchmark's target needs a C compiler, `cc`; on Debian or Ubuntu, install gcc")
    return options


def _figures(name: str, bench: Bench) -> Iterator[Figure]:
    try:
        yield from SECTIONS[name](bench)
    except subprocess.CalledProcessError as error:
        print(
            shlex.join(error.cmd), (error.stderr or b"").decode(errors="replace"), sep="\n", file=sys.stderr
        )
        yield Figure(name, f"aparamils exited with status {error.returncode}", met=False)


def _print(figure: Figure) -> None:
    verdict = {True: "met", False: "MISSED", None: ""}[figure.met]
    print(f"{figure.name:<52} {figure.measured:<41} {figure.target:<10} {verdict}".rstrip(), flush=True)
