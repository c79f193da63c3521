"""Notices that a file of the target, or an instance, changes while runs depend on it."""

import os
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from aparamils.errors import TargetError
from aparamils.runs.records import Instance
from aparamils.scenario.model import Target

_CODE_SUFFIXES = {".sh", ".py", ".rb", ".pl", ".r", ".jl", ".js", ".lua", ".jar", ".so", ".c", ".cpp", ".h"}


class FileEdited(TargetError):
    """The runs that have not been stored yet are in doubt."""


class _Seen(NamedTuple):
    stamp: tuple[int, int, int]
    """Inode, size and time of modification."""
    changed_at: int
    digest: str


def _stamp(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_ino, status.st_size, status.st_mtime_ns


class EditWatch:
    """Remembers each file that goes into an identity. Every method blocks.

    A command may name a file that the target itself writes. So a file of data that changes under the
    first runs to use it is taken for output, and is watched no longer.
    """

    def __init__(self, target: Target, digest: Callable[[Path], str]) -> None:
        self.outputs: list[Path] = []
        self._target = target
        self._digest = digest
        self._files: dict[Instance | None, dict[Path, _Seen]] = {}
        self._has_run: set[Instance | None] = set()

    def digest_for(self, instance: Instance | None) -> Callable[[Path], str]:
        """A digest function that notes its files as an instance's, or with None as the target's."""
        files = self._files.setdefault(instance, {})

        def digest(path: Path) -> str:
            status = path.stat()
            content = self._digest(path)
            files[path] = _Seen(_stamp(status), status.st_ctime_ns, content)
            return content

        return digest

    def check(self, finished: Collection[Instance]) -> None:
        """Raise FileEdited if a file has changed: the target's, or an instance's whose run just ended."""
        for owner in (None, *finished):
            files = self._files.get(owner, {})
            for path in [path for path, seen in files.items() if self._has_changed(path, seen)]:
                if owner in self._has_run or self._is_input(path, owner):
                    raise FileEdited(
                        f"{path} changed while the target was running, so the runs in doubt were discarded",
                        "If you put it back, the same command resumes; otherwise it starts a new search. "
                        "A file that the target writes belongs in {scratch}.",
                    )
                del files[path]
                self.outputs.append(path)
        if finished:
            self._has_run.update((None, *finished))

    def _has_changed(self, path: Path, seen: _Seen) -> bool:
        try:
            status = path.stat()
            if _stamp(status) != seen.stamp:
                return True
            # A new link or mode moves only this time, and so does an edit that restores the others.
            return status.st_ctime_ns != seen.changed_at and self._digest(path) != seen.digest
        except OSError:
            return True

    def _is_input(self, path: Path, owner: Instance | None) -> bool:
        names: Iterable[str] = self._target.files if owner is None else [owner.name]
        declared = [self._target.directory / name for name in names]
        if path in declared or (owner is None and any(map(path.is_relative_to, declared))):
            return True
        return path.suffix.lower() in _CODE_SUFFIXES or os.access(path, os.X_OK)
