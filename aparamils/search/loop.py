"""A whole search, driven from outside by `ask` and `tell`."""

from collections.abc import Callable
from typing import Any

from aparamils.runs.history import Job, Run
from aparamils.runs.records import RunResult
from aparamils.search.strategy import Context, Fit, Strategy


class Search:
    def __init__(self, context: Context, strategy: Callable[[Context], Strategy]) -> None:
        self.context = context
        self.history, self.ledger = context.history, context.ledger
        self.strategy = strategy(context)
        self._told = 0
        self._is_fitting = False

    @property
    def done(self) -> bool:
        return self.ledger.stop.reason is not None

    def ask(self, free: int) -> list[Job | Fit]:
        """Up to `free` runs to start, and perhaps a fit, which takes no worker."""
        self._catch_up()
        if self.done:
            return []
        history, asked = self.history, list[Job | Fit]()
        room = int(min(free, self.ledger.runs_left - len(history.pending)))
        for job in self.strategy.jobs(room) if room > 0 else ():
            if history.is_new(job):
                history.pending[job.key] = job
                asked.append(job)
                if len(asked) == room:
                    break
        if not self.ledger.runs_left > 0:
            self.ledger.stop.request("runs")
        elif not self._is_fitting and (fit := self.strategy.fit()):
            self._is_fitting = True
            asked.append(fit)
        elif free and not (history.pending or self._is_fitting):
            self.ledger.stop.request("exhausted")
        return asked

    def tell(self, job: Job, result: RunResult) -> None:
        self.history.pending.pop(job.key, None)
        self.history.add(Run(job.configuration, job.pair, result))
        self.ledger.charge_run(0.0 if result.shared else result.cpu, result.overhead)
        self._catch_up()

    def tell_fit(self, value: Any, seconds: float) -> None:
        self._is_fitting = False
        self.strategy.tell_fit(value, seconds)

    def _catch_up(self) -> None:
        log = self.history.log
        while self._told < len(log):
            self._told += 1
            self.strategy.tell(log[self._told - 1])
