"""irace's file of initial configurations: a table as R's read.table takes it."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

from aparamils.errors import InputError
from aparamils.formats.sheets import Sheet
from aparamils.formats.text import read_text
from aparamils.space.configuration import Value
from aparamils.space.hints import located, shown, suggestion
from aparamils.space.parameter import Parameter, Range, as_number
from aparamils.space.space import Space

_CELL = re.compile(r'"([^"]*)"|\'([^\']*)\'|([^\s#]+)|#.*')
_MISSING = ("NA", "<NA>")

Start = tuple[dict[str, Value], str]
"""The values that are not NA, and their place."""


def read_configurations(path: Path, parameters: Mapping[str, Parameter]) -> list[Start]:
    folded = {name.lower() for name in parameters}
    sheet = _sheet(path, lambda cells: not folded.isdisjoint(map(str.lower, cells)))
    if not sheet.sample:
        return []
    with located(f"{path}:{sheet.header_row.line}"):
        names = _names(sheet.header, parameters)
    missing = _MISSING if sheet.separator == " " else ("", *_MISSING)
    configurations = []
    for line, cells in sheet.rows():
        with located(where := f"{path}:{line}"):
            if len(cells) != len(names):
                raise InputError(
                    f"the row has {len(cells)} values for {len(names)} columns",
                    "Write NA for an inactive parameter, and quote a value that has blanks.",
                )
            given = {name: cell for name, cell in zip(names, cells, strict=True) if cell not in missing}
            values = {
                name: _value(
                    p, sheet.plain_number(line, given[name]) if isinstance(p, Range) else given[name]
                )
                for name, p in parameters.items()
                if name in given
            }
        configurations.append((values, where))
    return configurations


def legal_rows(rows: list[Start], space: Space, warnings: list[str]) -> list[dict[str, Value]]:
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


def _sheet(path: Path, is_header: Callable[[list[str]], bool]) -> Sheet:
    """irace splits at blanks. A spreadsheet has a separator in every row, and may leave a cell empty."""
    text = read_text(path)
    separated = Sheet(text, path)
    blanks = Sheet(text, path, lambda _, line: [c[c.lastindex] for c in _CELL.finditer(line) if c.lastindex])
    # Tabs may also just line the columns up.
    is_even = len({len(row.cells) for row in blanks.sample}) == 1
    if separated.separator not in (" \t" if is_even else " ") and separated.find_header(is_header):
        return separated
    if blanks.sample and not blanks.find_header(is_header):
        blanks.set_header(blanks.sample[0])
    return blanks


def _names(header: list[str], parameters: Mapping[str, Parameter]) -> list[str | None]:
    """None for a column that holds no parameter: one without a heading, or one of irace's own, as .ID. is."""
    folded = {name.lower(): name for name in parameters}
    names: list[str | None] = []
    for heading in header:
        name = heading if heading in parameters else folded.get(heading.lower())
        if heading and not name and not re.fullmatch(r"\.[A-Z]+\.|Unnamed: 0", heading):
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
        number = as_number(cell)
        if parameter.step and number is not None and parameter.low <= number <= parameter.high:
            return parameter.nearest(number)  # irace rounds to its digits too
    return parameter.value(cell)
