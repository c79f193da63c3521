"""The command line of scripts/profiles."""

import argparse
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

from aparamils.errors import AparamilsError
from aparamils.formats.profiles import profile_names, read_profile
from aparamils.profiles.installed import find

from .check import check
from .measure import measure_all


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="scripts/profiles")
    commands = parser.add_subparsers(dest="command", required=True)
    checking = commands.add_parser("check", help="try every value with each installed binary and package")
    checking.add_argument("--require", action="store_true", help="a program that is not installed fails")
    measuring = commands.add_parser("measure", help="tune, then time and check the result outside the tool")
    measuring.add_argument("--wall", type=float, default=120, metavar="SECONDS", help="of each search (120)")
    measuring.add_argument("--workers", type=int, default=2, metavar="N", help="(2)")
    measuring.add_argument("--seed", type=int, default=0, metavar="N", help="of the search (0)")
    measuring.add_argument("--validation-wall", default="30s", metavar="TIME", help="of each test (30s)")
    measuring.add_argument("--prepare", action="store_true", help="only write the instances")
    measuring.add_argument("--fresh-instances", type=int, default=20, metavar="N", help="to time again (20)")
    measuring.add_argument("--no-own-tuners", action="store_true", help="leave out Gurobi's and CPLEX's")
    measuring.add_argument("--out", type=Path, default=Path("aparamils-out/profiles"), help="resumes it")
    for command in (checking, measuring):
        command.add_argument("names", nargs="*", metavar="NAME", help="profiles (all)")
    return parser


def check_all(names: list[str], require: bool) -> int:
    failed = 0
    for name in names:
        program = read_profile(name).program
        ways = [shutil.which(way) for way in program.binaries if shutil.which(way)]
        ways += [program.module] if program.module and find(program, program.module) else []
        if not ways:
            print(f"{name}: not installed ({program.install})", flush=True)
            failed += require
        for way in ways:
            module = "z3" if name == "z3" and find_spec("z3") else way if way == program.module else ""
            faults, notes = check(name, way, module)
            print(f"{name}, as {way}: {'FAILED' if faults else 'ok'}; {'; '.join(notes)}", flush=True)
            print("".join(f"  {fault}\n" for fault in faults), end="", flush=True)
            failed += bool(faults)
    return int(failed > 0)


def main() -> int:
    arguments = parser().parse_args()
    names = [read_profile(name).name for name in arguments.names] or profile_names()
    if arguments.command == "check":
        return check_all(names, arguments.require)
    return measure_all(names, arguments)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except AparamilsError as error:
        sys.exit(f"error: {error}")
