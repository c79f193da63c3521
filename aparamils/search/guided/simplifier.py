"""Takes back the changes from the baseline that the incumbent does not need: backward elimination by races."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from aparamils.scenario.changes import changes, reversions
from aparamils.search.guided.incumbents import Incumbents
from aparamils.search.guided.model.acquisition import Acquisition
from aparamils.search.guided.model.model import Model
from aparamils.search.guided.races import Race
from aparamils.search.guided.schedule import REVERSION_PAIRS
from aparamils.search.guided.settings import Settings
from aparamils.search.strategy import Context
from aparamils.space.configuration import Configuration

_ERRORS, _MOST_LUCK = 1.5, 0.15
"""The incumbent won by luck too. So a simpler one may trail by these standard errors, up to this much."""
_EXACT_SHARE = 0.002
"""Where costs are exact, the share of the gain that a step may give up."""
_STEP = 0.01
_MOST_CHANGES = 200
"""Of more than these, the model is asked about groups."""


class Simplifier:
    """The model says which changes can go, and a race on the incumbent's pairs has the last word."""

    def __init__(
        self,
        context: Context,
        incumbents: Incumbents,
        model: Model,
        settings: Settings,
    ) -> None:
        self._context, self._costs, self._incumbents, self._model = (
            context,
            incumbents.costs,
            incumbents,
            model,
        )
        self._space, self._baseline, self._settings = (
            context.scenario.search_space,
            incumbents.baseline,
            settings,
        )
        self._spent = 0.0
        """Of the tolerance, in the model's units."""
        self.unsimplified: Configuration | None = None
        self.result: Configuration | None = None
        """The incumbent that the last pass ended with."""

    def races(self) -> Iterator[Race]:
        """One pass: first many changes at once, and then each that is left, which also measures its worth."""
        steps = self._eliminations()
        while steps and not (yield from self._try(steps[-1], 0)):
            steps = steps[: len(steps) // 2]
        tried = set[Configuration]()
        while others := [
            each for each in reversions(self._space, self._incumbent, self._baseline) if each not in tried
        ]:
            for simpler in sorted(others, key=self._loss):
                tried.add(simpler)
                if (yield from self._try(simpler, REVERSION_PAIRS)):
                    break
        self.result = self._incumbent

    def handicap(self, challenger: Configuration, rival: Configuration) -> float:
        """In the model's units. Changes that were taken back return only if they gain more than was allowed."""
        own, theirs = (changes(self._space, self._baseline, each).items() for each in (challenger, rival))
        is_exact = not self._luck and not self._context.scorer.timed
        return -(self._settings.simplify_tolerance + self._luck) if own > theirs and not is_exact else 0

    @property
    def _incumbent(self) -> Configuration:
        return self._incumbents.best

    @property
    def _luck(self) -> float:
        pairs = len(self._incumbents.finished)
        if pairs == self._context.max_runs and self._context.scenario.target.deterministic:
            return 0
        error = _ERRORS * self._model.noise * math.sqrt(2 / max(1, pairs))
        return min(error, _MOST_LUCK) if self._context.scorer.timed else error

    @property
    def _tolerance(self) -> float:
        """What the model may predict to be lost."""
        return max(0, self._settings.simplify_tolerance - self._spent) + self._luck / 4

    def _try(self, simpler: Configuration, least_pairs: int) -> Generator[Race, None, bool]:
        """Where the model expects a loss that only luck could hide, the simpler one gets no allowance."""
        before, loss, luck, incumbents = self._incumbent, self._loss(simpler), self._luck, self._incumbents
        allowed = (
            max(0, self._settings.simplify_tolerance - self._spent) + luck
            if loss <= self._tolerance or not luck
            else 0
        )
        unit = self._model.worth(_STEP, before) / _STEP
        if not luck and not self._context.scorer.timed:
            allowed = (
                min(allowed, _EXACT_SHARE * max(0, incumbents.gain_over(self._baseline)) / unit)
                if unit
                else 0
            )
        margin = self._settings.final_margin if loss <= self._tolerance else self._settings.chain_margin
        yield (
            race := Race(
                simpler,
                margin,
                allowance=allowed * unit + math.ulp(incumbents.rank(before).score.cost),
                least_pairs=least_pairs,
            )
        )
        if race.won:
            self.unsimplified = self.unsimplified or before
            if not luck and unit:
                loss = (incumbents.rank(simpler).score.cost - incumbents.rank(before).score.cost) / unit
            self._spent += max(0, loss)
        return bool(race.won) or before != self._incumbent

    def _loss(self, simpler: Configuration) -> float:
        return self._model.gain(self._incumbent, simpler)

    def _eliminations(self) -> list[Configuration]:
        """Ever simpler configurations, as far as the model expects them to be feasible and about as good."""
        surrogate, encoding, steps = self._model.surrogate, self._model.encoding, []
        if surrogate is None:
            return []
        row = encoding.encode(self._incumbent)
        start = Acquisition(surrogate, row[None])
        while len(changed := np.flatnonzero(row != encoding.baseline)):
            groups = np.array_split(changed, len(changed) if len(changed) <= _MOST_CHANGES else 20)
            rows = np.tile(row, (len(groups), 1))
            for each, group in zip(rows, groups, strict=True):
                each[group] = encoding.baseline[group]
            outlook = Acquisition(surrogate, rows := encoding.legalise(rows, row, np.random.default_rng(0)))
            losses = outlook.cost.mean + outlook.risk - start.cost.mean - start.risk
            losses[(outlook.feasibility < start.feasibility / 2) | (rows == row).all(axis=1)] = np.inf
            if losses.min() > self._tolerance:
                break
            steps.append(row := rows[losses.argmin()])
        return list(filter(None, encoding.decode(steps, self._incumbent)))
