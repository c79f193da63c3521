"""What the tuner and a supervisor tell each other, and the socket that carries it."""

import marshal
import socket
from typing import Any, NamedTuple

ANSWER_PATTERN = 2
"""The place of the answer's pattern in `Setup.patterns`."""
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
    function: Any
    """What the host loads; None for a program."""
    cores: int = 1
    wall_matters: bool = False
    """Whether waiting for a core can change the result of a run that ends by itself."""
    success_codes: tuple[int, ...] | None = None
    """After other exit codes or a limit, no answer is read or checked. None: it always is."""
    output_is_answer: bool = False
    numeric_answers: tuple[float, tuple[str, ...]] = (0.0, ())
    """How answers are read; see `answer_text.Form`."""
    pipe_size: int = 1 << 20
    """The most bytes that one pipe may hold."""
    report_interval: float = 0.05
    """The least seconds between two reports of a run's CPU time."""


class Order(NamedTuple):
    """One run, or one step around it."""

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
    inspect: bool = False
    """Whether to fill `Outcome.stdout`."""
    env: dict[str, str | None] | None = None
    """Changes to `Setup.env`; None removes a variable."""
    stdin: str = ""
    keep_output: bool = False
    """Whether standard output also goes to a file in the scratch folder."""
    answer_file: str = ""
    sized_files: tuple[str, ...] = ()
    check: tuple[Any, ...] | None = None
    """The fields of the order that verifies this run's result."""
    measured: bool = True
    """False for a build or a check, whose time is no cost and which the target's memory limit spares."""


class Outcome(NamedTuple):
    """What happened in a run, before anyone judges it."""

    cpu: float = 0.0
    wall: float = 0.0
    limit: str = ""
    """What ended the run: "cpu", "wall", "memory", "pruning", a "pause" of machine or tuner, or nothing."""
    exit_code: int | None = None
    """Negative for a signal; None if no process ended."""
    matches: tuple[str | None, ...] = ()
    output: str = ""
    """The last lines of both streams."""
    error: str = ""
    """Why a program did not start, or what a function raised."""
    value: float | None = None
    """The number that a function returned."""
    unusable: bool = False
    """Whether `error` would befall every run."""
    margins: tuple[tuple[str, str], ...] = ()
    """The characters just before and after each match."""
    memory: int = 0
    """The peak, in bytes."""
    waited: float = 0.0
    """Seconds lost in waiting for a core."""
    stopped: bool = False
    """Whether a signal held the target still for a while."""
    output_size: int = 0
    stdout: tuple[int, str, str, str, str] | None = None
    """The size, digest, head and tail of standard output, and the end of standard error."""
    answer: str | None = None
    """The canonical text of what a function answered, or of a program's standard output."""
    file_answer: str | None = None
    file_sizes: tuple[int | None, ...] = ()
    metrics: dict[str, float] | None = None
    """Those that a function returned."""
    check: tuple[Any, ...] | None = None
    """The fields of the outcome of `Order.check`."""
    rejection: str = ""
    """Why a check refused the answer."""
    check_fault: str = ""
    """Why a check reached no decision."""
    overhead: float = 0.0
    """CPU seconds of checking and of reading answers."""
    detail: str = ""
    warning: str = ""
    returned: Any = None
    """A function's result, in a form that only its runner reads."""
    curve: tuple[tuple[int, float], ...] = ()
    """What a function yielded, at some of its steps."""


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
