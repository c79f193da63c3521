"""Takes back the changes that the incumbent does not need: backward elimination, decided by races."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from aparamils.scenario.changes import changes, reversions
from aparamils.search.guided.incumbents import Incumbents
from aparamils.search.guided.model.acquisition import Acquisition
from aparamils.search.guided.model.learner import is_multiplicative
from aparamils.search.guided.model.model import Model
from aparamils.search.guided.races import Race
from aparamils.search.guided.schedule import REVERSION_PAIRS
from aparamils.search.guided.settings import Settings
from aparamils.search.strategy import Context
from aparamils.space.configuration import Configuration

_ERRORS, _MOST_LUCK = 2.0, 0.05
"""The incumbent won by luck too. So a simpler one may trail by these standard errors, up to this much."""
_GAIN_SHARES = 0.001, 0.02
"""A quality has no natural zero, so its tolerance is a share of the gain: of an exact one, and of others."""
_STEP = 0.01
_MOST_CHANGES = 100
"""More than these are taken back only in groups."""


class Simplifier:
    """The model says which changes can go, and a race on the incumbent's pairs has the last word.

    Losses and tolerances are in the model's units, which for a time are shares of it.
    """

    def __init__(self, context: Context, incumbents: Incumbents, model: Model, settings: Settings) -> None:
        self._context, self._incumbents, self._model, self._settings = context, incumbents, model, settings
        self._space, self._baseline = context.scenario.search_space, incumbents.baseline
        self._is_relative = is_multiplicative(context.scenario.objective)
        self._spent = 0.0
        """Of the tolerance."""
        self.result: Configuration | None = None
        """The incumbent that the last pass ended with."""

    def races(self) -> Iterator[Race]:
        """One pass: many changes at once, fewer if that fails; then each alone, to measure its worth."""
        steps, back = self._eliminations(), 1 / 2
        while steps:
            at = max(0, len(steps) - math.ceil(back))
            if (yield from self._try(steps[at], 0)):
                steps, back = steps[at + 1 :], 1 / 2
            else:
                steps, back = steps[:at], back * 2
        tried = set[Configuration]()
        while self._size(self._incumbent) <= _MOST_CHANGES and (
            others := [c for c in reversions(self._space, self._incumbent, self._baseline) if c not in tried]
        ):
            for simpler in sorted(others, key=self._loss):
                tried.add(simpler)
                if (yield from self._try(simpler, REVERSION_PAIRS)):
                    break
        self.result = self._incumbent

    def handicap(self, challenger: Configuration, rival: Configuration) -> float:
        """More changes have to gain more than it was allowed to lose by taking them back."""
        return -(self._tolerance + self._luck) if self._size(challenger) > self._size(rival) else 0

    def _size(self, configuration: Configuration) -> int:
        return len(changes(self._space, self._baseline, configuration))

    @property
    def _incumbent(self) -> Configuration:
        return self._incumbents.best

    @property
    def _unit(self) -> float:
        """What one of the model's units is in the objective."""
        return self._model.worth(_STEP, self._incumbent) / _STEP

    @property
    def _luck(self) -> float:
        """By how much noise alone may put a configuration behind the incumbent on its pairs."""
        context, pairs = self._context, len(self._incumbents.finished)
        if not self._model.surrogate or (pairs == context.max_runs and context.scenario.target.deterministic):
            return 0
        error = _ERRORS * self._model.noise * math.sqrt(2 / max(1, pairs))
        return min(error, _MOST_LUCK) if self._is_relative else error

    @property
    def _tolerance(self) -> float:
        """What all steps together may lose."""
        if self._is_relative:
            return self._settings.simplify_tolerance
        gain, unit = max(0, self._incumbents.gain_over(self._baseline)), self._unit
        return _GAIN_SHARES[self._luck > 0] * gain / unit if unit else 0

    @property
    def _can_tell(self) -> bool:
        """Whether a race resolves a loss of about the tolerance."""
        return self._luck <= 1.6 * self._tolerance

    def _is_plausible(self, loss: float, deviation: float) -> bool:
        """Whether a predicted loss may be within the tolerance. If a race cannot tell, the model must."""
        left, luck = max(0, self._tolerance - self._spent), self._luck
        return loss <= left + (max(_ERRORS * deviation, luck) if self._can_tell else 0)

    def _try(self, simpler: Configuration, least_pairs: int) -> Generator[Race, None, bool]:
        """Where the model expects a loss that only luck could hide, the simpler one gets no allowance."""
        before, loss, luck, unit = self._incumbent, self._loss(simpler), self._luck, self._unit
        if self._size(simpler) >= self._size(before):
            return True
        settings, rank, is_plausible = self._settings, self._incumbents.rank, self._is_plausible(loss, 0)
        left = max(0, self._tolerance - self._spent)
        allowed = left + luck if is_plausible or self._can_tell else 0
        margin = settings.final_margin if is_plausible else settings.chain_margin
        allowance = allowed * unit + math.ulp(rank(before).score.cost)
        yield (race := Race(simpler, margin, allowance=allowance, least_pairs=least_pairs))
        if race.won:
            if not luck and unit:
                loss = (rank(simpler).score.cost - rank(before).score.cost) / unit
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
        start, lost = Acquisition(surrogate, row[None]), 0.0
        while len(changed := np.flatnonzero(row != encoding.baseline)):
            groups = np.array_split(changed, len(changed) if len(changed) <= _MOST_CHANGES else 10)
            rows = np.tile(row, (len(groups), 1))
            for each, group in zip(rows, groups, strict=True):
                each[group] = encoding.baseline[group]
            outlook = Acquisition(surrogate, rows := encoding.legalise(rows, row, np.random.default_rng(0)))
            losses = outlook.cost.mean + outlook.risk - start.cost.mean - start.risk
            losses[(outlook.feasibility < start.feasibility / 2) | (rows == row).all(axis=1)] = np.inf
            best = losses.argmin()
            # Small predicted losses add up although none is real. If a race can tell, it is asked.
            if not self._is_plausible(losses[best] - lost * self._can_tell, outlook.cost.deviation[best]):
                break
            lost = losses[best]
            steps.append(row := rows[best].copy())
        return list(filter(None, encoding.decode(steps, self._incumbent)))
