"""Simulates tests whose truth is known, and prints how often the verdict is right."""

import argparse
import math
import random
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from statistics import median
from typing import NamedTuple

import numpy as np

from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.scenario.objective import Objective
from aparamils.scenario.scoring import Scorer
from aparamils.space.configuration import Configuration
from aparamils.validation.comparison import Paired, compare_groups
from aparamils.validation.effect import measure_effect, needed_units, scores, units_to_settle
from aparamils.validation.findings import SIGNIFICANCE
from aparamils.validation.gate import FEWEST_TIMED, Requirement, decide, looks
from aparamils.validation.losses import worst_instance
from aparamils.validation.subsampling import Floats

SIZES = (6, 10, 40, 100)
POPULATION = 200_000
TRAINING_RUNS = 100
"""Of each configuration. A failure among them warns the test, as it does in a session."""

OBJECTIVES = {
    "PAR10": Objective(),
    "adj_mean": Objective(statistic="adj_mean"),
    "geomean": Objective(statistic="geomean"),
    "median": Objective(statistic="median"),
    "q90": Objective(statistic="q90"),
    "quality": Objective(measure="quality"),
}
MEAN_TIME = Scorer(Objective(), math.inf)


class World(NamedTuple):
    """The logarithm of an instance's hardness is standard normal, and `noise` is added for each run."""

    noise: Callable[[np.random.Generator, int], Floats]
    cutoff: float
    hangs: float = 0.0
    """The share of runs that time out whatever their instance and configuration."""


WORLDS = {
    "log-normal": World(lambda rng, size: rng.normal(0, 0.3, size), math.inf),
    "heavy tails": World(lambda rng, size: np.minimum(rng.exponential(1 / 1.5, size), 7), math.inf),
    "rare timeouts": World(lambda rng, size: rng.normal(0, 0.5, size), 10.0),
    "random hangs": World(lambda rng, size: rng.normal(0, 0.5, size), 100.0, 0.02),
}

# What tuning adds to the logarithm of the cost, given that of the hardness.
EFFECTS: dict[str, Callable[[np.random.Generator, Floats], Floats]] = {
    "alike": lambda rng, hardness: 0 * hardness,
    "more spread": lambda rng, hardness: rng.normal(0, 0.9, len(hardness)),
    "steeper": lambda rng, hardness: 0.4 * hardness,
    "twice as fast": lambda rng, hardness: 0 * hardness - math.log(2),
}
EQUALISED = ("more spread", "steeper")
"""These are then scaled until the objective equals the default's, so that any gain is false."""


class Tally(NamedTuple):
    better: float
    covered: float
    """The share of the intervals given that hold the truth."""
    given: float


class Table:
    """Prints Markdown row by row, and counts the figures that miss their bounds."""

    misses = 0

    def __init__(self, title: str, *heads: object) -> None:
        print(f"\n{title}\n")
        self.row(*heads)
        print("|" + "---|" * len(heads))

    def row(self, *cells: object) -> None:
        print(f"| {' | '.join(map(str, cells))} |", flush=True)

    @classmethod
    def percent(cls, share: float, tests: int = 0, most: float = 1.0) -> str:
        """A share misses `most` if it exceeds it by more than three standard errors."""
        cls.misses += bool(tests) and share > most + 3 * math.sqrt(most * (1 - most) / tests)
        return "-" if math.isnan(share) else f"{100 * share:.1f}"


def generator(*names: object) -> np.random.Generator:
    return np.random.default_rng(list(repr(names).encode()))


def draw(
    rng: np.random.Generator, scorer: Scorer, world: World, effect: str, size: int, shift: float
) -> list[Floats]:
    """The default's and the tuned costs on `size` instances."""
    hardness, both = rng.normal(0, 1, size), []
    for logs in (hardness, hardness + EFFECTS[effect](rng, hardness) + shift):
        costs = np.exp(logs + world.noise(rng, size))
        failed = (costs > world.cutoff) | (rng.random(size) < world.hangs)
        both.append(np.where(failed, scorer.failure_cost, costs))
    return both


@cache
def truth(objective: str, world: str, effect: str) -> tuple[float, float]:
    """The shift of the tuned costs' logarithms, and the true speed-up or gain."""
    scorer, equal = Scorer(OBJECTIVES[objective], WORLDS[world].cutoff), float(objective != "quality")

    def costs(shift: float) -> list[float]:
        both = draw(generator(world, effect), scorer, WORLDS[world], effect, POPULATION, shift)
        return [float(scores(scorer, each, np.ones((1, POPULATION)))[1][0]) for each in both]

    if effect == "twice as fast":
        default, tuned = costs(0.0)
        return 0.0, default / tuned if equal else default - tuned
    low, high = (-2.0, 2.0) if effect in EQUALISED else (0.0, 0.0)
    while high - low > 1e-3:
        default, tuned = costs(middle := (low + high) / 2)
        low, high = (middle, high) if tuned < default else (low, middle)
    return high, equal


def simulate(objective: str, world: str, effect: str, size: int, tests: int) -> Tally:
    rng, scorer = (
        generator(objective, world, effect, size),
        Scorer(OBJECTIVES[objective], WORLDS[world].cutoff),
    )
    shift, true = truth(objective, world, effect)
    better = covered = given = 0
    for _ in range(tests if size >= needed_units(scorer) else 0):
        a, b = draw(rng, scorer, WORLDS[world], effect, size, shift)
        has_failed = (
            np.max(draw(rng, scorer, WORLDS[world], effect, TRAINING_RUNS, shift)) >= scorer.failure_cost
        )
        found = measure_effect(scorer, a.tolist(), b.tolist(), range(size), has_failed=bool(has_failed))
        better += found.p_value < SIGNIFICANCE and found.direction > 0
        if found.interval:
            given += 1
            covered += found.interval[0] <= true <= found.interval[1]
    return Tally(better / tests, covered / given if given else math.nan, given / tests)


def verdicts(arguments: argparse.Namespace) -> None:
    title = "% called better / % of intervals that cover the truth (% of tests that give one), by instances"
    table, tests = Table(title, "Objective", "Noise", "Tuned", *SIZES), arguments.tests
    for objective in arguments.objectives:
        # A failed run has no finite quality, so there is no truth to cover.
        for world in (w for w in arguments.worlds if objective != "quality" or math.isinf(WORLDS[w].cutoff)):
            for effect in arguments.effects:
                most, cells = SIGNIFICANCE / 2 if effect == "alike" else 1.0, []
                for tally in (simulate(objective, world, effect, size, tests) for size in SIZES):
                    given = f" ({100 * tally.given:.0f})" * (0 < tally.given < 0.995)
                    cells.append(
                        f"{table.percent(tally.better, tests, most)} / {table.percent(tally.covered)}{given}"
                    )
                table.row(objective, world, effect, *cells)
    rng, scorer, gains = generator(), Scorer(Objective(), 300.0), 0
    for _ in range(tests):
        hardness = rng.normal(0, 1, 50)
        default, tuned = (np.exp(hardness + rng.normal(0, 0.3, 50)) * factor for factor in (1, 1.02))
        default[rng.permutation(50)[:10]] = scorer.failure_cost
        found = measure_effect(scorer, default.tolist(), tuned.tolist(), range(50))
        gains += found.p_value < SIGNIFICANCE and found.direction > 0
    print(
        f"\nTen timeouts in fifty removed, 2% slower elsewhere: a gain in {gains / tests:.1%} of the tests."
    )


class Case(NamedTuple):
    """A new build under 5% noise, with the most of its tests that may pass, and the most that may fail."""

    requirement: Requirement
    slowdown: float
    instances: int
    passing: float = 1.0
    failing: float = 1.0
    carriers: int | None = None
    """How many instances carry the whole slowdown, if not all do."""
    spread: float = 1.0
    """Of the logarithms of the instances' times."""

    def simulate(self, rng: np.random.Generator) -> tuple[str, int]:
        """The decision, and after how many pairs."""
        times = np.exp(rng.normal(0, self.spread, self.instances))
        slower = times.copy()
        slower[: self.carriers] *= 1 + self.slowdown * times.sum() / times[: self.carriers].sum()
        order = np.concatenate([rng.permutation(len(times)) for _ in range(math.ceil(200 / len(times)))])
        old, new = ((each[order] * rng.normal(1, 0.05, len(order))).tolist() for each in (times, slower))
        for size, share in looks(200):
            decision = decide(MEAN_TIME, self.requirement, old[:size], new[:size], share)
            if decision == "worse" or (decision == "passed" and size >= min(len(times), FEWEST_TIMED)):
                break
        return decision, size


NO_WORSE, BETTER = Requirement("no-worse", 0.05), Requirement("better")
CASES = [
    *(Case(NO_WORSE, 0.0, size, failing=0.05) for size in (1, 20, 200)),
    Case(NO_WORSE, 0.0, 20, failing=0.05, spread=2.0),
    Case(NO_WORSE, 0.05, 20, passing=SIGNIFICANCE / 2),
    *(Case(NO_WORSE, 0.1, size, passing=0.01) for size in (1, 20, 200)),
    Case(NO_WORSE, 0.1, 20, passing=0.01, carriers=1),
    Case(NO_WORSE, 0.1, 200, carriers=10),
    Case(BETTER, 0.0, 20, passing=SIGNIFICANCE / 2),
    Case(BETTER, -0.05, 20),
]


def gates(arguments: argparse.Namespace) -> None:
    title, tests = "The gate, with 5% noise, a margin of 5% and 200 pairs at most; in %", arguments.tests
    heads = "Required", "The new build", "Instances", "Passes", "Worse", "Could not tell", "Median pairs"
    table = Table(title, *heads)
    for case in CASES:
        rng = generator(case)
        decisions, sizes = zip(*(case.simulate(rng) for _ in range(tests)), strict=True)
        passed, worse, open_ = (decisions.count(each) / tests for each in ("passed", "worse", "undecided"))
        change = f"{abs(case.slowdown):.0%} {'slower' if case.slowdown > 0 else 'faster'}"
        build = (change if case.slowdown else "unchanged") + f", all of it on {case.carriers}" * bool(
            case.carriers
        )
        table.percent(1 - passed, tests, case.failing)
        figures = table.percent(passed, tests, case.passing), table.percent(worse), table.percent(open_)
        instances = f"{case.instances}{', very unequal' * (case.spread > 1)}"
        table.row(case.requirement.kind, build, instances, *figures, f"{median(sizes):.0f}")


def results(names: Iterable[str], default: Floats, tested: Floats) -> list[Paired]:
    def solved(seconds: float) -> RunResult:
        return RunResult(Status.SUCCESS, seconds, math.inf, seconds, seconds)

    rows = enumerate(zip(names, default.tolist(), tested.tolist(), strict=True))
    return [Paired(Pair(Instance(name), seed), solved(a), solved(b)) for seed, (name, a, b) in rows]


def breakdowns(arguments: argparse.Namespace) -> None:
    table = Table(
        "Parts of a test of 100 pairs; in %",
        "Figure",
        "Noise",
        "Configurations alike",
        "One part 3 times as slow",
    )
    tests = arguments.tests
    for world in ("log-normal", "heavy tails"):
        for label, instances, slow in [
            ("An instance of 20 is named", 20, 1),
            ("A group of 5 is called worse", 100, 20),
        ]:
            rng, shares = generator(world, label), []
            for factor in (1, 3):
                found = 0
                for _ in range(tests):
                    at = np.arange(100) % instances
                    a, b = (
                        np.exp(h + WORLDS[world].noise(rng, 100))
                        for h in [rng.normal(0, 1, instances)[at]] * 2
                    )
                    paired = results(map(str, at), a, b * np.where(at < slow, factor, 1))
                    if slow == 1:
                        loss = worst_instance(MEAN_TIME, paired, exact=False)
                        named = [loss.instance] if loss else []
                    else:
                        groups = compare_groups(MEAN_TIME, paired, lambda name: str(int(name) // 20))
                        named = [group.name for group in groups if group.outcome == "worse"]
                    found += bool(named) if factor == 1 else "0" in named
                shares.append(found / tests)
            table.row(label, world, table.percent(shares[0], tests, SIGNIFICANCE), table.percent(shares[1]))


def open_verdicts(name: str, rng: random.Random, tests: int) -> Iterator[tuple[float, bool | None]]:
    """For open tests on 20 instances: the true ratio, and whether the number that was given settles it."""
    from testbeds.problems import landscape

    def p_value(size: int) -> float:
        pairs = [(rng.choice(scenario.train.instances), rng.randrange(10**9)) for _ in range(size)]
        default, other = (costs(each, pairs) for each in both)
        return measure_effect(scenario.scorer, default, other, range(size)).p_value

    def costs(configuration: Configuration, pairs: list[tuple[Instance, int]]) -> list[float]:
        times = (world.outcome(configuration.active, *pair)[0] for pair in pairs)
        return [time if time < scenario.target.cutoff else scenario.scorer.failure_cost for time in times]

    world = landscape(name)
    scenario, space = world.scenario, world.scenario.space
    for _ in range(tests):
        # The best of a few neighbours stands for the result of a short search.
        near = [space.wander(space.default, 4, rng) for _ in range(6)]
        both = space.default, min(near, key=lambda each: world.true_cost(each.active))
        if both[0] != both[1] and (first := p_value(20)) >= SIGNIFICANCE:
            true, needed = [world.true_cost(each.active) for each in both], units_to_settle(20, first)
            yield max(true) / min(true), None if needed is None else p_value(needed) < SIGNIFICANCE


def settling(arguments: argparse.Namespace) -> None:
    from testbeds.problems import FAMILIES, TERRAINS

    title = "Open verdicts on 20 instances of the test bed's problems"
    table = Table(
        title, "Problems", "True difference", "Open verdicts", "% with a number", "% that it settles"
    )
    for label, group in (("terrains", TERRAINS), ("families", FAMILIES)):
        names, rng = group.confirmation, random.Random(label)
        each_one = math.ceil(arguments.tests / len(names))
        found = [verdict for name in names for verdict in open_verdicts(name, rng, each_one)]
        for size, low, high in (("under 20%", 1.0, 1.2), ("20% or more", 1.2, math.inf)):
            own = [settles for ratio, settles in found if low <= ratio < high]
            given = [settles for settles in own if settles is not None]
            shares = len(given) / (len(own) or math.nan), sum(given) / (len(given) or math.nan)
            table.row(label, size, len(own), *map(table.percent, shares))


PARTS = {"verdict": verdicts, "gate": gates, "parts": breakdowns, "settle": settling}


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/calibrate", description=__doc__)
    parser.epilog = "The exit status is 1 if an error rate clearly exceeds what the manual promises."
    parser.add_argument("--tests", type=int, default=1000, help="for each cell (1000)")
    for name, choices in (
        ("tables", PARTS),
        ("objectives", OBJECTIVES),
        ("worlds", WORLDS),
        ("effects", EFFECTS),
    ):
        parser.add_argument(f"--{name}", nargs="+", choices=list(choices), default=list(choices))
    arguments = parser.parse_args()
    for name in arguments.tables:
        PARTS[name](arguments)
    return 1 if Table.misses else 0


if __name__ == "__main__":
    sys.exit(main())
