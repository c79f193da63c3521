"""One SQLite file with a kind and a format version, and errors in the user's terms."""

import os
import sqlite3
import threading
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from aparamils.errors import InputError, StoreError
from aparamils.store.files import FREE_SPACE, MAKE_WRITABLE, is_on_network, writing

_BUSY_SECONDS = 30.0
_ROWS_PER_STATEMENT = 32
_AS_STORED: dict[str, Any] = {
    "REAL": lambda value: float(value) + 0.0,
    "INTEGER": int,
    "TEXT": str,
    "BLOB": bytes,
}
"""What SQLite gives back for a value in a column of each type. It drops the sign of a zero."""


@dataclass(frozen=True)
class Format:
    """A kind of database, with all the shapes that it has had."""

    name: str
    application_id: int
    migrations: tuple[tuple[str, ...], ...]
    """The statements that lead to each format from the one before it; the first makes format 1."""
    check: str = "quick_check"
    """SQLite's test for damage. `integrity_check` also compares the indexes, and takes longer."""

    @property
    def version(self) -> int:
        return len(self.migrations)


def to_blob(text: str) -> bytes:
    """File names need not be valid Unicode, which SQLite's text must be."""
    return text.encode(errors="surrogatepass")


def from_blob(blob: bytes) -> str:
    return blob.decode(errors="surrogatepass")


def add_checksums(*tables: str) -> list[str]:
    """For a migration. Earlier rows have none, and are believed."""
    return [f"ALTER TABLE {table} ADD COLUMN checksum INTEGER" for table in tables]


def _checksum(row: tuple[Any, ...]) -> int:
    return zlib.crc32(ascii(row).encode())


def _lacks_room(error: BaseException | None) -> bool:
    codes = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in codes


class Database:
    """Usable from any thread, one at a time. Without a path it lives in memory.

    An older format is migrated when the file is opened for writing. A reader gets it as it is.
    SQLite does not notice a changed byte in a value, so `insert` gives each row a checksum.
    """

    def __init__(self, path: Path | None, file_format: Format, *, read_only: bool = False) -> None:
        self.path = path
        self._format = file_format
        self._lock = threading.RLock()
        self._columns: dict[str, dict[str, str]] = {}
        self._on_network = path is not None and is_on_network(path)
        self._data_version: object = None
        try:
            self._open(self._address(read_only), read_only)
        except StoreError as error:
            if path is None or not read_only or not _lacks_room(error.__cause__):
                raise
            # The log's index could not be made, so no writer is at work. Alone, we keep it in memory.
            has_log = Path(f"{path}-wal").exists()
            self._open(
                path.absolute().as_uri() + ("?mode=ro&vfs=unix-none" if has_log else "?immutable=1"), True
            )

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """All reads within see one state. A value that cannot be decoded there counts as damage."""
        with self._transaction("BEGIN") as connection:
            try:
                yield connection
            except (LookupError, TypeError, ValueError, AttributeError, InputError) as error:
                raise self._damaged(f" ({type(error).__name__}: {error})") from error

    @contextmanager
    def changing(self) -> Iterator[sqlite3.Connection]:
        with self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    def insert(self, table: str, rows: Iterable[Sequence[Any]], conflict: str = "ABORT") -> None:
        """Within `changing`. A row has every column but the checksum and a rowid called `id`."""
        columns = self._columns_of(table)
        names = ", ".join(columns)
        casts = [_AS_STORED[kind] for name, kind in columns.items() if name != "checksum"]
        stored = [
            tuple([v if v is None else cast(v) for cast, v in zip(casts, row, strict=True)]) for row in rows
        ]
        # Many rows to a statement, since each statement must win the interpreter lock back from the loop.
        for first in range(0, len(stored), _ROWS_PER_STATEMENT):
            chunk = stored[first : first + _ROWS_PER_STATEMENT]
            marks = ", ".join([f"({', '.join('?' * len(columns))})"] * len(chunk))
            values = [value for row in chunk for value in (*row, _checksum(row))]
            self._connection.execute(f"INSERT OR {conflict} INTO {table} ({names}) VALUES {marks}", values)

    def select(self, table: str, clauses: str = "", *arguments: object) -> list[tuple[Any, ...]]:
        """Rows as they were inserted. Those of a file in an older format lack the later columns."""
        with self.reading() as sql:
            if not (columns := self._columns_of(table)):
                return []
            rows = sql.execute(f"SELECT {', '.join(columns)} FROM {table} {clauses}", arguments).fetchall()
        if "checksum" not in columns:
            return rows
        for at, row in enumerate(rows):
            rows[at] = values = row[:-1]
            if row[-1] is not None and row[-1] != _checksum(values):
                raise self._damaged(f" (a row of its table {table} has changed)")
        return rows

    def is_changed_elsewhere(self) -> bool:
        """Whether another connection has written since the last call."""
        with self._lock, self._explaining():
            seen, self._data_version = self._data_version, self._value("PRAGMA data_version")
        return seen != self._data_version

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sqlite3.Connection]:
        with self._lock, self._explaining():
            if self._connection.in_transaction:
                yield self._connection
                return
            with self._connection as connection:
                connection.execute(begin)
                yield connection

    def _columns_of(self, table: str) -> dict[str, str]:
        """Their types by name, with the checksum last. Empty if this format has no such table."""
        if table not in self._columns:
            rows = sorted(
                self._connection.execute(f"PRAGMA table_info({table})"), key=lambda r: r[1] == "checksum"
            )
            self._columns[table] = {
                name: kind for _, name, kind, *_ in rows if (name, kind) != ("id", "INTEGER")
            }
        return self._columns[table]

    def _address(self, read_only: bool) -> str:
        if self.path is None:
            return ":memory:"
        address = self.path.absolute().as_uri()
        if not read_only:
            with writing(self.path.parent):
                self.path.parent.mkdir(parents=True, exist_ok=True)
            return address
        # On a network, the journal of a killed writer has to be rolled back.
        return address + ("?mode=rw" if self._on_network and os.access(self.path, os.W_OK) else "?mode=ro")

    def _open(self, address: str, read_only: bool) -> None:
        with self._explaining():
            self._connection = sqlite3.connect(
                address, uri=True, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )
        try:
            with self._explaining():
                if address.endswith("vfs=unix-none"):
                    self._connection.execute("PRAGMA locking_mode = EXCLUSIVE")
                self._connection.execute("PRAGMA temp_store = MEMORY")
            with self.reading():
                is_new = self._inspect()
            if is_new and read_only:
                raise self._error(f"the {self._format.name} is still empty", "Start the session first.")
            if read_only:
                self._connection.execute("PRAGMA query_only = 1")
            else:
                self._set_up()
        except BaseException:
            self._connection.close()
            raise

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
        if self._value(f"PRAGMA {self._format.check}(1)") != "ok":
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
        except UnicodeDecodeError as error:  # SQLite's message quotes the damaged text
            raise self._damaged() from error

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
