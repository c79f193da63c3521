"""Joins flags that exclude each other, such as `--dfs` and `--bfs`, into one parameter."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from aparamils.drafting.call import Words
from aparamils.drafting.candidates import UNSET, Candidate
from aparamils.drafting.criteria import REJECTED
from aparamils.drafting.help.option import Option
from aparamils.drafting.screening import Probe, Screening
from aparamils.drafting.selection import Selection
from aparamils.drafting.trace import Change
from aparamils.space.configuration import Value

_GENERIC = (
    "use",
    "using",
    "the",
    "a",
    "an",
    "do",
    "set",
    "enable",
    "apply",
    "select",
    "prefer",
    "with",
    "on",
    "by",
)
_NEAR = 3


def join_families(screening: Screening, selection: Selection, options: Sequence[Option]) -> None:
    """Neighbours in the help are a family if the program refuses them together, or heeds only the last."""
    kept = selection.tuned
    place = {option.name: at for at, option in enumerate(options)}
    flags = sorted(
        (each for each in kept if each.lone and each.name in place), key=lambda each: place[each.name]
    )
    pairs = [
        (a, b)
        for a, b in pairwise(flags)
        if screening.evidence[a.name].needs == screening.evidence[b.name].needs
        and a.option.section == b.option.section
        and place[b.name] - place[a.name] <= _NEAR
    ]
    verdicts = screening.baseline.bench.map(lambda pair: _exclusive(screening, *pair), pairs)
    families: list[list[Candidate]] = []
    for (a, b), exclusive in zip(pairs, verdicts, strict=True):
        if exclusive and families and families[-1][-1] is a:
            families[-1].append(b)
        elif exclusive:
            families.append([a, b])
    joined = list(kept)
    for family in families:
        around = options[max(0, place[family[0].name] - 1) : place[family[-1].name] + 2]
        whole = _as_one(family, around, {*place, *(each.name for each in joined)})
        joined = [
            whole if each is family[0] else each
            for each in joined
            if all(each is not other for other in family[1:])
        ]
        names = [each.name for each in family]
        conditions = selection.conditions
        if names[0] in selection.effective:
            selection.effective.add(whole.name)
        if all(conditions.get(name) == conditions.get(names[0], "") for name in names):
            conditions[whole.name] = conditions[names[0]]
        for child, (parent, _) in conditions.items():
            if parent in names:
                conditions[child] = Probe(whole.name, parent)
    selection.tuned = joined


def _exclusive(screening: Screening, a: Candidate, b: Candidate) -> bool:
    probes = [Probe(a.name, "on"), Probe(b.name, "on")]
    context = screening.evidence[a.name].needs
    orders = (probes[:1], probes[1:], probes, probes[::-1])
    alone_a, alone_b, a_b, b_a = (screening.run([*context, *order]) for order in orders)
    if screening.objection(a_b) == REJECTED:
        return True
    if any(trial.exit_code is None for trial in (alone_a, alone_b, a_b, b_a)):
        return False
    change = screening.baseline.tracer.change
    if change(alone_a, alone_b) is not Change.WORK:  # the output cannot tell them apart
        return (
            len(_shared_words([a.option, b.option])) >= 2 and screening.evidence[a.name].change is Change.WORK
        )
    return change(alone_b, a_b) is not Change.WORK and change(alone_a, b_a) is not Change.WORK


def _as_one(family: Sequence[Candidate], around: Sequence[Option], taken: set[str]) -> Candidate:
    members = [each.option for each in family]
    shared = _shared_words(members)
    defaults = [
        each for each in around if each.default == "on" and each.separator is None and not each.opposite
    ]
    akin = [each for each in defaults if set(shared) & set(_words(each))]
    default = akin[0].name if len(akin) == 1 else UNSET
    stem = "-".join(part for part in members[0].name.split("-") if all(part in each.name for each in members))
    names = [
        *([stem] if len(stem) > 3 else []),
        *[word for word in shared if word in _words(members[0])[:2]][:1],
        "-or-".join(each.name for each in members[:2]),
    ]
    name = next((each for each in names if each not in taken), names[-1])
    args: dict[Value, Words] = {default: (), **{each.name: (each.flag,) for each in members}}
    about = "one of " + ", ".join(each.flag for each in members)
    return Candidate(
        replace(members[0], name=name, description=about), default, [each.name for each in members], args=args
    )


def _shared_words(options: Sequence[Option]) -> list[str]:
    first, *others = map(_words, options)
    return [word for word in first if all(word in words for words in others)]


def _words(option: Option) -> list[str]:
    return [word for word in re.findall(r"[a-z]{3,}", option.description.lower()) if word not in _GENERIC]
