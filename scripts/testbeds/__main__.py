"""The command line of scripts/testbed. It chooses whose search to measure before it imports aparamils."""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from peers.versions import extract


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/testbed",
        description="Measure the search on replayed and generated problems, in virtual time.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "rows",
        nargs="*",
        metavar="ROW",
        help="rows or patterns such as 'landscapes*'; default: the main ones",
    )
    add("--list", action="store_true", help="list the rows")
    add("--part", choices=("development", "confirmation"), default="development")
    add("--seeds", type=int, help="for each problem; default: the row's own number")
    add("--only", default="*", metavar="PATTERN", help="only the problems whose names match")
    add("--details", action="store_true", help="also print a line for each problem")
    add("--jobs", type=int, default=1, help="processes to use")
    add("--strategy", default="guided", choices=("guided", "focused", "basic", "random"))
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="change a setting of guided")
    add("--ablate", action="store_true", help="the effect of each mechanism, or of each --set, by regression")
    add(
        "--tune",
        type=int,
        metavar="RUNS",
        help="in place of rows, tune the settings of guided with aparamils",
    )
    add("--checkout", metavar="COMMIT_OR_FOLDER", help="measure the search of another version")
    add("--save", type=Path, metavar="FILE", help="add each session's result to this file")
    add("--against", type=Path, metavar="FILE", help="compare, session by session, with saved results")
    add("--advice", type=Path, metavar="FILE", help="check the advice on more budget against saved results")
    add("--peers", nargs="+", metavar="PEER", help="run these peers, and store their results")
    add("--portfolios", action="store_true", help="the rows on portfolios: size aslib aslib-2 spear families")
    add("--scaling", action="store_true", help="in place of rows, the time to a cost on 1 to 1,024 workers")
    add("--dispatch", type=float, default=3, metavar="MS", help="for --scaling: the tuner's time for a run")
    add("--delay", type=float, default=10, metavar="MS", help="for --scaling: the network's time for a run")
    return parser


def use_checkout(version: str, scratch: str) -> None:
    """Import aparamils from another version."""
    if not Path(version, "aparamils").is_dir():
        if not extract(version, Path(scratch)):
            parser().error(f"--checkout {version} is neither a checkout of aparamils nor one of its commits")
        version = scratch
    sys.path.insert(0, str(Path(version).resolve()))
    if not Path(version, "aparamils", "search", "strategy.py").exists():
        parser().error(
            "--checkout needs a version whose search has ask and tell; run an older one's own test bed"
        )


def main() -> int:
    arguments = parser().parse_args()
    with TemporaryDirectory() as scratch:
        if arguments.checkout:
            use_checkout(arguments.checkout, scratch)
        from aparamils.errors import AparamilsError

        from .report import report

        try:
            report(arguments)
        except AparamilsError as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
