"""The runner for real targets: commands, wrappers and Python functions."""

import math
import os
import shlex
import sys
import tempfile
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aparamils.errors import InputError, TargetError
from aparamils.runs.records import Failure, Runner, RunRequest, RunResult
from aparamils.scenario.model import RunSpec
from aparamils.targets.command import Template
from aparamils.targets.cores import usable_cores
from aparamils.targets.executable import environment, find_program, require_program
from aparamils.targets.functions.pickling import (
    WHERE,
    function_arguments,
    function_name,
    function_source,
    load_error,
)
from aparamils.targets.judging import Judge, describe_exit
from aparamils.targets.limits import Limits, grace, run_limits
from aparamils.targets.pool import Pool
from aparamils.targets.supervisor import python_arguments
from aparamils.targets.supervisor.messages import LOADING_VARIABLE, Order, Outcome, Setup

PORTABLE_VARIABLE = "APARAMILS_PORTABLE"
"""Set to 1, it makes Linux use the supervision that other systems get."""

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@asynccontextmanager
async def open_runner(spec: RunSpec, workers: int) -> AsyncIterator[Runner]:
    """Leaving the block ends every process. `workers` is the number of overlapping runs to prepare for."""
    _check_surroundings(spec)
    runner = _ProgramRunner(spec) if spec.target.function is None else _FunctionRunner(spec)
    try:
        runner.pool.hire_ahead(min(workers, usable_cores()))
        await runner.check()
        yield runner
    finally:
        await runner.pool.close()


def _check_surroundings(spec: RunSpec) -> None:
    if sys.platform in ("win32", "cygwin"):
        raise InputError(
            "aparamils cannot run targets on Windows, because it needs POSIX processes and signals",
            "Install it inside WSL (Windows Subsystem for Linux), or use Linux or macOS.",
        )
    if LOADING_VARIABLE in os.environ:
        raise InputError(
            "the function's module starts tuning when a worker imports it",
            'Put the call of tune under `if __name__ == "__main__":`.',
            where=WHERE,
        )
    if not spec.target.directory.is_dir():
        raise InputError(
            f"the folder {spec.target.directory} does not exist",
            "Put it back, or name the folder in which the target runs.",
            where="target.directory",
        )


class _SupervisedRunner(ABC):
    def __init__(self, spec: RunSpec, env: dict[str, str], function: str | bytes | None = None) -> None:
        self._spec = spec
        self._target = spec.target
        self._judge = Judge(spec)
        setup = Setup(
            tuner=os.getpid(),
            directory=str(spec.target.directory),
            env=env,
            patterns=self._judge.patterns,
            memory=spec.target.memory,
            grace=grace(spec),
            portable=os.environ.get(PORTABLE_VARIABLE) == "1",
            search_path=[os.path.abspath(entry) for entry in sys.path],
            host=[sys.executable, "-P", *python_arguments("host")],
            function=function,
        )
        self.pool = Pool(setup)

    @abstractmethod
    async def check(self) -> None:
        """Raise InputError if no run could start."""

    @abstractmethod
    def _order(self, request: RunRequest, limits: Limits) -> Order: ...

    @abstractmethod
    def _describe(self, order: Order) -> str: ...

    @abstractmethod
    def _refusal(self, outcome: Outcome) -> Exception: ...

    async def run(self, request: RunRequest) -> RunResult:
        order = self._order(request, run_limits(self._spec, request.captime))
        outcome = await self.pool.run(order)
        if outcome.unusable:
            raise self._refusal(outcome)
        status, runtime, value, kind, answer, reported = self._judge.verdict(outcome, request.captime)
        failure = None
        if kind:
            folder, exit_status = str(self._target.directory), describe_exit(outcome.exit_code)
            failure = Failure(kind, self._describe(order), folder, exit_status, outcome.output)
        cpu = runtime if reported else outcome.cpu
        captime = self._judge.proven_captime(outcome, request.captime)
        return RunResult(status, runtime, captime, cpu, outcome.wall, value, answer, failure)

    def cpu_in_flight(self) -> float:
        return self.pool.cpu_in_flight()


class _ProgramRunner(_SupervisedRunner):
    def __init__(self, spec: RunSpec) -> None:
        super().__init__(spec, environment(spec.target))
        self._template = Template(spec.target)
        self._programs: dict[str, str] = {}

    async def check(self) -> None:
        word = (self._target.command or self._target.wrapper)[0]
        if "{" not in word:
            require_program(self._target, word)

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

    def _describe(self, order: Order) -> str:
        return shlex.join(order.arguments)

    def _refusal(self, outcome: Outcome) -> Exception:
        return TargetError(outcome.error, "Mend that, or use fewer workers; the same command then resumes.")


class _FunctionRunner(_SupervisedRunner):
    def __init__(self, spec: RunSpec) -> None:
        target = spec.target
        # Left alone, each worker's numerical libraries would start a thread for every core.
        threads = dict.fromkeys(_THREAD_VARIABLES, str(target.cores))
        super().__init__(spec, threads | environment(target), function_source(target))

    async def check(self) -> None:
        outcome = await self.pool.run(Order(math.inf, math.inf, False, "", None))
        if outcome.error:
            raise self._refusal(outcome)

    def _order(self, request: RunRequest, limits: Limits) -> Order:
        return Order(*limits, "", function_arguments(request))

    def _describe(self, order: Order) -> str:
        return f"{function_name(self._target)}{order.arguments!r}"

    def _refusal(self, outcome: Outcome) -> Exception:
        return load_error(self._target, outcome.error, outcome.output)
