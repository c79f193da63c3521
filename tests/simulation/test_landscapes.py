import gzip
import math
import statistics
from pathlib import Path

import pytest
from scripted import choices, search
from simulator.catalogue import PAPER, SHORT
from simulator.measured import MeasuredLandscape
from simulator.synthetic import SyntheticLandscape, Terrain

from aparamils.formats.load import load_file
from aparamils.runs.records import Instance

SCENARIOS = Path(__file__).parents[2] / "scenarios"


def test_the_true_cost_is_the_mean_of_runs_on_unseen_instances():
    landscape = SyntheticLandscape(Terrain(instances=10, cutoff=1000, noise=0.4))
    values = landscape.scenario.space.default.active
    times = [
        landscape.outcome(values, Instance(str(k)), seed)[0] for k in range(10, 110) for seed in range(60)
    ]
    assert statistics.fmean(times) == pytest.approx(landscape.true_cost(values), rel=0.03)


@pytest.mark.parametrize("terrain", [*PAPER.values(), *SHORT.values()], ids=[*PAPER, *SHORT])
def test_a_run_repeats_and_its_seed_matters(terrain):
    first, second = SyntheticLandscape(terrain), SyntheticLandscape(terrain)
    run = first.scenario.space.default.active, Instance("3")
    assert first.outcome(*run, 1) == second.outcome(*run, 1) != second.outcome(*run, 2)


def test_a_measured_landscape_replays_its_table(tmp_path):
    table = tmp_path / "table.csv.gz"
    table.write_bytes(gzip.compress(b"a,instance,steps,solved\n0,0,10,1\n1,0,30,1\n2,0,100,0\n"))
    landscape = MeasuredLandscape(choices(a=range(3)), table, cutoff=5)
    assert {landscape.outcome({"a": 1}, Instance("0"), seed)[0] for seed in range(50)} == {0.5, 1.5, math.inf}
    assert landscape.true_cost({"a": 1}) == (0.5 + 1.5 + 1.5 + 50) / 4


def test_five_cpu_hours_on_the_measurements_of_saps_find_a_better_configuration():
    space = load_file(SCENARIOS / "common/spaces/saps.pcs")
    landscape = MeasuredLandscape(space, SCENARIOS / "simulated/saps-swgcp.csv.gz", cutoff=5)
    outcome, _ = search(landscape, cpu=18_000, strategy="focused", workers=8)
    assert (outcome.cpu, outcome.wall) == pytest.approx((18_000, 18_000 / 8), rel=0.01)
    assert landscape.true_cost(outcome.incumbent.active) < landscape.true_cost(space.default.active) / 2
