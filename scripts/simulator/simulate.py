"""One whole search on a landscape, in virtual time: a heap of finishing times."""

import heapq
import math
import time
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from aparamils.runs.budget import Ledger
from aparamils.runs.history import Job, RunHistory
from aparamils.runs.records import Failure, RunResult, Status
from aparamils.runs.referee import Referee
from aparamils.search.search import BATCH, Search, new_strategy
from aparamils.search.standing import Standing
from aparamils.search.strategy import Context
from aparamils.space.configuration import Configuration
from aparamils.targets.supervisor.worker.curves import is_recorded

_CRASH = Failure("simulated crash", "", "", "1", "")
_CRASH_SECONDS = 0.01


class Step(NamedTuple):
    wall: float
    configuration: Configuration


@dataclass
class Simulation:
    """How a simulated search went."""

    search: Search
    trajectory: list[Step] = field(default_factory=list)
    train_cost: float | None = None
    incumbent_runs: int = 0
    iterations: int = 0
    executed: int = 0
    wall: float = 0.0
    cpu: float = 0.0
    stop_reason: str = ""
    importance: dict[str, float] = field(default_factory=dict)
    standing: Standing | None = None

    @property
    def incumbent(self):
        return self.trajectory[-1].configuration

    def incumbent_at(self, wall):
        return next(step.configuration for step in reversed(self.trajectory) if step.wall <= wall)


def _follow(values, request, overhead):
    """A function that yields these values, one each second."""
    sign, thresholds = request.pruning or (1, {})
    status, curve = Status.SUCCESS, []
    for step, value in enumerate(values, 1):
        if is_recorded(step) or step == len(values):
            curve.append((step, value))
        if sign * value > thresholds.get(step, math.inf):
            status, value = Status.PRUNED, None
            break
    return RunResult(status, step, request.captime, step, step + overhead, value, curve=tuple(curve))


def play(landscape, request, overhead=0.0):
    """The result of one run. A landscape may also have `answer` and `metrics`, called like `outcome`."""
    run = request.values, request.instance, request.seed
    if hasattr(landscape, "curve"):
        return _follow(landscape.curve(*run), request, overhead)
    needed, value = landscape.outcome(*run)
    status, failure, answer, metrics = Status.SUCCESS, None, "", {}
    if math.isnan(needed):
        needed, status, failure, value = min(_CRASH_SECONDS, request.captime), Status.CRASH, _CRASH, None
    elif needed > request.captime:
        needed, status, value = request.captime, Status.TIMEOUT, None
    else:
        answer = landscape.answer(*run) if hasattr(landscape, "answer") else ""
        metrics = landscape.metrics(*run) if hasattr(landscape, "metrics") else {}
    return RunResult(
        status, needed, request.captime, needed, needed + overhead, value, answer, failure, metrics
    )


def simulate(
    landscape,
    scenario,
    *,
    strategy=new_strategy,
    overhead=0.0,
    dispatch=None,
    history=None,
    on_run=None,
    prepare=None,
):
    """`scenario` is the landscape's own, with a budget and settings. One worker unless it says otherwise.

    Args:
        strategy: Makes the strategy from its context.
        overhead: The seconds for which each run holds its worker beyond its CPU time.
        dispatch: The tuner's seconds for starting and storing a run. If given, the real CPU time of the
            search and of its fits counts too, and results no longer repeat exactly.
        history: Earlier or imported runs. The search adds its own.
        on_run: Called with each job and its result.
        prepare: Called with the context before the search begins. It may keep it, to change the workers.
    """
    workers = scenario.search.workers if isinstance(scenario.search.workers, int) else 1
    budget, now, order, heap = scenario.budget, 0.0, count(), []
    stopwatch = time.thread_time if dispatch is not None else lambda: 0.0
    ledger = Ledger(budget, clock=lambda: now)
    history = history or RunHistory(Referee(scenario.space.default, cutoff=scenario.target.cutoff))
    context = Context(scenario, history, ledger, workers)
    if prepare:
        prepare(context)
    search = Search(context, strategy)
    outcome = Simulation(search, [Step(0.0, search.strategy.incumbent)])
    starts = {}

    def note_incumbent(chain):
        if search.strategy.incumbent != outcome.incumbent:
            outcome.trajectory.append(Step(ledger.wall, search.strategy.incumbent))

    search.on_incumbent = note_incumbent

    def cpu_in_flight():
        return sum(max(0.0, now - start) for start in starts.values())

    def deadline():
        """When a limit in seconds is reached, if no run ends before."""
        limits = [
            (budget.wall, "wall"),
            (budget.patience and ledger.improved_at + budget.patience, "patience"),
        ]
        if budget.cpu is not None and starts:
            limits.append((now + max(0.0, budget.cpu - ledger.cpu - cpu_in_flight()) / len(starts), "cpu"))
        return min(((at, name) for at, name in limits if at is not None), default=(math.inf, ""))

    while not search.done:
        began = stopwatch()
        asked = search.ask(context.workers - len(history.pending))
        now += stopwatch() - began
        for work in asked:
            if isinstance(work, Job):
                now += dispatch or 0.0
                result, starts[work.key] = play(landscape, work.request, overhead), now + overhead
                heapq.heappush(heap, (now + result.wall, next(order), work, result))
            else:
                began, value = stopwatch(), work()
                seconds = stopwatch() - began
                heapq.heappush(heap, (now + seconds, next(order), None, (value, seconds)))
        # All that has ended while the tuner was busy is told before it asks again.
        until = max(now, heap[0][0]) if heap and len(asked) < BATCH else now
        while heap and heap[0][0] <= until and not search.done:
            if (limit := deadline())[0] < until - 1e-9:
                now = max(now, limit[0])
                ledger.stop.request(limit[1])
                break
            now, (_, _, job, result) = max(now, until), heapq.heappop(heap)
            began = stopwatch()
            if job is None:
                search.tell_fit(*result)
            else:
                del starts[job.key]
                search.tell(job, result)
            now += stopwatch() - began
            if job is not None and on_run:
                on_run(job, result)
    ledger.close(cpu_in_flight())
    history.pending.clear()
    search.settle()
    outcome.standing = standing = search.strategy.standing()
    outcome.train_cost, outcome.incumbent_runs = standing.incumbent.cost, standing.incumbent.runs
    outcome.stop_reason, outcome.importance = ledger.stop.reason, search.strategy.importance()
    outcome.iterations, outcome.executed = ledger.iterations, ledger.executed
    outcome.wall, outcome.cpu = ledger.wall, ledger.cpu
    return outcome
