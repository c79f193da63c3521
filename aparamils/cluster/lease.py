"""A local runner on a Dask worker, which lives only as long as its tuner keeps renewing it."""

import asyncio
import os
import pickle
import re
import time
from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple

import anyio
import dask.config
import psutil
from anyio.to_thread import run_sync

from aparamils.cluster.delivery import delivered, discard
from aparamils.cluster.manifest import Files, Manifest, file_difference, target_difference
from aparamils.errors import AparamilsError
from aparamils.runs.records import Runner, RunRequest, RunResult
from aparamils.scenario.model import RunSpec
from aparamils.targets.runner import open_runner

_LOOK_SECONDS = 0.1
_SHUTDOWN_SIGNAL = re.compile(r"SIG(KILL|TERM|HUP|INT)|exit status (129|130|137|143)|supervisor was killed")
_SHUTDOWN_SECONDS = 0.5
_DASK_VARIABLES = ("DASK_INTERNAL_INHERIT_CONFIG", "DASK_PARENT")


class Setup(NamedTuple):
    """What all of a tuner's workers get before their first run."""

    spec: RunSpec
    manifest: Manifest
    environment: dict[str, str]
    """The tuner's values of the variables that Dask sets for its own sake."""


class Report(NamedTuple):
    """A worker's answer to a heartbeat or a run."""

    state: Literal["opening", "ready", "ended"]
    refusal: str = ""
    """Why the worker cannot serve this tuner. A lease that ended without one may be taken up again."""
    cpu_in_flight: float = 0.0
    result: RunResult | None = None


def _nanny_variables() -> dict[str, str]:
    """What a nanny puts into its worker's environment, unless the user has set it."""
    variables = {"PYTHONHASHSEED": "6640", **dask.config.get("distributed.nanny.pre-spawn-environ")}
    return {name: str(value) for name, value in variables.items()}


def users_variables() -> dict[str, str]:
    """The tuner's own values of those. A LocalCluster's nanny writes its values into this process too."""
    at_start = psutil.Process().environ()
    values = {
        name: at_start.get(name) if os.environ.get(name) == value else os.environ.get(name)
        for name, value in _nanny_variables().items()
    }
    return {name: value for name, value in values.items() if value is not None}


class Lease:
    """One tuner's use of one worker."""

    def __init__(self, worker: Any, token: str, setup: bytes, slots: Sequence[int], seconds: float) -> None:
        self._worker = worker
        self._token = token
        self._expiry = time.monotonic() + seconds
        self._runner: Runner | None = None
        self._refusal = ""
        self._runs: dict[str, tuple[anyio.CancelScope, asyncio.Event]] = {}
        self._cancelled: set[str] = set()
        self._checked: set[tuple[str, str]] = set()
        self._settled = asyncio.Event()
        self._ended = asyncio.Event()
        self._opening = anyio.CancelScope()
        self.task = asyncio.create_task(self._serve(setup, slots))
        self._watcher = asyncio.create_task(self._watch())

    def report(self, result: RunResult | None = None) -> Report:
        if self._ended.is_set() or self._worker.status.name in ("closing", "closed"):
            return Report("ended", self._refusal)
        if self._runner is None:
            return Report("opening")
        return Report("ready", "", self._runner.cpu_in_flight(), result)

    async def renew(self, seconds: float, cancelled: Collection[str]) -> Report:
        """Returns once the cancelled runs have ended. At first it waits a little for the runner to open."""
        self._expiry = time.monotonic() + seconds
        self._cancelled.update(cancelled)  # a cancellation can overtake its task
        await self._cancel(cancelled)
        if not self._settled.is_set():
            with anyio.move_on_after(seconds / 4):
                await self._settled.wait()
        return self.report()

    async def run(self, key: str, request: RunRequest, files: Files) -> Report:
        if self._runner is None or self._ended.is_set() or key in self._cancelled:
            return self.report()
        result = None
        scope, over = self._runs[key] = anyio.CancelScope(), asyncio.Event()
        try:
            with scope:
                result = await self._run(self._runner, request, files)
        except Exception as error:
            self.end(_explain(error))
        finally:
            del self._runs[key]
            over.set()
        return self.report(result)

    def end(self, refusal: str = "") -> None:
        if not self._ended.is_set():
            self._refusal = refusal
            self._ended.set()
            self._settled.set()
            if self._runner is None:
                self._opening.cancel()

    async def _run(self, runner: Runner, request: RunRequest, files: Files) -> RunResult:
        if not self._checked.issuperset(files.items()):
            if difference := await run_sync(file_difference, files, abandon_on_cancel=True):
                raise AparamilsError(difference)
            self._checked.update(files.items())
        result = await runner.run(request)
        if result.failure and _SHUTDOWN_SIGNAL.search(result.failure.kind):
            # A batch system that ends a job signals its processes one by one. If the target merely came
            # before this worker, the crash must not reach the tuner.
            await anyio.sleep(_SHUTDOWN_SECONDS)
        return result

    async def _serve(self, pickled: bytes, slots: Sequence[int]) -> None:
        try:
            with self._opening:
                setup: Setup = pickle.loads(pickled)
                spec = delivered(setup.spec, self._worker, self._token)
                difference = await run_sync(target_difference, spec, setup.manifest, abandon_on_cancel=True)
                if difference:
                    raise AparamilsError(difference)
                environ = self._environment(setup)
                async with open_runner(spec, len(slots), slots=slots, environ=environ) as self._runner:
                    self._settled.set()
                    await self._ended.wait()
                    await self._cancel(list(self._runs))
        except Exception as error:
            self.end(_explain(error))
        finally:
            self.end()
            discard(self._worker, self._token)

    async def _watch(self) -> None:
        """Dask never interrupts a task. It marks it as cancelled when the client that wanted it has gone."""
        tasks = self._worker.state.tasks
        while self.report().state != "ended" and time.monotonic() < self._expiry:
            wanted = self._runs.keys() - self._cancelled
            if any(key not in tasks or tasks[key].state == "cancelled" for key in wanted):
                break
            await asyncio.sleep(_LOOK_SECONDS)
        self.end()

    async def _cancel(self, keys: Collection[str]) -> None:
        runs = [self._runs[key] for key in keys if key in self._runs]
        for scope, _ in runs:
            scope.cancel()
        for _, over in runs:
            await over.wait()

    def _environment(self, setup: Setup) -> dict[str, str]:
        """The nanny's settings would change a target's speed: one thread, and a malloc that trims early."""
        environ = {name: value for name, value in os.environ.items() if name not in _DASK_VARIABLES}
        for name, value in _nanny_variables().items():
            if self._worker.nanny and environ.get(name) == value:
                del environ[name]
                if name in setup.environment:
                    environ[name] = setup.environment[name]
                elif name.endswith("_NUM_THREADS"):
                    environ[name] = str(setup.spec.target.cores)
        return environ


def _explain(error: Exception) -> str:
    return str(error) if isinstance(error, AparamilsError) else f"{type(error).__name__}: {error}"
