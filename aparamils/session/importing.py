"""Results from elsewhere as runs of this scenario: an earlier session, a table, or another tuner's file."""

import hashlib
import json
import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import NamedTuple

from aparamils.errors import InputError
from aparamils.formats.results import Imported, ImportedRun, UnusableRow, configuration_of, read_results
from aparamils.runs.history import Origin, Run
from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.session.events import Observer
from aparamils.session.reading import read_session
from aparamils.session.recorder import Recorder
from aparamils.session.stored_runs import as_result, recorded_runs
from aparamils.space.configuration import Configuration
from aparamils.space.hints import shown
from aparamils.store.database import from_blob, to_blob
from aparamils.store.folder import SessionFolder
from aparamils.store.session_database import ImportedRow, SessionDatabase
from aparamils.wording import count

Imports = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

ALL_INSTANCES = Instance("(all instances)")
"""Stands for the instance where a file has one cost for the whole set."""
_MOST_REASONS = 8


class Import(NamedTuple):
    """What one file or folder gave."""

    path: Path
    runs: list[Run]
    report: str
    doubts: list[str]


class Matcher:
    """Turns a row into a run on one of the scenario's training instances."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        train, test = scenario.train.instances, scenario.test.instances if scenario.test else ()
        self._train = set(train)
        self._only = train[0] if len(self._train) == 1 else ALL_INSTANCES
        self._by_spelling: list[dict[str, Instance | None]] = [{}, {}, {}, {}]
        for instance in dict.fromkeys([*train, *test]):
            for known, spelling in zip(self._by_spelling, self._spellings(instance.name), strict=True):
                # A short form that two names share matches neither.
                if (other := known.setdefault(spelling, instance)) and other.name != instance.name:
                    known[spelling] = None
        self.pair = cache(self._find_pair)
        """Of an instance's name and a seed. Raises UnusableRow."""

    def run(self, row: ImportedRun) -> Run:
        """Raises UnusableRow."""
        pair = self.pair(row.instance, row.seed)
        return Run(row.configuration, pair, as_result(self._scenario, row), Origin.IMPORTED)

    def _spellings(self, name: str) -> list[str]:
        """Ever looser, since a file may come from another machine."""
        base = name.replace("\\", "/").rpartition("/")[2]
        return [name, os.path.normpath(self._scenario.target.directory / name), base, base.partition(".")[0]]

    def _find_pair(self, name: str | None, seed: int | None) -> Pair:
        seed = 0 if seed is None or self._scenario.target.deterministic else seed % 2**63
        if name in (None, ALL_INSTANCES.name) or self._only == Instance(""):
            return Pair(self._only, seed)
        assert name is not None
        spellings = self._spellings(name)
        spellings[-1] = spellings[-2]  # "a" may mean "a.cnf", but "a.1" does not mean "a.2"
        found = (known.get(spelling) for known, spelling in zip(self._by_spelling, spellings, strict=True))
        if (instance := next(filter(None, found), None)) is None:
            raise UnusableRow("the instance is not one of the scenario's", shown(name))
        if instance not in self._train:
            raise UnusableRow("the instance is kept for the test", shown(name))
        return Pair(instance, seed)


def read_imports(given: Imports, scenario: Scenario) -> list[Import]:
    """Blocks."""
    paths = [given] if isinstance(given, str | os.PathLike) else given
    return [_read_import(Path(path).expanduser(), scenario) for path in paths]


def _read_import(path: Path, scenario: Scenario) -> Import:
    """A file of which nothing can be used is an error, since that is never what was meant."""
    found = _read_folder(path, scenario) if path.is_dir() else read_results(path, scenario.space)
    matcher, runs = Matcher(scenario), []
    for row in found.runs:
        try:
            runs.append(matcher.run(row))
        except UnusableRow as fault:
            found.leave_out(fault.reason, fault.detail.removeprefix(": "))
    total, reasons = len(runs) + found.left_out.total(), _reasons(found.left_out, found.examples)
    if not runs:
        raise InputError(
            f"none of its {count(total, 'row')} can be used: {reasons}" if total else "it holds no runs",
            "Compare its parameters, instances and costs with the scenario's.",
            where=str(path),
        )
    configurations = count(len({run.configuration.id for run in runs}), "configuration")
    report = f"Imported {len(runs)} of {count(total, 'row')} from {path}, with {configurations}."
    left_out = [f"{path}: used {len(runs)} of {total} rows, and left out {reasons}"] if reasons else []
    return Import(path, runs, report, [*left_out, *found.notes])


def take_in(
    imports: Sequence[Import],
    scenario: Scenario,
    database: SessionDatabase,
    recorder: Recorder,
    observer: Observer,
) -> None:
    """Put the session's imported runs in its history. A file that is imported again replaces its rows."""
    changes, digests, new = recorder.changes, database.fact("imports", {}), list[Run]()
    for path, runs, report, doubts in imports:
        observer.note(report)
        for doubt in doubts:
            recorder.warn(doubt)
        source = ascii(os.path.realpath(path))
        rows = [imported_row(source, run) for run in runs]
        digest = hashlib.sha256()
        for row in rows:
            digest.update(ascii(row[1:]).encode())
        if digest.hexdigest() not in digests.values():
            digests[source] = digest.hexdigest()
            changes.facts["imports"] = digests
            changes.replaced_sources.append(source)
            changes.imported += rows
            changes.configurations |= {run.configuration.id: run.configuration.active for run in runs}
            new += runs
    for run in (*_stored_runs(scenario, database, changes.replaced_sources), *new):
        recorder.history.add(run)


def imported_row(source: str, run: Run) -> ImportedRow:
    (instance, seed), result = run.pair, run.result
    return ImportedRow(
        *(source, run.configuration.id, to_blob(instance.name), seed, str(result.status)),
        *(result.runtime, result.captime, result.cpu, result.wall, result.value),
        json.dumps(dict(result.metrics)) if result.metrics else "{}",
    )


def _stored_runs(scenario: Scenario, database: SessionDatabase, replaced: Sequence[str]) -> Iterator[Run]:
    if not (rows := database.imported()):
        return
    values, instances = database.configurations(), {each.name: each for each in scenario.train.instances}
    configuration = cache(lambda id_: scenario.space.complete(values[id_]))
    pair = cache(lambda name, seed: Pair(instances.get(from_blob(name), ALL_INSTANCES), seed))
    metrics = cache(json.loads)
    for row in rows:
        if row.source not in replaced:
            times = row.runtime, row.captime, row.cpu, row.wall
            result = RunResult(Status(row.status), *times, row.value, metrics=metrics(row.metrics))
            yield Run(configuration(row.configuration), pair(row.instance, row.seed), result, Origin.IMPORTED)


def _read_folder(path: Path, scenario: Scenario) -> Imported:
    """An earlier session's runs, and those that it had imported, as far as they lie in this space."""
    session, found = read_session(path), Imported()
    earlier = session.scenario
    rows = list(recorded_runs(earlier, session.result.runs))
    with closing(SessionDatabase(SessionFolder(session.folder).database, read_only=True)) as database:
        for run in _stored_runs(earlier, database, ()):
            result, (instance, seed) = run.result, run.pair
            times = result.value, result.runtime, result.captime
            rows.append(
                ImportedRun(run.configuration, instance.name, seed, result.status, *times, result.metrics)
            )
    measure, same_measure = (
        scenario.objective.measure,
        earlier.objective.measure == scenario.objective.measure,
    )

    @cache
    def translated(configuration: Configuration) -> Configuration:
        values = dict(zip(earlier.space.index, configuration.assignment, strict=True))
        return configuration_of(scenario.space, values)

    for row in rows:
        try:
            if not same_measure:
                clock = {"runtime": "cpu", "wallclock": "wall"}.get(measure, "")
                row = row._replace(cost=None, runtime=row.metrics.get(clock, row.runtime))
            captime = row.captime if row.captime is None or math.isfinite(row.captime) else None
            found.runs.append(row._replace(configuration=translated(row.configuration), captime=captime))
        except UnusableRow as fault:
            found.leave_out(fault.reason, fault.detail.removeprefix(": "))
    return found


def _reasons(counts: Counter[str], examples: dict[str, str]) -> str:
    most = counts.most_common(_MOST_REASONS)
    parts = [f"{n} where {why}" + (f" ({examples[why]})" if examples.get(why) else "") for why, n in most]
    if others := counts.total() - sum(n for _, n in most):
        parts.append(f"{others} for other reasons")
    return "; ".join(parts)
