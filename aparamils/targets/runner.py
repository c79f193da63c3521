"""The runner for real targets: commands, wrappers and Python functions."""

import os
import shlex
import sys
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aparamils.errors import InputError, TargetError
from aparamils.runs.records import Failure, Runner, RunRequest, RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.targets.command import Template
from aparamils.targets.limits import Limits, grace, run_limits
from aparamils.targets.program import environment, find_program, require_program
from aparamils.targets.supervisor.messages import Order, Outcome, Setup

PORTABLE_VARIABLE = "APARAMILS_PORTABLE"
"""Set to 1, it makes Linux use the supervision that other systems get."""


@asynccontextmanager
async def open_runner(scenario: Scenario, workers: int) -> AsyncIterator[Runner]:
    """Leaving the block ends every process. Supervisors start on demand, one for each overlapping run."""
    if os.name != "posix":
        raise InputError(
            "aparamils cannot run targets on Windows, because it needs POSIX processes and signals",
            "Install it inside WSL (Windows Subsystem for Linux), or use Linux or macOS.",
        )
    if not scenario.target.directory.is_dir():
        raise InputError(
            f"the folder {scenario.target.directory} does not exist",
            "Put it back, or name the folder in which the target runs.",
            where="target.directory",
        )
    runner = ProcessRunner(scenario)
    try:
        await runner.check()
        yield runner
    finally:
        await runner.close()


class ProcessRunner:
    def __init__(self, scenario: Scenario) -> None:
        from aparamils.targets.judging import Judge
        from aparamils.targets.pool import Pool

        self._scenario = scenario
        self._target = target = scenario.target
        self._template = Template(target)
        self._judge = Judge(scenario)
        self._programs: dict[str, str] = {}
        self._pool = Pool(
            Setup(
                tuner=os.getpid(),
                directory=str(target.directory),
                env=environment(target),
                patterns=self._judge.patterns,
                memory=target.memory,
                grace=grace(scenario),
                portable=os.environ.get(PORTABLE_VARIABLE) == "1",
                search_path=[os.path.abspath(entry) for entry in sys.path],
                host=[],
                function=None,
            )
        )

    async def check(self) -> None:
        word = (self._target.command or self._target.wrapper)[0]
        if "{" not in word:
            require_program(self._target, word)

    async def run(self, request: RunRequest) -> RunResult:
        order = self._order(request, run_limits(self._scenario, request.captime))
        outcome = await self._pool.run(order)
        if outcome.unusable:
            raise TargetError(outcome.error, "Free what the machine lacks; the same command then resumes.")
        return self._result(request, order, outcome)

    def cpu_in_flight(self) -> float:
        return self._pool.cpu_in_flight()

    async def close(self) -> None:
        await self._pool.close()

    def _order(self, request: RunRequest, limits: Limits) -> Order:
        template = self._template
        folder, options = "", None
        if template.uses("params_file"):
            options = template.options(request.values)
        if options is not None or template.uses("scratch"):
            folder = os.path.join(tempfile.gettempdir(), f"aparamils-{os.urandom(8).hex()}")
        words = template.words(request, folder) or [""]
        if words[0] not in self._programs:
            self._programs[words[0]] = find_program(self._target, words[0]) or words[0]
        return Order(*limits, self._programs[words[0]], words, folder, options)

    def _result(self, request: RunRequest, order: Order, outcome: Outcome) -> RunResult:
        from aparamils.targets.judging import describe_exit

        verdict = self._judge.verdict(outcome, request.captime)
        failure = None
        if verdict.kind:
            command, folder = shlex.join(order.arguments), str(self._target.directory)
            failure = Failure(verdict.kind, command, folder, describe_exit(outcome.exit_code), outcome.output)
        cpu = verdict.runtime if verdict.reported else outcome.cpu
        return RunResult(
            verdict.status,
            verdict.runtime,
            request.captime,
            cpu,
            outcome.wall,
            verdict.value,
            verdict.answer,
            failure,
        )
