"""Who races next: the user's starts, earlier incumbents, the model's best, or a chain's neighbour."""

import math
from collections import deque
from collections.abc import Iterator

from aparamils.runs.history import Run
from aparamils.search.guided.arrays import TINY
from aparamils.search.guided.chains import Chain
from aparamils.search.guided.incumbents import Incumbents
from aparamils.search.guided.model.model import Model
from aparamils.search.guided.races import Race
from aparamils.search.guided.schedule import Phase, Schedule
from aparamils.search.guided.settings import Settings
from aparamils.search.guided.simplifier import Simplifier
from aparamils.search.strategy import Context
from aparamils.space.configuration import Configuration

_NEVER_DROPS_OUT = 1e9


class Series:
    """Races that follow one another, each once the last is decided."""

    def __init__(self, races: Iterator[Race]) -> None:
        self._races = races
        self._last: Race | None = None
        self.is_over = False

    def next(self) -> Race | None:
        if self._last is not None and self._last.won is None:
            return None
        self._last = next(self._races, None)
        self.is_over = self._last is None
        return self._last


class Challengers:
    """Proposes races, by the phase of the search and the races' share of the effort."""

    def __init__(
        self,
        context: Context,
        incumbents: Incumbents,
        model: Model,
        schedule: Schedule,
        simplifier: Simplifier,
        settings: Settings,
    ) -> None:
        self._context, self._incumbents, self._model = context, incumbents, model
        self._schedule, self._simplifier, self._settings = schedule, simplifier, settings
        self._chains: deque[Series] = deque()
        self._simplifying = Series(simplifier.races())
        self._rematches: tuple[object, list[Configuration]] = None, []
        self._fastest: tuple[float, Configuration] | None = None
        self._sweep = 0, context.scenario.search_space.configurations()
        latest = context.history.log[-3 * context.workers :]
        self._interrupted = list(dict.fromkeys(run.configuration for run in latest))
        """Those that may have been in a race when the last sitting ended."""

    def tell(self, run: Run) -> None:
        """Note the probe that saved most on the incumbent. The model overlooks what suits few instances."""
        costs, scorer = self._incumbents.costs, self._context.scorer
        if (
            scorer.cappable
            and scorer.solved(run.result)
            and len(self._context.history.results(run.configuration)) == 1
        ):
            row, k = costs[self._incumbents.best], costs.index.get(run.pair)
            if k is not None and row.complete[k]:
                saving = (row.costs[k] - run.result.runtime) / (row.costs[row.complete].mean() + TINY)
                if saving > (self._fastest[0] if self._fastest else self._settings.least_saving):
                    self._fastest = saving, run.configuration

    def next(self) -> Race | None:
        """The race to open now, if one is due."""
        context, schedule = self._context, self._schedule
        if context.starts:
            return Race(context.starts.popleft(), self._settings.final_margin)
        while self._interrupted:
            challenger = self._interrupted.pop()
            if len(context.history.results(challenger)) > 1 or schedule.is_race_due():
                return Race(challenger, self._settings.model_margin)
        if race := self._rematch():
            return race
        is_simplifying = schedule.phase is Phase.SIMPLIFY
        if is_simplifying and ((race := self._from_the_simplifier()) or not self._simplifying.is_over):
            return race
        if (race := self._from_the_model()) or schedule.phase > Phase.SEARCH:
            return race
        if not schedule.is_race_due():
            return None
        fastest, self._fastest = self._fastest, None
        return Race(fastest[1], self._settings.chain_margin) if fastest else self.from_a_chain()

    def from_a_chain(self) -> Race | None:
        context, margin = self._context, self._settings.chain_margin
        while len(self._chains) < (context.scenario.search.chains or math.ceil(math.sqrt(context.workers))):
            chain = Chain(len(self._chains), context, self._incumbents, self._model, margin)
            self._chains.append(Series(chain.races()))
        for _ in range(len(self._chains) * self._settings.chains):
            self._chains.rotate()
            if race := self._chains[0].next():
                return race
        return None

    def from_the_sweep(self) -> Race | None:
        """Every configuration once, in a race that it leaves only when it has surely lost."""
        if self._sweep[0] != (revisions := len(self._context.history.revised)):
            # What a wrong incumbent has beaten may be the best after all.
            self._sweep = revisions, self._context.scenario.search_space.configurations()
        configuration = next(self._sweep[1], None)
        return Race(configuration, _NEVER_DROPS_OUT) if configuration else None

    def _rematch(self) -> Race | None:
        """When the incumbent has more pairs or fails, the baseline and earlier incumbents race again.

        Those may share the incumbent's fault, so during the search they wait for the races' turn.
        """
        incumbents, phase, settings = self._incumbents, self._schedule.phase, self._settings
        failures = int(incumbents.costs[incumbents.best].failed.sum())
        state = incumbents.best, incumbents.size, len(incumbents.finished) == incumbents.size, failures, phase
        if self._rematches[0] != state:
            self._rematches = state, [*incumbents.former[-2:], incumbents.baseline]
        waiting = self._rematches[1]
        if waiting and (
            phase > Phase.SEARCH or waiting[-1] == incumbents.baseline or self._schedule.is_race_due()
        ):
            return Race(
                waiting.pop(), settings.final_margin if phase > Phase.SEARCH else settings.chain_margin
            )
        return None

    def _from_the_simplifier(self) -> Race | None:
        if self._simplifying.is_over and self._simplifier.result != self._incumbents.best:
            self._simplifying = Series(self._simplifier.races())
        return None if self._model.is_awaited else self._simplifying.next()

    def _from_the_model(self) -> Race | None:
        """In the closing phases all of its challengers, and before them the first of each fit."""
        model, schedule = self._model, self._schedule
        if not model.challengers or model.is_awaited or not schedule.can_afford(self._incumbents.size / 2):
            return None
        if schedule.phase > Phase.SEARCH:
            return Race(model.challengers.pop(0), self._settings.final_margin)
        if not schedule.is_race_due(model.gain(model.challengers[0], self._incumbents.best)):
            return None
        challenger, model.challengers = model.challengers[0], []
        return Race(challenger, self._settings.model_margin)
