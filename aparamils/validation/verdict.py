"""The verdict of a test in plain words."""

from aparamils.validation.findings import (
    BASELINE,
    DEFAULT,
    FEWEST_UNITS,
    TUNED,
    Comparison,
    ConstraintTest,
    Findings,
    Loss,
)
from aparamils.wording import count, distinct_numbers, number

Measured = Findings | Comparison
_MOST_NAMED = 3


def verdict(test: Findings) -> str:
    return " ".join([finding(test), *remarks(test), answers_note(test)])


def finding(test: Findings, subject: str | None = None, *, advise: bool = True) -> str:
    """The outcome. With `advise`, one that speaks against what was tested ends with what to keep."""
    is_against = test.outcome in ("worse", "wrong") or (test.outcome, test.subject) == ("default", TUNED)
    keeps = advise and is_against and test.gate is None and not baseline_fault(test)
    return _outcome(test, subject or test.subject) + f" Keep {test.baseline}." * keeps


def remarks(test: Findings) -> list[str]:
    """What else decides whether to use it: constraints, losses that the objective hides, and the baseline."""
    said = [_baseline(test, test.baseline_test)] if test.baseline_test else []
    if files := test.changed_program:
        names = " or ".join(files[:_MOST_NAMED]) + " or another" * (len(files) > _MOST_NAMED)
        said.append(f"The program has changed since tuning: {names} is not the one that was tuned.")
    if test.outcome in ("wrong", "unsolved"):
        return said
    checks = [_constraint(each, test) for each in test.constraints if not each.broken]
    return [each for each in (*checks, _groups(test), test.worst and _loss(test, test.worst), *said) if each]


def answers_note(test: Findings) -> str:
    if test.checked_instances:
        some = f"{test.checked_instances:,} of " if test.checked_instances < test.instances else ""
        return f"Answers were checked on {some}{count(test.instances, 'test instance')}."
    return f"Answers were not checked{': there were none to compare' if test.has_answers else ''}."


def baseline_fault(test: Findings) -> str:
    """Why the baseline is not fit to be kept, if it is not."""
    if test.default_wrong:
        return "gives wrong answers"
    broken = [each.text for each in test.constraints if not each.default_holds]
    return f"breaks the constraint {' and '.join(broken)}" if broken else ""


def failed(test: Findings) -> tuple[int, int]:
    return test.default_timeouts + test.default_crashes, test.incumbent_timeouts + test.incumbent_crashes


def has_crashes(test: Findings) -> bool:
    """A ratio would then be made of penalties, and is not shown."""
    return bool(test.default_crashes or test.incumbent_crashes)


def interval_ends(found: Measured) -> tuple[str, str]:
    """With enough digits that an end near a speed-up of 1 is not shown as 1."""
    assert found.interval is not None
    low, high = (number(x) if found.speedup is None else distinct_numbers(x, 1.0)[0] for x in found.interval)
    return low, high


def interval_without_failures(test: Findings) -> tuple[str, str] | None:
    """For a test that has no interval only because of timeouts that it did not see."""
    solved = test.both_solved
    is_whole = solved is not None and solved.runs == test.runs and test.interval is None
    return interval_ends(solved) if solved and is_whole and solved.interval else None


def effect(found: Measured, baseline: str, unit: str, verb: str = "is") -> str:
    """The rest of a sentence that starts with what was tested."""
    if found.gain is None:
        return f"and {baseline} cannot be compared by cost, as runs failed"
    if found.gain == 0:
        return f"does as well as {baseline}"
    if found.speedup is None:
        side, ends = "better" if found.gain > 0 else "worse", sorted(found.interval or ())
        share = "" if found.percent is None else f", or {number(abs(found.percent))}%"
        text = f"{verb} {side} than {baseline} by {number(abs(found.gain), unit)}{share}"
        return text + _interval([number(x + 0.0) for x in (ends if found.gain > 0 else _negated(ends))])
    slower = found.speedup < 1
    ratio, *ends = (1 / x if slower else x for x in (found.speedup, *(found.interval or ())))
    within = _interval([distinct_numbers(x, 1.0)[0] for x in sorted(ends)])
    if number(ratio) == "1":
        return f"takes about as long as {baseline}"
    verb, measure = ("takes", "long") if slower else (verb, "fast")
    return f"{verb} {number(ratio)} times as {measure} as {baseline}{within}"


def _negated(ends: list[float]) -> list[float]:
    return [-x for x in reversed(ends)]


def _interval(ends: list[str]) -> str:
    return f" (95% interval {ends[0]} to {ends[1]})" if ends and ends[0] != ends[1] else ""


def _outcome(test: Findings, subject: str) -> str:
    match test.outcome:
        case "unsolved":
            return f"No test run succeeded, with {test.baseline} or without, so the test shows nothing."
        case "default" if test.subject == TUNED:
            return f"The search found nothing better than {test.baseline}."
        case "default":
            return f"{subject} is the same as {test.baseline}, so there is nothing to compare."
        case "wrong":
            return f"{subject} gives wrong answers, in {count(test.wrong, 'run')}, so it is no gain."
        case "suspect":
            sign = test.suspicion.sign if test.suspicion else "prints something else"
            seems = _effect(test, "seems")
            return f"The result is suspect, so no gain is claimed. {subject} {seems}, but it {sign}."
        case "infeasible" if test.incumbent_crashes < test.runs:
            broken = " and ".join(_broken(each, test) for each in test.constraints if each.broken)
            return f"{subject} breaks the constraint {broken}, so no gain is claimed."
    if test.default_wrong == test.runs:
        return (
            f"{test.baseline.capitalize()} gives wrong answers in every run, so there is nothing to compare."
        )
    if has_crashes(test):
        return _crashes(test, subject)
    if test.outcome == "better":
        penalised = test.speedup is not None and failed(test) != (0, 0)
        said = f"{subject} {_effect(test)}{', counting penalties for failed runs' if penalised else ''}"
        if solved := interval_without_failures(test):
            return f"{said} (95% interval {' to '.join(solved)}, if neither fails elsewhere).{_reach(test)}"
        return f"{said}.{_without_penalties(test) if test.interval is None else ''}{_reach(test)}"
    if test.outcome == "worse":
        return f"{subject} is significantly worse: it {_effect(test)}.{_reach(test)}"
    if test.too_few:
        return f"{_too_few(test)} {subject} {_effect(test)} here."
    if test.outcome == "mixed":
        return (
            f"The result is mixed, so no gain is shown. {subject} {_effect(test)} by {test.objective}, "
            f"but that is not how most test runs went.{_to_settle(test)}"
        )
    chance = "" if test.gain == 0 else ", which may be chance"
    return f"The difference is not significant. {subject} {_effect(test)} here{chance}.{_to_settle(test)}"


def _effect(test: Findings, verb: str = "is") -> str:
    if test.gain is None:
        default, tuned = failed(test)
        return f"fails on {tuned} of {count(test.runs, 'test run')} against {test.baseline}'s {default}"
    return effect(test, test.baseline, test.unit, verb)


def _crashes(test: Findings, subject: str) -> str:
    name = subject[0].lower() + subject[1:]
    sides = [(test.incumbent_crashes, name), (test.default_crashes, test.baseline)]
    (most, first), (fewest, second) = sorted(sides, key=lambda side: -side[0])
    memory = any("memout" in (pair.default_status, pair.incumbent_status) for pair in test.pairs)
    judged = {"better": "significantly better", "worse": "significantly worse"}.get(test.outcome)
    if test.too_few:
        conclusion = _too_few(test)
    else:
        conclusion = f"Counting those as failures, {name} is {judged or 'not significantly better'}."
    return (
        f"{most:,} of {count(test.runs, 'run')} crashed{' or ran out of memory' * memory} with {first}, "
        f"and {fewest or 'none'} with {second}. {conclusion}{_without_penalties(test)}"
    )


def _without_penalties(test: Findings) -> str:
    if (solved := test.both_solved) is None or solved.runs == test.runs:
        return ""
    pairs = count(solved.runs, "pair")
    return f" On the {pairs} that both solved, it {effect(solved, test.baseline, test.unit)}."


def _too_few(test: Findings) -> str:
    noun = "test instance" if test.sampled == "instances" else "test run"
    size = test.instances if test.sampled == "instances" else test.runs
    return (
        f"{count(size, noun)} {'is' if size == 1 else 'are'} too few to show any difference in the "
        f"{test.objective}: that takes at least {test.needed_instances}."
    )


def _reach(test: Findings) -> str:
    if test.instances >= FEWEST_UNITS or test.gate or not any(pair.instance for pair in test.pairs):
        return ""
    verb = "is" if test.instances == 1 else "are"
    return (
        f" But {count(test.instances, 'test instance')} {verb} too few to speak for others: "
        f"that takes at least {FEWEST_UNITS}."
    )


def _to_settle(test: Findings) -> str:
    if test.gain == 0 or test.gate or test.wilcoxon_p is None:
        return ""
    if test.needed_instances is None:
        return " It is too faint to tell how many test instances would show it."
    noun = "instances" if test.sampled == "instances" else "runs"
    return f" If the difference is real, about {test.needed_instances:,} test {noun} would show it."


def _exceeding(check: ConstraintTest, test: Findings) -> str:
    verb, most = ("exceeds", "") if check.exceeding == 1 else ("exceed", "most of all ")
    instances = count(test.instances, "instance")
    return f"{check.exceeding:,} of {instances} {verb} it ({most}{check.worst}, {check.worst_value})"


def _broken(check: ConstraintTest, test: Findings) -> str:
    return check.text + (f", as {_exceeding(check, test)}" if check.each and check.exceeding else "")


def _constraint(check: ConstraintTest, test: Findings) -> str:
    if not check.holds:
        said = "did not hold, by a margin that may be chance"
        said += f": {_exceeding(check, test)}" if check.exceeding else ""
    elif check.each:
        said = "held on every instance"
    elif check.exceeding and check.certain:
        said = f"held on the mean, but {_exceeding(check, test)}"
    else:
        said = "held" if check.certain else "held, though that may be chance"
        said += f", and only on the mean: {_exceeding(check, test)}" if check.exceeding else ""
    return (
        f"The constraint {check.text} {said}{'' if check.default_holds else f'; {test.baseline} breaks it'}."
    )


def _groups(test: Findings) -> str:
    worse = [group for group in test.groups if group.outcome == "worse"]
    if len(test.groups) < 2 or not worse:
        return ""
    names = ", ".join(group.name for group in worse[:_MOST_NAMED]) + ", ..." * (len(worse) > _MOST_NAMED)
    return f"It is significantly worse on {len(worse)} of {len(test.groups)} groups of instances: {names}."


def _loss(test: Findings, loss: Loss) -> str:
    default, tested = distinct_numbers(loss.default_cost, loss.incumbent_cost, test.unit)
    change = ""
    if loss.default_cost * loss.incumbent_cost > 0 and not loss.timed_out:
        percent = 100 * (loss.incumbent_cost - loss.default_cost) / abs(loss.default_cost)
        change = f" ({'+' * (percent > 0)}{number(percent)}%)"
    lead = f"It loses on {loss.others + 1:,} instances, most on" if loss.others else "It loses most on"
    own = f"at least {tested}, with a timeout," if loss.timed_out else tested
    return f"{lead} {loss.instance}: {own} against {test.baseline}'s {default}{change}."


def _baseline(test: Findings, own: Comparison) -> str:
    said = effect(own, DEFAULT, test.unit)
    lead = {"better": "still pays", "worse": "does harm"}.get(own.outcome, "is not shown to pay")
    return f"{BASELINE.capitalize()} itself {lead}: it {said}."
