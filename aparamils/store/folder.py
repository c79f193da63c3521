"""The layout of a session folder, its lock, and the shelf for earlier searches."""

import fcntl
import itertools
import json
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from aparamils.errors import InputError, StoreError
from aparamils.store.files import write_atomically, writing

_LOCK_TRIES = 10
_LOGS = ("-wal", "-shm", "-journal")
_DERIVED = ("result.json", "trajectory.csv", "report.html", "ablation.json", "output")


class SessionFolder:
    """Where each of a session's files lies."""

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
        self._turn = path / ".turn"
        self._shelving = path / ".shelving"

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
            self._finish_shelving()
            yield

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Like `locked`, for a moment: those who ask and tell wait for each other."""
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            file = self._turn.open("a")
        with file:
            with suppress(OSError):  # `locked` explains a file system without locks
                fcntl.flock(file, fcntl.LOCK_EX)
            with self.locked():
                yield

    def withdraw_result(self) -> None:
        """Before the database moves past them, so that no kill leaves files that contradict it."""
        with writing(self.path):
            self.result.unlink(missing_ok=True)
            self.trajectory.unlink(missing_ok=True)

    def is_locked(self) -> bool:
        try:
            with self._lock.open() as file:
                return not _try_lock(file.fileno(), fcntl.LOCK_SH)
        except OSError:
            return False

    def shelve(self, *, with_cache: bool) -> Path:
        """Move the search's files to `earlier/N`. Files that are not ours stay where they are.

        A kill must leave the search whole in one place. So the shelf first gets links to all that the
        session database needs, and then that one file moves. The next tuner tidies up.
        """
        shelves = (self.path / "earlier" / str(number) for number in itertools.count(1))
        shelf = next(path for path in shelves if not path.exists())
        logs = [f"{self.database.name}{suffix}" for suffix in _LOGS]
        logs += [f"{self.cache.name}{suffix}" for suffix in ("", *_LOGS) if with_cache]
        write_atomically(self._shelving, json.dumps([shelf.name, [*logs, *_DERIVED]]))
        with writing(shelf):
            shelf.mkdir(parents=True)
            if self.functions.is_dir():  # the next search may need the same files, which can be large
                shutil.copytree(self.functions, shelf / self.functions.name, copy_function=_link_or_copy)
            for name in (*logs, self.result.name, self.trajectory.name):
                if (self.path / name).is_file():
                    _link_or_copy(str(self.path / name), str(shelf / name))
            self.withdraw_result()
            if self.database.exists():
                self.database.rename(shelf / self.database.name)
        self._finish_shelving()
        return shelf

    def _finish_shelving(self) -> None:
        """Move the other files after the session database, or if that has not moved, clear the shelf."""
        if not self._shelving.exists():
            return
        with writing(self.path):
            number, names = json.loads(self._shelving.read_text())
            shelf = self.path / "earlier" / str(int(number))
            if self.database.exists():
                if not (shelf / self.database.name).exists():
                    shutil.rmtree(shelf, ignore_errors=True)
            else:
                shelf.mkdir(parents=True, exist_ok=True)
                for name in names:
                    if (self.path / name).exists():
                        (self.path / name).replace(shelf / name)
                        (self.path / name).unlink(missing_ok=True)  # a rename leaves two links to one file
            self._shelving.unlink()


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
