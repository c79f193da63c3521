"""Finds by trial where options must stand in the call, and how those are typed that the help only names."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace

from aparamils.drafting.baseline import Baseline
from aparamils.drafting.call import Call
from aparamils.drafting.candidates import Candidate
from aparamils.drafting.criteria import Criteria
from aparamils.drafting.help.option import Option
from aparamils.drafting.trace import Change

_SAMPLE = 4
_BARE_FORMS = (("", "="), ("--", "="), ("-", " "), ("--", " "), ("-", "="), ("", " "))
_STARTS_WORK = re.compile(r"solve|run|go|optimi[sz]e")


def spelled(option: Option, form: tuple[str, str]) -> Option:
    return replace(option, flag=form[0] + option.name, separator=form[1]) if option.bare else option


def find_place(
    baseline: Baseline, criteria: Criteria, candidates: Sequence[Candidate], options: Sequence[Option]
) -> Call:
    """The first place where options are accepted and have an effect; else where most are accepted."""
    call = baseline.call
    if call.placed:
        return call
    sample = _sample([each for each in candidates if not each.option.bare and each.name not in call.given])
    rest = [word for word in call.words if word != "{params}"]
    after = next((at + 1 for at, word in enumerate(rest) if "{instance}" in word), len(rest))
    usual = call.words.index("{params}")
    if usual == after - 2 and not _takes_next_word(rest[usual], options):
        usual += 1  # after the user's own options, since later ones tend to win
    places = dict.fromkeys([usual, after, len(call.launcher), len(rest)])
    if len(call.launcher) == 2 and not os.path.exists(rest[1]):
        places[1] = None  # before a subcommand
    calls = [replace(call, words=(*rest[:at], "{params}", *rest[at:])) for at in places]
    # A program with a command language may start by itself only as long as it is given no command.
    actions = [option.name for option in options if option.bare and _STARTS_WORK.fullmatch(option.name)]
    calls += [replace(call, words=(*rest, "{params}", action)) for action in actions]
    best, most = call, 0
    for each in calls if sample else ():
        accepted, effective = _try(baseline, criteria, each, sample)
        if accepted + 2 * effective > most:
            best, most = each, accepted + 2 * effective
        if 2 * accepted > len(sample) and (effective or not baseline.tracer.counters(baseline.first)):
            break
    return best


def _takes_next_word(word: str, options: Sequence[Option]) -> bool:
    switches = [flag for each in options if each.separator is None for flag in (each.flag, *each.aliases)]
    return word not in switches and not re.fullmatch(r"-[A-Za-z]?\d+", word)


def find_form(baseline: Baseline, criteria: Criteria, candidates: Sequence[Candidate]) -> tuple[str, str]:
    """What goes before and after a bare name."""
    sample = _sample([each for each in candidates if each.option.bare])
    # Names in a list of keywords are typed as were those about which the program has answered.
    explained = [
        each.option for each in candidates if each.option.aliases and each.option.flag == f"-{each.name}"
    ]
    best, most = ("-", " ") if explained and not sample else _BARE_FORMS[0], 0
    for form in _BARE_FORMS if sample else ():
        typed = [replace(each, option=spelled(each.option, form)) for each in sample]
        accepted, effective = _try(baseline, criteria, baseline.call, typed)
        if accepted + effective > most:
            best, most = form, accepted + effective
        if 2 * accepted > len(sample):
            break
    return best


def _sample(candidates: Sequence[Candidate]) -> list[Candidate]:
    likely = sorted(candidates, key=lambda each: (not each.central, each.lone))
    likely = likely[: max(_SAMPLE, sum(each.central for each in likely))]
    return likely[:: max(1, len(likely) // _SAMPLE)][:_SAMPLE]


def _try(baseline: Baseline, criteria: Criteria, call: Call, sample: Sequence[Candidate]) -> tuple[int, int]:
    """How many are accepted, and how many of those change the work."""
    trials = baseline.bench.map(
        lambda each: baseline.run({each.name: each.words(each.values[0])}, call=call), sample
    )
    accepted = [trial for trial in trials if criteria.objection(baseline.first, trial) is None]
    return len(accepted), sum(
        baseline.tracer.change(baseline.first, trial) is Change.WORK for trial in accepted
    )
