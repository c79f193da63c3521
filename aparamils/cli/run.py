"""`aparamils run`."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

from aparamils.cli.flags import assignments, naming_flags, with_flags
from aparamils.cli.main import INTERRUPTED
from aparamils.cli.output import say_json
from aparamils.cli.profiles import scenario_of_flags
from aparamils.cli.summary import say_summary
from aparamils.cli.validate import named_values
from aparamils.display.choice import open_display
from aparamils.display.plain import Display, PlainDisplay
from aparamils.display.stderr import tell
from aparamils.formats.load import load_scenario, override
from aparamils.runs.budget import Stop
from aparamils.runs.signals import run_cancellably, run_interruptibly
from aparamils.session.cutoff import with_cutoff
from aparamils.session.guessing import run_guessing
from aparamils.session.reading import read_session
from aparamils.session.result import Result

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
    "cutoff",
    "goal",
    "patience",
    "portfolio",
    "portfolio_cores",
)
_VALIDATION = ("validation_runs", "validation_wall")


def execute(arguments: Namespace) -> int:
    arguments.fix = arguments.fix and assignments(arguments.fix, "--fix")
    scenario = scenario_of_flags(arguments) or load_scenario(
        arguments.scenario, irace_flags=arguments.irace_flags
    )
    scenario = with_flags(scenario, arguments, *_SETTINGS, *_VALIDATION, "fix")
    baseline = named_values(scenario, arguments.baseline, "--baseline", lambda text: tell(f"warning: {text}"))
    with naming_flags(arguments):
        scenario = override(scenario, baseline=baseline, simplify=False if arguments.no_simplify else None)
    if arguments.no_validate:
        scenario = override(scenario, validation_runs=0)
    name = (arguments.scenario or Path(scenario.target.profile)).stem
    out = arguments.out or (scenario.out or Path("aparamils-out")) / name
    resumed, notes = None if arguments.fresh else out, Display() if arguments.quiet else PlainDisplay()
    scenario = run_cancellably(partial(with_cutoff, scenario, notes, resumed, arguments.cluster))

    async def tune(stop: Stop) -> tuple[Result, bool]:
        with open_display(arguments.quiet) as display:
            result = await run_guessing(
                scenario,
                out=out,
                cache=arguments.cache,
                fresh=arguments.fresh,
                observer=display,
                stop=stop,
                cluster=arguments.cluster,
                keep_output=arguments.keep_output,
                imports=arguments.imports or (),
            )
        return result, stop.reason == "interrupted"

    result, interrupted = run_interruptibly(tune)
    if scenario.target.measure_guessed_for is not None:
        scenario = replace(scenario, objective=read_session(out, with_runs=False).scenario.objective)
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
