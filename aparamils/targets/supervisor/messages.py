"""What the tuner and a supervisor tell each other, and the socket that carries it."""

import marshal
import socket
from typing import Any, NamedTuple

LOADING_VARIABLE = "APARAMILS_LOADING_FUNCTION"
"""Set while a host imports a function's module."""

_HEADER = 8
_READ_SIZE = 1 << 16


class Setup(NamedTuple):
    """The first message: what all runs have in common."""

    tuner: int
    directory: str
    env: dict[str, str]
    patterns: tuple[str | None, ...]
    """Regular expressions whose last match in a run's output is wanted."""
    memory: int | None
    grace: float
    """Seconds between TERM and KILL."""
    portable: bool
    search_path: list[str]
    """The tuner's `sys.path`."""
    host: list[str]
    """For a function target, the command that starts its host."""
    function: str | bytes | None


class Order(NamedTuple):
    """One run."""

    cpu_limit: float
    wall_limit: float
    forgive_queueing: bool
    """Whether time spent waiting for a core is exempt from the wall limit."""
    program: str
    arguments: Any
    """A program's words, or a function's arguments."""
    scratch: str = ""
    """A folder to make before the run and to remove after it."""
    options: str | None = None
    """The text of the options file in that folder."""


class Outcome(NamedTuple):
    """What happened in a run, before anyone judges it."""

    cpu: float = 0.0
    wall: float = 0.0
    limit: str = ""
    """The limit that the run reached: "cpu", "wall", "memory" or none."""
    exit_code: int | None = None
    """Negative for a signal; None if no process ended."""
    matches: tuple[str | None, ...] = ()
    output: str = ""
    error: str = ""
    """Why a program did not start, or what a function raised."""
    value: float | None = None
    """The number that a function returned."""
    unusable: bool = False
    """Whether `error` would befall every run."""


class Return(NamedTuple):
    """A worker's account of one call of a function."""

    cpu: float
    wall: float
    value: float | None
    error: str
    total_cpu: float
    """Of the worker and the children that it has waited for, since it started."""
    max_rss: int


class Channel:
    """Whole messages of plain data over a stream socket."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self._buffer = bytearray()

    def fileno(self) -> int:
        return self.socket.fileno()

    def send(self, message: Any) -> None:
        self.socket.sendall(frame(message))

    def receive(self) -> Any:
        """Wait for the next message."""
        while (message := self.take()) is None:
            self.fill()
        return message

    def fill(self, flags: int = 0) -> None:
        """Read once. Raises EOFError when the other side has gone."""
        try:
            data = self.socket.recv(_READ_SIZE, flags)
        except ConnectionError:
            data = b""
        if not data:
            raise EOFError
        self._buffer += data

    def take(self) -> Any:
        """The next message, if all of it has been read, else None."""
        buffer = self._buffer
        end = _HEADER + int.from_bytes(buffer[:_HEADER])
        if len(buffer) < end:
            return None
        body = buffer[_HEADER:end]
        del buffer[:end]
        return marshal.loads(body)


def frame(message: Any) -> bytes:
    body = marshal.dumps(message)
    return len(body).to_bytes(_HEADER) + body
