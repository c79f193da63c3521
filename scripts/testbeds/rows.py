"""The rows of the test bed's table: a group of problems, a budget and a number of workers."""

from fnmatch import fnmatch
from typing import NamedTuple

from .figures import BOUNDED_REGRET, HYPERVOLUME, REGRET, SAFETY, SPREAD, UNSOLVED, Figure
from .problems import (
    BOUNDED,
    CURVES,
    FAMILIES,
    FRONTS,
    PRUNED,
    PUBLIC,
    SOLVERS,
    SPEAR,
    TASKS,
    TERRAINS,
    WARM,
    WORLDS,
    Group,
)
from .trials import Trial

_FIRST_SEED = {"development": 0, "confirmation": 1000}


class Row(NamedTuple):
    group: Group
    figure: Figure
    unit: str
    budget: int
    workers: int
    seeds: int

    def trials(self, part: str = "development", seeds: int | None = None, only: str = "*") -> list[Trial]:
        return [
            Trial(problem, self.unit, self.budget, self.workers, _FIRST_SEED[part] + seed)
            for problem in getattr(self.group, part)
            if fnmatch(problem, only)
            for seed in range(seeds or self.seeds)
        ]

    @property
    def setting(self) -> str:
        unit = {"runs": "runs", "cpu": "CPU s", "wall": "s"}[self.unit]
        return f"{self.budget:,} {unit}, {self.workers} worker{'s' * (self.workers > 1)}"


ROWS = {
    "families": Row(FAMILIES, SAFETY, "cpu", 300, 1, 1),
    "families-4": Row(FAMILIES, SAFETY, "cpu", 300, 4, 1),
    "families-16": Row(FAMILIES, SAFETY, "cpu", 300, 16, 1),
    "families-16-wall": Row(FAMILIES, SAFETY, "wall", 60, 16, 1),
    "families-large": Row(FAMILIES, SAFETY, "cpu", 1500, 1, 1),
    **{
        kind: Row(group, UNSOLVED, "runs", 300, 1, 1)
        if kind == "unsolved"
        else Row(group, SAFETY, "cpu", 300, 1, 1)
        for kind, group in WORLDS.items()
    },
    "landscapes": Row(PUBLIC, REGRET, "runs", 100, 1, 5),
    "landscapes-16": Row(PUBLIC, REGRET, "runs", 100, 16, 5),
    "landscapes-small": Row(PUBLIC, REGRET, "runs", 30, 1, 5),
    "landscapes-large": Row(PUBLIC, REGRET, "runs", 400, 1, 3),
    "landscapes-large-64": Row(PUBLIC, REGRET, "runs", 400, 64, 3),
    "curves": Row(CURVES, REGRET, "cpu", 5200, 1, 5),
    "curves-pruned": Row(PRUNED, REGRET, "cpu", 5200 // 3, 1, 5),
    "curves-short": Row(CURVES, REGRET, "cpu", 5200 // 3, 1, 5),
    "waves": Row(PUBLIC, REGRET, "runs", 48, 24, 3),
    "fronts": Row(FRONTS, HYPERVOLUME, "runs", 200, 1, 10),
    "fronts-16": Row(FRONTS, HYPERVOLUME, "runs", 200, 16, 3),
    "constraints": Row(BOUNDED, BOUNDED_REGRET, "runs", 200, 1, 10),
    "constraints-16": Row(BOUNDED, BOUNDED_REGRET, "runs", 200, 16, 3),
    "tasks": Row(TASKS, REGRET, "runs", 300, 1, 5),
    "tasks-large-16": Row(TASKS, REGRET, "runs", 1500, 16, 3),
    "solvers": Row(SOLVERS, SPREAD, "wall", 60, 2, 10),
    "solvers-small": Row(SOLVERS, SPREAD, "wall", 15, 2, 5),
    "solvers-warm": Row(WARM, SPREAD, "wall", 15, 2, 5),
    "solvers-large": Row(SOLVERS, SPREAD, "wall", 300, 2, 5),
    "solvers-16": Row(SOLVERS, SPREAD, "wall", 15, 16, 5),
    "solvers-64": Row(SOLVERS, SPREAD, "wall", 10, 64, 3),
    "spear-swv": Row(SPEAR, SPREAD, "cpu", 20_000, 2, 10),
    "terrains": Row(TERRAINS, SPREAD, "wall", 60, 2, 3),
    "terrains-small": Row(TERRAINS, SPREAD, "wall", 15, 2, 5),
}
MAIN = ["families", "landscapes", "landscapes-16", "waves", "solvers", "solvers-large"]
