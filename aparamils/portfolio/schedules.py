"""Finds the time slices, on one core or several, that solve a weighted set of instances at least cost."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Slice = tuple[int, float]
"""A member, by its column, and its seconds."""
Core = tuple[Slice, ...]
"""Short slices, the shortest first, and then the main member, whose slice is the rest of the time."""
Schedule = tuple[Core, ...]

_LEAST_GAIN = 0.005
"""The share of the cost that a further slice has to save."""
_BLUR = 2.0
_MOST_SLICES = 8
_MOST_LENGTHS = 24


class Clock(NamedTuple):
    """The time that there is, and what a finishing time costs.

    Without a limit the "times" are qualities: a core has one member, and the best of the cores counts.
    """

    limit: float = math.inf
    penalty: float = math.inf
    is_geometric: bool = False

    @property
    def is_timed(self) -> bool:
        return math.isfinite(self.limit)

    def cost(self, seconds: Floats) -> Floats:
        costs = np.where(seconds <= self.limit, seconds, self.penalty)
        if not self.is_geometric:
            return costs
        logarithms: Floats = np.log(np.maximum(np.abs(costs), 1e-6))
        return np.where(costs < 0, -logarithms, logarithms)  # a maximised quality is negative

    def blurred(self, times: Floats) -> Floats:
        """Each sample also at half and at twice its time, so that no slice is cut to fit one run."""
        return np.concatenate([times, times * _BLUR, times / _BLUR]) if self.is_timed else times

    def least_gain(self, cost: float, share: float) -> float:
        return share if self.is_geometric else share * abs(cost)


def finishing_times(times: Floats, schedule: Schedule) -> Floats:
    """When each instance is solved, or infinity. The last axis of `times` is the member."""
    finish = np.full(times.shape[:-1], np.inf)
    for core in schedule:
        start = 0.0
        for member, seconds in core:
            own = times[..., member]
            finish = np.minimum(finish, np.where(own <= seconds, start + own, np.inf))
            start += seconds
    return finish


def find_schedule(times: Floats, weights: Floats, clock: Clock, cores: int) -> Schedule:
    """Local search: each core in turn adds the slice that saves most, and then reconsiders each of them.

    `times` is by sample, instance and member, and `weights` by instance.
    """
    weights = np.tile(weights / weights.sum() / len(times), len(times))
    times = times.reshape(-1, times.shape[-1])
    schedule: list[Core] = []
    for _ in range(min(cores, times.shape[1])):
        others = finishing_times(times, tuple(schedule))
        costs = weights @ clock.cost(np.minimum(times, others[:, None]))
        costs[[core[0][0] for core in schedule]] = np.inf
        schedule.append(((int(costs.argmin()), clock.limit),))
    for index in range(len(schedule) if clock.is_timed else 0):
        others = finishing_times(times, (*schedule[:index], *schedule[index + 1 :]))
        schedule[index] = _CoreSearch(times, weights, clock, others).improve(schedule[index])
    return tuple(schedule)


def complementary(times: Floats, clock: Clock, size: int) -> list[int]:
    """At most `size` columns that together have the least virtual best cost: greedily, then by swaps."""
    costs = clock.cost(times.reshape(-1, times.shape[-1]))

    def best_with(others: list[int]) -> tuple[float, int]:
        known = costs[:, others].min(axis=1, initial=np.inf, keepdims=True)
        totals = np.minimum(costs, known).mean(axis=0)
        return float(totals.min()), int(totals.argmin())

    chosen, cost = list[int](), math.inf
    while len(chosen) < size and (found := best_with(chosen))[0] < cost:
        cost = found[0]
        chosen.append(found[1])
    for index in [*range(len(chosen))] * 2:
        if (found := best_with(chosen[:index] + chosen[index + 1 :]))[0] < cost:
            cost, chosen[index] = found
    return chosen


class _CoreSearch:
    """The slices of one core, given when the other cores finish."""

    def __init__(self, times: Floats, weights: Floats, clock: Clock, others: Floats) -> None:
        self._times, self._weights, self._clock, self._others = times, weights, clock, others
        # A coarse grid leaves room for unseen instances that take a little longer than the seen ones.
        octaves = np.log2(clock.limit / max(min(times.min(), clock.limit / 2), 1e-3))
        count = int(np.clip(np.ceil(octaves), 1, _MOST_LENGTHS))
        self._lengths = clock.limit / 2.0 ** np.arange(1, count + 1)
        self._fits = self._lengths[:, None, None] >= times.T

    def improve(self, core: Core) -> Core:
        while len(core) <= _MOST_SLICES and self._pays(longer := self._with_slice(core[:-1]), core):
            core = longer
        for old in core[:-1]:
            if old in core[:-1]:
                rest = tuple(each for each in core[:-1] if each != old)
                without, changed = self._completed(rest, core[-1][0]), self._with_slice(rest)
                core = changed if self._pays(changed, without) else without
        return core

    def _pays(self, longer: Core, shorter: Core) -> bool:
        new, old = (
            self._weights @ self._clock.cost(np.minimum(self._others, finishing_times(self._times, (core,))))
            for core in (longer, shorter)
        )
        return bool(old - new > self._clock.least_gain(float(old), _LEAST_GAIN))

    def _with_slice(self, slices: Core) -> Core:
        """The best core that has these short slices and one more. Arrays are by length, member, instance."""
        lengths, times, cost = self._lengths, self._times.T, self._clock.cost
        finish = np.tile(self._others, (len(lengths), 1))
        start, used = np.zeros(len(lengths)), 0.0
        for member, seconds in slices:
            is_before = seconds <= lengths
            own = np.where(times[member] <= seconds, used + times[member], np.inf)
            finish = np.minimum(finish, own + np.where(is_before, 0.0, lengths)[:, None])
            start += is_before * seconds
            used += seconds
        if_solved = cost(np.minimum(finish[:, None], start[:, None, None] + times))
        if_not = cost(np.minimum(finish[:, None], (used + lengths)[:, None, None] + times))
        totals = (~self._fits * self._weights) @ if_not.transpose(0, 2, 1)
        totals += ((self._fits * if_solved) @ self._weights)[:, :, None]
        totals[used + lengths >= self._clock.limit] = np.inf
        length, member, main = map(int, np.unravel_index(totals.argmin(), totals.shape))
        longer = sorted([*slices, (member, float(lengths[length]))], key=lambda each: each[1])
        return self._completed(tuple(longer) if np.isfinite(totals.min()) else slices, main)

    def _completed(self, slices: Core, main: int) -> Core:
        return (*slices, (main, self._clock.limit - sum(seconds for _, seconds in slices)))
