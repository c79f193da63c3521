"""The report's section on a portfolio: the verdict, the members, what each solves, and a cactus plot."""

from collections import Counter
from functools import partial

from aparamils.analysis import portfolio as words
from aparamils.analysis.report.figures import Plot, shown
from aparamils.analysis.report.markup import Html, bar, facts, section, table, tag
from aparamils.analysis.report.plots import cactus_curves
from aparamils.portfolio.portfolio import Portfolio
from aparamils.session.result import Result
from aparamils.wording import count

_MOST_NAMES = 500
_NOTE = (
    "On the training instances, a member wins those whose result it gives, and solves those that it is known "
    "to solve alone. The virtual best takes the best member for each instance; how much it loses without a "
    "member is that member's contribution."
)


def portfolio_section(result: Result) -> Html:
    if not (portfolio := result.portfolio):
        return Html()
    opening = [
        tag("p", tag("b", words.headline(portfolio)), *(f" {each}" for each in words.findings(portfolio)))
    ]
    opening.append(facts((label, text) for label, text in words.cost_rows(portfolio)))
    if portfolio.kind == "single":
        return section("Portfolio", *opening)
    heads, rows = words.member_rows(portfolio)
    training = portfolio.data["training"]
    cells = [
        [number, bar(own["wins"] / len(training["instances"]), wins), *figures, tag("code", changes)]
        for (number, wins, *figures, changes), own in zip(rows, training["contributions"], strict=True)
    ]
    plot = tag("figure", *shown(_cactus(portfolio)))
    return section(
        "Portfolio",
        *opening,
        tag("p", words.rule(portfolio)),
        tag("div.scroll", table(heads, cells)),
        tag("p.note", _NOTE),
        tag("div.columns", plot, tag("div", tag("h3", "Which member solves which"), *_winners(portfolio))),
    )


def _cactus(portfolio: Portfolio) -> Plot:
    (curves, is_test), scorer = words.cactus_curves(portfolio), portfolio.scenario.scorer
    basis = "Test runs" if is_test else "Training instances, with the portfolio's cross-validated costs"
    caption = f"{basis}, sorted for each curve. The portfolio pays for its features and its start."
    draw = partial(cactus_curves, curves=curves, timed=scorer.timed, maximize=scorer.objective.maximize)
    return Plot("The portfolio's cactus plot", draw, caption)


def _winners(portfolio: Portfolio) -> list[Html]:
    scenario, entries = portfolio.scenario, []
    for member, names in words.won_instances(portfolio).items():
        title = f"{'Unsolved' if member is None else f'Member {member + 1}'}: {count(len(names), 'instance')}"
        if scenario.groups:
            groups = Counter(scenario.group_of(name) or "no group" for name in names).most_common()
            title += f" ({', '.join(f'{amount} {group}' for group, amount in groups)})"
        more = f" and {len(names) - _MOST_NAMES:,} more" * (len(names) > _MOST_NAMES)
        entries.append(
            tag("details", tag("summary", title), tag("p.note", ", ".join(names[:_MOST_NAMES]), more))
        )
    return entries
