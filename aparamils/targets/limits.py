"""From a captime to the limits that a supervisor enforces."""

import math
from typing import NamedTuple

from aparamils.scenario.model import RunSpec

_WALL_ROOM = 1.0
_WRAPPER_ROOM = 2.0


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


def grace(spec: RunSpec) -> float:
    """Seconds between TERM and KILL: longer where there is a last result to print or a solver to stop."""
    return 0.5 if spec.target.anytime or spec.target.wrapper else 0.1


def _backstop(captime: float, cutoff: float) -> float:
    """A wrapper keeps its own time. It may round that up, and needs more to start and to check an answer."""
    return captime if math.isinf(captime) else math.ceil(captime) + cutoff / 2 + _WRAPPER_ROOM
