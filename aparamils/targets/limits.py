"""The limits that a supervisor enforces, and those that the system sets."""

import math
import os
import resource
from typing import NamedTuple

from aparamils.errors import InputError
from aparamils.scenario.model import RunSpec
from aparamils.targets.irace import keeps_own_bound
from aparamils.targets.supervisor.output import PIPE_SIZE
from aparamils.targets.supervisor.proc import read

_WALL_ROOM = 1.0
_WRAPPER_ROOM = 2.0
_USUAL_PIPE_PAGES = 16384
_PIPE_SHARE = 4
_OWN_FILES = 64


class Limits(NamedTuple):
    cpu: float
    wall: float
    forgive_queueing: bool


def run_limits(spec: RunSpec, captime: float) -> Limits:
    """Under a CPU captime the wall limit is always that of the full cutoff.

    A run that starts slowly or waits for the disk has not used up a small captime, and stopping it early
    would put a false bound in the cache.
    """
    target = spec.target
    if keeps_own_bound(target):
        return Limits(math.inf, target.wall_limit or math.inf, False)
    cutoff = max(target.cutoff, captime)
    if math.isinf(cutoff):
        cutoff = 10 * captime + 10
    if target.wrapper:
        cpu, full = _backstop(captime, cutoff), _backstop(cutoff, cutoff)
    elif spec.measure == "wallclock":
        return Limits(math.inf, min(captime, target.wall_limit or math.inf), False)
    else:
        cpu, full = captime, cutoff
    if target.wall_limit is not None:
        return Limits(cpu, target.wall_limit, False)
    return Limits(cpu, full + cutoff + _WALL_ROOM, True)


def step_limits(cutoff: float) -> Limits:
    """Of a build or a check. Only wall time counts, so that `make -j` may use many cores."""
    return Limits(math.inf, cutoff, True)


def pipe_size(workers: int) -> int:
    """The most bytes in one pipe, such that all slots together take a quarter of the user's allowance.

    Beyond that allowance, all the user's programs get tiny pipes (pipe(7)).
    """
    pages = min(int(read("/proc/sys/fs/pipe-user-pages-soft") or 0) or _USUAL_PIPE_PAGES, _USUAL_PIPE_PAGES)
    each = max(pages // _PIPE_SHARE // (2 * workers), 2)
    # The kernel would round up to a power of two.
    return min(os.sysconf("SC_PAGE_SIZE") << (each.bit_length() - 1), PIPE_SIZE)


def require_open_files(workers: int, each: int) -> None:
    limit, needed = resource.getrlimit(resource.RLIMIT_NOFILE)[0], workers * each + _OWN_FILES
    if limit != resource.RLIM_INFINITY and needed > limit:
        raise InputError(
            f"{workers} workers need about {needed} open files, but the limit is {limit}",
            f"Raise it with `ulimit -n {needed}` before you start, or use fewer workers.",
        )


def grace(spec: RunSpec) -> float:
    """Seconds between TERM and KILL: longer where there is a last result to print or a solver to stop."""
    return 0.5 if spec.target.anytime or spec.target.wrapper else 0.1


def _backstop(captime: float, cutoff: float) -> float:
    """A wrapper keeps its own time. It may round that up, and needs more to start and to check an answer."""
    return captime if math.isinf(captime) else math.ceil(captime) + cutoff / 2 + _WRAPPER_ROOM
