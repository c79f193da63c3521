"""The run history as arrays over the first pairs, which is how races and the incumbent read it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aparamils.runs.history import Job
from aparamils.runs.records import Instance, Pair, Status
from aparamils.search.guided.arrays import Bools, Floats
from aparamils.search.strategy import Context
from aparamils.space.configuration import Configuration

_MOST_ROWS = 512


class Row(NamedTuple):
    """A configuration's costs by pair. NaN stands for no run, and a capped run gives a lower bound."""

    costs: Floats
    complete: Bools
    failed: Bools
    seen: set[Pair]


class Costs:
    """A `Row` for each configuration. The rows are a cache, and are made from the history on demand."""

    def __init__(self, context: Context, ceilings: Mapping[Instance, float]) -> None:
        """No run on an instance costs more than its ceiling, which is what a portfolio already achieves."""
        self._context, self.ceilings = context, ceilings
        self._is_time = context.scorer.timed and context.scorer.sign > 0
        self.pairs: list[Pair] = []
        self.index: dict[Pair, int] = {}
        self.rows: dict[Configuration, Row] = {}
        self.reserve(1)

    def reserve(self, count: int) -> None:
        if count > len(self.pairs):
            self.pairs = [
                self._context.pairs[k] for k in range(min(max(2 * count, 64), self._context.max_runs))
            ]
            self.index, self.rows = {pair: k for k, pair in enumerate(self.pairs)}, {}

    def __getitem__(self, configuration: Configuration) -> Row:
        if (row := self.rows.pop(configuration, None)) is None:
            size = len(self.pairs)
            row = Row(np.full(size, np.nan), np.zeros(size, bool), np.zeros(size, bool), set())
        if len(self.rows) >= _MOST_ROWS:
            del self.rows[next(iter(self.rows))]
        self.rows[configuration] = row
        if len(results := self._context.history.results(configuration)) > len(row.seen):
            for pair in results.keys() - row.seen:
                self.update(configuration, pair)
        return row

    def update(self, configuration: Configuration, pair: Pair) -> None:
        context, ceiling = self._context, self.ceilings.get(pair.instance, math.inf)
        if (row := self.rows.get(configuration)) is None or not (
            result := context.result(configuration, pair)
        ):
            return
        row.seen.add(pair)
        if (k := self.index.get(pair)) is not None:
            is_capped = context.is_capped(result)
            cost = context.scorer.cost(result, pair.instance)
            if is_capped:
                cost = result.captime if self._is_time and result.status is Status.TIMEOUT else math.nan
            row.costs[k], row.complete[k] = min(cost, ceiling), not is_capped or cost >= ceiling
            row.failed[k] = not is_capped and not context.scorer.solved(result) and cost <= ceiling

    def job(self, configuration: Configuration, pair: Pair, seconds: float = math.inf, chain: int = 0) -> Job:
        scorer = self._context.scorer
        ceiling = self.ceilings.get(pair.instance, math.inf) if self._is_time else math.inf
        return Job(configuration, pair, float(min(max(min(seconds, ceiling), 1e-3), scorer.cutoff)), chain)
