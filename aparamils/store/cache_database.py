"""The run cache on disk. Results are only ever added, so no tuner can weaken another's result."""

import hashlib
import json
import os
import time
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from aparamils.runs.records import Curve, Instance, RunResult, Status
from aparamils.space.configuration import Value, spell
from aparamils.store.database import Database, Format, add_checksums, from_blob, to_blob

_FORMAT_1 = (
    "CREATE TABLE targets (id INTEGER PRIMARY KEY, identity TEXT NOT NULL, cpu_model TEXT NOT NULL,"
    " UNIQUE (identity, cpu_model))",
    "CREATE TABLE instances (id INTEGER PRIMARY KEY, identity TEXT NOT NULL UNIQUE, name BLOB NOT NULL,"
    " specifics BLOB NOT NULL)",
    "CREATE TABLE configurations (id TEXT PRIMARY KEY, active TEXT NOT NULL)",
    "CREATE TABLE runs (id INTEGER PRIMARY KEY, target INTEGER NOT NULL, instance INTEGER NOT NULL,"
    " configuration TEXT NOT NULL, call TEXT NOT NULL, seed INTEGER NOT NULL, status TEXT NOT NULL,"
    " runtime REAL NOT NULL, captime REAL NOT NULL, cpu REAL NOT NULL, wall REAL NOT NULL, value REAL,"
    " answer TEXT NOT NULL)",
    "CREATE INDEX runs_by_instance ON runs (target, instance)",
    "CREATE TABLE files (path BLOB PRIMARY KEY, signature TEXT NOT NULL, digest TEXT NOT NULL)",
)
_FORMAT_2 = ("ALTER TABLE runs ADD COLUMN metrics TEXT NOT NULL DEFAULT '{}'",)
_FORMAT_3 = (
    "ALTER TABLE runs ADD COLUMN curve TEXT NOT NULL DEFAULT ''",
    *add_checksums("runs", "configurations"),
)
CACHE_FORMAT = Format("run cache", 0x61704943, (_FORMAT_1, _FORMAT_2, _FORMAT_3))
_SETTLED_SECONDS = 2.0
# Shared between runs, which nearly halves the time to load a large cache.
_STATUSES = {str(status): status for status in Status}
_NO_METRICS: Mapping[str, float] = {}
_metrics = lru_cache(maxsize=4096)(json.loads)


def curve_text(curve: Curve) -> str:
    return json.dumps(curve) if curve else ""


def read_curve(text: str) -> Curve:
    return tuple((step, value) for step, value in json.loads(text)) if text else ()


class StoredRun(NamedTuple):
    """A row of the cache."""

    instance: int
    configuration: str
    call: str
    """Identifies the `args` texts that the configuration was passed with; empty if there were none."""
    seed: int
    result: RunResult
    """Its own `metrics` are not stored."""
    metrics: Mapping[str, float | None]
    """By the key of their definition. None was looked for and not found."""


class CacheDatabase:
    """Every method blocks."""

    def __init__(self, path: Path | None) -> None:
        self._database = Database(path, CACHE_FORMAT)
        self._target = 0
        self._newest = 0

    def close(self) -> None:
        self._database.close()

    def digest(self, path: Path) -> str:
        """A digest of a file's content, read again only when the file may have changed."""
        status = path.stat()
        signature = f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        key = os.fsencode(path.absolute())
        with self._database.reading() as sql:
            row = sql.execute("SELECT digest FROM files WHERE path = ? AND signature = ?", (key, signature))
            if known := row.fetchone():
                return str(known[0])
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        # A file written just now could change again within one tick of its timestamps.
        if time.time() - status.st_ctime > _SETTLED_SECONDS:
            with self._database.changing() as sql:
                sql.execute("INSERT OR REPLACE INTO files VALUES (?, ?, ?)", (key, signature, digest))
        return digest

    def select_target(self, identity: str, cpu_model: str) -> dict[str, int]:
        """Choose the target that all further calls concern, and count its runs on other CPU models."""
        with self._database.changing() as sql:
            sql.execute("INSERT OR IGNORE INTO targets VALUES (NULL, ?, ?)", (identity, cpu_model))
            query = "SELECT id FROM targets WHERE identity = ? AND cpu_model = ?"
            self._target = sql.execute(query, (identity, cpu_model)).fetchone()[0]
            self._newest = sql.execute("SELECT coalesce(max(id), 0) FROM runs").fetchone()[0]
            query = (
                "SELECT cpu_model, count(*) FROM targets JOIN runs ON target = targets.id"
                " WHERE identity = ? AND cpu_model != ? GROUP BY cpu_model"
            )
            return dict(sql.execute(query, (identity, cpu_model)))

    def has_success(self) -> bool:
        with self._database.reading() as sql:
            query = "SELECT 1 FROM runs WHERE target = ? AND status = 'success' LIMIT 1"
            return sql.execute(query, (self._target,)).fetchone() is not None

    def retire_failures(self) -> None:
        """Keep the target's failures so far, but under a negative target number, which nothing looks up."""
        with self._database.changing() as sql:
            query = (
                "UPDATE runs SET target = -target WHERE target = ? AND status IN ('crash', 'memout', 'wrong')"
            )
            sql.execute(query, (self._target,))

    def load_instance(self, identity: str, instance: Instance) -> tuple[int, list[StoredRun]]:
        """An instance's number in this database, and its runs."""
        with self._database.changing() as sql:
            names = (identity, to_blob(instance.name), to_blob(instance.specifics))
            sql.execute("INSERT OR IGNORE INTO instances VALUES (NULL, ?, ?, ?)", names)
            number: int = sql.execute("SELECT id FROM instances WHERE identity = ?", (identity,)).fetchone()[
                0
            ]
            return number, self._select("target = ? AND instance = ? ORDER BY id", self._target, number)

    def latest(self, limit: int) -> list[tuple[Instance, StoredRun]]:
        """The target's newest runs, oldest first."""
        with self._database.reading() as sql:
            runs = self._select("+target = ? ORDER BY id DESC LIMIT ?", self._target, limit)
            instances = {}
            for number in {run.instance for run in runs}:
                row = sql.execute("SELECT name, specifics FROM instances WHERE id = ?", (number,)).fetchone()
                instances[number] = Instance(*map(from_blob, row))
        return [(instances[run.instance], run) for run in reversed(runs)]

    def configurations(self, ids: Iterable[str]) -> dict[str, dict[str, Value]]:
        """The active values, as spelled."""
        with self._database.reading():
            rows = (self._database.select("configurations", "WHERE id = ?", id_)[0] for id_ in ids)
            return {id_: json.loads(active) for id_, active in rows}

    def exchange(
        self, runs: list[StoredRun], configurations: Mapping[str, Mapping[str, Value]]
    ) -> list[StoredRun]:
        """Add our new runs, and return those that other tuners have added since the last call."""
        texts = [
            (id_, json.dumps({name: spell(value) for name, value in active.items()}))
            for id_, active in configurations.items()
        ]
        with self._database.changing() if runs else self._database.reading() as sql:
            theirs = self._select("id > ? AND +target = ?", self._newest, self._target)
            self._database.insert("configurations", texts, "IGNORE")
            self._database.insert("runs", map(self._row, runs))
            self._newest = sql.execute("SELECT coalesce(max(id), 0) FROM runs").fetchone()[0]
        return theirs

    def _row(self, run: StoredRun) -> tuple[Any, ...]:
        result = run.result
        measured = (result.runtime, result.captime, result.cpu, result.wall, result.value, result.answer)
        return (
            self._target,
            *run[:4],
            str(result.status),
            *measured,
            json.dumps(run.metrics),
            curve_text(result.curve),
        )

    def _select(self, condition: str, *arguments: Any) -> list[StoredRun]:
        runs = []
        with self._database.reading():
            for row in self._database.select("runs", f"WHERE {condition}", *arguments):
                _, instance, configuration, call, seed, status, *times, value, answer, metrics, curve = row
                runtime, captime, cpu, wall = map(float, times)
                result = RunResult(
                    *(_STATUSES[status], runtime, captime, cpu, wall, value, answer),
                    metrics=_NO_METRICS,
                    curve=read_curve(curve),
                )
                runs.append(StoredRun(instance, configuration, call, seed, result, _metrics(metrics)))
        return runs
