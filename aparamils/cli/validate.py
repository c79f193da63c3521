"""`aparamils validate`. It adds runs to the cache, and leaves the session's own result alone."""

import math
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from aparamils.analysis.validation import Validation, validate
from aparamils.analysis.wording import duration
from aparamils.cli.display import open_display
from aparamils.cli.output import say, say_json, say_prose, tell
from aparamils.cli.signals import run_cancellably
from aparamils.cli.stored import require_incumbent, warn_if_running
from aparamils.cli.summary import say_evidence
from aparamils.errors import InputError
from aparamils.scenario.instances import find_instances, read_instance_list
from aparamils.scenario.load import override
from aparamils.scenario.model import InstanceSet, Scenario, ValidationSettings
from aparamils.session.stored import open_runs, read_session


def execute(arguments: Namespace) -> int:
    session = read_session(arguments.folder)
    incumbent = require_incumbent(session)
    scenario = _scenario(session.scenario, arguments)
    warn_if_running(session)

    async def work() -> Validation | None:
        with open_display(arguments.quiet) as display:
            async with open_runs(scenario, session.cache) as broker:
                return await validate(
                    broker,
                    scenario,
                    incumbent,
                    wall=math.inf if scenario.validation.wall is None else scenario.validation.wall,
                    progress=lambda done: display.advance("validation", done),
                )

    test = run_cancellably(work)
    if test is None:
        raise InputError("no pair of runs finished within the time limit", "Raise --wall.")
    if arguments.json:
        say_json(test.to_json())
    else:
        say_prose(test.verdict)
        say_evidence(test)
        say(f"  The cutoff was {duration(scenario.target.cutoff)}.")
    return 0


def _scenario(stored: Scenario, arguments: Namespace) -> Scenario:
    if arguments.runs is not None and arguments.runs < 1:
        raise InputError("at least one pair is needed", "Give a positive number.", where="--runs")
    given = _given_instances(stored, arguments)
    runs = max(stored.validation.runs or ValidationSettings().runs, len(given.instances) if given else 0)
    if given is None and stored.test is None:
        tell("warning: there are no test instances, so this uses the training ones; --instances names others")
    return override(
        replace(stored, test=given or stored.test or stored.train, validation=ValidationSettings(runs)),
        cutoff=arguments.cutoff,
        workers=arguments.workers,
        validation_runs=arguments.runs,
        validation_wall=arguments.wall,
    )


def _given_instances(scenario: Scenario, arguments: Namespace) -> InstanceSet | None:
    if arguments.instance_file:
        return read_instance_list(arguments.instance_file)
    if not arguments.instances:
        return None
    found = [find_instances(each, Path.cwd(), scenario.target.directory) for each in arguments.instances]
    return InstanceSet(tuple(dict.fromkeys(instance for each in found for instance in each.instances)))
