"""`aparamils validate`. It adds runs to the cache, and leaves the session's own result alone."""

import math
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

from aparamils.cli.flags import require_pairs, with_flags
from aparamils.cli.on_session import require_incumbent, run_more
from aparamils.cli.output import say, say_json, say_prose
from aparamils.cli.summary import say_evidence
from aparamils.display.plain import Display
from aparamils.display.stderr import tell
from aparamils.errors import InputError
from aparamils.formats.tables.instances import find_instances, read_instances
from aparamils.formats.tables.keys import Places
from aparamils.runs.broker import Broker
from aparamils.scenario.model import InstanceSet, Scenario, ValidationSettings
from aparamils.session.reading import read_session
from aparamils.validation.validation import Validation, validate
from aparamils.wording import duration


def execute(arguments: Namespace) -> int:
    session = read_session(arguments.folder)
    incumbent = require_incumbent(session)
    scenario = _scenario(session.scenario, arguments)
    wall = math.inf if scenario.validation.wall is None else scenario.validation.wall

    async def work(broker: Broker, display: Display) -> Validation | None:
        progress = partial(display.advance, "validation")
        return await validate(broker, scenario, incumbent, wall=wall, progress=progress)

    test = run_more(session, scenario, arguments.quiet, work)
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
    require_pairs(arguments.runs)
    given = _given_instances(stored, arguments)
    runs = max(stored.validation.runs or ValidationSettings().runs, len(given.instances) if given else 0)
    if given is None and stored.test is None:
        tell("warning: there are no test instances, so this uses the training ones; --instances names others")
    scenario = replace(stored, test=given or stored.test or stored.train, validation=ValidationSettings(runs))
    scenario = with_flags(
        scenario, arguments, "cutoff", "workers", runs="validation_runs", wall="validation_wall"
    )
    target = scenario.target
    if target.wall_limit is not None and target.cutoff > stored.target.cutoff:
        # Left as it is, the wall limit would end the runs before the longer cutoff does.
        target = replace(target, wall_limit=target.wall_limit * target.cutoff / stored.target.cutoff)
    return replace(scenario, target=target)


def _given_instances(scenario: Scenario, arguments: Namespace) -> InstanceSet | None:
    if arguments.instance_file:
        table = {"train_file": arguments.instance_file}
        return read_instances(table, Path.cwd(), scenario.target, Places(lambda _: "--instance-file"))[0]
    if not arguments.instances:
        return None
    try:
        found = [find_instances(each, Path.cwd(), scenario.target.directory) for each in arguments.instances]
    except InputError as error:
        remedy = "Paths start at the current folder. For names that are not files, use --instance-file."
        raise InputError(error.cause, remedy, where="--instances") from None
    return InstanceSet(tuple(dict.fromkeys(instance for each in found for instance in each.instances)))
