"""The runner for Python functions."""

import contextlib
import logging
import math
import os
import tempfile
from dataclasses import replace
from functools import partial

from anyio.lowlevel import checkpoint

from aparamils.errors import InputError
from aparamils.runs.records import Failure, RunRequest, RunResult, Status
from aparamils.scenario.model import Answer, RunSpec
from aparamils.scenario.packed import PackedFunction, function_name
from aparamils.space.parameter import plain
from aparamils.targets.builds import Builds
from aparamils.targets.command import repeat_line
from aparamils.targets.executable import environment, require_program
from aparamils.targets.functions.digests import Digests
from aparamils.targets.functions.fingerprint import function_identity, search_path
from aparamils.targets.functions.log_relay import logger_settings, relaying_logs
from aparamils.targets.functions.module_state import WHERE
from aparamils.targets.functions.packing import check_function, file_digest, packed
from aparamils.targets.functions.versions import require_loadable
from aparamils.targets.limits import Limits, run_limits, step_limits
from aparamils.targets.program_runner import BUILD_FAILED
from aparamils.targets.starvation import starved_at_limit
from aparamils.targets.supervised import WRONG_GUESS, Place, SupervisedRunner
from aparamils.targets.supervisor.messages import Order, Outcome
from aparamils.targets.supervisor.scratch import OPTIONS_FILE, OUTPUT_FILE, WORK_FOLDER
from aparamils.targets.supervisor.worker.inputs import MOST_HELD
from aparamils.targets.supervisor.worker.records import Invocation, Source
from aparamils.targets.template import ProgramCall, Template

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class FunctionRunner(SupervisedRunner):
    """Runs a Python function in workers, after its build if it has one."""

    def __init__(self, spec: RunSpec, place: Place) -> None:
        target = spec.target
        self._answer = answer = spec.answer or Answer()
        self._check_command = answer.check if isinstance(answer.check, tuple) else ()
        self._template = Template(target)
        # Left alone, each worker's numerical libraries would start a thread for every core.
        defaults = dict.fromkeys(_THREAD_VARIABLES, str(target.cores))
        defaults["PYTHONHASHSEED"] = "0"  # so that all workers go through a set in the same order
        with contextlib.ExitStack() as stack:
            spec = stack.enter_context(packed(spec, None))
            source = _source(spec, stack)
            super().__init__(spec, place, defaults | environment(target, place.environ), tuple(source))
            function = spec.target.function
            self._instances = function.instances if isinstance(function, PackedFunction) else {}
            self._builds: Builds | None = None
            if isinstance(build := spec.target.build_function, PackedFunction):
                assert isinstance(function, PackedFunction)
                self._build_identity = function_identity(
                    build.at(function.folder), target.directory, file_digest
                )
                self._builds = stack.enter_context(contextlib.closing(Builds(spec.target, place.builds)))
                if place.builds is None:
                    self.pool.litter = str(self._builds.folder)
            self._resources = stack.pop_all()

    async def check(self) -> None:
        if self._check_command and "{" not in self._check_command[0]:
            require_program(self._target, self._check_command, "answer.check")
        outcome = await self.pool.run(Order(math.inf, math.inf, False, "", None))
        if outcome.error:
            raise self._refusal(outcome)

    async def run(self, request: RunRequest) -> RunResult:
        if self._builds is None:
            return await super().run(request)
        await checkpoint()  # a known failure would otherwise never let other tasks in
        with self.pool.slot() as slot:
            make = partial(self._build, request, slot)
            async with self._builds.product(self._build_call(request), make) as product:
                if isinstance(product, Outcome):
                    result = self._failed_build(request, product)
                else:
                    order = self._order(request, run_limits(self._spec, request.captime), product.path)
                    result = await self._measure(request, order, slot)
        return replace(result, overhead=result.overhead + self._builds.take_cpu())

    async def close(self) -> None:
        with self._resources:
            await super().close()

    async def _measure(self, request: RunRequest, order: Order, slot: int) -> RunResult:
        result = await super()._measure(request, order._replace(inspect=request.inspect), slot)
        if request.pruning and result.status is Status.SUCCESS and not result.curve:
            self._results.warn(
                "no curve", "nothing can be pruned, since the function does not yield its cost."
            )
        has_no_cost = result.failure is not None and result.failure.kind == "no cost"
        if has_no_cost and self._target.measure_guessed_for == request.values:
            return replace(result, warning=WRONG_GUESS)
        return result

    def _interpret(self, outcome: Outcome) -> Outcome:
        target, measure = self._target, self._spec.measure
        if outcome.value is not None and measure == "runtime" and target.timed_by_default:
            self._results.warn(
                "ignored number",
                f"the function returned {outcome.value:g}, which is ignored: its CPU time is tuned. "
                'To tune that number, give objective={"measure": "quality"}; for the time, "runtime".',
            )
        is_whole_run = not outcome.limit and not outcome.error and outcome.value is not None
        if is_whole_run and not outcome.curve and target.anytime:
            self._results.warn(
                "no curve",
                "the function returns its cost, so a run that the cutoff stops has none in spite of anytime. "
                "Let it yield its cost as it goes.",
            )
        return outcome

    def _order(self, request: RunRequest, limits: Limits, build_folder: str = "") -> Order:
        target, folder, options, words = self._target, "", None, []
        if self._check_command or target.anytime:
            folder = os.path.join(tempfile.gettempdir(), f"aparamils-{os.urandom(8).hex()}")
        if self._check_command:
            names = {"scratch": WORK_FOLDER, "params_file": OPTIONS_FILE, "output": OUTPUT_FILE}
            known = self._template.known(request) | {key: f"{folder}/{name}" for key, name in names.items()}
            words = self._template.words(self._check_command, request.values, known)
            options = self._template.options(request.values)
        sign, thresholds = request.pruning or (1.0, {})
        call = Invocation(
            config={name: plain(value) for name, value in request.values.items()},
            instance=request.instance.name or None,
            seed=request.seed,
            specifics=request.instance.specifics,
            needs_cost=self._spec.measure in ("quality", "runlength"),
            check_cutoff=self._answer.check_cutoff,
            check_command=words,
            answer_file=folder and os.path.join(folder, OUTPUT_FILE),
            preparation_cutoff=target.build_cutoff if build_folder or self._instances else 0.0,
            build_folder=build_folder,
            latest_file=os.path.join(folder, "latest") if target.anytime else "",
            sign=sign,
            thresholds=dict(thresholds),
        )
        return Order(*limits, "", tuple(call), folder, options)

    def _build_call(self, request: RunRequest) -> ProgramCall:
        """Words that tell this build from others. Files among them count by their content."""
        named, (instance, specifics) = self._target.build_arguments, request.instance
        values = {name: value for name, value in request.values.items() if name in named or "config" in named}
        others = {
            "instance": self._instances.get(instance, instance),
            "specifics": specifics,
            "seed": request.seed,
        }
        inputs = [self._build_identity, values, *(value for name, value in others.items() if name in named)]
        files = [instance] * ("instance" in named) + [
            value for value in values.values() if type(value) is str
        ]
        return ProgramCall([Digests().of([repr(inputs)]), *files], {}, "", None)

    async def _build(self, request: RunRequest, slot: int, folder: str) -> Outcome:
        order = self._order(request, step_limits(self._target.build_cutoff), folder)._replace(measured=False)
        outcome = await self.pool.run(order, slot, repeat=False)
        if outcome.unusable:
            raise self._refusal(outcome)
        if outcome.detail:
            self._results.warn(
                "unstored build",
                f"what the build returns cannot be stored ({outcome.detail}). So each worker builds its own, "
                f"keeps the last {MOST_HELD}, and loses them when a run is stopped. Runs share it, so they "
                "must not change it.",
            )
        if starved_at_limit(order, outcome):
            return outcome._replace(limit="pause")
        return outcome if outcome.error else outcome._replace(exit_code=0)

    def _failed_build(self, request: RunRequest, outcome: Outcome) -> RunResult:
        call, folder = repeat_line(self._spec, request), str(self._target.directory)
        failure = Failure(BUILD_FAILED, call, folder, "none", outcome.output, outcome.error)
        doubtful = outcome.limit not in ("", "memory")  # a longer build_cutoff must give it a new chance
        return RunResult(Status.CRASH, 0.0, request.captime, 0.0, 0.0, failure=failure, doubtful=doubtful)

    def _refusal(self, outcome: Outcome) -> Exception:
        lines = "".join(f"\n    {line}" for line in outcome.output.splitlines())
        functions = filter(
            None, (self._target.function, check_function(self._spec), self._target.build_function)
        )
        if isinstance(function := self._target.function, PackedFunction) and ":" not in function.name:
            remedy = "The modules that it uses must be installed or in this folder, and import cleanly."
        else:
            remedy = 'Write "module:name" for a module that is installed or in this folder, and imports.'
        return InputError(
            f"cannot load {' and '.join(map(function_name, functions))}: {outcome.error}\n"
            f"  folder: {self._target.directory}{lines}",
            remedy,
            where=WHERE,
        )


def _source(spec: RunSpec, stack: contextlib.ExitStack) -> Source:
    function, loggers = spec.target.function, logger_settings()
    has_handlers = any(setting[-1] is not None for setting in loggers)
    logs = stack.enter_context(relaying_logs()) if has_handlers else "", loggers, logging.root.manager.disable
    if not isinstance(function, PackedFunction):
        return Source([], str(function), str(check_function(spec) or ""), [], *logs)
    require_loadable(function)
    paths = [os.path.abspath(path) for path in function.paths]
    return Source(paths, "", "", search_path(function, spec.target.directory), *logs)
