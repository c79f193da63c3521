"""The result keeps only the changes from the baseline that it needs."""

import math
from dataclasses import replace
from statistics import NormalDist

import pytest
from scripted import Scripted, choices, search
from simulator.landscape import luck

from aparamils.scenario.changes import changes, reversions
from aparamils.scenario.model import ValidationSettings
from aparamils.space.parameter import Choice, Range
from aparamils.space.space import compile_space

SPACE = compile_space(
    [*(Choice(f"c{k}", (0, 1, 2), 0) for k in range(10)), *(Range(f"r{k}", 0, 1, 0.2) for k in range(10))]
)


def two_matter(values, *run):
    noise = 0.03 * NormalDist().inv_cdf(luck(values, *run))
    return (0.6 if values["c3"] == 2 else 1) * (0.5 + (values["r7"] - 0.8) ** 2) * math.exp(noise)


def changed(landscape, outcome):
    return set(changes(landscape.scenario.space, landscape.scenario.baseline, outcome.incumbent))


@pytest.mark.parametrize(("measure", "workers"), [("runtime", 1), ("quality", 4)])
def test_only_the_two_parameters_that_matter_change_and_each_change_is_measured(measure, workers):
    landscape = Scripted(SPACE, two_matter, measure=measure)
    outcome, log = search(landscape, runs=500, workers=workers)
    assert changed(landscape, outcome) == {"c3", "r7"}
    for simpler in reversions(SPACE, outcome.incumbent, SPACE.default):
        assert sum(job.configuration == simpler for job, _ in log) >= 5


def test_where_runs_are_exact_no_idle_parameter_changes():
    def cost(values, *run):
        return (values["c3"] != 2) + (values["r7"] - 0.8) ** 2

    landscape = Scripted(SPACE, cost, instances=1, deterministic=True, measure="quality")
    simple, plain = (search(landscape, runs=60, simplify=each)[0] for each in (True, False))
    assert changed(landscape, simple) == {"c3", "r7"} < changed(landscape, plain)


def test_changes_count_from_the_baseline():
    space = choices(**dict.fromkeys("abcdef", range(4)))
    landscape = Scripted(space, lambda v, *_: 1.0 + (v["a"] != 2), instances=3, deterministic=True)
    landscape.scenario = replace(landscape.scenario, validation=ValidationSettings(baseline={"b": 3, "c": 1}))
    outcome, log = search(landscape, runs=120)
    assert log[0][0].configuration == landscape.scenario.baseline
    assert outcome.incumbent.assignment == (2, 3, 1, 0, 0, 0)


def test_a_change_stays_if_only_a_constraint_needs_it():
    landscape = Scripted(
        choices(**dict.fromkeys("abcd", range(2))),
        lambda v, *_: 2.0 - v["a"],
        metrics=lambda v, *_: {"size": 10 + 5 * v["a"] - 5 * v["b"]},
        instances=2,
        deterministic=True,
        subject_to=("size <= 10",),
    )
    assert changed(landscape, search(landscape, runs=100)[0]) == {"a", "b"}


@pytest.mark.parametrize("runs", [4, 40])
def test_a_qualitys_gain_stays_although_it_is_a_small_share_of_the_cost(runs):
    landscape = Scripted(
        choices(a=range(3)), lambda v, *_: 1000 - v["a"], instances=1, deterministic=True, measure="quality"
    )
    assert search(landscape, runs=runs)[0].incumbent.active == {"a": 2}
