"""The layout of a session folder, its lock, and the shelf for earlier searches."""

import fcntl
import itertools
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from aparamils.errors import InputError, StoreError
from aparamils.store.files import writing

_LOCK_TRIES = 10
_DERIVED = ("result.json", "trajectory.csv", "report.html", "ablation.json", "output")


class SessionFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.database = path / "session.sqlite"
        self.cache = path / "cache.sqlite"
        self.result = path / "result.json"
        self.trajectory = path / "trajectory.csv"
        self.functions = path / "functions"
        self.builds = path / "builds"
        self.output = path / "output"
        self._lock = path / ".lock"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other tuners out. The kernel drops the lock however this process ends."""
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            file = self._lock.open("a")
        with file:
            # A reader that checks `is_locked` holds the lock for an instant.
            for _ in range(_LOCK_TRIES):
                try:
                    if _try_lock(file.fileno(), fcntl.LOCK_EX):
                        break
                except OSError as error:
                    raise StoreError(
                        f"this file system cannot lock files ({error.strerror})",
                        "Choose a folder on a local disk with --out.",
                        where=str(self.path),
                    ) from None
                time.sleep(0.01)
            else:
                raise InputError(
                    "another tuner is using this folder",
                    "Wait for it, or give another --out. Two tuners may share one --cache.",
                    where=str(self.path),
                )
            yield

    def is_locked(self) -> bool:
        try:
            with self._lock.open() as file:
                return not _try_lock(file.fileno(), fcntl.LOCK_SH)
        except OSError:
            return False

    def shelve(self, *, with_cache: bool) -> Path:
        """Move the search's files to `earlier/N`. Files that are not ours stay where they are."""
        shelves = (self.path / "earlier" / str(number) for number in itertools.count(1))
        shelf = next(path for path in shelves if not path.exists())
        databases = [self.cache, self.database] if with_cache else [self.database]
        # The session database goes last: until it has gone, a killed tuner still finds its search.
        names = [
            *_DERIVED,
            *(f"{path.name}{suffix}" for path in databases for suffix in ("-wal", "-shm", "-journal", "")),
        ]
        with writing(shelf):
            shelf.mkdir(parents=True)
            if self.functions.is_dir():  # the next search may need the same files, which can be large
                shutil.copytree(self.functions, shelf / self.functions.name, copy_function=_link_or_copy)
            for name in names:
                if (self.path / name).exists():
                    (self.path / name).rename(shelf / name)
        return shelf


def _link_or_copy(source: str, copy: str) -> None:
    try:
        os.link(source, copy)
    except OSError:
        shutil.copy2(source, copy)


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
