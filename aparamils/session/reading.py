"""Reading a session's folder, whether it is finished, running or was killed."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from aparamils.errors import InputError
from aparamils.scenario.model import Scenario
from aparamils.scenario.snapshot import from_snapshot
from aparamils.session.publishing import build_result
from aparamils.session.result import Result
from aparamils.session.resuming import locate, stored_cache
from aparamils.session.state import State
from aparamils.space.configuration import Configuration
from aparamils.store.folder import SessionFolder
from aparamils.store.session_database import SessionDatabase
from aparamils.validation.validation import Validation


@dataclass(frozen=True)
class StoredSession:
    folder: Path
    cache: Path
    scenario: Scenario
    result: Result
    incumbent: Configuration | None
    running: bool


def read_session(path: Path | str) -> StoredSession:
    folder = SessionFolder(Path(path).expanduser())
    no_session = InputError(
        "this folder holds no session",
        "Name the folder that `aparamils run` wrote to (its --out).",
        where=str(path),
    )
    if not folder.database.is_file():
        raise no_session
    with closing(SessionDatabase(folder.database, read_only=True)) as database:
        if (snapshot := database.fact("scenario")) is None:
            raise no_session
        directory = database.fact("directory")
        scenario = from_snapshot(snapshot, locate(folder, directory, Path(directory["absolute"])))
        state = State.read(database, scenario)
        stored = database.fact("validation")
        validation = Validation.from_json(stored) if stored else None
        result = build_result(scenario, state, database, validation, folder.path, with_runs=True)
        cache = stored_cache(folder, database)
    best = (
        scenario.space.complete(state.incumbent.assignment)
        if state.incumbent and state.totals.solved
        else None
    )
    return StoredSession(folder.path, cache, scenario, result, best, folder.is_locked())
