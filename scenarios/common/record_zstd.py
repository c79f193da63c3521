"""Runs zstd with every configuration of a grid on one generated log, for the test bed's trade-offs.

From scenarios/, `PYTHONPATH=../scripts python -m common.record_zstd`
rewrites simulated/zstd/table.csv.gz in about a minute.
"""

import csv
import gzip
import resource
import subprocess
from random import Random

from simulator.public import read_space

from . import tools
from .generators.logs import server_log

FOLDER = tools.COMMON.parent / "simulated" / "zstd"


def _children_cpu() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def measure(values: dict, data: bytes) -> tuple[str, int]:
    """CPU milliseconds, and the bytes of the output."""
    options, before = ",".join(f"{name}={value}" for name, value in values.items()), _children_cpu()
    command = [tools.program("zstd"), "--single-thread", f"--stream-size={len(data)}", f"--zstd={options}"]
    output = subprocess.run(command, input=data, capture_output=True, check=True).stdout
    return f"{1000 * (_children_cpu() - before):.3g}", len(output)


def main() -> None:
    space, data = read_space(FOLDER), server_log(Random("landscape"), (6000, 6000)).encode()
    configurations = [each.active for each in space.configurations()]
    Random(0).shuffle(configurations)  # so that a drift in the machine's speed follows no parameter
    rows = sorted([*values.values(), *measure(values, data)] for values in configurations)
    with gzip.open(FOLDER / "table.csv.gz", "wt", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([[*space.default.active, "cost", "size"], *rows])


if __name__ == "__main__":
    main()
