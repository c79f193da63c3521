"""The figures and the caveats behind a verdict, worded for the terminal and the report alike."""

from aparamils.validation.findings import (
    DEFAULT,
    FEWEST_UNITS,
    OLD_BUILD,
    TUNED,
    Comparison,
    ConstraintTest,
    Findings,
    Suspicion,
    WrongTestRun,
)
from aparamils.validation.verdict import (
    Measured,
    failed,
    has_crashes,
    interval_ends,
    interval_without_failures,
)
from aparamils.wording import count, distinct_numbers, metric_value, number, shown_metrics

Rows = list[tuple[str, str]]
_OUTCOMES = {
    "not significant": "no clear difference",
    "mixed": "no clear difference",
    "wrong": "wrong answers",
}


def labels(test: Findings) -> tuple[str, str]:
    """Short names for the baseline and for what was tested."""
    if test.baseline == OLD_BUILD:
        return "Old build", "New build"
    tested = "Tuned" if test.subject == TUNED else "Short" if "short" in test.subject else "Tested"
    return "Default" if test.baseline == DEFAULT else "Baseline", tested


def evidence(test: Findings, *, brief: bool = False) -> Rows:
    """A `brief` table leaves out what the verdict says already, and what decides nothing."""
    default, tuned = distinct_numbers(test.default_cost, test.incumbent_cost, test.unit)
    baseline, tested = labels(test)
    sides = [
        (baseline, default, failures(test.default_timeouts, test.default_crashes, test.default_wrong)),
        (tested, tuned, failures(test.incumbent_timeouts, test.incumbent_crashes, test.wrong)),
    ]
    alone = test.outcome == "default"
    rows = [("Test runs", f"{test.runs:,} each, on {count(test.instances, 'instance')}")]
    rows += [(label, f"{cost} ({test.objective}), {counts}") for label, cost, counts in sides[: 2 - alone]]
    if not (alone or brief or test.outcome == "wrong"):
        if test.gain is not None and not has_crashes(test):
            rows.append((gain_label(test), gain_text(test, test.unit, "95% confidence interval ")))
        rows.append(("Test", p_values(test)))
    return rows + metric_rows(test, brief=brief)


def gain_label(found: Measured) -> str:
    return "Gain" if found.speedup is None else "Speed-up"


def gain_text(found: Measured, unit: str, interval: str = "") -> str:
    """The speed-up or the gain. `interval` stands before the ends of its interval."""
    if found.gain is None:
        return "none, as runs failed" if found.outcome != "wrong" else "none"
    ends = " ({}{} to {})".format(interval, *interval_ends(found)) if found.interval else ""
    if found.speedup is not None:
        return number(found.speedup) + ends
    return (
        number(found.gain, unit) + ends + ("" if found.percent is None else f", or {number(found.percent)}%")
    )


def outcome_text(found: Comparison) -> str:
    return "too few instances" if found.too_few else _OUTCOMES.get(found.outcome, found.outcome)


def group_table(test: Findings) -> list[list[str]]:
    """With its heads; empty if there are not several groups."""
    if len(test.groups) < 2:
        return []
    rows = [
        [
            group.name,
            f"{group.instances:,}",
            *distinct_numbers(group.default_cost, group.incumbent_cost, test.unit),
            gain_text(group, test.unit),
            outcome_text(group),
        ]
        for group in test.groups
    ]
    label = "Speed-up" if any(group.speedup for group in test.groups) else "Gain"
    return [["Group", "Instances", *labels(test), f"{label} (95% for all groups)", "Verdict"], *rows]


def metric_rows(test: Findings, *, brief: bool = False) -> Rows:
    rows = []
    for name in shown_metrics(test.metrics, " ".join(each.text for each in test.constraints)):
        text = metric_value(name, test.metrics[name])
        if test.outcome != "default" and name in test.default_metrics:
            text += f" against {test.baseline}'s {metric_value(name, test.default_metrics[name])}"
        rows.append((name, text))
    return rows + [("Constraint", _constraint(each)) for each in test.constraints if not brief]


def failures(timeouts: int, crashes: int, wrong: int) -> str:
    kinds = [(timeouts, "timeout", ""), (crashes, "crash", "crashes"), (wrong, "wrong answer", "")]
    return ", ".join(count(*kind) for kind in kinds if kind[0]) or "no failed run"


def p_values(test: Findings) -> str:
    if test.wilcoxon_p is None:
        return f"Wilcoxon's {p_text(test.p_value)}, paired over {test.sampled}"
    return f"{p_text(test.p_value)}, paired over {test.sampled} (Wilcoxon's {p_text(test.wilcoxon_p)})"


def p_text(p_value: float) -> str:
    """Rounding must not carry a p-value across the level."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.{3 if 0.0495 <= p_value < 0.0505 else 2}g}"


def caveats(test: Findings) -> list[str]:
    notes = list(test.notes)
    if test.runs < test.planned_runs:
        notes.append(f"The time limit ended the test after {test.runs} of {test.planned_runs} pairs.")
    if test.default_wrong and test.default_wrong < test.runs and test.outcome != "wrong":
        pairs = count(test.default_wrong, "pair")
        notes.append(
            f"{test.baseline.capitalize()} gives wrong answers on {pairs}, which the costs leave out."
        )
    if test.disputed:
        notes.append(
            f"On {count(test.disputed, 'pair')} the answers are in dispute, which counts as a crash."
        )
    if test.outcome in ("default", "unsolved", "wrong"):
        return notes
    if test.no_interval and not (test.too_few or has_crashes(test) or interval_without_failures(test)):
        notes.append(f"There is no confidence interval, as {test.no_interval}.")
    if test.runs >= FEWEST_UNITS and test.sampled == "runs":
        notes.append(f"This holds for new runs on {count(test.instances, 'instance')}, not for others.")
    if (
        test.speedup is not None
        and failed(test) != (0, 0)
        and test.outcome != "better"
        and not has_crashes(test)
    ):
        notes.append("The speed-up includes the penalty for failed runs.")
    if test.short_command is False:
        notes.append(
            "The target behaved differently without the unchanged values, so the command has them all."
        )
    return notes


def blame_sentence(test: Findings) -> str:
    if not test.blame or test.baseline == OLD_BUILD:
        return ""
    effect = "the wrong answers" if test.outcome == "wrong" else "the changed output"
    return f"To blame for {effect}: {', '.join(test.blame)}"


def remedy_intro(suspicion: Suspicion) -> str:
    if suspicion.remedy.startswith("[answer]"):
        return "To settle it, add this to the scenario and run again. Wrong answers are then ruled out."
    return (
        "To settle it, let the function return its result, and run again. Wrong answers are then ruled out."
    )


def wrong_run(run: WrongTestRun, test: Findings | None = None) -> str:
    place = f"On {run.instance} with seed {run.seed}" if run.instance else f"With seed {run.seed}"
    answer, reference = _brief(run.answer), OLD_BUILD if test and test.baseline == OLD_BUILD else DEFAULT
    if run.expected:
        return f"{place} the answer is {answer}, and {reference}'s is {_brief(run.expected)}."
    return f"{place}: {run.cause.rstrip('.') or f'the answer {answer} was rejected'}."


def _brief(answer: str) -> str:
    return f'"{answer if len(answer) <= 80 else answer[:77] + "..."}"'


def _constraint(check: ConstraintTest) -> str:
    if check.margin is None:
        return f"{check.text}: {'holds' if check.holds else 'not met, as the runs do not give its metrics'}"
    name = check.text + " on each instance" * check.each
    text = f"{name}: {'holds' if check.holds else 'broken'}, margin {number(check.margin)}"
    return text + (
        " (95% confidence interval {} to {})".format(*map(number, check.interval)) if check.interval else ""
    )
