"""The command line of scripts/scenario."""

import argparse
import json
import os
import subprocess
import sys
from tempfile import TemporaryDirectory

from aparamils.errors import AparamilsError

from .catalogue import CATALOGUE, SIZES
from .prepare import SCENARIOS, prepare
from .tools import UnavailableError, python_package, say

RUN = [sys.executable, "-m", "aparamils", "run"]
OPTIONAL = {"cplex-regions100"}
EXAMPLES = {"sklearn-example": ("sklearn", "scikit-learn"), "clingo-example": ("clingo", "clingo")}
SMOKE_RUNS = "8"


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/scenario",
        usage="%(prog)s NAME [--size SIZE] [--prepare] [flags of `aparamils run`] | --smoke",
        description="Install what a scenario needs, generate its instances once, and tune.",
        allow_abbrev=False,
    )
    parser.add_argument("name", nargs="?", choices=CATALOGUE, metavar="NAME", help=", ".join(CATALOGUE))
    parser.add_argument("--size", choices=SIZES, default="default", help="the default suits one minute")
    parser.add_argument("--prepare", action="store_true", help="do not tune; print the scenario file's path")
    parser.add_argument("--smoke", action="store_true", help="try every scenario for a few tiny runs")
    return parser


def scenario_fault(name: str) -> str | None:
    with TemporaryDirectory() as out:
        command = [*RUN, prepare(name, "tiny"), "--runs", SMOKE_RUNS, "--out", out, "--json"]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        return done.stderr
    result = json.loads(done.stdout)
    sound = result["incumbent"] and result["test"] and not result["runs"]["crashes"]
    return None if sound else done.stdout


def example_fault(name: str) -> str | None:
    python_package(*EXAMPLES[name])
    command = [sys.executable, SCENARIOS / name / "tune.py", "--runs", SMOKE_RUNS]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.stderr if done.returncode else None


def smoke(names: list[str]) -> int:
    failed = skipped = 0
    for name in names:
        try:
            fault = example_fault(name) if name in EXAMPLES else scenario_fault(name)
        except UnavailableError as error:
            if name in OPTIONAL:
                print(f"{name}: skipped, since {error}", flush=True)
                skipped += 1
                continue
            fault = str(error)
        print(f"{name}: {'ok' if fault is None else 'FAILED'}\n{fault or ''}".strip(), flush=True)
        failed += fault is not None
    print(f"scenarios: {len(names) - failed - skipped} passed, {failed} failed, {skipped} skipped")
    return int(failed > 0)


def main() -> int:
    arguments, flags = parser().parse_known_args()
    if flags and (arguments.smoke or arguments.prepare):
        parser().error(f"--smoke and --prepare take no flags of run: {' '.join(flags)}")
    if arguments.smoke:
        return smoke([arguments.name] if arguments.name else [*CATALOGUE, *EXAMPLES])
    if not arguments.name:
        parser().error(f"name a scenario: {', '.join(CATALOGUE)}")
    path = prepare(arguments.name, arguments.size)
    if arguments.prepare:
        print(path)
        return 0
    # Each scenario has a folder of its own, so that one does not shelve the session of another.
    out = f"aparamils-out/{arguments.name}" + ("" if arguments.size == "default" else f"-{arguments.size}")
    return os.execv(sys.executable, [*RUN, str(path), "--out", out, *flags])


if __name__ == "__main__":
    try:
        sys.exit(main())
    except AparamilsError as error:
        say(f"error: {error}")
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
