"""The tuner's end of the socket to one supervisor."""

import asyncio
import contextlib
import socket
import subprocess

import anyio

from aparamils.targets.supervisor.messages import Channel, Order, Outcome, Setup, frame

PATIENCE = 0.6
"""Seconds to wait for a dismissed process. One that needs longer finishes by itself."""

_NO_SIGNAL = getattr(socket, "MSG_NOSIGNAL", 0)


class Link:
    def __init__(
        self, connection: socket.socket, setup: Setup, process: subprocess.Popen[bytes] | None
    ) -> None:
        """`process` is the supervisor, unless the fork server started it."""
        self.process = process
        self.cpu = 0.0
        """What the current run has used so far."""
        connection.setblocking(False)
        self._channel = Channel(connection)
        self._unsent = frame(tuple(setup))
        self._outcome: Outcome | None = None
        self._has_ended = False
        self._waiter: asyncio.Future[None] | None = None
        self._loop: asyncio.AbstractEventLoop | None = None
        # With asyncio the socket stays registered, which takes far less time than a wait of AnyIO's.
        with contextlib.suppress(RuntimeError):
            self._loop = asyncio.get_running_loop()
            self._loop.add_reader(connection.fileno(), self._receive)

    async def run(self, order: Order) -> Outcome:
        """Raises EOFError if the supervisor dies."""
        data, self._unsent = memoryview(self._unsent + frame(tuple(order))), b""
        while data:
            try:
                data = data[self._channel.socket.send(data, _NO_SIGNAL) :]
            except BlockingIOError:
                await anyio.wait_writable(self._channel.socket)
            except ConnectionError:
                break  # its last message may say why
        while self._outcome is None:
            if self._has_ended:
                raise EOFError
            await self._await_news()
        outcome, self._outcome = self._outcome, None
        return outcome

    def dismiss(self) -> None:
        """Unlike closing, this works even if a fork of this process holds a copy of the socket."""
        with contextlib.suppress(OSError):
            self._channel.socket.shutdown(socket.SHUT_WR)

    async def close(self) -> None:
        """End the supervisor and all that it started."""
        self.dismiss()
        try:
            with anyio.move_on_after(PATIENCE, shield=True):
                while not self._has_ended:
                    await self._await_news()
                while self.process is not None and self.process.poll() is None:
                    await anyio.sleep(0.001)
        finally:
            self._stop_listening()
            self._channel.socket.close()

    async def _await_news(self) -> None:
        if self._loop is None:
            await anyio.wait_readable(self._channel.socket)
            self._receive()
        else:
            self._waiter = self._loop.create_future()
            await self._waiter

    def _receive(self) -> None:
        try:
            self._channel.fill()
        except BlockingIOError:
            return
        except EOFError:
            self._stop_listening()
        while (message := self._channel.take()) is not None:
            if isinstance(message, tuple):
                self.cpu, self._outcome = 0.0, Outcome._make(message)
            else:
                self.cpu = message
        if (self._outcome or self._has_ended) and self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(None)

    def _stop_listening(self) -> None:
        if self._loop is not None and not self._has_ended:
            self._loop.remove_reader(self._channel.fileno())
        self._has_ended = True
