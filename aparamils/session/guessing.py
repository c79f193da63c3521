"""Sessions whose measure is a guess between a time and a cost, which the target's first run may refute."""

import contextlib
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from aparamils.errors import AparamilsError
from aparamils.runs.records import RunRequest
from aparamils.scenario.model import Scenario
from aparamils.session.events import Observer
from aparamils.session.reading import StoredSession, read_session
from aparamils.session.result import Result
from aparamils.session.tuning import run_session
from aparamils.session.workers import open_workers
from aparamils.store.folder import SessionFolder
from aparamils.targets.supervised import WRONG_GUESS

_OTHER_MEASURE = {"quality": "runtime", "runtime": "quality"}


async def run_guessing(scenario: Scenario, *, out: Path | None, observer: Observer, **options: Any) -> Result:
    """`run_session`, which starts again under the other measure if the guess proves wrong.

    A right guess so costs no run. Only where the folder holds a search under the other measure is the guess
    tried first, since a wrong one would set that search aside.
    """
    if scenario.target.measure_guessed_for is None:
        return await run_session(scenario, out=out, observer=observer, **options)
    # The default is not always run, as when values are fixed.
    first = scenario.space.complete({**scenario.validation.baseline, **scenario.search.fix})
    scenario = replace(scenario, target=replace(scenario.target, measure_guessed_for=first.active))
    other = _settled(scenario, _OTHER_MEASURE[scenario.objective.measure])
    earlier = None if options.get("fresh") else _stored(out)
    if earlier and earlier.scenario.objective.measure == other.objective.measure:
        is_wrong = await _is_refuted(scenario, observer, options.get("cluster"))
        settled = other if is_wrong else _settled(scenario, scenario.objective.measure)
        return await run_session(settled, out=out, observer=observer, **options)
    with contextlib.suppress(_Refuted):
        return await run_session(scenario, out=out, observer=cast(Observer, _Listener(observer)), **options)
    if (begun := _stored(out)) and (earlier is None or begun.incumbent is None):
        _discard(SessionFolder(begun.folder))
    options["fresh"] = False
    return await run_session(other, out=out, observer=observer, **options)


class _Refuted(Exception):
    pass


class _Listener:
    """Stands before an observer, and ends the session at the warning of a wrong guess."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer

    def __getattr__(self, name: str) -> Any:
        return getattr(self._observer, name)

    def warning(self, text: str) -> None:
        if text == WRONG_GUESS:
            raise _Refuted
        self._observer.warning(text)


def _settled(scenario: Scenario, measure: str) -> Scenario:
    target = replace(scenario.target, measure_guessed_for=None)
    return replace(scenario, target=target, objective=replace(scenario.objective, measure=measure))


def _stored(out: Path | None) -> StoredSession | None:
    with contextlib.suppress(AparamilsError):
        return read_session(out, with_runs=False) if out else None
    return None


async def _is_refuted(scenario: Scenario, observer: Observer, cluster: Any) -> bool:
    target = scenario.target
    request = RunRequest(target.measure_guessed_for or {}, scenario.train.instances[0], 1, target.cutoff)
    async with open_workers(scenario, warn=observer.warning, cluster=cluster) as workers:
        return (await workers.runner.run(request)).warning == WRONG_GUESS


def _discard(folder: SessionFolder) -> None:
    """The search that the wrong guess began holds nothing of value."""
    with folder.locked(), contextlib.suppress(OSError):
        shelf = folder.shelve(with_cache=False)
        shutil.rmtree(shelf)
        shelf.parent.rmdir()  # unless it holds earlier searches
