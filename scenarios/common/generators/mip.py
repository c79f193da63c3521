"""Mixed-integer programs in LP format, with lot sizing and mixed-integer knapsack problems."""

from itertools import accumulate
from random import Random
from typing import NamedTuple

Terms = dict[str, float]


class Program(NamedTuple):
    """All variables are at least zero."""

    sense: str
    objective: Terms
    rows: list[tuple[Terms, str, float]]
    integers: list[str]
    upper_bounds: dict[str, float]

    def lp(self) -> str:
        rows = [
            f" r{index}: {_sum(terms)} {relation} {bound}"
            for index, (terms, relation, bound) in enumerate(self.rows)
        ]
        bounds = [f" 0 <= {name} <= {bound}" for name, bound in self.upper_bounds.items()]
        integers = [f" {name}" for name in self.integers]
        head = [self.sense, f" objective: {_sum(self.objective)}", "Subject To"]
        return "\n".join([*head, *rows, "Bounds", *bounds, "General", *integers, "End", ""])


def _sum(terms: Terms) -> str:
    words = [f"{factor:+} {name}" for name, factor in terms.items()]
    return "\n  ".join(" ".join(words[start : start + 10]) for start in range(0, len(words), 10))


def lot_sizing(rng: Random, periods: int, slack: tuple[float, ...], setups: tuple[int, ...]) -> Program:
    """Capacitated lot sizing after Atamtürk and Muñoz (2004).

    `slack` lists ratios of capacity to demand, and `setups` ratios of set-up cost to holding cost.
    """
    ratio, holding, setup = rng.choice(slack), 10, rng.choice(setups)
    while True:
        demand = [rng.randint(1, 19) for _ in range(periods)]
        capacity = [round(10 * ratio * rng.uniform(0.75, 1.25)) for _ in range(periods)]
        if all(made >= due for made, due in zip(accumulate(capacity), accumulate(demand), strict=True)):
            break
    objective: Terms = {}
    rows = []
    for period in range(periods):
        make, keep, run = f"make{period}", f"keep{period}", f"run{period}"
        setup_cost = round(holding * setup * rng.uniform(0.9, 1.1))
        objective |= {make: rng.randint(81, 119), keep: holding, run: setup_cost}
        stock = {f"keep{period - 1}": 1} if period else {}
        rows.append(({**stock, make: 1, keep: -1}, "=", demand[period]))
        rows.append(({make: 1, run: -capacity[period]}, "<=", 0))
    runs = [f"run{period}" for period in range(periods)]
    return Program("Minimize", objective, rows, runs, dict.fromkeys(runs, 1))


def knapsack(rng: Random, integers: int, continuous: int, rows: int, density: float) -> Program:
    """Mixed-integer knapsacks after Atamtürk (2003): bounded integers, and capacity that can be bought."""
    items = [f"item{index}" for index in range(integers)]
    extras = [f"extra{index}" for index in range(continuous)]
    bounds = {item: rng.randint(1, 10) for item in items}
    constraints = []
    for _ in range(rows):
        weights = {item: rng.randint(1, 100) for item in rng.sample(items, max(1, round(density * integers)))}
        capacity = round(rng.uniform(0.1, 0.3) * sum(bounds[item] * weights[item] for item in weights))
        constraints.append(({**weights, rng.choice(extras): -1}, "<=", capacity))
    objective = {item: rng.randint(1, 100) for item in items}
    objective |= {extra: -rng.randint(5, 20) for extra in extras}
    return Program("Maximize", objective, constraints, items, bounds)
