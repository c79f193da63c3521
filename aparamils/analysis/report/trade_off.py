"""The report's section on a front: its plot, and each point's command."""

from matplotlib import style

from aparamils.analysis.front import Front
from aparamils.analysis.report import plots
from aparamils.analysis.report.commands import command_block
from aparamils.analysis.report.markup import Html, section, tag
from aparamils.session.reading import StoredSession
from aparamils.wording import cost_unit


@style.context("default")
def trade_off(session: StoredSession) -> Html:
    scenario = session.scenario
    if not session.result.front:
        return Html()
    front = Front(scenario, session.result)
    entries = []
    for point in front.points:
        cost, versus = front.cells(point)
        figures = tag("span", f"{cost}, {front.versus} {versus}")
        title = tag("p", tag("b", point.label or "\u2013"), figures, tag("i", point.marks))
        block = command_block(scenario, point.command, point.configuration)
        entries.append(tag("div.point", title, block, id=f"point-{point.label or 'default'}"))
    units = cost_unit(scenario.objective.measure), cost_unit(front.versus)
    labels = [
        f"{n} ({unit})" if unit else n for n, unit in zip((front.objective, front.versus), units, strict=True)
    ]
    caption = (
        f"Means of {front.basis}. Past the knee, each further gain on one axis costs much on the other. "
        "A click on a point leads to its command."
    )
    figure = tag("figure", plots.front(front, *labels), tag("figcaption", caption))
    return section("Trade-off", tag("div.columns", figure, tag("div.points", *entries)))
