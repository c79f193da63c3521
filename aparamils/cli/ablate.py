"""`aparamils ablate`."""

from argparse import Namespace

from aparamils.analysis.ablation.record import Ablation
from aparamils.analysis.ablation.table import ablation_table, ladder_table
from aparamils.analysis.stored import ablate_session
from aparamils.cli.flags import require_pairs, with_flags
from aparamils.cli.output import say, say_json, say_prose, say_table
from aparamils.cli.summary import say_command, say_test
from aparamils.display.choice import open_display
from aparamils.runs.signals import run_cancellably
from aparamils.scenario.model import Scenario
from aparamils.session.reading import read_session
from aparamils.validation.short_command import short_command


def execute(arguments: Namespace) -> int:
    require_pairs(arguments.runs)
    session = read_session(arguments.folder)
    scenario = with_flags(session.scenario, arguments, "workers", "wall")  # so that an error names its flag

    async def work() -> Ablation:
        with open_display(arguments.quiet) as display:
            return await ablate_session(
                session,
                runs=arguments.runs,
                wall=arguments.wall,
                workers=arguments.workers,
                cluster=arguments.cluster,
                progress=display.advance,
                warn=display.warning,
            )

    ablation = run_cancellably(work)
    if arguments.json:
        say_json(ablation.to_json())
    elif not ablation.steps:
        say(f"The incumbent is {ablation.baseline}, so there is nothing to ablate.")
    else:
        _say_ablation(scenario, ablation)
    return 0


def _say_ablation(scenario: Scenario, ablation: Ablation) -> None:
    heads, rows = ablation_table(scenario, ablation)
    cells = [
        (str(index), *row.figures, "" if row.share is None else f"{row.share:4.0%}", row.change)
        for index, row in enumerate(rows)
    ]
    say(f"From {ablation.baseline} to the incumbent, greatest gain first")
    say_table([("Step", *heads, "Gain", "Change"), *cells])
    if not ablation.complete:
        say_prose("Time ran out before the last step. A larger --wall goes further.", "  ")
    title, ladder = ladder_table(scenario, ablation)
    say("", title)
    say_table(ladder)
    say("")
    say_prose(ablation.conclusion)
    if ablation.test:
        say_test(ablation.test)
    if ablation.short:
        say_command("Short command", scenario, short_command(scenario, ablation.values), ablation.values)
