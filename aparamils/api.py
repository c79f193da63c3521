"""`tune` and `atune`."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TypedDict, Unpack

from anyio.from_thread import start_blocking_portal

from aparamils.errors import InputError
from aparamils.formats.load import override
from aparamils.runs.budget import Stop
from aparamils.scenario.model import Capping, Scenario, Strategy
from aparamils.session.events import Incumbent, Observer, Progress
from aparamils.session.result import Result
from aparamils.session.tuning import run_session

Callback = Callable[[Incumbent], object]


class Options(TypedDict, total=False):
    strategy: Strategy | None
    capping: Capping | None
    n: int | None
    chains: int | None
    workers: int | None
    seed: int | None
    wall: float | str | None
    cpu: float | str | None
    runs: int | None


def tune(
    scenario: Scenario,
    *,
    out: str | os.PathLike[str] | None = None,
    cache: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    validate: bool = True,
    callback: Callback | None = None,
    progress: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Tune a scenario and validate the result; see `atune` for the arguments.

    The session has an event loop in a thread of its own, so this also works where one is already running,
    as in Jupyter. KeyboardInterrupt ends every target before it reaches the caller.
    """
    session = partial(
        atune,
        scenario,
        out=out,
        cache=cache,
        fresh=fresh,
        validate=validate,
        callback=callback,
        progress=progress,
        **options,
    )
    with start_blocking_portal() as portal:
        return portal.call(session)


async def atune(
    scenario: Scenario,
    *,
    out: str | os.PathLike[str] | None = None,
    cache: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    validate: bool = True,
    callback: Callback | None = None,
    progress: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Tune a scenario and validate the result. Cancelling this ends every target.

    Args:
        scenario: From `load_scenario` or `build_scenario`.
        out: The session folder, which a later call resumes. Without one, nothing is written.
        cache: A run cache to use in place of the folder's own.
        fresh: Set the folder's search and its own cache aside, and start again.
        validate: Whether to test the incumbent against the default, if there are test instances.
        callback: Called with each new incumbent. If it returns True, the search stops.
        progress: Show progress on standard error.
        **options: strategy, capping, n, chains, workers, seed, wall, cpu and runs override the scenario.

    Raises:
        InputError: An argument is wrong, or the target is missing.
        TargetError: Every run fails, or a wrapper reports ABORT.
        StoreError: The folder or the cache cannot be used.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected a Scenario, not {type(scenario).__name__}",
            "Get one from load_scenario or build_scenario.",
        )
    scenario = override(scenario, **options, **({} if validate else {"validation_runs": 0}))
    stop = Stop()
    with ExitStack() as stack:
        display = Observer()
        if progress:
            from aparamils.display.choice import open_display

            display = stack.enter_context(open_display())
        return await run_session(
            scenario,
            out=None if out is None else Path(out).expanduser(),
            cache=None if cache is None else Path(cache).expanduser(),
            fresh=fresh,
            observer=_Watcher(display, callback, stop),
            stop=stop,
            with_runs=True,
        )


class _Watcher(Observer):
    def __init__(self, display: Observer, callback: Callback | None, stop: Stop) -> None:
        self._display = display
        self._callback = callback
        self._stop = stop

    def note(self, text: str) -> None:
        self._display.note(text)

    def warning(self, text: str) -> None:
        self._display.warning(text)

    def progress(self, progress: Progress) -> None:
        self._display.progress(progress)

    def new_incumbent(self, incumbent: Incumbent) -> None:
        self._display.new_incumbent(incumbent)
        if self._callback and self._stop.reason is None and self._callback(incumbent):
            self._stop.request("callback")
