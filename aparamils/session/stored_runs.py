"""From a row of numbers, as a table or a session's own record has it, to the result of a run."""

import math
from collections.abc import Iterable, Iterator

from aparamils.formats.results import ImportedRun, UnusableRow
from aparamils.runs.records import RunResult, Status
from aparamils.scenario.model import Scenario
from aparamils.session.events import RunRecord
from aparamils.space.configuration import Configuration

_TIMES = ("runtime", "wallclock", "score", "speedup")
_NO_METRICS: dict[str, float] = {}


def is_time(scenario: Scenario) -> bool:
    """Whether a run's cost follows from its seconds."""
    return scenario.objective.measure in _TIMES


def as_result(scenario: Scenario, row: ImportedRun) -> RunResult:
    """Under this scenario's objective and cutoff.

    Raises:
        UnusableRow: It lacks what the objective needs.
    """
    cutoff, metric, timed = scenario.target.cutoff, scenario.scorer.metric, is_time(scenario)
    seconds = row.cost if timed and row.runtime is None else row.runtime
    if row.status == "pruned":
        raise UnusableRow("the run did not finish", "pruned")
    if timed and (seconds or 0) < 0:
        raise UnusableRow("a time is negative", f"{seconds:g}")
    status = Status.TIMEOUT if row.status == "capped" else Status(row.status)
    runtime, captime, metrics, value = seconds or 0.0, cutoff, row.metrics, None
    if status is Status.TIMEOUT:
        reached = row.captime or (seconds if row.status == "capped" else None)
        captime = min(cutoff, reached or cutoff)
        runtime = captime if math.isfinite(captime) else runtime
        value = row.cost if scenario.target.anytime and not timed and row.status == "timeout" else None
    elif status is Status.SUCCESS:
        value = seconds if timed else metrics.get(metric or "", row.cost)
        if value is None:
            raise UnusableRow(f"it has no {'runtime' if timed else metric or 'cost'}")
        if value < 0 and scenario.objective.statistic == "geomean":
            raise UnusableRow("the cost is negative, which a geometric mean cannot be taken of", f"{value:g}")
        if metric:
            metrics = {**metrics, metric: value}
        if timed and runtime > cutoff:
            status, runtime = Status.TIMEOUT, cutoff
        value = None if timed or metric else value
    cpu, wall = metrics.get("cpu", runtime), metrics.get("wall", runtime)
    own = {name: each for name, each in metrics.items() if name not in ("cpu", "wall")} if metrics else None
    return RunResult(status, runtime, captime, cpu, wall, value, metrics=own or _NO_METRICS)


def recorded_runs(scenario: Scenario, records: Iterable[RunRecord]) -> Iterator[ImportedRun]:
    """The runs of a session of this scenario."""
    configurations: dict[str, Configuration] = {}
    for record in records:
        if (configuration := configurations.get(id_ := record["configuration_id"])) is None:
            configuration = configurations[id_] = scenario.space.complete(record["configuration"])
        metrics = {**record["metrics"], "cpu": record["cpu"], "wall": record["wall"]}
        measured = record["status"], record["cost"], record["runtime"], record["captime"], metrics
        yield ImportedRun(configuration, record["instance"], record["seed"], *measured)
