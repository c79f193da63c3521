"""Measures a session's front and zstd's own levels on the test files, in turns, and prints both."""

import argparse
import json
import random
import resource
import subprocess
from pathlib import Path
from statistics import fmean

FILES = sorted(Path(__file__).parent.glob("generated/default/test/*"))
LEVELS = ["--fast=5", "--fast=1", "-1", "-2", "-3", "-4", "-5", "-6", "-7", "-9", "-11", "-13", "-15", "-16"]

Options = tuple[str, ...]
Point = tuple[float, float]
"""Mean CPU milliseconds and kilobytes."""


def run(options: Options, file: Path) -> Point:
    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, command = spent(), ["zstd", "--single-thread", "--stdout", *options, file]
    size = len(subprocess.run(command, capture_output=True, check=True).stdout)
    return 1000 * (spent() - before), size / 1000


def measure(calls: list[Options]) -> dict[Options, Point]:
    runs: dict[Options, list[Point]] = {options: [] for options in calls}
    for file in FILES:
        for options in random.sample(calls, len(calls)):
            runs[options].append(run(options, file))
    return {options: tuple(map(fmean, zip(*each, strict=True))) for options, each in runs.items()}


def plot(levels: dict[str, Point], front: list[Point], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(*zip(*levels.values(), strict=True), "s", color="grey", label="zstd's levels")
    axes.plot(*zip(*front, strict=True), "o", label="the tuned front")
    for level, point in levels.items():
        axes.annotate(level, point, (3, 4), textcoords="offset points", fontsize=8, color="dimgrey")
    axes.set(xscale="log", xlabel="mean CPU time (ms)", ylabel="mean size (kB)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("session", type=Path, help="the folder of a finished session")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw them; needs matplotlib")
    arguments = parser.parse_args()
    if not FILES or not (result := arguments.session / "result.json").is_file():
        parser.error("run `scripts/scenario zstd-front` first, and name its session's folder")
    tuned = [
        tuple(point["command"][3:-1])  # between the profile's own options and the file
        for point in json.loads(result.read_text())["front"]
    ]
    points = measure([*tuned, *((level,) for level in LEVELS)])
    levels, front = {level: points[level,] for level in LEVELS}, [points[each] for each in tuned]
    print("| Level | CPU ms | kB | The fastest point of the front that is no larger |\n|---|---|---|---|")
    for level, (time, size) in levels.items():
        rival = min((point for point in front if point[1] <= size), default=None)
        text = f"{rival[0]:.3g} ms, {rival[1]:,.0f} kB" if rival else "none"
        print(f"| `{level}` | {time:.3g} | {size:,.0f} | {text} |")
    if arguments.plot:
        plot(levels, front, arguments.plot)


if __name__ == "__main__":
    main()
