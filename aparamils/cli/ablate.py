"""`aparamils ablate`."""

from argparse import Namespace

from aparamils.analysis.ablation.record import Ablation, save_ablation
from aparamils.analysis.ablation.walk import ablate
from aparamils.cli.flags import require_pairs, with_flags
from aparamils.cli.on_session import require_incumbent, run_more
from aparamils.cli.output import say, say_json, say_prose, say_table
from aparamils.cli.summary import say_command, say_evidence
from aparamils.display.plain import Display
from aparamils.runs.broker import Broker
from aparamils.scenario.model import Scenario
from aparamils.session.reading import read_session
from aparamils.validation.validation import cost_unit
from aparamils.validation.verdict import verdict
from aparamils.wording import number

_SHORTEST_DERIVED_WALL = 120.0


def execute(arguments: Namespace) -> int:
    require_pairs(arguments.runs)
    session = read_session(arguments.folder)
    incumbent = require_incumbent(session)
    scenario = with_flags(session.scenario, arguments, "workers", "wall")
    given = scenario.budget.wall if arguments.wall else None
    wall = given or max(_SHORTEST_DERIVED_WALL, 2 * session.result.wall)

    async def work(broker: Broker, display: Display) -> Ablation:
        return await ablate(
            broker,
            scenario,
            incumbent,
            runs=arguments.runs,
            wall=wall,
            strict=bool(given),
            progress=display.advance,
        )

    ablation = run_more(session, scenario, arguments.quiet, work)
    save_ablation(session.folder, ablation)
    if arguments.json:
        say_json(ablation.to_json())
    elif not ablation.steps:
        say("The incumbent is the default, so there is nothing to ablate.")
    else:
        _say_ablation(scenario, ablation)
    return 0


def _say_ablation(scenario: Scenario, ablation: Ablation) -> None:
    unit = cost_unit(scenario.scorer)
    rows = [("Step", "Cost", "Gain", "Change"), ("0", number(ablation.default_cost, unit), "", "the default")]
    for index, step in enumerate(ablation.steps, 1):
        share = "" if step.share is None else f"{step.share:4.0%}"
        rows.append((str(index), number(step.cost, unit), share, ablation.describe(step)))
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
