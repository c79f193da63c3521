"""Runs all 2,401 SAPS configurations on small SW-GCP instances, for the simulator's measured landscape.

From scenarios/, `python -m common.measure_saps` rewrites simulated/saps-swgcp.csv.gz in a few minutes.
A row is one run. Where `solved` is 0 the run was stopped at `steps`, so its time is only a lower bound.
"""

import csv
import gzip
import subprocess
from collections.abc import Iterator
from itertools import count, islice, product
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from . import answers, tools
from .generators.sat import swgcp

INSTANCES = 8
MOST_STEPS = 150_000


def read_domains() -> dict[str, list[str]]:
    lines = (tools.COMMON / "spaces/saps.pcs").read_text().splitlines()
    return {line.split()[0]: line.split("{")[1].split("}")[0].split(", ") for line in lines if "{" in line}


def instances() -> Iterator[str]:
    formulas = (swgcp(Random(f"landscape {seed}"), (120, 200), (-7.5, -6)) for seed in count())
    return islice(filter(None, (answers.if_satisfiable(each, 300_000) for each in formulas)), INSTANCES)


def measure(saps: Path, values: dict[str, str], instance: Path, seed: int) -> tuple[int, int, int]:
    """Steps, microseconds of CPU time, and whether the instance was solved."""
    options = [f"--{name}={value}" for name, value in {**values, "seed": seed, "steps": MOST_STEPS}.items()]
    done = subprocess.run([saps, *options, instance], capture_output=True, text=True)
    steps, seconds = (line.split()[2] for line in done.stdout.splitlines()[:2])
    return int(steps), round(float(seconds) * 1e6), int(done.returncode == 10)


def main() -> None:
    saps, domains, seeds = tools.compiled("saps"), read_domains(), count(1)
    rows: list[list[object]] = [[*domains, "instance", "steps", "cpu_microseconds", "solved"]]
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"{index}.cnf") for index in range(INSTANCES)]
        for path, text in zip(paths, instances(), strict=True):
            path.write_text(text)
        for point in product(*domains.values()):
            values = dict(zip(domains, point, strict=True))
            rows += [[*point, path.stem, *measure(saps, values, path, next(seeds))] for path in paths]
    with gzip.open(tools.COMMON.parent / "simulated/saps-swgcp.csv.gz", "wt", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
