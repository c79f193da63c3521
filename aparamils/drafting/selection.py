"""Which candidates become parameters, given what the trials have shown."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from aparamils.drafting.candidates import UNSET, Candidate
from aparamils.drafting.criteria import REJECTED, SLOW
from aparamils.drafting.screening import Probe, Screening
from aparamils.drafting.trace import Change
from aparamils.space.configuration import Value, spell

MOST_TUNED = 50
NO_TIME = "there was no time to try it"
ENOUGH = 10
_LOSSY = re.compile(r"quality|quantiz|bit.?rate|strip|discard|resolution|gr[ae]y|scale|resize|crop", re.I)
_EFFORT = re.compile(r"effort|optimi[sz]|speed|compression level|entropy|huffman|progressive|coding", re.I)
_HARMLESS = (SLOW, REJECTED)
"""Objections that concern one value, and say nothing against the option."""


@dataclass
class Selection:
    tuned: list[Candidate] = field(default_factory=list)
    spare: list[tuple[Candidate, str]] = field(default_factory=list)
    """Not tuned, for this reason, but with nothing known against them."""
    left_out: dict[str, str] = field(default_factory=dict)
    """Reasons, by flag."""
    effective: set[str] = field(default_factory=set)
    conditions: dict[str, Probe] = field(default_factory=dict)
    """By parameter, the value of another without which it had no effect."""
    dropped: dict[str, str] = field(default_factory=dict)
    """By parameter, a value that was left out and why."""


def good_values(screening: Screening, candidate: Candidate) -> list[Value]:
    good = screening.evidence[candidate.name].good
    return [value for value in screening.candidates[candidate.name].values if value in good]


def fault(screening: Screening, candidate: Candidate) -> str | None:
    """What speaks against the whole option. Among named choices, a bad one does not taint the others."""
    evidence, criteria = screening.evidence[candidate.name], screening.criteria
    named = not candidate.is_range and (candidate.option.choices or candidate.option.separator is None)
    for value, objection in evidence.objections.items():
        if objection.startswith(("changes its", "deletes", "writes")) or not (
            named or objection in _HARMLESS or "crashes" in objection
        ):
            return _stated(candidate, value, objection)
    if criteria.sized and not screening.baseline.call.check and evidence.change is Change.WORK:
        text = f"{candidate.name} {candidate.option.description}"
        lossy = any(_LOSSY.search(name) for name in screening.candidates)
        if _LOSSY.search(text) or (lossy and not _EFFORT.search(text)):
            return "may make the output worse, which its size does not show"
    return None


def _stated(candidate: Candidate, value: Value, objection: str) -> str:
    return objection if candidate.lone else f"{' '.join(candidate.words(value))} {objection}"


def select(
    screening: Screening, candidates: Sequence[Candidate], trivial: bool, only: set[str] | None = None
) -> Selection:
    """`trivial` says that the instances are too small to show effects. `only` restricts what is tuned."""
    selection = Selection()
    sound: list[Candidate] = []
    for candidate in candidates:
        if reason := fault(screening, candidate) or _weakness(screening, candidate, trivial):
            selection.left_out[candidate.option.shown] = reason
        elif not (values := good_values(screening, candidate)):
            selection.spare.append((candidate, NO_TIME))
        else:
            sound.append(replace(candidate, values=values))
            if remark := _remark(screening, candidate):
                selection.dropped[candidate.name] = remark
    effective = [each for each in sound if screening.evidence[each.name].change is Change.WORK]
    selection.effective = {each.name for each in effective}
    quiet = [each for each in sound if each.name not in selection.effective]
    wanted = [*effective, *_guesses(screening, quiet, len(effective), trivial)]
    names = [each.name for each in wanted if only is None or each.name in only][:MOST_TUNED]
    for candidate in sound:
        if candidate.name in names:
            selection.tuned.append(candidate)
        elif candidate.name in selection.effective:
            selection.spare.append((candidate, f"matters, but {MOST_TUNED} parameters are enough at first"))
        else:
            selection.spare.append((candidate, "made no difference in the trials"))
    order = list(screening.candidates)
    selection.tuned.sort(key=lambda each: order.index(each.name))
    return selection


def _weakness(screening: Screening, candidate: Candidate, trivial: bool) -> str | None:
    """Why an option that does no harm is of no use."""
    evidence = screening.evidence[candidate.name]
    if evidence.objections and not evidence.good:
        return _remark(screening, candidate)
    if evidence.change is Change.PRINTING and (candidate.lone or not trivial):
        return "changed only what is printed"
    return None


def _remark(screening: Screening, candidate: Candidate) -> str | None:
    """On the values that it lost."""
    objections = screening.evidence[candidate.name].objections
    if objections:
        value = min(objections, key=lambda each: objections[each] in _HARMLESS)
        return _stated(candidate, value, objections[value])
    untried = [spell(probe.value) for probe in screening.untried(candidate)]
    return f"there was no time to try {', '.join(untried)}" if untried and not candidate.is_range else None


def _guesses(screening: Screening, quiet: list[Candidate], effective: int, trivial: bool) -> list[Candidate]:
    """Options that may matter although no trial has shown it, the likeliest first.

    They are wanted where the output shows little of the work, or where few others were found.
    """
    baseline = screening.baseline
    if screening.criteria.sized or baseline.call.builds:
        return []
    blind = trivial or baseline.tracer.counters(baseline.first) < ENOUGH
    if not trivial and effective >= ENOUGH:
        return []
    switches = [each for each in screening.candidates.values() if isinstance(each.default, bool)]

    def rank(candidate: Candidate) -> tuple[bool, bool, bool]:
        name = candidate.name  # one that extends a switch's name is a detail of that feature
        parents = [each.default for each in switches if name.startswith(each.name) and name != each.name]
        central = candidate.central and all(parents)
        return (
            not central,
            bool(parents),
            candidate.default == UNSET or len(candidate.values) > 2 or candidate.is_range,
        )

    guesses = sorted((each for each in quiet if not each.lone and not _is_shot_in_the_dark(each)), key=rank)
    guesses += [each for each in quiet if _is_shot_in_the_dark(each)][
        : max(0, ENOUGH - effective - len(guesses))
    ]
    if blind and not effective and len(guesses) < ENOUGH:
        guesses += [each for each in quiet if each.lone][:ENOUGH]
    return guesses[: max(0, (MOST_TUNED if blind else 2 * ENOUGH) - effective)]


def _is_shot_in_the_dark(candidate: Candidate) -> bool:
    """A number with neither default nor bounds, whose values are our own invention."""
    option = candidate.option
    return (
        option.separator is not None and candidate.default == UNSET and not (option.choices or option.bounds)
    )


def with_true_default(screening: Screening, candidate: Candidate, misstated: bool) -> Candidate:
    """In its final form, in which the default behaves as the user's call does."""
    evidence = screening.evidence[candidate.name]
    numbers = [float(value) for value in (candidate.default, *candidate.values)] if candidate.is_range else []
    gaps = candidate.is_range and any(
        min(numbers) < float(value) < max(numbers)
        for value, text in evidence.objections.items()
        if text == REJECTED
    )
    if misstated:
        values = [*candidate.values, candidate.default]
        return replace(
            candidate, default=UNSET, values=values, is_range=False, args=candidate.args | {UNSET: ()}
        )
    if candidate.default == UNSET:
        same = [value for value in candidate.values if evidence.changes.get(value) is Change.NONE]
        if (
            len(same) == 1
            and len(candidate.values) > 1
            and all(value in evidence.changes for value in candidate.values)
        ):
            return replace(
                candidate,
                default=same[0],
                values=[each for each in candidate.values if spell(each) != spell(same[0])],
            )
    return replace(candidate, is_range=False) if gaps else candidate
