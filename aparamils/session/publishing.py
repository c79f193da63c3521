"""Builds a session's result from its state, and writes the files that show it."""

import csv
import io
import json
from pathlib import Path

from aparamils.scenario.model import Scenario
from aparamils.session.blame import find_suspect
from aparamils.session.events import RunRecord
from aparamils.session.result import FailureSummary, Result, RunCounts
from aparamils.session.state import State
from aparamils.store.database import from_blob
from aparamils.store.files import write_atomically
from aparamils.store.folder import SessionFolder
from aparamils.store.session_database import SessionDatabase
from aparamils.targets.command import tuned_command
from aparamils.validation.validation import Validation

_SUSPECT_VALUES = 50_000
"""How many parameter values the search for a suspect may look at; Ctrl-C waits for it."""


def build_result(
    scenario: Scenario,
    state: State,
    database: SessionDatabase,
    validation: Validation | None,
    out: Path | None,
    *,
    with_runs: bool,
) -> Result:
    totals, space = state.totals, scenario.space
    best = state.incumbent if totals.solved else None
    values = dict(best.configuration) if best else {}
    defaults = {parameter.name: parameter.default for parameter in space.parameters}
    suspect = None
    if totals.failure_kinds:
        suspect = find_suspect(space, database.outcomes(_SUSPECT_VALUES // max(1, len(defaults))))
    statuses = (totals.statuses.get(status, 0) for status in ("capped", "timeout", "crash", "memout"))
    return Result(
        incumbent=values if best else None,
        changed={name: value for name, value in values.items() if value != defaults[name]},
        command=tuned_command(scenario.spec, values) if best else None,
        objective=scenario.scorer.label,
        train_cost=best.cost if best else None,
        train_runs=best.runs if best else 0,
        validation=validation,
        trajectory=list(state.trajectory),
        runs=_run_records(database) if with_runs else [],
        counts=RunCounts(totals.executed, totals.cached, *statuses),
        failures=FailureSummary(dict(totals.failure_kinds), list(state.examples), suspect),
        importance=state.importance,
        warnings=list(state.warnings),
        wall=totals.wall,
        cpu=totals.cpu,
        workers=totals.workers,
        iterations=totals.iterations,
        stop_reason=totals.stop_reason,
        out=out,
    )


def write_result(folder: SessionFolder, result: Result) -> None:
    write_atomically(folder.result, json.dumps(result.to_json(), indent=2, allow_nan=False) + "\n")
    numbers = ("wall", "cpu", "executed", "cost", "runs", "chain", "iteration")
    table = io.StringIO()
    rows = csv.writer(table, lineterminator="\n")
    rows.writerow([*numbers, "configuration"])
    for incumbent in result.trajectory:
        # Inside a JSON object, no value can start a cell and act as a formula.
        rows.writerow([*(getattr(incumbent, n) for n in numbers), json.dumps(dict(incumbent.configuration))])
    write_atomically(folder.trajectory, table.getvalue())


def _run_records(database: SessionDatabase) -> list[RunRecord]:
    rows, configurations = database.runs()
    return [
        RunRecord(
            finished=row.finished,
            chain=row.chain,
            configuration_id=row.configuration,
            configuration=configurations[row.configuration],
            instance=from_blob(row.instance),
            seed=row.seed,
            captime=row.captime,
            status=row.status,
            runtime=row.runtime,
            cpu=row.cpu,
            wall=row.wall,
            cost=row.cost,
            failure=row.failure,
            answer="",
            metrics={},
        )
        for row in rows
    ]
