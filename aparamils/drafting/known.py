"""The draft for a program that has a profile. One run of it takes the place of all the trials."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from aparamils.drafting.call import Invocation
from aparamils.drafting.containment import touched_files
from aparamils.drafting.text import budget_lines, comment, document, instance_lines, way_from
from aparamils.drafting.trials.inputs import widening_inputs
from aparamils.drafting.trials.workbench import Workbench
from aparamils.errors import InputError
from aparamils.formats.load import build_scenario
from aparamils.formats.profiles import target_for_call
from aparamils.formats.toml.writer import toml_value
from aparamils.scenario.model import Scenario
from aparamils.targets.command import tuned_command
from aparamils.wording import count

_LIMIT = 10.0


def profile_draft(call: Invocation, path: Path, tell: Callable[[str], None]) -> tuple[str, str] | None:
    """The text for the file at `path`, and a remark on it. None if no profile makes this call."""
    words = [word for word in call.words if word != "{params}"]
    if call.placed or not call.instances or call.stdin not in ("", "{instance}"):
        return None
    if (target := target_for_call(words)) is None:
        return None
    name = target["profile"]
    try:
        scenario = build_scenario(target=target, instances={"train": [call.instance]})
        seconds = _run_default(scenario, call)
    except InputError as error:
        tell(f"The profile {name} does not fit this call: {error.cause}.")
        return None
    if way := way_from(path):
        target["directory"] = way
    sizes = count(len(scenario.space.parameters), "parameter"), count(len(call.instances), "instance")
    remark = f"It has {' and '.join(sizes)}. The profile {name} brings the call and its checks."
    text = document(
        comment(f"Drafted by `aparamils init`. {remark} Keys that you add override the profile's."),
        ["[target]", *(f"{key} = {toml_value(value)}" for key, value in target.items())],
        instance_lines(call, call.instances, path),
        budget_lines(max(seconds, 0.4)),
    )
    return text, remark


def _run_default(scenario: Scenario, call: Invocation) -> float:
    """The CPU seconds of one run on copies. Raises InputError if the user's options spoil it."""
    command = tuned_command(scenario.spec, scenario.space.default.active) or []
    words = tuple(word.replace("{params_file}", os.devnull) for word in command)
    check = scenario.answer.check if scenario.answer else None
    own = replace(call, words=words, stdin="", check=check if isinstance(check, tuple) else ())
    for inputs in widening_inputs(own, []):
        with Workbench(inputs, 1, time.monotonic()) as bench:
            trial = bench.run(own, call.instance, _LIMIT)
        if touched := touched_files(trial):
            raise InputError(f"it {touched[min(touched)]} {os.path.relpath(min(touched))}")
        # A run that is still at work has accepted the call.
        if trial.exit_code in (None, *scenario.target.success_exit_codes) and trial.verified:
            return trial.cpu
    raise InputError(f"it ends with status {trial.exit_code}" if trial.verified else "its check fails")
