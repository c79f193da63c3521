"""From the sessions of a row to its figures."""

import math
from collections.abc import Callable, Mapping
from statistics import fmean, geometric_mean, median, stdev
from typing import NamedTuple

from .references import reference
from .trials import Outcome, Trial

Results = Mapping[Trial, Outcome]
LEAST_REGRET = 0.001


def by_problem(results: Results) -> dict[str, dict[Trial, Outcome]]:
    problems: dict[str, dict[Trial, Outcome]] = {}
    for trial, outcome in results.items():
        problems.setdefault(trial.problem, {})[trial] = outcome
    return problems


def regret(trial: Trial, outcome: Outcome) -> float:
    """0 at the best known cost and 1 at the typical one. A result that crashes counts as the default."""
    best, typical = reference(trial.problem)
    cost = outcome.cost if math.isfinite(outcome.cost) else outcome.default
    return max(0.0, (cost - best) / (typical - best))


def over_best(trial: Trial, outcome: Outcome) -> float:
    return outcome.cost / reference(trial.problem).best


def _own_loss(trial: Trial, outcome: Outcome) -> float:
    return outcome.cost


def mean_regret(results: Results) -> float:
    """The mean over seeds, and the geometric mean over problems."""
    means = [fmean(map(regret, each, each.values())) for each in by_problem(results).values()]
    return geometric_mean(max(mean, LEAST_REGRET) for mean in means)


def mean_over_best(results: Results) -> float:
    return geometric_mean(map(over_best, results, results.values()))


def mean_loss(results: Results) -> float:
    """Of trade-offs: the mean over seeds and problems."""
    return fmean(fmean(o.cost for o in each.values()) for each in by_problem(results).values()) or 1e-9


def bounded_regret(results: Results) -> float:
    return geometric_mean(max(mean_loss(each), LEAST_REGRET) for each in by_problem(results).values())


def _seeds_text(results: Results, loss: Callable[[Trial, Outcome], float], spec: str) -> str:
    """The median and the worst of each problem's seeds; with one seed for each, of all sessions."""
    groups = list(by_problem(results).values())
    losses = [list(map(loss, each, each.values())) for each in (groups if len(groups[0]) > 1 else [results])]
    middle, worst = (
        geometric_mean(max(pick(each), LEAST_REGRET) for each in losses) for pick in (median, max)
    )
    return f"median {middle:{spec}}, worst {worst:{spec}}"


def _regret_text(results: Results) -> str:
    dropped = sum(outcome.dropped for outcome in results.values())
    seeds = _seeds_text(results, regret, ".2%")
    lost = f"a better measured one dropped in {dropped} of {len(results)}"
    return f"regret {mean_regret(results):.2%} ({seeds}); {lost}"


def _safety_text(results: Results) -> str:
    ratios = [outcome.cost / outcome.default for outcome in results.values()]
    worse = [ratio for ratio in ratios if ratio > 1 + 1e-9]
    worst = f" (at most {max(worse):.3g} times)" if worse else ""
    losses = f"{len(worse)} of {len(ratios)} worse than the default{worst}"
    return (
        f"{mean_over_best(results):.3f} times the best ({_seeds_text(results, over_best, '.2f')}); {losses}"
    )


def _spread_text(results: Results) -> str:
    costs = [[outcome.cost for outcome in each.values()] for each in by_problem(results).values()]
    near = sum(cost <= 1.5 * median(each) for each in costs for cost in each)
    return f"{_safety_text(results)}; {near} within 1.5 times the median"


def _unsolved_text(results: Results) -> str:
    unsolved = sum(outcome.cost >= outcome.default for outcome in results.values())
    return f"{mean_over_best(results):.3f} times the best; nothing solved in {unsolved} of {len(results)}"


class Figure(NamedTuple):
    loss: Callable[[Results], float]
    """One positive number, the lower the better."""
    text: Callable[[Results], str]
    brief: Callable[[float], str] = "{:.2%}".format
    """A peer's loss, in the terms of the text."""


REGRET = Figure(mean_regret, _regret_text)
SAFETY = Figure(mean_over_best, _safety_text)
SPREAD = Figure(mean_over_best, _spread_text)
HYPERVOLUME = Figure(
    mean_loss,
    lambda r: f"hypervolume {1 - mean_loss(r):.2%} (missed: {_seeds_text(r, _own_loss, '.1%')})",
    lambda loss: f"{1 - loss:.2%}",
)
BOUNDED_REGRET = Figure(
    bounded_regret, lambda r: f"regret {bounded_regret(r):.2%} ({_seeds_text(r, _own_loss, '.2%')})"
)
UNSOLVED = Figure(mean_over_best, _unsolved_text)


def compared(figure: Figure, ours: Results, theirs: Results) -> str:
    """The ratio of two losses on the sessions that both have, with its jackknife standard error."""
    shared = [trial for trial in ours if trial in theirs]
    if len(shared) < 2:
        return "nothing to compare"

    def log_ratio(trials: list[Trial]) -> float:
        return math.log(
            figure.loss({t: ours[t] for t in trials}) / figure.loss({t: theirs[t] for t in trials})
        )

    without = [log_ratio(shared[:k] + shared[k + 1 :]) for k in range(len(shared))]
    ratio = math.exp(log_ratio(shared))
    return f"{ratio:.2f} ± {ratio * stdev(without) * (len(shared) - 1) / math.sqrt(len(shared)):.2f}"


def advice(short: Results, long: Results, figure: Figure) -> list[int]:
    """How often the advice on more budget was right, by what the same seed reached with much more.

    The counts: said to pay and did, said to pay, said not to pay and did not, said not to pay, and all.
    """
    later = {(trial.problem, trial.seed): (trial, outcome) for trial, outcome in long.items()}
    counts = [0] * 5
    for trial, outcome in short.items():
        if longer := later.get((trial.problem, trial.seed)):
            paid = (
                regret(trial, outcome) - regret(*longer) > 0.01
                if figure is REGRET
                else longer[1].cost < 0.95 * outcome.cost
            )
            said = outcome.more_budget
            cases = said is True and paid, said is True, said is False and not paid, said is False, True
            counts = [count + case for count, case in zip(counts, cases, strict=True)]
    return counts
