"""`aparamils run`."""

from argparse import Namespace
from pathlib import Path

from aparamils.cli.flags import assignments, with_flags
from aparamils.cli.main import INTERRUPTED
from aparamils.cli.output import say_json
from aparamils.cli.summary import say_summary
from aparamils.display.choice import open_display
from aparamils.display.stderr import tell
from aparamils.formats.load import load_scenario, override
from aparamils.runs.budget import Stop
from aparamils.runs.signals import run_interruptibly
from aparamils.session.result import Result
from aparamils.session.tuning import run_session

_SETTINGS = (
    "strategy",
    "capping",
    "n",
    "chains",
    "workers",
    "seed",
    "wall",
    "cpu",
    "runs",
    "goal",
    "patience",
    "portfolio",
    "portfolio_cores",
)
_VALIDATION = ("validation_runs", "validation_wall")


def execute(arguments: Namespace) -> int:
    arguments.fix = arguments.fix and assignments(arguments.fix, "--fix")
    scenario = with_flags(load_scenario(arguments.scenario), arguments, *_SETTINGS, *_VALIDATION, "fix")
    if arguments.no_validate:
        scenario = override(scenario, validation_runs=0)
    out = arguments.out or (scenario.out or Path("aparamils-out")) / arguments.scenario.stem

    async def tune(stop: Stop) -> tuple[Result, bool]:
        with open_display(arguments.quiet) as display:
            result = await run_session(
                scenario,
                out=out,
                cache=arguments.cache,
                fresh=arguments.fresh,
                observer=display,
                stop=stop,
                cluster=arguments.cluster,
                keep_output=arguments.keep_output,
            )
        return result, stop.reason == "interrupted"

    result, interrupted = run_interruptibly(tune)
    if arguments.json:
        say_json(result.to_json())
    else:
        say_summary(scenario, result)
    if interrupted:
        tell("Interrupted. The same command resumes the session.")
        return INTERRUPTED
    if result.incumbent is None:
        tell("error: no configuration solved anything")
        return 1
    return 0
