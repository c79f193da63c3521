"""The public functions that run a target or work on a stored session."""

import os
import warnings
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypedDict, TypeVar, Unpack

from anyio.from_thread import start_blocking_portal

from aparamils.analysis.ablation.record import Ablation
from aparamils.analysis.stored import ablate_session, write_report
from aparamils.display.choice import open_display
from aparamils.display.plain import Display
from aparamils.errors import InputError
from aparamils.formats.load import override
from aparamils.runs.budget import Stop
from aparamils.scenario.model import Capping, Scenario, Strategy
from aparamils.session.cutoff import with_cutoff
from aparamils.session.events import Incumbent, Observer, Progress
from aparamils.session.reading import StoredSession, read_session
from aparamils.session.result import Result
from aparamils.session.retest import (
    read_requirement,
    read_source,
    recommended_values,
    retest,
    retest_scenario,
)
from aparamils.session.tuning import run_session
from aparamils.targets.functions.packing import remember_settings
from aparamils.validation.validation import Validation

T = TypeVar("T")
Callback = Callable[[Incumbent], object]
SessionLike = StoredSession | Result | str | os.PathLike[str]


class Options(TypedDict, total=False):
    strategy: Strategy | None
    capping: Capping | None
    n: int | None
    chains: int | None
    workers: int | str | None
    seed: int | None
    wall: float | str | None
    cpu: float | str | None
    runs: int | None
    goal: float | None
    patience: float | str | None
    fix: Mapping[str, Any] | None
    start: Mapping[str, Any] | Sequence[Mapping[str, Any]] | str | None
    simplify: bool | None
    baseline: Mapping[str, Any] | str | os.PathLike[str] | None


def tune(
    scenario: Scenario,
    *,
    out: str | os.PathLike[str] | None = None,
    cache: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    validate: bool = True,
    callback: Callback | None = None,
    progress: bool = False,
    cluster: Any = None,
    keep_output: bool = False,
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
        cluster=cluster,
        keep_output=keep_output,
        **options,
    )
    return _in_own_loop(session)


async def atune(
    scenario: Scenario,
    *,
    out: str | os.PathLike[str] | None = None,
    cache: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    validate: bool = True,
    callback: Callback | None = None,
    progress: bool = False,
    cluster: Any = None,
    keep_output: bool = False,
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
        cluster: A Dask scheduler's address or file, a `distributed.Client` or a cluster object.
        keep_output: Keep the end of each run's output in the session folder.
        **options: Keys of the scenario's `search` and `budget` tables, which they override.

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
    if isinstance(folder := options.get("baseline"), str | os.PathLike):
        options["baseline"] = recommended_values(folder, scenario, partial(warnings.warn, stacklevel=1))
    scenario = override(scenario, **options, **({} if validate else {"validation_runs": 0}))
    if keep_output and out is None:
        raise InputError("output is kept in a session folder", "Give one as `out`.", where="keep_output")
    stop = Stop()
    with _display(progress) as display:
        scenario = await with_cutoff(scenario, display, None if out is None or fresh else Path(out), cluster)
        return await run_session(
            scenario,
            out=None if out is None else Path(out).expanduser(),
            cache=None if cache is None else Path(cache).expanduser(),
            fresh=fresh,
            observer=_Watcher(display, callback, stop),
            stop=stop,
            with_runs=True,
            cluster=cluster,
            keep_output=keep_output,
        )


def load_session(folder: str | os.PathLike[str]) -> StoredSession:
    """Read a session's folder, whether it is finished, running or was killed. No stored code is run.

    Raises:
        InputError: The folder holds no session.
        StoreError: The session is damaged, or from a newer release.
    """
    return read_session(folder)


def validate(
    session: SessionLike | Scenario,
    *,
    config: Mapping[str, Any] | None = None,
    against: Mapping[str, Any] | None = None,
    program: str | os.PathLike[str] | None = None,
    against_program: str | os.PathLike[str] | None = None,
    require: Literal["better", "no-worse"] | None = None,
    margin: float | str | None = None,
    instances: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None,
    instance_file: str | os.PathLike[str] | None = None,
    cutoff: float | str | None = None,
    runs: int | None = None,
    wall: float | str | None = None,
    workers: int | str | None = None,
    cluster: Any = None,
    progress: bool = False,
) -> Validation:
    """Test `config` (the incumbent) against `against` (the baseline), as `aparamils validate` does.

    `session` is a folder, what `load_session` returned, or a `Result` that has a folder; or a scenario or
    its file. Parameters that a configuration leaves out keep their defaults. With `require`, the result's
    `gate.passed` says whether the test showed it.
    """
    if isinstance(session, str | os.PathLike):
        session = read_source(session)
    stored = session if isinstance(session, Scenario) else _stored(session)
    requirement = read_requirement(require, margin)
    with _display(progress) as display:
        scenario = retest_scenario(
            stored,
            instances=[instances] if isinstance(instances, str | os.PathLike) else instances,
            instance_file=instance_file,
            cutoff=cutoff,
            runs=runs,
            wall=wall,
            workers=workers,
            every=requirement is not None,
            warn=display.warning,
        )
        advance = partial(display.advance, "validation")
        return _in_own_loop(
            partial(
                retest,
                stored,
                scenario,
                config,
                against,
                program=program,
                against_program=against_program,
                requirement=requirement,
                cluster=cluster,
                progress=advance,
                warn=display.warning,
            )
        )


def ablate(
    session: SessionLike,
    *,
    runs: int = 30,
    wall: float | str | None = None,
    workers: int | str | None = None,
    cluster: Any = None,
    progress: bool = False,
) -> Ablation:
    """Find which of the changed parameters matter, and save that, as `aparamils ablate` does."""
    stored = _stored(session)
    with _display(progress) as display:
        return _in_own_loop(
            partial(
                ablate_session,
                stored,
                runs=runs,
                wall=wall,
                workers=workers,
                cluster=cluster,
                progress=display.advance,
            )
        )


def report(session: SessionLike, output: str | os.PathLike[str] | None = None) -> Path:
    """Write the report as one HTML page, by default in the session's folder, and return its path."""
    return write_report(_stored(session), None if output is None else Path(output).expanduser())


def _stored(session: SessionLike) -> StoredSession:
    if isinstance(session, StoredSession):
        return session
    folder = session.out if isinstance(session, Result) else session
    if folder is None:
        raise InputError("this result has no session folder", "Give `tune` one, as `out`.")
    if not isinstance(folder, str | os.PathLike):
        raise InputError(
            f"expected a session, not {type(folder).__name__}", "Give its folder, or its Result."
        )
    return read_session(folder)


def _in_own_loop(work: Callable[[], Awaitable[T]]) -> T:
    remember_settings()  # some libraries keep theirs for each thread
    with start_blocking_portal() as portal:
        return portal.call(work)


def _display(progress: bool) -> AbstractContextManager[Display]:
    return open_display() if progress else nullcontext(_Silence())


class _Silence(Display):
    def warning(self, text: str) -> None:
        pass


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
