"""Records runs of a real scenario, from which the simulator fits a surrogate.

From scenarios/, `python -m common.record cdcl-qcp 420` spends 420 CPU seconds and rewrites
simulated/cdcl-qcp.csv.gz. As in AClib, most runs come from searches, since a surrogate must be right where
searches go. The rest are of the default, of its surroundings and of random configurations.
A row is one run, and an inactive parameter is empty. The time of a timeout is only a lower bound.
NAME.pcs beside it must declare the scenario's parameters as they are at that time.
"""

import csv
import gzip
import sys
from operator import itemgetter
from random import Random

import anyio

from aparamils import Scenario, load_scenario, tune
from aparamils.runs.records import RunRequest
from aparamils.space.configuration import spell
from aparamils.targets.runner import open_runner

from .prepare import SCENARIOS, prepare

SEARCHES = 5
SEARCH_SHARE = 0.65
_COLUMNS = itemgetter("configuration", "instance", "status", "runtime")


def searched(scenario: Scenario, cpu: float) -> list[tuple]:
    results = [
        tune(scenario, cpu=cpu, wall="1h", workers=1, seed=100 + k, validate=False) for k in range(SEARCHES)
    ]
    return [_COLUMNS(run) for result in results for run in result.runs]


async def sampled(scenario: Scenario, cpu: float) -> list[tuple]:
    space, rng, rows = scenario.space, Random(0), []
    async with open_runner(scenario.spec, 1) as runner:
        while cpu > 0:
            moves = rng.choice([0, 2, 5, 10, None])
            chosen = space.sample(rng) if moves is None else space.wander(space.default, moves, rng)
            instance = rng.choice(scenario.train.instances)
            captime = scenario.target.cutoff / (1 if moves == 0 else 3)
            result = await runner.run(RunRequest(chosen.active, instance, rng.randrange(10**9), captime))
            rows.append((chosen.active, instance.name, result.status, result.runtime))
            cpu -= result.cpu
    return rows


def main(name: str, cpu: float) -> None:
    scenario = load_scenario(prepare(name))
    runs = anyio.run(sampled, scenario, cpu * (1 - SEARCH_SHARE))
    runs += searched(scenario, cpu * SEARCH_SHARE / SEARCHES)
    names = [parameter.name for parameter in scenario.space.parameters]
    numbers = {instance.name: k for k, instance in enumerate(scenario.train.instances)}
    with gzip.open(SCENARIOS / "simulated" / f"{name}.csv.gz", "wt", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*names, "instance", "status", "seconds"])
        for values, instance, status, seconds in runs:
            spelled = [spell(values.get(name, "")) for name in names]
            writer.writerow([*spelled, numbers[instance], status, f"{seconds:.3g}"])


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
