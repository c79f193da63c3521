"""The verdict of a test in plain words."""

from aparamils.validation.findings import DEFAULT, TUNED, ConstraintTest, Findings
from aparamils.wording import count, number


def verdict(test: Findings, subject: str | None = None) -> str:
    return f"{finding(test, subject)} {answers_note(test)}"


def finding(test: Findings, subject: str | None = None) -> str:
    """The outcome and the constraints."""
    said = _outcome(test, subject or test.subject)
    if test.outcome in ("wrong", "unsolved", "infeasible"):
        return said
    return " ".join([said, *(_constraint(each, test.baseline) for each in test.constraints)])


def answers_note(test: Findings) -> str:
    if test.checked_instances:
        some = f"{test.checked_instances:,} of " if test.checked_instances < test.instances else ""
        return f"Answers were checked on {some}{count(test.instances, 'test instance')}."
    return f"Answers were not checked{': there were none to compare' if test.has_answers else ''}."


def _outcome(test: Findings, subject: str) -> str:
    keep = f" Keep {test.baseline}." if all(each.default_holds for each in test.constraints) else ""
    match test.outcome:
        case "unsolved":
            return f"No test run succeeded, with {test.baseline} or without, so the test shows nothing."
        case "default" if (test.subject, test.baseline) == (TUNED, DEFAULT):
            return "The search found nothing better than the default. Keep the default."
        case "default":
            return f"{subject} is the same as {test.baseline}, so there is nothing to compare."
        case "wrong":
            runs, keep = count(test.wrong, "run"), "" if test.default_wrong else keep
            return f"{subject} gives wrong answers, in {runs}, so it is no gain.{keep}"
        case "suspect":
            sign = test.suspicion.sign if test.suspicion else "prints something else"
            effect = _effect(test, "seems")
            return f"The result is suspect, so no gain is claimed. {subject} {effect}, but it {sign}."
        case "infeasible":
            broken = " and ".join(each.text for each in test.constraints if each.broken)
            return f"{subject} breaks the constraint {broken}, so no gain is claimed."
        case "better":
            penalised = test.speedup is not None and failed(test) != (0, 0)
            return f"{subject} {_effect(test)}{', counting penalties for failed runs' if penalised else ''}."
        case "worse":
            return f"{subject} is significantly worse: it {_effect(test)}.{keep}"
        case "mixed":
            return (
                f"The result is mixed, so no gain is shown. {subject} {_effect(test)} by {test.objective}, "
                "but that is not how most test runs went."
            )
    if test.default_wrong == test.runs:
        return (
            f"{test.baseline.capitalize()} gives wrong answers in every run, so there is nothing to compare."
        )
    chance = "" if test.gain == 0 else ", which may be chance"
    return f"The difference is not significant. {subject} {_effect(test)} here{chance}."


def _constraint(check: ConstraintTest, baseline: str) -> str:
    if check.holds:
        said = f"The constraint {check.text} held{'' if check.certain else ', though that may be chance'}"
    else:
        said = f"The constraint {check.text} did not hold, by a margin that may be chance"
    return said + ("." if check.default_holds else f"; {baseline} breaks it.")


def failed(test: Findings) -> tuple[int, int]:
    return test.default_timeouts + test.default_crashes, test.incumbent_timeouts + test.incumbent_crashes


def _effect(test: Findings, verb: str = "is") -> str:
    if test.gain is None:
        default, tuned = failed(test)
        return f"fails on {tuned} of {count(test.runs, 'test run')} against {test.baseline}'s {default}"
    if test.gain == 0:
        return f"does as well as {test.baseline}"
    if test.speedup is None:
        side = "better" if test.gain > 0 else "worse"
        return f"{verb} {side} than {test.baseline} by {number(abs(test.gain), test.unit)}"
    if "1" in (number(test.speedup), number(1 / test.speedup)):
        return f"takes about as long as {test.baseline}"
    if test.speedup > 1:
        return f"{verb} {number(test.speedup)} times as fast as {test.baseline}"
    return f"takes {number(1 / test.speedup)} times as long as {test.baseline}"
