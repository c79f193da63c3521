"""A session whose runs happen elsewhere: its search and its test, as rebuilt from the stored trials."""

import random
import time
from collections import deque

from aparamils.runs.history import Job, Origin, Run, RunHistory, RunKey
from aparamils.runs.records import Pair, RunResult
from aparamils.scenario.model import Scenario
from aparamils.search.search import Search
from aparamils.search.strategy import Fit
from aparamils.session.events import Observer
from aparamils.session.importing import Import, imported_row, take_in
from aparamils.session.recorder import Recorder
from aparamils.session.state import State
from aparamils.session.trials import Entry, Trial, TrialBook
from aparamils.session.workers import new_referee
from aparamils.space.configuration import Configuration
from aparamils.store.session_database import Changes, SessionDatabase
from aparamils.validation.validation import Plan, judge, plan_test


class Desk:
    """It only reads the database. `take_changes` gives what is to be written."""

    def __init__(
        self, scenario: Scenario, database: SessionDatabase, observer: Observer, imports: list[Import]
    ) -> None:
        self.scenario = scenario
        with database.reading():
            entries = {n: Entry.from_json(data, scenario.space) for n, data in database.trials().items()}
            self.book = TrialBook(entries, database.fact("first_trial", 1))
            state = State.read(database, scenario.space)
            self._tested = state.best(scenario.space) if database.fact("validation") else None
            inherited = [scenario.space.complete(values) for values in database.fact("inherited", [])]
            if state.totals.stop_reason == "unfinished":  # the clock goes on between calls
                state.totals.wall += max(0.0, time.time() - database.fact("saved_at", time.time()))
        self.history = RunHistory(new_referee(scenario))
        self.recorder = Recorder(scenario, state, self.history, observer, time.time)
        self.ledger = self.recorder.ledger
        take_in(imports, scenario, database, self.recorder, observer)
        self.is_changed = bool(imports) or not entries
        self._next: Job | None = None
        self._plan: Plan | None = None
        self._test_jobs = deque[Job]()
        self._test_results: dict[RunKey, RunResult] = {}
        self._has_new_imports = False
        for entry in sorted(entries.values(), key=lambda entry: entry.told[1] if entry.told else -1):
            if entry.result and entry.phase == "search":
                self.history.cache.add(entry.job.configuration, entry.job.pair, entry.result)
                self.history.add(Run(entry.job.configuration, entry.job.pair, entry.result, Origin.STORED))
        is_over = self.ledger.stop.reason is not None and state.totals.stop_reason != "unfinished"
        self._search = None if is_over else self._carry_on(inherited)
        if is_over:
            self.recorder.note_imported()
            self._begin_test()

    @property
    def is_done(self) -> bool:
        """With no trial out, it looks for the next, so that `ask` cannot then come up empty."""
        if not self.book.open or (self._search and self._search.done):
            self._next = self._next or self._find_job()
        return self._search is None and self._plan is None

    @property
    def is_testing(self) -> bool:
        return self._plan is not None

    def ask(self) -> Trial | None:
        self._give_up(self.book.overtaken())
        job = self._next or self._find_job()
        if job is None and (overdue := self.book.overdue(time.time())):
            self._give_up(overdue)
            job = self._find_job()
        if job is None:
            return None
        self._next, self.is_changed = None, True
        return self.book.hand_out(job, "search" if self._search else "test", time.time())

    def tell(self, number: int, result: RunResult | None) -> None:
        """Without a result, the trial is given up."""
        if result is None:
            self._give_up([number] if number in self.book.open else [])
            return
        entry, was_open = self.book.entries[number], number in self.book.open
        self.book.close(number, result, time.time())
        job, self.is_changed = entry.job, True
        if entry.phase == "test":
            self._note_test_result(entry)
            self._judge_if_complete()
            return
        # A caller who let a run go on beyond its captime has told more than was asked.
        self.recorder.run_finished(
            job._replace(captime=result.captime) if result.runtime > job.captime else job, result
        )
        if self._search is None:
            self.history.add(Run(job.configuration, job.pair, result))
            self.ledger.charge_run(result.cpu)
            return
        repetition = None if was_open else self.history.pending.get(job.key)
        self._search.tell(job, result)
        if repetition:
            self.history.pending[job.key] = repetition
        if self.scenario.search.strategy != "guided":
            self._do_fits(self._search)
        self._end_search_if_over()

    def add(self, run: Run) -> None:
        self.history.add(run)
        self.recorder.changes.imported.append(imported_row("added", run))
        self.recorder.changes.configurations[run.configuration.id] = run.configuration.active
        self._has_new_imports = self.is_changed = True

    def sum_up(self) -> None:
        """Bring the state up to date, for a result."""
        self._end_search_if_over()
        if self._search and self._search.strategy.incumbent_pairs:
            self.recorder.note_incumbent(self._search, 0)
            self.recorder.note_standing(self._search)
            self.recorder.note_answers()
        self.recorder.note_imported()
        self.is_changed = True

    def take_changes(self) -> Changes:
        self.ledger.cached = 0  # every result was told
        changes, book, self.is_changed = self.recorder.take_changes(), self.book, False
        changes.trials = {
            number: book.entries[number].to_json(self.scenario.space) for number in book.changed
        }
        book.changed.clear()
        if not changes.facts.get("validation", True):
            self._tested = None
        changes.facts |= {
            "open_trials": len(book.open),
            "next_trial": book.first + len(book.entries),
            "awaits_test": self.is_testing,
            "saved_at": time.time(),
        }
        return changes

    def _carry_on(self, inherited: list[Configuration]) -> Search:
        """The guided search reads its state from the history. A chain's state lies in its generator, so
        the paper's strategies start again, and find in the history every run up to where they were.
        """
        ledger, settings, totals = self.ledger, self.scenario.search, self.recorder.state.totals
        replays = settings.strategy != "guided" and ledger.stop.reason is None
        workers = max(totals.workers, settings.workers if isinstance(settings.workers, int) else 1)
        context = self.recorder.new_context(workers, inherited, resumes=not replays)
        for entry in self.book.open.values():
            if entry.phase == "search":
                self.history.start(entry.job)
        search, totals.stop_reason = Search(context), "unfinished"
        if replays:
            improved = ledger.improved_at, ledger.improved_after
            context.seed, ledger.iterations = f"{settings.seed} 0", 0
            self._do_fits(search)
            ledger.improved_at, ledger.improved_after = improved
        search.on_incumbent = lambda chain: self.recorder.note_incumbent(search, chain)
        return search

    def _find_job(self) -> Job | None:
        self.ledger.check()
        if (search := self._search) and not search.done:
            context, totals = search.context, self.recorder.state.totals
            totals.workers = context.workers = max(context.workers, len(self.history.pending) + 1)
            if self._has_new_imports:
                self._has_new_imports = False
                context.propose(point.configuration for point in self.recorder.best_imported()[:1])
            self._do_fits(search)
            while asked := search.ask(1):
                for fit in [work for work in asked if not isinstance(work, Job)]:
                    _do(search, fit)
                if isinstance(asked[0], Job):
                    return asked[0]
        self._end_search_if_over()
        while self._test_jobs and self._test_jobs[0].key in self._test_results:
            self._test_jobs.popleft()
        return self._test_jobs.popleft() if self._test_jobs else None

    def _do_fits(self, search: Search) -> None:
        while asked := search.ask(0):
            assert not isinstance(asked[0], Job)
            _do(search, asked[0])

    def _give_up(self, numbers: list[int]) -> None:
        for number in numbers:
            entry, self.is_changed = self.book.entries[number], True
            self.book.close(number, None, time.time())
            if self._search and entry.phase == "search":
                self._search.withdraw(entry.job)
            elif self._plan and entry.phase == "test":
                self._test_jobs.appendleft(entry.job)

    def _end_search_if_over(self) -> None:
        if (search := self._search) and (reason := self.ledger.stop.reason):
            self._search, self._next, self.is_changed = None, None, True
            self.ledger.close(0.0)
            self.history.pending.clear()
            search.settle()
            self.recorder.search_ended(search, reason)
            self._begin_test()

    def _begin_test(self) -> None:
        scenario, incumbent = self.scenario, self.recorder.state.best(self.scenario.space)
        is_wanted = scenario.test is not None and scenario.validation.runs and scenario.budget.runs != 0
        if incumbent is None or incumbent == self._tested or not is_wanted:
            return
        self._plan = plan = plan_test(scenario, incumbent, compares_answers=self.history.referee.checks)
        out: set[RunKey] = set()
        for number, entry in reversed(self.book.entries.items()):
            if entry.phase == "search":
                break  # times drift, so those of an earlier test are not used
            self._note_test_result(entry)
            out |= {entry.job.key} if number in self.book.open else set()
        # A random order turns any advantage of going second into mere noise.
        order, sides = random.Random(scenario.search.seed), plan.configurations
        jobs = (
            Job(c, pair, scenario.target.cutoff)
            for pair in plan.pairs
            for c in order.sample(sides, len(sides))
        )
        self._test_jobs = deque(job for job in jobs if job.key not in out)
        self._judge_if_complete()

    def _note_test_result(self, entry: Entry) -> None:
        job, referee = entry.job, self.history.referee
        if entry.result and job.key not in self._test_results:
            self._test_results[job.key] = entry.result
            referee.configurations.setdefault(job.configuration.id, job.configuration)
            self.history.cache.add(job.configuration, job.pair, entry.result)

    def _judge_if_complete(self) -> None:
        """Never before: the results that come first are those of the quick runs."""
        plan, results = self._plan, self._test_results
        if plan is None or len(results) < len(plan.pairs) * len(plan.configurations):
            return
        if any((c.id, pair) not in results for pair in plan.pairs for c in plan.configurations):
            return
        marked = self.history.referee.marked(results)
        rows: dict[Pair, dict[Configuration, RunResult]] = {
            pair: {c: marked[c.id, pair] for c in plan.configurations} for pair in plan.pairs
        }
        test = judge(self.scenario, plan, rows)
        self.recorder.test_ended({"validation": test and test.to_json()})
        self._plan, self._next, self._tested, self.is_changed = None, None, plan.tested, True
        self._test_jobs.clear()


def _do(search: Search, fit: Fit) -> None:
    began = time.monotonic()
    value = fit()
    search.tell_fit(value, time.monotonic() - began)
