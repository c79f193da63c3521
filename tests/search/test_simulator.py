from dataclasses import replace

import pytest
from scripted import Scripted, choices
from simulator.simulate import simulate
from simulator.synthetic import SyntheticLandscape, Terrain

from aparamils.scenario.model import Budget, SearchSettings


def test_runs_overlap_and_hold_their_workers_for_the_overhead_too():
    landscape = Scripted(choices(a=range(50)), lambda *_: 2.0)
    scenario = replace(landscape.scenario, budget=Budget(runs=12), search=SearchSettings("basic", workers=4))
    outcome = simulate(landscape, scenario, overhead=0.5)
    assert (outcome.wall, outcome.cpu) == pytest.approx((3 * 2.5, 12 * 2.0))


def test_the_time_to_dispatch_a_run_bounds_what_many_workers_do():
    landscape = SyntheticLandscape(Terrain(default_seconds=0.05, cutoff=0.2))
    search = SearchSettings("random", n=4, workers=16, chains=16)
    scenario = replace(landscape.scenario, budget=Budget(wall=4), search=search)
    assert (
        20
        < simulate(landscape, scenario, dispatch=0.1).executed
        < 60
        < simulate(landscape, scenario).executed / 4
    )
