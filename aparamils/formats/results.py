"""Results from elsewhere: a table of runs, Optuna's table of trials, or SMAC3's runhistory.json."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from aparamils.errors import InputError
from aparamils.formats.sheets import MISSING, Row, Sheet, heading_word, unescaped
from aparamils.formats.text import read_text
from aparamils.space.configuration import Configuration, Value
from aparamils.space.hints import shown, suggestion
from aparamils.space.parameter import Choice, Parameter
from aparamils.space.space import Space

MAX_SIZE = 2**30
_PARAMETER = re.compile(r"params[._](.+)", re.I)
_METRIC = re.compile(r"(?:metrics\.|values_|user_attrs_)(.+)", re.I)
_STATUSES = {
    **{status: status for status in ("capped", "timeout", "memout", "crash", "wrong")},
    **dict.fromkeys(("", "success", "ok", "solved", "sat", "unsat", "complete", "donotadvance"), "success"),
    **dict.fromkeys(("crashed", "fail", "failed"), "crash"),
    "memoryout": "memout",
}
_UNFINISHED = ("running", "waiting", "pruned", "abort", "stop")
_SMAC_STATUSES = {0: "running", 1: "success", 2: "crash", 3: "timeout", 4: "memout"}
_SMAC_FIELDS = ("config_id", "instance", "seed", "budget", "cost", "time")
_NO_METRICS: Mapping[str, float] = MappingProxyType({})


class ImportedRun(NamedTuple):
    configuration: Configuration
    """Legal in the space. Runs of one configuration share the object."""
    instance: str | None
    """As the file spells it. None where the file has no instances."""
    seed: int | None
    status: str
    """success, capped, timeout, memout, crash or wrong."""
    cost: float | None
    runtime: float | None
    """A success has a cost or a runtime, or both. Other tuners give their objective as the cost alone."""
    captime: float | None = None
    metrics: Mapping[str, float] = _NO_METRICS


@dataclass
class Imported:
    """The usable runs of a file, and why its other rows are not."""

    runs: list[ImportedRun] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    """How many rows, for each reason."""
    examples: dict[str, str] = field(default_factory=dict)
    """For each reason, the place of its first row and what stands there."""
    notes: list[str] = field(default_factory=list)

    def leave_out(self, reason: str, example: str) -> None:
        self.left_out[reason] += 1
        self.examples.setdefault(reason, example)


class UnusableRow(Exception):
    """Its reason is shared by like rows, and its detail is what stands in this one."""

    def __init__(self, reason: str, detail: str = "") -> None:
        self.reason = reason
        self.detail = detail and f": {detail}"


def read_results(path: Path, space: Space) -> Imported:
    text = read_text(path, MAX_SIZE)
    if re.match(r"\s*[{\[]", text):
        return _read_runhistory(text, path, space)
    return _RunTable(Sheet(text, path), space).read()


def configuration_of(space: Space, values: Mapping[str, Any]) -> Configuration:
    """Values as another program saved them. Unknown names are ignored, and absent ones have their default.

    Raises:
        UnusableRow: An active value is missing or outside the space, or the configuration is forbidden.
    """
    assignment, faults = list(space.default.assignment), {}
    for name, given in values.items():
        if (at := space.index.get(name)) is not None:
            try:
                assignment[at] = _value(space.parameters[at], given)
            except InputError:
                faults[name] = given
    configuration = space.configuration(assignment)
    for name, given in faults.items():
        if name in configuration.active and (given is None or str(given) in MISSING):
            raise UnusableRow(f"{name} is active, but has no value")
        if name in configuration.active:
            raise UnusableRow(f"the value of {name} is not in the space", shown(given))
    if not space.allows(assignment):
        raise UnusableRow("the configuration is forbidden")
    return configuration


def _value(parameter: Parameter, given: Any) -> Value:
    scalar = given if isinstance(given, str | int | float) else repr(given)
    if not isinstance(parameter, Choice):
        return parameter.value(scalar)
    # Spreadsheets and pandas change the case of true and false, and save None as an empty cell.
    text = str(scalar)
    others = (text.lower(), text.title(), text.upper()) if text.lower() in ("true", "false") else ()
    for spelling in (scalar, *others, text or "None"):
        if (found := parameter.find(spelling)) is not None:
            return found
    raise InputError("no such value")


def _status(word: str) -> str:
    if (status := _STATUSES.get(word) or _STATUSES.get(word := heading_word(word))) is not None:
        return status
    if word in _UNFINISHED:
        raise UnusableRow("the run did not finish", word)
    raise UnusableRow("the status is none of success, capped, timeout, memout, crash and wrong", shown(word))


def _checked(run: ImportedRun) -> ImportedRun:
    if run.status == "success" and run.cost is None and run.runtime is None:
        raise UnusableRow("it has no finite cost or runtime")
    if (run.runtime or 0) < 0 or (run.captime or 0) < 0:
        raise UnusableRow("a time is negative")
    return run


def _compare_names(names: Iterable[str], space: Space, where: str) -> list[str]:
    """Notes on the parameters that only the file has, or only the space."""
    given = dict.fromkeys(names)
    unknown = [name for name in given if name not in space.index]
    if unknown and len(unknown) == len(given):
        raise InputError(
            f"none of its parameters is in the scenario, which has no {shown(unknown[0])}",
            suggestion(unknown[0], space.index),
            where=where,
        )
    absent = [name for name in space.index if name not in given]
    kinds = {"not in the scenario, and ignored": unknown, "not in the file, and taken as the default": absent}
    return [f"{where}: {kind}: {shown(', '.join(each), 200)}" for kind, each in kinds.items() if each]


class _RunTable:
    """A CSV like that of `export runs`, or like that of Optuna's `trials_dataframe()`."""

    def __init__(self, sheet: Sheet, space: Space) -> None:
        self._sheet, self._space = sheet, space
        self._found = Imported()
        self._configurations: dict[object, Configuration | UnusableRow] = {}
        self._names: dict[str, str] = {}
        self._read_header()
        is_optuna = sheet.column("state") is not None and sheet.column("status") is None
        self._instance = sheet.column("instance", "instance_name", "user_attrs_instance")
        self._seed = sheet.column("seed", "user_attrs_seed")
        self._status = sheet.column("status", "state")
        self._cost = sheet.column("cost", "value")
        self._runtime = sheet.column("runtime", "time")
        self._captime = sheet.column("captime")
        objectives = [at for at, heading in enumerate(sheet.header) if heading.startswith("values_")]
        if self._cost is None and objectives:
            self._cost = objectives[0]
            self._found.notes.append(
                f"{sheet.path}: of its objectives, {sheet.header[self._cost]} is the cost"
            )
        if self._cost is None and self._runtime is None:
            raise self._lacks("cost or runtime")
        if self._instance is None and not is_optuna:
            raise self._lacks("instance")
        self._metrics = {
            match[1]: at for at, match in enumerate(map(_METRIC.fullmatch, sheet.header)) if match
        }
        self._metrics |= {name: at for name in ("cpu", "wall") if (at := sheet.column(name)) is not None}

    def read(self) -> Imported:
        key = itemgetter(*self._parameters.values())
        for row in self._sheet.rows():
            try:
                self._found.runs.append(self._run(row, key(row.cells)))
            except UnusableRow as row_fault:
                self._found.leave_out(row_fault.reason, f"line {row.line}{row_fault.detail}")
        return self._found

    def _read_header(self) -> None:
        sheet, known = self._sheet, ("cost", "runtime", "value", "state", "instance")
        if not sheet.find_header(lambda cells: any(heading_word(cell) in known for cell in cells)):
            raise self._lacks("instance")
        below = [row for row in sheet.sample if row.line > sheet.header_row.line]
        if "params" in sheet.header and below and not below[0].cell(sheet.column("state") or 0):
            # With multi_index=True, Optuna's header has two rows.
            pairs = zip(sheet.header, below[0].cells, strict=False)
            sheet.header_row, sheet.header = below[0], ["_".join(filter(None, pair)) for pair in pairs]
        folded = {name.lower(): name for name in self._space.index}
        self._parameters: dict[str, int] = {}
        for at, heading in enumerate(sheet.header):
            if match := _PARAMETER.fullmatch(heading):
                name = match[1] if match[1] in self._space.index else folded.get(match[1].lower(), match[1])
                if self._parameters.setdefault(name, at) != at:
                    raise sheet.error(sheet.header_row.line, f"{name} has two columns", "Remove one.")
        if not self._parameters:
            raise self._lacks(f"params.{next(iter(self._space.index), 'NAME')}")
        self._found.notes += _compare_names(self._parameters, self._space, str(sheet.path))

    def _lacks(self, column: str) -> InputError:
        return self._sheet.error(
            self._sheet.header_row.line or 1,
            f"there is no column {column}",
            "Give it a header with instance, params.NAME for each parameter, and cost or runtime.",
        )

    def _run(self, row: Row, key: object) -> ImportedRun:
        line, cells = row
        status = "success" if self._status is None else _status(cells[self._status])
        configuration = self._configurations.get(key)
        if configuration is None:
            configuration = self._configurations[key] = self._configuration(row)
        if isinstance(configuration, UnusableRow):
            raise configuration.with_traceback(None)
        instance, seed = None, None
        if self._instance is not None:
            name = cells[self._instance]
            instance = self._names.get(name) or self._names.setdefault(name, unescaped(name))
        if self._seed is not None and (cell := cells[self._seed]) not in MISSING:
            seed = self._sheet.whole_number(cell)
            if seed is None or abs(seed) >= 2**63:
                raise UnusableRow("the seed is not a whole number of at most 63 bits", shown(cell))
        cost, runtime, captime = [
            None if at is None else self._number(line, cells[at])
            for at in (self._cost, self._runtime, self._captime)
        ]
        metrics = self._measured(row) if self._metrics else _NO_METRICS
        return _checked(ImportedRun(configuration, instance, seed, status, cost, runtime, captime, metrics))

    def _configuration(self, row: Row) -> Configuration | UnusableRow:
        try:
            values = {
                name: self._spelling(name, row) for name in self._parameters if name in self._space.index
            }
            return configuration_of(self._space, values)
        except InputError as error:
            return UnusableRow("a number cannot be read", error.cause)
        except UnusableRow as row_fault:
            return row_fault

    def _spelling(self, name: str, row: Row) -> str:
        cell = unescaped(row.cells[self._parameters[name]])
        parameter = self._space.parameters[self._space.index[name]]
        is_listed = isinstance(parameter, Choice) and parameter.find(cell) is not None
        return cell if is_listed else self._sheet.plain_number(row.line, cell)

    def _number(self, line: int, cell: str) -> float | None:
        try:
            number = self._sheet.number(line, cell)
        except InputError as error:
            raise UnusableRow("a number cannot be read", error.cause) from None
        return number if number is not None and math.isfinite(number) else None

    def _measured(self, row: Row) -> dict[str, float]:
        """Optuna's attributes may hold anything, so a cell without a number is just no metric."""
        metrics = {}
        for name, at in self._metrics.items():
            try:
                if (number := self._number(row.line, row.cells[at])) is not None:
                    metrics[name] = number
            except UnusableRow:
                continue
        return metrics


def _read_runhistory(text: str, path: Path, space: Space) -> Imported:
    try:
        document = json.loads(text)
        trials = [_smac_trial(entry) for entry in document["data"]]
        configs = {str(key): dict(values) for key, values in document["configs"].items()}
        largest = max((float(trial["budget"] or 0) for trial in trials), default=0)
    except json.JSONDecodeError as error:
        raise InputError(
            f"this is not valid JSON: {error.msg}",
            "If SMAC was still writing it, copy it again.",
            where=f"{path}:{error.lineno}",
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(
            "this is not a runhistory.json of SMAC3", "Name that file, or a CSV of runs.", where=str(path)
        ) from None
    names = dict.fromkeys(name for values in configs.values() for name in values)
    found = Imported(notes=_compare_names(names, space, str(path)) if names else [])
    if any(isinstance(trial["cost"], list) and len(trial["cost"]) > 1 for trial in trials):
        found.notes.append(f"{path}: of its objectives, the first is the cost")
    configurations: dict[str, Configuration] = {}
    for number, trial in enumerate(trials, 1):
        try:
            status, key = _status(trial["status"]), str(trial["config_id"])
            if float(trial["budget"] or 0) < largest:
                raise UnusableRow("it ran on less than the full budget")
            if key not in configs:
                raise UnusableRow("its configuration is not in the file")
            if key not in configurations:
                configurations[key] = configuration_of(space, names | configs[key])
            found.runs.append(_smac_run(trial, configurations[key], status))
        except UnusableRow as row_fault:
            found.leave_out(row_fault.reason, f"trial {number}{row_fault.detail}")
    return found


def _smac_trial(entry: Any) -> dict[str, Any]:
    """SMAC3 has written a trial as a pair of lists, then as one list, and then as an object."""
    if isinstance(entry, list) and isinstance(entry[0], list):
        key, (cost, time, status, *_) = entry
        trial = dict(zip(_SMAC_FIELDS, [*[*key, None][:4], cost, time], strict=True))
        return trial | {"status": str(status["__enum__"]).rpartition(".")[2]}
    if isinstance(entry, list):
        entry = dict(zip(_SMAC_FIELDS, entry, strict=False)) | {"status": entry[-4]}
    status = _SMAC_STATUSES.get(entry["status"], str(entry["status"]))
    return {name: entry[name] for name in _SMAC_FIELDS} | {"status": status}


def _smac_run(trial: dict[str, Any], configuration: Configuration, status: str) -> ImportedRun:
    """The cost of a failed trial is SMAC's own penalty, and the time of a successful one is no objective."""
    cost = trial["cost"][0] if isinstance(trial["cost"], list) and trial["cost"] else trial["cost"]
    cost, time = (None, trial["time"]) if status != "success" else (cost, None)
    cost, time = (float(n) if isinstance(n, int | float) and abs(n) < 1e300 else None for n in (cost, time))
    instance = None if trial["instance"] is None else str(trial["instance"])
    seed = trial["seed"] if isinstance(trial["seed"], int) and abs(trial["seed"]) < 2**63 else None
    return _checked(ImportedRun(configuration, instance, seed, status, cost, time))
