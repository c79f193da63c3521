"""The guided search: what to run next. docs/methods/search.md follows `Guided.jobs` step by step."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from aparamils.errors import InputError
from aparamils.runs.history import Job, Origin, Run
from aparamils.runs.records import Instance, Pair
from aparamils.search.guided.challengers import Challengers
from aparamils.search.guided.costs import Costs
from aparamils.search.guided.incumbents import Incumbents
from aparamils.search.guided.model.model import Model
from aparamils.search.guided.probes import Probes
from aparamils.search.guided.races import Race, Races
from aparamils.search.guided.schedule import Phase, Schedule
from aparamils.search.guided.settings import Settings
from aparamils.search.guided.simplifier import Simplifier
from aparamils.search.standing import Standing
from aparamils.search.strategy import Context, Fit
from aparamils.space.configuration import Configuration

_IDLE_RACES = 30
"""After so many races in a row that old runs decide, the chains give way."""
_WORTHWHILE = 0.05
"""The share of a time, or a fifth as much of a quality's gain, that counts as paying."""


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
                f"the guided search has no setting {min(unknown)}", "Its settings.py lists them."
            )
        self._context, self._settings = context, (settings := Settings(**changes))
        self._incumbents = incumbents = Incumbents(context, Costs(context, ceilings or {}), self._handicap)
        self._model = model = Model(context, incumbents, settings)
        self._schedule = schedule = Schedule(context, incumbents, model, span, settings)
        self._races = Races(context, incumbents, model.deviation, settings)
        self._probes = Probes(context, incumbents, model, schedule, settings)
        self._simplifier = Simplifier(context, incumbents, model, settings)
        self._challengers = Challengers(context, incumbents, model, schedule, self._simplifier, settings)
        self._at_half_time = context.first

    @property
    def incumbent(self) -> Configuration:
        return self._incumbents.best

    @property
    def incumbent_pairs(self) -> Sequence[Pair]:
        return [self._incumbents.costs.pairs[k] for k in self._incumbents.finished.tolist()]

    def jobs(self, free: int) -> Iterator[Job]:
        self._incumbents.review()
        self._follow_phase()
        if self._context.workers == 1 and self._model.is_awaited:
            return
        most = self._schedule.most_pending
        for job in self._wanted(free) if len(self._context.history.pending) < most else ():
            yield job
            if len(self._context.history.pending) >= most:
                return

    def fit(self) -> Fit | None:
        """With one worker a fit never overlaps a run, so that the search repeats."""
        return None if self._context.workers == 1 and self._context.history.pending else self._model.fit()

    def tell(self, run: Run) -> None:
        if self._incumbents.is_in_space(run.configuration):
            self._model.tell(run)
        self._schedule.tell(run)
        if run.origin is not Origin.IMPORTED:
            self._probes.tell(run)
            self._incumbents.tell(run)
            self._races.tell(run)
            self._challengers.tell(run)
            self._incumbents.offer(run.configuration)
            if run.configuration == self.incumbent and not self._context.scorer.solved(run.result):
                self._model.hurry()  # to learn which value is to blame

    def tell_fit(self, value: Any, seconds: float) -> None:
        self._model.tell_fit(value, seconds)

    def settle(self) -> None:
        self._follow_phase()
        self._incumbents.settle()

    def standing(self) -> Standing:
        incumbents, pairs = self._incumbents, self.incumbent_pairs
        is_front = self._context.scenario.objective.versus and pairs and incumbents.is_feasible
        front = incumbents.members if is_front else []
        return self._context.standing(self.incumbent, pairs, feasible=incumbents.is_feasible, front=front)

    def importance(self) -> dict[str, float]:
        return self._model.importance()

    def more_budget_pays(self) -> bool | None:
        """Yes while the model is short of runs, or if the second half of the budget still paid."""
        model, incumbents = self._model, self._incumbents
        if self._schedule.is_exhausted:
            return False
        if not model.surrogate or self._schedule.progress < 1 / 2 or self._context.scenario.objective.versus:
            return None
        late = incumbents.gain_over(self._at_half_time)
        if model.is_logarithmic:
            paid = model.gain(self.incumbent, self._at_half_time) > _WORTHWHILE and late > 0
        else:
            paid = late > _WORTHWHILE / 5 * incumbents.gain_over(incumbents.baseline)
        return bool(paid or not self._schedule.is_saturated)

    def _wanted(self, free: int) -> Iterator[Job]:
        """By priority: the incumbent's runs, the open races, then new races and probes in their shares."""
        context, incumbents, schedule, races = self._context, self._incumbents, self._schedule, self._races
        incumbents.extend(schedule.pairs_due)
        yield from incumbents.jobs()
        if len(incumbents.finished) < min(context.least_runs, context.max_runs):
            return
        for each in list(races.open):
            yield from self._run(each)
        probes, idle = self._probes.jobs(free), 0
        while True:
            if idle < _IDLE_RACES and (race := self._challengers.next()):
                idle = 0 if races.start(race) else idle + (schedule.phase is Phase.SEARCH)
                yield from self._run(race)
            elif self._model.is_awaited or (
                schedule.phase > Phase.SEARCH and context.ledger.budget.runs and races.open
            ):
                return  # for the fit, or because the races may need the last runs
            elif job := next(probes, None):
                schedule.asked(job, is_probe=True)
                yield job
                self._follow_phase()
            else:
                yield from self._spare_jobs()
                return

    def _spare_jobs(self) -> Iterator[Job]:
        """Once the model proposes nothing new: the chains, more pairs, and at last every configuration."""
        context, incumbents, races = self._context, self._incumbents, self._races
        for _ in range(_IDLE_RACES if self._schedule.phase is Phase.SEARCH and self._model.surrogate else 0):
            if (race := self._challengers.from_a_chain()) and races.start(race):
                yield from self._run(race)
        if not self._model.is_idle:
            return
        while incumbents.size < min(context.max_runs, len(incumbents.finished) + context.workers):
            incumbents.extend(incumbents.size + 1)
            yield from incumbents.jobs()
        if incumbents.size < context.max_runs:
            return
        while len(races.open) < context.workers and (race := self._challengers.from_the_sweep()):
            if races.start(race):
                yield from self._run(race)
        if not (races.open or context.history.pending or self._schedule.is_exhausted):
            self._schedule.is_exhausted = True
            self._follow_phase()
            yield from self._wanted(1)

    def _run(self, race: Race) -> Iterator[Job]:
        for job in self._races.jobs(race):
            self._schedule.asked(job, is_probe=False)
            yield self._model.pruned(job) if race.may_prune else job

    def _follow_phase(self) -> None:
        if self._schedule.advance():
            self._model.hurry()
            self._races.close(self._settings.model_margin)
        self._model.holds_baseline = self._schedule.phase is Phase.SIMPLIFY
        if self._schedule.progress <= 1 / 2:
            self._at_half_time = self.incumbent

    def _handicap(self, challenger: Configuration, rival: Configuration) -> float:
        """Until both have run on every pair, the runs of others count too, through the model."""
        model, handicap = self._model, 0.0
        if unseen := 1 - len(self._incumbents.finished) / self._context.max_runs:
            # Their own runs show the gain once more, but seldom a rare failure.
            handicap = unseen * model.gain(
                challenger, rival, (self._settings.trust, 1 + self._settings.trust)
            )
        if self._schedule.phase is Phase.SIMPLIFY:
            handicap += self._simplifier.handicap(challenger, rival)
        return model.worth(handicap, rival) if handicap else 0
