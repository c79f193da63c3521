"""Instance list files: `[seed] name [specifics]` on each line, plain or quoted, or else a table."""

import os
import re
from itertools import islice
from pathlib import Path

from aparamils.errors import InputError
from aparamils.formats.instance_tables import Entry, InstanceTable, doubts
from aparamils.formats.limits import read_listing
from aparamils.formats.sheets import Sheet, is_filler
from aparamils.formats.text import absolute, at_home, numbered_lines
from aparamils.runs.records import Instance
from aparamils.scenario.model import InstanceSet
from aparamils.space.hints import shown

_SEED = re.compile(r"[+-]?[0-9]{1,20}")
_LONG_NUMBER = re.compile(r"[0-9]{21,}\s+[^\s#]")
_CELL = re.compile(r'"((?:[^"]|"")*+)"\s*[,;]?\s*|([^\s",;]+)[,;](?=")|([^\s"]\S*)\s*')
_QUOTED_CELL = re.compile(r'(?:^|^[+-]?[0-9]+[\s,;]+|^\S+\s+)"')
_COMMENT = re.compile(r"\s#")
_MORE_THAN_NAMES = re.compile(r'[^\S\n]|["#~`]|^[,;|]', re.MULTILINE)
_FILLER = '",;|`'
_MOST_BLANKS = 20


def read_instance_list(
    path: Path, directory: Path | None = None, *, seeded: bool | None = None, group_column: str | None = None
) -> InstanceSet:
    """The instances of a list, which may be none.

    Args:
        directory: Where relative names start; it tells a name with blanks from a name with specifics.
        seeded: Whether the first column is a seed. None: yes, if every line has an integer and more.
        group_column: The heading of a column that holds each instance's group, and is no specifics.
    """
    text = read_listing(path)
    splitter = _Splitter([directory or Path(), path.parent], path)
    sheets = Sheet(text, path), Sheet(text, path, splitter.words)
    plain = sheets[1].sample
    for sheet in sheets[sheets[0].separator == " " :]:
        table = InstanceTable(sheet, plain, splitter.is_file, group_column)
        if table.is_table():
            entries = table.entries()
            if seeded and entries and entries[0].seed is None:
                remedy = "Add one named seed, or use instance_file."
                raise InputError("this list has no column of seeds", remedy, where=str(path))
            return _instance_set(path, entries, table.notes)
    if group_column:
        return read_instance_list(path, directory, seeded=seeded)
    notes = doubts(path, plain, splitter.is_file)
    if not seeded and not _MORE_THAN_NAMES.search(text):
        names = dict.fromkeys(text.split())
        return InstanceSet(tuple(map(Instance, names)), None, absolute(path), tuple(notes))
    lines = []
    for number, line in numbered_lines(text):
        if line[0] not in _FILLER or not is_filler(line):
            lines.append((number, line))
        elif len(notes) < 3:
            notes.append(f"{path}:{number}: {shown(line)} is taken for an empty line")
    if seeded is None:
        seeded = _starts_with_seeds(lines, splitter)
        if lines and not seeded and all(_LONG_NUMBER.match(line) for _, line in islice(lines, 100)):
            notes.append(f"{path}: the first column is read as names: seeds have at most 63 bits")
    read = splitter.seeded_entry if seeded else splitter.entry
    return _instance_set(path, [read(number, line) for number, line in lines], notes)


def _instance_set(path: Path, entries: list[Entry], notes: list[str]) -> InstanceSet:
    for line, _, seed, _ in entries:
        if seed is not None and not -(2**63) <= seed < 2**63:
            raise InputError(
                f"the seed {seed} is too large",
                f"Use seeds up to {2**63 - 1}. If these are names, add the header: instance specifics",
                where=f"{path}:{line}",
            )
    instances = [
        each._replace(name=at_home(each.name)) if each.name[0] == "~" else each for _, each, _, _ in entries
    ]
    seeds = tuple(entry.seed for entry in entries if entry.seed is not None)
    distinct = instances if seeds else dict.fromkeys(instances)
    groups = {each.name: entry.group for each, entry in zip(instances, entries, strict=True) if entry.group}
    return InstanceSet(tuple(distinct), seeds or None, absolute(path), tuple(notes), groups)


def _starts_with_seeds(lines: list[tuple[int, str]], splitter: "_Splitter") -> bool:
    """Several lines that agree decide it, so one faulty line among them is reported and not misread."""
    sample = lines[:100]
    return sum(splitter.has_seed(number, line) for number, line in sample) > len(sample) / 2


class _Splitter:
    """Splits the lines of a plain list. The disk tells a name with blanks from a name with specifics."""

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
            return [first, *self._cells(number, rest[0])]
        return self._cells(number, line)

    def has_seed(self, number: int, line: str) -> bool:
        cells = self._cells(number, line)
        return len(cells) > 1 and _SEED.fullmatch(cells[0]) is not None

    def entry(self, number: int, line: str) -> Entry:
        return Entry(number, self._instance(number, self._cells(number, line)))

    def seeded_entry(self, number: int, line: str) -> Entry:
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
        return Entry(number, self._instance(number, cells), int(seed))

    def _instance(self, number: int, cells: list[str]) -> Instance:
        if not cells[0]:
            raise InputError("the instance has no name", "Name it.", where=f"{self._path}:{number}")
        return Instance(cells[0], " ".join(cells[1:]).strip() if len(cells) > 1 else "")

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
