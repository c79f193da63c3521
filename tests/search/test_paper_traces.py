"""The paper's strategies decide exactly as those of the last release did.

With an earlier checkout and its tests first on the path, `python test_paper_traces.py` prints its traces.
"""

import json
import math
import random
from hashlib import blake2b
from itertools import product
from pathlib import Path

import pytest
from scripted import Scripted, choices, search

SPACE = choices({"e": "a != 0"}, ["b == 3 && c == 2"], **dict.fromkeys("abcde", range(4)))
SMALL = choices(a=range(3), b=range(3))


def cost(values, instance, seed):
    if values["a"] == 3 and values["b"] == 1:
        return math.nan
    effects = sum(random.Random(f"{name} {value}").random() for name, value in values.items())
    return math.exp(effects - 3 + instance / 5 + random.Random(f"{values} {instance} {seed}").random())


LANDSCAPES = {
    "noisy": Scripted(SPACE, cost, cutoff=6),
    "exact": Scripted(SPACE, cost, instances=5, cutoff=6, deterministic=True),
    "quality": Scripted(SPACE, cost, measure="quality", statistic="median"),
    "ties": Scripted(SPACE, lambda values, *_: 1.0 + (values["a"] + values["d"] + 1) % 3, instances=3),
    "small": Scripted(SMALL, cost, instances=3, deterministic=True),
}
SETTINGS = {
    "runs": {"runs": 200},
    "chains": {"runs": 200, "chains": 3, "capping": "preserving"},
    "cpu": {"cpu": 40.35, "capping": "none", "start": ({"a": 1}, {"b": 2}), "stop_on_tie": False},
    "iterations": {"iterations": 4, "random_starts": 2, "max_neighbours": 6, "restart_probability": 0.3},
    "workers": {"iterations": 3, "chains": 1, "workers": 5, "start": "random"},
}
CASES = list(map(" ".join, product(["focused", "basic", "random", "simple"], LANDSCAPES, SETTINGS)))


def trace(case):
    """Every run in its order, and every incumbent. Spare workers' runs are no decisions, and are left out."""
    strategy, landscape, settings = case.split()
    keys = SETTINGS[settings] | {"n": None if strategy == "focused" else 4}
    outcome, log = search(LANDSCAPES[landscape], strategy=strategy, seed=len(case), **keys)
    runs = [] if "workers" in keys else [(job.key, job.chain, f"{job.captime:.6g}") for job, _ in log]
    incumbents = [step.configuration.id for step in outcome.trajectory]
    digest = blake2b(json.dumps([runs, incumbents]).encode(), digest_size=8).hexdigest()
    counts = f"{len(runs)} {len(incumbents)} {outcome.incumbent_runs} {outcome.iterations}"
    return f"{counts} {outcome.stop_reason} {digest}"


@pytest.mark.parametrize("case", CASES)
def test_the_decisions_are_those_of_the_last_release(case):
    recorded = json.loads((Path(__file__).parents[1] / "fixtures" / "paper-traces.json").read_text())
    assert trace(case) == recorded[case]


if __name__ == "__main__":
    print(json.dumps({case: trace(case) for case in CASES}, indent=0))
