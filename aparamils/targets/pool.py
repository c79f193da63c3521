"""The worker slots. Each has a supervisor, which is started for its first run and kept for the next."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence

import anyio

from aparamils.errors import TargetError
from aparamils.targets.cores import usable_cores
from aparamils.targets.link import PATIENCE, Link
from aparamils.targets.supervisor import python_arguments
from aparamils.targets.supervisor.messages import Order, Outcome, Setup
from aparamils.targets.supervisor.scratch import remove_scratch

_MOST_PAUSES = 20
_REMEDY = "Use fewer workers, or raise the limits on processes and open files (ulimit -u, ulimit -n)."


class Pool:
    def __init__(self, setup: Setup, slots: Sequence[int], slot_variables: Sequence[str]) -> None:
        """`slot_variables` are those of the environment that hold `{slot}`."""
        self.litter = ""
        """A temporary folder to remove even if the tuner is killed."""
        self._setup = setup
        self._slot_variables = slot_variables
        self._free = list(reversed(slots))
        self._next_slot = max(slots) + 1
        self._links: dict[int, Link] = {}
        self._server: tuple[subprocess.Popen[bytes], socket.socket] | None = None

    def start(self) -> None:
        """Let the first supervisors start up while the tuner does."""
        for slot in self._free[-usable_cores() :]:
            self._link(slot)

    @contextlib.contextmanager
    def slot(self) -> Iterator[int]:
        """A number that no other run has meanwhile."""
        if not self._free:
            self._free.append(self._next_slot)
            self._next_slot += 1
        slot = self._free.pop()
        try:
            yield slot
        finally:
            self._free.append(slot)

    async def run(self, order: Order, slot: int | None = None, *, repeat: bool = True) -> Outcome:
        """A run that was disturbed from outside is done again or, without `repeat`, ends in a "pause"."""
        if slot is None:
            with self.slot() as slot:
                return await self.run(order, slot, repeat=repeat)
        is_first = True
        for _ in range(_MOST_PAUSES):
            outcome = await self._attempt(order, slot)
            if outcome is None and not repeat:
                return Outcome(limit="pause", error="its supervisor was killed")
            if outcome is not None and not (repeat and (outcome.limit == "pause" or outcome.stopped)):
                return outcome
            # Once, a death or a stop may be somebody else's doing. Twice, it is the target's.
            if outcome is None or outcome.limit != "pause":
                if not is_first:
                    return outcome or Outcome(error="its supervisor was killed")
                is_first = False
        raise TargetError(
            f"a run was suspended {_MOST_PAUSES} times in a row, so its time cannot be measured",
            "Stop what keeps suspending aparamils, such as cpulimit; the same command then resumes.",
        )

    def cpu_in_flight(self) -> float:
        return sum(link.cpu for link in self._links.values())

    async def close(self) -> None:
        for link in self._links.values():
            link.dismiss()
        while self._links:
            await self._links.popitem()[1].close()
        if self._server is not None:
            (process, control), self._server = self._server, None
            with control, contextlib.suppress(OSError):
                control.shutdown(socket.SHUT_WR)
            with anyio.move_on_after(PATIENCE, shield=True):
                while process.poll() is None:
                    await anyio.sleep(0.001)

    async def _attempt(self, order: Order, slot: int) -> Outcome | None:
        """None if the supervisor died."""
        link = self._links.get(slot) or self._link(slot)
        try:
            return await link.run(order)
        except BaseException as error:
            self._links.pop(slot, None)
            has_died = isinstance(error, EOFError)
            if has_died and link.process is not None:
                _kill_session(link.process.pid)
            await link.close()
            if not has_died:
                raise
        if order.scratch:
            remove_scratch(order.scratch)
        return None

    def _link(self, slot: int) -> Link:
        env = self._setup.env
        env = env | {name: env[name].replace("{slot}", str(slot)) for name in self._slot_variables}
        process = None
        try:
            ours, theirs = socket.socketpair()
            with theirs, contextlib.ExitStack() as undo:
                undo.callback(ours.close)
                if self._setup.portable:
                    process = _start("main", theirs)
                else:
                    socket.send_fds(self._server_socket(), [b"s"], [theirs.fileno()])
                undo.pop_all()
        except OSError as error:
            raise TargetError(f"cannot start a worker: {error.strerror}", _REMEDY) from None
        self._links[slot] = Link(ours, self._setup._replace(env=env), process)
        return self._links[slot]

    def _server_socket(self) -> socket.socket:
        if self._server is not None and self._server[0].poll() is not None:
            self._server[1].close()
            self._server = None
        if self._server is None:
            modules = [] if self._setup.function is None else ["calls"]
            ours, theirs = socket.socketpair()
            with theirs:
                self._server = _start("server", theirs, str(os.getpid()), self.litter, *modules), ours
        return self._server[1]


def _start(module: str, connection: socket.socket, *arguments: str) -> subprocess.Popen[bytes]:
    """A session of its own keeps it alive when the tuner's whole process group is killed."""
    command = [
        sys.executable,
        "-I",
        "-S",
        "-X",
        f"utf8={sys.flags.utf8_mode}",
        *python_arguments(module, *arguments),
    ]
    return subprocess.Popen(
        command, stdin=connection.fileno(), stdout=subprocess.DEVNULL, start_new_session=True
    )


def _kill_session(leader: int) -> None:
    """After a supervisor was killed. Until it is reaped, nobody else can have its session's id."""
    import psutil

    leftovers = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if os.getsid(process.pid) == leader:
                leftovers += [process, *process.children(recursive=True)]
    for process in leftovers:
        with contextlib.suppress(psutil.Error):
            process.send_signal(signal.SIGKILL)
