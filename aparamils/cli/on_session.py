"""What the commands that work on a session's folder share."""

import os
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TypeVar

from aparamils.display.choice import open_display
from aparamils.display.plain import Display
from aparamils.display.stderr import tell
from aparamils.errors import AparamilsError, InputError
from aparamils.runs.broker import Broker
from aparamils.runs.signals import run_cancellably
from aparamils.scenario.model import Scenario
from aparamils.session.reading import StoredSession
from aparamils.session.workers import open_runs
from aparamils.space.configuration import Configuration
from aparamils.store.files import write_atomically, writing
from aparamils.store.folder import SessionFolder

T = TypeVar("T")


def require_incumbent(session: StoredSession) -> Configuration:
    if session.incumbent is None:
        raise AparamilsError(
            "this session has solved nothing, so it has no incumbent",
            "Let it run for longer, or tune with a longer cutoff or easier instances.",
            where=str(session.folder),
        )
    return session.incumbent


def run_more(
    session: StoredSession, scenario: Scenario, quiet: bool, work: Callable[[Broker, Display], Awaitable[T]]
) -> T:
    """Do `work` on the session's target and cache, until it ends or a signal comes."""
    if session.running:
        tell("warning: the session is still running, so its runs and these compete for the cores")

    async def with_runs() -> T:
        with open_display(quiet) as display:
            async with open_runs(scenario, session.cache) as broker:
                return await work(broker, display)

    return run_cancellably(with_runs)


def write_output(session: StoredSession, path: Path, text: str) -> None:
    own = SessionFolder(session.folder)
    kept = (own.database, own.result, own.trajectory, session.cache, session.scenario.source)
    if os.path.realpath(path) in (os.path.realpath(file) for file in kept if file):
        raise InputError("this file belongs to the session", "Give another --output.", where=str(path))
    if path.is_dir() or not path.parent.is_dir():
        raise InputError("--output needs a file's name in a folder that exists", where=str(path))
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with writing(path):
            path.write_text(text, "utf-8", "backslashreplace")
    else:
        write_atomically(path.resolve(), text)
