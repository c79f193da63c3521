"""`aparamils validate`, and the flags that name a configuration."""

import os
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

from aparamils.analysis.markdown import markdown
from aparamils.analysis.stored import check_output, write_output
from aparamils.cli.flags import assignments, naming_flags, require_pairs
from aparamils.cli.output import say, say_json
from aparamils.cli.summary import say_test
from aparamils.display.choice import open_display
from aparamils.errors import InputError
from aparamils.runs.signals import run_cancellably
from aparamils.scenario.model import Scenario
from aparamils.session.reading import StoredSession
from aparamils.session.retest import (
    Source,
    read_requirement,
    read_source,
    recommended_values,
    retest,
    retest_scenario,
)
from aparamils.space.hints import shown
from aparamils.validation.findings import Findings
from aparamils.wording import duration

NOT_SHOWN = 3
"""The exit status where the test does not show what is required."""
_SETTINGS = ("instances", "instance_file", "cutoff", "runs", "wall", "workers")


def execute(arguments: Namespace) -> int:
    require_pairs(arguments.runs)
    source, page = read_source(arguments.folder), arguments.markdown
    prints_page = str(page) == "-"
    if prints_page and arguments.json:
        raise InputError("--json prints to standard output too", "Name a file.", where="--markdown")
    if page and not prints_page:
        check_output(source, page, "--markdown")  # before the runs, whose result it would cost
    with naming_flags(arguments), open_display(arguments.quiet) as display:
        requirement = read_requirement(arguments.require, arguments.margin)
        settings = {name: getattr(arguments, name) for name in _SETTINGS}
        scenario = retest_scenario(source, **settings, every=requirement is not None, warn=display.warning)
        for warning in scenario.warnings if isinstance(source, Scenario) else ():
            display.warning(warning)
        work = partial(
            retest,
            source,
            scenario,
            named_values(source, arguments.config, "--config", display.warning),
            named_values(source, arguments.against, "--against", display.warning),
            program=arguments.program,
            against_program=arguments.against_program,
            requirement=requirement,
            cluster=arguments.cluster,
            progress=partial(display.advance, "validation"),
            warn=display.warning,
        )
        test = run_cancellably(work)
    if page and not prints_page:
        write_output(source, page, markdown(test), "--markdown")
    if arguments.json:
        say_json(test.to_json())
    elif prints_page:
        print(markdown(test), end="")
    else:
        say_test(test)
        say(f"  The cutoff was {duration(scenario.target.cutoff)}.")
    return _status(test)


def named_values(
    source: Source, words: list[str] | None, flag: str, warn: Callable[[str], None]
) -> dict[str, Any] | None:
    """Parameters that no word names keep their defaults, or the values of `incumbent` or of a folder."""
    if words is None:
        return None
    scenario = source.scenario if isinstance(source, StoredSession) else source
    base: dict[str, Any] = {}
    named = []
    for word in (word for word in words if word != "default"):
        if word == "incumbent" and isinstance(source, StoredSession):
            base = dict(source.require_incumbent().active)
        elif word == "incumbent":
            raise InputError("a scenario has no incumbent", "Name a session's folder instead.", where=flag)
        elif os.path.isdir(os.path.expanduser(word)):
            base = recommended_values(word, scenario, warn)
        elif "=" in word:
            named.append(word)
        else:
            remedy = "Write NAME=VALUE, or the folder of a session."
            raise InputError(f"{shown(word)} gives no value, and is no folder", remedy, where=flag)
    return base | assignments(named, flag)


def _status(test: Findings) -> int:
    if test.gate:
        return 0 if test.gate.passed else NOT_SHOWN
    return int(test.outcome == "wrong" or not any(pair.incumbent_status == "success" for pair in test.pairs))
