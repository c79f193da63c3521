"""Instance lists as spreadsheets, R and pandas save them: separators, titles, headers and index columns."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from aparamils.errors import InputError
from aparamils.formats.instance_columns import Layout, Row, find_layout
from aparamils.runs.records import Instance
from aparamils.space.hints import shown

_SEPARATORS = "\t;,|"
_SAMPLE_CHARACTERS = 1 << 16
_SAMPLE_ROWS = 100
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.I)
_MISSING = {"NA", "N/A", "#N/A", "NaN", "nan", "<NA>"}
_GROUPED = re.compile(r"[+-]?[0-9]{1,3}([,.' ])[0-9]{3}(\1[0-9]{3})*")
_WHOLE = re.compile(r"([+-]?[0-9]{1,19})([.,]0{1,2})?")
_EXPONENT = re.compile(r"[+-]?[0-9]([.,][0-9]+)?[eE]\+?[0-9]{1,2}")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+([eE][+-]?[0-9]+)?")
_GROUPED_REAL = re.compile(r"([+-]?[0-9]{1,3}([,.' ])[0-9]{3}(?:\2[0-9]{3})*)(?!\2)[.,]([0-9]+)")
_SURE_DIGITS = 11  # a spreadsheet writes longer numbers with an exponent, and drops digits


class Table(NamedTuple):
    instances: list[Instance]
    seeds: list[int] | None
    notes: list[str]


class TableReader:
    def __init__(
        self, path: Path, is_file: Callable[[str], bool], words: Callable[[int, str], list[str]]
    ) -> None:
        """`words` splits a line of a plain list, which may have a header too."""
        self._path = path
        self._is_file = is_file
        self._words = words

    def read(self, text: str, seeded: bool | None) -> Table | None:
        """None for a plain list."""
        separators = [*_SEPARATORS, ""]
        if announced := _SEPARATOR_LINE.match(text):
            separators, text = [announced[1], ""], text[announced.end() - 1 :]
        start = text if len(text) <= _SAMPLE_CHARACTERS else text[: text.rfind("\n", 0, _SAMPLE_CHARACTERS)]
        plain = self._sample(start, "")
        for separator in separators:
            sample = self._sample(start, separator) if separator in start else []
            if layout := find_layout(self._path, sample, plain, separator, self._is_file, seeded):
                return self._table(list(self._rows(text, separator)), layout, separator)
        return None

    def _sample(self, text: str, separator: str) -> list[Row]:
        """A fault is reported later, and only if this turns out to be the separator."""
        rows: list[Row] = []
        with suppress(InputError):
            rows.extend(islice(self._rows(text, separator), _SAMPLE_ROWS))
        return rows

    def _rows(self, text: str, separator: str) -> Iterator[Row]:
        """Those that are neither empty nor comments."""
        lines = (_uncommented(line, separator) for line in text.split("\n"))
        if not separator:
            yield from (
                Row(number, self._words(number, line.strip())) for number, line in enumerate(lines, 1) if line
            )
            return
        reader, number = (
            csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True),
            1,
        )
        last = text.count("\n")
        try:
            for cells in reader:
                if reader.line_num > last and cells and cells[-1].endswith("\n"):
                    raise csv.Error
                if any(cells := [cell.strip() for cell in cells]):
                    yield Row(number, cells)
                number = reader.line_num + 1
        except csv.Error:
            raise self._error(number, "a quote is not closed", "Close it.") from None

    def _table(self, rows: list[Row], layout: Layout, separator: str) -> Table:
        notes = list(layout.notes)
        header = next((row.cells for row in rows if row.number == layout.header), None)
        # Files that were joined repeat their header.
        rows = [row for row in rows if row.number >= layout.first and row.cells != header]
        if len(rows) > 1 and rows[-1].cells[0].rstrip(":").lower() in ("total", "sum", "count"):
            notes.append(f"{self._path}:{rows.pop().number}: this line is taken for a total, and left out")
        instances = [self._instance(row, layout, separator) for row in rows]
        seeds = None if layout.seed is None else [self._seed(row, row.cell(layout.seed)) for row in rows]
        return Table(instances, seeds, notes)

    def _instance(self, row: Row, layout: Layout, separator: str) -> Instance:
        name = row.cell(layout.name)
        if not name:
            raise self._error(row.number, "the instance has no name", "Name it, or remove the row.")
        if "\n" in name:
            raise self._error(row.number, "a quote is not closed on this line", "Close it.")
        surplus = row.cells[layout.width :]
        if separator and layout.header and any(surplus):
            raise self._error(
                row.number,
                f"this row has more cells than the header: {shown(separator.join(row.cells))}",
                f"Put quotes around a cell that contains {separator!r}.",
            )
        cells = [cell for cell in (*map(row.cell, layout.specifics), *surplus) if cell not in _MISSING]
        if separator:
            cells = list(map(_unformatted, cells))
        if separator and separator != ",":
            cells = [self._with_point(row, cell) for cell in cells]
        return Instance(name, " ".join(" ".join(cells).split()))

    def _with_point(self, row: Row, cell: str) -> str:
        """Where cells are not separated by commas, the comma is often the decimal mark."""
        if not _DECIMAL_COMMA.fullmatch(cell):
            return cell
        if _GROUPED.fullmatch(cell) and not cell.lstrip("+-").startswith("0"):
            raise self._error(
                row.number,
                f"the comma in {cell} may mark decimals or thousands",
                f"Write {cell.replace(',', '.')} or {cell.replace(',', '')}.",
            )
        return cell.replace(",", ".")

    def _seed(self, row: Row, cell: str) -> int:
        text = _in_ascii(cell)
        if whole := _WHOLE.fullmatch(text):
            return int(whole[1])
        if _EXPONENT.fullmatch(text):  # R writes 100000 as 1e+05
            number = float(text.replace(",", "."))
            if number.is_integer() and abs(number) < 10**_SURE_DIGITS:
                return int(number)
        elif _GROUPED.fullmatch(text):
            return int(re.sub(r"[,.' ]", "", text))
        raise self._error(
            row.number,
            f"the seed {shown(cell)} is not a whole number" if cell else "the seed is missing",
            "Give every row a seed with all its digits, or remove the column.",
        )

    def _error(self, line: int, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, where=f"{self._path}:{line}")


def _in_ascii(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-")


def _unformatted(cell: str) -> str:
    """A number as a program reads it, since specifics may be the expected answer. Other text stays."""
    text = _in_ascii(cell)
    if real := _GROUPED_REAL.fullmatch(text):
        return f"{real[1].replace(real[2], '')}.{real[3]}"
    return text if re.fullmatch(r"[+-]?[0-9]+([.,][0-9]+)?", text) else cell


def is_filler(line: str) -> bool:
    """An empty row of a spreadsheet, or the fence around a list that was copied from Markdown."""
    return not line.strip(' \t,;|"') or line.startswith("```")


def _uncommented(line: str, separator: str) -> str:
    """A lone # is the name of an index column."""
    text = line.strip()
    is_comment = text.startswith("#") and not (separator.strip() and text[1:2] == separator)
    return "" if is_comment or (text != '"' and is_filler(text)) else line
