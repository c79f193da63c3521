"""The guided search: what to run next. docs/methods/search.md follows `Guided.jobs` step by step."""

import math
import random
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from aparamils.errors import InputError
from aparamils.runs.history import Job, Origin, Run
from aparamils.runs.records import Instance, Pair
from aparamils.search.guided.chains import Chain
from aparamils.search.guided.incumbents import Costs, Incumbents
from aparamils.search.guided.model.model import Model
from aparamils.search.guided.probes import Probes
from aparamils.search.guided.races import Race, Races
from aparamils.search.guided.schedule import Phase, Schedule
from aparamils.search.guided.settings import Settings
from aparamils.search.guided.simplifier import Simplifier
from aparamils.search.standing import Standing
from aparamils.search.strategy import Context, Fit
from aparamils.space.configuration import Configuration

_GROWTH = 1.2
"""The least factor by which the incumbent's pairs grow, so that a challenger can catch up with them."""
_IDLE_RACES = 30
"""After so many races in a row that old runs decide, the chains give way."""


class Source:
    """Proposes races one after another, each once the last is decided."""

    def __init__(self, races: Iterator[Race]) -> None:
        self._races = races
        self._last: Race | None = None

    def next(self) -> Race | None:
        if self.is_waiting:
            return None
        self._last = next(self._races, None)
        return self._last

    @property
    def is_waiting(self) -> bool:
        return self._last is not None and self._last.won is None


class Guided:
    """A model and chains of iterated local search propose challengers, and races choose the incumbent."""

    def __init__(
        self,
        context: Context,
        ceilings: Mapping[Instance, float] | None = None,
        span: tuple[float, float] = (0, 1),
        **changes: Any,
    ) -> None:
        """For a round of a portfolio, `ceilings` are its costs so far and `span` is the round's part of the
        budget. `changes` are to the `Settings`.
        """
        if unknown := changes.keys() - {each.name for each in fields(Settings)}:
            raise InputError(
                f"the guided search has no setting {min(unknown)}", "guided/settings.py lists them."
            )
        self._context, self._settings, scenario = context, (settings := Settings(**changes)), context.scenario
        space, ceilings = scenario.search_space, ceilings or {}
        self._baseline = baseline = (
            space.replace(
                space.default,
                {k: v for k, v in context.baseline.active.items() if k not in scenario.search.fix},
            )
            or space.default
        )
        self._costs = costs = Costs(context, ceilings)
        self._incumbents = incumbents = Incumbents(context, costs, self._handicap)
        self._model = model = Model(context, costs, incumbents, baseline, ceilings, settings)
        self._schedule = Schedule(context, costs, incumbents, model, span, settings)
        self._schedule.simplifies = scenario.search.simplify and not (ceilings or scenario.objective.versus)
        self._races = Races(context, costs, incumbents, model, self._handicap, settings)
        self._probes = Probes(context, costs, incumbents, model, self._schedule, settings)
        self._simplifier = Simplifier(context, costs, incumbents, model, baseline, settings)
        self._simplifying: Source | None = None
        self._chains: deque[Source] = deque()
        self._random = random.Random(f"jumps {context.seed}")
        self._sweep, self._revisions = space.configurations(), 0
        self._phase, self._is_swept = Phase.SEARCH, False
        self._rematched: object = None
        self._queue: deque[Race] = deque()
        self._interrupted = list(
            dict.fromkeys(run.configuration for run in context.history.log[-3 * context.workers :])
        )
        incumbents.announce = lambda chain: context.announce(chain)

    @property
    def incumbent(self) -> Configuration:
        return self._incumbents.members[0]

    @property
    def incumbent_pairs(self) -> Sequence[Pair]:
        return [self._costs.pairs[k] for k in self._incumbents.finished.tolist()]

    def jobs(self, free: int) -> Iterator[Job]:
        context, model, schedule, history = self._context, self._model, self._schedule, self._context.history
        self._incumbents.review()
        self._follow_phase()
        if context.workers == 1 and model.is_awaited:
            return
        most = schedule.most_pending
        for job in self._wanted(free):
            if len(history.pending) >= most:
                return
            yield job

    def fit(self) -> Fit | None:
        return (
            self._model.fit()
            if self._context.history.pending.__len__() == 0 or self._context.workers > 1
            else None
        )

    def tell(self, run: Run) -> None:
        incumbents, context = self._incumbents, self._context
        if incumbents.is_eligible(run.configuration) or context.history.referee.is_wrong(run.configuration):
            self._model.tell(run)
        self._schedule.tell(run)
        self._probes.tell(run)
        if run.origin is not Origin.IMPORTED:
            incumbents.tell(run)
            self._races.tell(run)
            incumbents.offer(run.configuration)
            if run.configuration == self.incumbent and not context.scorer.solved(run.result):
                self._model.hurry()

    def tell_fit(self, value: Any, seconds: float) -> None:
        self._model.tell_fit(value, seconds)

    def settle(self) -> None:
        """Choose from all finished runs, also those that no race has come to use."""
        incumbents, costs, context = self._incumbents, self._costs, self._context
        incumbents.review()
        self._follow_phase()
        known = dict.fromkeys(
            [*context.resumed, *(run.configuration for run in context.history.log), self._baseline]
        )
        measured = [
            each for each in known if len(context.history.results(each)) >= max(1, len(incumbents.finished))
        ]
        whole = [each for each in measured if len(context.history.results(each)) >= context.max_runs]
        if whole and not context.scenario.objective.versus:
            incumbents.extend(context.max_runs)
        if len(incumbents.finished) < incumbents.size:
            whole = [each for each in whole if costs[each].complete.all() and incumbents.is_eligible(each)]
            best = min(
                whole, key=lambda each: incumbents.rank(each, np.arange(context.max_runs)), default=None
            )
            if best and not context.scenario.objective.versus and not context.scenario.constraints:
                incumbents.replace(best)
        for configuration in measured:
            incumbents.offer(configuration)
        if self._is_baseline_better():
            incumbents.replace(self._baseline)

    def standing(self) -> Standing:
        incumbents = self._incumbents
        is_front = (
            self._context.scenario.objective.versus and len(incumbents.finished) and incumbents.is_feasible
        )
        front = incumbents.members if is_front else []
        return self._context.standing(
            self.incumbent, self.incumbent_pairs, feasible=incumbents.is_feasible, front=front
        )

    def importance(self) -> dict[str, float]:
        return self._model.importance()

    def more_budget_pays(self) -> bool | None:
        return False if self._is_swept else None

    def _wanted(self, free: int) -> Iterator[Job]:
        """By priority: the incumbent's runs, the open races, then new races and probes in their shares."""
        context, schedule, model = self._context, self._schedule, self._model
        self._intensify(schedule.pairs_due if self._phase < Phase.SIMPLIFY else 0)
        yield from self._incumbents.jobs()
        if len(self._incumbents.finished) < min(context.least_runs, context.max_runs):
            return
        for race in list(self._races.open):
            yield from self._run(race)
        probes, idle = self._probes.jobs(free), 0
        while True:
            if idle < _IDLE_RACES and (race := self._next_race()):
                idle = (
                    0
                    if self._races.start(race)
                    else idle + (race.rival is not None or self._phase is Phase.SEARCH)
                )
                yield from self._run(race)
            elif model.is_awaited or (
                self._phase > Phase.SEARCH and context.ledger.budget.runs and self._races.open
            ):
                return  # for the fit, or because the races may need the last runs
            elif job := next(probes, None):
                schedule.asked(job, is_probe=True)
                yield job
                self._follow_phase()
            else:
                break
        yield from self._spare_jobs()

    def _run(self, race: Race) -> Iterator[Job]:
        for job in self._races.jobs(race) if race.won is None else ():
            self._schedule.asked(job, is_probe=False)
            yield job

    def _intensify(self, pairs: int) -> None:
        incumbents, context = self._incumbents, self._context
        least = min(context.least_runs, context.max_runs)
        if (
            pairs > _GROWTH * incumbents.size
            or pairs == context.max_runs > incumbents.size
            or least > incumbents.size
        ):
            incumbents.extend(max(pairs, least))

    def _next_race(self) -> Race | None:
        context, incumbents, model, settings = self._context, self._incumbents, self._model, self._settings
        if not len(incumbents.finished) and context.workers == 1:
            return None
        if context.starts:
            return Race(context.starts.popleft(), settings.final_margin)
        if self._interrupted:  # by the end of the last sitting
            challenger = self._interrupted.pop()
            if len(context.history.results(challenger)) > 1 or self._schedule.is_race_due():
                return Race(challenger, settings.model_margin)
        margin = settings.final_margin if self._phase > Phase.SEARCH else settings.chain_margin
        # Whenever the incumbent has more pairs or fails, its forerunners and the baseline get another chance.
        failures = int(self._costs[self.incumbent].failed.sum())
        state = (
            self.incumbent,
            incumbents.size,
            failures,
            self._phase,
            len(incumbents.finished) == incumbents.size,
        )
        if self._rematched != state:
            self._rematched, self._queue = (
                state,
                deque(Race(each, margin) for each in [*incumbents.former[:-3:-1], self._baseline]),
            )
        if self._queue:
            return self._queue.popleft()
        if self._phase is Phase.SIMPLIFY:
            if self._simplifying is None or not (
                self._simplifying.is_waiting or self._simplifier.result in (None, self.incumbent)
            ):
                self._simplifier.result, self._simplifying = None, Source(self._simplifier.races())
            if not model.is_awaited and (race := self._simplifying.next()):
                return race
            if self._simplifier.result is None:
                return None
        if model.challengers and not model.is_awaited and self._schedule.can_afford(incumbents.size / 2):
            gain = sum(model.predict(self.incumbent)) - sum(model.predict(model.challengers[0]))
            if self._phase > Phase.SEARCH:
                return Race(model.challengers.pop(0), margin)
            if self._schedule.is_race_due(gain):
                challenger, model.challengers = model.challengers[0], []
                return Race(challenger, settings.model_margin)
        if (
            self._phase is Phase.SEARCH
            and model.surrogate
            and context.max_runs > 1
            and self._random.random() < settings.jump_share
        ):
            if jump := model.jump(self.incumbent):
                return Race(jump, 0)
        return (
            self._from_a_chain()
            if settings.chains and self._phase is Phase.SEARCH and self._schedule.is_race_due()
            else None
        )

    def _from_a_chain(self) -> Race | None:
        context = self._context
        while len(self._chains) < (context.scenario.search.chains or math.ceil(math.sqrt(context.workers))):
            chain = Chain(
                len(self._chains), context, self._incumbents, self._model, self._settings.chain_margin
            )
            self._chains.append(Source(chain.races()))
        for _ in range(len(self._chains)):
            self._chains.rotate()
            if race := self._chains[0].next():
                return race
        return None

    def _spare_jobs(self) -> Iterator[Job]:
        """Once the model proposes nothing new: the chains, more pairs, and at last every configuration."""
        context, incumbents, races = self._context, self._incumbents, self._races
        for _ in range(_IDLE_RACES if self._phase is Phase.SEARCH and self._model.surrogate else 0):
            if (race := self._from_a_chain()) and races.start(race):
                yield from self._run(race)
        if self._model.is_awaited or not self._model.is_idle:
            return
        while (
            incumbents.size < context.max_runs
            and len(incumbents.finished) + context.workers > incumbents.size
        ):
            incumbents.extend(incumbents.size + 1)
            yield from incumbents.jobs()
        if incumbents.size < context.max_runs:
            return
        if self._revisions != len(context.history.revised):  # what a wrong incumbent has beaten may be better
            self._sweep, self._revisions = (
                context.scenario.search_space.configurations(),
                len(context.history.revised),
            )
        while len(races.open) < context.workers and (configuration := next(self._sweep, None)):
            if races.start(race := Race(configuration, 1e9)):
                yield from self._run(race)
        if not races.open and not context.history.pending and not self._is_swept:
            self._is_swept = True
            self._follow_phase()
            yield from self._wanted(1)

    def _follow_phase(self) -> None:
        phase = Phase.SIMPLIFY if self._is_swept and self._schedule.simplifies else self._schedule.phase
        if phase > self._phase:
            self._model.hurry()
            self._races.close(self._settings.model_margin if phase is Phase.FINAL_RACE else 0)
        if phase > self._phase or self._schedule.progress < 1 / 2 and not self._is_swept:
            self._phase = phase
        self._model.holds_baseline = self._phase is Phase.SIMPLIFY

    def _handicap(self, challenger: Configuration, rival: Configuration) -> float:
        """The runs of others count too: a value that made them fail will do so on pairs not yet seen."""
        finished, model, settings = self._incumbents.finished, self._model, self._settings
        handicap = self._simplifier.handicap(challenger, rival) if self._phase is Phase.SIMPLIFY else 0
        if unseen := 1 - len(finished) / self._context.max_runs:
            (own, own_risk), (theirs, their_risk) = model.predict(challenger), model.predict(rival)
            handicap += unseen * (
                settings.risk_weight * (their_risk - own_risk) + settings.trust * (theirs - own)
            )
        if not handicap:
            return 0
        is_logarithmic = model.surrogate and model.surrogate.cost.units is None
        return model.unit(self._costs[rival].costs[finished]) * (
            math.expm1(min(handicap, 5)) if is_logarithmic else handicap
        )

    def _is_baseline_better(self) -> bool:
        """Than the incumbent, on the pairs that both ran. A capped run counts where it has already lost."""
        incumbents, scorer = self._incumbents, self._context.scorer
        own, theirs = self._costs[self.incumbent], self._costs[self._baseline]
        shared = np.flatnonzero(own.complete & theirs.complete)
        if (
            self._context.scenario.objective.versus
            or not len(shared)
            or not incumbents.is_eligible(self._baseline)
        ):
            return False
        if incumbents.rank(self._baseline, shared).violation > 0 or (
            self._context.scenario.constraints and len(shared) < len(incumbents.finished)
        ):
            return False
        pairs = (own.complete | (own.costs >= theirs.costs)) & (theirs.complete | (theirs.costs >= own.costs))
        return scorer.score(theirs.costs[pairs].tolist()) < scorer.score(own.costs[pairs].tolist())
