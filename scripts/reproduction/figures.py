"""Figure 3 of the paper, and the speed-up from more workers."""

import math
from pathlib import Path
from statistics import geometric_mean, median

from matplotlib.figure import Figure
from testbeds.scaling import time_to_reach

from .markdown import table
from .sessions import FIVE_HOURS, Plan, Sessions

_SCALING_REPETITIONS = 10
_WORKERS = (1, 2, 4, 8, 16, 32, 64)
_SCALING = {"focused": 600}
"""The CPU seconds whose result on one worker sets the cost to reach."""


def figure_3(sessions: Sessions, plots: Path) -> str:
    figure, rows = Figure(figsize=(9, 3.4), layout="constrained"), []
    times = [FIVE_HOURS ** (step / 80) for step in range(20, 81)]
    for axes, name in zip(figure.subplots(1, 2), ("saps-swgcp", "cplex-regions100"), strict=True):
        # With N = 1 or 10 the training cost soon stops falling, and a fifth of the time shows all there is.
        plans = {f"BasicILS({n})": Plan(name, "basic", "none", n, FIVE_HOURS / 5) for n in (1, 10)}
        plans |= {"BasicILS(100)": Plan(name, "basic", "none"), "FocusedILS": Plan(name, "focused", "none")}
        for label, plan in plans.items():
            outcomes = sessions(plan)
            shown = [time for time in times if time <= plan.cpu]
            axes.loglog(
                shown, [median(outcome.at(time) for outcome in outcomes) for time in shown], label=label
            )
            costs = (
                median(o.train for o in outcomes),
                median(o.test for o in outcomes),
                max(o.test for o in outcomes),
            )
            rows.append([name, label, plan.cpu / 3600, *costs])
        axes.set(title=name, xlabel="CPU seconds", ylabel="median test PAR10 (s)")
    axes.legend()
    figure.savefig(plots / "over-tuning.png", dpi=100)
    header = ["Landscape", "Search", "CPU hours", "Training, median", "Test, median", "Test, worst"]
    return table("Figure 3: over-tuning", header, rows)


def workers(sessions: Sessions, plots: Path) -> str:
    figure, rows = Figure(figsize=(4.8, 3.4), layout="constrained"), []
    axes = figure.subplots()
    for strategy, cpu in _SCALING.items():
        budgets = {width: cpu * (2 if width < 16 else 4) for width in _WORKERS}
        runs = {
            w: sessions(Plan("few decisive", strategy, cpu=budget, workers=w), _SCALING_REPETITIONS)
            for w, budget in budgets.items()
        }
        goal = geometric_mean(outcome.at(cpu) for outcome in runs[1])
        times = [time_to_reach([o.curve for o in outcomes], goal * (1 + 1e-9)) for outcomes in runs.values()]
        speed_ups = [times[0] / time or math.nan for time in times]
        axes.loglog(_WORKERS, speed_ups, "o-", label=strategy, base=2)
        rows.append([strategy, times[0], *("not reached" if math.isnan(s) else s for s in speed_ups[1:])])
    axes.plot(_WORKERS, _WORKERS, ":", color="grey", label="linear")
    axes.set(xlabel="workers", ylabel="speed-up in time to a given cost")
    axes.legend()
    figure.savefig(plots / "workers.png", dpi=100)
    return table("Speed-up by workers", ["Strategy", "Seconds on 1", *map(str, _WORKERS[1:])], rows)
