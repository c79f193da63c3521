"""The order of the trials, and which candidates become parameters: first effects, then safe values."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

from aparamils.drafting.candidates import UNSET, Candidate, Probe, between
from aparamils.drafting.criteria import CRASHES, OTHER_OUTPUT, REJECTED, SLOW, Criteria
from aparamils.drafting.exclusions import alters_source
from aparamils.drafting.screening import Screening
from aparamils.drafting.trace import Change
from aparamils.drafting.trials.trial import Trial
from aparamils.validation.blame import Halving

MOST_TUNED = 20
"""So many fit on a screen, and a search of minutes can still tell their effects."""
NO_TIME = "there was no time to try it"
UNSEEN_LOSS = "may lower the output's quality, unseen"

_ENOUGH = 10
_MOST_RETREATS = 3
_HARMLESS = (SLOW, REJECTED, CRASHES)
"""Objections that concern one value, and say nothing against the option."""


def select(screening: Screening, choose: Callable[[list[Trial]], Criteria]) -> list[Candidate]:
    """Those to tune; all others get a `reason`. `choose` finds the criteria from the first trials."""
    given = screening.baseline.call.given
    candidates = sorted(screening.candidates.values(), key=lambda c: (c.name not in given, not c.central))
    _look_for_effects(screening, candidates, choose)
    kept = _shortlist(screening, candidates)
    misstated = _misstated_defaults(screening, kept)

    def sound() -> list[Candidate]:
        return [each for each in kept if not _fault(screening, each)]

    for _ in range(1 + _MOST_RETREATS):
        probes = _interleaved([_untried(each) for each in sound()])
        screening.sift(probes, 0.14, size=screening.affordable_size(len(probes)), effects=False)
    for instance in screening.baseline.others:
        probes = _interleaved([[Probe(each.name, value) for value in each.good] for each in sound()])
        screening.sift(probes, 0.08, instance, size=6, effects=False)
    _push_limits(screening, sound())
    screening.mix([each for each in sound() if each.good and not each.lone], 0.2)
    for each in candidates:
        each.reason = _fault(screening, each) or _weakness(each) or ("" if each in kept else _spare(each))
        if not each.reason:
            _settle(screening, each, each in misstated)
    return [each for each in screening.candidates.values() if not each.reason]


def _look_for_effects(
    screening: Screening, candidates: Sequence[Candidate], choose: Callable[[list[Trial]], Criteria]
) -> None:
    def undecided() -> list[Candidate]:
        quiet = [each for each in candidates if each.change is not Change.WORK]
        is_enough = len(candidates) - len(quiet) >= 3 * MOST_TUNED
        return [] if is_enough else [each for each in quiet if not _fault(screening, each)]

    def next_values(until: float) -> bool:
        probes = [untried[0] for each in undecided() if (untried := _untried(each))]
        screening.sift(probes, until)
        return bool(probes) and screening.has_time(until)

    screening.sift([Probe(each.name, each.values[0]) for each in candidates], 0.35)
    if len(candidates) < 2 * _ENOUGH:
        next_values(0.42)
    screening.adopt(choose([each.trial for each in screening.singles.values()]))
    while next_values(0.42):
        pass
    runs = screening.baseline.runs
    for instance in sorted(screening.baseline.others, key=lambda name: -runs[name].cpu)[:2]:
        for pick in (0, -1):
            probes = [Probe(each.name, each.good[pick]) for each in undecided() if len(each.good) > -pick]
            screening.sift(probes, 0.5, instance, size=8)
    # A switch that changed the work may bring other options into play.
    for (name, value), seen in list(screening.singles.items()):
        switch = screening.candidates[name]
        if seen.change is Change.WORK and switch.good == switch.values == [value]:
            probes = [Probe(each.name, each.good[0]) for each in undecided() if each.good]
            screening.sift(probes, 0.6, size=32, beside=seen)


def _untried(candidate: Candidate) -> list[Probe]:
    """Its values without a verdict. A range retreats towards its default from an end that failed."""
    if candidate.is_range and len(candidate.values) < 3 + 2 * _MOST_RETREATS:
        default = float(candidate.default)
        for side in (-1, 1):
            values = [value for value in candidate.values if side * (float(value) - default) > 0]
            if values and all(candidate.objections.get(value) in _HARMLESS for value in values):
                nearest = min(map(float, values), key=lambda value: abs(value - default))
                retreat = between(default, nearest, candidate.option.real)
                if retreat != default and retreat not in candidate.values:
                    candidate.values.append(retreat)
    tried = candidate.passed.keys() | candidate.objections.keys()
    return [Probe(candidate.name, value) for value in candidate.values if value not in tried]


def _interleaved(lists: Sequence[Sequence[Probe]]) -> list[Probe]:
    return [probe for row in zip_longest(*lists) for probe in row if probe]


def _fault(screening: Screening, candidate: Candidate) -> str | None:
    """What speaks against the whole option. Among named choices, a bad one does not taint the others."""
    criteria = screening.criteria
    is_named = not candidate.is_range and (candidate.option.choices or candidate.option.separator is None)
    for value, objection in candidate.objections.items():
        if objection == OTHER_OUTPUT:
            return objection
        if objection.startswith(("changes its", "deletes", "writes")) or not (
            is_named or objection in _HARMLESS
        ):
            return candidate.complaint(value)
    if criteria.unsteady or (criteria.gauge and alters_source(candidate.option)):
        return UNSEEN_LOSS
    if criteria.gauge and candidate.invented:
        return "may set a target of its own, and the help gives no range"
    if candidate.unexplained and not (criteria.has_answer or screening.baseline.call.check):
        return "may set the task, which no answer guards"
    return None


def _weakness(candidate: Candidate) -> str | None:
    """Why an option that does no harm is of no use."""
    if not candidate.good:
        return candidate.complaint() or NO_TIME
    return "changed only what is printed" if candidate.lone and candidate.change is Change.PRINTING else None


def _spare(candidate: Candidate) -> str:
    if candidate.change is Change.WORK:
        return f"matters, but {MOST_TUNED} parameters are enough at first"
    return "made no difference in the trials"


def _shortlist(screening: Screening, candidates: Sequence[Candidate]) -> list[Candidate]:
    """Those with an effect, the most promising first. Where they are few, guesses fill the list."""
    call = screening.baseline.call
    sound = [each for each in candidates if not (_fault(screening, each) or _weakness(each))]
    effective = [each for each in sound if each.change is Change.WORK]
    effective.sort(key=lambda each: (each.name not in call.given, each.time * (0.8 if each.central else 1)))
    if len(effective) >= _ENOUGH or screening.criteria.sized or call.builds:
        return effective[:MOST_TUNED] + [each for each in sound if each.unexplained and each not in effective]
    switches = [each.name for each in candidates if isinstance(each.default, bool)]

    def doubt(each: Candidate) -> tuple[bool, ...]:
        is_detail = any(each.name.startswith(name) and each.name != name for name in switches)
        is_simple = each.default != UNSET and len(each.values) <= 2 and not each.is_range
        return (
            each.lone,
            each.invented,
            not each.central,
            each.change is Change.NONE,
            is_detail,
            not is_simple,
        )

    guesses = sorted((each for each in sound if each not in effective), key=doubt)
    return [*effective, *(each for each in guesses if not (each.lone and effective))][:MOST_TUNED]


def _misstated_defaults(screening: Screening, kept: Sequence[Candidate]) -> list[Candidate]:
    """Those for which passing the stated default is not known to be the same as passing nothing."""
    baseline, misstated = screening.baseline, list[Candidate]()
    halving = Halving(
        [each for each in kept if each.words(each.default) and each.name not in baseline.call.given]
    )
    for group in halving:
        if not screening.has_time(0.15):
            misstated += [each for each in group if each.is_range]  # a choice passes nothing anyway
            continue
        trial = screening.run([Probe(each.name, each.default) for each in group])
        differs = screening.objection(trial) or baseline.tracer.change(baseline.first, trial) is Change.WORK
        if differs and halving.blame(group):
            misstated += group
    return misstated


def _push_limits(screening: Screening, kept: Sequence[Candidate]) -> None:
    """A limit or tolerance that the help does not call so shows itself at an extreme value."""
    probes = []
    for each in kept:
        if each.is_range and screening.criteria.has_answer:
            default, low = float(each.default), each.option.bounds.low if each.option.bounds else 0
            if not each.option.real and default > 20 and low <= 1 and 1 not in each.values:
                probes.append(Probe(each.name, 1))
            elif each.option.real and 0 < default <= 1e-3 and 0.5 not in each.values:
                probes.append(Probe(each.name, 0.5))
    screening.sift(probes, 0.05, effects=False)
    for name, value in probes:
        objections = screening.candidates[name].objections
        if objections.get(value) in _HARMLESS:
            del objections[value]


def _settle(screening: Screening, candidate: Candidate, is_misstated: bool) -> None:
    """Gives it its final form, with only good values, and a default that behaves as the user's call does."""
    good = candidate.good
    if candidate.is_range:
        numbers = [float(value) for value in (candidate.default, *good)]
        refused = [float(value) for value, text in candidate.objections.items() if text == REJECTED]
        candidate.is_range = not is_misstated and not any(min(numbers) < x < max(numbers) for x in refused)
    if (
        candidate.default == UNSET
        and len(good) > 1
        and all(Probe(candidate.name, v) in screening.singles for v in good)
    ):
        same = [value for value in good if candidate.passed[value] is Change.NONE]
        if len(same) == 1:  # the default that the help omits
            candidate.default = good.pop(good.index(same[0]))
    elif is_misstated:
        good.append(candidate.default)
        candidate.default, candidate.args[UNSET] = UNSET, ()
    candidate.values = good
