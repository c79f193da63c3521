"""`aparamils ask`."""

import json
from argparse import Namespace
from pathlib import Path

from aparamils.cli.flags import naming_flags
from aparamils.display.stderr import tell
from aparamils.errors import InputError
from aparamils.formats.load import load_scenario
from aparamils.session.tuner import Tuner

_SETTINGS = ("runs", "wall", "cpu", "strategy", "seed", "validation_runs")


def execute(arguments: Namespace) -> int:
    if arguments.count < 1:
        raise InputError("at least one trial is needed", "Give a positive number.", where="--count")
    scenario = load_scenario(arguments.scenario)
    out = arguments.out or (scenario.out or Path("aparamils-out")) / arguments.scenario.stem
    with naming_flags(arguments):
        tuner = Tuner(
            scenario,
            out=out,
            fresh=arguments.fresh,
            validate=not arguments.no_validate,
            progress=bool(arguments.imports),
            imports=arguments.imports or (),
            **{name: getattr(arguments, name) for name in _SETTINGS},
        )
    given = 0
    while given < arguments.count and (trial := tuner.ask()):
        print(json.dumps(trial.to_json(), allow_nan=False, default=repr), flush=True)
        given += 1
    if not given:
        tell("The session is finished." if tuner.done else "There is nothing to run until more is told.")
    tuner.result()
    return 0
