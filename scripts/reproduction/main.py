"""The command line of scripts/reproduce."""

import argparse
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

from aparamils.errors import AparamilsError
from aparamils.targets.cores import usable_cores

from . import figures, guided, paper, real
from .sessions import Sessions

SECTIONS = (
    "table3",
    "table4",
    "table5",
    "table6",
    "figure3",
    "table7",
    "table8",
    "self",
    "workers",
    "guided",
    "real",
)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/reproduce",
        description="Print our results beside the paper's, in Markdown. Finished sessions are kept in --out "
        "and not repeated; after a change to the search, give a new folder.",
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"all, or any of {', '.join(SECTIONS)}")
    add("--repetitions", type=int, default=25, help="simulated sessions for each cell")
    add("--real-minutes", type=float, default=15, help="time for further sessions on the real solvers")
    add("--jobs", type=int, default=usable_cores(), help="simulations at a time")
    add("--out", type=Path, default=Path(__file__).parent / "generated", help="for sessions and plots")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - {"all", *SECTIONS}:
        parser.error(f"no such section: {', '.join(sorted(unknown))}; choose from {', '.join(SECTIONS)}")
    if min(arguments.repetitions, arguments.jobs) < 1:
        parser.error("--repetitions and --jobs must be at least 1")
    return arguments


def main() -> None:
    arguments = parse()
    out = arguments.out
    out.mkdir(parents=True, exist_ok=True)
    with closing(Sessions(out / "simulated.jsonl", arguments.repetitions, arguments.jobs)) as sessions:
        sections = {f"table{n}": partial(getattr(paper, f"table_{n}"), sessions) for n in range(3, 9)} | {
            "figure3": partial(figures.figure_3, sessions, out),
            "self": partial(real.self_tuning, sessions, out / "self-tuning"),
            "workers": partial(figures.workers, sessions, out),
            "guided": partial(guided.against_focused, sessions),
            "real": partial(real.table_3, out / "real.json", arguments.real_minutes),
        }
        for name in SECTIONS if "all" in (arguments.sections or ["all"]) else arguments.sections:
            print(sections[name](), flush=True)


if __name__ == "__main__":
    try:
        main()
    except AparamilsError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
