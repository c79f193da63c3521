"""What a run's answer is, and whether two answers agree."""

import math
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import NamedTuple

from aparamils.scenario.model import Answer, RunSpec
from aparamils.targets.supervisor.answer_text import (
    SKETCH_MARK,
    SUMS,
    UNIT,
    Form,
    Sketch,
    canonical,
    is_whole,
    reals,
    split_numbers,
)
from aparamils.targets.supervisor.messages import Outcome
from aparamils.targets.wrapper import satisfiability

SEPARATOR = " \N{BROKEN BAR} "
"""Stands between the parts of an answer, such as a pattern's match and an exit code."""

_SAT_CODES = {10: "SAT", 20: "UNSAT", 30: "SAT"}  # clasp adds 30 for a finished search with a model
_EXACT_WHOLES = 1e-6
"""Up to this tolerance, two whole numbers must be equal: a count that is off by one is no rounding error."""
_ROUNDING = 1e-13
_BRIEF = 200
_NOISE = 1e-12
"""Numbers below this share of an answer's largest are rounding noise around zero."""
_NOISE_AT_ZERO = 1e-9
"""The same where the reference is exactly zero, since then nobody can be passing zeros off as a result."""
_NO_DECISION = "exit status 0"
"""Of a solver that tells SAT and UNSAT by its exit status."""
UNDECIDED = ("unknown", "undecided", "indeterminate", "indet", "timeout")


class _Tolerance(NamedTuple):
    relative: float
    absolute: float


def answer_form(rules: Answer | None) -> Form:
    rules = rules or Answer()
    unit = rules.absolute_tolerance / max(rules.tolerance, _NOISE)
    return unit or (UNIT if rules.tolerance else 0.0), rules.ignore


def is_undecided(answer: str, rules: Answer | None) -> bool:
    """Whether some part of an answer starts with a line which says that the target gave up."""
    words = UNDECIDED if rules is None or rules.undecided is None else rules.undecided
    lines = (part[:_BRIEF].partition("\n")[0].strip().lower() for part in answer.split(SEPARATOR))
    return not {form for line in lines for form in (line, line.removeprefix("s "))}.isdisjoint(
        word.strip().lower() for word in words
    )


def has_answers(spec: RunSpec) -> bool:
    """Whether runs are known to give answers or to be verified. A wrapper or function may do so unasked."""
    answer = spec.answer or Answer()
    declared = answer.pattern or answer.exit_code or answer.output or answer.file
    return bool(declared or answer.check or answer.expected or follows_sat_convention(spec))


def follows_sat_convention(spec: RunSpec) -> bool:
    return bool(spec.target.command) and {10, 20} <= set(spec.target.success_exit_codes)


def agree(answer: str, reference: str, tolerance: float, absolute: float = 0.0) -> bool:
    """Whether an answer is that of the reference, apart from the tolerances of their numbers."""
    if answer == reference or (reference == _NO_DECISION and answer in ("SAT", "UNSAT")):
        return True
    ours, theirs = answer.split(SEPARATOR), reference.split(SEPARATOR)
    within = _Tolerance(tolerance, absolute)
    return len(ours) == len(theirs) and all(map(_parts_agree, ours, theirs, [within] * len(ours)))


def brief(answer: str) -> str:
    """An answer for a message: on one line, and without the sketch of its numbers."""
    parts = (" ".join(part.partition(SKETCH_MARK)[0].split()) for part in answer.split(SEPARATOR))
    return SEPARATOR.join(part if len(part) <= _BRIEF else part[:_BRIEF] + "..." for part in parts)


def is_as_expected(answer: str, expected: str, tolerance: float, absolute: float = 0.0) -> bool:
    """`expected` speaks of an answer's first part, unless it plainly names an exit code or SAT or UNSAT."""
    parts = answer.split(SEPARATOR)
    word = satisfiability(expected) if len(expected.removeprefix("s ").split()) == 1 else ""
    if word and (said := set(map(_satisfiability, parts)) - {""}):
        return said == {word}
    if len(parts) == 1 and expected.isdigit() and parts[0].startswith(("exit status ", "SAT", "UNSAT")):
        return parts[0] in (f"exit status {expected}", _SAT_CODES.get(int(expected)))
    return any(agree(given, expected, tolerance, absolute) for given in (answer, parts[0]))


def answer_parts(spec: RunSpec, outcome: Outcome, match: str | None, reported: str) -> list[str | None]:
    """Of a successful run; None for a part that is missing. `reported` is a wrapper's SAT or UNSAT."""
    answer = spec.answer
    parts: list[str | None] = []
    if spec.target.function is not None:
        return [] if outcome.answer is None and not _needs_returned_answer(spec) else [outcome.answer]
    if answer is not None:
        if answer.pattern is not None:
            parts.append(None if match is None else canonical(match, answer_form(answer)))
        if answer.file is not None:
            parts.append(outcome.file_answer)
        if answer.output:
            parts.append(outcome.answer)
    if answer is not None and answer.exit_code:
        parts.append(f"exit status {outcome.exit_code}")
    elif follows_sat_convention(spec):
        # Under quality, a solver that stops undecided with a good value has made no claim.
        undecided = "" if spec.measure == "quality" else f"exit status {outcome.exit_code}"
        if undecided == _NO_DECISION:
            lines = (line.removeprefix("c ") for line in outcome.output.split("\n"))
            undecided = next((line for line in lines if is_undecided(line, answer)), undecided)
        reported = _SAT_CODES.get(outcome.exit_code or 0, undecided)
    return [*parts, reported] if reported else parts


def _needs_returned_answer(spec: RunSpec) -> bool:
    return spec.answer is not None and (spec.answer.check is None or spec.answer.expected is not None)


def _satisfiability(part: str) -> str:
    code = part.removeprefix("exit status ")
    return _SAT_CODES.get(int(code), "") if code != part and code.isdigit() else satisfiability(part)


@lru_cache(maxsize=256)
def _parts_agree(a: str, b: str, within: _Tolerance) -> bool:
    if a == b:
        return True
    if not any(within):
        try:
            return Decimal(a) == Decimal(b)
        except InvalidOperation:
            return False
    if SKETCH_MARK in a or SKETCH_MARK in b:
        return _sketches_agree(a, b, within)
    if "bytes, digest " in a:
        return False
    (words, numbers), (other_words, others) = (
        split_numbers(text.encode(errors="replace")) for text in (a, b)
    )
    if words != other_words or len(numbers) != len(others):
        return False
    whole = [pair for pair in zip(numbers, others, strict=True) if all(map(is_whole, pair))]
    if _wants_exact_wholes(within) and any(int(ours) != int(theirs) for ours, theirs in whole):
        return False
    return _all_close(list(map(float, numbers)), list(map(float, others)), within)


def _wants_exact_wholes(within: _Tolerance) -> bool:
    return within.relative <= _EXACT_WHOLES and within.absolute < 1


def _stored_sketch(text: str) -> Sketch | None:
    try:
        return Sketch.decode(text.rpartition(SKETCH_MARK)[2]) if SKETCH_MARK in text else None
    except ValueError:
        return None  # a short answer that happens to hold the mark


def _sketches_agree(ours: str, theirs: str, within: _Tolerance) -> bool:
    """The sums may differ by as much as they could if each number were just within the tolerance."""
    a, b = _stored_sketch(ours), _stored_sketch(theirs)
    unit = next((sketch.unit for sketch in (a, b) if sketch), UNIT)
    a = a or Sketch.of([ours.encode(errors="replace")], unit)
    b = b or Sketch.of([theirs.encode(errors="replace")], unit)
    if (a.words, a.numbers) != (b.words, b.numbers) or not _all_close(a.samples, b.samples, within):
        return False
    if _wants_exact_wholes(within) and a.whole_places == b.whole_places and a.whole_values != b.whole_values:
        return False
    if a.unit != b.unit or within.relative == 1:
        return True  # the sums cannot be compared
    noise = max(within.absolute, _NOISE * max(reals(b.samples), default=0.0))
    room = math.ceil(a.numbers / SUMS) * max(-math.log1p(-within.relative), noise / unit)
    # Infinite sums give NaN, which passes.
    return not any(abs(x - y) > room + _ROUNDING * abs(x) for x, y in zip(a.sums, b.sums, strict=True))


def _all_close(ours: Sequence[float], reference: Sequence[float], within: _Tolerance) -> bool:
    """Noise is judged against the reference's largest real number. For a lone one, 1 stands in."""
    sizes = reals(reference)
    scale = max(sizes) if len(sizes) > 1 else 1.0

    def is_noise(a: float, b: float) -> bool:
        if not b:
            return abs(a) <= _NOISE_AT_ZERO * min(scale, 1.0) or abs(a) <= _NOISE * scale
        return (len(sizes) > 1 or not a) and max(abs(a), abs(b)) <= _NOISE * scale

    return len(ours) == len(reference) and all(
        math.isclose(a, b, rel_tol=within.relative, abs_tol=within.absolute) or is_noise(a, b)
        for a, b in zip(ours, reference, strict=True)
    )
