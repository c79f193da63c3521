"""From a table of times to a rule, and the rounds that fill the table."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scripted import Scripted, choices, search
from simulator.simulate import simulate

from aparamils.portfolio.choice import Problem, choose
from aparamils.portfolio.prospect import prospect
from aparamils.portfolio.rounds import Rounds
from aparamils.portfolio.schedules import Clock, complementary, find_schedule, finishing_times
from aparamils.portfolio.selector import FeatureTable
from aparamils.runs.budget import Budget
from aparamils.scenario.model import PortfolioSettings

CLOCK, INF = Clock(100, 1000), math.inf


def features(values, seconds=0.0):
    return FeatureTable(["f"], np.array(values, float)[:, None], np.full(len(values), seconds))


def test_a_slice_is_paid_for_by_all_that_follow_it_on_its_core():
    times = np.array([[1, 50], [3, 5], [INF, 99]])
    assert finishing_times(times, (((0, 2), (1, 98)),)).tolist() == [1, 7, INF]
    assert finishing_times(times, (((0, 100),), ((1, 100),))).tolist() == [1, 3, 99]


def test_the_members_are_those_that_complement_each_other_and_not_the_best_ones():
    times = np.array([[[5, 1, INF, 6], [5, INF, 1, 6]]])
    assert complementary(times, CLOCK, 1) == [0]
    assert {1, 2} <= set(complementary(times, CLOCK, 3)) <= {0, 1, 2}


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 3))
def test_a_schedule_fits_the_cutoff_and_is_no_worse_than_the_best_member(seed, members, cores):
    times = np.random.default_rng(seed).lognormal(3, 2, (1, 20, members))
    schedule = find_schedule(times, np.ones(20), CLOCK, cores)
    assert all(sum(seconds for _, seconds in core) == pytest.approx(100) for core in schedule)
    assert CLOCK.cost(finishing_times(times, schedule)).mean() <= CLOCK.cost(times).mean(axis=1).min() + 1e-9


@pytest.mark.parametrize(
    ("quick", "told", "seconds", "kind"),
    [
        (1, False, 0, "schedule"),
        (70, True, 0, "selector"),
        (1, True, 30, "schedule"),
        (70, False, 0, "single"),
    ],
)
def test_the_kind_is_the_simplest_that_clearly_pays(quick, told, seconds, kind):
    family = np.arange(60) % 2
    times = np.where(family[:, None] == [0, 1], quick, INF)[None]
    rule, _ = choose(Problem(times, CLOCK, features=features(family * told, seconds)))
    assert rule.kind == kind


def test_luck_in_the_table_and_useless_features_give_no_portfolio():
    kinds = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        times = np.exp(rng.normal(1, 0.5, (80, 1)) + rng.normal(0, 0.2, (80, 5)) + [0, 0.2, 0.2, 0.2, 0.2])
        kinds.append(choose(Problem(times[None], CLOCK, features=features(rng.random(80))))[0].kind)
    assert kinds == ["single"] * 5


@pytest.mark.parametrize(
    ("cores", "told", "kind"), [(1, False, "single"), (2, False, "parallel"), (1, True, "selector")]
)
def test_under_a_quality_there_is_no_schedule(cores, told, kind):
    family = np.arange(40) % 2
    costs = np.where(family[:, None] == [0, 1], -5.0, -3.0)[None]
    assert choose(Problem(costs, Clock(), cores=cores, features=features(family * told)))[0].kind == kind


def families(values, instance, seed):
    return (0.1 if values["a"] == 1 + instance % 2 else 2.0) * (1 + values["b"] / 10)


@pytest.mark.parametrize("workers", [1, 8])
def test_the_rounds_find_each_familys_configuration_and_cap_at_what_the_portfolio_achieves(workers):
    landscape, log = Scripted(choices(a=range(4), b=range(3), c=range(3)), families, instances=20), []
    scenario = replace(landscape.scenario, budget=Budget(cpu=600), portfolio=PortfolioSettings(2))
    scenario = replace(scenario, search=replace(scenario.search, workers=workers))
    rounds = simulate(
        landscape, scenario, strategy=Rounds, on_run=lambda job, _: log.append(job)
    ).search.strategy
    assert {(1, 0), (2, 0)} <= {member.assignment[:2] for member in rounds.members}
    late = [job.captime for job in log[len(log) // 2 :]]
    assert late.count(pytest.approx(0.1)) > len(late) / 4


@pytest.mark.parametrize("differ", [True, False])
def test_an_ordinary_search_sees_whether_a_portfolio_would_gain_much(differ):
    def cost(values, instance, seed):
        return families(values, instance * differ, seed)

    landscape = Scripted(choices(a=range(4), b=range(3), c=range(3)), cost, instances=20, deterministic=True)
    outcome, _ = search(landscape, runs=400)
    assert (prospect(landscape.scenario, outcome.search.history.log, outcome.incumbent) is not None) == differ
