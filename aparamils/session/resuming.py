"""Decides whether a folder's search carries on, or is shelved for a new one."""

import hashlib
import json
import os
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from aparamils.errors import InputError, StoreError
from aparamils.runs.records import Instance
from aparamils.runs.referee import Referee
from aparamils.scenario.model import Scenario
from aparamils.scenario.packed import prune
from aparamils.scenario.snapshot import to_snapshot
from aparamils.session.durable_cache import DurableCache
from aparamils.session.events import Observer
from aparamils.space.configuration import Configuration
from aparamils.space.space import Space
from aparamils.store.folder import SessionFolder
from aparamils.store.session_database import Changes, SessionDatabase

_OPTIONAL_KEYS = {
    "search settings": ("fix", "prune"),
    "objective": ("subject_to", "subject_to_each", "versus"),
}
"""Earlier formats lack these, so they are left out of an identity while they are empty."""
_FREE_SETTINGS = ("workers", "chains", "seed", "simplify")


def choose_cache(
    folder: SessionFolder | None, given: Path | None, *, fresh: bool, observer: Observer
) -> Path | None:
    """The cache that the user named, else the one that the session used before, else the folder's own."""
    if folder is None:
        return given
    if fresh and (folder.database.exists() or folder.cache.exists()):
        own_cache_named = given is not None and given.resolve() == folder.cache.resolve()
        shelf = folder.shelve(with_cache=not own_cache_named)
        observer.note(f"Starting afresh. The earlier result is kept in {shelf}.")
    if given is None and folder.database.exists():
        with closing(SessionDatabase(folder.database)) as database:
            return stored_cache(folder, database)
    return given or folder.cache


def stored_cache(folder: SessionFolder, database: SessionDatabase) -> Path:
    return locate(folder, database.fact("cache"), folder.cache)


def locate(folder: SessionFolder, place: dict[str, str] | None, fallback: Path) -> Path:
    """A path that a session stored: beside the folder if they moved together, else where it was."""
    if place is not None:
        for path in (
            Path(os.path.normpath(folder.path.absolute() / place["relative"])),
            Path(place["absolute"]),
        ):
            if path.exists():
                return path
    return fallback


def earlier_cpu_model(folder: SessionFolder | None) -> str | None:
    if folder is None or not folder.database.is_file():
        return None
    with suppress(StoreError), closing(SessionDatabase(folder.database, read_only=True)) as database:
        model: str | None = database.fact("identity", {}).get("CPU model")
        return model
    return None


def open_search(
    folder: SessionFolder | None,
    scenario: Scenario,
    cache: DurableCache,
    cache_path: Path | None,
    observer: Observer,
) -> tuple[SessionDatabase, list[Configuration]]:
    """The database of the search to carry on, or a new one and what it inherits from the old. Blocks."""
    if folder is None or cache_path is None:
        return SessionDatabase(None), []
    snapshot = to_snapshot(scenario)
    identity = _search_identity(scenario, snapshot, cache)
    inherited: list[Configuration] = []
    if folder.database.exists():
        with closing(SessionDatabase(folder.database)) as earlier:
            if reason := _reason_to_start_anew(earlier, identity, cache):
                inherited = _legal_results(earlier, scenario.search_space)
        if reason:
            shelf = folder.shelve(with_cache=False)
            start = "tries the earlier result first, and reuses" if inherited else "reuses"
            observer.note(
                f"Starting a new search, because {reason}. It {start} every cached run "
                f"that is still valid. The earlier result is kept in {shelf}."
            )
    database = SessionDatabase(folder.database)
    places = {"cache": _place(folder, cache_path), "directory": _place(folder, scenario.target.directory)}
    database.write(Changes(facts={"identity": identity, "scenario": snapshot, **places}))
    prune(folder.functions, scenario.target.function, scenario.answer and scenario.answer.check)
    return database, inherited


async def recall_answers(
    database: SessionDatabase, space: Space, cache: DurableCache, referee: Referee
) -> None:
    """Show the referee what earlier sittings saw, so that a disqualified configuration stays so."""
    wrong = database.fact("wrong_runs", [])
    if not wrong and not database.fact("answers", {}).get("instances"):
        return
    cache.report_to(referee.observe)
    stored = database.configurations() if wrong else {}
    for id_ in {id_ for id_, _ in wrong} & stored.keys():
        referee.configurations[id_] = space.complete(stored[id_])
    for instance in (*database.instances(), *(Instance(*names) for _, (names, _) in wrong)):
        await cache.prepare(instance)


def _legal_results(earlier: SessionDatabase, space: Space) -> list[Configuration]:
    """The earlier incumbent and front, as far as their active values are in this space."""
    incumbent = earlier.fact("incumbent")
    if not incumbent or not earlier.fact("totals", {}).get("solved"):
        return []
    legal = []
    for values in (
        incumbent["assignment"],
        *(each[0] for each in earlier.fact("standing", {}).get("front", ())),
    ):
        kept, lost = {}, set()
        for name in values.keys() & space.index.keys():
            try:
                kept[name] = space.parameters[space.index[name]].value(values[name])
            except InputError:
                lost.add(name)
        configuration = space.complete(kept)
        if lost.isdisjoint(configuration.active) and space.allows(configuration.assignment):
            legal.append(configuration)
    return list(dict.fromkeys(legal))


def _place(folder: SessionFolder, path: Path) -> dict[str, str]:
    return {"absolute": os.path.abspath(path), "relative": os.path.relpath(path, folder.path)}


def _search_identity(scenario: Scenario, snapshot: dict[str, Any], cache: DurableCache) -> dict[str, Any]:
    """All that makes a search what it is. Budget, workers, chains and the test set may change freely."""
    target = scenario.target
    settings = {k: v for k, v in asdict(scenario.search).items() if k not in _FREE_SETTINGS}
    train = json.dumps([scenario.train.instances, scenario.train.seeds])
    identity: dict[str, Any] = {
        "seed": scenario.search.seed,
        "search settings": settings,
        "objective": asdict(scenario.objective),
        "parameters": [snapshot["space"], {name: dict(args) for name, args in target.param_args.items()}],
        "training instances": hashlib.sha256(train.encode()).hexdigest(),
        "target": [cache.identity, target.deterministic],
        "cutoff": [target.cutoff, target.cutoff_length],
        "CPU model": cache.cpu_model,
        "metrics": {name: asdict(metric) for name, metric in scenario.metrics.items()} or None,
    }
    for part, keys in _OPTIONAL_KEYS.items():
        identity[part] = {key: value for key, value in identity[part].items() if value or key not in keys}
    return dict(json.loads(json.dumps(identity)))


def _reason_to_start_anew(earlier: SessionDatabase, identity: dict[str, Any], cache: DurableCache) -> str:
    statuses = set(earlier.fact("totals", {}).get("statuses", ()))
    if statuses and statuses <= {"crash", "memout", "wrong"}:
        return "the earlier one never got the target to work"
    stored = earlier.fact("identity", identity)
    if changed := [f"the {part}" for part, value in identity.items() if stored.get(part) != value]:
        return f"{' and '.join(changed)} changed"
    for instance, known in earlier.instances().items():
        if cache.identify(instance) != known:
            return f"the content of {instance.name} changed"
    return ""
