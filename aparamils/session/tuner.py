"""Ask and tell: tuning for those whose runs happen elsewhere."""

import logging
import os
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from aparamils.errors import InputError, StoreError
from aparamils.formats.load import override
from aparamils.formats.results import UnusableRow, configuration_of
from aparamils.runs.history import Job, Origin, Run
from aparamils.scenario.model import Budget, Scenario
from aparamils.session.desk import Desk
from aparamils.session.events import Incumbent, Observer
from aparamils.session.importing import Import, Imports, Matcher, read_imports
from aparamils.session.publishing import build_result, write_result
from aparamils.session.reading import read_session
from aparamils.session.result import Result
from aparamils.session.resuming import ASKED, Subject, choose_cache, open_search
from aparamils.session.retest import recommended_values
from aparamils.session.state import spelled
from aparamils.session.trials import Trial, told_result
from aparamils.session.tuning import require_parameters
from aparamils.space.hints import shown, suggestion
from aparamils.store.folder import SessionFolder
from aparamils.store.session_database import Changes, SessionDatabase
from aparamils.wording import printable, settings

PathLike = str | os.PathLike[str]
_ONLY_FOR_OWN_RUNS = ("cache", "cluster", "keep_output")


class Tuner:
    """A search, and then its test against the default, that hands out its runs and is told their results.

        while not tuner.done:
            trial = tuner.ask()
            tuner.tell(trial, measure(trial))

    Any number of trials may be out at once, and results may come in any order, late or never. With `out`,
    each call is stored before it returns, and several threads or processes may share the folder.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        out: PathLike | None = None,
        fresh: bool = False,
        validate: bool = True,
        callback: Callable[[Incumbent], object] | None = None,
        progress: bool = False,
        imports: Imports = (),
        **options: Any,
    ) -> None:
        """The arguments are those of `tune`. The scenario needs no program or function.

        Raises:
            InputError: An argument is wrong.
            StoreError: The folder cannot be used.
        """
        self._begin(out, callback, progress)
        scenario = _prepared(scenario, options | ({} if validate else {"validation_runs": 0}), self._listener)
        imported = read_imports(imports, scenario)
        with self._folder.turn() if self._folder else nullcontext():
            self._open(scenario, fresh)
            if self._folder and self._database.fact("totals"):  # it resumes, and its own runs are no import
                imported = [each for each in imported if each.path.resolve() != self._folder.path.resolve()]
            self._save(self._load(imported))

    @classmethod
    def open(cls, folder: PathLike) -> Self:
        """Carry on a folder's session, with the scenario and the budget that it has stored."""
        session, tuner = read_session(folder, with_runs=False), cls.__new__(cls)
        if session.open_trials is None:
            raise InputError(
                "this session does its own runs, so it has no trials",
                "Name the folder that `aparamils ask` wrote to (its --out).",
                where=str(folder),
            )
        tuner._begin(folder, None, False)
        with SessionFolder(session.folder).turn():
            scenario = read_session(folder, with_runs=False).scenario  # it may have been replaced meanwhile
            tuner._keep(scenario, SessionDatabase(SessionFolder(session.folder).database))
        return tuner

    @property
    def done(self) -> bool:
        """Whether the search and its test are over. Trials that are still out may be told all the same."""
        with self._turn() as desk:
            return desk.is_done

    def ask(self) -> Trial | None:
        """The next run to do. None if the tuner must first be told something, or is done."""
        with self._turn() as desk:
            return desk.ask()

    def tell(self, trial: Trial | int, cost: Any = None, *, status: str | None = None) -> None:
        """Record the result of a trial, which may be given by its id.

        Args:
            cost: A number, or the dictionary that a function returns. Under a time objective, the seconds.
                One that is not finite counts as a crash.
            status: "timeout" if the run reached its captime; "crash", "memout" or "wrong"; or "lost" if
                the run says nothing about its configuration, and is to be asked for again if it is needed.

        Raises:
            InputError: There is no such trial, it has a result already, or this is none. Nothing changes.
        """
        number = trial.id if isinstance(trial, Trial) else trial
        number = number if isinstance(number, int) or not hasattr(number, "__index__") else int(number)
        with self._turn() as desk:
            entry = desk.book.untold(number)
            if isinstance(trial, Trial) and (trial.instance, trial.seed) != _place(entry.trial(number)):
                raise InputError(f"trial {number} is another tuner's", "Tell the tuner that asked for it.")
            seconds = max(0.0, time.time() - entry.asked[0])
            is_lost = status == "lost"
            desk.tell(
                number, None if is_lost else told_result(desk.scenario, entry.job, cost, status, seconds)
            )

    def add(
        self,
        configuration: Mapping[str, Any],
        cost: Any = None,
        *,
        instance: str | os.PathLike[str] | None = None,
        seed: int | None = None,
        status: str | None = None,
        captime: float | None = None,
    ) -> None:
        """A result from elsewhere. It guides the search, and counts neither in the budget nor in the test.

        Parameters that are left out have their defaults. Without `instance`, the cost is that of all.
        """
        with self._turn() as desk:
            space, cutoff = desk.scenario.space, desk.scenario.target.cutoff
            for name in configuration.keys() - space.index.keys():
                raise InputError(f"there is no parameter {shown(name)}", suggestion(str(name), space.index))
            try:
                name_or_none = None if instance is None else str(instance)
                pair = self._matcher.pair(name_or_none, None if seed is None else int(seed))
                job = Job(configuration_of(space, configuration), pair, min(cutoff, captime or cutoff))
            except UnusableRow as fault:
                raise InputError(f"{fault.reason}{fault.detail}", "Leave this result out.") from None
            result = told_result(desk.scenario, job, cost, status, 0.0)
            desk.add(Run(job.configuration, pair, result, Origin.IMPORTED))

    def result(self) -> Result:
        """The result so far, which is also written to the folder. It has a test once that is complete."""
        with self._turn() as desk:
            desk.sum_up()
            self._write(desk)
            return self._publish(desk, with_runs=True)

    def _begin(
        self, out: PathLike | None, callback: Callable[[Incumbent], object] | None, progress: bool
    ) -> None:
        self._folder = None if out is None else SessionFolder(Path(out).expanduser().absolute())
        self._listener, self._callback = _Listener(progress), callback
        self._lock = threading.RLock()
        self._desk: Desk | None = None
        self._is_stopped = False

    def _open(self, scenario: Scenario, fresh: bool) -> None:
        folder, facts = self._folder, dict[str, Any]()
        if folder and folder.database.exists():
            with suppress(StoreError), closing(SessionDatabase(folder.database, read_only=True)) as earlier:
                facts["first_trial"] = earlier.fact("next_trial", 1)
                if not (fresh or scenario.budget.is_limited or earlier.fact("next_trial") is None):
                    scenario = replace(scenario, budget=Budget(**earlier.fact("scenario")["budget"]))
        cache = choose_cache(folder, None, fresh=fresh, observer=self._listener)
        subject = Subject(ASKED, "", lambda instance: "")
        database, inherited = open_search(folder, scenario, subject, cache, self._listener.warning)
        self._keep(scenario, database)
        if database.fact("totals") is None:
            facts |= {"inherited": [spelled(each, scenario.space) for each in inherited], "open_trials": 0}
            database.write(Changes(facts=facts | {"warnings": list(scenario.warnings)}))
            for warning in scenario.warnings:
                self._listener.warning(warning)

    def _keep(self, scenario: Scenario, database: SessionDatabase) -> None:
        self._scenario, self._database, self._matcher = scenario, database, Matcher(scenario)
        self._file = self._file_identity()
        weakref.finalize(self, database.close)

    def _file_identity(self) -> int | None:
        return (
            self._folder.database.stat().st_ino if self._folder and self._folder.database.exists() else None
        )

    def _load(self, imports: Sequence[Import] = ()) -> Desk:
        self._database.is_changed_elsewhere()
        self._desk = Desk(self._scenario, self._database, self._listener, list(imports))
        if self._is_stopped:
            self._desk.ledger.stop.request("callback")
        return self._desk

    @contextmanager
    def _turn(self) -> Iterator[Desk]:
        """The state as it is stored, with nobody else at work on it. What the block changes is stored."""
        with self._lock:
            with self._folder.turn() if self._folder else nullcontext():
                if self._file != self._file_identity():
                    cause = "this session has been replaced or removed"
                    raise StoreError(
                        cause, "Make a new Tuner.", where=str(self._folder and self._folder.path)
                    )
                desk = self._load() if self._database.is_changed_elsewhere() or not self._desk else self._desk
                try:
                    yield desk
                    self._save(desk)
                except BaseException as error:
                    if desk.is_changed or not isinstance(error, InputError):
                        self._desk = None  # it may be half changed, and the database is not
                    raise
            self._call_back(desk)

    def _save(self, desk: Desk) -> None:
        if desk.is_changed:
            self._write(desk)
            if (
                self._folder
                and desk.recorder.state.totals.stop_reason != "unfinished"
                and not desk.is_testing
            ):
                self._publish(desk)

    def _write(self, desk: Desk) -> None:
        if self._folder:
            self._folder.withdraw_result()
        self._database.write(desk.take_changes())

    def _publish(self, desk: Desk, *, with_runs: bool = False) -> Result:
        out = self._folder.path if self._folder else None
        result = build_result(desk.scenario, desk.recorder.state, self._database, out, with_runs=with_runs)
        if self._folder:
            write_result(self._folder, result)
        return result

    def _call_back(self, desk: Desk) -> None:
        """Only once the result is stored, which an error in the callback must not undo."""
        while self._listener.incumbents:
            incumbent = self._listener.incumbents.pop(0)
            if self._callback and not self._is_stopped and self._callback(incumbent):
                self._is_stopped = True
                desk.ledger.stop.request("callback")


class _Listener(Observer):
    """Warnings go to `logging`, which prints them where it is not set up."""

    def __init__(self, shows_progress: bool) -> None:
        self.incumbents: list[Incumbent] = []
        self._shows_progress = shows_progress

    def note(self, text: str) -> None:
        if self._shows_progress:
            print(printable(text), file=sys.stderr)

    def warning(self, text: str) -> None:
        logging.getLogger("aparamils").warning("aparamils: %s", printable(text))

    def new_incumbent(self, incumbent: Incumbent) -> None:
        self.incumbents.append(incumbent)
        cost = "no finite cost" if incumbent.cost is None else f"cost {incumbent.cost:.4g}"
        self.note(
            f"New incumbent after {incumbent.executed} runs, with {cost}: {settings(incumbent.configuration)}"
        )


def _place(trial: Trial) -> tuple[str | None, int]:
    return trial.instance, trial.seed


def _prepared(scenario: Scenario, options: dict[str, Any], observer: Observer) -> Scenario:
    """With the options, and without what only our own workers could use."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"expected a Scenario, not {type(scenario).__name__}",
            "Get one from load_scenario or build_scenario.",
        )
    for name in _ONLY_FOR_OWN_RUNS:
        if options.pop(name, None):
            raise InputError("a Tuner does no runs itself", f"Leave {name} out, or use tune.", where=name)
    if isinstance(folder := options.get("baseline"), str | os.PathLike):
        options["baseline"] = recommended_values(folder, scenario, observer.warning)
    scenario = override(scenario, **options)
    require_parameters(scenario)
    if scenario.portfolio.is_wanted:
        raise InputError(
            "a portfolio is tested by running it, which a Tuner cannot do",
            "Leave it out. Afterwards, `aparamils run --import DIR --runs 0 --portfolio auto` builds one.",
            where="portfolio",
        )
    answer = scenario.answer
    if answer and answer.check:
        observer.warning('answer.check is not run here; tell a run that fails it with the status "wrong"')
    # Several chains would not find their way back through the history; one keeps many workers busy too.
    chains = scenario.search.chains or (None if scenario.search.strategy == "guided" else 1)
    return replace(
        scenario,
        target=replace(scenario.target, function=None, build_function=None),
        answer=answer and replace(answer, check=None),
        search=replace(scenario.search, prune=False, chains=chains),
    )
