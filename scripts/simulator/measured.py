"""A landscape that replays real runs of every configuration of a small space."""

import csv
import gzip
import math
import statistics
from collections.abc import Mapping
from pathlib import Path

from aparamils.runs.records import Instance
from aparamils.space.configuration import Value, spell
from aparamils.space.space import Space
from simulator.landscape import luck, simulated_scenario

Levels = tuple[int, ...]


class MeasuredLandscape:
    """The table has one run for each configuration and instance, which cannot show how runs vary by seed.

    So a seed picks that run half of the time, and otherwise the run of a configuration one grid step away.
    Search steps stand for time, as they are exact, and the table's step limit stands for the cutoff.
    """

    def __init__(self, space: Space, table: Path, cutoff: float) -> None:
        """`table`: gzipped CSV with a column for each parameter, then instance, steps and solved."""
        self._cutoff = cutoff
        self._levels = {p.name: {spell(value): k for k, value in enumerate(p.grid)} for p in space.parameters}
        with gzip.open(table, "rt", newline="") as file:
            rows = list(csv.DictReader(file))
        limit = max(int(row["steps"]) for row in rows)
        self._seconds = {
            (self._locate(row), row["instance"]): cutoff * int(row["steps"]) / limit
            if int(row["solved"])
            else math.inf
            for row in rows
        }
        self.scenario = simulated_scenario(space, len({row["instance"] for row in rows}), cutoff=cutoff)

    def outcome(self, values: Mapping[str, Value], instance: Instance, seed: int) -> tuple[float, None]:
        levels = self._locate(values)
        runs = self._runs(levels, instance)
        return runs[int(luck(levels, instance.name, seed) * len(runs))], None

    def true_cost(self, values: Mapping[str, Value]) -> float:
        levels, penalty = self._locate(values), 10 * self._cutoff
        return statistics.fmean(
            statistics.fmean(min(seconds, penalty) for seconds in self._runs(levels, instance))
            for instance in self.scenario.train.instances
        )

    def _locate(self, values: Mapping[str, Value]) -> Levels:
        return tuple(levels[spell(values[name])] for name, levels in self._levels.items())

    def _runs(self, levels: Levels, instance: Instance) -> list[float]:
        steps = (
            (*levels[:k], level + step, *levels[k + 1 :])
            for k, level in enumerate(levels)
            for step in (-1, 1)
        )
        nearby = [
            self._seconds[step, instance.name] for step in steps if (step, instance.name) in self._seconds
        ]
        return nearby + [self._seconds[levels, instance.name]] * len(nearby)
