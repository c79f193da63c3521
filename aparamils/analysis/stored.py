"""The ablation and the report of a stored session, for the command line and for Python alike."""

import os
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from aparamils.analysis.ablation.record import Ablation, save_ablation
from aparamils.analysis.ablation.stages import ablate
from aparamils.errors import AparamilsError, InputError
from aparamils.formats.load import override
from aparamils.scenario.model import Scenario
from aparamils.session.reading import StoredSession
from aparamils.store.files import write_atomically, writing
from aparamils.store.folder import SessionFolder

_SHORTEST_DERIVED_WALL = 120.0


async def ablate_session(
    session: StoredSession,
    *,
    runs: int = 30,
    wall: float | str | None = None,
    workers: int | str | None = None,
    cluster: Any = None,
    progress: Callable[[str, float], None] = lambda task, done: None,
    warn: Callable[[str], None] = lambda text: None,
) -> Ablation:
    """Find which changes matter, on `runs` training pairs, and save that in the session's folder."""
    if runs < 1:
        raise InputError("at least one pair is needed", "Give a positive number.", where="runs")
    incumbent = session.require_incumbent()
    scenario = override(session.scenario, workers=workers, wall=wall)
    given = None if wall is None else scenario.budget.wall
    limit = given or max(_SHORTEST_DERIVED_WALL, 2 * session.result.wall)
    async with session.open_runs(scenario, cluster=cluster, warn=warn) as broker:
        ablation = await ablate(
            broker, scenario, incumbent, runs=runs, wall=limit, strict=bool(given), progress=progress
        )
    save_ablation(session.folder, ablation)
    return ablation


def write_report(session: StoredSession, path: Path | None = None) -> Path:
    """Write the HTML page, by default into the session's folder, and return its path."""
    if find_spec("matplotlib") is None:
        raise AparamilsError(
            "the report needs matplotlib, which the `plot` extra brings",
            "Run: python -m pip install matplotlib",
        )
    from aparamils.analysis.report.page import render_report

    path = path or session.folder / "report.html"
    write_output(session, path, render_report(session))
    return path


def check_output(source: StoredSession | Scenario, path: Path, flag: str = "--output") -> None:
    if isinstance(source, Scenario):
        kept, owner = [source.source], "this is the scenario's file"
    else:
        own, owner = SessionFolder(source.folder), "this file belongs to the session"
        kept = [own.database, own.result, own.trajectory, source.cache, source.scenario.source]
    if os.path.realpath(path) in (os.path.realpath(file) for file in kept if file):
        raise InputError(owner, f"Give another {flag}.", where=str(path))
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{flag} needs a file's name in a folder that exists", where=str(path))


def write_output(source: StoredSession | Scenario, path: Path, text: str, flag: str = "--output") -> None:
    check_output(source, path, flag)
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with writing(path):
            path.write_text(text, "utf-8", "backslashreplace")
    else:
        write_atomically(path.resolve(), text)
