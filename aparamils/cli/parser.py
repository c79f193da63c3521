"""Every command and flag. Values are checked later, by the code that checks scenario files."""

from __future__ import annotations

import os
import re
from argparse import SUPPRESS, Action, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable
from pathlib import Path

from aparamils.version import __version__

OWN_PARSERS = {
    "init": "write a starter scenario, or draft one from a command line",
    "paramils": "take the flags of param_ils_2_3_run.rb and write its files",
}

_IRACE_FLAGS = """target-runner target-runner-launcher target-runner-args target-cmdline target-runner-retries
    target-runner-timeout exec-dir parameter-file forbidden-file configurations-file train-instances-dir
    train-instances-file test-instances-dir test-instances-file max-experiments min-experiments max-time
    min-measurable-time bound-max bound-digits bound-par deterministic digits parallel aclib"""

_EPILOG = """\
a first session:
  aparamils run --profile highs --instances "models/*.mps" --wall 10m
or, for a program that `aparamils profiles` does not list:
  aparamils init -- SOLVER INSTANCE
  aparamils check scenario.toml
  aparamils run scenario.toml

exit status: 0 done, 1 the target or the search failed, 2 bad input, 3 --require is not met,
  130 interrupted"""


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="aparamils",
        description="Find good parameter settings for a solver, on every core.",
        epilog=_EPILOG,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"aparamils {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", title="commands")

    def command(name: str, purpose: str, add_arguments: Callable[[ArgumentParser], None]) -> None:
        sentence = f"{purpose[0].upper()}{purpose[1:]}."
        add_arguments(commands.add_parser(name, help=purpose, description=sentence, allow_abbrev=False))

    command("init", OWN_PARSERS["init"], add_init_arguments)
    command("check", "describe a scenario or parameter file, and try one run", _check)
    command("run", "tune, then test the result against the default", _run)
    command("ask", "print runs for you to do elsewhere, one JSON line for each", _ask)
    command("tell", "record the result of a run that `ask` printed", _tell)
    command("status", "show where a session stands, also while it runs", _status)
    command("validate", "test a session's result, two configurations or two builds; a gate for CI", _validate)
    command("ablate", "find which of the changed parameters matter", _ablate)
    command("report", "write a session's report as one HTML page", _report)
    command("export", "print a session's runs, trajectory, incumbent or portfolio", _export)
    command("solve", "solve an instance with a session's portfolio", _solve)
    command("profiles", "list the known programs, and which of them are installed", _profiles)
    commands.add_parser("paramils", help=OWN_PARSERS["paramils"])
    return parser


def add_init_arguments(parser: ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s [-h] [--instances GLOB] [--help-from COMMAND] [--no-profile] [FILE] [-- COMMAND...]"
    )
    parser.epilog = "COMMAND is a call that works, such as: minisat instances/a.cnf"
    add = parser.add_argument
    add("file", nargs="?", type=_path, default=Path("scenario.toml"), metavar="FILE", help="(scenario.toml)")
    add("--instances", metavar="GLOB", help="a glob or a folder (files like the one in COMMAND)")
    add("--help-from", metavar="COMMAND", help="read the options from this command's output")
    add("--no-profile", action="store_true", help="find the options by trial, even of a known program")


def _run(parser: ArgumentParser) -> None:
    parser.epilog = "Flags override the scenario. A TIME is seconds, or like 500ms, 10m or 1h30m."
    parser.add_argument(
        "scenario", nargs="?", type=_path, metavar="SCENARIO", help="a TOML, ParamILS, SMAC or irace scenario"
    )
    add = parser.add_argument_group("a known program, in place of a scenario").add_argument
    add("--profile", metavar="NAME", help="one that `aparamils profiles` lists, or the path of your own")
    add("--instances", nargs="+", metavar="GLOB", help="globs, folders or files; a third are held out")
    add("--program", metavar="PATH", help="its binary, its Python package, or a Python that has that")
    add("--arguments", metavar="WORDS", help='words for each call, as in --arguments="--crf 20"')
    add = parser.add_argument_group("budget (the first limit reached ends the search)").add_argument
    add("--wall", metavar="TIME", help="elapsed time")
    add("--cpu", metavar="TIME", help="CPU time of the target")
    add("--runs", type=int, metavar="N", help="target runs; 0 runs nothing new")
    add("--cutoff", metavar="TIME", help="the limit of one run (the scenario's; for a profile, measured)")
    add("--goal", metavar="COST", help="a cost that is good enough")
    add("--patience", metavar="TIME", help="time without a better incumbent")
    add = parser.add_argument_group("search").add_argument
    add("--strategy", choices=["guided", "focused", "basic", "random", "simple"], help="how to search")
    add("--capping", choices=["aggressive", "preserving", "none"], help="when to cut hopeless runs short")
    add("--n", type=int, metavar="N", help="runs per configuration; for guided and focused, a maximum")
    add("--chains", type=int, metavar="N", help="searches that share runs and the incumbent")
    _worker_flags(add, "all usable ones")
    add("--seed", type=int, metavar="N", help="the seed of the search")
    add("--no-simplify", action="store_true", help="keep the changes that the result does not need")
    add("--fix", action="append", metavar="NAME=VALUE", help="hold a parameter; may be repeated")
    add("--portfolio", metavar="SIZE", help="build a portfolio of at most SIZE configurations, or `auto`")
    add("--portfolio-cores", type=int, metavar="N", help="members that may run at once on one instance (1)")
    add = parser.add_argument_group("validation").add_argument
    add(
        "--baseline",
        nargs="+",
        action="extend",
        metavar="NAME=VALUE",
        help="what is in use, or a session's DIR",
    )
    add("--no-validate", action="store_true", help="skip the test against the default")
    add("--validation-runs", type=int, metavar="N", help="test pairs (100)")
    add("--validation-wall", metavar="TIME", help="time limit (derived from the search's time)")
    add = parser.add_argument_group("session").add_argument
    add("--out", type=_path, metavar="DIR", help="the session's folder; resumes it (aparamils-out/NAME)")
    add("--cache", type=_path, metavar="FILE", help="a run cache to share (DIR/cache.sqlite)")
    add("--fresh", action="store_true", help="start a new search instead of resuming")
    _import_flag(add)
    add("--keep-output", action="store_true", help="keep the end of each run's output in DIR/output")
    _output_flags(parser)
    _irace_flags(parser)


def _ask(parser: ArgumentParser) -> None:
    parser.epilog = "It prints nothing if the session is finished, or must first be told something."
    add = parser.add_argument
    add("scenario", type=_path, metavar="SCENARIO", help="it needs no command")
    add("--out", type=_path, metavar="DIR", help="the session's folder (aparamils-out/NAME)")
    add("--count", type=int, default=1, metavar="N", help="the most trials to print (1)")
    add("--runs", type=int, metavar="N", help="budget of results")
    add("--wall", metavar="TIME", help="budget of time since the first call")
    add("--cpu", metavar="TIME", help="budget of the runs' seconds")
    add("--strategy", choices=["guided", "focused", "basic", "random", "simple"], help="how to search")
    add("--seed", type=int, metavar="N", help="the seed of the search")
    add("--no-validate", action="store_true", help="skip the test against the default")
    add("--validation-runs", type=int, metavar="N", help="test pairs (100)")
    _import_flag(add)
    add("--fresh", action="store_true", help="start a new search instead of carrying on")


def _tell(parser: ArgumentParser) -> None:
    parser._negative_number_matcher = re.compile(r"-([\d.]|inf|nan)", re.I)  # argparse takes -1e-5 for a flag
    add = parser.add_argument
    add("folder", type=_path, metavar="DIR", help="the folder that `ask` wrote to")
    add("id", type=int, metavar="ID", help="the trial's id")
    add("cost", nargs="?", metavar="COST", help="a number, or a JSON object; for a time, the seconds")
    add("--status", choices=["success", "timeout", "crash", "memout", "wrong", "lost"], help="how it ended")


def _import_flag(add: Callable[..., object]) -> None:
    purpose = "start from a session's folder, a CSV of runs, or SMAC3's or Optuna's results"
    add("--import", dest="imports", action="append", type=_path, metavar="FILE", help=purpose)


def _check(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=_path,
        metavar="FILE",
        help="a scenario or parameter file: TOML, ParamILS, SMAC, irace, ConfigSpace",
    )
    parser.add_argument("--no-run", action="store_true", help="do not start the target")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print one JSON object")
    form.add_argument("--toml", action="store_true", help="only print the file as TOML")
    _irace_flags(parser)


def _status(parser: ArgumentParser) -> None:
    _folder(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _validate(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=_path, metavar="DIR", help="a session's folder, or a scenario file")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--instances", nargs="+", metavar="PATH", help="files, a folder or a glob (the test instances)")
    add("--instance-file", type=_path, metavar="FILE", help="a list of instances")
    add = parser.add_argument
    parser.epilog = (
        "Parameters that are not named keep their defaults, or after the word `incumbent` its values."
    )
    add("--config", nargs="+", action="extend", metavar="NAME=VALUE", help="what to test (the incumbent)")
    add("--against", nargs="+", action="extend", metavar="NAME=VALUE", help="what to beat (the baseline)")
    add("--program", metavar="PATH", help="the build to test, in place of the command's first word")
    add("--against-program", metavar="PATH", help="the build to compare it with")
    add("--require", choices=["better", "no-worse"], help="exit with status 3 unless the test shows this")
    add("--margin", metavar="SHARE", help="how much worse still counts as no worse (5%%)")
    add(
        "--markdown",
        type=_path,
        metavar="FILE",
        help="also write the verdict for a pull request; - prints it",
    )
    add("--cutoff", metavar="TIME", help="the limit of one run (the scenario's)")
    add(
        "--runs",
        type=int,
        metavar="N",
        help="test pairs (the scenario's; at least one for each given instance)",
    )
    add("--wall", metavar="TIME", help="time limit (none)")
    _worker_flags(add, "as in the session")
    _output_flags(parser)


def _ablate(parser: ArgumentParser) -> None:
    _folder(parser)
    add = parser.add_argument
    add("--runs", type=int, default=30, metavar="N", help="training pairs for each step (30)")
    add("--wall", metavar="TIME", help="time limit (twice the search's time, at least 2m)")
    _worker_flags(add, "as in the session")
    _output_flags(parser)


def _report(parser: ArgumentParser) -> None:
    _folder(parser)
    parser.add_argument("--output", "-o", type=_path, metavar="FILE", help="where to (DIR/report.html)")


def _export(parser: ArgumentParser) -> None:
    _folder(parser)
    add = parser.add_argument
    add(
        "what",
        nargs="?",
        default="incumbent",
        choices=["incumbent", "recommendation", "short", "runs", "trajectory", "wrong", "front", "portfolio"],
        help="(incumbent)",
    )
    add(
        "--format",
        choices=["csv", "json", "command", "options", "native", "script"],
        help="tables: csv or json (csv); incumbent: command, json, options or native (command); "
        "portfolio: script or json (script)",
    )
    add("--output", "-o", type=_path, metavar="FILE", help="where to (standard output)")


def _solve(parser: ArgumentParser) -> None:
    _folder(parser)
    add = parser.add_argument
    add("instance", metavar="INSTANCE", help="a file, or - for standard input")
    add("--seed", type=int, metavar="N", help="the members' seed")
    add("--specifics", metavar="TEXT", help="the text that follows an instance's name in a list")
    add("--keep", type=_path, metavar="DIR", help="where the files go that the winner wrote to {scratch}")


def _profiles(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="print this profile's file")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _irace_flags(parser: ArgumentParser) -> None:
    note = "An irace scenario also takes irace's own flags, such as --target-runner."
    parser.epilog = f"{parser.epilog or ''} {note}".strip()
    flags = [f"--{name}" for name in _IRACE_FLAGS.split()]
    parser.add_argument(*flags, action=_Gather, dest="irace_flags", default={}, help=SUPPRESS)


class _Gather(Action):
    """Keeps the values of several flags in one dictionary, by their names."""

    def __call__(self, _: ArgumentParser, found: Namespace, value: object, flag: str | None = None) -> None:
        setattr(found, self.dest, {**getattr(found, self.dest), str(flag).removeprefix("--"): value})


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))  # a shell leaves the ~ in --out=~/x


def _folder(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=_path, metavar="DIR", help="a session's folder, finished or not")


def _worker_flags(add: Callable[..., object], default: str) -> None:
    add(
        "--workers",
        metavar="N",
        help=f"cores to use, or `physical` for one on each physical core ({default})",
    )
    add("--cluster", metavar="ADDRESS", help="run on the workers of this Dask scheduler, or scheduler file")


def _output_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--quiet", "-q", action="store_true", help="show warnings, but no progress")
