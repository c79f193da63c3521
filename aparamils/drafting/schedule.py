"""The order of the trials: first what shows an effect, then whether all its values are safe."""

from collections.abc import Callable, Sequence

from aparamils.drafting.answer_choice import Vote
from aparamils.drafting.candidates import Candidate
from aparamils.drafting.criteria import Criteria
from aparamils.drafting.screening import Observation, Probe, Screening
from aparamils.drafting.selection import (
    ENOUGH,
    MOST_TUNED,
    Selection,
    fault,
    good_values,
    select,
    with_true_default,
)
from aparamils.drafting.trace import Change
from aparamils.drafting.trials.trial import Trial


def screen(screening: Screening, choose: Callable[[list[Vote]], Criteria], trivial: bool) -> Selection:
    """Each step ends when a share of the time is left. `choose` finds the answer from the first trials."""
    baseline, evidence = screening.baseline, screening.evidence
    time, reference = baseline.bench.left(), baseline.reference
    candidates = sorted(
        screening.candidates.values(),
        key=lambda each: (each.name not in baseline.call.given, not each.central),
    )

    def undecided() -> list[Candidate]:
        enough = sum(each.change is Change.WORK for each in evidence.values()) >= MOST_TUNED
        return (
            []
            if enough
            else [
                each
                for each in candidates
                if evidence[each.name].change is not Change.WORK and not fault(screening, each)
            ]
        )

    def next_round(share: float) -> bool:
        probes = [untried[0] for each in undecided() if (untried := screening.untried(each))]
        screening.look_for_effects(probes, reference, share * time)
        return bool(probes) and baseline.bench.left() > share * time

    next_round(0.42)
    if len(candidates) < 2 * ENOUGH:
        next_round(0.42)
    # Options come before values: the time kept for the latter is released if they are few.
    waiting = sum(
        len(screening.untried(each)) for each in candidates if evidence[each.name].change is Change.WORK
    )
    if waiting * baseline.first.wall / baseline.bench.workers < 0.3 * time:
        fresh = [
            each
            for each in undecided()
            if not evidence[each.name].passed | evidence[each.name].objections.keys()
        ]
        screening.look_for_effects(
            [screening.untried(each)[0] for each in fresh], reference, 0.22 * time, size=4
        )
    singles = [each for each in screening.observations if len(each.probes) == 1]
    about = {each.name: f"{each.name} {each.option.description}" for each in candidates}
    screening.adopt(choose([Vote(about[each.probes[0].name], each.trial) for each in singles]))
    while next_round(0.42):
        pass
    others = _other_instances(screening)
    for instance in [] if trivial else sorted(others, key=lambda name: -baseline.runs[name].cpu)[:2]:
        for pick in (0, -1):
            probes = [
                Probe(each.name, good[pick])
                for each in undecided()
                if len(good := good_values(screening, each)) > -pick
            ]
            screening.look_for_effects(probes, instance, 0.5 * time, size=8)
    for enabler in [] if trivial else _enablers(screening):
        probes = [Probe(each.name, good[0]) for each in undecided() if (good := good_values(screening, each))]
        screening.look_beside(enabler, probes, 0.6 * time)

    kept = select(screening, candidates, trivial).tuned
    defaults = _check_defaults(screening, [screening.candidates[each.name] for each in kept], 0.15 * time)
    for _ in range(3):
        probes = [
            probe
            for each in kept
            if not fault(screening, each)
            for probe in screening.untried(screening.candidates[each.name])
        ]
        affordable = 0.3 * baseline.bench.left() * baseline.bench.workers / (baseline.first.wall + 0.01)
        screening.confirm(
            probes, reference, 0.14 * time, size=min(6, 1 + int(len(probes) / max(affordable, 1)))
        )
    for instance in others:
        probes = [
            Probe(each.name, value)
            for each in kept
            if not fault(screening, each)
            for value in good_values(screening, each)
        ]
        screening.confirm(probes, instance, 0.08 * time)
    _push_limits(screening, kept, 0.05 * time)
    selection = select(screening, candidates, trivial, only={each.name for each in kept})
    screening.mix({each.name: each.values for each in selection.tuned if not each.lone}, 0.3 * time)
    needs = {each.name: evidence[each.name].needs for each in selection.tuned}
    selection.conditions = {
        name: probes[0] for name, probes in needs.items() if probes and probes[0].name in needs
    }
    selection.tuned = [with_true_default(screening, each, each.name in defaults) for each in selection.tuned]
    return selection


def _enablers(screening: Screening) -> list[Observation]:
    """Trials of switches that changed the work, and so may bring other options into play."""
    singles = {
        each.probes[0]: each
        for each in reversed(screening.observations)
        if len(each.probes) == 1 and each.change is Change.WORK
    }
    return [
        each
        for (name, value), each in reversed(singles.items())
        if len(screening.candidates[name].values) == 1 and value in screening.evidence[name].good
    ]


def _other_instances(screening: Screening) -> list[str]:
    """A few, led by one with another kind of result, since an option may always give the same."""
    baseline, answer = screening.baseline, screening.criteria.answer

    def result(trial: Trial) -> tuple[int | None, str | None]:
        return trial.exit_code, answer.of(trial) if answer else None

    others = [run for name, run in baseline.runs.items() if name != baseline.reference]
    others.sort(key=lambda run: (result(run) == result(baseline.first), run.cpu))
    return [run.instance for run in others[:2]] + [run.instance for run in others[2:][-1:]]


def _check_defaults(screening: Screening, kept: Sequence[Candidate], until: float) -> set[str]:
    """The names of those for which passing the stated default is not the same as passing nothing."""
    baseline = screening.baseline
    stated = [each for each in kept if each.words(each.default) and each.name not in baseline.call.given]

    def differing(group: Sequence[Candidate]) -> set[str]:
        if not group or baseline.bench.left() <= until:
            return {each.name for each in group if each.is_range}
        trial = screening.run([Probe(each.name, each.default) for each in group])
        if (
            not screening.objection(trial)
            and baseline.tracer.change(baseline.first, trial) is not Change.WORK
        ):
            return set()
        if len(group) == 1:
            return {group[0].name}
        return differing(group[: len(group) // 2]) | differing(group[len(group) // 2 :])

    groups = [[each for each in stated if each.is_range], [each for each in stated if not each.is_range]]
    return set().union(*baseline.bench.map(differing, groups))


def _push_limits(screening: Screening, kept: Sequence[Candidate], until: float) -> None:
    """A limit or tolerance that the help does not call so shows itself at an extreme value."""
    probes = []
    for each in kept:
        if each.is_range and not fault(screening, each) and screening.criteria.answer:
            default, low = float(each.default), each.option.bounds.low if each.option.bounds else 0
            if not each.option.real and default > 20 and low <= 1:
                probes.append(Probe(each.name, 1))
            elif each.option.real and 0 < default <= 1e-3:
                probes.append(Probe(each.name, 0.5))
    screening.confirm(probes, screening.baseline.reference, until, size=1)
    for name, value in probes:
        objections = screening.evidence[name].objections
        if value not in screening.candidates[name].values and "answer" not in objections.get(value, ""):
            objections.pop(value, None)
