"""A private copy of the user's files, each at its own path below a new root, so that relative names hold."""

import os
import shutil
import stat
from collections.abc import Iterable, Iterator

from aparamils.targets.supervisor.scratch import remove_scratch

_Stamp = tuple[int, int, int, int]


class Mirror:
    def __init__(self, root: str) -> None:
        self.root = root
        self._stamps: dict[str, _Stamp] = {}

    def path(self, name: str) -> str:
        return self.root + os.path.abspath(name)

    def prepare(self, files: Iterable[str], folders: Iterable[str]) -> None:
        """Make it hold exactly these files. What an earlier trial left intact is not copied again."""
        wanted = {self.path(name): name for name in files}
        for path in [path for path in self._stamps if path not in wanted and os.path.isfile(path)]:
            os.unlink(path)
        for folder in [*map(self.path, folders), *map(os.path.dirname, wanted)]:
            os.makedirs(folder, exist_ok=True)
        for path, name in wanted.items():
            if path not in self._stamps:
                shutil.copy2(name, path)
        self._stamps = dict(self._scan())

    def changes(self) -> dict[str, str]:
        """What happened since `prepare`, by the user's path. After any change the copy is discarded."""
        before, after = self._stamps, dict(self._scan())
        changes = {path: "deletes" for path in before if path not in after}
        for path, stamp in after.items():
            if stamp != before.get(path):
                changes[path] = "changes" if path in before else "writes"
        if changes:
            remove_scratch(self.root)
            self._stamps = {}
        return {path.removeprefix(self.root): change for path, change in sorted(changes.items())}

    def _scan(self) -> Iterator[tuple[str, _Stamp]]:
        for folder, folders, names in os.walk(self.root):
            for path in (os.path.join(folder, name) for name in (*folders, *names)):
                info = os.lstat(path)
                if stat.S_ISDIR(info.st_mode):
                    yield path, (0, 0, 0, 0)
                else:
                    yield path, (info.st_size, info.st_mtime_ns, info.st_ino, info.st_mode)


def files_below(folder: str, skipped: frozenset[str], most_files: int, most_bytes: int) -> list[str]:
    """The nearest files first, as many as fit. Hidden folders and Python environments are passed over."""
    found: list[str] = []
    pending = [os.path.abspath(folder)]
    for current in pending:
        try:
            entries = sorted(os.scandir(current), key=lambda entry: entry.name)
        except OSError:
            continue
        if len(pending) > most_files or any(entry.name == "pyvenv.cfg" for entry in entries):
            continue
        for entry in entries:
            if entry.is_dir():
                if not entry.name.startswith((".", "aparamils-out", "__pycache__", "node_modules")):
                    pending.append(entry.path)
            elif entry.is_file() and entry.path not in skipped and os.access(entry.path, os.R_OK):
                if len(found) == most_files:
                    return found
                if (size := entry.stat().st_size) <= most_bytes:
                    found.append(entry.path)
                    most_bytes -= size
    return found
