"""Puts the parts of the guided search together, and keeps idle workers busy."""

import random
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import Any

import anyio

from aparamils.errors import InputError
from aparamils.runs.broker import Job
from aparamils.runs.records import RunResult
from aparamils.runs.tasks import Offload
from aparamils.scenario.model import Scenario
from aparamils.search.archive import Archive
from aparamils.search.evaluator import Evaluator
from aparamils.search.guided.chain import Chain
from aparamils.search.guided.model.model import Model
from aparamils.search.guided.probing import Prober
from aparamils.search.guided.racing import Race
from aparamils.search.guided.schedule import Schedule
from aparamils.search.guided.settings import Settings
from aparamils.search.guided.steps import Steps
from aparamils.search.sweep import Sweep
from aparamils.space.configuration import Configuration
from aparamils.space.hints import suggestion

_IDLE_ROUNDS = 2
"""Iterations in a row that may ask for nothing new before the sweep takes over."""


class Guided:
    def __init__(
        self,
        scenario: Scenario,
        evaluator: Evaluator,
        seed: str,
        starts: Sequence[Configuration],
        offload: Offload,
        changes: Mapping[str, Any],
    ) -> None:
        """`starts` are raced before anything else. `changes` are to the settings, by name."""
        names = [field.name for field in fields(Settings)]
        for name in changes.keys() - names:
            raise InputError(f"the guided search has no setting {name}", suggestion(name, names))
        self._settings = settings = Settings(**changes)
        self._scenario, self._evaluator, self._seed, self._starts = scenario, evaluator, seed, list(starts)
        self._archive = archive = Archive(scenario, evaluator)
        self._model = model = Model(scenario, evaluator, archive, settings, seed, offload)
        self._schedule = Schedule(scenario, evaluator, archive, model, settings)
        self._prober = Prober(scenario, evaluator, model, self._schedule, settings, seed)
        self._race = race = Race(evaluator, archive, model, settings)
        self._spare_runs = race.spare_runs(scenario.search_space.configurations())
        self._sweep = Sweep(evaluator, scenario.search_space, race.intensify, race.settle)
        self._model_wanted = anyio.Event()
        self.importance, self.standing, self.settle = model.importance, archive.standing, archive.settle
        self.resume = archive.resume
        evaluator.listeners.append(model.observe)
        evaluator.broker.listeners += [self._run_finished, self._prober.run_finished, race.run_finished]
        evaluator.broker.referee.listeners.append(model.revise)

    async def prepare(self) -> None:
        """Learn from the runs of earlier sessions that lie in this space."""
        known: dict[int, Configuration] = {}
        cache, cutoff = self._evaluator.broker.cache, self._evaluator.scorer.cutoff
        for values, pair, result in await cache.earlier_runs(self._settings.window):
            with suppress(InputError):
                configuration = known.get(id(values)) or self._scenario.search_space.complete(values)
                known[id(values)] = configuration
                if served := cache.lookup((configuration.id, pair), min(result.captime, cutoff)):
                    self._model.observe(configuration, pair, served)
                    self._model.revise(configuration)
        await self._model.refresh(force=True)

    async def run_chain(self, index: int) -> None:
        scenario, evaluator, settings, race = self._scenario, self._evaluator, self._settings, self._race
        space, ledger = scenario.search_space, evaluator.broker.ledger
        rng = random.Random(f"{self._seed} {index}")
        is_exact = scenario.target.deterministic and not evaluator.scorer.timed
        steps = Steps(space, settings.finest_step if is_exact else settings.finest_noisy_step, rng)
        parts = self._archive, self._model, self._prober, race, self._schedule, steps, settings
        chain = Chain(index, evaluator, *parts, space, scenario.search, rng)
        await race.keep_up(1 if self._starts else self._schedule.runs_due, index)
        while self._starts:
            start = self._starts.pop(0)
            await race.keep_up(min(3, self._schedule.runs_due), index)
            await race.challenge(start, evaluator.incumbent, settings.final_margin, index)
        idle = 0
        while ledger.stop.reason is None:
            before = evaluator.new_results + ledger.executed
            await chain.iterate()
            idle = idle + 1 if before == evaluator.new_results + ledger.executed else 0
            if idle >= _IDLE_ROUNDS and not await self._sweep.learn_something(
                index, 1 + ledger.executed // 20
            ):
                return

    async def support(self) -> None:
        """Idle workers go on probing while every chain waits for a slow run, and must learn meanwhile."""
        while True:
            await self._model_wanted.wait()
            self._model_wanted = anyio.Event()
            await self._model.refresh(wait=True)
            self._evaluator.broker.wake()

    def suggest(self) -> Iterator[Job]:
        model = self._model
        yield from self._race.runs_ahead(self._schedule.runs_due)
        if self._scenario.budget.runs is not None and self._schedule.final_due:
            return  # probes would use up the runs that the final race needs
        for job in self._prober.jobs(0) if not self._should_wait() else ():
            yield job
            if self._scenario.budget.runs is not None and self._schedule.final_due:
                return
        if model.has_work or model.lock.locked():
            self._model_wanted.set()
        else:
            for job in self._spare_runs:
                yield job

    def _should_wait(self) -> bool:
        if has_work := self._model.has_work:
            self._model_wanted.set()
        return self._model.is_quick and (has_work or self._model.lock.locked())

    def _run_finished(self, job: Job, result: RunResult) -> None:
        self._model.observe(job.configuration, job.pair, result)
        self._archive.offer(job.configuration, job.chain)
