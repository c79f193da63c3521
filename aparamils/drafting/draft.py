"""Drafts a scenario from a call that works. The help suggests options, and trials on copies decide."""

import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from aparamils.drafting.baseline import sample, works
from aparamils.drafting.call import Call
from aparamils.drafting.containment import contain, touched_files
from aparamils.drafting.exclusions import reason_in_words
from aparamils.drafting.experiment import experiment
from aparamils.drafting.findings import Findings
from aparamils.drafting.help.asking import ask_about, ask_for_options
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
        return experiment(sample(bench, call, first, len(asked)), options, own, tell)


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
