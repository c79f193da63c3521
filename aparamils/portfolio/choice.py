"""Chooses how to use a table of results, by cross-validation over its instances."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from aparamils.portfolio.forest import Ints
from aparamils.portfolio.schedules import (
    Clock,
    Floats,
    Schedule,
    complementary,
    find_schedule,
    finishing_times,
)
from aparamils.portfolio.selector import FeatureTable, Selector, fit_selector, usable_features
from aparamils.portfolio.standalone.selection import select

Kind = Literal["single", "schedule", "parallel", "selector", "plain"]
"""The last is a selector among a few members alone, fitted to log times. One lucky run cannot shape it."""

AUTO_SIZE = 20
FEWEST_INSTANCES = 8
_FOLDS = 5
_LEAST_GAIN, _AMPLE_GAIN = 0.02, 0.05
"""A kind has to beat the simpler ones by the first share of a time and by a standard error, or by the second.

A few timeouts carry a PAR10, so on a few hundred instances even a large gain is within its standard error.
"""
_PLAIN_SIZE = 3
_FOLD_TREES = 50
_TREES, _MOST_ENTRIES = 300, 150_000
"""The forest is smaller for many instances, since the script loads it at every start."""


class Rule(NamedTuple):
    """How members, which are columns of the table, are used."""

    kind: Kind
    schedule: Schedule
    """Under a selector, for the instances that it cannot judge."""
    first: Schedule = ()
    """What runs before the features are computed."""
    selector: Selector | None = None

    def schedules(self) -> list[Schedule]:
        return [self.schedule, self.first, *(self.selector["menu"] if self.selector else ())]

    def renumbered(self, columns: dict[int, int]) -> "Rule":
        schedule, first, *menu = (
            tuple(tuple((columns[member], seconds) for member, seconds in core) for core in each)
            for each in self.schedules()
        )
        return Rule(self.kind, schedule, first, self.selector and self.selector | {"menu": menu})


@dataclass(frozen=True)
class Problem:
    times: Floats
    """By repetition, instance and configuration: seconds, infinite if unsolved, or else finite costs."""
    clock: Clock
    size: int = AUTO_SIZE
    cores: int = 1
    features: FeatureTable | None = None
    overhead: float = 0.0
    """The launcher's seconds, which one configuration does not need."""
    hedges: bool = True
    """Whether a selector's menu has schedules for neighbourhoods of instances."""

    def of(self, rows: Ints) -> "Problem":
        return replace(self, times=self.times[:, rows], features=self.features and self.features.of(rows))

    @property
    def kinds(self) -> list[Kind]:
        """Those that make sense here, the simplest first."""
        _, instances, configurations = self.times.shape
        kinds: dict[Kind, bool] = {
            "schedule": self.clock.is_timed,
            "parallel": self.cores > 1,
            "selector": self.features is not None and bool(usable_features(self.features)),
        }
        kinds["plain"] = kinds["selector"] and self.clock.is_timed and self.cores == 1
        has_choice = instances >= FEWEST_INSTANCES and min(configurations, self.size) > 1
        return ["single", *(kind for kind, is_possible in kinds.items() if is_possible and has_choice)]

    def fit(self, kinds: list[Kind], trees: int = _FOLD_TREES) -> list[Rule]:
        clock, everyone = self.clock, np.ones(self.times.shape[1])
        columns = complementary(self.times, clock, self.size)
        times, rules = self.times[..., columns], []
        samples = clock.blurred(times)
        for kind in kinds:
            if kind == "single":
                best = int(clock.cost(self.times).mean(axis=(0, 1)).argmin())
                rules.append(Rule(kind, (((best, clock.limit),),)))
                continue
            if kind == "plain":
                logarithmic = clock._replace(is_geometric=True)
                plain = replace(self, clock=logarithmic, size=min(self.size, _PLAIN_SIZE), hedges=False)
                rules.append(plain.fit(["selector"], trees)[0]._replace(kind=kind))
                continue
            rule = Rule(
                kind, find_schedule(samples, everyone, clock, 1 if kind == "schedule" else self.cores)
            )
            if kind == "selector" and self.features and usable_features(self.features):
                first = self._before_features(times, rule.schedule, self.features.seconds)
                left = max(clock.limit - length(first) - self.features.seconds.mean(), clock.limit / 2)
                selector = fit_selector(
                    times, self.features, clock._replace(limit=left), self.cores, trees, hedges=self.hedges
                )
                rule = rule._replace(first=first, selector=selector)
            rules.append(rule.renumbered(dict(enumerate(columns))))
        return rules

    def _before_features(self, times: Floats, schedule: Schedule, seconds: Floats) -> Schedule:
        """A short schedule, where it solves enough instances in less time than their features take."""
        clock, price = self.clock, float(min(seconds.mean(), self.clock.limit / 4))
        options: list[Schedule] = [()]
        for horizon in (price / 16, price / 4, price) if clock.is_timed and price > 0.01 else ():
            short = Clock(horizon, horizon + price)
            options.append(find_schedule(short.blurred(times), np.ones(len(seconds)), short, self.cores))
        later = finishing_times(times, schedule) + seconds

        def cost(first: Schedule) -> float:
            return float(clock.cost(np.minimum(finishing_times(times, first), length(first) + later)).mean())

        return min(options, key=cost)

    def schedules(self, rule: Rule) -> list[Schedule]:
        """What each instance gets after the rule's first steps."""
        instances = range(self.times.shape[1])
        if not (rule.selector and self.features):
            return [rule.schedule for _ in instances]
        choices = (select(rule.selector, self.features.row(index)) for index in instances)
        return [rule.schedule if choice is None else rule.selector["menu"][choice] for choice in choices]

    def finish(self, rule: Rule, times: Floats | None = None) -> Floats:
        """When the rule solves each instance, with all that it pays for; by repetition and instance."""
        times, schedules = self.times if times is None else times, self.schedules(rule)
        finish = np.empty(times.shape[:-1])
        for schedule in set(schedules):
            rows = [index for index, own in enumerate(schedules) if own == schedule]
            finish[:, rows] = finishing_times(times[:, rows], schedule)
        if not self.clock.is_timed or rule.kind == "single":
            return finish
        if rule.selector and self.features:
            finish += length(rule.first) + self.features.seconds
        return np.minimum(finish, finishing_times(times, rule.first)) + self.overhead

    def cross_validate(self) -> dict[Kind, Floats]:
        """Each kind's finishing times on instances that it was not fitted to, on blurred samples."""
        kinds, samples = self.kinds, self.clock.blurred(self.times)
        finish = {kind: np.empty(samples.shape[:-1]) for kind in kinds}
        order = np.random.default_rng(0).permutation(samples.shape[1])
        for fold in range(_FOLDS):
            held_out = order[fold::_FOLDS]
            for rule in self.of(np.setdiff1d(order, held_out)).fit(kinds):
                finish[rule.kind][:, held_out] = self.of(held_out).finish(rule, samples[:, held_out])
        return finish


def length(schedule: Schedule) -> float:
    return max((sum(seconds for _, seconds in core) for core in schedule), default=0.0)


def choose(problem: Problem) -> tuple[Rule, dict[Kind, Floats]]:
    """The simplest kind that no other clearly beats, and each kind's held-out finishing times.

    Blurred samples decide, since a few runs near the cutoff would otherwise make the choice a matter of luck.
    """
    finish = problem.cross_validate() if len(problem.kinds) > 1 else {}
    held_out, cost = {kind: each[: len(problem.times)] for kind, each in finish.items()}, problem.clock.cost
    costs = {kind: cost(each).mean(axis=0) for kind, each in finish.items()}
    selector: Kind = "selector"
    if "plain" in costs:  # the better of the two stands for both
        if costs["plain"].mean() < costs["selector"].mean():
            selector, costs["selector"], held_out["selector"] = "plain", costs["plain"], held_out["plain"]
        del costs["plain"], held_out["plain"]
    best: Kind = "single"
    for kind in costs:
        if is_clear_gain(costs[best], costs[kind], problem.clock):
            best = kind
    trees = min(_TREES, max(_FOLD_TREES, _MOST_ENTRIES // problem.times.shape[1]))
    (rule,) = problem.fit([selector if best == "selector" else best], trees)
    return _plainly_named(rule), held_out


def is_clear_gain(old: Floats, new: Floats, clock: Clock, standard_errors: float = 1) -> bool:
    gains = old - new
    noise = standard_errors * float(gains.std(ddof=1)) / math.sqrt(len(gains))
    if not clock.is_timed:  # a quality has no natural zero, so any share of it would be arbitrary
        return float(gains.mean()) > noise
    least, ample = (clock.least_gain(float(old.mean()), share) for share in (_LEAST_GAIN, _AMPLE_GAIN))
    return float(gains.mean()) > max(least, min(noise, ample))


def _plainly_named(rule: Rule) -> Rule:
    """On all instances a kind may come down to a simpler one."""
    if rule.selector and len(rule.selector["menu"]) > 1:
        return rule._replace(kind="selector")
    schedule = rule.selector["menu"][0] if rule.selector else rule.schedule
    return Rule(
        "parallel" if len(schedule) > 1 else "schedule" if len(schedule[0]) > 1 else "single", schedule
    )
