"""Instance list files: `[seed] name [specifics]` on each line, plain or quoted, or else a table."""

import os
import re
from pathlib import Path

from aparamils.errors import InputError
from aparamils.formats.instance_columns import doubt
from aparamils.formats.instance_tables import TableReader, is_filler
from aparamils.formats.text import absolute, at_home, numbered_lines, read_text
from aparamils.runs.records import Instance
from aparamils.scenario.model import InstanceSet
from aparamils.space.hints import shown

MAX_INSTANCES = 5_000_000
_SEED = re.compile(r"[+-]?[0-9]{1,19}")
_CELL = re.compile(r'"((?:[^"]|"")*+)"\s*[,;]?\s*|([^\s",;]+)[,;](?=")|([^\s"]\S*)\s*')
_QUOTED_CELL = re.compile(r'(?:^|^[+-]?[0-9]+[\s,;]+|^\S+\s+)"')
_COMMENT = re.compile(r"\s#")
_MORE_THAN_NAMES = re.compile(r'[^\S\n]|["#~`]|^[,;|]', re.MULTILINE)
_FILLER = '",;|`'
_SAMPLE = 4096
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
_MOST_BLANKS = 20


def check_count(count: int, where: str = "") -> None:
    if count > MAX_INSTANCES:
        raise InputError(
            f"there are more than {MAX_INSTANCES:,} instances", "Use a random sample of them.", where=where
        )


def read_instance_list(
    path: Path, directory: Path | None = None, *, seeded: bool | None = None
) -> InstanceSet:
    """The instances of a list, which may be none.

    Args:
        directory: Where relative names start; it tells a name with blanks from a name with specifics.
        seeded: Whether the first column is a seed. None: yes, if every line has an integer and more.
    """
    text = _read(path)
    if text.count("\n") >= MAX_INSTANCES:
        check_count(len(re.findall(r"(?m)^[ \t]*[^\s#]", text)), str(path))
    splitter = _Splitter([directory or Path(), path.parent], path)
    if table := TableReader(path, splitter.is_file, splitter.words).read(text, seeded):
        instances = [
            each._replace(name=at_home(each.name)) if each.name[0] == "~" else each
            for each in table.instances
        ]
        if table.seeds is None:
            return InstanceSet(tuple(dict.fromkeys(instances)), None, absolute(path), tuple(table.notes))
        return InstanceSet(tuple(instances), tuple(table.seeds), absolute(path), tuple(table.notes))
    start = [line for _, line in numbered_lines(text[:_SAMPLE]) if not is_filler(line)][:20]
    notes = tuple(doubt(path, start, splitter.is_file))
    if not seeded and not _MORE_THAN_NAMES.search(text):
        return InstanceSet(tuple(map(Instance, dict.fromkeys(text.split()))), None, absolute(path), notes)
    lines = [each for each in numbered_lines(text) if each[1][0] not in _FILLER or not is_filler(each[1])]
    if seeded is None:
        seeded = bool(lines) and _starts_with_seeds(lines, splitter)
    if not seeded:
        distinct = dict.fromkeys([splitter.instance(number, line) for number, line in lines])
        return InstanceSet(tuple(distinct), None, absolute(path), notes)
    pairs = [splitter.pair(number, line) for number, line in lines]
    return InstanceSet(tuple([pair[1] for pair in pairs]), tuple([pair[0] for pair in pairs]), absolute(path))


def _read(path: Path) -> str:
    try:
        return read_text(path)
    except InputError as error:
        if path.suffix.lower() in _WORKBOOKS and "not a text file" in error.cause:
            raise InputError(
                "this is a workbook, not a list", "Save its sheet as CSV.", where=str(path)
            ) from None
        raise


def _starts_with_seeds(lines: list[tuple[int, str]], splitter: "_Splitter") -> bool:
    """Several lines that agree decide it, so one faulty line among them is reported and not misread."""
    sample = lines[:100]
    return sum(splitter.has_seed(number, line) for number, line in sample) > len(sample) / 2


class _Splitter:
    def __init__(self, folders: list[Path], path: Path) -> None:
        self._folders = folders
        self._path = path
        self._exists: dict[str, bool] = {}
        self._first_words: dict[str, set[str]] = {}

    def is_file(self, name: str) -> bool:
        """A folder may be an instance too."""
        if name not in self._exists:
            paths = (os.path.join(base, at_home(name)) for base in self._folders)
            self._exists[name] = bool(name.strip("./")) and any(map(os.path.exists, paths))
        return self._exists[name]

    def words(self, number: int, line: str) -> list[str]:
        """The cells of a line, which may follow a seed."""
        first, *rest = line.split(None, 1)
        if rest and rest[0][0] != "#" and '"' not in line and _SEED.fullmatch(first):
            return [first, *self.words(number, rest[0])]
        return self._cells(number, line)

    def has_seed(self, number: int, line: str) -> bool:
        cells = self._cells(number, line)
        return len(cells) > 1 and _SEED.fullmatch(cells[0]) is not None

    def instance(self, number: int, line: str) -> Instance:
        return self._instance(number, self._cells(number, line))

    def pair(self, number: int, line: str) -> tuple[int, Instance]:
        if '"' in line:
            seed, *cells = self._cells(number, line)
        else:
            seed, *rest = line.split(None, 1)
            cells = self._cells(number, rest[0]) if rest and rest[0][0] != "#" else []
        if not cells or not _SEED.fullmatch(seed):
            raise InputError(
                f"expected a seed and an instance, not {shown(line)}",
                "Start every line of this list with an integer seed, or none of them.",
                where=f"{self._path}:{number}",
            )
        return int(seed), self._instance(number, cells)

    def _instance(self, number: int, cells: list[str]) -> Instance:
        if not cells[0]:
            raise InputError("the instance has no name", "Name it.", where=f"{self._path}:{number}")
        name = at_home(cells[0]) if cells[0][0] == "~" else cells[0]
        return Instance(name, " ".join(cells[1:]).strip() if len(cells) > 1 else "")

    def _cells(self, number: int, line: str) -> list[str]:
        if '"' in line and _QUOTED_CELL.match(line):
            return self._quoted_cells(number, line)
        cells = line.split()
        if len(cells) == 1:
            return cells
        if name := self._file_with_blanks(cells[0], line):
            return [name, *_COMMENT.split(line[len(name) :], 1)[0].split()]
        return _COMMENT.split(line, 1)[0].split() if "#" in line else cells

    def _quoted_cells(self, number: int, line: str) -> list[str]:
        cells: list[str] = []
        at = 0
        while at < len(line) and line[at] != "#":
            cell = _CELL.match(line, at)
            if cell is None:
                raise InputError(
                    f"a quote is not closed in {shown(line)}", "Close it.", where=f"{self._path}:{number}"
                )
            cells.append(cell[2] or cell[3] or cell[1].replace('""', '"'))
            at = cell.end()
        return cells

    def _file_with_blanks(self, first: str, line: str) -> str:
        """The longest start of the line that names a file. One look at each folder rules most lines out."""
        folder, slash, word = first.rpartition("/")
        folder += slash
        if folder not in self._first_words:
            self._first_words[folder] = self._starts_of_names_with_blanks(at_home(folder))
        if word not in self._first_words[folder]:
            return ""
        ends = [match.end() for match in re.finditer(r"\S+", line)][1:_MOST_BLANKS]
        for end in reversed(ends):
            if any(os.path.exists(os.path.join(base, at_home(line[:end]))) for base in self._folders):
                return line[:end]
        return ""

    def _starts_of_names_with_blanks(self, folder: str) -> set[str]:
        words: set[str] = set()
        for base in self._folders:
            try:
                words.update(
                    name.split(" ")[0] for name in os.listdir(os.path.join(base, folder)) if " " in name
                )
            except (OSError, UnicodeError):
                continue
        return words
