"""Options that are one parameter: aliases, and flags that exclude each other such as `--dfs` and `--bfs`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from aparamils.drafting.call import Words
from aparamils.drafting.candidates import UNSET, Candidate, Probe
from aparamils.drafting.criteria import REJECTED
from aparamils.drafting.help.option import Option
from aparamils.drafting.screening import Screening
from aparamils.drafting.trace import Change
from aparamils.drafting.trials.trial import Trial
from aparamils.space.configuration import Value

_GENERIC = re.compile(r"use|using|the|set|enable|apply|select|prefer|with")
_NEAR = 3


def without_aliases(screening: Screening, tuned: Sequence[Candidate]) -> list[Candidate]:
    """An alias does what values of another option do, and adds nothing to them. The fuller option stays."""
    base, given = screening.baseline.first, screening.baseline.call.given
    shown = {
        probe: seen.trial
        for probe, seen in screening.singles.items()
        if not _alike(screening, base, seen.trial)
    }

    def is_alias(one: Candidate, other: Candidate) -> bool:
        own = [probe for probe in shown if probe.name == one.name and probe.value in one.values]
        if not own:
            return False
        mine, trial = own[0], shown[own[0]]
        twin = next((p for p in shown if p.name == other.name and _alike(screening, trial, shown[p])), None)
        if twin is None and one.option.separator is not None and mine.value in other.values:
            twin = Probe(other.name, mine.value)  # so far it was tried only in company
            twin = twin if _alike(screening, trial, screening.run([twin])) else None
        if twin is None:
            return False
        both = screening.run([mine, twin])
        return screening.objection(both) == REJECTED or _alike(screening, trial, both)

    kept: list[Candidate] = []
    for each in sorted(tuned, key=lambda each: (each.name not in given, -len(each.values))):
        fuller = (other for other in kept if _related(each, other) and screening.has_time(0))
        if original := next((other for other in fuller if is_alias(each, other)), None):
            each.reason = f"does the same as {original.option.shown}"
        else:
            kept.append(each)
    return [each for each in tuned if each in kept]


def _related(one: Candidate, other: Candidate) -> bool:
    """A flag may be short for any option's value. Two that take values are described in the same words."""
    return one.lone or len(_shared_words([one.option, other.option])) >= 2


def with_families(
    screening: Screening, tuned: Sequence[Candidate], options: Sequence[Option]
) -> list[Candidate]:
    """Neighbours in the help are a family if the program refuses them together, or heeds only the last."""
    place = {option.name: at for at, option in enumerate(options)}
    families: list[list[Candidate]] = []
    for a, b in pairwise(each for each in tuned if each.lone and each.name in place):
        is_near = a.option.section == b.option.section and place[b.name] - place[a.name] <= _NEAR
        if is_near and a.needs == b.needs and screening.has_time(0) and _exclusive(screening, a, b):
            if families and families[-1][-1] is a:
                families[-1].append(b)
            else:
                families.append([a, b])
    joined = list(tuned)
    for family in families:
        around = options[max(0, place[family[0].name] - 1) : place[family[-1].name] + 2]
        whole = _as_one(family, around, {*place, *(each.name for each in joined)})
        joined = [whole if each is family[0] else each for each in joined if each not in family[1:]]
        for each in joined:
            if each.needs and each.needs.name in whole.values:
                each.needs = Probe(whole.name, each.needs.name)
    return joined


def _alike(screening: Screening, first: Trial, second: Trial) -> bool:
    return screening.baseline.tracer.change(first, second) is not Change.WORK


def _exclusive(screening: Screening, a: Candidate, b: Candidate) -> bool:
    probes, context = [Probe(a.name, "on"), Probe(b.name, "on")], [a.needs] if a.needs else []
    orders = (probes[:1], probes[1:], probes, probes[::-1])
    trials = screening.baseline.bench.map(lambda order: screening.run([*context, *order]), orders)
    alone_a, alone_b, a_b, b_a = trials
    if screening.objection(a_b) == REJECTED or any(trial.exit_code is None for trial in trials):
        return screening.objection(a_b) == REJECTED
    if _alike(screening, alone_a, alone_b):  # the output cannot tell them apart
        return len(_shared_words([a.option, b.option])) >= 2 and a.change is Change.WORK
    return _alike(screening, alone_b, a_b) and _alike(screening, alone_a, b_a)


def _as_one(family: Sequence[Candidate], around: Sequence[Option], taken: set[str]) -> Candidate:
    members = [each.option for each in family]
    defaults = [
        each for each in around if each.default == "on" and each.separator is None and not each.opposite
    ]
    akin = [each.name for each in defaults if _shared_words([*members, each])]
    default = akin[0] if len(akin) == 1 else UNSET
    names = [word for word in _shared_words(members)[:1] if word not in taken]
    name = names[0] if names else "-or-".join(each.name for each in members[:2])
    args: dict[Value, Words] = {default: (), **{each.name: (each.flag,) for each in members}}
    option = replace(members[0], name=name, description="one of " + ", ".join(each.flag for each in members))
    passed: dict[Value, Change] = {each.name: each.change for each in family}
    time = min(each.time for each in family)
    return Candidate(
        option, default, list(passed), args=args, passed=passed, needs=family[0].needs, time=time
    )


def _shared_words(options: Sequence[Option]) -> list[str]:
    first, *others = (re.findall(r"[a-z]{3,}", each.description.lower()) for each in options)
    return [word for word in first if not _GENERIC.fullmatch(word) and all(word in words for words in others)]
