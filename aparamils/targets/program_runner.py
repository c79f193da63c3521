"""The runner for commands and wrappers."""

import os
import tempfile
from collections.abc import Awaitable, Callable
from dataclasses import replace
from hashlib import blake2b

import anyio
from anyio.lowlevel import checkpoint

from aparamils.errors import TargetError
from aparamils.runs.cache import is_stronger, serve
from aparamils.runs.records import Failure, RunRequest, RunResult, Status
from aparamils.scenario.model import Answer, RunSpec
from aparamils.scenario.placeholders import placeholders_in
from aparamils.targets.answers import answer_form
from aparamils.targets.builds import Builds
from aparamils.targets.command import repeat_line
from aparamils.targets.executable import environment, find_program, require_program
from aparamils.targets.judging import describe_exit, exit_kind
from aparamils.targets.limits import Limits, run_limits, step_limits
from aparamils.targets.starvation import starved_at_limit
from aparamils.targets.supervised import Place, SupervisedRunner
from aparamils.targets.supervisor.messages import Order, Outcome
from aparamils.targets.supervisor.scratch import OPTIONS_FILE, OUTPUT_FILE, WORK_FOLDER
from aparamils.targets.template import ProgramCall, Template

BUILD_FAILED = "the build failed"
_REMEMBERED = 50_000


class ProgramRunner(SupervisedRunner):
    def __init__(self, spec: RunSpec, place: Place) -> None:
        target = spec.target
        super().__init__(spec, place, environment(target, place.environ))
        self._template = template = Template(target)
        self._answer = answer = spec.answer or Answer()
        self._check = answer.check if isinstance(answer.check, tuple) else ()
        files = [text for text in (answer.file, *self._results.sized.values()) if text]
        used = placeholders_in([*files, *self._check])
        self._keeps_output = "output" in used or (answer.output and any(answer_form(answer)))
        self._needs_folder = self._keeps_output or any(
            key in used or template.uses(key) for key in ("scratch", "params_file")
        )
        self._has_options = "params_file" in used
        self._programs: dict[str, str] = {}
        self._builds = Builds(target, place.builds) if target.build else None
        self._shared = SharedRuns()
        if self._builds is not None and place.builds is None:
            self.pool.litter = str(self._builds.folder)
        for text in files:
            if len(place.slots) > 1 and not placeholders_in([text]) & {"scratch", "slot"}:
                self._results.warn(
                    text, f"runs at the same time may overwrite each other's {text}. Put it in {{scratch}}."
                )

    async def check(self) -> None:
        target = self._target
        main = {"target.wrapper": target.wrapper, "target.command": target.command}
        for key, words in {"target.build": target.build, **main, "answer.check": self._check}.items():
            if words and "{" not in words[0]:
                require_program(target, words, key)

    async def run(self, request: RunRequest) -> RunResult:
        with self.pool.slot() as slot:
            if self._builds is None:
                order = self._order(request, run_limits(self._spec, request.captime), slot)
                return await self._measure(request, order, slot)
            result = await self._build_and_run(self._builds, request, slot)
            return replace(result, overhead=result.overhead + self._builds.take_cpu())

    async def close(self) -> None:
        try:
            await super().close()
        finally:
            if self._builds is not None:
                self._builds.close()

    async def _build_and_run(self, builds: Builds, request: RunRequest, slot: int) -> RunResult:
        await checkpoint()  # a known failure or a shared run would otherwise never let other tasks in
        template, known = self._template, self._template.known(request)

        async def make(folder: str) -> Outcome:
            scratch = _new_folder()
            call = template.build_call(request.values, known | _paths(scratch, slot) | {"build": folder})
            order = self._step(call, self._target.build_cutoff)._replace(
                scratch=scratch, options=call.options
            )
            outcome = await self.pool.run(order, slot, repeat=False)
            if outcome.unusable:
                raise self._refusal(outcome)
            return outcome._replace(limit="pause") if starved_at_limit(order, outcome) else outcome

        async with builds.product(template.build_call(request.values, known), make) as product:
            if isinstance(product, Outcome):
                return self._failed_build(request, product)
            order = self._order(request, run_limits(self._spec, request.captime), slot, product.path)
            # A wrapper's words hold the captime, which does not make it another run.
            call = template.call(replace(request, captime=self._target.cutoff), known)
            key = repr((product.digest, call, request.instance, request.seed))
            result = await self._shared.run(key, request, lambda: self._measure(request, order, slot))
        if result.shared and result.failure:
            return replace(result, failure=replace(result.failure, command=repeat_line(self._spec, request)))
        return result

    def _failed_build(self, request: RunRequest, outcome: Outcome) -> RunResult:
        limit = "it ran out of memory" if outcome.limit == "memory" else "it reached target.build_cutoff"
        detail = outcome.error or (limit if outcome.limit else exit_kind(outcome.exit_code))
        folder, status = str(self._target.directory), describe_exit(outcome.exit_code)
        failure = Failure(
            BUILD_FAILED, repeat_line(self._spec, request), folder, status, outcome.output, detail
        )
        doubtful = outcome.limit not in ("", "memory")  # a longer build_cutoff must give it a new chance
        return RunResult(Status.CRASH, 0.0, request.captime, 0.0, 0.0, failure=failure, doubtful=doubtful)

    def _order(self, request: RunRequest, limits: Limits, slot: int = 0, build: str = "") -> Order:
        template, values = self._template, request.values
        folder = _new_folder() if self._needs_folder else ""
        known = template.known(request) | _paths(folder, slot)
        if build:
            known["build"] = build
        call = template.call(request, known)
        words = call.words or [""]
        options = template.options(values) if self._has_options else call.options
        check = None
        if self._check:
            with_output = known | {"output": f"{folder}/{OUTPUT_FILE}"}
            checking = ProgramCall(template.words(self._check, values, with_output), call.env, "", None)
            check = tuple(self._step(checking, self._answer.check_cutoff))
        return Order(
            *(
                *limits,
                self._program(words[0]),
                words,
                folder,
                options,
                request.inspect,
                call.env,
                call.stdin,
            ),
            keep_output=self._keeps_output,
            answer_file=template.text(self._answer.file, values, known) if self._answer.file else "",
            sized_files=tuple(template.text(text, values, known) for text in self._results.sized.values()),
            check=check,
        )

    def _step(self, call: ProgramCall, cutoff: float) -> Order:
        words = call.words or [""]
        return Order(*step_limits(cutoff), self._program(words[0]), words, env=call.env, measured=False)

    def _program(self, word: str) -> str:
        if word.startswith(os.sep):
            return word
        if word not in self._programs:
            self._programs[word] = find_program(self._target, word) or word
        return self._programs[word]

    def _refusal(self, outcome: Outcome) -> Exception:
        return TargetError(outcome.error, "Mend that, or use fewer workers; the same command then resumes.")


def _new_folder() -> str:
    return os.path.join(tempfile.gettempdir(), f"aparamils-{os.urandom(8).hex()}")


def _paths(folder: str, slot: int) -> dict[str, str]:
    """The placeholders that tell nothing about a run, and so are no part of its identity."""
    if not folder:
        return {"slot": str(slot)}
    names = {"scratch": WORK_FOLDER, "params_file": OPTIONS_FILE}
    return {"slot": str(slot)} | {key: f"{folder}/{name}" for key, name in names.items()}


class SharedRuns:
    def __init__(self) -> None:
        self._results: dict[bytes, RunResult] = {}
        self._running: dict[bytes, anyio.Event] = {}

    async def run(
        self, text: str, request: RunRequest, measure: Callable[[], Awaitable[RunResult]]
    ) -> RunResult:
        """`text` is equal for runs that are."""
        if request.fresh:
            return await measure()
        key = blake2b(text.encode(), digest_size=16).digest()
        while key in self._running:
            await self._running[key].wait()
        known = self._results.get(key)
        served = known and serve(known, request.captime)
        if served and (served.output or not request.inspect):
            return replace(served, shared=True, overhead=0.0, starved=0, warning="")
        self._running[key] = anyio.Event()
        try:
            result = await measure()
        finally:
            self._running.pop(key).set()
        if not result.doubtful and (known is None or is_stronger(result, known)):
            if len(self._results) >= _REMEMBERED:
                del self._results[next(iter(self._results))]
            self._results[key] = result
        return result
