"""`aparamils ablate`."""

from argparse import Namespace

from aparamils.analysis.ablate import ablate
from aparamils.analysis.ablation import Ablation, save_ablation
from aparamils.analysis.validation import cost_unit
from aparamils.analysis.verdict import verdict
from aparamils.analysis.wording import number, settings
from aparamils.cli.display import open_display
from aparamils.cli.output import say, say_json, say_prose, say_table
from aparamils.cli.signals import run_cancellably
from aparamils.cli.stored import require_incumbent, warn_if_running
from aparamils.cli.summary import say_command, say_evidence
from aparamils.errors import InputError
from aparamils.scenario.load import override
from aparamils.scenario.model import Scenario
from aparamils.search.scoring import Scorer
from aparamils.session.stored import open_runs, read_session

_SHORTEST_DERIVED_WALL = 120.0
_MOST_NAMED = 3


def execute(arguments: Namespace) -> int:
    if arguments.runs < 1:
        raise InputError("at least one pair is needed", "Give a positive number.", where="--runs")
    session = read_session(arguments.folder)
    incumbent = require_incumbent(session)
    scenario = override(session.scenario, workers=arguments.workers, wall=arguments.wall)
    given = scenario.budget.wall if arguments.wall else None
    warn_if_running(session)

    async def work() -> Ablation:
        with open_display(arguments.quiet) as display:
            async with open_runs(scenario, session.cache) as broker:
                return await ablate(
                    broker,
                    scenario,
                    incumbent,
                    runs=arguments.runs,
                    wall=given or max(_SHORTEST_DERIVED_WALL, 2 * session.result.wall),
                    strict=given is not None,
                    progress=display.advance,
                )

    ablation = run_cancellably(work)
    save_ablation(session.folder, ablation)
    if arguments.json:
        say_json(ablation.to_json())
    elif not ablation.steps:
        say("The incumbent is the default, so there is nothing to ablate.")
    else:
        _say_ablation(scenario, ablation)
    return 0


def _say_ablation(scenario: Scenario, ablation: Ablation) -> None:
    unit = cost_unit(Scorer(scenario))
    rows = [("Step", "Cost", "Gain", "Change"), ("0", number(ablation.default_cost, unit), "", "the default")]
    for index, step in enumerate(ablation.steps, 1):
        share = "" if step.share is None else f"{step.share:4.0%}"
        rest = not ablation.complete and index == len(ablation.steps) and len(step.changes) > _MOST_NAMED
        change = f"the other {len(step.changes)} changes" if rest else settings(step.changes)
        rows.append((str(index), number(step.cost, unit), share, change))
    say("From the default to the incumbent, greatest gain first")
    say_table(rows)
    if not ablation.complete:
        say_prose("Time ran out before the last step. A larger --wall goes further, from the cache.", "  ")
    say("")
    say_prose(ablation.conclusion)
    if ablation.test:
        say_prose(verdict(ablation.test, "On the test instances the short command"))
        say_evidence(ablation.test)
    if ablation.short:
        say_command("Short command", scenario, ablation.command, ablation.values)
