"""The figures and the caveats behind a verdict, worded for the terminal and the report alike."""

from collections.abc import Callable

from aparamils.validation.findings import DEFAULT, FEWEST_UNITS, TUNED, ConstraintTest, Findings, Suspicion
from aparamils.validation.verdict import failed
from aparamils.wording import count, distinct_numbers, metric_value, number, shown_metrics

Rows = list[tuple[str, str]]


def labels(test: Findings) -> tuple[str, str]:
    """Short names for the baseline and for what was tested."""
    tested = "Tuned" if test.subject == TUNED else "Short" if "short" in test.subject else "Tested"
    return "Default" if test.baseline == DEFAULT else "Baseline", tested


def evidence(test: Findings) -> Rows:
    default, tuned = distinct_numbers(test.default_cost, test.incumbent_cost, test.unit)
    baseline, tested = labels(test)
    sides = [
        (baseline, default, failures(test.default_timeouts, test.default_crashes, test.default_wrong)),
        (tested, tuned, failures(test.incumbent_timeouts, test.incumbent_crashes, test.wrong)),
    ]
    alone = test.outcome == "default"
    rows = [("Test runs", f"{test.runs:,} each, on {count(test.instances, 'instance')}")]
    rows += [(label, f"{cost} ({test.objective}), {counts}") for label, cost, counts in sides[: 2 - alone]]
    if not alone and test.outcome != "wrong":
        interval = " (95% confidence interval {} to {})".format(*interval_ends(test)) if test.interval else ""
        if test.speedup is not None:
            rows.append(("Speed-up", number(test.speedup) + interval))
        elif test.gain is not None:
            rows.append(("Gain", number(test.gain, test.unit) + interval))
        rows.append(("Test", p_values(test)))
    return rows + metric_rows(test)


def metric_rows(test: Findings) -> Rows:
    rows = []
    for name in shown_metrics(test.metrics, " ".join(each.text for each in test.constraints)):
        text = metric_value(name, test.metrics[name])
        if test.outcome != "default" and name in test.default_metrics:
            text += f" against {test.baseline}'s {metric_value(name, test.default_metrics[name])}"
        rows.append((name, text))
    return rows + [("Constraint", _constraint(each)) for each in test.constraints]


def failures(timeouts: int, crashes: int, wrong: int) -> str:
    text = f"{count(timeouts, 'timeout')}, {count(crashes, 'crash', 'crashes')}"
    return f"{text}, {count(wrong, 'wrong answer')}" if wrong else text


def p_values(test: Findings) -> str:
    if test.wilcoxon_p is None:
        return f"Wilcoxon's {p_text(test.p_value)}, paired over {test.sampled}"
    return f"{p_text(test.p_value)}, paired over {test.sampled} (Wilcoxon's {p_text(test.wilcoxon_p)})"


def p_text(p_value: float) -> str:
    """Rounding must not carry a p-value across the level."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.{3 if 0.0495 <= p_value < 0.0505 else 2}g}"


def interval_ends(test: Findings) -> tuple[str, str]:
    """With enough digits that an end near a speed-up of 1 is not shown as 1."""
    assert test.interval is not None
    show: Callable[[float], str] = number if test.speedup is None else lambda x: distinct_numbers(x, 1.0)[0]
    return show(test.interval[0]), show(test.interval[1])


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
    if test.runs < FEWEST_UNITS:
        notes.append(f"No difference can be significant on fewer than {FEWEST_UNITS} test runs.")
    elif test.no_interval:
        notes.append(f"There is no confidence interval, as {test.no_interval}.")
    if test.runs >= FEWEST_UNITS and test.sampled == "runs":
        notes.append(f"This holds for new seeds on {count(test.instances, 'instance')}, not for others.")
    if test.speedup is not None and failed(test) != (0, 0) and test.outcome != "better":
        notes.append("The speed-up includes the penalty for failed runs.")
    return notes


def blame_sentence(test: Findings) -> str:
    if not test.blame:
        return ""
    effect = "the wrong answers" if test.outcome == "wrong" else "the changed output"
    return f"To blame for {effect}: {', '.join(test.blame)}"


def remedy_intro(suspicion: Suspicion) -> str:
    if suspicion.remedy.startswith("[answer]"):
        return "To settle it, add this to the scenario and run again. Wrong answers are then ruled out."
    return (
        "To settle it, let the function return its result, and run again. Wrong answers are then ruled out."
    )


def wrong_run(instance: str, seed: int, answer: str, expected: str, cause: str) -> str:
    place = f"On {instance} with seed {seed}" if instance else f"With seed {seed}"
    if expected:
        return f"{place} the answer is {_brief(answer)}, and the default's is {_brief(expected)}."
    return f"{place}: {cause.rstrip('.') or f'the answer {_brief(answer)} was rejected'}."


def _brief(answer: str) -> str:
    return f'"{answer if len(answer) <= 80 else answer[:77] + "..."}"'


def _constraint(check: ConstraintTest) -> str:
    if check.margin is None:
        return f"{check.text}: {'holds' if check.holds else 'not met, as the runs do not give its metrics'}"
    text = f"{check.text}: {'holds' if check.holds else 'broken'}, margin {number(check.margin)}"
    return text + (
        " (95% confidence interval {} to {})".format(*map(number, check.interval)) if check.interval else ""
    )
