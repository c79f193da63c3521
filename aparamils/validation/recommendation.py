"""What to do with a session's result, and what each of its changes is worth."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from aparamils.runs.history import is_capped
from aparamils.runs.records import Pair, RunResult, Status
from aparamils.scenario.changes import changes, reversions
from aparamils.scenario.model import Scenario
from aparamils.space.configuration import Configuration, Value, spell
from aparamils.space.parameter import plain
from aparamils.validation.effect import RATIO_MEASURES
from aparamils.validation.findings import BASELINE, DEFAULT, TUNED, Findings
from aparamils.validation.short_command import needed_values, short_command, spelled
from aparamils.validation.verdict import baseline_fault, finding
from aparamils.wording import count

_FEWEST_PAIRS = 5
_MOST_CHANGES = 200


@dataclass(frozen=True)
class Share:
    """What taking back one change cost, on training pairs."""

    names: list[str]
    """The parameter, and any that cannot keep their values without it."""
    runs: int
    cost: float | None
    cost_without: float | None
    at_least: bool
    """Whether runs without it were stopped early, so that it is worth more."""
    share: float | None
    """Its part of what all changes are worth; None unless all were measured."""


@dataclass(frozen=True)
class Recommendation:
    changes: dict[str, Value]
    """What to set differently from the baseline. Empty means: keep it."""
    command: list[str] | None
    """The call to use, with `{instance}` left open; None for a function, or if nothing can be recommended."""
    reason: str
    headline: str = ""
    """What to do, in one sentence."""
    tested: bool = False
    arguments: list[str] = field(default_factory=list)
    """`changes` as the program spells them, or as NAME=VALUE where it has no words for one."""
    configuration: dict[str, Value] = field(default_factory=dict)
    """Every active value of what to use."""
    values: dict[str, Value] = field(default_factory=dict)
    """Those that `command` passes."""


def recommend(
    scenario: Scenario, incumbent: Configuration | None, test: Findings | None, *, feasible: bool = True
) -> Recommendation:
    """Only a result that the test found better is recommended, unless the baseline is ruled out."""
    baseline = scenario.baseline
    name = DEFAULT if baseline == scenario.space.default else BASELINE

    def use(configuration: Configuration, headline: str, reason: str) -> Recommendation:
        changed = changes(scenario.space, baseline, configuration)
        values = needed_values(scenario, configuration, test.short_command if test and changed else None)
        words = dict.fromkeys(  # one word may hold several values
            tuple(spelled(scenario.target, name, configuration.active) or [f"{name}={spell(value)}"])
            for name, value in changed.items()
        )
        return Recommendation(
            _plain(changed),
            short_command(scenario, values),
            reason,
            headline,
            test is not None,
            [word for each in words for word in each],
            _plain(configuration.active),
            _plain(values),
        )

    def keep(why: str) -> Recommendation:
        return use(baseline, f"Keep {name}.", f"Keep {name}. {why}")

    def nothing(why: str) -> Recommendation:
        return Recommendation({}, None, why, "There is no configuration to recommend.", test is not None)

    if test is None and incumbent is None:
        return nothing("Nothing was solved.")
    amount = len(changes(scenario.space, baseline, incumbent)) if incumbent else 0
    these = "this change" if amount == 1 else f"these {count(amount, 'change')}"
    these += f" to {BASELINE}" * (name == BASELINE)
    if test is None:
        if not feasible:
            return nothing("Nothing that the search tried meets the constraints.")
        if incumbent is None or not amount:
            return keep(f"The search has found nothing better than {name}.")
        cause = ", as the scenario has no test instances" * (scenario.test is None)
        why = f"{TUNED} is not validated{cause}. Only training runs speak for its untested changes."
        return use(incumbent, f"Try {these}, which {'is' if amount == 1 else 'are'} untested:", why)
    why, fault = finding(test, advise=False), baseline_fault(test)
    is_sound = test.outcome in ("better", "worse", "not significant", "mixed")
    if incumbent is not None and feasible and test.outcome == "better":
        return use(incumbent, f"Use {these}:", why)
    if incumbent is not None and feasible and is_sound and fault:
        return use(incumbent, f"Use {these}:", f"{name.capitalize()} {fault}, so it cannot stay. {why}")
    if not feasible and is_sound:
        why = "Nothing that the search tried meets the constraints on the training instances."
    if fault:
        return nothing(f"{why} {name.capitalize()} {fault}.")
    return keep(why)


def measure_shares(
    scenario: Scenario, incumbent: Configuration, results: Callable[[Configuration], Mapping[Pair, RunResult]]
) -> list[Share]:
    """From a search's runs of the incumbent with one change taken back; greatest first.

    Times and run lengths multiply, so their shares are those of the logarithm.
    """
    space, scorer = scenario.space, scenario.scorer
    changed = changes(space, scenario.baseline, incumbent)
    if len(changed) > _MOST_CHANGES:
        return []
    own = {
        pair: result for pair, result in results(incumbent).items() if not is_capped(result, scorer.cutoff)
    }

    def cost(pair: Pair, result: RunResult) -> float:
        return result.captime if is_capped(result, scorer.cutoff) else scorer.cost(result, pair.instance)

    found: list[tuple[float, list[str], int, Sequence[float | None], bool]] = []
    others = reversions(space, incumbent, scenario.baseline)
    for other in others:
        runs = {pair: r for pair, r in results(other).items() if pair in own and r.status is not Status.WRONG}
        if not runs or len(runs) < min(_FEWEST_PAIRS, len(own)):
            continue
        both = [scorer.score([cost(pair, side[pair]) for pair in runs]) for side in (own, runs)]
        if both[0].failures != both[1].failures:
            worth = math.nan
        elif scorer.objective.measure in RATIO_MEASURES and min(score.cost for score in both) > 0:
            worth = math.log(both[1].cost / both[0].cost)
        else:
            worth = both[1].cost - both[0].cost
        names = [name for name in changed if other.active.get(name) != incumbent.active[name]]
        at_least = any(is_capped(result, scorer.cutoff) for result in runs.values())
        found.append((worth, names, len(runs), list(map(scorer.reported, both)), at_least))
    total = sum(max(worth, 0.0) for worth, *_ in found) if len(found) == len(others) else 0.0
    found.sort(key=lambda row: -math.inf if math.isnan(row[0]) else -row[0])
    return [
        Share(
            names,
            runs,
            costs[0],
            costs[1],
            at_least,
            max(worth, 0.0) / total if 0 < total < math.inf else None,
        )
        for worth, names, runs, costs, at_least in found
    ]


def _plain(values: Mapping[str, Value]) -> dict[str, Value]:
    return {name: plain(value) for name, value in values.items()}
