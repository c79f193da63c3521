"""The files of one run of ParamILS, which other programs poll while it runs."""

import os
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from aparamils.store.files import writing


class Files:
    """A file appears with its first lines in it, and then grows by whole lines only."""

    def __init__(self, stem: Path, run: int, stack: ExitStack) -> None:
        self._stem = stem
        self._run = run
        self._stack = stack
        self._descriptors: dict[str, int] = {}

    def path(self, kind: str) -> Path:
        """For a kind such as traj.txt."""
        name, extension = kind.split(".")
        return self._stem.with_name(f"{self._stem.name}-{name}_{self._run}.{extension}")

    def begin(self, first_lines: Mapping[str, str]) -> None:
        for kind, text in first_lines.items():
            self._descriptors[kind] = descriptor = self._create(self.path(kind), text)
            self._stack.callback(os.close, descriptor)

    def append(self, kind: str, lines: str) -> None:
        with writing(self.path(kind)):
            _append(self._descriptors[kind], lines + "\n")

    def write(self, path: Path, text: str) -> None:
        os.close(self._create(path, text))

    def remove(self, kind: str) -> None:
        with writing(self.path(kind)):
            self.path(kind).unlink(missing_ok=True)

    def _create(self, path: Path, text: str) -> int:
        # Pollers look for parts of names, such as traj_0, so the draft's name has none of them.
        draft = path.with_name(f".aparamils-{os.getpid()}.tmp")
        with writing(path):
            descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND, 0o666)
            try:
                _append(descriptor, text)
                draft.replace(path)
            except OSError:
                os.close(descriptor)
                draft.unlink()
                raise
        return descriptor


def _append(descriptor: int, text: str) -> None:
    """In one call, since a buffer would be flushed in the middle of a line. A full disk leaves no part."""
    data, size = text.encode(errors="backslashreplace"), os.fstat(descriptor).st_size
    try:
        while data:
            data = data[os.write(descriptor, data) :]
    except OSError:
        with suppress(OSError):
            os.ftruncate(descriptor, size)
        raise
