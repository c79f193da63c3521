"""The rows on portfolios: public run-time matrices, the worlds of two families, and a large table."""

import csv
import gzip
import json
import math
import resource
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import filter as matching
from functools import partial
from statistics import fmean, geometric_mean

import numpy as np
from simulator.simulate import simulate
from simulator.worlds import World
from threadpoolctl import threadpool_limits

from aparamils.errors import InputError
from aparamils.portfolio.building import build_portfolio
from aparamils.portfolio.choice import Problem, choose
from aparamils.portfolio.features import Features
from aparamils.portfolio.portfolio import Portfolio
from aparamils.portfolio.rounds import Rounds
from aparamils.portfolio.schedules import Clock
from aparamils.portfolio.selector import FeatureTable
from aparamils.portfolio.table import own_results, tabulate
from aparamils.runs.budget import Budget
from aparamils.scenario.model import PortfolioSettings

from .jobs import run_each
from .problems import MATRICES

ASLIB = (
    *("asp-potassco", "maxsat12-pms", "cpmp-2015", "sat11-hand"),
    *("sat11-indu", "mip-2016", "qbf-2016", "maxsat-wpms-2016"),
)
_BUDGETS = (1500,)
_TEST_SEEDS = range(-8, 0)


def read_matrix(name: str, cores: int = 1) -> tuple[Problem, np.ndarray]:
    """The problem, and each instance's fold."""
    folder = MATRICES / name
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}", "Name its parent in APARAMILS_MATRICES.")

    def columns(file: str) -> dict[str, np.ndarray]:
        with gzip.open(folder / file, "rt") as text:
            header, *rows = csv.reader(text)
        return dict(
            zip(header[1:], np.array([[float(c or "nan") for c in r[1:]] for r in rows]).T, strict=True)
        )

    cutoff, about = json.loads((folder / "about.json").read_text())["cutoff"], columns("instances.csv.gz")
    times = np.column_stack(list(columns("times.csv.gz").values()))
    names = [each for each in about if each[0] == "f" and each[1:].isdigit()]
    features = FeatureTable(names, np.column_stack([about[each] for each in names]), about["feature_seconds"])
    times = np.where(np.isnan(times), np.inf, times)[None]
    return Problem(times, Clock(cutoff, 10 * cutoff), cores=cores, features=features), about["fold"]


def ten_folds(name: str, cores: int) -> tuple[float, float, float, list[str]]:
    """PAR10 of the single best, the portfolio and the virtual best, and the kind chosen in each fold."""
    problem, folds = read_matrix(name, cores)
    cost, single, portfolio, kinds = problem.clock.cost, 0.0, 0.0, []
    for fold in np.unique(folds):
        train, test = (problem.of(np.flatnonzero(rows)) for rows in (folds != fold, folds == fold))
        rule, _ = choose(train)
        single += cost(test.finish(train.fit(["single"])[0])).sum()
        portfolio += cost(test.finish(rule)).sum()
        kinds.append(rule.kind)
    return single / len(folds), portfolio / len(folds), float(cost(problem.times).min(axis=2).mean()), kinds


def matrices(names: Sequence[str], cores: int, jobs: int) -> Iterator[list[str]]:
    yield [f"Matrix, cores: {cores}", "Single best", "Portfolio", "Virtual best", "Gap closed", "Kinds"]
    gaps = []
    for name, (*costs, kinds) in run_each(partial(ten_folds, cores=cores), names, jobs).items():
        gaps.append((costs[0] - costs[1]) / (costs[0] - costs[2]))
        chosen = ", ".join(f"{kinds.count(kind)} {kind}" for kind in sorted(set(kinds)))
        yield [name, *(f"{each:,.{0 if each > 100 else 2}f}" for each in costs), f"{gaps[-1]:.0%}", chosen]
    yield ["Mean", "", "", "", f"{fmean(gaps):.1%}", ""]


class AlikeWorld(World):
    """Each value has one effect on all instances, and none fails, so a portfolio has nothing to gain."""

    def __init__(self, seed: int) -> None:
        super().__init__("families", seed)
        self._effects = [np.repeat(each[:, :1], each.shape[1], axis=1) for each in self._effects]
        self._fails = [np.zeros_like(each) for each in self._fails]


def searched_portfolio(world: World, scenario, features) -> Portfolio:
    """`features` gives those of an instance."""
    search = simulate(world, scenario, strategy=Rounds).search
    rounds = search.strategy
    tried = [*rounds.members, *(run.configuration for run in search.history.log)]
    results = own_results(search.history, tried, scenario.target.cutoff)
    table = tabulate(scenario, results, rounds.incumbent)
    rows = [Features(features(instance)) for instance in table.instances]
    return Portfolio(scenario, build_portfolio(scenario, table, rows, {}, 0.0))


def cost_of_plans(world: World, plan) -> float:
    """PAR10 on seeds that no search has used. `plan` gives an instance's configurations and seconds."""
    costs, cutoff = [], world.scenario.target.cutoff
    for instance in world.scenario.train.instances:
        steps = plan(instance)
        for seed in [0] if world.scenario.target.deterministic else _TEST_SEEDS:
            spent, cost = 0.0, 10 * cutoff
            for configuration, seconds in steps:
                if (needed := world.outcome(configuration, instance, seed)[0]) <= seconds:
                    cost = spent + needed
                    break
                spent += seconds
            costs.append(cost)
    return fmean(costs)


def world_ratio(case: tuple[str, int, float]) -> float:
    """The cost with `--portfolio 2` over that of one configuration from the same budget."""
    kind, seed, budget = case
    world = AlikeWorld(seed) if kind == "alike" else World("families", seed)
    scenario = replace(world.scenario, budget=Budget(cpu=budget))
    single = simulate(world, scenario).incumbent

    def features(instance):
        """One that tells easy instances from hard ones, as a file's size does."""
        return {} if kind == "no features" else {"size": math.exp(world._base[int(instance.name)])}

    portfolio = searched_portfolio(world, replace(scenario, portfolio=PortfolioSettings(2)), features)

    def plan(instance):
        steps = portfolio.plan(instance.name, features(instance))
        return [(step.configuration, step.seconds) for step in steps if step.configuration]

    return cost_of_plans(world, plan) / cost_of_plans(
        world, lambda _: [(single.active, scenario.target.cutoff)]
    )


def worlds(count: int, jobs: int) -> Iterator[list[str]]:
    yield ["Worlds", "CPU budget", "Cost over a single's", "Median", "Better by 5%", "Worse by 5%", "Worst"]
    for kind in ("one feature", "no features", "alike"):
        for budget in _BUDGETS:
            ratios = list(
                run_each(world_ratio, [(kind, seed, budget) for seed in range(count)], jobs).values()
            )
            better, worse = sum(each < 0.95 for each in ratios), sum(each > 1.05 for each in ratios)
            figures = (f"{each:.2f}" for each in (geometric_mean(ratios), np.median(ratios)))
            yield [kind, f"{budget} s", *figures, f"{better} of {count}", str(worse), f"{max(ratios):.2f}"]


def large_table() -> Iterator[list[str]]:
    """Each solver has a niche in a few of the features."""
    random = np.random.default_rng(0)
    values = random.lognormal(size=(1400, 140))
    logs = 4 + np.log(values[:, :8]) @ random.normal(size=(8, 30)) + random.normal(size=(1400, 30))
    times, start = np.where(logs < math.log(600), np.exp(logs), np.inf)[None], time.process_time()
    features = FeatureTable([f"f{each}" for each in range(140)], values, np.ones(1400))
    rule, _ = choose(Problem(times, Clock(600, 6000), features=features))
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    yield ["Table", "Kind", "CPU time", "Peak memory"]
    yield ["1,400 instances, 30 solvers, 140 features", rule.kind, f"{seconds:.1f} s", f"{peak:.0f} MB"]


def report(rows: Sequence[str], only: str, seeds: int, jobs: int) -> None:
    tables = {
        "size": large_table,
        "aslib": partial(matrices, matching(ASLIB, only), 1, jobs),
        "aslib-2": partial(matrices, matching(ASLIB, only), 2, jobs),
        "spear": partial(matrices, ["spear-swv"], 1, jobs),
        "families": partial(worlds, seeds, jobs),
    }
    if unknown := set(rows) - tables.keys():
        raise InputError(f"there is no row {min(unknown)} on portfolios", f"Use {', '.join(tables)}.")
    with threadpool_limits(1):
        for row in rows or tables:
            for index, cells in enumerate(tables[row]()):
                print(f"| {' | '.join(cells)} |" + f"\n{'|---' * len(cells)}|" * (index == 0), flush=True)
            print()
