"""Runs the chosen rows, and prints a line of a Markdown table for each."""

import json
import tomllib
from argparse import Namespace
from collections.abc import Iterable
from fnmatch import filter as matching
from functools import partial
from pathlib import Path
from typing import Any

from aparamils.errors import InputError

from . import STORED, ablation, portfolios, scaling
from .figures import Results, advice, by_problem, compared
from .jobs import run_each
from .rows import MAIN, ROWS, Row
from .trials import Outcome, Trial, run_trial

PEERS = STORED / "peers"


def read(path: Path) -> dict[Trial, Outcome]:
    """Saved results. Of two for one session, the later counts."""
    lines = map(json.loads, path.read_text().splitlines()) if path.exists() else []
    return {Trial(*trial): Outcome(*outcome) for trial, outcome in lines}


def save(path: Path, results: Results) -> None:
    with path.open("a") as file:
        file.writelines(json.dumps(item) + "\n" for item in results.items())


def _chosen(patterns: list[str]) -> list[str]:
    for pattern in patterns:
        if not matching(ROWS, pattern):
            raise InputError(f"there is no row {pattern}", "--list shows them.")
    return list(dict.fromkeys(name for pattern in patterns or MAIN for name in matching(ROWS, pattern)))


def _settings(assignments: list[str]) -> dict[str, Any]:
    try:
        return tomllib.loads("\n".join(assignments))
    except tomllib.TOMLDecodeError:
        raise InputError("--set takes NAME=VALUE", "Write the value as in TOML: 0.5, 3 or false.") from None


def _peers(row: Row, results: Results) -> str:
    """The stored results of each peer that ran all these problems, with this budget and one worker."""
    problems, cells = set(by_problem(results)), []
    for path in sorted(PEERS.glob("*.jsonl")):
        theirs = {t: o for t, o in read(path).items() if t.problem in problems and t.budget == row.budget}
        if set(by_problem(theirs)) == problems:
            seeds = min(map(len, by_problem(theirs).values()))
            cells.append(f"{path.stem} {row.figure.brief(row.figure.loss(theirs))} (n={seeds})")
    return ", ".join(cells)


def _line(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _print(name: str, row: Row, results: Results, saved: Results | None) -> None:
    seconds = sum(outcome.seconds for outcome in results.values())
    runs = sum(outcome.runs for outcome in results.values())
    cells = [name, row.setting, row.figure.text(results), _peers(row, results)]
    cells.append(f"{seconds:.0f} s, {1000 * seconds / max(runs, 1):.1f} ms a run")
    _line(cells if saved is None else [*cells, compared(row.figure, results, saved)])


def report(arguments: Namespace) -> None:
    if arguments.list:
        for name, row in ROWS.items():
            print(f"{name:22}{row.setting:26}{len(row.trials())} sessions{', main' * (name in MAIN)}")
        return
    if arguments.scaling:
        cluster = scaling.Cluster(arguments.dispatch / 1000, arguments.delay / 1000)
        for cells in scaling.table(cluster, arguments.seeds or 6, arguments.jobs):
            _line(cells)
        return
    if arguments.portfolios:
        portfolios.report(arguments.rows, arguments.only, arguments.seeds or 20, arguments.jobs)
        return
    if arguments.advice:
        _check_advice(read(arguments.advice), arguments.part)
        return
    if arguments.tune:
        from .tuning import tune

        print(tune(arguments.tune, arguments.jobs) or "The usual settings stay.")
        return
    names = _chosen(arguments.rows)
    trials = {name: ROWS[name].trials(arguments.part, arguments.seeds, arguments.only) for name in names}
    if arguments.peers:
        _store_peers(arguments.peers, [trial for each in trials.values() for trial in each])
        return
    if arguments.ablate:
        _ablate(trials, _settings(arguments.set) or ablation.OFF, arguments.jobs, arguments.save)
        return
    if arguments.against and not arguments.against.is_file():
        raise InputError(f"there is no file {arguments.against}", "--save writes one.")
    saved = read(arguments.against) if arguments.against else None
    run = partial(run_trial, strategy=arguments.strategy, guided=_settings(arguments.set))
    heads = ["Row", "Budget", "Result", "Peers, one worker", "Own CPU", *["Over saved"] * (saved is not None)]
    _line(heads)
    _line(["---"] * len(heads))
    for name in filter(trials.get, names):
        results = run_each(run, trials[name], arguments.jobs)
        if arguments.save:
            save(arguments.save, results)
        _print(name, ROWS[name], results, saved)
        if arguments.details:
            for problem, each in by_problem(results).items():
                _print(f"- {problem}", ROWS[name], each, saved)


def _check_advice(saved: Results, part: str) -> None:
    """Each row against its twin with the larger budget."""
    _line(["Row", "Sessions", "Right that more pays", "Right that it does not"])
    _line(["---"] * 4)
    for name in (name for name in ROWS if f"{name}-large" in ROWS):
        rows = ROWS[name], ROWS[f"{name}-large"]
        short, long = ({t: saved[t] for t in row.trials(part) if t in saved} for row in rows)
        paid, yes, unpaid, no, sessions = advice(short, long, rows[0].figure)
        _line([name, str(sessions), f"{paid} of {yes}", f"{unpaid} of {no}"])


def _ablate(trials: dict[str, list[Trial]], changes: dict[str, Any], jobs: int, path: Path | None) -> None:
    """Sessions that `path` already holds are not repeated."""
    columns, saved = [], read(path) if path else {}
    for name, wanted in trials.items():
        new = run_each(
            partial(ablation.run_changed, changes=changes), [t for t in wanted if t not in saved], jobs
        )
        if path:
            save(path, new)
        results = {trial: new.get(trial) or saved[trial] for trial in wanted}
        columns.append(ablation.effects(ROWS[name].figure, results, changes))
    _line(["Setting", *(f"{name} (n={len(each)})" for name, each in trials.items())])
    _line(["---"] * (1 + len(trials)))
    for (name, value), *cells in zip(changes.items(), *columns, strict=True):
        _line([f"{name} = {json.dumps(value)}", *cells])


def _store_peers(peers: list[str], trials: list[Trial]) -> None:
    """Seed by seed, so that an interrupted job leaves every problem with as many."""
    from .peers import run_peer

    PEERS.mkdir(exist_ok=True)
    for trial in sorted(trials, key=lambda trial: trial.seed):
        for peer in peers:
            if trial not in read(path := PEERS / f"{peer}.jsonl"):
                save(path, {trial: run_peer(peer, trial)})
