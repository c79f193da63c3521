"""A validation in plain words."""

from aparamils.validation.findings import Findings
from aparamils.wording import count, distinct_numbers, number

SIGNIFICANCE = 0.05
FEWEST_UNITS = 6
"""With fewer differences the signed-rank test cannot reach that level."""


def verdict(test: Findings, subject: str = "The tuned configuration") -> str:
    if test.outcome == "unsolved":
        return "No test run succeeded, with the default or without, so the test shows nothing."
    if test.outcome == "default":
        return "The search found nothing better than the default. Keep the default."
    if test.outcome == "better":
        penalised = test.speedup is not None and _failed(test) != (0, 0)
        return f"{subject} {_effect(test)}{', counting penalties for failed runs' if penalised else ''}."
    if test.outcome == "worse":
        return f"{subject} is significantly worse: it {_effect(test)}. Keep the default."
    if test.outcome == "mixed":
        return (
            f"The result is mixed, so no gain is shown. {subject} {_effect(test)} by {test.objective}, "
            "but that is not how most test runs went."
        )
    return f"The difference is not significant. {subject} {_effect(test)} here, which may be chance."


def evidence(test: Findings, label: str = "Tuned") -> list[tuple[str, str]]:
    """The figures behind the verdict, each with a label."""
    default, tuned = distinct_numbers(test.default_cost, test.incumbent_cost, test.unit)
    rows = [
        ("Test runs", f"{test.runs:,} each, on {count(test.instances, 'instance')}"),
        ("Default", _cost(default, test.objective, test.default_timeouts, test.default_crashes)),
    ]
    if test.outcome == "default":
        return rows
    rows.append((label, _cost(tuned, test.objective, test.incumbent_timeouts, test.incumbent_crashes)))
    interval = ""
    if test.interval:
        interval = " (95% confidence interval {} to {})".format(*map(number, test.interval))
    if test.speedup is not None:
        rows.append(("Speed-up", number(test.speedup) + interval))
    elif test.gain is not None:
        rows.append(("Gain", number(test.gain, test.unit) + interval))
    return [*rows, ("Wilcoxon", f"p = {test.p_value:.2g}, paired over {test.sampled}")]


def caveats(test: Findings) -> list[str]:
    notes = []
    if test.runs < test.planned_runs:
        notes.append(f"The time limit ended the test after {test.runs} of {test.planned_runs} pairs.")
    if test.outcome in ("default", "unsolved"):
        return notes
    if test.runs < FEWEST_UNITS:
        notes.append(f"No difference can be significant on fewer than {FEWEST_UNITS} test runs.")
    elif test.sampled == "runs":
        notes.append(f"This holds for new seeds on {count(test.instances, 'instance')}, not for others.")
    if test.speedup is not None and _failed(test) != (0, 0) and not test.significant:
        notes.append("The speed-up includes the penalty for failed runs.")
    return notes


def _failed(test: Findings) -> tuple[int, int]:
    return test.default_timeouts + test.default_crashes, test.incumbent_timeouts + test.incumbent_crashes


def _effect(test: Findings) -> str:
    if test.gain is None:
        default, tuned = _failed(test)
        return f"fails on {tuned} of {count(test.runs, 'test run')} against the default's {default}"
    if test.gain == 0:
        return "does as well as the default"
    if test.speedup is None:
        side = "better" if test.gain > 0 else "worse"
        return f"is {side} than the default by {number(abs(test.gain), test.unit)}"
    if test.speedup > 1:
        return f"is {number(test.speedup)} times as fast as the default"
    return f"takes {number(1 / test.speedup)} times as long as the default"


def _cost(cost: str, objective: str, timeouts: int, crashes: int) -> str:
    return f"{cost} ({objective}), {count(timeouts, 'timeout')}, {count(crashes, 'crash', 'crashes')}"
