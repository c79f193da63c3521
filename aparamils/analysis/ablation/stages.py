"""An ablation's stages, each with its share of the time: the ends, the walk, the pruning and the test."""

from collections.abc import Callable
from dataclasses import replace

from aparamils.analysis.ablation.record import (
    SHORT,
    Ablation,
    needed_values,
)
from aparamils.analysis.ablation.walk import Walk
from aparamils.runs.broker import Broker
from aparamils.scenario.model import Scenario, ValidationSettings
from aparamils.space.configuration import Configuration
from aparamils.targets.command import tuned_command
from aparamils.validation.batch import within
from aparamils.validation.sitting import Sitting
from aparamils.validation.validation import FEWEST_PAIRS, validate

# The shares of the time limit by which each stage ends; the test gets the rest.
_ENDS_MEASURED, _WALKED, _COMPARED, _PRUNED = 0.25, 0.6, 0.7, 0.8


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
    short, default = walk.short, scenario.space.default
    test = None
    if short is not None:
        left = max(0.0, start + wall - clock.wall)
        settings = ValidationSettings(
            scenario.validation.runs or ValidationSettings().runs, left if strict else None
        )
        tested = replace(scenario, validation=settings)
        test = await validate(
            broker,
            tested,
            short,
            wall=left,
            progress=lambda done: progress("validation", done),
            subject=SHORT,
        )
    values = needed_values(scenario, short) if short else {}
    return Ablation(
        incumbent_id=incumbent.id,
        runs=walk.size,
        default_cost=walk.step(default, default).cost,
        steps=tuple(map(walk.step, walk.path, walk.path[1:])),
        complete=complete,
        short=walk.step(default, short) if short else None,
        values=values,
        command=tuned_command(scenario.spec, values) if short else None,
        test=test,
        default_metrics=walk.step(default, default).metrics,
    )
