"""The report's last sections: failures, and where the time went."""

from collections import Counter
from collections.abc import Callable, Sequence

from aparamils.analysis import overview
from aparamils.analysis.report.markup import Html, bar, facts, section, table, tag
from aparamils.session.events import RunRecord
from aparamils.session.reading import StoredSession
from aparamils.session.result import Result
from aparamils.wording import count, duration

_COSTLIEST = 5


def failures(result: Result) -> Html:
    summary = result.failures
    if not summary.by_kind:
        timeouts = count(result.counts.timeouts, "timeout") if result.counts.timeouts else "no timeouts"
        return section(
            "Failures", tag("p.note", f"The search had no crashes, no memory-outs and {timeouts}.")
        )
    kinds = [(kind, f"{amount:,}") for kind, amount in summary.by_kind.items()]
    parts = [tag("p.notice", summary.suspect)] if summary.suspect else []
    parts.append(table(["Kind", "Runs"], kinds))
    for example in summary.examples:
        parts.append(tag("details", tag("summary", "Example: ", example.kind), tag("pre", str(example))))
    return section("Failures", *parts)


def time_spent(session: StoredSession) -> Html:
    result = session.result
    rows = overview.search_facts(session.scenario, result)
    if result.runs and result.wall > 0:
        busy = sum(run["wall"] for run in result.runs) / (result.wall * max(1, result.workers))
        rows.append(("Workers", f"{min(1.0, busy):.0%} of their time went to runs that finished"))
    tables = []
    if result.runs:
        tables.append(_breakdown("Outcome", result.runs, lambda run: run["status"]))
    if len({run["instance"] for run in result.runs}) > 1:
        tables.append(_breakdown("Costliest instances", result.runs, lambda run: run["instance"]))
    return section("Where the time went", facts(rows), tag("div.columns", *tables))


def _breakdown(title: str, runs: Sequence[RunRecord], group: Callable[[RunRecord], str]) -> Html:
    amounts = Counter(map(group, runs))
    seconds = dict.fromkeys(amounts, 0.0)
    for run in runs:
        seconds[group(run)] += run["cpu"]
    total = sum(seconds.values()) or 1.0
    names = sorted(seconds, key=seconds.__getitem__, reverse=True)[:_COSTLIEST]
    rows = [
        (name, f"{amounts[name]:,}", bar(seconds[name] / total, duration(seconds[name]))) for name in names
    ]
    return table([title, "Runs", "CPU time"], rows)
