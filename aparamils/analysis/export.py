"""A session's runs and trajectory as tables."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from aparamils.session.events import Incumbent, RunRecord
from aparamils.session.result import Result
from aparamils.space.configuration import spell
from aparamils.space.parameter import NUMBER

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # some spreadsheets obey the full-width signs too
COLUMNS = {
    "runs": list(RunRecord.__annotations__),
    "trajectory": [field.name for field in fields(Incumbent) if field.name != "assignment"],
}


def records(result: Result, table: str) -> list[dict[str, Any]]:
    """The rows of "runs" or "trajectory", fit for strict JSON."""
    if table == "trajectory":
        return [{name: getattr(row, name) for name in COLUMNS[table]} for row in result.trajectory]
    return [
        {**run, "captime": run["captime"] if math.isfinite(run["captime"]) else None} for run in result.runs
    ]


def to_csv(rows: Iterable[Mapping[str, Any]], columns: Sequence[str], parameters: Sequence[str]) -> str:
    """Each parameter gets a column `params.NAME`, which is empty where it is inactive."""
    plain = [column for column in columns if column != "configuration"]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*plain, *(f"params.{name}" for name in parameters)])
    for row in rows:
        values = [*(row[column] for column in plain), *map(row["configuration"].get, parameters)]
        writer.writerow(map(_cell, values))
    return text.getvalue()


def _cell(value: Any) -> str:
    text = "" if value is None else spell(value)
    risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if risky and not NUMBER.fullmatch(text) else text
