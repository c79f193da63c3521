"""irace's file of initial configurations: a table as R's read.table takes it."""

import re
from collections.abc import Mapping
from pathlib import Path

from aparamils.errors import InputError
from aparamils.formats.text import numbered_lines, read_text
from aparamils.formats.units import refuse_decimal_comma
from aparamils.space.configuration import Value
from aparamils.space.hints import located, shown, suggestion
from aparamils.space.parameter import Parameter, Range, as_number

_CELL = re.compile(r'"([^"]*)"|\'([^\']*)\'|([^\s#]+)|#.*')
_MISSING = ("NA", "<NA>")

Row = tuple[dict[str, Value], str]
"""The values that are not NA, and their place."""


def read_configurations(path: Path, parameters: Mapping[str, Parameter]) -> list[Row]:
    lines = [(_cells(line), f"{path}:{number}") for number, line in numbered_lines(read_text(path))]
    if not lines:
        return []
    (names, where), *rows = lines
    with located(where):
        _check_header(names, parameters)
    configurations = []
    for cells, where in rows:
        with located(where):
            if len(cells) - len(names) not in (0, 1):  # with one more, the first is the row's name
                raise InputError(
                    f"the row has {len(cells)} values for {len(names)} parameters",
                    "Write NA for an inactive parameter, and quote a value that has blanks.",
                )
            given = zip(names, cells[-len(names) :], strict=True)
            values = {name: _value(parameters[name], cell) for name, cell in given if cell not in _MISSING}
        configurations.append((values, where))
    return configurations


def _cells(line: str) -> list[str]:
    return [cell[cell.lastindex] for cell in _CELL.finditer(line) if cell.lastindex]


def _check_header(names: list[str], parameters: Mapping[str, Parameter]) -> None:
    for name in names:
        if name not in parameters:
            remedy = "Separate the columns with blanks or tabs." if re.search("[,;]", name) else ""
            raise InputError(f"there is no parameter {shown(name)}", remedy or suggestion(name, parameters))
        if names.count(name) > 1:
            raise InputError(f"{name} has two columns", "Remove one.")
    for name, parameter in parameters.items():
        if name not in names and len(parameter.grid) > 1:
            raise InputError(f"there is no column for {name}", "Add one, with NA where it is inactive.")


def _value(parameter: Parameter, cell: str) -> Value:
    if isinstance(parameter, Range):
        refuse_decimal_comma(cell)
        number = as_number(cell)
        if parameter.step and number is not None and parameter.low <= number <= parameter.high:
            return parameter.nearest(number)  # irace rounds to its digits too
    return parameter.value(cell)
