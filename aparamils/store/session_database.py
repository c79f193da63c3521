"""The state of one search on disk: enough to resume it, and to report on it while it runs."""

import json
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from aparamils.runs.records import Instance
from aparamils.space.configuration import Value
from aparamils.store.database import Database, Format, add_checksums, from_blob, to_blob

_FORMAT_1 = (
    "CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE trajectory (id INTEGER PRIMARY KEY, incumbent TEXT NOT NULL)",
    "CREATE TABLE configurations (id TEXT PRIMARY KEY, active TEXT NOT NULL)",
    "CREATE TABLE instances (name BLOB, specifics BLOB, identity TEXT NOT NULL,"
    " PRIMARY KEY (name, specifics))",
    "CREATE TABLE runs (finished REAL NOT NULL, chain INTEGER NOT NULL, configuration TEXT NOT NULL,"
    " instance BLOB NOT NULL, seed INTEGER NOT NULL, captime REAL NOT NULL, status TEXT NOT NULL,"
    " runtime REAL NOT NULL, cpu REAL NOT NULL, wall REAL NOT NULL, cost REAL, failure TEXT NOT NULL)",
)
_FORMAT_2 = (
    "ALTER TABLE runs ADD COLUMN answer BLOB NOT NULL DEFAULT x''",
    "ALTER TABLE runs ADD COLUMN metrics TEXT NOT NULL DEFAULT '{}'",
)
_FORMAT_3 = (
    "ALTER TABLE runs ADD COLUMN curve TEXT NOT NULL DEFAULT ''",
    "CREATE TABLE imported (source TEXT NOT NULL, configuration TEXT NOT NULL, instance BLOB NOT NULL,"
    " seed INTEGER NOT NULL, status TEXT NOT NULL, runtime REAL NOT NULL, captime REAL NOT NULL,"
    " cpu REAL NOT NULL, wall REAL NOT NULL, value REAL, metrics TEXT NOT NULL)",
    "CREATE TABLE trials (number INTEGER PRIMARY KEY, trial TEXT NOT NULL)",
    *add_checksums("facts", "trajectory", "configurations", "instances", "runs", "imported", "trials"),
)
SESSION_FORMAT = Format("session database", 0x61704953, (_FORMAT_1, _FORMAT_2, _FORMAT_3), "integrity_check")


class RunRow(NamedTuple):
    """A run that the search executed. The defaults serve a reader of an older format."""

    finished: float
    chain: int
    configuration: str
    instance: bytes
    seed: int
    captime: float
    status: str
    runtime: float
    cpu: float
    wall: float
    cost: float | None
    failure: str
    answer: bytes = b""
    metrics: str = "{}"
    curve: str = ""


class ImportedRow(NamedTuple):
    """A run from elsewhere."""

    source: str
    configuration: str
    instance: bytes
    seed: int
    status: str
    runtime: float
    captime: float
    cpu: float
    wall: float
    value: float | None
    metrics: str


@dataclass
class Changes:
    """What one transaction adds."""

    facts: dict[str, Any] = field(default_factory=dict)
    trajectory: list[dict[str, Any]] = field(default_factory=list)
    configurations: dict[str, Mapping[str, Value]] = field(default_factory=dict)
    instances: dict[Instance, str] = field(default_factory=dict)
    runs: list[RunRow] = field(default_factory=list)
    imported: list[ImportedRow] = field(default_factory=list)
    replaced_sources: list[str] = field(default_factory=list)
    """The rows that were imported from these go first."""
    trials: dict[int, dict[str, Any]] = field(default_factory=dict)


class SessionDatabase:
    """Every method blocks."""

    def __init__(self, path: Path | None, *, read_only: bool = False) -> None:
        self._database = Database(path, SESSION_FORMAT, read_only=read_only)

    def close(self) -> None:
        self._database.close()

    def reading(self) -> AbstractContextManager[object]:
        """All reads within see one state, and what cannot be decoded within counts as damage."""
        return self._database.reading()

    def is_changed_elsewhere(self) -> bool:
        return self._database.is_changed_elsewhere()

    def write(self, changes: Changes) -> None:
        configurations, instances = changes.configurations.items(), changes.instances.items()
        tables: list[tuple[str, str, list[Any]]] = [
            ("facts", "REPLACE", [(name, json.dumps(value)) for name, value in changes.facts.items()]),
            ("trajectory", "ABORT", [(json.dumps(row),) for row in changes.trajectory]),
            ("configurations", "IGNORE", [(id_, json.dumps(dict(active))) for id_, active in configurations]),
            ("instances", "REPLACE", [(*map(to_blob, names), identity) for names, identity in instances]),
            ("runs", "ABORT", changes.runs),
            ("imported", "ABORT", changes.imported),
            ("trials", "REPLACE", [(number, json.dumps(trial)) for number, trial in changes.trials.items()]),
        ]
        with self._database.changing() as sql:
            for source in changes.replaced_sources:
                sql.execute("DELETE FROM imported WHERE source = ?", (source,))
            for table, conflict, rows in tables:
                if rows:
                    self._database.insert(table, rows, conflict)

    def fact(self, name: str, default: Any = None) -> Any:
        with self.reading():
            rows = self._database.select("facts", "WHERE name = ?", name)
            return json.loads(rows[0][1]) if rows else default

    def trajectory(self) -> list[dict[str, Any]]:
        with self.reading():
            return [json.loads(text) for (text,) in self._database.select("trajectory", "ORDER BY id")]

    def instances(self) -> dict[Instance, str]:
        """The identity of each instance that the search has used."""
        with self.reading():
            rows = self._database.select("instances")
            return {Instance(*map(from_blob, names)): identity for *names, identity in rows}

    def runs(self) -> tuple[list[RunRow], dict[str, dict[str, Value]]]:
        """All runs, and the active values of their configurations."""
        with self.reading():
            runs = [RunRow(*row) for row in self._database.select("runs", "ORDER BY rowid")]
            return runs, self.configurations()

    def imported(self) -> list[ImportedRow]:
        return list(map(ImportedRow._make, self._database.select("imported", "ORDER BY rowid")))

    def trials(self) -> dict[int, dict[str, Any]]:
        """The runs that were handed out by `ask`, by their number."""
        with self.reading():
            return {
                number: json.loads(text)
                for number, text in self._database.select("trials", "ORDER BY number")
            }

    def configurations(self) -> dict[str, dict[str, Value]]:
        with self.reading():
            return {id_: json.loads(text) for id_, text in self._database.select("configurations")}

    def outcomes(self, limit: int) -> list[tuple[dict[str, Value], int, int]]:
        """For the first configurations with an uncapped run: active values, crashes, and all such runs."""
        query = (
            "SELECT active, crashes, total FROM configurations JOIN ("
            " SELECT configuration, sum(status IN ('crash', 'memout')) AS crashes, count(*) AS total"
            " FROM runs WHERE status NOT IN ('capped', 'pruned')"
            " GROUP BY configuration ORDER BY min(rowid) LIMIT ?"
            ") ON id = configuration"
        )
        with self._database.reading() as sql:
            return [
                (json.loads(active), crashes, total)
                for active, crashes, total in sql.execute(query, (limit,))
            ]
