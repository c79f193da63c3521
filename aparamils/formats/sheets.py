"""Tables as spreadsheets, R and pandas save them. Every reader of a user's table starts here."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

from aparamils.errors import InputError
from aparamils.formats.text import each_line, numbered_lines, read_text
from aparamils.space.hints import shown
from aparamils.space.parameter import NUMBER

_SEPARATORS = "\t;|,"
"""In order of preference: a comma may also mark decimals."""
MISSING = frozenset(("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>", "NULL", "null", "None", "?", "-"))

_MOST_TITLES = 20
_SAMPLE_ROWS = 100
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.I)
_FILLER = ' \t,;|"'
_WHOLE = re.compile(r"([+-]?[0-9]{1,40})([.,]0{1,2})?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([,.' ])[0-9]{3}(\1[0-9]{3})*")
_GROUPED_REAL = re.compile(r"([+-]?[0-9]{1,3}([,.' ])[0-9]{3}(?:\2[0-9]{3})*)(?!\2)[.,]([0-9]+)")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+([eE][+-]?[0-9]+)?")
_SURE_DIGITS = 11  # a spreadsheet writes longer numbers with an exponent, and drops digits


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_sheet(path: Path, is_header: Callable[[list[str]], bool] | None = None) -> "Sheet":
    """A table that must have a header. See `Sheet.find_header`."""
    sheet = Sheet(read_text(path), path)
    if not sheet.find_header(is_header):
        raise InputError("the table has no header", "Name the columns in its first row.", where=str(path))
    return sheet


class Sheet:
    """A file's text as rows of trimmed cells, without empty rows, comments and rules."""

    def __init__(self, text: str, path: Path, split: Callable[[int, str], list[str]] | None = None) -> None:
        """The separator is that of a `sep=` line, or the one that splits most rows, or else blanks.

        With `split`, it is blanks, and that function gives the cells of a numbered line, however many.
        """
        self.path = path
        self._split = split
        self.header: list[str] = []
        """As wide as the rows: a column without a heading, such as R's row names, has an empty one."""
        self.header_row = Row(0, [])
        stated = _SEPARATOR_LINE.match(text)
        self.states_separator = stated is not None
        self._text = text[stated.end() - 1 :] if stated else text
        self.separator = " " if split else stated[1] if stated else self._likeliest_separator()
        self.sample = self._sample(self.separator)
        """The first rows, with titles and header."""

    def find_header(
        self, is_header: Callable[[list[str]], bool] | None = None, among: list[Row] | None = None
    ) -> bool:
        """The header is the fullest of the first rows that pass the test, or that come before any number."""
        top = (self.sample if among is None else among)[:_MOST_TITLES]
        if is_header:
            rows = [row for row in top if is_header(row.cells)]
        else:
            rows = list(takewhile(lambda row: not any(map(is_number, row.cells)), top))
        if rows:
            self.set_header(max(rows, key=lambda row: sum(cell not in MISSING for cell in row.cells)))
        return bool(rows)

    def set_header(self, row: Row) -> None:
        below = [each.cells for each in self.sample if each.line > row.line]
        # R gives its row names no heading. A separator that ends each row leaves the last cell empty instead.
        named = all(len(cells) == len(row.cells) + 1 for cells in below) and any(each[-1] for each in below)
        self.header_row, self.header = row, [""] * named + row.cells

    def column(self, *headings: str) -> int | None:
        """The first of these that the header has, in any case and with any punctuation."""
        words = [heading_word(cell) for cell in self.header]
        for heading in headings:
            for known, wanted in ((self.header, heading), (words, heading_word(heading))):
                if known.count(wanted) > 1:
                    raise self.error(self.header_row.line, f"{shown(heading)} has two columns", "Remove one.")
                if wanted in known:
                    return known.index(wanted)
        return None

    def rows(self) -> Iterator[Row]:
        """Those below the header, filled up to its width. Files that were joined may repeat the header."""
        width, (start, headings) = len(self.header), self.header_row
        for row in self._rows(self.separator):
            line, cells = row
            if line <= start or cells == headings:
                continue
            if len(cells) != width > 0 and not self._split:
                if any(cells[width:]):
                    raise self.error(
                        line,
                        f"this row has more cells than the header: {shown(self.separator.join(cells))}",
                        f"Put quotes around a cell that contains {self.separator!r}.",
                    )
                cells[width:] = [""] * (width - len(cells))
            yield row

    def number(self, line: int, cell: str) -> float | None:
        """None where the cell says that there is none."""
        if cell in MISSING:
            return None
        try:
            return float(self.plain_number(line, cell) if self._has_decimal_commas else cell)
        except ValueError:
            if NUMBER.fullmatch(text := self.plain_number(line, cell)):
                return float(text)
        raise self.error(
            line, f"{shown(cell)} is not a number", "Write one without a unit, or leave it empty."
        )

    def whole_number(self, cell: str) -> int | None:
        """None unless the cell is one, with all its digits."""
        if whole := _WHOLE.fullmatch(cell) or _WHOLE.fullmatch(cell := _in_ascii(cell)):
            return int(whole[1])
        if _GROUPED.fullmatch(cell):
            return int(re.sub(r"[,.' ]", "", cell))
        if NUMBER.fullmatch(text := cell.replace(",", ".")):  # R writes 100000 as 1e+05
            number = float(text)
            return int(number) if number.is_integer() and abs(number) < 10**_SURE_DIGITS else None
        return None

    def plain_number(self, line: int, cell: str) -> str:
        """A number as a program reads it: ASCII, a decimal point and no grouping. Other text stays."""
        text = _in_ascii(cell)
        if real := _GROUPED_REAL.fullmatch(text):
            return f"{real[1].replace(real[2], '')}.{real[3]}"
        if grouped := _GROUPED.fullmatch(text):
            mark = grouped[1]
            if grouped[2] or mark in "' ":
                return text.replace(mark, "")
            if (mark == ",") != self._has_decimal_commas:
                raise self.error(
                    line,
                    f"the {'comma' if mark == ',' else 'point'} in {cell} may mark decimals or thousands",
                    f"Write {text.replace(mark, '.')}0 or {text.replace(mark, '')}.",
                )
        return text.replace(",", ".") if is_number(text) else cell

    def error(self, line: int, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, where=f"{self.path}:{line}")

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """Whether some number near the top has a comma that cannot mark thousands."""
        cells = (cell for row in self.sample for cell in row.cells)
        return any(_DECIMAL_COMMA.fullmatch(cell) and not _GROUPED.fullmatch(cell) for cell in cells)

    def _likeliest_separator(self) -> str:
        samples = {mark: self._sample(mark) for mark in _SEPARATORS}
        split = {mark: sum(len(row.cells) > 1 for row in rows) for mark, rows in samples.items()}
        best = max(split, key=split.__getitem__)
        return best if split[best] >= max(len(samples[best]) / 2, 1) else " "

    def _sample(self, separator: str) -> list[Row]:
        """A fault is reported later, and only if this turns out to be the separator."""
        rows: list[Row] = []
        with suppress(InputError):
            rows.extend(islice(self._rows(separator), _SAMPLE_ROWS))
        return rows

    def _rows(self, separator: str) -> Iterator[Row]:
        if self._split:
            lines = numbered_lines(self._text)
            kept = (each for each in lines if not (is_filler(each[1]) or _is_no_row(each[1], separator)))
            return (Row(number, self._split(number, line)) for number, line in kept)
        return self._separated_rows(separator)

    def _separated_rows(self, separator: str) -> Iterator[Row]:
        done, ended = 0, False  # the last line of the last row, and whether the text has run out

        def lines() -> Iterator[str]:
            nonlocal ended
            for number, line in enumerate(each_line(self._text)):
                if separator == " ":
                    line = line.replace("\t", " ").strip()
                yield "" if number == done and _is_no_row(line, separator) else line + "\n"
            ended = True

        reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
        try:
            for cells in reader:
                if ended:
                    raise csv.Error
                if any(cells := list(map(str.strip, cells))):
                    yield Row(done + 1, cells)
                done = reader.line_num
        except csv.Error:
            raise self.error(
                done + 1, "a quote is not closed, or a cell is far too long", "Close it, or shorten the cell."
            ) from None


def heading_word(cell: str) -> str:
    """A heading without its case, punctuation and unit: `Run time (s)` is `runtime`."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", cell[:200].lower()) or cell.strip("#")


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or _DECIMAL_COMMA.fullmatch(cell))


def is_filler(line: str) -> bool:
    """An empty row of a spreadsheet, or the fence around a list that was copied from Markdown."""
    return not line.strip(_FILLER) or line.startswith("```")


def unescaped(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking a text for a formula."""
    return cell[1:] if re.match(r"'\s*[-=+@\uff1d\uff0b\uff0d\uff20]|'[\t\r\n]", cell) else cell


def _is_no_row(line: str, separator: str) -> bool:
    """A comment, a fence or a rule. A lone # is the heading of an index column."""
    text = line.lstrip()
    if text.startswith("#"):
        return separator == " " or text[1:2] != separator
    return text.startswith("```") or ("--" in text[:9] and not text.strip(_FILLER + "-+:"))


def _in_ascii(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
