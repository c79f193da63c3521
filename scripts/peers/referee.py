"""Holds a peer's session: runs its targets, keeps the time, and remembers its best configuration.

A peer opens a loopback connection for each one-line message, which costs far less than starting a wrapper.
Its runs are measured and capped by the same code as ours, and its clock starts once its imports are done.

    start                                    ->  ok
    run INSTANCE SEED CAPTIME p0=1 p2=0.5    ->  success|timeout|crash|memout SECONDS
    best p0=1 p2=0.5                         ->  ok
"""

import os
import signal
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import anyio
from anyio.abc import SocketAttribute, SocketStream
from anyio.streams.buffered import BufferedByteReceiveStream

from aparamils.errors import TargetError
from aparamils.runs.records import Runner, RunRequest
from aparamils.runs.tasks import first_error
from aparamils.scenario.model import Scenario
from aparamils.space.configuration import Configuration
from aparamils.targets.runner import open_runner

from .problem import decode

_MOST_START_UP = 120
_LEAST_CAPTIME = 0.001
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "LOKY_MAX_CPU_COUNT"], "1")


class Referee:
    def __init__(self, scenario: Scenario, runner: Runner, workers: int, wall: float) -> None:
        self.best = scenario.space.default
        self.runs = 0
        self.cpu = 0.0
        self.clock = anyio.CancelScope(deadline=anyio.current_time() + _MOST_START_UP)
        self._scenario, self._runner, self._wall = scenario, runner, wall
        self._slots = anyio.Semaphore(workers)

    async def serve(self, stream: SocketStream) -> None:
        async with stream:
            with suppress(anyio.BrokenResourceError, anyio.IncompleteRead):
                line = await BufferedByteReceiveStream(stream).receive_until(b"\n", 1 << 20)
                await stream.send(f"{await self._answer(*line.decode().split())}\n".encode())

    async def _answer(self, verb: str, *words: str) -> str:
        if verb == "run":
            return await self._run(int(words[0]), int(words[1]), float(words[2]), self._read(words[3:]))
        if verb == "start":
            self.clock.deadline = anyio.current_time() + self._wall
        elif verb == "best":
            self.best = self._read(words)
        return "ok"

    def _read(self, words: Sequence[str]) -> Configuration:
        return decode(self._scenario.space, dict(word.split("=") for word in words))

    async def _run(self, instance: int, seed: int, captime: float, configuration: Configuration) -> str:
        scenario = self._scenario
        if not scenario.space.allows(configuration.assignment):
            return "crash 0"
        captime = min(max(captime, _LEAST_CAPTIME), scenario.target.cutoff)
        # Some solvers refuse the seeds near 2^31 that peers draw.
        request = RunRequest(configuration.active, scenario.train.instances[instance], seed % 10**9, captime)
        async with self._slots:
            result = await self._runner.run(request)
        self.runs += 1
        self.cpu += result.cpu
        return f"{result.status} {result.runtime}"


async def hold_session(
    scenario: Scenario, command: Callable[[Path], list[str]], *, workers: int, wall: float
) -> Referee:
    """`command` writes the peer's input into a fresh folder, and gives the call that starts it there."""
    with TemporaryDirectory() as folder, first_error():
        log = Path(folder, "log")
        async with (
            open_runner(scenario.spec, workers) as runner,
            await anyio.create_tcp_listener(local_host="127.0.0.1") as listener,
            anyio.create_task_group() as tasks,
        ):
            referee = Referee(scenario, runner, workers, wall)
            tasks.start_soon(listener.serve, referee.serve)
            port = listener.extra(SocketAttribute.local_port)
            status = await _supervise([*command(Path(folder)), str(port)], log, referee.clock)
            tasks.cancel_scope.cancel()
        if status or not referee.runs:
            raise TargetError(f"the peer failed or ran nothing:\n{log.read_text(errors='replace')[-3000:]}")
    return referee


async def _supervise(command: list[str], log: Path, clock: anyio.CancelScope) -> int:
    """The peer's exit status, or 0 if it was cut off. Its whole process group ends either way."""
    with log.open("wb") as output:
        peer = await anyio.open_process(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            cwd=log.parent,
            env={**os.environ, **_ONE_THREAD, "TMPDIR": str(log.parent), "PYTHONHASHSEED": "0"},
            start_new_session=True,
        )
    try:
        with clock:
            return await peer.wait()
        return 0
    finally:
        with suppress(ProcessLookupError):
            os.killpg(peer.pid, signal.SIGKILL)
        with anyio.CancelScope(shield=True):
            await peer.wait()
