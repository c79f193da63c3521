"""Drafts a scenario from a call that works."""

import os
import re
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from aparamils.drafting.call import Call, take_apart
from aparamils.drafting.help_text import Option, read_options
from aparamils.drafting.probe import Trial, ask_for_help, refused, try_command
from aparamils.drafting.proposals import Proposal, propose, seed_option
from aparamils.drafting.text import Findings, scenario_text
from aparamils.runs.signals import run_cancellably
from aparamils.wording import count, shell_line

_TRIAL_SECONDS = 10.0
_MOST_TUNED = 50
_ENOUGH_WITHOUT_LONE_FLAGS = 8
_SAT_CODES = [10, 20, 30]


def draft(
    command: list[str], folder: Path, instances: str | None, tell: Callable[[str], None]
) -> tuple[str, str]:
    """The text of a scenario file in `folder`, and a remark on it."""
    call = take_apart(command, instances)
    tell(f"Reading the help of {os.path.basename(command[0])}, and trying its options.")
    findings = run_cancellably(lambda: _investigate(call, tell))
    if not findings.tuned:
        remark = "The help shows no option with a type, range or default, so add some under [parameters]."
    else:
        found = f"{count(len(findings.tuned), 'parameter')} and {count(len(call.instances), 'instance')}"
        remark = f'It has {found}. Look over the lines marked "guess".'
    return scenario_text(findings, folder), remark


async def _investigate(call: Call, tell: Callable[[str], None]) -> Findings:
    def filled(words: list[str]) -> list[str]:
        return [word.replace("{seed}", "1").replace("{python}", sys.executable) for word in words]

    help_trial = await ask_for_help(filled(call.before))
    options = read_options(help_trial.output)
    trial = await try_command(filled(call.words([], call.instance)), _TRIAL_SECONDS)
    codes = _success_codes(trial, help_trial.output)
    works = trial.exit_code in (None, *codes)
    if not works:
        ending = "".join(f"\n    {line}" for line in trial.output.splitlines()[-5:])
        tried = shell_line(call.words([], call.instance))
        tell(f"warning: {tried} ended with status {trial.exit_code}{ending}")
    if not call.instances:
        tell("warning: the command names no instance file; --instances GLOB gives some")

    async def accepts(words: list[str]) -> bool:
        # A program rejects an option as it starts, so a run that is still going has accepted it.
        limit = 0.15 + 2 * help_trial.seconds
        return (await try_command(filled(call.words(words, call.instance)), limit)).exit_code in (
            None,
            *codes,
        )

    seed = seed_option(options)
    if seed and any(word.partition("=")[0] == seed.flag for word in call.words([])):
        call = _with_free_seed(call, seed)
    elif seed and not any("{seed}" in word for word in call.words([])):
        words = f"{seed.flag}{seed.separator}{{seed}}".split()
        if not works or await accepts(words):
            call = replace(call, before=call.before + words)
    fixed = {word.partition("=")[0] for word in call.words([])}
    free = [option for option in options if option.flag not in fixed and option.opposite not in fixed]
    formats = Counter(option.format for option in free if option.separator and len(option.name) > 1)
    param_format = max(formats, key=formats.__getitem__, default="--{name}={value}")
    tuned, spare = _choose(propose(free, param_format))
    rejected = await refused(tuned, accepts) if works else set()
    tuned = [each for each in tuned if not {each.name, each.parent} & rejected]
    return Findings(call, trial, codes, param_format, tuned, spare)


def _success_codes(trial: Trial, help_text: str) -> list[int]:
    if trial.exit_code in _SAT_CODES or (trial.exit_code != 0 and re.search("dimacs", help_text, re.I)):
        return _SAT_CODES if trial.exit_code == 30 or "clasp" in help_text.lower() else _SAT_CODES[:2]
    return [0]


def _with_free_seed(call: Call, seed: Option) -> Call:
    def freed(words: list[str]) -> list[str]:
        return [
            "{seed}" if previous == seed.flag else re.sub(rf"^({re.escape(seed.flag)}=).*", r"\1{seed}", word)
            for previous, word in zip(["", *words], words, strict=False)
        ]

    return replace(call, before=freed(call.before), after=freed(call.after))


def _choose(proposals: list[Proposal]) -> tuple[list[Proposal], list[Proposal]]:
    """Those to tune, and those to offer as comments."""
    typed = [each for each in proposals if each.option.separator or each.option.opposite]
    best = (typed if len(typed) >= _ENOUGH_WITHOUT_LONE_FLAGS else proposals)[:_MOST_TUNED]
    names = {each.name for each in best}
    tuned = [each for each in best if each.parent is None or each.parent in names]
    return tuned, [each for each in proposals if each not in tuned]
