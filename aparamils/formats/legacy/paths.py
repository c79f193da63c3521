"""Finds what a legacy scenario names: first where the original programs look, then around the scenario."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from aparamils.errors import InputError
from aparamils.formats.legacy.entries import Entry
from aparamils.formats.text import absolute, expand


class Finder:
    def __init__(self, source: Path | None, execdir: Entry | None) -> None:
        self._launch = absolute(".")
        self._beside = absolute(source).parent if source else self._launch
        self._roots = [self._launch, self._beside, *self._beside.parents]
        self._execdir = execdir

    def file(self, entry: Entry, *, or_folder: bool = False) -> Path:
        work = [folder for folder in self._exec_folders(self._roots) if os.path.isdir(folder)][:2]
        above = [parent for folder in (self._beside, self._launch, *work) for parent in folder.parents]
        tried = [
            *_places(entry.value, [self._launch, self._beside, *work]),
            self._beside / expand(entry.value.replace("\\", "/")).name,
            *_places(entry.value, above),
        ]
        for path in tried:
            if os.path.exists(path) and (or_folder or not os.path.isdir(path)):
                return path
        raise _not_found(entry, tried)

    def working_folder(self, words: Sequence[str], paramfile: Entry) -> Path:
        """`execdir = .` exists everywhere, so the wrapper and the parameter file tell which is meant."""
        roots = sorted(self._roots, key=lambda root: not os.path.isfile(root / expand(paramfile.value)))
        relative = [word for word in words if not os.path.isabs(word)]
        for folder in self._exec_folders(self._roots):
            if any(os.path.isfile(folder / word) for word in relative):
                return folder
        tried = self._exec_folders(roots)
        for folder in tried:
            if os.path.isdir(folder):
                return folder
        assert self._execdir is not None
        raise _not_found(self._execdir, tried)

    def _exec_folders(self, roots: Iterable[Path]) -> list[Path]:
        return _places(self._execdir.value if self._execdir else ".", roots)


def _places(name: str, folders: Iterable[Path]) -> list[Path]:
    spellings = dict.fromkeys([name, name.replace("\\", "/")])
    return list(dict.fromkeys(absolute(spelling, folder) for folder in folders for spelling in spellings))


def _not_found(entry: Entry, tried: Iterable[Path]) -> InputError:
    places = "".join(f"\n  {path}" for path in dict.fromkeys(tried))
    return InputError(
        f"{entry.value} was not found. Tried:{places}",
        "Correct the path, or start aparamils in the folder that it is relative to.",
        where=entry.where,
    )
