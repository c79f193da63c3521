"""The runner for Python functions."""

import contextlib
import logging
import math
import os
import tempfile

from aparamils.errors import InputError
from aparamils.runs.records import RunRequest
from aparamils.scenario.model import Answer, RunSpec
from aparamils.scenario.packed import PackedFunction, function_name
from aparamils.space.parameter import plain
from aparamils.targets.executable import environment, require_program
from aparamils.targets.functions.fingerprint import search_path
from aparamils.targets.functions.log_relay import logger_settings, relaying_logs
from aparamils.targets.functions.module_state import WHERE
from aparamils.targets.functions.packing import check_function, packed
from aparamils.targets.functions.versions import require_loadable
from aparamils.targets.limits import Limits
from aparamils.targets.supervised import Place, SupervisedRunner
from aparamils.targets.supervisor.messages import Order, Outcome
from aparamils.targets.supervisor.scratch import OPTIONS_FILE, OUTPUT_FILE, WORK_FOLDER
from aparamils.targets.supervisor.worker.records import Call, Source
from aparamils.targets.template import Template

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class FunctionRunner(SupervisedRunner):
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
            self._resources = stack.pop_all()

    async def check(self) -> None:
        if self._check_command and "{" not in self._check_command[0]:
            require_program(self._target, self._check_command, "answer.check")
        outcome = await self.pool.run(Order(math.inf, math.inf, False, "", None))
        if outcome.error:
            raise self._refusal(outcome)

    async def close(self) -> None:
        with self._resources:
            await super().close()

    def _order(self, request: RunRequest, limits: Limits) -> Order:
        folder, options, words = "", None, []
        if self._check_command:
            folder = os.path.join(tempfile.gettempdir(), f"aparamils-{os.urandom(8).hex()}")
            names = {"scratch": WORK_FOLDER, "params_file": OPTIONS_FILE, "output": OUTPUT_FILE}
            known = self._template.known(request) | {key: f"{folder}/{name}" for key, name in names.items()}
            words = self._template.words(self._check_command, request.values, known)
            options = self._template.options(request.values)
        call = Call(
            config={name: plain(value) for name, value in request.values.items()},
            instance=request.instance.name or None,
            seed=request.seed,
            specifics=request.instance.specifics,
            needs_cost=self._spec.measure in ("quality", "runlength"),
            check_cutoff=self._answer.check_cutoff,
            check_command=words,
            answer_file=folder and os.path.join(folder, OUTPUT_FILE),
        )
        return Order(*limits, "", tuple(call), folder, options)

    def _refusal(self, outcome: Outcome) -> Exception:
        lines = "".join(f"\n    {line}" for line in outcome.output.splitlines())
        functions = filter(None, (self._target.function, check_function(self._spec)))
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
