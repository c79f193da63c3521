"""The tuner's side of the supervisors: one for each run in flight, kept for the next."""

import contextlib
import os
import signal
import socket
import subprocess
import sys

import anyio

from aparamils.errors import TargetError
from aparamils.targets.supervisor import python_arguments
from aparamils.targets.supervisor.messages import Channel, Order, Outcome, Setup, frame
from aparamils.targets.supervisor.scratch import remove_scratch

_PATIENCE = 0.6  # a dismissed supervisor that needs longer finishes by itself


class Supervisor:
    def __init__(self, setup: Setup) -> None:
        self.cpu = 0.0
        """What the current run has used so far."""
        ours, theirs = socket.socketpair()
        # Its own session keeps it alive when the tuner's whole process group is killed.
        command = [sys.executable, "-I", "-S", "-X", f"utf8={sys.flags.utf8_mode}", *python_arguments("main")]
        with theirs:
            try:
                self._process = subprocess.Popen(
                    command, stdin=theirs.fileno(), stdout=subprocess.DEVNULL, start_new_session=True
                )
            except OSError:
                ours.close()
                raise
        ours.setblocking(False)
        self._channel = Channel(ours)
        self._unsent = frame(tuple(setup))

    async def run(self, order: Order) -> Outcome:
        """Raises EOFError or ConnectionError if the supervisor dies."""
        channel = self._channel
        data, self._unsent = memoryview(self._unsent + frame(tuple(order))), b""
        while data:
            try:
                data = data[channel.socket.send(data, getattr(socket, "MSG_NOSIGNAL", 0)) :]
            except BlockingIOError:
                await anyio.wait_writable(channel.socket)
        while True:
            await self._read()
            while (message := channel.take()) is not None:
                if isinstance(message, tuple):
                    self.cpu = 0.0
                    return Outcome(*message)
                self.cpu = message

    def dismiss(self) -> None:
        """Unlike closing, this works even if a fork of this process holds a copy of the socket."""
        with contextlib.suppress(OSError):
            self._channel.socket.shutdown(socket.SHUT_WR)

    async def close(self) -> None:
        """End the supervisor and all that it started."""
        self.dismiss()
        try:
            with anyio.move_on_after(_PATIENCE, shield=True):
                with contextlib.suppress(EOFError):
                    while True:
                        await self._read()
                while self._process.poll() is None:
                    await anyio.sleep(0.001)
        finally:
            self._channel.socket.close()

    def kill_leftovers(self) -> None:
        """After the supervisor was killed. Until it is reaped, nobody else can have its session's id."""
        import psutil

        leftovers = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                if os.getsid(process.pid) == self._process.pid:
                    leftovers += [process, *process.children(recursive=True)]
        for process in leftovers:
            with contextlib.suppress(psutil.Error):
                process.send_signal(signal.SIGKILL)

    async def _read(self) -> None:
        await anyio.wait_readable(self._channel.socket)
        with contextlib.suppress(BlockingIOError):
            self._channel.fill()


class Pool:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._idle: list[Supervisor] = []
        self._busy: set[Supervisor] = set()

    def hire_ahead(self, count: int) -> None:
        """Let supervisors start up while the tuner does."""
        for _ in range(count):
            self._idle.append(self._hire())

    async def run(self, order: Order) -> Outcome:
        # One death may be somebody else's doing, and must not be cached against the configuration.
        outcome = await self._attempt(order) or await self._attempt(order)
        return outcome or Outcome(error="its supervisor was killed")

    def cpu_in_flight(self) -> float:
        return sum(supervisor.cpu for supervisor in self._busy)

    async def close(self) -> None:
        for supervisor in [*self._idle, *self._busy]:
            supervisor.dismiss()
        while self._idle:
            await self._idle.pop().close()

    async def _attempt(self, order: Order) -> Outcome | None:
        supervisor = self._idle.pop() if self._idle else self._hire()
        self._busy.add(supervisor)
        try:
            outcome = await supervisor.run(order)
        except (EOFError, ConnectionError):
            supervisor.kill_leftovers()
            await supervisor.close()
            if order.scratch:
                remove_scratch(order.scratch)
            return None
        except BaseException:
            await supervisor.close()
            raise
        finally:
            self._busy.remove(supervisor)
        self._idle.append(supervisor)
        return outcome

    def _hire(self) -> Supervisor:
        try:
            return Supervisor(self._setup)
        except OSError as error:
            raise TargetError(
                f"cannot start a worker: {error.strerror}",
                "Use fewer workers, or raise the limits on processes and open files (ulimit -u, ulimit -n).",
            ) from None
