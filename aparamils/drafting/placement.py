"""Finds by trial where options must stand in the call, and how those are typed that the help only names."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from aparamils.drafting.baseline import Baseline
from aparamils.drafting.call import Invocation
from aparamils.drafting.candidates import Candidate
from aparamils.drafting.criteria import OTHER_OUTPUT, Criteria
from aparamils.drafting.help.option import Option
from aparamils.drafting.trace import Change

T = TypeVar("T")

_SAMPLE = 4
_BARE_FORMS = (("", "="), ("--", "="), ("-", " "), ("--", " "), ("-", "="), ("", " "))
_STARTS_WORK = re.compile(r"solve|run|go|optimi[sz]e")


def spelled(option: Option, form: tuple[str, str]) -> Option:
    return replace(option, flag=form[0] + option.name, separator=form[1]) if option.bare else option


def find_place(
    baseline: Baseline, criteria: Criteria, candidates: Sequence[Candidate], options: Sequence[Option]
) -> Invocation:
    call = baseline.call
    sample = _sample([each for each in candidates if not each.option.bare and each.name not in call.given])
    if call.placed or not sample:
        return call
    usual, end = call.words.index("{params}"), len(call.words) - 1
    after = next((at for at, word in enumerate(call.words) if "{instance}" in word), end)
    if usual == after - 2 and not _takes_next_word(call.words[usual + 1], options):
        usual += 1  # after the user's own options, since later ones tend to win
    calls = [call.with_parameters_at(at) for at in dict.fromkeys([usual, after, len(call.launcher), end, 1])]
    # A program with a command language may start by itself only as long as it is given no command.
    actions = [option.name for option in options if option.bare and _STARTS_WORK.fullmatch(option.name)]
    calls += [replace(call, words=(*call.with_parameters_at(end).words, action)) for action in actions]
    return _best(baseline, criteria, [(each, each, sample) for each in calls])


def find_form(baseline: Baseline, criteria: Criteria, candidates: Sequence[Candidate]) -> tuple[str, str]:
    """What goes before and after a bare name."""
    if not (sample := _sample([each for each in candidates if each.option.bare])):
        # Names in a list of keywords are typed as were those about which the program has answered.
        is_dashed = any(each.option.aliases and each.option.flag == f"-{each.name}" for each in candidates)
        return ("-", " ") if is_dashed else _BARE_FORMS[0]
    typed = {form: [replace(c, option=spelled(c.option, form)) for c in sample] for form in _BARE_FORMS}
    return _best(baseline, criteria, [(form, baseline.call, some) for form, some in typed.items()])


def _best(
    baseline: Baseline, criteria: Criteria, ways: Iterable[tuple[T, Invocation, Sequence[Candidate]]]
) -> T:
    """The first way in which a sample of options is accepted and has an effect; else where most are."""
    base, scored = baseline.first, []
    for way, call, sample in ways:
        settings = [{each.name: each.words(each.values[0])} for each in sample]
        trials = baseline.bench.map(partial(baseline.run, call=call), settings)
        accepted = [each for each in trials if criteria.objection(base, each) in (None, OTHER_OUTPUT)]
        effective = sum(baseline.tracer.change(base, each) is Change.WORK for each in accepted)
        scored.append((len(accepted) + 2 * effective, way))
        is_good = 2 * len(accepted) > len(sample) and (effective or not baseline.tracer.counters)
        if is_good or not baseline.bench.left():
            break
    return max(scored, key=lambda each: each[0])[1]


def _takes_next_word(word: str, options: Sequence[Option]) -> bool:
    switches = [flag for each in options if each.separator is None for flag in (each.flag, *each.aliases)]
    return word not in switches and not re.fullmatch(r"-[A-Za-z]?\d+", word)


def _sample(candidates: Sequence[Candidate]) -> list[Candidate]:
    likely = sorted(candidates, key=lambda each: (not each.central, each.lone))
    likely = likely[: max(_SAMPLE, sum(each.central for each in likely))]
    return likely[:: max(1, len(likely) // _SAMPLE)][:_SAMPLE]
