"""What the runners of programs and of functions share: slots, repeating disturbed runs, and judging."""

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from aparamils.runs.records import RunRequest, RunResult, Status
from aparamils.scenario.model import RunSpec
from aparamils.targets.answers import answer_form
from aparamils.targets.irace import is_no_time
from aparamils.targets.limits import Limits, grace, pipe_size, run_limits
from aparamils.targets.pool import Pool
from aparamils.targets.results import Results
from aparamils.targets.starvation import Starvation, wall_matters
from aparamils.targets.supervisor import python_arguments
from aparamils.targets.supervisor.messages import Order, Outcome, Setup

PORTABLE_VARIABLE = "APARAMILS_PORTABLE"
"""Set to 1, it makes Linux use the supervision that other systems get."""
WRONG_GUESS = "the measure was guessed wrongly"
"""The warning of a run that refutes the guess; see `Target.measure_guessed_for`."""

_REPORTS_A_SECOND = 200
"""Of CPU time in flight, from all slots together."""


class Place(NamedTuple):
    """Where runs take place."""

    slots: Sequence[int]
    """The numbers that `{slot}` takes."""
    environ: Mapping[str, str]
    """The environment that `target.env` adds to."""
    builds: Path | None = None
    """None for a temporary folder."""


class SupervisedRunner(ABC):
    def __init__(self, spec: RunSpec, place: Place, env: dict[str, str], function: Any = None) -> None:
        self._spec = spec
        self._target = target = spec.target
        self._results = Results(spec)
        self._starvation = Starvation(spec)
        answer = spec.answer
        setup = Setup(
            tuner=os.getpid(),
            directory=str(target.directory),
            env=env,
            patterns=self._results.patterns if function is None else (),
            memory=target.memory,
            grace=grace(spec),
            portable=os.environ.get(PORTABLE_VARIABLE) == "1" or sys.platform != "linux",
            search_path=[os.path.abspath(entry) for entry in sys.path],
            host=[sys.executable, "-P", *python_arguments("host")],
            function=function,
            cores=target.cores,
            wall_matters=wall_matters(spec),
            success_codes=None if target.wrapper or target.anytime else target.success_exit_codes,
            output_is_answer=answer is not None and answer.output,
            numeric_answers=answer_form(answer),
            pipe_size=pipe_size(len(place.slots)),
            report_interval=len(place.slots) / _REPORTS_A_SECOND,
        )
        self.pool = Pool(setup, place.slots, [name for name, text in target.env.items() if "{slot}" in text])

    @abstractmethod
    async def check(self) -> None:
        """Raise InputError if no run could start."""

    @abstractmethod
    def _order(self, request: RunRequest, limits: Limits) -> Order: ...

    @abstractmethod
    def _refusal(self, outcome: Outcome) -> Exception: ...

    def _interpret(self, outcome: Outcome) -> Outcome:
        """Turn `Outcome.returned` into the fields that are judged."""
        return outcome

    async def run(self, request: RunRequest) -> RunResult:
        order = self._order(request, run_limits(self._spec, request.captime))
        with self.pool.slot() as slot:
            return await self._measure(
                request, order._replace(inspect=True) if request.inspect else order, slot
            )

    def cpu_in_flight(self) -> float:
        return self.pool.cpu_in_flight()

    async def close(self) -> None:
        await self.pool.close()

    def _refutes_guess(self, request: RunRequest, outcome: Outcome) -> bool:
        """Whether an irace runner's cost, which was taken for a time, is none."""
        target = self._target
        if not target.wrapper or target.measure_guessed_for != request.values:
            return False
        text = outcome.matches[0] if target.wrapper_style == "irace" and outcome.exit_code == 0 else None
        return text is not None and request.captime >= target.cutoff and is_no_time(text, target.cutoff)

    async def _measure(self, request: RunRequest, order: Order, slot: int) -> RunResult:
        """An attempt that starved is thrown away, and costs nothing."""
        starved, retries, wasted = 0, self._target.retries, 0.0
        while True:
            outcome = await self.pool.run(order, slot)
            if outcome.unusable:
                raise self._refusal(outcome)
            result = self._results.result(request, self._interpret(outcome))
            if result.status is Status.CRASH and retries:
                retries, wasted = retries - 1, wasted + result.cpu + result.overhead
                continue
            if wasted:
                result = replace(result, overhead=result.overhead + wasted)
            if self._refutes_guess(request, outcome):
                result = replace(result, warning=WRONG_GUESS)
            if not self._starvation.decided(order, outcome, result):
                self._starvation.note_fair_run()
                return replace(result, starved=starved) if starved else result
            if not self._starvation.should_repeat(starved + 1, result):
                return replace(result, starved=starved, doubtful=True)
            starved += 1
            if result.warning:
                self._results.warn(result.warning, result.warning)
