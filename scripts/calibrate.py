"""Simulates tests whose truth is known, and prints how often the verdict is right."""

import argparse
import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aparamils.scenario.objective import Objective
from aparamils.scenario.scoring import Scorer
from aparamils.validation.effect import measure_effect
from aparamils.validation.findings import SIGNIFICANCE
from aparamils.validation.subsampling import Floats

SIZES = (6, 10, 30, 100)
LEAST_COVERAGE, MOST_FALSE_CALLS = 0.93, 0.06
POPULATION = 400_000

OBJECTIVES = {
    "PAR10": Objective(),
    "median": Objective(statistic="median"),
    "geomean": Objective(statistic="geomean"),
    "q90": Objective(statistic="q90"),
    "quality": Objective(measure="quality"),
}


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
    "equal": lambda rng, hardness: 0 * hardness,
    "2 times": lambda rng, hardness: 0 * hardness - math.log(2),
    "10 times": lambda rng, hardness: 0 * hardness - math.log(10),
    "uneven": lambda rng, hardness: rng.normal(-math.log(2), 0.7, len(hardness)),
    "most on hard": lambda rng, hardness: -0.7 - 0.4 * hardness,
    "more spread": lambda rng, hardness: rng.normal(-(0.9**2) / 2, 0.9, len(hardness)),
}


class Tally(NamedTuple):
    covered: float
    """The share of the intervals given that hold the truth."""
    given: float
    different: float


def draw(rng: np.random.Generator, scorer: Scorer, world: World, effect: str, size: int) -> list[list[float]]:
    """The default's and the tuned costs on `size` instances."""
    hardness = rng.normal(0, 1, size)
    both = []
    for logs in (hardness, hardness + EFFECTS[effect](rng, hardness)):
        costs = np.exp(logs + world.noise(rng, size))
        failed = (costs > world.cutoff) | (rng.random(size) < world.hangs)
        both.append(np.where(failed, scorer.failure_cost, costs).tolist())
    return both


def simulate(objective: str, world: str, effect: str, size: int, tests: int) -> Tally:
    rng = np.random.default_rng(list(f"{objective} {world} {effect} {size}".encode()))
    scorer = Scorer(OBJECTIVES[objective], WORLDS[world].cutoff)
    default = tuned = 1.0
    if effect != "equal":
        default, tuned = (scorer.score(c).cost for c in draw(rng, scorer, WORLDS[world], effect, POPULATION))
    truth = default - tuned if objective == "quality" else default / tuned
    covered = given = different = 0
    for _ in range(tests):
        a, b = draw(rng, scorer, WORLDS[world], effect, size)
        found = measure_effect(scorer, a, b, range(size))
        different += found.p_value < SIGNIFICANCE
        if found.interval:
            given += 1
            covered += found.interval[0] <= truth <= found.interval[1]
    return Tally(covered / given if given else math.nan, given / tests, different / tests)


def removed_timeouts(tests: int) -> float:
    """The power where tuning removes ten timeouts in fifty, and is 2% slower elsewhere."""
    rng, scorer, gains = np.random.default_rng(0), Scorer(Objective(), 300.0), 0
    for _ in range(tests):
        hardness = rng.normal(0, 1, 50)
        default, tuned = (np.exp(hardness + rng.normal(0, 0.3, 50)) * factor for factor in (1, 1.02))
        default[rng.permutation(50)[:10]] = scorer.failure_cost
        found = measure_effect(scorer, default.tolist(), tuned.tolist(), range(50))
        gains += found.p_value < SIGNIFICANCE and found.direction > 0
    return gains / tests


def cell(tally: Tally) -> str:
    covered = "-" if math.isnan(tally.covered) else f"{100 * tally.covered:.1f}"
    given = f" ({100 * tally.given:.0f})" if tally.given < 0.995 else ""
    return f"{covered}{given} / {100 * tally.different:.1f}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/calibrate", description=__doc__)
    parser.epilog = (
        "The exit status is 1 if equal configurations are covered or told apart at the wrong rate."
    )
    parser.add_argument("--tests", type=int, default=1000, help="for each cell (1000)")
    for name, choices in (("objectives", OBJECTIVES), ("worlds", WORLDS), ("effects", EFFECTS)):
        parser.add_argument(f"--{name}", nargs="+", choices=list(choices), default=list(choices))
    arguments = parser.parse_args()
    print("Each cell: % of intervals that cover the truth (% of tests that give one) / % called different\n")
    print(
        "| Objective | Noise | Tuned | " + " | ".join(map(str, SIZES)) + " |\n|" + "---|" * (3 + len(SIZES))
    )
    misses = 0
    for objective in arguments.objectives:
        # A failed run has no finite quality, so there is no truth to cover.
        for world in (w for w in arguments.worlds if objective != "quality" or math.isinf(WORLDS[w].cutoff)):
            for effect in arguments.effects:
                row = [simulate(objective, world, effect, size, arguments.tests) for size in SIZES]
                print(f"| {objective} | {world} | {effect} | {' | '.join(map(cell, row))} |", flush=True)
                if effect == "equal":
                    misses += sum(t.covered < LEAST_COVERAGE or t.different > MOST_FALSE_CALLS for t in row)
    power = removed_timeouts(arguments.tests)
    print(f"\nTen timeouts in fifty removed, 2% slower elsewhere: a gain in {power:.1%} of the tests.")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
