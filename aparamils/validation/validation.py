"""The default and the incumbent on the same test pairs, and what that shows."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any

from aparamils.runs.records import Instance, Pair, RunResult
from aparamils.scenario.pairs import PairList
from aparamils.scenario.scoring import Score, Scorer
from aparamils.validation.batch import run_batch
from aparamils.validation.findings import Findings, Outcome, PairResult
from aparamils.validation.statistics import SignedRanks, bootstrap_interval, signed_ranks
from aparamils.validation.verdict import FEWEST_UNITS, SIGNIFICANCE, verdict

if TYPE_CHECKING:
    from aparamils.runs.broker import Broker
    from aparamils.scenario.model import Scenario
    from aparamils.space.configuration import Configuration

_Costs = tuple[float, float]

# Fixed, so that sessions with different seeds are tested alike and share the default's cached runs.
_PAIR_SEED = "validation"
FEWEST_PAIRS = 8


@dataclass(frozen=True)
class Validation(Findings):
    """How the incumbent compares with the default on the test instances."""

    @property
    def verdict(self) -> str:
        return verdict(self)

    def to_json(self) -> dict[str, Any]:
        data = {"verdict": self.verdict, "significant": self.significant, **asdict(self)}
        return data | {"interval": self.interval and list(self.interval), "pairs": list(data["pairs"])}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Validation:
        values = {field.name: data[field.name] for field in fields(cls)}
        values["interval"] = data["interval"] and tuple(data["interval"])
        values["pairs"] = tuple(PairResult(**pair) for pair in data["pairs"])
        return cls(**values)


def validation_pairs(scenario: Scenario) -> PairList:
    assert scenario.test is not None
    return PairList(scenario.test, scenario.target, _PAIR_SEED)


async def validate(
    broker: Broker,
    scenario: Scenario,
    incumbent: Configuration,
    *,
    wall: float,
    progress: Callable[[float], None],
) -> Validation | None:
    """Compare on `scenario.test`; None if no pair was completed.

    A time limit that the user set is strict. A derived one waits for a few pairs, or it would show nothing.
    """
    if scenario.test is None:
        return None
    default = scenario.space.default
    pairs = validation_pairs(scenario)
    size = min(scenario.validation.runs, pairs.limit)
    rows = await run_batch(
        broker,
        [default, incumbent],
        pairs,
        scenario.target.cutoff,
        size=size,
        wall=wall,
        at_least=min(size, FEWEST_PAIRS) if scenario.validation.wall is None else 0,
        progress=progress,
    )
    results = [(pairs[index], row[default], row[incumbent]) for index, row in enumerate(rows)]
    return compare(scenario.scorer, results, planned=size, same=incumbent == default) if rows else None


def compare(
    scorer: Scorer, results: Sequence[tuple[Pair, RunResult, RunResult]], *, planned: int, same: bool = False
) -> Validation:
    """Judge the default's and the incumbent's result on each of one or more pairs."""
    costs = [(scorer.cost(a, pair.instance), scorer.cost(b, pair.instance)) for pair, a, b in results]
    by_instance: dict[Instance, list[_Costs]] = {}
    for (pair, _, _), both in zip(results, costs, strict=True):
        by_instance.setdefault(pair.instance, []).append(both)
    # Seeds on one instance say nothing about other instances, so each instance counts once. With too few
    # instances for that, the runs count, and the verdict claims nothing beyond those instances.
    enough = len(by_instance) >= min(FEWEST_UNITS, len(costs))
    groups = list(by_instance.values()) if enough else [[both] for both in costs]
    test = signed_ranks([_advantage(*_scores(scorer, group)) for group in groups])
    default, incumbent = _scores(scorer, costs)
    speedup = _speedup(scorer, costs)
    effect = _gain if speedup is None else _speedup
    outcome = "default" if same else _outcome(test, _advantage(default, incumbent))
    if not any(scorer.solved(a) or scorer.solved(b) for _, a, b in results):
        outcome = "unsolved"
    default_timeouts, default_crashes = _failures(scorer, [a for _, a, _ in results])
    incumbent_timeouts, incumbent_crashes = _failures(scorer, [b for _, _, b in results])
    return Validation(
        outcome=outcome,
        default_cost=scorer.reported(default),
        incumbent_cost=scorer.reported(incumbent),
        runs=len(results),
        planned_runs=planned,
        instances=len(by_instance),
        speedup=speedup,
        gain=_gain(scorer, costs),
        interval=bootstrap_interval(groups, lambda sample: effect(scorer, sample)),
        p_value=test.p_value,
        sampled="instances" if enough else "runs",
        default_timeouts=default_timeouts,
        incumbent_timeouts=incumbent_timeouts,
        default_crashes=default_crashes,
        incumbent_crashes=incumbent_crashes,
        objective=scorer.label,
        unit=cost_unit(scorer),
        cutoff=scorer.cutoff if math.isfinite(scorer.cutoff) else None,
        pairs=tuple(
            PairResult(pair.instance.name, pair.seed, *_row(scorer, pair, a), *_row(scorer, pair, b))
            for pair, a, b in results
        ),
    )


def cost_unit(scorer: Scorer) -> str:
    return "s" if scorer.timed else ""


def _scores(scorer: Scorer, costs: Sequence[_Costs]) -> tuple[Score, Score]:
    return scorer.score([a for a, _ in costs]), scorer.score([b for _, b in costs])


def _advantage(default: Score, incumbent: Score) -> float:
    if default.failures != incumbent.failures:
        return math.copysign(math.inf, default.failures - incumbent.failures)
    return default.cost - incumbent.cost


def _gain(scorer: Scorer, costs: Sequence[_Costs]) -> float | None:
    default, incumbent = _scores(scorer, costs)
    gain = default.cost - incumbent.cost
    return None if default.failures or incumbent.failures or not math.isfinite(gain) else gain


def _speedup(scorer: Scorer, costs: Sequence[_Costs]) -> float | None:
    if scorer.objective.measure in ("quality", "score"):
        return None
    default, incumbent = _scores(scorer, costs)
    if default.failures or incumbent.failures or min(default.cost, incumbent.cost) <= 0:
        return None
    return default.cost / incumbent.cost


def _outcome(test: SignedRanks, advantage: float) -> Outcome:
    if test.p_value >= SIGNIFICANCE:
        return "not significant"
    if test.direction * advantage <= 0:
        return "mixed"
    return "better" if advantage > 0 else "worse"


def _status(scorer: Scorer, result: RunResult) -> str:
    if scorer.solved(result):
        return "success"  # an anytime solver's timeout is one too
    return "timeout" if result.status == "success" else result.status.value


def _failures(scorer: Scorer, results: list[RunResult]) -> tuple[int, int]:
    statuses = [_status(scorer, result) for result in results]
    timeouts = statuses.count("timeout")
    return timeouts, len(statuses) - statuses.count("success") - timeouts


def _row(scorer: Scorer, pair: Pair, result: RunResult) -> tuple[str, float, float | None]:
    cost = scorer.cost(result, pair.instance)
    return _status(scorer, result), result.runtime, scorer.sign * cost if math.isfinite(cost) else None
