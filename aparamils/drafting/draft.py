"""Drafts a scenario from a call that works. The help suggests options, and trials on copies decide."""

import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from aparamils.drafting.answer_choice import choose_criteria
from aparamils.drafting.baseline import Baseline, sample, works
from aparamils.drafting.call import Invocation
from aparamils.drafting.candidates import candidates_of
from aparamils.drafting.containment import contain, touched_files
from aparamils.drafting.exclusions import reason_in_words
from aparamils.drafting.families import with_families, without_aliases
from aparamils.drafting.findings import Findings
from aparamils.drafting.help.asking import ask_about, listed_options, own_options
from aparamils.drafting.help.option import Option
from aparamils.drafting.placement import find_form, find_place, spelled
from aparamils.drafting.roles import find_gauge, find_round_trip, find_seed, find_statistics
from aparamils.drafting.screening import Screening
from aparamils.drafting.selection import select
from aparamils.drafting.trials.inputs import widening_inputs
from aparamils.drafting.trials.trial import Trial
from aparamils.drafting.trials.workbench import Workbench
from aparamils.errors import InputError
from aparamils.targets.cores import usable_cores
from aparamils.wording import count, duration, shell_line

Tell = Callable[[str], None]

SECONDS = 52.0
"""The time for all trials of a target that takes less than a second. Slower ones get more."""
_MOST_SECONDS = 600.0
_FIRST_LIMIT = 30.0
_MOST_WORKERS = 8
_LACKS_A_FILE = re.compile(
    r"no such file|not found|(cannot|can't|unable to|could not) (open|find|read)", re.I
)


def investigate(call: Invocation, help_from: list[str], tell: Tell) -> Findings:
    start = time.monotonic()
    tell("Running the call on a copy of its files, and reading the program's help.")
    with _first_run(call, help_from, tell) as (bench, first):
        seconds = min(_MOST_SECONDS, SECONDS * max(1.0, first.cpu))
        bench.deadline = max(start + seconds, time.monotonic() + seconds / 2)
        launcher, own, only_launches = own_options(bench, call)
        options = listed_options(bench, help_from) if help_from else own
        call = replace(call, launcher=launcher)
        if only_launches and not (call.placed or help_from):
            call = replace(call.with_parameters_at(len(launcher)), placed=True)
        call, first = _as_build(bench, *contain(bench, call, first, own))
        wanted = [each for each in options if not reason_in_words(each)]
        asked = {each.name: each for each in ask_about(bench, call, wanted)}
        tell(
            f"The call takes {duration(first.cpu)}, and the help shows {count(len(options), 'option')}."
            f" Trials end within {duration(round(bench.left()))}."
        )
        options = [asked.get(option.name, option) for option in options]
        return _experiment(sample(bench, call, first, len(asked)), options, own, tell)


def _experiment(plain: Baseline, options: Sequence[Option], own: Sequence[Option], tell: Tell) -> Findings:
    """`options` may be tuned. `own` are those of the program's own help, among which may be its seed."""
    criteria, candidates = choose_criteria(plain, plain), candidates_of(plain.call, options)[1]
    plain.call = find_place(plain, criteria, candidates, options)
    form = find_form(plain, criteria, candidates)
    every = list({each.name: spelled(each, form) for each in (*own, *options)}.values())
    options = [spelled(option, form) for option in options]
    product = plain.first.product(plain.call.product)
    if product.size and not plain.call.builds:
        plain.call = replace(plain.call, check=find_round_trip(plain, every))
        if not plain.call.check and (plain.call.product or product.binary):
            plain = plain.with_call(plain.call.with_words(*find_gauge(plain, every)))

    # Trials use the traced call, which also prints statistics. The answer must show in the plain one.
    traced = plain.with_call(replace(plain.call, probing=find_statistics(plain, criteria, every)))
    seeded, reseeded = find_seed(traced, every)
    traced = traced.with_call(seeded)
    traced.call, candidates, unread = candidates_of(traced.call, options)
    screening = Screening(traced, choose_criteria(plain, traced, (), reseeded), candidates, tell)
    tuned = select(screening, lambda votes: choose_criteria(plain, traced, votes, reseeded))
    tuned = with_families(screening, without_aliases(screening, tuned), options)
    call = traced.call.settled({each.name for each in tuned})
    left_out = [each for each in candidates if each.reason]
    return Findings(call, plain, screening.criteria, tuned, left_out, unread, screening.conflicts)


@contextmanager
def _first_run(call: Invocation, help_from: list[str], tell: Tell) -> Iterator[tuple[Workbench, Trial]]:
    """A workbench on which the call works, and that run."""
    limit = duration(_FIRST_LIMIT)
    for stage, inputs in enumerate(widening_inputs(call, help_from)):
        with Workbench(inputs, min(_MOST_WORKERS, usable_cores()), time.monotonic() + _MOST_SECONDS) as bench:
            trial = bench.run(call, call.instance, _FIRST_LIMIT)
            smallest = min(call.instances, key=os.path.getsize, default=call.instance)
            if trial.exit_code is None and smallest != call.instance:
                tell(f"That takes more than {limit}. Trying the smallest instance, {smallest}.")
                trial = bench.run(call, smallest, _FIRST_LIMIT)
            if trial.exit_code is None:
                raise InputError(
                    f"the call does not end within {limit}" + trial.ending(),
                    "init needs many runs. Name an instance that takes a few seconds at most, and give"
                    " the real ones with --instances GLOB. A program that never ends by itself needs its"
                    " limit in the call.",
                )
            if works(trial) and (stage or not _LACKS_A_FILE.search(trial.ending(20))):
                yield bench, trial
                return
    words = [word.replace("{instance}", call.instance) for word in call.filled({})]
    raise InputError(
        f"{shell_line(words)} ends with status {trial.exit_code}" + trial.ending(),
        "Give a call that works as it stands, with an instance: aparamils init -- SOLVER INSTANCE",
    )


def _as_build(bench: Workbench, call: Invocation, first: Trial) -> tuple[Invocation, Trial]:
    """If the call makes a program that runs long enough to be timed, that program's speed is the goal."""
    product = first.product(call.product)
    if call.product and product.executable and product.binary and not call.prefix:
        building = replace(call, builds=True)
        trial = bench.run(building, first.instance, _FIRST_LIMIT / 3)
        if trial.exit_code == 0 and trial.cpu > 0.005 and not touched_files(trial):
            return building, trial
    return call, first
