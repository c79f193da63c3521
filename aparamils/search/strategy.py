"""What a strategy is given, and what it must offer. It has no task, lock, clock, process or SQL."""

import random
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, Protocol

from aparamils.runs.budget import Ledger
from aparamils.runs.history import Job, Run, RunHistory, is_capped
from aparamils.runs.records import Pair, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.scenario.pairs import PairList
from aparamils.scenario.scoring import metric_means
from aparamils.search.standing import Point, Standing
from aparamils.space.configuration import Configuration

DEFAULT_N = 100

Fit = Callable[[], Any]
"""A long computation, such as a model's fit. It may be called in another thread while the search goes on."""


def first_configuration(scenario: Scenario) -> Configuration:
    if scenario.search.start == "random":
        return scenario.search_space.sample(random.Random(f"start {scenario.search.seed}"))
    return next(iter([*scenario.starts, *_baseline_as_start(scenario)]), scenario.search_space.default)


def _baseline_as_start(scenario: Scenario) -> list[Configuration]:
    """With the fixed values, unless that makes it forbidden."""
    if not scenario.validation.baseline:
        return []
    start = scenario.space.complete({**scenario.validation.baseline, **scenario.search.fix})
    return [start] if scenario.space.allows(start.assignment) else []


class Context:
    """The problem, the run history and the budget, as a strategy sees them."""

    def __init__(self, scenario: Scenario, history: RunHistory, ledger: Ledger, workers: int = 1) -> None:
        settings = scenario.search
        self.scenario = scenario
        self.scorer = scenario.scorer
        self.history = history
        self.ledger = ledger
        self.workers = workers
        """How many runs can be pending at once. It may change between any two calls."""
        self.baseline = scenario.baseline
        """What has to be beaten. It may lie outside the search space."""
        self.pairs = PairList(scenario.train, scenario.target, settings.seed)
        adaptive = settings.strategy in ("focused", "guided")
        self.max_runs = min(self.pairs.limit, settings.n or (self.pairs.limit if adaptive else DEFAULT_N))
        """Only this many first pairs may be used."""
        self.has_no_choice = len(list(islice(scenario.search_space.configurations(), 2))) < 2
        if self.has_no_choice:
            self.max_runs = 1
        self.least_runs = 0
        """The incumbent is to rest on this many pairs before anything else is tried. It may change."""
        self.capping = settings.capping if self.scorer.cappable else "none"
        self.seed = f"{settings.seed} {ledger.executed}"  # a resumed search takes new steps
        self.first = first_configuration(scenario)
        """The first incumbent."""
        self.starts = deque[Configuration]()
        """Challengers to try before any other. The strategy takes them out, and more may come at any time."""
        self.resumed: dict[Configuration, int] = {}
        """The incumbent and front of the last sitting, with how many pairs each rested on."""
        self.announce: Callable[[int], None] = lambda chain: None
        """A strategy calls it, with a chain's number, when the incumbent, its pairs or the front change."""
        self._first_pairs: list[Pair] = []
        self.propose([*scenario.starts, *_baseline_as_start(scenario)])

    def propose(self, challengers: Iterable[Configuration]) -> None:
        self.starts += [each for each in dict.fromkeys(challengers) if each not in (self.first, *self.starts)]

    def resume(self, incumbent: Configuration, runs: int, front: Mapping[Configuration, int]) -> None:
        """Carry on from an earlier sitting, whose runs are in the history."""
        self.first, self.resumed = incumbent, {incumbent: runs, **front}
        self.starts.clear()
        self.propose([*front, *self.scenario.starts])

    def first_pairs(self, count: int) -> list[Pair]:
        self._first_pairs += (self.pairs[index] for index in range(len(self._first_pairs), count))
        return self._first_pairs[:count]

    def result(self, configuration: Configuration, pair: Pair) -> RunResult | None:
        """The judged result, which may be capped."""
        return self.history.judged(configuration, pair, self.scorer.cutoff)

    def is_capped(self, result: RunResult) -> bool:
        return is_capped(result, self.scorer.cutoff)

    def cost(self, configuration: Configuration, pair: Pair) -> float | None:
        """None unless the run is finished and was not capped."""
        result = self.result(configuration, pair)
        return None if result is None or self.is_capped(result) else self.scorer.cost(result, pair.instance)

    def point(self, configuration: Configuration, pairs: Sequence[Pair]) -> Point:
        """Its cost and metrics on pairs on which its runs are complete."""
        runs = [(result, pair) for pair in pairs if (result := self.result(configuration, pair))]
        costs = [self.scorer.cost(result, pair.instance) for result, pair in runs]
        cost = self.scorer.reported(self.scorer.score(costs)) if costs else None
        return Point(configuration, cost, metric_means([result for result, _ in runs]), len(runs))

    def standing(
        self,
        incumbent: Configuration,
        pairs: Sequence[Pair],
        *,
        feasible: bool = True,
        front: Sequence[Configuration] = (),
    ) -> Standing:
        """The incumbent on its pairs, beside the baseline on the first of them that it has too.

        A baseline that is ahead until its run is capped must not seem the better one, so that run then
        counts with the time at which it was stopped.
        """
        scorer, results, costs, own = self.scorer, [], list[float](), list[float]()
        for pair in pairs:
            result, cost = self.result(self.baseline, pair), self.cost(incumbent, pair)
            if result is None or cost is None:
                break
            if self.is_capped(result):
                if costs and result.status is Status.TIMEOUT and scorer.score(costs) <= scorer.score(own):
                    costs, own = [*costs, result.captime], [*own, cost]
                break
            results.append(result)
            costs.append(scorer.cost(result, pair.instance))
            own.append(cost)
        best, points = self.point(incumbent, pairs), [self.point(member, pairs) for member in front]
        if not costs:
            return Standing(best, None, 0, None, None, feasible, points)
        baseline = Point(
            self.baseline, scorer.reported(scorer.score(costs)), metric_means(results), len(costs)
        )
        shared_cost = scorer.reported(scorer.score(own))
        return Standing(best, baseline, len(costs), baseline.cost, shared_cost, feasible, points)


class Strategy(Protocol):
    """It is exhausted once it asks for no job and no fit while nothing is pending."""

    @property
    def incumbent(self) -> Configuration: ...

    @property
    def incumbent_pairs(self) -> Sequence[Pair]:
        """The pairs on which the incumbent's estimate rests. Its runs on them are complete."""

    def jobs(self, free: int) -> Iterator[Job]:
        """The runs to start now, the most useful first. No more than `free` are taken.

        Each one that is new to the history is pending before the iterator is resumed, and the others are
        skipped. A pending run may vanish without a result, and must be asked for again if it is needed.
        """

    def fit(self) -> Fit | None:
        """A computation that is due. It takes no worker, and this is not called while one is under way."""

    def tell(self, run: Run) -> None:
        """Each run of the history's log, once and in order, whoever asked for it."""

    def tell_fit(self, value: Any, seconds: float) -> None:
        """What the fit returned, and how long it took."""

    def settle(self) -> None:
        """Choose the result from the finished runs. More may still be asked for and told afterwards."""

    def standing(self) -> Standing: ...

    def importance(self) -> dict[str, float]:
        """Each parameter's share in the cost's variation, where a model knows it."""

    def more_budget_pays(self) -> bool | None:
        """Whether a longer search is likely to find a better incumbent; None if it cannot tell."""
