"""Decides whether a folder's search carries on, or is shelved for a new one."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from aparamils.errors import InputError, StoreError
from aparamils.formats.results import UnusableRow
from aparamils.runs.cache import serve
from aparamils.runs.history import Origin, Run, RunHistory
from aparamils.runs.records import Instance, Pair
from aparamils.scenario.model import Scenario
from aparamils.scenario.packed import prune
from aparamils.scenario.snapshot import to_snapshot
from aparamils.search.strategy import Context
from aparamils.session.events import Observer
from aparamils.session.publishing import run_records
from aparamils.session.state import TEST_FACTS, State
from aparamils.session.stored_runs import as_result, recorded_runs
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
_RECALLED_RUNS = 4000
ASKED = "asked and told"
"""In place of the target's digest, where the user does the runs."""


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


class Subject(NamedTuple):
    """What a search measures, as far as the scenario does not say."""

    target: str
    cpu_model: str
    identify: Callable[[Instance], str]
    """Digests an instance. Blocks."""


def open_search(
    folder: SessionFolder | None,
    scenario: Scenario,
    subject: Subject,
    cache_path: Path | None,
    warn: Callable[[str], None],
) -> tuple[SessionDatabase, list[Configuration]]:
    """The database of the search to carry on, or a new one and what it inherits from the old. Blocks."""
    if folder is None or cache_path is None:
        return SessionDatabase(None), []
    snapshot = json.loads(json.dumps(to_snapshot(scenario)))
    places = {"cache": _place(folder, cache_path), "directory": _place(folder, scenario.target.directory)}
    identity = _search_identity(scenario, snapshot, subject)
    facts: dict[str, Any] = {"identity": identity, "scenario": snapshot, **places}
    inherited: list[Configuration] = []
    if folder.database.exists():
        with closing(SessionDatabase(folder.database)) as earlier:
            stored = earlier.fact("scenario", snapshot)
            if reason := _reason_to_start_anew(earlier, identity, subject, scenario):
                with earlier.reading():
                    inherited = _legal_results(earlier, scenario.search_space)
            elif stored.get("test") != snapshot["test"]:
                folder.withdraw_result()
                facts |= dict.fromkeys(TEST_FACTS)
        if reason:
            shelf = folder.shelve(with_cache=False)
            steps = ["tries the earlier result first"] * bool(inherited)
            steps += ["reuses every cached run that is still valid"] * (subject.target != ASKED)
            start = f" It {', and '.join(steps)}." if steps else ""
            warn(f"Starting a new search, because {reason}.{start} The earlier result is kept in {shelf}.")
    database = SessionDatabase(folder.database)
    database.write(Changes(facts=facts))
    prune(folder.functions, scenario.target.function, scenario.answer and scenario.answer.check)
    return database, inherited


async def recall_answers(database: SessionDatabase, space: Space, history: RunHistory) -> None:
    """Show the referee what earlier sittings saw, so that a disqualified configuration stays so."""
    with database.reading():
        wrong = [(id_, Instance(*names)) for id_, (names, _) in database.fact("wrong_runs", [])]
        if not wrong and not database.fact("answers", {}).get("instances"):
            return
        stored = database.configurations() if wrong else {}
        for id_ in {id_ for id_, _ in wrong} & stored.keys():
            history.referee.configurations[id_] = space.complete(stored[id_])
    for instance in (*database.instances(), *(instance for _, instance in wrong)):
        await history.cache.prepare(instance)


async def recall_runs(context: Context, database: SessionDatabase, warn: Callable[[str], None]) -> None:
    """Put in the history the runs on which the stored result rests, and the latest ones for a model."""
    scenario, history, is_over = context.scenario, context.history, context.ledger.stop.reason is not None
    pairs = context.first_pairs(min(max(context.resumed.values(), default=0), context.max_runs))
    for instance in dict.fromkeys(pair.instance for pair in pairs):
        await history.cache.prepare(instance)

    def has_gaps() -> bool:
        return any(
            context.cost(c, pair) is None for c, runs in context.resumed.items() for pair in pairs[:runs]
        )

    if has_gaps():
        await _recall_own_runs(context, database)
    if has_gaps() and not is_over:
        warn(
            "the run cache lacks some of the runs on which the stored result rests, as if it was removed; "
            "the incumbent and any front are chosen anew, and may be worse until those runs are repeated"
        )
    if scenario.search.strategy != "guided" or is_over:
        return
    known: dict[int, Configuration] = {}
    for values, pair, result in await history.cache.earlier_runs(_RECALLED_RUNS):
        with suppress(InputError):  # the space may have changed
            configuration = known[id(values)] = known.get(id(values)) or scenario.space.complete(values)
            result = serve(result, scenario.target.cutoff) or result
            if history.known((configuration.id, pair)) and scenario.space.allows(configuration.assignment):
                history.add(Run(configuration, pair, result, Origin.STORED))
                context.ledger.cached += not context.resumed


async def _recall_own_runs(context: Context, database: SessionDatabase) -> None:
    """Where the cache has lost them. The session's record has no whole answers, so these go unchecked."""
    scenario, history = context.scenario, context.history
    instances = Counter(instance.name for instance in set(scenario.train.instances))
    by_name = {
        instance.name: instance for instance in scenario.train.instances if instances[instance.name] == 1
    }
    records = run_records(database, scenario.space, State.read(database, scenario.space).wrong_runs)
    runs = []
    for row in recorded_runs(scenario, records):
        if (instance := by_name.get(row.instance or "")) is not None:
            await history.cache.prepare(instance)
            with suppress(UnusableRow):
                run = Run(
                    row.configuration, Pair(instance, row.seed or 0), as_result(scenario, row), Origin.STORED
                )
                runs += [run] * (history.known((run.configuration.id, run.pair)) is None)
    for run in runs:
        history.cache.restore((run.configuration.id, run.pair), run.result)
        history.add(run)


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


def _search_identity(scenario: Scenario, snapshot: dict[str, Any], subject: Subject) -> dict[str, Any]:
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
        "target": [subject.target, target.deterministic],
        "cutoff": [target.cutoff, target.cutoff_length],
        "CPU model": subject.cpu_model,
        "metrics": {name: asdict(metric) for name, metric in scenario.metrics.items()} or None,
        "baseline": None if scenario.baseline == scenario.space.default else scenario.baseline.id,
    }
    for part, keys in _OPTIONAL_KEYS.items():
        identity[part] = {key: value for key, value in identity[part].items() if value or key not in keys}
    return dict(json.loads(json.dumps(identity)))


def _reason_to_start_anew(
    earlier: SessionDatabase, identity: dict[str, Any], subject: Subject, scenario: Scenario
) -> str:
    statuses = set(earlier.fact("totals", {}).get("statuses", ()))
    if statuses and subject.target != ASKED and statuses <= {"crash", "memout", "wrong"}:
        return "the earlier one never got the target to work"
    stored = earlier.fact("identity", identity)
    words = {} if scenario.target.function is None else {"target": "function"}
    if changed := [
        f"the {words.get(part, part)}" for part, value in identity.items() if stored.get(part) != value
    ]:
        return f"{' and '.join(changed)} changed"
    for instance, known in earlier.instances().items():
        if subject.identify(instance) != known:
            return f"the content of {instance.name} changed"
    return ""
