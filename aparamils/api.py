"""The public functions that run a target or work on a stored session."""

import logging
import os
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, TypeVar, Unpack

from anyio.from_thread import start_blocking_portal

from aparamils.analysis.ablation.record import Ablation
from aparamils.analysis.stored import ablate_session, write_report
from aparamils.display.choice import is_watched, open_display
from aparamils.display.notebook import png
from aparamils.display.plain import Display
from aparamils.errors import AparamilsError, InputError
from aparamils.formats.load import override
from aparamils.portfolio.portfolio import Portfolio
from aparamils.runs.budget import Budget, Stop
from aparamils.scenario.model import Scenario
from aparamils.session.cutoff import with_cutoff
from aparamils.session.events import Incumbent, Observer, Progress
from aparamils.session.guessing import run_guessing
from aparamils.session.importing import Imports
from aparamils.session.reading import StoredSession, read_session
from aparamils.session.result import Result
from aparamils.session.retest import (
    read_requirement,
    read_source,
    recommended_values,
    retest,
    retest_scenario,
)
from aparamils.session.unsaved import folder_of, unsaved_session
from aparamils.shorthand.keywords import (
    Callback,
    Keywords,
    Problem,
    Sitting,
    check_keywords,
    listing_keywords,
)
from aparamils.shorthand.scenario import check_functions, short_scenario
from aparamils.targets.functions.packing import remember_settings
from aparamils.validation.validation import Validation
from aparamils.wording import printable

T = TypeVar("T")
SessionLike = StoredSession | Result | str | os.PathLike[str]

_LOG = logging.getLogger("aparamils")
_PROBLEM, _SITTING = Problem.__annotations__, Sitting.__annotations__


@listing_keywords
def tune(
    scenario: Scenario | Callable[..., Any],
    space: Mapping[str, Any] | None = None,
    **keywords: Unpack[Keywords],
) -> Result:
    """Tune a function over a space, or a scenario, and test the result on instances that it has not seen.

        result = tune(solve, {"rate": Float(1e-4, 1, log=True)}, instances=graphs, test=0.3, runs=200)
        result = tune(load_scenario("scenario.toml"), wall="10m")

    The function takes what it needs of `config`, `instance`, `seed` and `built`, or the parameters by their
    names. Its cost is what it returns or last yields; if it returns None, its CPU time.

    The budget, of which the first limit reached ends the search:
        runs: Calls of the target.
        wall, cpu: Seconds, or a text such as "10m": on the clock, and of all runs' CPU time.
        goal: A cost that is good enough.
        patience, patience_runs: The seconds, or the runs, that may pass without a better configuration.

    With a function only, since a scenario has its own:
        space: By name, a `Float`, an `Int`, a `Categorical`, or a list whose first value is the default.
        instances: Any objects, in a list or by name in a dictionary; or a glob of files.
        test: The fraction of them to hold out, or other instances. Without it, the result is untested.
        measure: "quality", "runtime", "wallclock", "memory", or a key of the dictionary that it returns.
        maximize, statistic, penalty: Whether more is better; "mean", "median", "geomean" or "q90"; PAR's k.
        subject_to, subject_to_each: Bounds such as "recall >= 0.9", on the mean and on every instance.
        versus, metrics: A second objective, as in versus="recall", metrics={"recall": {"maximize": True}}.
        forbidden: Combinations never to run, such as "depth > 8 and mode == 'exact'".
        build, build_cutoff: A function that runs untimed, once for each distinct set of its arguments.
        check, answer: A function that verifies each answer; the scenario file's [answer] table.
        deterministic: Whether the seed makes no difference, so that each instance needs one run.
        anytime: Whether the last cost yielded counts when the cutoff stops a run.
        memory, cores, files, groups: As the keys of the scenario file.

    The search:
        cutoff: Seconds for one run.
        workers, seed: Runs at a time, by default one for each core; the search's seed.
        prune: Stop a function that yields its costs once they look hopeless.
        baseline: The values in use today, which have to be beaten; or the folder that recommends them.
        fix, start: Values to hold; configurations to try first.
        simplify, portfolio, portfolio_cores, validation_runs, validation_wall, strategy, capping, n, chains:
            As the flags of `aparamils run`.

    The session:
        out: Its folder, which a later call resumes. Without one, a temporary folder lasts as the result does.
        cache: A run cache to use in place of the folder's own.
        fresh: Set the folder's search and its own cache aside, and start again.
        validate: Whether to test the result, if there are test instances.
        callback: Called with each new incumbent. If it returns True, the search stops.
        progress: Whether to show it. By default it is shown for a function, in a notebook or a terminal.
        cluster: A Dask scheduler's address or file, a `distributed.Client` or a cluster object.
        keep_output: Keep the end of each run's output in `out`.
        imports: Earlier results to start from: a session's folder or a file, or several.

    This also works where an event loop is running, as in Jupyter. KeyboardInterrupt ends every target.

    Raises:
        InputError: An argument is wrong, or the target is missing.
        TargetError: Every run fails, or a wrapper reports ABORT.
        StoreError: The folder or the cache cannot be used.
    """
    return _in_own_loop(partial(atune, scenario, space, **keywords))


@listing_keywords
async def atune(
    scenario: Scenario | Callable[..., Any],
    space: Mapping[str, Any] | None = None,
    **keywords: Unpack[Keywords],
) -> Result:
    """`tune` as a coroutine, with the same arguments. Cancelling it ends every target."""
    check_keywords(keywords)
    sitting: dict[str, Any] = {key: value for key, value in keywords.items() if key in _SITTING}
    settings = {key: value for key, value in keywords.items() if key not in _SITTING}
    if not sitting.pop("validate", True):
        settings["validation_runs"] = 0
    if callable(scenario) and sitting.get("progress") is None:
        sitting["progress"] = is_watched()
    scenario = _scenario(scenario, space, settings)
    check_functions(scenario)
    if (out := sitting.pop("out", None)) is not None:
        return await _run(scenario, Path(out).expanduser(), **sitting)
    if sitting.get("keep_output"):
        raise InputError("output is kept in a session folder", "Give one as `out`.", where="keep_output")
    with unsaved_session() as (folder, hand_over):
        return hand_over(await _run(scenario, folder, **sitting))


def extend(
    result: Result,
    *,
    runs: int | None = None,
    wall: float | str | None = None,
    cpu: float | str | None = None,
    workers: int | str | None = None,
    **sitting: Any,
) -> Result:
    """What `Result.extend` does."""
    if runs is None and wall is None and cpu is None:
        raise InputError("nothing says how much more to search", "Give runs=, wall= or cpu=.", where="extend")
    stored = read_session(folder_of(result), with_runs=False)
    scenario = override(
        replace(stored.scenario, budget=Budget()), runs=runs, wall=wall, cpu=cpu, workers=workers
    )
    more, spent = scenario.budget, stored.result
    budget = Budget(
        runs=more.runs and more.runs + spent.counts.executed,
        wall=more.wall and more.wall + spent.wall,
        cpu=more.cpu and more.cpu + spent.cpu,
        min_charge=stored.scenario.budget.min_charge,
    )
    if sitting.get("progress") is None:
        sitting["progress"] = scenario.target.function is not None and is_watched()
    session = partial(_run, replace(scenario, budget=budget), stored.folder, **sitting)
    if result.out is not None:
        return _in_own_loop(session)
    with unsaved_session(result) as (_, hand_over):
        return hand_over(_in_own_loop(session))


def plot(result: Result) -> Any:
    """What `Result.plot` does."""
    if find_spec("matplotlib") is None:
        raise AparamilsError("plot needs matplotlib", "Run: python -m pip install matplotlib")
    from aparamils.analysis.report.figures import figure

    drawn = figure(read_session(folder_of(result), with_runs=False).scenario, result)
    vars(drawn)["_repr_png_"] = partial(png, drawn)  # without pyplot, a notebook would not show it
    return drawn


def _scenario(given: object, space: object, settings: Mapping[str, Any]) -> Scenario:
    problem = {"space": space} | {key: value for key, value in settings.items() if key in _PROBLEM}
    options = {key: value for key, value in settings.items() if key not in problem}
    if callable(given):
        given = short_scenario(given, space, settings)
    elif not isinstance(given, Scenario):
        raise InputError(
            f"expected a function or a Scenario, not {type(given).__name__}",
            "Call tune(function, space, ...), or get a scenario from load_scenario or build_scenario.",
        )
    elif name := next((key for key, value in problem.items() if value is not None), ""):
        raise InputError(f"{name} goes with a function, not with a scenario", "Set it in the scenario.")
    if isinstance(folder := options.get("baseline"), str | os.PathLike):
        options["baseline"] = recommended_values(folder, given, _Logged().warning)
    return override(given, **options)


async def _run(
    scenario: Scenario,
    out: Path,
    *,
    cache: str | os.PathLike[str] | None = None,
    fresh: bool = False,
    callback: Callback | None = None,
    progress: bool | None = None,
    cluster: Any = None,
    keep_output: bool = False,
    imports: Imports = (),
) -> Result:
    stop = Stop()
    with _display(bool(progress)) as display:
        return await run_guessing(
            await with_cutoff(scenario, display, None if fresh else out, cluster),
            out=out,
            cache=None if cache is None else Path(cache).expanduser(),
            fresh=fresh,
            observer=_Watcher(display, callback, stop),
            stop=stop,
            with_runs=True,
            cluster=cluster,
            keep_output=keep_output,
            imports=imports,
        )


def load_session(folder: str | os.PathLike[str]) -> StoredSession:
    """Read a session's folder, whether it is finished, running or was killed. No stored code is run.

    Raises:
        InputError: The folder holds no session.
        StoreError: The session is damaged, or from a newer release.
    """
    return read_session(folder)


def load_portfolio(folder: str | os.PathLike[str]) -> Portfolio:
    """The portfolio of a session, whose `plan` says how to solve an instance. No stored code is run.

    Raises:
        InputError: The folder holds no session, or one without a portfolio.
    """
    return read_session(folder, with_runs=False).require_portfolio()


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

    `session` is a folder, what `load_session` returned, or a `Result`; or a scenario or its file.
    Parameters that a configuration leaves out keep their defaults. With `require`, the result's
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
    if output is None and isinstance(session, Result) and session.out is None:
        raise InputError("this result has no folder to keep a report in", 'Give output="report.html".')
    return write_report(_stored(session), None if output is None else Path(output).expanduser())


def _stored(session: SessionLike) -> StoredSession:
    if isinstance(session, StoredSession):
        return session
    folder = folder_of(session) if isinstance(session, Result) else session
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
    return open_display() if progress else nullcontext(_Logged())


class _Logged(Display):
    """Where logging is not set up, Python prints these warnings on standard error."""

    def warning(self, text: str) -> None:
        _LOG.warning("aparamils: %s", printable(text))


class _Watcher(Observer):
    """Passes events on to the display, and new incumbents to the callback."""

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
