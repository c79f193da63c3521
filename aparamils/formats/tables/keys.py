"""Every key of a scenario file, with the check of its value. Defaults are in `model`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, get_args

from aparamils.errors import InputError
from aparamils.formats import calls, values
from aparamils.formats.units import parse_duration, parse_size
from aparamils.scenario.model import Capping, Strategy
from aparamils.scenario.objective import Statistic
from aparamils.space.hints import nearest, shown, suggestion

MAX_WORKERS = 4096

Keys = Mapping[str, values.Read]


def _checked_later(given: object) -> object:
    return given


TABLES: Mapping[str, Keys] = {
    "target": {
        "command": calls.command,
        "wrapper": calls.command,
        "function": calls.function,
        "directory": values.filled_text,
        "wrapper_style": values.keyword(("paramils", "smac", "aclib", "irace")),
        "wrapper_call": calls.wrapper_call,
        "param_format": calls.word_format,
        "params_file_format": calls.line_format,
        "success_exit_codes": values.array(values.whole(0, 255)),
        "success_pattern": values.pattern,
        "cost_pattern": values.capturing_pattern,
        "cutoff": values.cutoff,
        "cutoff_length": values.whole(1),
        "wall_limit": parse_duration,
        "memory": parse_size,
        "cores": values.whole(1, MAX_WORKERS),
        "deterministic": values.boolean,
        "anytime": values.boolean,
        "env": calls.environment,
        "files": values.array(values.filled_text),
        "build": _checked_later,
        "build_cutoff": parse_duration,
        "retries": values.whole(0, 100),
        "stdin": calls.path_template,
        "params_file_header": calls.lines,
        "params_file_args": values.boolean,
        "profile": values.filled_text,
    },
    "answer": {
        "pattern": values.pattern,
        "exit_code": values.boolean,
        "output": values.boolean,
        "file": calls.path_template,
        "tolerance": values.real(0, 1),
        "expected": calls.expected_answer,
        "check": _checked_later,
        "check_cutoff": parse_duration,
        "ignore": values.array(values.pattern),
        "undecided": values.array(values.filled_text),
        "absolute_tolerance": values.real(0),
    },
    "objective": {
        "measure": values.name,
        "statistic": values.keyword(get_args(Statistic)),
        "penalty": values.real(1),
        "maximize": values.boolean,
        "subject_to": values.array(values.filled_text),
        "subject_to_each": values.array(values.filled_text),
        "versus": values.name,
    },
    "instances": {
        "train": _checked_later,
        "train_file": values.filled_text,
        "test": _checked_later,
        "test_file": values.filled_text,
        "test_fraction": values.real(0, 1, strictly=True),
        "groups": values.groups,
        "features": values.filled_text,
        "feature_command": calls.command,
    },
    "budget": {
        "wall": parse_duration,
        "cpu": parse_duration,
        "runs": values.whole(0),
        "iterations": values.whole(1),
        "min_charge": lambda given: (
            0.0 if given in (0, "0") and given is not False else parse_duration(given)
        ),
        "goal": values.goal,
        "patience": parse_duration,
        "patience_runs": values.whole(1),
    },
    "search": {
        "strategy": values.keyword(get_args(Strategy)),
        "capping": values.keyword(get_args(Capping)),
        "n": values.whole(1, 10**7),
        "chains": values.whole(1, MAX_WORKERS),
        "workers": values.whole_or("physical", MAX_WORKERS),
        "seed": values.whole(0),
        "bound_multiplier": values.real(1),
        "random_starts": values.whole(0),
        "perturbation": values.whole(0, 10**5),
        "restart_probability": values.real(0, 1),
        "start": values.start,
        "fix": values.settings,
        "max_neighbours": values.whole(1),
        "stop_on_tie": values.boolean,
        "restart_instead_of_perturbing": values.boolean,
        "simplify": values.boolean,
        "prune": values.boolean,
    },
    "validation": {"runs": values.whole(0, 10**7), "wall": parse_duration, "baseline": values.settings},
    "portfolio": {"size": values.whole_or("auto", 64), "cores": values.whole(1, 64)},
    "space": {"forbidden": values.array(values.filled_text), "file": values.filled_text},
}
PARAMETER_KEYS: Keys = {
    "values": _checked_later,
    "range": _checked_later,
    "default": values.setting,
    "ordered": values.boolean,
    "integer": values.boolean,
    "log": values.boolean,
    "when": values.filled_text,
    "args": values.table,
    "format": calls.word_format,
    "step": values.value,
    "at_least": values.name,
    "at_most": values.name,
}
METRIC_KEYS: Keys = {
    "pattern": values.capturing_pattern,
    "output_size": values.boolean,
    "file_size": calls.path_template,
    "maximize": values.boolean,
}
INSTANCE_KEYS: Keys = {"name": values.filled_text, "specifics": values.text, "seed": values.whole(-(2**63))}

# What users of other tuners write, where spelling alone would not find the key.
_SYNONYMS = {
    "timeout": "cutoff",
    "time_limit": "cutoff",
    "time": "wall",
    "wallclock": "wall",
    "choices": "values",
    "bounds": "range",
    "condition": "when",
    "cmd": "command",
    "cwd": "directory",
    "constraints": "subject_to",
    "regex": "pattern",
    "compile": "build",
    "verify": "check",
    "fixed": "fix",
    "q": "step",
    "atol": "absolute_tolerance",
    "abs_tol": "absolute_tolerance",
    "rtol": "tolerance",
}


class Places:
    """Says where a key was written. It is asked only when there is something to report."""

    def __init__(self, describe: Callable[[tuple[str, ...]], str] = ".".join) -> None:
        self._describe = describe

    def of(self, *path: str) -> str:
        return self._describe(path)

    def error(self, path: str, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, where=self.of(*path.split(".")))

    @contextmanager
    def at(self, *path: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            error.where = error.where or self.of(*path)
            raise


def normal(key: object) -> str:
    return str(key).strip().lower().replace("-", "_")


def read_table(given: object, keys: Keys, places: Places, *path: str) -> dict[str, Any]:
    """The checked values of a table, by the proper spelling of their keys. None counts as absent."""
    with places.at(*path):
        entries = {} if given is None else values.table(given)
    checked: dict[str, Any] = {}
    for written, value in entries.items():
        key = normal(written)
        with places.at(*path, str(written)):
            if key not in keys:
                raise InputError(f"unknown key {shown(written)}", _key_remedy(key, keys, value, path))
            if key in checked:
                raise InputError(f"{key} is given twice", "Remove one.")
            if value is not None:
                checked[key] = keys[key](value)
    return checked


def _key_remedy(key: str, keys: Keys, value: object, path: tuple[str, ...]) -> str:
    homes = [f"[{name}]" for name, known in TABLES.items() if key in known]
    if homes and keys is not PARAMETER_KEYS and keys is not METRIC_KEYS:
        return f"It belongs under {' or '.join(homes)}."
    if _SYNONYMS.get(key) in keys:
        return f"Did you mean {_SYNONYMS[key]!r}?"
    if keys is PARAMETER_KEYS and isinstance(value, Mapping) and not nearest(key, keys):
        return f'Put a name that has a dot in quotes: "{path[-1]}.{key}".'
    return suggestion(key, keys)
