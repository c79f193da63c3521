"""One SQLite file with a kind and a format version, and errors in the user's terms."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from aparamils.errors import StoreError
from aparamils.store.files import FREE_SPACE, MAKE_WRITABLE, writing
from aparamils.store.network import is_on_network

_BUSY_SECONDS = 30.0
_ROWS_PER_STATEMENT = 32


@dataclass(frozen=True)
class Format:
    name: str
    application_id: int
    migrations: tuple[tuple[str, ...], ...]
    """The statements that lead to each format from the one before it; the first makes format 1."""

    @property
    def version(self) -> int:
        return len(self.migrations)


def to_blob(text: str) -> bytes:
    """File names need not be valid Unicode, which SQLite's text must be."""
    return text.encode(errors="surrogatepass")


def from_blob(blob: bytes) -> str:
    return blob.decode(errors="surrogatepass")


def insert_rows(sql: sqlite3.Connection, insert: str, rows: Sequence[Sequence[object]]) -> None:
    """Many rows to a statement, since each statement must win the interpreter lock back from the loop."""
    for first in range(0, len(rows), _ROWS_PER_STATEMENT):
        chunk = rows[first : first + _ROWS_PER_STATEMENT]
        marks = f"({', '.join('?' * len(chunk[0]))})"
        sql.execute(f"{insert} VALUES {', '.join([marks] * len(chunk))}", [v for row in chunk for v in row])


class Database:
    """Usable from any thread, one at a time. Without a path it lives in memory.

    An older format is migrated when the file is opened for writing. A reader gets it as it is.
    """

    def __init__(self, path: Path | None, file_format: Format, *, read_only: bool = False) -> None:
        self.path = path
        self._format = file_format
        self._lock = threading.Lock()
        self._on_network = path is not None and is_on_network(path)
        with self._explaining():
            self._connection = self._connect(read_only)
        try:
            with self.reading():
                is_new = self._inspect()
            if is_new and read_only:
                raise self._error(f"the {file_format.name} is still empty", "Start the session first.")
            if read_only:
                self._connection.execute("PRAGMA query_only = 1")
            else:
                self._set_up()
        except BaseException:
            self._connection.close()
            raise

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self._transaction("BEGIN") as connection:
            yield connection

    @contextmanager
    def changing(self) -> Iterator[sqlite3.Connection]:
        with self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sqlite3.Connection]:
        with self._lock, self._explaining(), self._connection as connection:
            connection.execute(begin)
            yield connection

    def _connect(self, read_only: bool) -> sqlite3.Connection:
        address = ":memory:"
        if self.path is not None:
            address = self.path.absolute().as_uri()
            if not read_only:
                with writing(self.path.parent):
                    self.path.parent.mkdir(parents=True, exist_ok=True)
            elif self._on_network and os.access(self.path, os.W_OK):
                address += "?mode=rw"  # the journal of a killed writer has to be rolled back
            elif os.access(self.path.parent, os.W_OK) or Path(f"{self.path}-wal").exists():
                address += "?mode=ro"
            else:
                address += "?immutable=1"  # reading in WAL mode would need to make files there
        return sqlite3.connect(
            address, uri=True, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
        )

    def _inspect(self) -> bool:
        """Refuse a file that is not ours to write, before anything is written. True if it is empty."""
        name, expected = self._format.name, self._format.version
        if self._value("SELECT count(*) FROM sqlite_master") == 0:
            return True
        version = self._value("PRAGMA user_version")
        if isinstance(version, int) and version > expected:
            raise self._error(
                f"this {name} has format {version}, from a newer release; this one writes format {expected}",
                "It was left as it is. Upgrade aparamils, or choose another place with --out or --cache.",
            )
        if self._value("PRAGMA application_id") != self._format.application_id or version not in range(
            1, expected + 1
        ):
            raise self._error(f"this database is not an aparamils {name}", "Name another file or folder.")
        if self._value("PRAGMA quick_check(1)") != "ok":
            raise self._damaged()
        return False

    def _set_up(self) -> None:
        # WAL survives any kill; a power cut may lose the last commits, never the file. But it needs shared
        # memory, which a network file system lacks.
        journal, synchronous = ("TRUNCATE", "FULL") if self._on_network else ("WAL", "NORMAL")
        with self._explaining():
            self._set_journal(journal)
            self._connection.execute(f"PRAGMA synchronous = {synchronous}")
        with self.changing() as connection:
            # Read inside the transaction, since another tuner may have come first.
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            if pending := self._format.migrations[version:]:
                for statement in chain.from_iterable(pending):
                    connection.execute(statement)
                connection.execute(f"PRAGMA application_id = {self._format.application_id}")
                connection.execute(f"PRAGMA user_version = {self._format.version}")

    def _set_journal(self, mode: str) -> None:
        # SQLite does not wait for the lock that this needs when two tuners create one cache together.
        deadline = time.monotonic() + _BUSY_SECONDS
        while True:
            try:
                self._connection.execute(f"PRAGMA journal_mode = {mode}")
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)

    def _value(self, query: str) -> object:
        return self._connection.execute(query).fetchone()[0]

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise self._explain(error) from error

    def _explain(self, error: sqlite3.Error) -> StoreError:
        name = self._format.name
        match getattr(error, "sqlite_errorcode", 0) & 0xFF:
            case sqlite3.SQLITE_FULL:
                return self._error("the disk is full", FREE_SPACE)
            case sqlite3.SQLITE_IOERR:
                return self._error(f"cannot write the {name}: the disk is full or failing", FREE_SPACE)
            case sqlite3.SQLITE_READONLY | sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_PERM:
                return self._error(f"cannot open the {name}: it is read-only, or not a file", MAKE_WRITABLE)
            case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED:
                return self._error(f"another program keeps the {name} locked", "Close that program.")
        return self._damaged(f" ({error})")

    def _damaged(self, detail: str = "") -> StoreError:
        return self._error(
            f"the {self._format.name} is damaged{detail}",
            "It was left as it is. Restore it from a copy, or move it away to start again.",
        )

    def _error(self, cause: str, remedy: str) -> StoreError:
        return StoreError(cause, remedy, where=str(self.path or ""))
