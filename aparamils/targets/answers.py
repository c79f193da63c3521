"""What a run's answer is, and whether two answers agree."""

import math
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from functools import lru_cache

from aparamils.scenario.model import Answer, RunSpec
from aparamils.targets.supervisor.answer_text import (
    NEAR_ZERO,
    SKETCH_MARK,
    SUMS,
    Sketch,
    canonical,
    is_whole,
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


def has_answers(spec: RunSpec) -> bool:
    """Whether runs are known to give answers or to be verified. A wrapper or function may do so unasked."""
    answer = spec.answer or Answer()
    declared = answer.pattern or answer.exit_code or answer.output or answer.file
    return bool(declared or answer.check or answer.expected or follows_sat_convention(spec))


def follows_sat_convention(spec: RunSpec) -> bool:
    return bool(spec.target.command) and {10, 20} <= set(spec.target.success_exit_codes)


def agree(a: str, b: str, tolerance: float) -> bool:
    """Whether two answers are the same, apart from a relative `tolerance` in their numbers."""
    if a == b:
        return True
    ours, theirs = a.split(SEPARATOR), b.split(SEPARATOR)
    return len(ours) == len(theirs) and all(map(_parts_agree, ours, theirs, [tolerance] * len(ours)))


def brief(answer: str) -> str:
    """An answer for a message: on one line, and without the sketch of its numbers."""
    parts = (" ".join(part.partition(SKETCH_MARK)[0].split()) for part in answer.split(SEPARATOR))
    return SEPARATOR.join(part if len(part) <= _BRIEF else part[:_BRIEF] + "..." for part in parts)


def is_as_expected(answer: str, expected: str, tolerance: float) -> bool:
    """`expected` speaks of an answer's first part, unless it plainly names an exit code or SAT or UNSAT."""
    parts = answer.split(SEPARATOR)
    word = satisfiability(expected) if len(expected.removeprefix("s ").split()) == 1 else ""
    if word and (said := set(map(_satisfiability, parts)) - {""}):
        return said == {word}
    if len(parts) == 1 and expected.isdigit() and parts[0].startswith(("exit status ", "SAT", "UNSAT")):
        return parts[0] in (f"exit status {expected}", _SAT_CODES.get(int(expected)))
    return agree(answer, expected, tolerance) or _parts_agree(parts[0], expected, tolerance)


def answer_parts(spec: RunSpec, outcome: Outcome, match: str | None, reported: str) -> list[str | None]:
    """Of a successful run; None for a part that is missing. `reported` is a wrapper's SAT or UNSAT."""
    answer = spec.answer
    parts: list[str | None] = []
    if spec.target.function is not None:
        return [] if outcome.answer is None and not _needs_returned_answer(spec) else [outcome.answer]
    if answer is not None:
        if answer.pattern is not None:
            parts.append(None if match is None else canonical(match, answer.tolerance > 0))
        if answer.file is not None:
            parts.append(outcome.file_answer)
        if answer.output:
            parts.append(outcome.answer)
    if answer is not None and answer.exit_code:
        parts.append(f"exit status {outcome.exit_code}")
    elif follows_sat_convention(spec):
        # Under quality, a solver that stops undecided with a good value has made no claim.
        undecided = "" if spec.measure == "quality" else f"exit status {outcome.exit_code}"
        reported = _SAT_CODES.get(outcome.exit_code or 0, undecided)
    return [*parts, reported] if reported else parts


def _needs_returned_answer(spec: RunSpec) -> bool:
    return spec.answer is not None and (spec.answer.check is None or spec.answer.expected is not None)


def _satisfiability(part: str) -> str:
    code = part.removeprefix("exit status ")
    return _SAT_CODES.get(int(code), "") if code != part and code.isdigit() else satisfiability(part)


@lru_cache(maxsize=256)
def _parts_agree(a: str, b: str, tolerance: float) -> bool:
    if a == b:
        return True
    if not tolerance:
        try:
            return Decimal(a) == Decimal(b)
        except InvalidOperation:
            return False
    if SKETCH_MARK in a or SKETCH_MARK in b:
        return _sketches_agree(_sketch(a), _sketch(b), tolerance)
    if "bytes, digest " in a:
        return False
    (words, numbers), (other_words, others) = (
        split_numbers(text.encode(errors="replace")) for text in (a, b)
    )
    if words != other_words or len(numbers) != len(others):
        return False
    whole = [pair for pair in zip(numbers, others, strict=True) if all(map(is_whole, pair))]
    if tolerance <= _EXACT_WHOLES and any(int(ours) != int(theirs) for ours, theirs in whole):
        return False
    return _all_close(list(map(float, numbers)), list(map(float, others)), tolerance)


def _sketch(text: str) -> Sketch:
    try:
        if SKETCH_MARK in text:
            return Sketch.decode(text.rpartition(SKETCH_MARK)[2])
    except ValueError:
        pass  # a short answer that happens to hold the mark
    return Sketch.of([text.encode(errors="replace")])


def _sketches_agree(a: Sketch, b: Sketch, tolerance: float) -> bool:
    """The sums may differ by as much as they could if each number were just within the tolerance."""
    if (a.words, a.numbers) != (b.words, b.numbers) or not _all_close(a.samples, b.samples, tolerance):
        return False
    if tolerance <= _EXACT_WHOLES and a.whole_places == b.whole_places and a.whole_values != b.whole_values:
        return False
    each = -math.log1p(-tolerance) if tolerance < 1 else math.inf
    room = math.ceil(a.numbers / SUMS) * each
    # Infinite sums give NaN, which passes.
    return not any(abs(x - y) > room + _ROUNDING * abs(x) for x, y in zip(a.sums, b.sums, strict=True))


def _all_close(ours: Sequence[float], theirs: Sequence[float], tolerance: float) -> bool:
    return len(ours) == len(theirs) and all(
        math.isclose(a, b, rel_tol=tolerance, abs_tol=0.0 if a and b else tolerance * NEAR_ZERO)
        for a, b in zip(ours, theirs, strict=True)
    )
