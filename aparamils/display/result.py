"""A result as a few lines of text, as HTML for a notebook, and as a data frame."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import import_module
from typing import Any

from aparamils.errors import AparamilsError
from aparamils.session.result import STOP_REASONS, Result
from aparamils.wording import count, distinct_numbers, duration, metric_value, number, printable, shell_line

_WIDTH = 110
_MOST_ROWS = 20
_MOST_WARNINGS = 3
_COLUMNS = ("instance", "seed", "status", "cost", "runtime", "cpu", "wall", "captime", "finished")
_LAST_COLUMNS = ("failure", "answer", "chain", "configuration_id")
# Only borders have a colour, so that the page's own theme, light or dark, decides the rest.
_TONES = {"good": "#16a34a", "bad": "#dc2626", "open": "#8b94a6", "warning": "#d97706"}
_CELL = "text-align:left;vertical-align:top;padding:2px 16px 2px 0;border:none;background:none"


def as_text(result: Result) -> str:
    headline, changes, reason = _advice(result)
    lines = [headline, repr(changes) if changes else "", reason]
    lines += [f"{label}: {text}" for label, text in _facts(result)]
    lines += [f"Warning: {text}" for text in result.warnings[:_MOST_WARNINGS]]
    if (more := len(result.warnings) - _MOST_WARNINGS) > 0:
        lines.append(f"... and {more} more in result.warnings")
    wrapped = (
        textwrap.fill(printable(line), _WIDTH, subsequent_indent="  ", max_lines=4, break_on_hyphens=False)
        for line in filter(None, lines)
    )
    return "Result: " + "\n  ".join(line.replace("\n", "\n  ") for line in wrapped)


def as_html(result: Result) -> str:
    headline, changes, reason = _advice(result)
    outcome = result.validation.outcome if result.validation else ""
    is_bad = result.incumbent is None or not result.feasible or outcome in ("wrong", "suspect", "infeasible")
    parts = [element("div", headline, "font-weight:600;font-size:1.1em")]
    if changes:
        shares = {name: each.share for each in result.shares for name in each.names[:1] if each.share}
        rows = [
            [name, repr(value), f"{shares[name]:.0%} of the gain" if name in shares else ""]
            for name, value in sorted(changes.items(), key=lambda item: -shares.get(item[0], 0))
        ]
        parts.append(table(rows, code=2))
        if result.recommendation and result.recommendation.command:
            parts.append(element("pre", shell_line(result.recommendation.command), "white-space:pre-wrap"))
    parts += [element("div", reason, "margin:6px 0"), table(_facts(result))]
    if result.front:
        parts.append(table(_front(result)))
    tone = "bad" if is_bad else "good" if outcome == "better" else "open"
    warnings = (box(element("div", f"Warning: {text}"), "warning") for text in result.warnings[:_MOST_ROWS])
    return box("".join(parts), tone) + "".join(warnings)


def as_frame(result: Result) -> Any:
    """The parameters and metrics have the columns that `export runs` gives them."""
    try:
        pandas = import_module("pandas")
    except ImportError:
        raise AparamilsError(
            "to_frame needs pandas", "Run: python -m pip install pandas. Without it, use result.runs."
        ) from None
    runs: Sequence[Mapping[str, Any]] = result.runs
    columns = {name: [run[name] for run in runs] for name in _COLUMNS}
    for prefix, key in (("params", "configuration"), ("metrics", "metrics")):
        for name in dict.fromkeys(name for run in runs for name in run[key]):
            columns[f"{prefix}.{name}"] = [run[key].get(name) for run in runs]
    if any(curves := [run.get("curve") for run in runs]):
        columns["steps"] = [curve[-1][0] if curve else None for curve in curves]
    columns |= {name: [run[name] for run in runs] for name in _LAST_COLUMNS}
    return pandas.DataFrame(columns).astype({"cost": float}).rename_axis("run")


def element(name: str, text: str, style: str = "") -> str:
    """The class keeps MathJax from reading users' text as a formula."""
    return f'<{name} class="tex2jax_ignore mathjax_ignore" style="{style}">{escape(printable(text))}</{name}>'


def table(rows: Sequence[Sequence[str]], code: int = 0) -> str:
    """The first `code` columns are set as code. Without any, the first holds labels."""

    def cell(column: int, text: str) -> str:
        style = ";font-family:monospace" if column < code else ";opacity:.7;white-space:nowrap" * (not column)
        return element("td", text, _CELL + style)

    if (more := len(rows) - _MOST_ROWS) > 0:
        rows = [*rows[:_MOST_ROWS], [f"... and {more} more"]]
    body = "".join(f'<tr style="background:none">{"".join(map(cell, range(len(r)), r))}</tr>' for r in rows)
    return f'<table style="margin:6px 0;border:none;font-size:inherit;table-layout:auto">{body}</table>'


def box(markup: str, tone: str) -> str:
    style = f"border-left:4px solid {_TONES[tone]};padding:4px 12px;margin:6px 0;max-width:60em"
    return f'<div style="{style}">{markup}</div>'


def _advice(result: Result) -> tuple[str, Mapping[str, Any], str]:
    """What to do, the changes that it takes, and why."""
    if (advice := result.recommendation) is None:
        verdict = result.validation.verdict if result.validation else "It is not validated."
        return "The best configuration found changes:", result.changed, verdict
    return advice.headline, advice.changes, advice.reason.removeprefix(advice.headline).strip()


def _facts(result: Result) -> list[tuple[str, str]]:
    facts = []
    if test := result.validation:
        before, after = distinct_numbers(test.default_cost, test.incumbent_cost)
        facts.append(
            ("Test", f"{before} -> {after} {result.objective}, in {count(test.runs, 'pair')} of runs")
        )
    if result.incumbent is not None:
        text = f"{number(result.train_cost)} {result.objective} on {count(result.train_runs, 'run')}"
        facts.append(("Training", ", ".join([text, *_metrics(result.metrics)])))
    if result.front:
        facts.append(("Front", f"{count(len(result.front), 'point')}, in result.front"))
    counts = result.counts
    kinds = {
        "pruned": sum(run["status"] == "pruned" for run in result.runs),
        "timed out": counts.timeouts,
        "failed": counts.crashes + counts.memouts,
    }
    text = f"{count(counts.executed, 'run')} in {duration(result.wall)}"
    text += "".join(f", {amount:,} {kind}" for kind, amount in kinds.items() if amount)
    facts.append(("Search", f"{text}; {STOP_REASONS.get(result.stop_reason, result.stop_reason)}"))
    return [*facts, ("Saved in", str(result.out))] if result.out else facts


def _metrics(metrics: Mapping[str, float]) -> Iterable[str]:
    own = [name for name in metrics if name not in ("cpu", "wall", "memory")]
    return (f"{name} {metric_value(name, metrics[name])}" for name in own[:5])


def _front(result: Result) -> list[list[str]]:
    return [
        [number(point.cost), ", ".join(_metrics(point.metrics)), repr(dict(point.configuration))[:200]]
        for point in result.front
    ]
