"""What the tuner, a supervisor and a function's worker tell each other. Each travels as a plain tuple."""

from typing import Any, NamedTuple

LoggerSetting = tuple[str, int, bool, bool, int | None]
"""A logger's name, level, `propagate` and `disabled`, and the lowest level of its handlers if it has any."""


class Source(NamedTuple):
    """Where a host finds the function."""

    files: list[str]
    """Of a packed function, which holds its check, build and instances too."""
    function: str
    """Without files, a "module:name"."""
    check: str
    search_path: list[str]
    log_address: str
    """The socket on which the tuner takes log records, if it has handlers for them."""
    loggers: list[LoggerSetting]
    logging_disabled: int


class Invocation(NamedTuple):
    """One call of the function: `Order.arguments`. A worker gets it together with a task."""

    config: dict[str, Any]
    instance: str | None
    seed: int
    specifics: str
    needs_cost: bool
    check_cutoff: float
    check_command: list[str]
    """If `answer.check` is a command."""
    answer_file: str
    """Where that command expects the answer."""
    preparation_cutoff: float
    """Seconds to get the instance and the build ready; 0 if there is nothing to prepare."""
    build_folder: str
    latest_file: str
    """Under `anytime`, where the last thing yielded outlasts the worker."""
    sign: float
    thresholds: dict[int, float]
    """With `sign`, the fields of a `Pruning`."""


BUILD, PREPARE, CALL, RECOVER = range(4)
"""A worker's tasks. It answers the first two with `Prepared`, and the others with `Timing` and `Returned`."""


class Prepared(NamedTuple):
    """A worker's account of untimed work before a call."""

    total_cpu: float
    error: str = ""
    unstored: str = ""
    """Why a build could not be stored for other workers."""


class Timing(NamedTuple):
    """A worker's account of a call. What it does afterwards is no part of the run."""

    cpu: float
    wall: float
    memory: int
    """Peak resident bytes; 0 if the system cannot tell them from those of earlier runs."""
    error: str
    """The class of the exception that the function raised."""
    total_cpu: float
    """Of the worker and the children that it has waited for, since it started."""
    has_sequel: bool
    """Whether the worker waits for a word, and then sends a `Sequel`."""


class Returned(NamedTuple):
    """It follows the fields of `Timing` in the same message."""

    value: float | None = None
    """NaN for a cost that is no finite number. Where no cost is needed, the number that is ignored."""
    metrics: dict[str, float] | None = None
    detail: str = ""
    """What is wrong with the cost."""
    summary: str = ""
    """What the function returned, if that is not its cost."""
    curve: tuple[tuple[int, float], ...] = ()
    is_pruned: bool = False


class Sequel(NamedTuple):
    """The untimed work after a call."""

    answer: str | None = None
    rejection: str = ""
    check_fault: str = ""
    check_status: int | None = None
    """The exit code of a check that is a command."""
    total_cpu: float = 0.0
