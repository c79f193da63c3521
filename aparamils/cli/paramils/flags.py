"""The flags of `param_ils_2_3_run.rb`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from aparamils.errors import InputError
from aparamils.formats import values
from aparamils.formats.legacy.entries import ALIASES, Entries, Entry, meaning
from aparamils.formats.legacy.reader import truth
from aparamils.formats.tables.keys import TABLES
from aparamils.space.hints import located, shown, suggestion


class Flag(NamedTuple):
    read: values.Read
    default: object
    help: str


def _not_supported(given: str) -> None:
    if given.lower() not in ("0", "false"):
        raise InputError(
            "this flag is for the database and cluster of the authors of ParamILS, and is not supported",
            "Remove it. Runs are cached in outdir and use all cores of this machine.",
        )


_SEARCH = TABLES["search"]
_FACTOR = values.real(0.001, 1)
FLAGS: Mapping[str, Flag] = {
    "numRun": Flag(values.whole(0, 2**31), None, "the number of this run, which sets its seed (required)"),
    "scenariofile": Flag(values.filled_text, None, "the scenario; it overrides the flags"),
    "workers": Flag(_SEARCH["workers"], None, "runs at a time (default: all cores)"),
    "init": Flag(values.filled_text, "1", "1: the defaults, 0: random, or a file of `name value ...`"),
    "fix": Flag(values.text, "", "frozen parameters, as one text `name value ...`"),
    "ps": Flag(_SEARCH["perturbation"], 3, "perturbation steps"),
    "psr": Flag(truth, False, "1: perturbation steps are the share -rps of the parameters"),
    "rps": Flag(values.real(0, 100), 0.2, "that share"),
    "prand": Flag(truth, False, "1: restart instead of perturbing"),
    "rw_prob": Flag(_SEARCH["restart_probability"], None, "restart probability (default 0.01)"),
    "pruning": Flag(truth, True, "0: no capping"),
    "bm": Flag(_SEARCH["bound_multiplier"], 2, "bound multiplier of capping"),
    "mintime": Flag(values.real(0), 0.1, "least seconds charged for a run"),
    "mN": Flag(_SEARCH["max_neighbours"], None, "neighbours tried in one step (default: all)"),
    "stopOnTie": Flag(truth, False, "1: a challenger with fewer runs loses a tie"),
    "id": Flag(truth, False, "1: iterative deepening of N, cutoff and budget"),
    "idn": Flag(truth, False, "accepted; a deeper stage always has the earlier runs, in the cache"),
    "lambda_n": Flag(_FACTOR, 0.5, "N of a stage, as a share of the next one's"),
    "lambda_c": Flag(_FACTOR, 0.5, "likewise the cutoff"),
    "lambda_t": Flag(_FACTOR, 0.5, "likewise the budget"),
    "userunlog": Flag(truth, False, "1: log each call and its result"),
    "output_level": Flag(values.whole(-(2**31)), 50, "below 50, standard output stays empty"),
    "temporary_output_dir": Flag(values.text, None, "accepted; a wrapper's output needs no file"),
    **dict.fromkeys(("db", "jobserver", "faked"), Flag(_not_supported, None, "")),
}
_SCENARIO_FLAGS = {
    "approach": "focused, basic or random (default focused)",
    "N": "runs of a configuration; for focused, the most (default 2000)",
    "validN": "test runs (default 1000)",
    "R": "random configurations at the start (default 10)",
    "maxEvals": "budget of runs",
    "maxIts": "budget of iterations",
    "maxWallTime": "budget of wall seconds",
    "tunerTimeout": "budget of CPU seconds",
}
_OWN = {name.lower(): name for name in FLAGS}


def parse_flags(argv: Sequence[str]) -> tuple[dict[str, Any], Entries]:
    """The program's own flags with their defaults, and the flags that are scenario keys."""
    flags = {name: flag.default for name, flag in FLAGS.items()}
    entries: Entries = {}
    for at in range(0, len(argv), 2):
        written, name = argv[at], argv[at].lstrip("-")
        own, key = _OWN.get(name.lower()), meaning(name)
        if name == written or not (own or key):
            known = [f"-{flag}" for flag in (*FLAGS, *_SCENARIO_FLAGS, *ALIASES)]
            raise InputError(f"unknown flag {shown(written)}", suggestion(written, known))
        if at + 1 == len(argv):
            raise InputError("the flag has no value", "Write flags in pairs: -flag value.", where=written)
        if own:
            with located(written):
                flags[own] = FLAGS[own].read(argv[at + 1])
        elif key and argv[at + 1].strip():
            entries[key] = Entry(name, argv[at + 1].strip(), written)
    if flags["numRun"] is None:
        raise InputError("-numRun is missing", "Try: aparamils paramils -numRun 0 -scenariofile scenario.txt")
    return flags, entries


def help_text() -> str:
    rows = dict(_SCENARIO_FLAGS)
    for name, flag in FLAGS.items():
        default = int(flag.default) if isinstance(flag.default, bool) else flag.default
        rows[name] = flag.help + ("" if default in (None, "") else f" (default {default})")
    order = ["numRun", "scenariofile", *rows]
    lines = [f"  -{name:<21} {rows[name]}" for name in dict.fromkeys(order) if rows[name]]
    return "\n".join(
        [
            "usage: aparamils paramils -numRun N -scenariofile FILE [-flag value ...]",
            "",
            "Takes the flags of param_ils_2_3_run.rb and writes its files. Every scenario key is a flag too.",
            "",
            *lines,
        ]
    )
