"""A session's configurations, and its runs, trajectory, wrong answers and front as tables."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

from aparamils.analysis import overview
from aparamils.analysis.ablation.record import load_ablation
from aparamils.errors import AparamilsError, InputError
from aparamils.runs.records import Instance, RunRequest
from aparamils.scenario.model import Scenario
from aparamils.session.events import Incumbent, RunRecord
from aparamils.session.reading import StoredSession
from aparamils.session.result import FrontPoint, Result, WrongAnswer
from aparamils.space.configuration import Value, spell
from aparamils.space.parameter import NUMBER
from aparamils.targets.command import repeat_line
from aparamils.validation.short_command import short_command
from aparamils.validation.verdict import finding
from aparamils.wording import shell_line

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # some spreadsheets obey the full-width signs too
_AFTER_PARAMETERS = ("answer", "command")
"""Columns that runs did not always have come last, so that the others keep their places."""
COLUMNS = {
    "runs": [*RunRecord.__annotations__, "command"],
    "trajectory": [field.name for field in fields(Incumbent) if field.name != "assignment"],
    "wrong": [*(field.name for field in fields(WrongAnswer)), "blame"],
    "front": [*(field.name for field in fields(FrontPoint)), "test_cost", "test_metrics"],
}


def exported_configuration(
    session: StoredSession, what: str
) -> tuple[Mapping[str, Value], list[str] | None, str]:
    """The values and the command of the "incumbent", "recommendation" or "short", and any doubt about it."""
    scenario, result = session.scenario, session.result
    if what == "incumbent":
        values = session.require_incumbent().active
        remark, doubt = overview.command_remark(result), overview.headline(scenario, result)
        return values, result.command, remark and f"this is the search's result, {remark}. {doubt}"
    if what == "recommendation":
        advice = overview.recommendation(scenario, result)
        if not advice.configuration:
            raise AparamilsError(f"nothing can be recommended. {advice.reason}", where=str(session.folder))
        given, doubt = advice.values, "" if advice.tested else advice.reason
    else:
        ablation = load_ablation(session.folder, session.require_incumbent())
        if ablation is None or ablation.short is None:
            cause = ablation.conclusion if ablation else "`aparamils ablate` finds one."
            raise InputError("this session has no short command", cause, where=str(session.folder))
        test, given = ablation.test, ablation.values
        doubt = "the short command is untested" if test is None else "" if test.significant else finding(test)
    values = {name: value for name, value in scenario.space.complete(given).active.items() if name in given}
    return values, short_command(scenario, values), doubt


def records(scenario: Scenario, result: Result, table: str) -> list[dict[str, Any]]:
    """The rows of a table of `COLUMNS`, fit for strict JSON."""
    if table == "trajectory":
        return [{name: getattr(row, name) for name in COLUMNS[table]} for row in result.trajectory]
    if table == "front":
        return _front(scenario, result)
    runs = _runs(scenario, result)
    if table == "runs":
        return runs
    rows = [asdict(example) for example in result.answers.examples]
    listed = {
        (row["instance"], row["seed"], scenario.space.complete(row["configuration"]).id) for row in rows
    }
    for run in runs:
        if run["status"] == "wrong" and (run["instance"], run["seed"], run["configuration_id"]) not in listed:
            known = {"expected": "", "cause": run["failure"], **run}
            rows.append({field.name: known[field.name] for field in fields(WrongAnswer)})
    return [row | {"blame": result.answers.blame} for row in rows]


def _runs(scenario: Scenario, result: Result) -> list[dict[str, Any]]:
    """A wrong run comes with the command that repeats it."""
    instances = {each.name: each for each in scenario.train.instances} if result.answers.wrong else {}

    def command(run: RunRecord) -> str:
        instance = instances.get(run["instance"], Instance(run["instance"]))
        values = scenario.space.complete(run["configuration"]).active
        request = RunRequest(values, instance, run["seed"], scenario.target.cutoff)
        return repeat_line(scenario.spec, request, with_check=True)

    return [
        {
            **run,
            "captime": run["captime"] if math.isfinite(run["captime"]) else None,
            "command": command(run) if run["status"] == "wrong" else "",
        }
        for run in result.runs
    ]


def _front(scenario: Scenario, result: Result) -> list[dict[str, Any]]:
    tested = (
        {point.configuration_id: point for point in result.front_test.points} if result.front_test else {}
    )
    rows = []
    for point in result.front:
        test = tested.get(scenario.space.complete(point.configuration).id)
        on_test = {"test_cost": test and test.cost, "test_metrics": test.metrics if test else {}}
        rows.append(asdict(point) | {"command": shell_line(point.command or ())} | on_test)
    return rows


def to_csv(rows: Iterable[Mapping[str, Any]], columns: Sequence[str], parameters: Sequence[str]) -> str:
    """Each parameter gets a column `params.NAME`, empty where inactive, and each metric `metrics.NAME`."""
    rows = list(rows)
    nested = [column for column in columns if column.endswith("metrics")]
    metrics = list(dict.fromkeys((column, name) for column in nested for row in rows for name in row[column]))
    first = [column for column in columns if column not in ("configuration", *nested, *_AFTER_PARAMETERS)]
    last = [column for column in columns if column in _AFTER_PARAMETERS]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*first, *(f"params.{name}" for name in parameters), *last, *map(".".join, metrics)])
    for row in rows:
        active = row["configuration"]
        values = [
            *(row[column] for column in first),
            *(spell(active[name]) if name in active else None for name in parameters),
            *(row[column] for column in last),
            *(row[column].get(name) for column, name in metrics),
        ]
        writer.writerow(map(_cell, values))
    return text.getvalue()


def _cell(value: Any) -> str:
    text = "" if value is None else spell(value)
    risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if risky and not NUMBER.fullmatch(text) else text
