"""From a call that works and the options in its help to the findings."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from aparamils.drafting.answer_choice import Vote, choose_criteria
from aparamils.drafting.baseline import Baseline
from aparamils.drafting.call import Call
from aparamils.drafting.candidates import Candidate, lift, propose
from aparamils.drafting.criteria import Criteria
from aparamils.drafting.exclusions import reason_in_words
from aparamils.drafting.families import join_families
from aparamils.drafting.findings import Findings
from aparamils.drafting.help.option import Option
from aparamils.drafting.placement import find_form, find_place, spelled
from aparamils.drafting.roles import find_round_trip, find_seed, find_statistics
from aparamils.drafting.schedule import screen
from aparamils.drafting.screening import Screening
from aparamils.drafting.trace import Change
from aparamils.wording import count

_REPORT_SECONDS = 5.0


def experiment(
    plain: Baseline, options: list[Option], own: Sequence[Option], tell: Callable[[str], None]
) -> Findings:
    """`options` may be tuned. `own` are those of the program's own help, among which may be its seed."""
    criteria = choose_criteria(plain)
    candidates = _candidates(plain.call, options)[1]
    plain.call = find_place(plain, criteria, candidates, options)
    form = find_form(plain, criteria, candidates)
    options = [spelled(option, form) for option in options]
    every = list(
        ({each.name: spelled(each, form) for each in own} | {each.name: each for each in options}).values()
    )
    if plain.first.product(plain.call.product).size and not plain.call.builds:
        plain.call = replace(plain.call, check=find_round_trip(plain, every))

    # Trials use the traced call, which also prints statistics. The draft gets the plain one.
    statistics = find_statistics(plain, criteria, every)
    traced = plain.with_call(plain.call.with_words(*statistics), []) if statistics else plain
    seeded, reseeded = find_seed(traced, every)
    call, candidates, left_out = _candidates(seeded, options)
    traced = replace(plain.with_call(seeded, list(plain.runs)) if seeded != plain.call else plain, call=call)
    final = _without(call, statistics)
    if not statistics:
        plain = traced
    elif reseeded:
        plain = plain.with_call(final, list(plain.runs))

    def choose(votes: Sequence[Vote]) -> Criteria:
        return choose_criteria(plain, traced, votes, reseeded)

    reported = time.monotonic()

    def report() -> None:
        nonlocal reported
        if time.monotonic() - reported >= _REPORT_SECONDS:
            reported = time.monotonic()
            tried = sum(bool(each.passed or each.objections) for each in screening.evidence.values())
            found = sum(each.change is Change.WORK for each in screening.evidence.values())
            trials = count(plain.bench.trials, "trial")
            tell(f"  {trials}: {tried} of {count(len(candidates), 'option')} tried, {found} with an effect")

    screening = Screening(traced, choose([]), candidates, report)
    selection = screen(screening, choose, trivial=_is_trivial(plain))
    join_families(screening, selection, options)
    selection.left_out = left_out | selection.left_out
    final = final.settled({each.name for each in selection.tuned})
    return Findings(final, plain, screening.criteria, selection, screening.conflicts)


def _candidates(call: Call, options: Sequence[Option]) -> tuple[Call, list[Candidate], dict[str, str]]:
    """The call with placeholders for the values that it sets; the candidates; and reasons for the rest."""
    candidates, left_out = [], {}
    for option in options:
        lifted = lift(call, option)
        flag = option.shown
        candidate = propose(lifted[1] if lifted else option)
        if reason := reason_in_words(option):
            left_out[flag] = reason
        elif lifted and (option.separator is None or not candidate or "{" in (lifted[1].default or "")):
            left_out[flag] = "the call sets it"
        elif candidate is None:
            left_out[flag] = (
                "is the default" if option.separator is None else "the help shows no values for it"
            )
        else:
            candidates.append(candidate)
            call = lifted[0] if lifted else call
    return call, candidates, left_out


def _without(call: Call, words: Sequence[str]) -> Call:
    at = next(
        at
        for at in reversed(range(call.words.index("{params}") + 1))
        if call.words[at : at + len(words)] == tuple(words)
    )
    return replace(call, words=call.words[:at] + call.words[at + len(words) :])


def _is_trivial(baseline: Baseline) -> bool:
    """Whether the instances take no longer than starting the program, so that few effects can show."""
    starting = baseline.bench.ask([*baseline.call.launcher, "--help"]).cpu
    return max(run.cpu for run in baseline.runs.values()) < 1.3 * starting + 0.004
