"""Reads the files that a run has written: its answer, and sizes."""

import os
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from fnmatch import fnmatchcase

from .answer_text import Content, Digest, Form, whole_lines, without_lines

_READ_SIZE = 1 << 16
_CLOCK_TICK = 0.01
_REMEMBERED = 256


class Files:
    def __init__(self, form: Form, check_dismissal: Callable[[], None]) -> None:
        self._unit, self._ignore = form
        self._check_dismissal = check_dismissal
        self._before: dict[str, os.stat_result] = {}
        self._texts: dict[str, str] = {}
        """By digest. Sketching is slow, and most runs on an instance write the same bytes."""

    def note(self, paths: Iterable[str]) -> None:
        """Call this before a run, so that a file from an earlier run does not pass for its own."""
        self._before = {path: status for path in paths if (status := _status(path))}
        if any(abs(time.time() - status.st_ctime) < _CLOCK_TICK for status in self._before.values()):
            time.sleep(_CLOCK_TICK)  # or a new write might get the same time stamp

    def size(self, path: str) -> int | None:
        """Of a file that the run wrote, or of all files in a folder or of a glob."""
        if (several := _several(path)) or os.path.isdir(path):
            return sum(status.st_size for each in several.values() if (status := _status(each)))
        status = self._written(path)
        return None if status is None else status.st_size

    def answer(self, path: str) -> str | None:
        """The canonical text of a file that the run wrote, or of the names and contents of several."""
        if self._written(path) is None and not _several(path):
            return None
        try:
            return self.text(None, path)
        except OSError:
            return None

    def text(self, digest: Digest | None, path: str) -> str:
        """The canonical text of what `path` holds. `digest` is of all of it, and may stand alone."""
        content = self._content(path)
        if digest is None or (self._ignore and path):
            digest = Digest()
            for piece in content():
                digest.feed(piece)
        if not self._unit or not path:
            return digest.text()
        if (key := digest.hex()) not in self._texts:
            if len(self._texts) >= _REMEMBERED:
                del self._texts[next(iter(self._texts))]
            self._texts[key] = digest.text(content, self._unit)
        return self._texts[key]

    def _content(self, path: str) -> Content:
        if not self._ignore:
            return lambda: self._pieces(path)
        return lambda: (without_lines(lines, self._ignore) for lines in whole_lines(self._pieces(path)))

    def _written(self, path: str) -> os.stat_result | None:
        now, before = _status(path), self._before.get(path)
        if now is None or not stat.S_ISREG(now.st_mode):
            return None
        is_old = before is not None and (before.st_ino, before.st_ctime_ns) == (now.st_ino, now.st_ctime_ns)
        return None if is_old else now

    def _pieces(self, path: str) -> Iterator[bytes]:
        for name, each in (_several(path) or {"": path}).items():
            if name:
                yield os.fsencode(f"\n{name}:\n")
            with open(each, "rb", buffering=0) as file:
                while piece := file.read(_READ_SIZE):
                    self._check_dismissal()
                    yield piece


def _several(path: str) -> dict[str, str]:
    """The paths, by name, of the files below a folder, or of those that a `*` in the last part matches."""
    top, pattern = (path, "*") if os.path.isdir(path) else os.path.split(path)
    if "*" not in pattern or os.path.isfile(path):
        return {}
    paths = [os.path.join(folder, name) for folder, _, names in os.walk(top or os.curdir) for name in names]
    named = {os.path.relpath(each, top or os.curdir): each for each in sorted(paths) if os.path.isfile(each)}
    return {name: each for name, each in named.items() if fnmatchcase(name, pattern)}


def _status(path: str) -> os.stat_result | None:
    try:
        return os.stat(path)
    except (OSError, ValueError):
        return None
