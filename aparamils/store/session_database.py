"""The state of one search on disk: enough to resume it, and to report on it while it runs."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from aparamils.runs.records import Instance
from aparamils.space.configuration import Value
from aparamils.store.database import Database, Format, from_blob, insert_rows, to_blob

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
SESSION_FORMAT = Format("session database", 0x61704953, (_FORMAT_1, _FORMAT_2))


class RunRow(NamedTuple):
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
    """JSON. The defaults serve a reader of format 1."""


@dataclass
class Changes:
    """What one transaction adds."""

    facts: dict[str, Any] = field(default_factory=dict)
    trajectory: list[dict[str, Any]] = field(default_factory=list)
    configurations: dict[str, Mapping[str, Value]] = field(default_factory=dict)
    instances: dict[Instance, str] = field(default_factory=dict)
    runs: list[RunRow] = field(default_factory=list)


class SessionDatabase:
    """Every method blocks."""

    def __init__(self, path: Path | None, *, read_only: bool = False) -> None:
        self._database = Database(path, SESSION_FORMAT, read_only=read_only)

    def close(self) -> None:
        self._database.close()

    def write(self, changes: Changes) -> None:
        tables: dict[str, list[Any]] = {
            "INSERT OR REPLACE INTO facts": [(k, json.dumps(v)) for k, v in changes.facts.items()],
            "INSERT INTO trajectory (incumbent)": [(json.dumps(row),) for row in changes.trajectory],
            "INSERT OR IGNORE INTO configurations": [
                (id_, json.dumps(dict(active))) for id_, active in changes.configurations.items()
            ],
            "INSERT OR REPLACE INTO instances": [
                (*map(to_blob, instance), identity) for instance, identity in changes.instances.items()
            ],
            "INSERT INTO runs": changes.runs,
        }
        with self._database.changing() as sql:
            for insert, rows in tables.items():
                insert_rows(sql, insert, rows)

    def fact(self, name: str, default: Any = None) -> Any:
        rows = self._rows("SELECT value FROM facts WHERE name = ?", name)
        return json.loads(rows[0][0]) if rows else default

    def trajectory(self) -> list[dict[str, Any]]:
        return [json.loads(text) for (text,) in self._rows("SELECT incumbent FROM trajectory ORDER BY id")]

    def instances(self) -> dict[Instance, str]:
        """The identity of each instance that the search has used."""
        rows = self._rows("SELECT name, specifics, identity FROM instances")
        return {
            Instance(from_blob(name), from_blob(specifics)): identity for name, specifics, identity in rows
        }

    def runs(self) -> tuple[list[RunRow], dict[str, dict[str, Value]]]:
        """All runs, and the active values of their configurations."""
        runs = [RunRow(*row) for row in self._rows("SELECT * FROM runs ORDER BY rowid")]
        return runs, self.configurations()

    def configurations(self) -> dict[str, dict[str, Value]]:
        return {id_: json.loads(text) for id_, text in self._rows("SELECT * FROM configurations")}

    def outcomes(self, limit: int) -> list[tuple[dict[str, Value], int, int]]:
        """For the first configurations with an uncapped run: active values, crashes, and all such runs."""
        query = (
            "SELECT active, crashes, total FROM configurations JOIN ("
            " SELECT configuration, sum(status IN ('crash', 'memout')) AS crashes, count(*) AS total"
            " FROM runs WHERE status != 'capped' GROUP BY configuration ORDER BY min(rowid) LIMIT ?"
            ") ON id = configuration"
        )
        return [(json.loads(active), crashes, total) for active, crashes, total in self._rows(query, limit)]

    def _rows(self, query: str, *arguments: object) -> list[Any]:
        with self._database.reading() as sql:
            return sql.execute(query, arguments).fetchall()
