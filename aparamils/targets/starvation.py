"""Whether waiting for a core, and not the configuration, decided a run's result."""

from aparamils.runs.records import RunResult, Status
from aparamils.scenario.model import RunSpec
from aparamils.targets.supervisor.messages import Order, Outcome
from aparamils.targets.template import Template

_LEAST_WAIT = 0.05
_FAIR_SHARE = 0.8
"""A run that spent this share of its time on a core, or asleep, had a fair chance."""
_MOST_REPEATS = 2
_REPEATS_ON_CREDIT = 4


def wall_matters(spec: RunSpec) -> bool:
    """Whether the wall clock can change the result of a run that ends by itself."""
    return spec.measure == "wallclock" or bool(spec.target.wrapper) or Template(spec.target).uses("cutoff")


def starved_at_limit(order: Order, outcome: Outcome) -> bool:
    if outcome.limit != "wall" or outcome.waited <= _LEAST_WAIT:
        return False
    # Where waiting takes most of the time, a small error in its estimate can use up the whole limit.
    had = outcome.wall - outcome.waited
    return had < max(_FAIR_SHARE * order.wall_limit, outcome.waited)


class Starvation:
    def __init__(self, spec: RunSpec) -> None:
        self._spec = spec
        self._wall_matters = wall_matters(spec)
        self._credit = _REPEATS_ON_CREDIT

    def decided(self, order: Order, outcome: Outcome, result: RunResult) -> bool:
        if outcome.waited <= _LEAST_WAIT:
            return False
        if outcome.limit:
            return starved_at_limit(order, outcome)
        had = outcome.wall - outcome.waited
        if not self._wall_matters or had >= _FAIR_SHARE * outcome.wall:
            return False
        if self._spec.measure == "wallclock":
            return result.status in (Status.SUCCESS, Status.TIMEOUT)
        # What is left are targets with a clock of their own, which may be a wall clock.
        limit = result.captime if self._spec.target.wrapper else self._spec.target.cutoff
        gave_up = had < _FAIR_SHARE * limit <= outcome.wall
        reported_wall = outcome.cpu + outcome.waited / 2 < result.runtime <= outcome.wall
        return gave_up or (reported_wall and self._spec.measure not in ("quality", "runlength"))

    def should_repeat(self, attempts: int, result: RunResult) -> bool:
        """On a machine that stays busy, repeating every run would only add to the load.

        A timeout is always worth it, since its penalty is far from the truth.
        """
        if attempts > _MOST_REPEATS:
            return False
        self._credit = max(self._credit - 1, -1)
        return self._credit >= 0 or (
            result.status is Status.TIMEOUT and result.captime >= self._spec.target.cutoff
        )

    def note_fair_run(self) -> None:
        self._credit = min(self._credit + 1, _REPEATS_ON_CREDIT)
