"""Drafts a scenario from a call that works. The help suggests options, and trials on copies decide."""

import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from aparamils.drafting.baseline import Baseline, sample, works
from aparamils.drafting.call import Call
from aparamils.drafting.candidates import Candidate, lift, propose
from aparamils.drafting.containment import contain, touched_files
from aparamils.drafting.criteria import Criteria, choose_criteria, provisional_criteria
from aparamils.drafting.exclusions import reason_in_words
from aparamils.drafting.families import join_families
from aparamils.drafting.findings import Findings
from aparamils.drafting.help.asking import ask_about, ask_for_options
from aparamils.drafting.help.option import Option
from aparamils.drafting.placement import find_form, find_place, spelled
from aparamils.drafting.roles import find_round_trip, find_seed, find_statistics
from aparamils.drafting.schedule import screen
from aparamils.drafting.screening import Screening
from aparamils.drafting.trials.inputs import widening_inputs
from aparamils.drafting.trials.trial import Trial
from aparamils.drafting.trials.workbench import Workbench
from aparamils.errors import InputError
from aparamils.targets.cores import usable_cores
from aparamils.wording import count, duration, shell_line

SECONDS = 52.0
"""The time for all trials of a target that takes less than a second. Slower ones get more."""
_MOST_SECONDS = 600.0
_FIRST_LIMIT = 30.0
_MOST_WORKERS = 8
_REPORT_SECONDS = 5.0
_LACKS_A_FILE = re.compile(
    r"no such file|not found|(cannot|can't|unable to|could not) (open|find|read)", re.I
)


def investigate(call: Call, help_from: list[str], tell: Callable[[str], None]) -> Findings:
    start = time.monotonic()
    tell("Running the call on a copy of its files, and reading the program's help.")
    with _first_run(call, help_from, tell) as (bench, first):
        seconds = min(_MOST_SECONDS, SECONDS * max(1.0, first.cpu))
        bench.deadline = max(start + seconds, time.monotonic() + seconds / 2)
        options, own = ask_for_options(bench, call, help_from)
        call, first = contain(bench, call, first, own, 2 * first.cpu + 5)
        if harmed := [path for path, change in touched_files(first).items() if change != "writes"]:
            raise InputError(
                f"the call {first.touched[harmed[0]]} {harmed[0]}, and init found no way to keep it from"
                " that",
                "Only a copy was touched. Give the option that writes elsewhere, or a script that works"
                " on a copy.",
            )
        call, first = _as_build(bench, call, first)
        reasons = {option.name: reason_in_words(option) for option in options}
        asked = {
            each.name: each
            for each in ask_about(bench, call, [each for each in options if not reasons[each.name]])
        }
        options = [asked.get(option.name, option) for option in options]
        tell(
            f"The call takes {duration(first.cpu)}, and the help shows {count(len(options), 'option')}."
            f" Trials end within {duration(round(bench.left()))}."
        )
        return _experiment(sample(bench, call, first, len(asked)), options, own, tell)


@contextmanager
def _first_run(
    call: Call, help_from: list[str], tell: Callable[[str], None]
) -> Iterator[tuple[Workbench, Trial]]:
    """A workbench on which the call works, and that run."""
    stages = list(widening_inputs(call, help_from))
    for stage, inputs in enumerate(stages):
        workers = min(_MOST_WORKERS, usable_cores())
        with Workbench(inputs, workers, time.monotonic() + _MOST_SECONDS) as bench:
            trial = bench.run(call, call.instance, _FIRST_LIMIT)
            smallest = min(call.instances, key=os.path.getsize, default=call.instance)
            if trial.exit_code is None and smallest != call.instance:
                tell(
                    f"That takes more than {duration(_FIRST_LIMIT)}. Trying the smallest instance,"
                    f" {smallest}."
                )
                trial = bench.run(call, smallest, _FIRST_LIMIT)
            if trial.exit_code is None:
                raise InputError(
                    f"the call does not end within {duration(_FIRST_LIMIT)}" + trial.ending(),
                    "init needs many runs. Name an instance that takes a few seconds at most, and give"
                    " the real"
                    " ones with --instances GLOB. A program that never ends by itself needs its limit in"
                    " the call.",
                )
            if works(trial) and (stage or not _LACKS_A_FILE.search(trial.ending(20))):
                yield bench, trial
                return
    words = [word.replace("{instance}", call.instance) for word in call.filled({})]
    raise InputError(
        f"{shell_line(words)} ends with status {trial.exit_code}" + trial.ending(),
        "Give a call that works as it stands, with an instance: aparamils init -- SOLVER INSTANCE",
    )


def _as_build(bench: Workbench, call: Call, first: Trial) -> tuple[Call, Trial]:
    """If the call makes a program that runs long enough to be timed, that program's speed is the goal."""
    product = first.product(call.product)
    if not (call.product and product.executable and product.binary) or call.prefix:
        return call, first
    building = replace(call, builds=True)
    trial = bench.run(building, first.instance, _FIRST_LIMIT / 3)
    if trial.exit_code == 0 and trial.cpu > 0.005 and not touched_files(trial):
        return building, trial
    return call, first


def _experiment(
    plain: Baseline, options: list[Option], own: Sequence[Option], tell: Callable[[str], None]
) -> Findings:
    bench = plain.bench
    criteria = provisional_criteria(plain)
    candidates = _candidates(plain.call, options)[1]
    plain.call = find_place(plain, criteria, candidates, options)
    form = find_form(plain, criteria, candidates)
    options = [spelled(option, form) for option in options]
    every = [
        *options,
        *(spelled(each, form) for each in own if each.name not in {option.name for option in options}),
    ]
    if plain.first.product(plain.call.product).size and not plain.call.builds:
        plain.call = replace(plain.call, check=find_round_trip(plain, every))

    statistics = find_statistics(plain, criteria, every)
    traced = plain.with_call(plain.call.with_words(*statistics), []) if statistics else plain
    seeded, reseeded = find_seed(traced, every)
    call, candidates, left_out = _candidates(seeded, options)
    if seeded != plain.call:
        traced = plain.with_call(call, sorted(plain.runs, key=lambda name: plain.runs[name].cpu))
    traced = replace(traced, call=call)
    final = _without(call, statistics)
    if not statistics:
        plain = replace(traced, runs=traced.runs)
    elif reseeded:
        plain = plain.with_call(final, list(plain.runs))

    def choose(votes: list[tuple[str, Trial]]) -> Criteria:
        return choose_criteria(plain, traced, [*(("", trial) for trial in reseeded), *votes])

    last = time.monotonic()

    def report() -> None:
        nonlocal last
        if time.monotonic() - last >= _REPORT_SECONDS:
            last = time.monotonic()
            tried = sum(bool(each.passed or each.objections) for each in screening.evidence.values())
            tell(f"  {count(bench.trials, 'trial')}, {tried} of {count(len(candidates), 'option')} tried")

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
