"""Tells an instance list that is a table from a plain one, and reads the table.

A list is plain unless its extension, its header or the files on the disk show it to be a table.
"""

import re
from collections.abc import Callable
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from aparamils.formats.sheets import Row, Sheet, heading_word, is_number
from aparamils.runs.records import Instance
from aparamils.space.hints import shown

_INSTANCE = re.compile(
    r"((train|training|test|problem)?inst(ance)?s?|file)(name|file|path|id)s?|(train|training|test)?instances?"
)
_MAYBE_INSTANCE = re.compile(
    r"(inst|name|file|path|problem|benchmark|dataset|input|case|task|x|v1|0)s?"
    r"|(problem|benchmark|dataset|input)(name|file)"
)
_SEED = re.compile(r"(random|rng|run)?seeds?")
_INDEX = re.compile(r"|unnamed0|index|idx|id|no|nr|row")
_MAYBE_INDEX = ("n", "x", "num", "number")
_SPECIFICS = re.compile(
    r".*(specific|status|answer|expect|result|solution|optim|objective|best|reference|time|cost|satisf).*"
    r"|sat|opt|value"
)
_REMARKS = re.compile(r"(note|comment|remark|description)s?")
_HEADINGS = (_INSTANCE, _MAYBE_INSTANCE, _SEED, _INDEX, _SPECIFICS, _REMARKS)
_INTEGER = re.compile(r"[+-]?[0-9]{1,20}")
_PATH = re.compile(r".*[^\s.]\.(?!e[0-9])[A-Za-z][A-Za-z0-9]{0,6}|\S*/\S*")
_NO_SPECIFICS = ("NA", "N/A", "#N/A", "NaN", "nan", "<NA>")
_NAME_COLUMNS = "Add a header that names the columns: instance, seed, specifics."


class Entry(NamedTuple):
    """One line of a list."""

    line: int
    instance: Instance
    seed: int | None = None
    group: str = ""


class _Columns(NamedTuple):
    name: int
    seed: int | None
    specifics: list[int]


class InstanceTable:
    """A list read with one separator. If `is_table` holds, `entries` gives its rows."""

    def __init__(
        self, sheet: Sheet, plain: list[Row], is_file: Callable[[str], bool], group_column: str | None
    ) -> None:
        """`plain` has the first lines as a plain list splits them."""
        self.notes: list[str] = []
        self._sheet, self._is_file, self._group_column = sheet, is_file, group_column
        self._names = [row.cell(len(row.cells) > 1 and _is_integer(row.cells[0])) for row in plain]
        self._by_extension = sheet.states_separator or _has_table_extension(sheet.path)
        self._data = rows = sheet.sample
        late = rows[len(rows) // 2 :][:20]
        width = max((len(row.cells) for row in late), default=0)
        self._files = [
            at for at in range(min(width, 50)) if _mostly([self._names_file(r.cell(at)) for r in late])
        ]
        """The columns that name files on the disk."""

    def is_table(self) -> bool:
        sheet = self._sheet
        top = list(takewhile(lambda row: not any(map(self._names_file, row.cells)), sheet.sample))
        below = sheet.sample[len(top) :]
        if sheet.find_header(self._is_header, among=top):
            self._data = [row for row in sheet.sample if row.line > sheet.header_row.line]
            if sheet.separator == " " and not self._holds_integers(0):
                sheet.header = sheet.header_row.cells  # a further word is specifics, and no row name of R's
        elif self._group_column:
            return False
        elif sheet.separator in " \t":
            if not (
                len(top) == 1
                and self._are_headings(top, below)
                and all(map(_PATH.fullmatch, self._names[1:]))
            ):
                return False
            self._skip(top)
        elif not self._splits_only_as_table():
            return False
        elif top and self._are_headings(top, below):
            self._skip(top)
        header = sheet.header_row.cells
        is_marked = self._by_extension or (sheet.separator != " " and len(header) > 1) or self._group_column
        for row in sheet.sample[: len(sheet.sample) - len(self._data)]:
            if not (row == sheet.header_row and is_marked and self._is_header(header)):
                self._note(
                    row, f"{shown(' '.join(row.cells).strip())} is taken for a heading, not an instance"
                )
        return True

    def entries(self) -> list[Entry]:
        sheet = self._sheet
        group = sheet.column(self._group_column) if self._group_column else None
        columns = self._named_columns(group) if sheet.header else self._unnamed_columns()
        rows = list(sheet.rows())
        if len(rows) > 1 and rows[-1].cells[0].rstrip(":").lower() in ("total", "sum", "count"):
            self._note(rows.pop(), "this line is taken for a total, and left out")
        return [
            Entry(
                row.line,
                self._instance(row, columns),
                None if columns.seed is None else self._seed(row, row.cell(columns.seed)),
                "" if group is None else row.cell(group),
            )
            for row in rows
        ]

    def _is_header(self, cells: list[str]) -> bool:
        """It has a heading for the instance. The less else marks a table, the more headings must be known."""
        sheet, words = self._sheet, [heading_word(cell) for cell in cells]
        if self._group_column:
            return heading_word(self._group_column) in words
        sure = any(map(_INSTANCE.fullmatch, words))
        named = [
            at
            for at, word in enumerate(words)
            if _INSTANCE.fullmatch(word) or _MAYBE_INSTANCE.fullmatch(word)
        ]
        row_names = len(sheet.sample[-1].cells) == len(cells) + 1 and _is_integer(sheet.sample[-1].cells[0])
        if any(at + row_names in self._files for at in named):
            return True
        if not named or (any(map(is_number, cells)) and words != ["", "0"]):  # pandas numbers unnamed columns
            return False
        is_first = cells == sheet.sample[0].cells
        known = [any(heading.fullmatch(word) for heading in _HEADINGS) for word in words]
        if len(cells) == 1:
            return sure and is_first and self._by_extension
        if sheet.separator == " ":
            return all(known) and is_first and (sure or any(map(_SEED.fullmatch, words)))
        return self._by_extension or all(known) or (sure and (known[0] or sheet.separator != "\t"))

    def _splits_only_as_table(self) -> bool:
        """Whether the plain names are no files but cells, as the extension or a column of files shows."""
        if _mostly(list(map(self._is_file, self._names))):
            return False
        joined = self._files == [0] or any(self._sheet.separator in name for name in self._names)
        return joined and (self._by_extension or len(self._files) == 1)

    def _are_headings(self, top: list[Row], below: list[Row]) -> bool:
        """A missing file must be reported, so a heading has to stand out from the paths below it."""
        return (
            bool(self._files)
            and all(_PATH.fullmatch(row.cell(self._files[0])) for row in below[:3])
            and not any(_PATH.fullmatch(cell) for row in top for cell in row.cells)
            and not any(map(is_number, top[-1].cells))
        )

    def _skip(self, top: list[Row]) -> None:
        """The last of them serves as the header if it has a heading for each column."""
        sheet = self._sheet
        self._data = sheet.sample[len(top) :]
        if len(top[-1].cells) == len(self._data[0].cells) and all(top[-1].cells[1:]):
            sheet.set_header(top[-1])
        else:
            sheet.header_row = top[-1]

    def _named_columns(self, group: int | None) -> _Columns:
        sheet = self._sheet
        words = [heading_word(title) for title in sheet.header]
        seed = next((at for at, word in enumerate(words) if _SEED.fullmatch(word)), None)
        free = [
            at for at, word in enumerate(words) if at not in (seed, group) and not self._is_index(at, word)
        ]
        named = [at for kind in (_INSTANCE, _MAYBE_INSTANCE) for at in free if kind.fullmatch(words[at])]
        files = [at for at in free if at in self._files and not _SPECIFICS.fullmatch(words[at])]
        if not (candidates := [at for at in named if at in files] or files or named or free):
            raise sheet.error(sheet.header_row.line, "no column holds the instances", _NAME_COLUMNS)
        name = candidates[0]
        others = [at for at in free if at != name and (words[at] or any(self._column(at)))]
        for at in others:
            if (
                seed is None
                and at < name
                and self._holds_integers(at)
                and not _SPECIFICS.fullmatch(words[at])
            ):
                self._note(
                    sheet.header_row, f"if {shown(sheet.header[at])} holds seeds, name the column seed"
                )
        kept = [at for at in others if _SPECIFICS.fullmatch(words[at])]
        kept = kept or [at for at in others if not _REMARKS.fullmatch(words[at])]
        if ignored := ", ".join(shown(sheet.header[at]) for at in others if at not in kept):
            self._note(
                sheet.header_row, f"left out: {ignored}; columns named specifics are passed to the target"
            )
        return _Columns(name, seed, kept)

    def _unnamed_columns(self) -> _Columns:
        """As in a plain list, but the rows may be numbered, and a column of files is the instance."""
        first = self._data[0]
        filled = [at for at in range(max(len(row.cells) for row in self._data)) if any(self._column(at))]
        texts = [at for at in filled if not self._holds_integers(at)]
        name = (self._files or texts or filled[1:] or filled)[0]
        before = [at for at in filled if at < name and at not in texts]
        if len(before) > 2 or (len(before) == 2 and not self._counts(before[0])):
            raise self._sheet.error(
                first.line,
                "several columns of numbers come before the instance, and any may hold the seeds",
                _NAME_COLUMNS,
            )
        seed = before[-1] if before else None
        if name != filled[0] or not (self._by_extension and self._files):
            seeds = "" if seed is None else f", and column {seed + 1} is read as seeds"
            self._note(
                first, f"this is read as a table: column {name + 1} is the instance{seeds}. {_NAME_COLUMNS}"
            )
        return _Columns(name, seed, [at for at in filled if at != name and at not in before])

    def _instance(self, row: Row, columns: _Columns) -> Instance:
        sheet, name = self._sheet, row.cell(columns.name)
        if not name:
            raise sheet.error(row.line, "the instance has no name", "Name it, or remove the row.")
        if "\n" in name:
            raise sheet.error(row.line, "a quote is not closed on this line", "Close it.")
        surplus = row.cells[len(sheet.header) or max(columns.name, *columns.specifics, 0) + 1 :]
        cells = [cell for cell in (*map(row.cell, columns.specifics), *surplus) if cell not in _NO_SPECIFICS]
        if sheet.separator != " ":
            # Specifics may be the expected answer. Between commas, "1,2" is more likely a list than a number.
            kept = sheet.separator == ","
            cells = [
                c if kept and c.count(",") > c.count(".") == 0 else sheet.plain_number(row.line, c)
                for c in cells
            ]
        return Instance(name, " ".join(" ".join(cells).split()))

    def _seed(self, row: Row, cell: str) -> int:
        if (seed := self._sheet.whole_number(cell)) is None:
            raise self._sheet.error(
                row.line,
                f"the seed {shown(cell)} is not a whole number" if cell else "the seed is missing",
                "Give every row a seed with all its digits, or remove the column.",
            )
        return seed

    def _is_index(self, column: int, word: str) -> bool:
        if word in _MAYBE_INDEX:
            return self._counts(column) and len(self._sheet.header) > 1
        return bool(_INDEX.fullmatch(word)) and self._holds_integers(column)

    def _holds_integers(self, column: int) -> bool:
        return _mostly(list(map(_is_integer, self._column(column))))

    def _counts(self, column: int) -> bool:
        cells = self._column(column)
        return any(cells == [str(start + at) for at in range(len(cells))] for start in (0, 1))

    def _column(self, column: int) -> list[str]:
        return [row.cell(column) for row in self._data]

    def _names_file(self, cell: str) -> bool:
        return not _is_integer(cell) and self._is_file(cell)

    def _note(self, row: Row, text: str) -> None:
        self.notes.append(f"{self._sheet.path}:{row.line}: {text}")


def doubts(path: Path, plain: list[Row], is_file: Callable[[str], bool]) -> list[str]:
    """What a list that is read as a plain one might have meant instead."""
    names = [row.cells[0] for row in plain]
    if not names or any(map(is_file, names)):
        return []
    first, word = shown(names[0]), heading_word(names[0])
    if any(all(separator in name for name in names) for separator in ",;|"):
        return [f"{path}: {first} is read as one name. If it has columns: {_NAME_COLUMNS}"]
    if len(names) > 1 and len(word) > 2 and (_INSTANCE.fullmatch(word) or _MAYBE_INSTANCE.fullmatch(word)):
        return [f"{path}: {first} is read as an instance. If it is a heading, put # before it."]
    return []


def _has_table_extension(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith((".csv", ".tsv"))


def _is_integer(cell: str) -> bool:
    return _INTEGER.fullmatch(cell) is not None


def _mostly(findings: list[bool]) -> bool:
    return sum(findings) > len(findings) / 2
