"""A portfolio in words and tables, for the summary and the report."""

from collections import defaultdict
from collections.abc import Sequence

from aparamils.portfolio.portfolio import Portfolio, StoredSchedule
from aparamils.scenario.changes import changes
from aparamils.validation.verdict import answers_note, finding
from aparamils.wording import cost_unit, count, number, settings

Rows = list[list[str]]

_KINDS = {
    "single": "one configuration",
    "schedule": "a schedule",
    "parallel": "several cores at once",
    "selector": "a selector",
}


def prospect_line(speedup: float) -> str:
    return (
        f"The best configuration for each training instance would be about {number(speedup, digits=2)} times "
        "as fast, so try --portfolio auto."
    )


def headline(portfolio: Portfolio) -> str:
    """What to do."""
    test, instances = portfolio.test, len(portfolio.data["training"]["instances"])
    if portfolio.kind == "single":
        why = "none was clearly better in cross-validation"
        if not portfolio.data["training"]["cross_validated"]:
            why = f"its table of {count(instances, 'instance')} left nothing to choose from"
        return f"Use one configuration and no portfolio: {why}."
    what = f"{_KINDS[portfolio.kind]}, with {count(len(portfolio.members), 'configuration')}"
    if test is None:
        return f"Try this portfolio, which is untested: {what}."
    if test.recommended:
        return f"Use this portfolio: {what}."
    return f"Use the best single configuration. The portfolio ({what}) was not shown to be better."


def findings(portfolio: Portfolio) -> list[str]:
    if not (test := portfolio.test) or not (single := test.against_single):
        return []
    said = [finding(single, advise=False), finding(test.against_default, advise=False)]
    if test.elapsed is not None:
        said.append(
            f"That counts the CPU time of {portfolio.cores} cores; a solved run took "
            f"{number(test.elapsed, 's')} of wall time."
        )
    return [*dict.fromkeys(said), answers_note(single)]


def doubt(portfolio: Portfolio) -> str:
    """Why the portfolio is not simply to be used; empty if it is."""
    test = portfolio.test
    if portfolio.kind == "single" or (test and test.recommended):
        return ""
    return " ".join([headline(portfolio), *findings(portfolio)[:-1]])


def rule(portfolio: Portfolio) -> str:
    """How the members are used."""
    data = portfolio.data
    if not (selector := data["selector"]):
        return f"The plan: {_schedule(data['schedule'])}."
    first = f"First {_schedule(data['first'])}. Then one" if data["first"] else "One"
    features, price = count(len(selector["names"]), "feature"), number(data["features"]["seconds"], "s", 2)
    return (
        f"{first} of {count(len(selector['menu']), 'plan')}, chosen by {features} at a cost of {price}. "
        f"For an instance unlike any seen: {_schedule(data['schedule'])}."
    )


def cost_rows(portfolio: Portfolio) -> Rows:
    """The cross-validated cost of each kind, and what the test measured."""
    training, scorer = portfolio.data["training"], portfolio.scenario.scorer
    unit, rows = cost_unit(scorer.objective.measure), []
    if (test := portfolio.test) and (single := test.against_single):
        default = test.against_default
        costs = {default.baseline: default.default_cost, "single": single.default_cost}
        shown = [f"{name.removeprefix('the ')} {number(cost, unit)}" for name, cost in costs.items()]
        shown.append(f"portfolio {number(single.incumbent_cost, unit)}")
        rows.append([f"{count(single.runs, 'test run')} ({scorer.label})", ", ".join(shown)])
    if costs := training["cross_validated"]:
        shown = [f"{kind} {number(cost, unit)}" for kind, cost in costs.items()]
        rows.append([f"Cross-validated on {count(len(training['instances']), 'instance')}", ", ".join(shown)])
    return rows


def member_rows(portfolio: Portfolio) -> tuple[list[str], Rows]:
    """On the training instances. The last column holds each member's changes."""
    scenario, training = portfolio.scenario, portfolio.data["training"]
    unit, rows = cost_unit(scenario.objective.measure), []
    for place, (member, own) in enumerate(
        zip(portfolio.configurations, training["contributions"], strict=True)
    ):
        without = number(own["virtual_best_without"], unit) if len(portfolio.members) > 1 else ""
        changed = settings(changes(scenario.space, scenario.space.default, member)) or "the default"
        rows.append([str(place + 1), f"{own['wins']:,}", f"{own['solves']:,}", without, changed])
    best = number(training["virtual_best"], unit)
    return ["Member", "Wins", "Solves", f"Virtual best ({best}) without it", "Changes"], rows


def won_instances(portfolio: Portfolio) -> dict[int | None, list[str]]:
    """By member's place, the training instances whose result it gives. None has the unsolved ones."""
    training, won = portfolio.data["training"], defaultdict(list)
    for name, winner in zip(training["instances"], training["winners"], strict=True):
        won[winner].append(name)
    return dict(sorted(won.items(), key=lambda item: (item[0] is None, item[0] or 0)))


def cactus_curves(portfolio: Portfolio) -> tuple[dict[str, Sequence[float | None]], bool]:
    """Each run's cost by the name of its curve, and whether these are test runs."""
    test = portfolio.test
    if test and test.against_single and test.virtual_best:
        default, single = test.against_default.pairs, test.against_single.pairs
        return {
            test.against_default.baseline.removeprefix("the "): [
                each.default_cost if each.default_status == "success" else None for each in default
            ],
            "portfolio": [
                each.incumbent_cost if each.incumbent_status == "success" else None for each in single
            ],
            "single best": [
                each.default_cost if each.default_status == "success" else None for each in single
            ],
            "virtual best": test.virtual_best,
        }, True
    costs = portfolio.data["training"]["costs"]
    names = {
        "default": "default",
        "portfolio": "portfolio",
        "single": "single best",
        "virtual_best": "virtual best",
    }
    return {name: costs[key] for key, name in names.items() if key in costs}, False


def _schedule(schedule: StoredSchedule) -> str:
    cores = [
        ", then ".join(f"member {m + 1}" + (f" for {number(s, 's')}" if s else "") for m, s in core)
        for core in schedule
    ]
    return (
        cores[0]
        if len(cores) == 1
        else "; ".join(f"on core {at}, {text}" for at, text in enumerate(cores, 1))
    )
