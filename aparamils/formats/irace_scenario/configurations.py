"""irace's file of initial configurations: a table as R's read.table takes it."""

import csv
import re
from collections.abc import Mapping
from pathlib import Path

from aparamils.errors import InputError
from aparamils.formats.text import read_text
from aparamils.formats.units import refuse_decimal_comma
from aparamils.space.configuration import Value
from aparamils.space.hints import located, shown, suggestion
from aparamils.space.parameter import Parameter, Range, as_number
from aparamils.space.space import Space

_CELL = re.compile(r'"([^"]*)"|\'([^\']*)\'|([^\s#]+)|#.*')
_MISSING = ("NA", "<NA>")

Row = tuple[dict[str, Value], str]
"""The values that are not NA, and their place."""


def read_configurations(path: Path, parameters: Mapping[str, Parameter]) -> list[Row]:
    table = _table(path)
    if not table:
        return []
    (header, where), *rows = table
    with located(where):
        names = _names(header, parameters)
    if all(len(cells) == len(names) + 1 for cells, _ in rows):  # R gives the row names no heading
        names.insert(0, None)
    configurations = []
    for cells, where in rows:
        with located(where):
            if len(cells) != len(names):
                raise InputError(
                    f"the row has {len(cells)} values for {len(names)} columns",
                    "Write NA for an inactive parameter, and quote a value that has blanks.",
                )
            given = dict(zip(names, cells, strict=True))
            values = {
                name: _value(p, cell)
                for name, p in parameters.items()
                if (cell := given.get(name)) is not None
            }
        configurations.append((values, where))
    return configurations


def legal_rows(rows: list[Row], space: Space, warnings: list[str]) -> list[dict[str, Value]]:
    """Like irace, this leaves out the forbidden ones with a warning."""
    legal = []
    for values, where in rows:
        configuration = space.complete(values)
        for name in configuration.active:
            if name not in values and len(space.parameters[space.index[name]].grid) > 1:
                raise InputError(f"{name} is active here, but has no value", "Give it one.", where=where)
        if clause := space.excluded_by(configuration.assignment):
            warnings.append(f"{where}: this configuration is left out, since {shown(clause.text)} holds")
        else:
            legal.append(values)
    return legal


def _table(path: Path) -> list[tuple[list[str | None], str]]:
    """The rows with their places; None stands for NA."""
    lines = [
        each for each in enumerate(read_text(path).split("\n"), 1) if each[1].strip()[:1] not in ("", "#")
    ]
    separator = next((mark for mark in ",;\t" if lines and mark in lines[0][1]), "")
    rows = [[cell[cell.lastindex] for cell in _CELL.finditer(line) if cell.lastindex] for _, line in lines]
    missing: tuple[str, ...] = _MISSING
    # irace splits at blanks. A spreadsheet has a separator, and may leave a cell empty.
    if separator in (",", ";") or (separator and any(len(row) < len(rows[0]) for row in rows)):
        missing = ("", *_MISSING)
        try:
            rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for _, line in lines]
        except csv.Error as error:
            raise InputError(str(error), "Write one short value in each cell.", where=str(path)) from None
        rows = [[cell.strip() for cell in row] for row in rows]
    return [
        ([None if cell in missing else cell for cell in row], f"{path}:{number}")
        for row, (number, _) in zip(rows, lines, strict=True)
        if any(row)
    ]


def _names(header: list[str | None], parameters: Mapping[str, Parameter]) -> list[str | None]:
    """None for a column that holds no parameter: one without a heading, or one of irace's own, as .ID. is."""
    folded = {name.lower(): name for name in parameters}
    names: list[str | None] = []
    for heading in header:
        name = heading if heading is None or heading in parameters else folded.get(heading.lower())
        if heading and not name and not re.fullmatch(r"\.[A-Z]+\.", heading):
            remedy = f"The first row must name the parameters. {suggestion(heading, parameters)}"
            raise InputError(f"there is no parameter {shown(heading)}", remedy)
        if name and name in names:
            raise InputError(f"{name} has two columns", "Remove one.")
        names.append(name)
    for name, parameter in parameters.items():
        if name not in names and len(parameter.grid) > 1:
            raise InputError(f"there is no column for {name}", "Add one, with NA where it is inactive.")
    return names


def _value(parameter: Parameter, cell: str) -> Value:
    if isinstance(parameter, Range):
        refuse_decimal_comma(cell)
        number = as_number(cell)
        if parameter.step and number is not None and parameter.low <= number <= parameter.high:
            return parameter.nearest(number)  # irace rounds to its digits too
    return parameter.value(cell)
