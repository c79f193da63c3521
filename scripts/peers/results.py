"""The results file, one tested session a line, and its summary in Markdown."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

from aparamils.errors import InputError
from aparamils.store.files import write_atomically
from aparamils.validation.statistics import wilcoxon

from .setups import PEERS


class Key(NamedTuple):
    scenario: str
    tuner: str
    """A peer or a strategy; "focused x5" had five times the wall time."""
    seed: int


@dataclass(frozen=True)
class Outcome:
    scenario: str
    tuner: str
    seed: int
    protocol: str
    """Wall time, workers and test size: only outcomes that share them are compared."""
    cost: float
    default_cost: float
    against_default: str
    runs: int
    cpu: float
    configuration: dict

    @property
    def key(self) -> Key:
        return Key(self.scenario, self.tuner, self.seed)


Costs = dict[str, dict[int, float]]
"""One scenario's test costs by tuner and seed."""


def read(path: Path) -> list[Outcome]:
    outcomes = []
    for number, line in enumerate(path.read_text().splitlines() if path.exists() else [], start=1):
        try:
            outcomes += [Outcome(**json.loads(line))] if line.strip() else []
        except (ValueError, TypeError):
            raise InputError("this line is no result", "Remove it.", where=f"{path}:{number}") from None
    return outcomes


def append(path: Path, outcome: Outcome) -> None:
    with path.open("a") as file:
        file.write(json.dumps(asdict(outcome)) + "\n")


def write(path: Path, outcomes: list[Outcome]) -> None:
    write_atomically(path, "".join(json.dumps(asdict(outcome)) + "\n" for outcome in outcomes))


def longer(tuner: str, multiple: float) -> str:
    return tuner if multiple == 1 else f"{tuner} x{multiple:g}"


def tables(outcomes: list[Outcome]) -> str:
    protocols = dict.fromkeys(outcome.protocol for outcome in outcomes)
    parts = [_summary(each, [o for o in outcomes if o.protocol == each]) for each in protocols]
    return "\n\n".join(parts) or "There are no results yet."


def _summary(protocol: str, outcomes: list[Outcome]) -> str:
    costs: dict[str, Costs] = defaultdict(lambda: defaultdict(dict))
    for outcome in outcomes:
        costs[outcome.scenario]["default"][outcome.seed] = outcome.default_cost
        costs[outcome.scenario][outcome.tuner][outcome.seed] = outcome.cost
    tuners = list(dict.fromkeys(["default", *(outcome.tuner for outcome in outcomes)]))
    rows = [["Tuner", *costs, "Over guided", "Worse than the default"], ["---"] * (len(costs) + 3)]
    for tuner in tuners:
        own = [outcome.against_default == "worse" for outcome in outcomes if outcome.tuner == tuner]
        cells = [_cell(each, tuner) for each in costs.values()]
        worse = f"{sum(own)} of {len(own)}" if own else ""
        rows.append([tuner, *cells, _over_guided(costs.values(), [tuner]), worse])
    rows.append(["best peer", *[""] * len(costs), _over_guided(costs.values(), PEERS), ""])
    legend = (
        f"{protocol}. Test PAR10 in seconds: median (range) over n seeds, and the p-value of a "
        "Wilcoxon test against guided, paired by seed; it takes six seeds to get below 0.05. "
        '"Over guided" is the geometric mean over scenarios of the ratio of medians.'
    )
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join(filter(None, [legend, table, _budget_to_match(costs)]))


def _cell(costs: Costs, tuner: str) -> str:
    if not (own := costs.get(tuner)):
        return ""
    values, guided = list(own.values()), costs.get("guided", {})
    if tuner == "default":
        return f"{median(values):.3g}"
    text = f"{median(values):.3g} ({min(values):.3g} to {max(values):.3g}), n={len(values)}"
    if tuner != "guided" and (seeds := sorted(own.keys() & guided.keys())):
        text += f", p={wilcoxon([own[seed] for seed in seeds], [guided[seed] for seed in seeds]):.2g}"
    return text


def _over_guided(scenarios: Iterable[Costs], tuners: Iterable[str]) -> str:
    ratios = []
    for costs in scenarios:
        medians = [median(costs[tuner].values()) for tuner in tuners if tuner in costs]
        if medians and "guided" in costs:
            ratios.append(min(medians) / median(costs["guided"].values()))
    return f"{geometric_mean(ratios):.2f}" if ratios else ""


def _budget_to_match(scenarios: dict[str, Costs]) -> str:
    """Only some multiples were tested, so each scenario gives a bracket and the mean is a lower bound."""
    lines, too_small = [], []
    for name, costs in scenarios.items():
        medians = {
            float(tuner.partition(" x")[2] or 1): median(own.values())
            for tuner, own in costs.items()
            if tuner.startswith("focused")
        }
        if "guided" not in costs or len(medians) < 2:
            continue
        goal = median(costs["guided"].values())
        enough = min((multiple for multiple, cost in medians.items() if cost <= goal), default=None)
        short = max((multiple for multiple in medians if enough is None or multiple < enough), default=0)
        bracket = [f"more than {short:g}" if short else "", f"at most {enough:g}" if enough else ""]
        lines.append(f"- {name}: {' and '.join(filter(None, bracket))}")
        too_small.append(short)
    if too_small and all(too_small):
        lines.append(f"- geometric mean: more than {geometric_mean(too_small):.1f}")
    return (
        "\n".join(["The multiple of guided's budget that focused needs to match it:", "", *lines])
        if lines
        else ""
    )
