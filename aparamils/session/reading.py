"""Reading a session's folder, whether it is finished, running or was killed."""

import os
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aparamils.errors import AparamilsError, InputError
from aparamils.portfolio.portfolio import Portfolio
from aparamils.runs.broker import Broker
from aparamils.scenario.model import Scenario
from aparamils.scenario.snapshot import from_snapshot
from aparamils.session.publishing import build_result
from aparamils.session.result import Result
from aparamils.session.resuming import locate, stored_cache
from aparamils.session.state import State
from aparamils.session.workers import open_runs
from aparamils.space.configuration import Configuration
from aparamils.store.folder import SessionFolder
from aparamils.store.session_database import SessionDatabase


@dataclass(frozen=True)
class StoredSession:
    """A session's folder as it was when read."""

    folder: Path
    cache: Path
    scenario: Scenario
    result: Result
    incumbent: Configuration | None
    running: bool
    awaits_test: bool = False
    """Whether the search has ended, and its test has not."""
    open_trials: int | None = None
    """For a session of `ask` and `tell`, how many trials have no result yet."""

    @property
    def state(self) -> str:
        """running, waiting (to be asked or told), stopped or finished."""
        is_cut_short = self.result.stop_reason in ("unfinished", "interrupted", "failed", "edited")
        is_owed = self.awaits_test and self.result.validation is None
        if self.open_trials is not None:
            return "waiting" if is_cut_short or self.awaits_test else "finished"
        return "running" if self.running else "stopped" if is_cut_short or is_owed else "finished"

    @property
    def done(self) -> float:
        """The share spent of the budget's nearest limit."""
        budget, result = self.scenario.budget, self.result
        limits = [
            (result.wall, budget.wall),
            (result.cpu, budget.cpu),
            (result.iterations, budget.iterations),
        ]
        shares = [spent / limit for spent, limit in [*limits, (result.counts.executed, budget.runs)] if limit]
        return min(1.0, max(shares, default=0.0))

    def open_runs(
        self, scenario: Scenario, *, cluster: Any = None, warn: Callable[[str], None] = lambda text: None
    ) -> AbstractAsyncContextManager[Broker]:
        """For more runs of the session's target, under `scenario`'s settings, with its cache and builds."""
        if self.running and cluster is None:
            warn("the session is still running, so its runs and these compete for the cores")
        builds = SessionFolder(self.folder).builds
        return open_runs(scenario, self.cache, cluster=cluster, builds=builds, warn=warn)

    def require_portfolio(self) -> Portfolio:
        if self.result.portfolio is None:
            raise InputError(
                "this session has no portfolio",
                "Run it with --portfolio auto, and let it finish.",
                where=str(self.folder),
            )
        return self.result.portfolio

    def require_incumbent(self) -> Configuration:
        if self.incumbent is None:
            raise AparamilsError(
                "this session has solved nothing, so it has no incumbent",
                "Let it run for longer, or tune with a longer cutoff or easier instances.",
                where=str(self.folder),
            )
        return self.incumbent


def read_session(path: str | os.PathLike[str], *, with_runs: bool = True) -> StoredSession:
    folder = SessionFolder(Path(path).expanduser())
    no_session = InputError(
        "this folder holds no session",
        "Name the folder that `aparamils run` wrote to (its --out).",
        where=str(path),
    )
    if not folder.database.is_file():
        raise no_session
    with closing(SessionDatabase(folder.database, read_only=True)) as database, database.reading():
        if (snapshot := database.fact("scenario")) is None:
            raise no_session
        place = database.fact("directory")
        directory = locate(folder, place, Path(place["absolute"]))
        scenario = from_snapshot(snapshot, directory, functions=folder.functions)
        state = State.read(database, scenario.space)
        result = build_result(scenario, state, database, folder.path, with_runs=with_runs)
        cache = stored_cache(folder, database)
        best, owed = (
            state.best(scenario.space),
            (database.fact("awaits_test", False), database.fact("open_trials")),
        )
    return StoredSession(folder.path, cache, scenario, result, best, folder.is_locked(), *owed)
