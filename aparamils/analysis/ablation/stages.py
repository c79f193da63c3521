"""An ablation's stages, each with its share of the time: the ends, the walk, the pruning and the test."""

from collections.abc import Callable
from dataclasses import replace

from aparamils.analysis.ablation.record import SHORT, Ablation, Rung
from aparamils.analysis.ablation.walk import Walk
from aparamils.runs.broker import Broker
from aparamils.scenario.changes import changes
from aparamils.scenario.model import Scenario, ValidationSettings
from aparamils.space.configuration import Configuration
from aparamils.targets.command import tuned_command
from aparamils.validation.batch import within
from aparamils.validation.comparison import compare_briefly
from aparamils.validation.findings import FEWEST_UNITS
from aparamils.validation.short_command import needed_values, try_short_command
from aparamils.validation.sitting import Rows, Sitting
from aparamils.validation.validation import (
    FEWEST_PAIRS,
    compares_answers,
    further_seconds,
    paired,
    plan_test,
    run_test,
)

# The shares of the time limit by which each stage ends; the test gets the rest.
_ENDS_MEASURED, _WALKED, _COMPARED, _PRUNED = 0.25, 0.6, 0.7, 0.8
_FIRST_RUNGS = 5


async def ablate(
    broker: Broker,
    scenario: Scenario,
    incumbent: Configuration,
    *,
    runs: int,
    wall: float,
    strict: bool,
    progress: Callable[[str, float], None],
) -> Ablation:
    """Unless `strict`, a few pairs of the default and the incumbent are finished whatever `wall` says."""
    clock = broker.ledger
    start = clock.wall
    walk = Walk(
        Sitting(broker, scenario), incumbent, runs, _PRUNED * wall, lambda done: progress("ablation", done)
    )
    await walk.measure_ends(_ENDS_MEASURED * wall, at_least=0 if strict else FEWEST_PAIRS)
    if not strict:
        start = max(start, clock.wall - _ENDS_MEASURED * wall)
    async with within(broker, start + _WALKED * wall - clock.wall):
        await walk.walk()
    complete = walk.finish()
    await walk.compare_path(start + _COMPARED * wall - clock.wall)
    async with within(broker, start + _PRUNED * wall - clock.wall):
        await walk.prune()
    short, baseline = walk.short, scenario.baseline
    left = max(0.0, start + wall - clock.wall)
    pairs = scenario.validation.runs or ValidationSettings().runs
    scenario = replace(
        scenario, validation=replace(scenario.validation, runs=pairs, wall=left if strict else None)
    )
    plan = plan_test(
        scenario,
        short or incumbent,
        baseline,
        subject=SHORT,
        compares_answers=compares_answers(broker, scenario),
    )
    rungs = _rungs(scenario, walk.path, short)
    test, rows, basis, shortens = None, walk.rows(), "training", None
    if short is not None:
        sitting = Sitting(broker, scenario)
        plan = replace(plan, configurations=tuple(dict.fromkeys([*plan.configurations, *rungs])))
        test, tested = await run_test(sitting, plan, left, lambda done: progress("validation", done))
        if len(tested) >= min(len(rows), FEWEST_UNITS):
            rows, basis = tested, "test"
        async with within(broker, further_seconds(left)):
            shortens = await try_short_command(sitting, short, paired(rows, baseline, short))
    values = needed_values(scenario, short, shortens) if short else {}
    return Ablation(
        incumbent_id=incumbent.id,
        runs=walk.size,
        default_cost=walk.step(baseline, baseline).cost,
        steps=tuple(map(walk.step, walk.path, walk.path[1:])),
        complete=complete,
        short=walk.step(baseline, short) if short else None,
        values=values,
        command=tuned_command(scenario.spec, values) if short else None,
        test=test and replace(test, short_command=shortens),
        default_metrics=walk.step(baseline, baseline).metrics,
        ladder=tuple(_rung(scenario, each, rows, basis) for each in rungs),
        baseline=plan.baseline_name,
    )


def _rungs(scenario: Scenario, path: list[Configuration], short: Configuration | None) -> list[Configuration]:
    """The first steps, the short configuration and the incumbent, with one for each number of changes."""
    candidates = [*path[1 : 1 + _FIRST_RUNGS], *filter(None, [short]), *path[1:][-1:]]
    by_size = {len(changes(scenario.space, scenario.baseline, each)): each for each in candidates}
    return [by_size[size] for size in sorted(by_size)]


def _rung(scenario: Scenario, configuration: Configuration, rows: Rows, basis: str) -> Rung:
    baseline, default = scenario.baseline, scenario.space.default
    found = compare_briefly(basis, scenario.scorer, paired(rows, baseline, configuration))
    runs = [(pair.instance, row[configuration], row.get(default)) for pair, row in rows]
    feasible = all(each.violation_on(runs) <= 0 for each in scenario.constraints)
    return Rung(**vars(found), changes=changes(scenario.space, baseline, configuration), feasible=feasible)
