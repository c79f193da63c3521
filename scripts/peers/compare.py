"""The command line of scripts/compare: tunes with each tuner in turn, and tests all of them alike."""

import argparse
import math
import signal
import sys
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import anyio
from common.catalogue import CATALOGUE
from common.prepare import prepare
from common.tools import say

import aparamils
from aparamils.errors import AparamilsError, InputError
from aparamils.formats.load import override
from aparamils.scenario.model import Scenario
from aparamils.session.workers import open_runs
from aparamils.space.configuration import Configuration
from aparamils.targets.cores import usable_cores
from aparamils.validation.batch import run_batch
from aparamils.validation.comparison import Paired, compare
from aparamils.validation.findings import Findings
from aparamils.validation.validation import validation_pairs

from . import results, setups
from .findings import earlier_finding, our_findings, peer_finding

STRATEGIES = ("guided", "focused")
TUNERS = (*STRATEGIES, *setups.PEERS)
SCENARIOS = ("cdcl-qcp", "saps-swgcp", "highs-cls")
RESULTS = setups.HERE / "generated" / "results.jsonl"


def tuner_name(text: str) -> str:
    strategy, at, commit = text.partition("@")
    if text not in TUNERS and not (at and commit and strategy in STRATEGIES):
        raise argparse.ArgumentTypeError(f"choose from {', '.join(TUNERS)}, or write STRATEGY@COMMIT")
    return text


def positive(kind: type, text: str) -> float:
    if not 0 < (number := kind(text)) < math.inf:
        raise ValueError(text)
    return number


def parse() -> argparse.Namespace:
    count, amount = partial(positive, int), partial(positive, float)
    count.__name__, amount.__name__ = "positive integer", "positive number"
    parser = argparse.ArgumentParser(
        prog="scripts/compare",
        description="Run aparamils beside its peers. Sessions already in the results file are skipped.",
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("--scenarios", nargs="+", choices=CATALOGUE, default=SCENARIOS, metavar="NAME", help="in scenarios/")
    add("--tuners", nargs="+", type=tuner_name, default=TUNERS, metavar="NAME", help="or STRATEGY@COMMIT")
    add("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5], metavar="SEED", help="one session each")
    add("--wall", type=amount, default=60, help="seconds for one session")
    add("--multiples", nargs="+", type=amount, default=[1], help="of --wall, at which focused is tested")
    add("--workers", type=count, default=usable_cores(), help="target runs at a time")
    add("--validation-runs", type=count, default=50, help="test pairs")
    add("--results", type=Path, default=RESULTS, help="the results file; the test runs' cache is beside it")
    add("--retest", action="store_true", help="only test the results so far again, all at one time")
    add("--table", action="store_true", help="only print the results so far, in Markdown")
    return parser.parse_args()


async def on_test_pairs(
    scenario: Scenario, found: list[Configuration], cache: Path | None, workers: int
) -> list[Findings]:
    """Each configuration against the default. They all take turns on each pair."""
    default, pairs = scenario.space.default, validation_pairs(scenario)
    size = min(scenario.validation.runs, pairs.limit)
    async with open_runs(override(scenario, workers=workers), cache) as broker:
        rows = await run_batch(broker, [default, *found], pairs, scenario.target.cutoff, size=size)
    tests = ([Paired(pairs[k], row[default], row[each]) for k, row in enumerate(rows)] for each in found)
    return [compare(scenario.scorer, test, planned=size) for test in tests]


def protocol_of(arguments: argparse.Namespace) -> str:
    return f"{arguments.wall:g} s on {arguments.workers} workers, {arguments.validation_runs} test pairs"


async def retest(scenario: Scenario, name: str, arguments: argparse.Namespace) -> None:
    """A machine's speed drifts during a comparison, so all configurations take turns on each pair."""
    outcomes, protocol = results.read(arguments.results), protocol_of(arguments)
    found = {
        index: scenario.space.complete(outcome.configuration)
        for index, outcome in enumerate(outcomes)
        if (outcome.scenario, outcome.protocol) == (name, protocol)
    }
    tests = await on_test_pairs(scenario, list(found.values()), None, arguments.workers)
    for index, test in zip(found, tests, strict=True):
        outcomes[index] = replace(
            outcomes[index],
            cost=test.incumbent_cost,
            default_cost=test.default_cost,
            against_default=test.outcome,
        )
    results.write(arguments.results, outcomes)


async def complete(scenario: Scenario, key: results.Key, arguments: argparse.Namespace) -> None:
    """Hold one session and record its outcomes, unless they are all recorded."""
    wall, workers, path = arguments.wall, arguments.workers, arguments.results
    protocol = protocol_of(arguments)
    done = {outcome.key for outcome in results.read(path) if outcome.protocol == protocol}
    multiples = arguments.multiples if key.tuner == "focused" else [1]
    keys = {key._replace(tuner=results.longer(key.tuner, each)): each * wall for each in multiples}
    if not (missing := {each: seconds for each, seconds in keys.items() if each not in done}):
        return
    if key.tuner in setups.PEERS:
        findings = [await peer_finding(scenario, key.tuner, key.seed, workers, wall)]
    elif "@" in key.tuner:
        findings = [await earlier_finding(scenario, key.tuner, key.seed, workers, wall)]
    else:
        findings = await our_findings(scenario, key.tuner, key.seed, workers, list(missing.values()))
    for each, (found, runs, cpu) in zip(missing, findings, strict=True):
        [test] = await on_test_pairs(scenario, [found], path.with_suffix(".sqlite"), workers)
        costs = test.incumbent_cost, test.default_cost
        results.append(
            path, results.Outcome(*each, protocol, *costs, test.outcome, runs, cpu, dict(found.active))
        )
        say(f"{key.scenario}, {each.tuner}, seed {key.seed}: {costs[0]:.3g} s ({runs} runs, {cpu:.0f} CPU s)")


def load(name: str, validation_runs: int) -> Scenario:
    scenario = override(aparamils.load_scenario(prepare(name)), validation_runs=validation_runs)
    if scenario.objective.measure != "runtime" or scenario.metrics:
        raise InputError(f"{name} does not minimise runtime alone", "The peers are set up for runtime only.")
    return scenario


def main() -> None:
    arguments = parse()
    if arguments.retest:
        for name in arguments.scenarios:
            anyio.run(retest, load(name, arguments.validation_runs), name, arguments)
    elif not arguments.table:
        scenarios = {name: load(name, arguments.validation_runs) for name in arguments.scenarios}
        for peer in sorted(set(arguments.tuners) & set(setups.PEERS)):
            setups.install(peer)
        arguments.results.parent.mkdir(parents=True, exist_ok=True)
        # Seeds outermost, so that a comparison that is cut short is still balanced.
        for seed, name, tuner in product(arguments.seeds, scenarios, arguments.tuners):
            anyio.run(complete, scenarios[name], results.Key(name, tuner, seed), arguments)
    print(results.tables(results.read(arguments.results)))


if __name__ == "__main__":
    # A job in the background inherits an ignored SIGINT. All three signals must end the peer and its targets.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for ending in signal.SIGTERM, signal.SIGHUP:
        signal.signal(ending, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        main()
    except AparamilsError as error:
        say(f"error: {error}")
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        say("Interrupted. The same command goes on from the last finished session.")
        sys.exit(130)
