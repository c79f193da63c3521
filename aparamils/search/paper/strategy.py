"""Takes the paper's chains in turns, and hands each the results that it waits for."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

from aparamils.errors import InputError
from aparamils.runs.history import Job, Run, RunKey
from aparamils.runs.records import Pair, RunResult, Status
from aparamils.search.paper.chain import Chain, Sweep
from aparamils.search.paper.evaluator import Evaluator, Steps
from aparamils.search.paper.lookahead import Lookahead
from aparamils.search.standing import Standing
from aparamils.search.strategy import Context, Fit
from aparamils.space.configuration import Configuration

_TURNS_PER_CALL = 32
_MOST_COMPARED = 30
_COMPARED_SHARE = 0.05
"""Of all runs, the most that go to the closing comparison with the baseline."""

Procedure = Steps[Any]


def default_chains(workers: int) -> int:
    """More chains explore more; fewer leave workers free to speed each one up."""
    return math.ceil(math.sqrt(workers))


class PaperStrategy:
    """FocusedILS, BasicILS, SimpleLS and RandomSearch.

    A procedure is a chain, or a short errand beside the chains. It is either ready, or waits for one run.
    """

    def __init__(self, context: Context) -> None:
        scenario = context.scenario
        if scenario.constraints or scenario.objective.versus:
            raise InputError(
                f'the strategy "{scenario.search.strategy}" supports neither subject_to nor versus',
                'Use the strategy "guided", or remove them from [objective].',
            )
        self._context, self._history = context, context.history
        self._evaluator = evaluator = Evaluator(context)
        self._lookahead, self._sweep = Lookahead(evaluator), Sweep(evaluator)
        self._starts = list(context.starts)
        context.starts.clear()
        self._ready: deque[tuple[Procedure, Job | None]] = deque()
        self._waiting: dict[Procedure, Job] = {}
        """In the order in which they began to wait."""
        self._chains: set[Procedure] = set()
        self._chains_started = 0
        self._has_begun = False
        self._errand: Procedure | None = None
        self._is_closing = False
        self._revisions = len(self._history.revised)
        self._unclaimed: set[RunKey] = set()
        """Runs that were asked for and that no procedure has used yet. Any further use counts as cached."""

    @property
    def incumbent(self) -> Configuration:
        return self._evaluator.incumbent

    @property
    def incumbent_pairs(self) -> list[Pair]:
        return self._context.first_pairs(self._evaluator.incumbent_runs)

    def jobs(self, free: int) -> Iterator[Job]:
        for procedure, job in list(self._waiting.items()):
            if job.key not in self._history.pending and self._result(job):  # as from another tuner
                self._ready.append((procedure, self._waiting.pop(procedure)))
        self._advance()
        yield from list(self._waiting.values())
        if self._context.workers > 1 and not self._ready:  # a single worker belongs to the chains
            yield from self._lookahead.suggest()

    def fit(self) -> Fit | None:
        """There is no model. But chains that have had their turns go on once the caller has had its own."""
        return (lambda: None) if self._ready or not self._has_begun else None

    def tell_fit(self, value: Any, seconds: float) -> None:
        self._advance()

    def tell(self, run: Run) -> None:
        if not self._has_begun:
            return  # the chains look up earlier runs when they need them
        key = (run.configuration.id, run.pair)
        self._unclaimed.add(key)
        for procedure in [procedure for procedure, job in self._waiting.items() if job.key == key]:
            self._ready.append((procedure, self._waiting.pop(procedure)))
        self._advance()
        if not self._is_closing and self._context.ledger.progress >= 0.9:
            self._is_closing = True
            self._ready.append((self._compare_with_baseline(), None))
            self._advance()

    def settle(self) -> None:
        self._take_in_revisions()

    def standing(self) -> Standing:
        return self._context.standing(self.incumbent, self.incumbent_pairs)

    def importance(self) -> dict[str, float]:
        return {}

    def more_budget_pays(self) -> None:
        return None

    def _advance(self) -> None:
        """Let the ready procedures go on until each needs a run that is not finished."""
        ledger, turns, self._has_begun = self._context.ledger, 0, True
        self._take_in_revisions()
        self._start_procedures()
        # With no runs left, the caller will not come back.
        while self._ready and (turns < _TURNS_PER_CALL or (ledger.runs_left <= 0 and not ledger.stop.reason)):
            procedure, job = self._ready.popleft()
            try:
                job = job or next(procedure)
                while job and (result := self._result(job)):
                    self._claim(job.key)
                    job = procedure.send(result)
            except StopIteration:
                self._end(procedure)
                continue
            if job:
                self._waiting[procedure] = job
            elif ledger.stop.reason is None:
                self._ready.append((procedure, None))
                turns += 1

    def _start_procedures(self) -> None:
        """Workers may join at any time, and so may starts and the wish for a surer incumbent."""
        context, evaluator, settings = self._context, self._evaluator, self._context.scenario.search
        while self._chains_started < (settings.chains or default_chains(context.workers)):
            chain = Chain(self._chains_started, evaluator, self._lookahead, self._sweep)
            procedure = chain.run(
                context.first, self._starts, 0 if context.resumed else settings.random_starts
            )
            if context.has_no_choice:
                procedure = self._evaluate(context.first, 1)
            self._chains.add(procedure)
            self._ready.append((procedure, None))
            self._chains_started += 1
        if self._errand is None and (context.starts or context.least_runs > evaluator.incumbent_runs):
            challenger = context.starts.popleft() if context.starts else evaluator.incumbent
            self._errand = self._evaluate(challenger, max(1, context.least_runs, evaluator.incumbent_runs))
            self._ready.append((self._errand, None))

    def _end(self, procedure: Procedure) -> None:
        if procedure is self._errand:
            self._errand = None
        self._chains.discard(procedure)
        if not self._chains:
            self._context.ledger.stop.request("exhausted")

    def _take_in_revisions(self) -> None:
        revised = self._history.revised
        while self._revisions < len(revised):
            self._revisions += 1
            self._evaluator.revise(revised[self._revisions - 1])

    def _result(self, job: Job) -> RunResult | None:
        """None until the run is finished, and any run that checks its answer too."""
        history, referee = self._history, self._history.referee
        if (result := history.lookup(job.key, job.captime)) is None:
            is_wrong = referee.is_wrong(job.configuration) and job.key not in history.pending
            return RunResult(Status.WRONG, 0.0, job.captime, 0.0, 0.0) if is_wrong else None
        referee.configurations.setdefault(job.configuration.id, job.configuration)
        if history.awaits_confirmation(job.key):
            return None
        return referee.review(job.configuration, job.pair, result)

    def _claim(self, key: RunKey) -> None:
        if key in self._unclaimed:
            self._unclaimed.remove(key)
        else:
            self._context.ledger.cached += 1

    def _evaluate(self, configuration: Configuration, n: int) -> Steps[None]:
        yield from self._evaluator.objective(configuration, n)

    def _compare_with_baseline(self) -> Steps[None]:
        """Near the end, run the baseline on more of the incumbent's pairs, for the summary's comparison.

        FocusedILS may have dropped it after one run. No chain is told of these runs.
        """
        context, evaluator = self._context, self._evaluator
        estimate = evaluator.estimate(evaluator.incumbent)
        n = min(len(estimate.costs), _MOST_COMPARED, int(context.ledger.executed * _COMPARED_SHARE))
        left = estimate.sums[n] if context.capping != "none" else math.inf
        for pair in context.first_pairs(n):
            result = context.result(context.baseline, pair)
            if result is None or context.is_capped(result):
                result = yield Job(context.baseline, pair, evaluator.captime(left))
            if context.is_capped(result) or (cost := context.scorer.cost(result, pair.instance)) >= left:
                return
            left -= cost if left < math.inf else 0
