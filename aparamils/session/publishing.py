"""Builds a session's result from its state, and writes the files that show it."""

import csv
import io
import json
from pathlib import Path

from aparamils.runs.cache import RunKey
from aparamils.scenario.model import Scenario
from aparamils.session.blame import MOST_VALUES, blame_crashes
from aparamils.session.events import RunRecord
from aparamils.session.portfolio import stored_portfolio
from aparamils.session.result import FailureSummary, FrontPoint, Result, RunCounts
from aparamils.session.state import INCUMBENT_NUMBERS, State, public
from aparamils.space.literals import Literal
from aparamils.space.parameter import Choice
from aparamils.space.space import Space
from aparamils.store.database import from_blob, to_blob
from aparamils.store.files import write_atomically
from aparamils.store.folder import SessionFolder
from aparamils.store.session_database import SessionDatabase
from aparamils.targets.command import tuned_command
from aparamils.validation.front import FrontTest
from aparamils.validation.recommendation import Share, recommend
from aparamils.validation.validation import Validation


def build_result(
    scenario: Scenario, state: State, database: SessionDatabase, out: Path | None, *, with_runs: bool
) -> Result:
    totals, space = state.totals, scenario.space
    best = state.best(space)
    latest = state.incumbent if best else None
    values = best.active if best else {}
    defaults = {parameter.name: parameter.default for parameter in space.parameters}
    suspect = None
    if totals.failure_kinds:
        suspect = blame_crashes(space, database.outcomes(MOST_VALUES // max(1, len(defaults))))
    statuses = (totals.statuses.get(status, 0) for status in ("capped", "timeout", "crash", "memout"))
    validation, front_test = database.fact("validation"), database.fact("front_test")
    test = Validation.from_json(validation) if validation else None
    return Result(
        incumbent=public(values) if best else None,
        changed=public({name: value for name, value in values.items() if value != defaults[name]}),
        command=tuned_command(scenario.spec, values) if best else None,
        objective=scenario.scorer.label,
        train_cost=latest.cost if latest else None,
        train_runs=latest.runs if latest else 0,
        validation=test,
        trajectory=list(state.trajectory),
        runs=run_records(database, space, state.wrong_runs) if with_runs else [],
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
        answers=state.answers,
        metrics=dict(state.metrics) if best else {},
        default_metrics=dict(state.default_metrics),
        feasible=state.feasible,
        front=[
            FrontPoint(
                public(each.active), cost, dict(metrics), runs, tuned_command(scenario.spec, each.active)
            )
            for each, cost, metrics, runs in state.front
        ],
        front_test=FrontTest.from_json(front_test) if front_test else None,
        train_comparison=state.comparison,
        recommendation=recommend(scenario, best, test, feasible=state.feasible),
        shares=[Share(**each) for each in database.fact("shares") or ()],
        more_budget=database.fact("more_budget"),
        portfolio=stored_portfolio(scenario, database, test),
        portfolio_prospect=database.fact("portfolio_prospect"),
    )


def write_result(folder: SessionFolder, result: Result) -> None:
    write_atomically(folder.result, json.dumps(result.to_json(), indent=2, allow_nan=False) + "\n")
    numbers = INCUMBENT_NUMBERS
    table = io.StringIO()
    rows = csv.writer(table, lineterminator="\n")
    rows.writerow([*numbers, "configuration"])
    for incumbent in result.trajectory:
        # Inside a JSON object, no value can start a cell and act as a formula.
        rows.writerow([*(getattr(incumbent, n) for n in numbers), json.dumps(dict(incumbent.configuration))])
    write_atomically(folder.trajectory, table.getvalue())


def run_records(database: SessionDatabase, space: Space, wrong_runs: list[RunKey]) -> list[RunRecord]:
    """An answer may prove wrong long after its row was written."""
    rows, configurations = database.runs()
    if any(isinstance(v, Literal) for p in space.parameters if isinstance(p, Choice) for v in p.values):
        configurations = {
            id_: public(space.complete(values).active) for id_, values in configurations.items()
        }
    wrong = {(id_, to_blob(pair.instance.name), pair.seed) for id_, pair in wrong_runs}
    records = []
    for row in rows:
        is_wrong = row.status == "success" and (row.configuration, row.instance, row.seed) in wrong
        records.append(
            RunRecord(
                finished=row.finished,
                chain=row.chain,
                configuration_id=row.configuration,
                configuration=configurations[row.configuration],
                instance=from_blob(row.instance),
                seed=row.seed,
                captime=row.captime,
                status="wrong" if is_wrong else row.status,
                runtime=row.runtime,
                cpu=row.cpu,
                wall=row.wall,
                cost=None if is_wrong else row.cost,
                failure="wrong answer" if is_wrong else row.failure,
                answer=from_blob(row.answer),
                metrics=json.loads(row.metrics),
            )
        )
    return records
