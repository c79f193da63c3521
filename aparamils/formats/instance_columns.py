"""Tells from the first rows of a list where its data starts, and what each column holds."""

import re
from collections.abc import Callable, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from aparamils.errors import InputError
from aparamils.space.hints import shown

_INSTANCE = re.compile(
    r"((train|training|test|problem)?inst(ance)?s?|file)(name|file|path|id)s?|(train|training|test)?instances?"
)
_MAYBE_INSTANCE = re.compile(
    r"(inst|name|file|path|problem|benchmark|dataset|input|case|task|x|v1|0)s?|(problem|benchmark|dataset|input)(name|file)"
)
_SEED = re.compile(r"(random|rng|run)?seeds?")
_INDEX = re.compile(r"|unnamed0|index|idx|id|no|nr|num|number|row|n|x")
_SPECIFICS = re.compile(
    r".*(specific|status|answer|expect|result|solution|optim|objective|best|reference|time|cost|satisf).*|sat|opt|value"
)
_SURE_SPECIFICS = ("specifics", "status", "expected")
_REMARKS = re.compile(r"(note|comment|remark|description)s?")
_INTEGER = re.compile(r"[+-]?[0-9]{1,19}")
_FILE_NAME = re.compile(r"[^,;|=\t]*[^\s,;|=.]\.(?!e[0-9])[A-Za-z][A-Za-z0-9]{0,6}")
_STATUSES = {"SAT", "UNSAT", "SATISFIABLE", "UNSATISFIABLE", "UNKNOWN"}
_LONGEST_PREAMBLE = 20
_NAME_COLUMNS = "Add a header that names the columns: instance, seed, specifics."


class Row(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Layout(NamedTuple):
    header: int
    """Its line; 0 if there is none."""
    first: int
    """The line on which the data starts."""
    width: int
    name: int
    seed: int | None
    specifics: list[int]
    notes: list[str]


def find_layout(
    path: Path,
    rows: list[Row],
    plain: list[Row],
    separator: str,
    is_file: Callable[[str], bool],
    seeded: bool | None,
) -> Layout | None:
    """None if the rows are no table with this separator. `plain` has the same lines, split at blanks."""
    if not rows or (separator and not _mostly([len(row.cells) > 1 for row in rows])):
        return None
    sheet = _Sheet(path, rows, is_file)
    if sheet.header is None and not sheet.is_table(plain, separator):
        return None
    layout = sheet.layout(separator)
    if seeded and layout.seed is None:
        raise InputError(
            "this list has no column of seeds", "Add one named seed, or use instance_file.", where=str(path)
        )
    return layout


def doubt(path: Path, lines: Sequence[str], is_file: Callable[[str], bool]) -> list[str]:
    """What a list that is read as a plain one might have meant instead."""
    names = [line.split()[0] for line in lines if not line.startswith('"')]
    if not names or any(map(is_file, names)):
        return []
    for separator in ",;":
        if all(separator in name for name in names):
            return [f"{path}: {shown(names[0])} is read as one name. If it has columns: {_NAME_COLUMNS}"]
    if len(names) > 1 and _MAYBE_INSTANCE.fullmatch(word := _word(names[0])) and len(word) > 2:
        return [
            f"{path}: {shown(names[0])} is read as an instance. If it is a header, rename it to instance."
        ]
    return []


class _Sheet:
    def __init__(self, path: Path, rows: list[Row], is_file: Callable[[str], bool]) -> None:
        self._path = path
        self._is_file = is_file
        self._notes: list[str] = []
        width = max(len(row.cells) for row in rows)
        late = rows[min(len(rows) // 2, _LONGEST_PREAMBLE) :]
        self._files = [at for at in range(width) if _mostly([self._names_file(row.cell(at)) for row in late])]
        """The columns that hold names of files."""
        self.header, self._data = self._split(rows)
        self._skips = len(self._data) < len(rows)

    def is_table(self, plain: list[Row], separator: str) -> bool:
        """Without a header it takes evidence, since a name may hold a comma, and need not be a file."""
        names = [row.cells[len(row.cells) > 1 and _is_integer(row.cells[0])] for row in plain if row.cells]
        if not separator:
            return self._skips or self._index_before_seeds()
        if _mostly([self._is_file(name) or separator not in name for name in names[-len(self._data) :]]):
            return False
        statuses = [any(cell.upper() in _STATUSES for cell in row.cells[1:]) for row in self._data]
        return len(self._files) == 1 or (not self._files and all(statuses))

    def layout(self, separator: str) -> Layout:
        header = self.header
        first = self._data[0].number if self._data else header.number + 1 if header else 1
        if header is None:
            return self._unnamed_layout(first)
        # R leaves the column of row names out of the header.
        unnamed = bool(self._data) and all(len(row.cells) == len(header.cells) + 1 for row in self._data)
        titles = [""] * (unnamed and self._counts(0)) + header.cells
        words = [_word(title) for title in titles]
        seed = next((at for at, word in enumerate(words) if _SEED.fullmatch(word)), None)
        name = self._name_column(words, seed)
        others = [
            at
            for at, word in enumerate(words)
            if at not in (name, seed) and not self._is_index(at, word) and (word or any(self._column(at)))
        ]
        for at in others:
            is_numbered = at < name and all(map(_is_integer, self._column(at)))
            if seed is None and is_numbered and not _SPECIFICS.fullmatch(words[at]):
                self._note(header, f"if {shown(titles[at])} holds seeds, name the column seed")
        kept = [at for at in others if _SPECIFICS.fullmatch(words[at])]
        kept = kept or [at for at in others if not _REMARKS.fullmatch(words[at])]
        if ignored := [shown(titles[at]) for at in others if at not in kept]:
            self._note(
                header, f"left out: {', '.join(ignored)}; columns named specifics are passed to the target"
            )
        return Layout(header.number, first, len(titles), name, seed, kept, self._notes)

    def _unnamed_layout(self, first: int) -> Layout:
        width = max(len(row.cells) for row in self._data)
        filled = [at for at in range(width) if any(self._column(at))]
        numbers = [at for at in filled if _mostly(list(map(_is_integer, self._column(at))))]
        name = self._files[0] if self._files else next((at for at in filled if at not in numbers), filled[0])
        before = [at for at in numbers if at < name]
        if len(before) > 2 or (len(before) == 2 and not self._counts(before[0])):
            raise InputError(
                "several columns of numbers come before the instance, and any may hold the seeds",
                _NAME_COLUMNS,
                where=f"{self._path}:{first}",
            )
        if len(before) == 1 and self._counts(before[0]):
            self._note(
                self._data[0], f"the first column is read as seeds. If it numbers the rows: {_NAME_COLUMNS}"
            )
        specifics = [at for at in filled if at != name and at not in before]
        return Layout(0, first, width, name, before[-1] if before else None, specifics, self._notes)

    def _split(self, rows: list[Row]) -> tuple[Row | None, list[Row]]:
        """The header and the data. Titles, and rows of units or of rules, lie around the header."""
        top = list(takewhile(lambda row: not self._has_path(row), rows[:_LONGEST_PREAMBLE]))
        headers = [row for row in top if self._is_header(row, rows)]
        # A title such as "Test instances" has fewer cells, or comes earlier, than the header.
        header = max(reversed(headers), key=lambda row: sum(map(bool, row.cells)), default=None)
        header = header and next(row for row in headers if row.cells == header.cells)
        below = rows[len(top) :]
        # Only where the names look like paths does a line that does not stand out as a heading.
        if not (
            self._files and below and all(_looks_like_path(row.cell(self._files[0])) for row in below[:3])
        ):
            return header, [
                row for row in rows if not header or (row.number > header.number and not _is_rule(row))
            ]
        if header is None and top and top[-1].cell(self._files[0]):
            if any(map(_is_integer, top[-1].cells)):
                return None, rows
            header = top[-1] if len(top[-1].cells) == len(below[0].cells) else None
        for row in top:
            if row not in headers and not _is_rule(row) and (header is None or row.number >= header.number):
                self._note(
                    row, f"{shown(' '.join(row.cells).strip())} is taken for a heading, not an instance"
                )
        return header, below

    def _has_path(self, row: Row) -> bool:
        """Also of a file that is missing, which must be reported and not taken for a heading."""
        return any(map(self._is_file, row.cells)) or any(_looks_like_path(row.cell(at)) for at in self._files)

    def _is_header(self, row: Row, rows: list[Row]) -> bool:
        words = [_word(cell) for cell in row.cells]
        if not self._files:
            if any(map(_is_integer, row.cells)) and words != ["", "0"]:  # pandas numbers unnamed columns
                return False
            if len(words) == 1 and any(len(each.cells) == 1 for each in rows[: rows.index(row)]):
                return False  # one label among others
        if any(map(_INSTANCE.fullmatch, words)):
            return len(words) <= max((len(each.cells) for each in rows if each is not row), default=99) + 1
        if row is rows[-1]:
            return False  # a doubtful header with nothing below it is a name
        has_index = row.cells[0] in ("", "#")
        has_company = has_index or any(_SEED.fullmatch(word) or word in _SURE_SPECIFICS for word in words)
        return any(map(_MAYBE_INSTANCE.fullmatch, words)) and (has_company or bool(self._files))

    def _name_column(self, words: list[str], seed: int | None) -> int:
        free = [at for at in range(len(words)) if at != seed]
        sure = [at for at in free if _INSTANCE.fullmatch(words[at])]
        likely = [
            at for at in free if _MAYBE_INSTANCE.fullmatch(words[at]) and not self._is_index(at, words[at])
        ]
        files = [at for at in self._files if at in free and not _SPECIFICS.fullmatch(words[at])]
        named_files = [at for at in sure + likely if at in files]
        return (named_files or files or sure or likely or self._files or free)[0]

    def _is_index(self, column: int, word: str) -> bool:
        return (
            bool(_INDEX.fullmatch(word))
            and all(map(_is_integer, self._column(column)))
            and (word not in ("n", "x", "num", "number") or self._counts(column))
        )

    def _index_before_seeds(self) -> bool:
        return self._files[:1] == [2] and self._counts(0) and all(map(_is_integer, self._column(1)))

    def _counts(self, column: int) -> bool:
        cells = self._column(column)
        return any(cells == [str(start + at) for at in range(len(cells))] for start in (0, 1))

    def _column(self, column: int) -> list[str]:
        return [row.cell(column) for row in self._data]

    def _names_file(self, cell: str) -> bool:
        return bool(_FILE_NAME.fullmatch(cell)) or (not _is_integer(cell) and self._is_file(cell))

    def _note(self, row: Row, text: str) -> None:
        self._notes.append(f"{self._path}:{row.number}: {text}")


def _word(cell: str) -> str:
    return re.sub(r"\(.*\)|[\W_]", "", cell.lower())


def _is_integer(cell: str) -> bool:
    return _INTEGER.fullmatch(cell) is not None


def _looks_like_path(cell: str) -> bool:
    return bool(_FILE_NAME.fullmatch(cell)) or ("/" in cell and " " not in cell)


def _is_rule(row: Row) -> bool:
    return not "".join(row.cells).strip("-=: ")


def _mostly(findings: list[bool]) -> bool:
    return sum(findings) > len(findings) / 2
