"""The blocked list of (instance, seed) pairs of section 5.1.2."""

import random
import sys

from aparamils.runs.records import Pair
from aparamils.scenario.model import InstanceSet, Target

UNLIMITED = sys.maxsize
_SEEDS = 10**9  # some solvers refuse seeds near 2^31


class PairList:
    """Successive random permutations of the instances, drawn on demand. One seed gives one list."""

    def __init__(self, instances: InstanceSet, target: Target, seed: int | str) -> None:
        self._instances = instances.instances
        self._random = random.Random(f"pairs {seed}")
        self._fixed_seed = (-1 if target.wrapper else 0) if target.deterministic else None
        self._pairs: list[Pair] = []
        self._order: dict[int, int] = {}
        self.limit = UNLIMITED
        """How many pairs there are. One that is listed twice would be the same run, and counts once."""
        if instances.seeds is not None:
            self._pairs = list(dict.fromkeys(map(Pair, self._instances, instances.seeds)))
            self.limit = len(self._pairs)
        elif target.deterministic:
            self._instances = tuple(dict.fromkeys(self._instances))
            self.limit = len(self._instances)

    @property
    def drawn(self) -> int:
        """No pair from this index on has been handed out."""
        return len(self._pairs)

    def __getitem__(self, index: int) -> Pair:
        if index >= self.limit:
            raise IndexError(index)
        while index >= len(self._pairs):
            self._pairs.append(self._draw())
        return self._pairs[index]

    def _draw(self) -> Pair:
        # One step of a sparse Fisher-Yates shuffle, so that a million instances cost nothing up front.
        # Only random() is used, since its stream alone is promised to last across Python versions.
        size = len(self._instances)
        position = len(self._pairs) % size
        if position == 0:
            self._order.clear()
        other = position + int(self._random.random() * (size - position))
        chosen = self._order.get(other, other)
        self._order[other] = self._order.get(position, position)
        seed = 1 + int(self._random.random() * _SEEDS)
        return Pair(self._instances[chosen], seed if self._fixed_seed is None else self._fixed_seed)
