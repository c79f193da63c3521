"""The configurations that nothing beats, all compared on the same pairs: one, or under `versus` a front."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import anyio

from aparamils.runs.records import Status
from aparamils.scenario.model import Scenario
from aparamils.scenario.scoring import Score, metric_means
from aparamils.search.evaluator import Evaluator
from aparamils.search.standing import Standing, point, standing
from aparamils.space.configuration import Configuration


class Rank(NamedTuple):
    violation: float
    """Of the constraint that is broken most; at most 0 if all hold, and infinite if a metric is missing."""
    unsolved: int
    """Under `versus`, the runs that gave no metrics, whose mean is therefore over other pairs."""
    score: Score
    versus: float

    @property
    def tier(self) -> tuple[float, int]:
        """A lower tier wins at any cost."""
        return max(self.violation, 0.0), self.unsolved


class Archive:
    """It owns the evaluator's incumbent, which is its member of lowest cost."""

    def __init__(self, scenario: Scenario, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._constraints = scenario.constraints
        self._baseline = scenario.space.default
        self._relative = any(constraint.relative for constraint in self._constraints)
        self.default = scenario.search_space.default
        """With the fixed values, unlike the baseline."""
        self._fixed = {
            name: self.default.assignment[scenario.space.index[name]] for name in scenario.search.fix
        }
        self.versus = name = scenario.objective.versus
        self._sign = -1 if name and name in scenario.metrics and scenario.metrics[name].maximize else 1
        self.runs = 0
        """Every member has complete runs on this many first pairs."""
        self.members = [evaluator.incumbent]
        self.doubling: anyio.Event | None = None
        """Given while the members' pairs at least double. Nobody enters meanwhile: with many workers, one
        newcomer after another would win on the first few pairs, and the pairs would never grow."""
        self.rank = lru_cache(maxsize=4096)(self._rank)
        evaluator.choose_incumbent = self._reconsider

    @property
    def is_feasible(self) -> bool:
        if not self.runs:
            return not self._constraints
        return self.rank(self.members[0], self.runs).violation <= 0

    @property
    def may_cap(self) -> bool:
        """Whether a configuration that takes longer than the incumbent is sure to lose."""
        return self._evaluator.capping != "none" and not self.versus and self.is_feasible

    def is_in_space(self, configuration: Configuration) -> bool:
        return all(configuration.active.get(name, value) == value for name, value in self._fixed.items())

    def covers(self, first: Configuration, second: Configuration, runs: int) -> bool:
        """Whether the first is at least as good in every respect."""
        own, other = self.rank(first, runs), self.rank(second, runs)
        if own.tier != other.tier:
            return own.tier < other.tier
        return own.score <= other.score and own.versus <= other.versus

    def lacking(self, runs: int) -> list[Configuration]:
        """Those that must run before the archive can rest on `runs` pairs."""
        needed = dict.fromkeys([self._baseline] * self._relative + self.members)
        return [c for c in needed if self._evaluator.absorb(c, runs) < runs]

    def offer(self, configuration: Configuration, chain: int) -> None:
        """Admit it if it has all the runs and no member covers it."""
        evaluator = self._evaluator
        if evaluator.known(configuration, 0) is None:  # as most probes
            return
        if evaluator.absorb(configuration, max(1, self.runs)) >= self.runs > 0 and self.doubling is None:
            self._admit(configuration)
            self._publish(chain)

    def select(self, runs: int, chain: int) -> None:
        """Choose again, among all that have complete runs on that many pairs. Members win ties."""
        evaluator, earlier = self._evaluator, self.members
        # `offer` has counted what runs they have, up to the earlier number.
        others = [h.configuration for h in evaluator.histories() if len(h.costs) >= min(runs, self.runs)]
        self.runs, self.members = runs, []
        for configuration in dict.fromkeys([*earlier, *others]):
            if evaluator.absorb(configuration, runs) >= runs:
                self._admit(configuration)
        if not self.members:
            self.runs, self.members = 0, earlier
        self._publish(chain)
        evaluator.announce(chain)

    def resume(self, runs: int) -> None:
        """Take up the recalled runs of an earlier sitting."""
        evaluator = self._evaluator
        needed = [evaluator.incumbent] + [self._baseline] * self._relative
        if runs := min(runs, *(evaluator.absorb(configuration, runs) for configuration in needed)):
            self.select(runs, 0)

    def settle(self) -> None:
        """Choose the result from every run that was done, also those that no race has come to use."""
        evaluator = self._evaluator
        counts = [evaluator.absorb(h.configuration, evaluator.max_runs) for h in evaluator.histories()]
        runs = min(len(evaluator.history(member).costs) for member in self.members)
        if not self.versus and evaluator.max_runs in counts:
            runs = evaluator.max_runs
        runs = min(
            max(1, runs), len(evaluator.history(self._baseline).costs) if self._relative else runs or 1
        )
        earlier = self.runs, self.members
        if runs:
            self.select(runs, 0)
        if self._is_default_better() and earlier[0]:
            self.runs, self.members = earlier
            self._publish(0)
        if self._is_default_better():
            self.runs, self.members = (
                min(self.runs, len(evaluator.history(self.default).costs)),
                [self.default],
            )
            self._publish(0)

    def paired_means(
        self, configuration: Configuration, runs: int
    ) -> tuple[Mapping[str, float], Mapping[str, float]]:
        """Its metrics and, if a constraint asks for them, the baseline's: over the pairs that both solved."""
        own = self._evaluator.history(configuration).results[:runs]
        if not self._relative:
            return metric_means(own), {}
        both = zip(own, self._evaluator.history(self._baseline).results, strict=False)
        solved = [each for each in both if each[0].status is each[1].status is Status.SUCCESS]
        return metric_means([each[0] for each in solved]), metric_means([each[1] for each in solved])

    def expected_violation(
        self, configuration: Configuration, n: int, rival: Configuration, runs: int
    ) -> float:
        """On `runs` pairs, if its metrics go on after the first `n` as the rival's do."""
        if n == runs or not self._constraints:
            return self.rank(configuration, n).violation
        own, early = (self.paired_means(each, n)[0] for each in (configuration, rival))
        late, of_default = self.paired_means(rival, runs)
        means = {
            name: mean * late[name] / early[name]
            if min(mean, early[name]) > 0
            else mean + late[name] - early[name]
            for name, mean in own.items()
            if name in early and name in late
        }
        return max(constraint.violation({**own, **means}, of_default) for constraint in self._constraints)

    def nearest_to_the_bounds(self) -> Configuration:
        """Of those that have all the runs, the one that meets or misses the constraints most narrowly."""
        histories = self._evaluator.histories() if self._constraints and self.runs else []
        complete = [history.configuration for history in histories if len(history.costs) >= self.runs]
        return min(complete, key=lambda c: abs(self.rank(c, self.runs).violation), default=self.members[0])

    def standing(self) -> Standing:
        is_front = self.versus and self.runs and self.is_feasible
        front = [point(self._evaluator, member, self.runs) for member in self.members] if is_front else []
        return standing(self._evaluator, self._baseline, feasible=self.is_feasible, front=front)

    def _rank(self, configuration: Configuration, runs: int) -> Rank:
        violation, unsolved, versus = 0.0, 0, 0.0
        if self._constraints or self.versus:
            means = self.paired_means(configuration, runs)
            violation = max((constraint.violation(*means) for constraint in self._constraints), default=0.0)
        if self.versus:
            results = self._evaluator.history(configuration).results[:runs]
            unsolved = sum(result.status is not Status.SUCCESS for result in results)
            versus = self._sign * metric_means(results).get(self.versus, self._sign * math.inf)
            violation = violation if versus < math.inf else math.inf
        return Rank(violation, unsolved, self._evaluator.score(configuration, runs), versus)

    def _admit(self, configuration: Configuration) -> None:
        if self._evaluator.broker.referee.is_wrong(configuration) or not self.is_in_space(configuration):
            return
        if not any(self.covers(member, configuration, self.runs) for member in self.members):
            kept = [member for member in self.members if not self.covers(configuration, member, self.runs)]
            self.members = sorted([*kept, configuration], key=lambda c: self.rank(c, self.runs).score)

    def _publish(self, chain: int) -> None:
        if self.members[0] != self._evaluator.incumbent:
            self._evaluator.promote(self.members[0], chain)

    def _reconsider(self) -> None:
        """After results have changed. If every member gave a wrong answer, fewer pairs must do."""
        evaluator, runs = self._evaluator, self.runs
        self.rank.cache_clear()
        if all(map(evaluator.broker.referee.is_wrong, self.members)) and (sound := evaluator.best_sound()):
            runs = min(max(1, runs), len(evaluator.history(sound).costs))
        if runs:
            self.select(runs, 0)

    def _is_default_better(self) -> bool:
        """Than the incumbent, on any pairs that both ran. A capped run counts where it has already lost."""
        evaluator, scorer = self._evaluator, self._evaluator.scorer
        runs = min(self.runs, evaluator.absorb(self.default, self.runs))
        if self.versus or not runs or self.rank(self.default, runs).violation > 0:
            return False
        both: list[list[float]] = []
        for index in range(evaluator.pairs.drawn):
            results = [evaluator.known(c, index) for c in (self.default, evaluator.incumbent)]
            if None not in results:
                instance, capped = (
                    evaluator.pairs[index].instance,
                    [r and evaluator.is_capped(r) for r in results],
                )
                costs = [
                    r.captime if evaluator.is_capped(r) else scorer.cost(r, instance) for r in results if r
                ]
                if not any(
                    is_capped and cost < max(costs) for is_capped, cost in zip(capped, costs, strict=True)
                ):
                    both.append(costs)
        return bool(both) and scorer.score([each[0] for each in both]) < scorer.score(
            [each[1] for each in both]
        )
