"""What a verdict says beyond the objective: crashes, single instances, groups, sizes and the baseline."""

import itertools
import random

import pytest
from verdict_kit import Solver

from aparamils.runs.records import RunResult, Status
from aparamils.validation.evidence import caveats, evidence, group_table
from aparamils.validation.validation import judge, plan_test

EXACT = {"objective": {"measure": "quality"}, "target": {"deterministic": True}}


def test_the_two_plain_steps_judge_the_pairs_that_are_complete():
    scenario = Solver(None, runs=10).scenario
    plan = plan_test(scenario, tuned := scenario.space.complete({"a": 1}))
    rows = {
        pair: {
            each: RunResult(Status.SUCCESS, 1.0 if each == tuned else 3.0, 100, 1, 1)
            for each in plan.configurations
        }
        for pair in plan.pairs
    }
    del rows[plan.pairs[0]][tuned], rows[plan.pairs[5]]
    test = judge(scenario, plan, rows)
    assert (test.outcome, test.speedup, test.runs, test.planned_runs) == ("better", 3, 8, 10)
    assert judge(scenario, plan, {}) is None


def test_crashes_are_told_as_crashes_with_a_ratio_from_the_solved_pairs_only():
    test = Solver(lambda at, a=0, **_: {"status": Status.CRASH} if a and at < 10 else 2 - a, runs=20).test(
        a=1
    )
    assert test.verdict.startswith("10 of 20 runs crashed with the tuned configuration, and none with")
    assert "10 pairs that both solved, it is 2 times as fast" in test.verdict
    assert (
        test.outcome == "worse" and "as long" not in test.verdict and "Speed-up" not in dict(evidence(test))
    )


@pytest.mark.parametrize(
    ("default", "percent"), [(lambda at: 200, 25), (lambda at: -200, 25), (lambda at: at, None)]
)
def test_a_quality_gains_a_percentage_unless_its_costs_straddle_zero(default, percent):
    test = Solver(lambda at, a=0, **_: default(at / 10 + 49) - 50 * a, **EXACT).test(a=1)
    assert test.percent == percent and ("by 50, or 25%" in test.verdict) == bool(percent)


@pytest.mark.parametrize(
    ("statistic", "instances", "needed"), [("mean", 1, 6), ("median", 5, 6), ("q90", 30, 40)]
)
def test_too_few_instances_are_called_too_few(statistic, instances, needed):
    tables = EXACT | {"objective": {"measure": "quality", "statistic": statistic}}
    test = Solver(lambda at, a, **_: 2 - a, instances=instances, **tables).test(a=1)
    assert (test.significant, test.too_few, test.needed_instances) == (False, True, needed)
    assert "too few" in test.verdict and f"at least {needed}" in test.verdict


def test_many_seeds_on_few_instances_are_said_not_to_speak_for_others():
    test = Solver(lambda at, a=0, **_: 2 - a, instances=3).test(a=1)
    assert test.significant and "3 test instances are too few to speak for others" in test.verdict


def test_the_number_of_instances_that_an_open_verdict_names_settles_it():
    def tested(instances):
        gains = itertools.cycle([3, -2, 2, -1, 1, -1, 3, -1, 2, 1])
        gains = list(itertools.islice(gains, instances))
        return Solver(
            lambda at, a=0, **_: 50 - a * gains[at], instances=instances, runs=instances, **EXACT
        ).test(a=1)

    first = tested(20)
    assert (
        first.outcome == "not significant"
        and f"about {first.needed_instances} test instances" in first.verdict
    )
    assert 40 < first.needed_instances < 400 and tested(first.needed_instances).significant


@pytest.mark.parametrize(("tuned", "warned"), [(lambda x: x**2 / 12, True), (lambda x: x / 2, False)])
def test_a_winner_of_every_pair_that_scales_worse_gets_a_warning(tuned, warned):
    test = Solver(lambda at, a=0, **_: tuned(1 + at) if a else 1 + at, instances=10, **EXACT).test(a=1)
    assert test.significant and ("may lose on harder ones" in " ".join(caveats(test))) == warned


def test_a_zero_under_a_geometric_mean_is_said_to_be_floored():
    tables = EXACT | {"objective": {"measure": "quality", "statistic": "geomean"}}
    test = Solver(lambda at, a=0, **_: 10 + 5 * a if at or not a else 0, **tables).test(a=1)
    assert "floored at 1e-09" in " ".join(caveats(test))


@pytest.mark.parametrize("options", [EXACT, {"target": {"deterministic": True}}, {"runs": 20}, {"runs": 100}])
def test_the_instance_that_lost_most_is_named(options):
    test = Solver(lambda at, a=0, **_: (12 if at == 4 else 5) if a else 10, **options).test(a=1)
    assert test.significant and "It loses most on 4: 12" in test.verdict and "(+20%)" in test.verdict


def test_a_hiccup_that_does_not_come_again_names_no_instance():
    first, noise = iter([30]), random.Random(0)
    solver = Solver(
        lambda at, a=0, **_: next(first, 5) if a and at == 4 else 10 - 5 * a + noise.random(), runs=20
    )
    assert solver.test(a=1).worst is None


@pytest.mark.parametrize(("key", "outcome"), [("subject_to", "better"), ("subject_to_each", "infeasible")])
def test_one_file_that_outgrows_a_bound_is_named_and_breaks_only_a_bound_on_each(key, outcome):
    def behave(at, a=0, **_):
        return {"cost": 2 - a, "metrics": {"size": 1000 + 90 * a if at == 7 else 10_000}}

    tables = {"objective": {key: ["size <= 1.02 * default.size"]}, "metrics": {"size": {"output_size": True}}}
    test = Solver(behave, **tables).test(a=1)
    assert test.outcome == outcome and "1 of 20 instances exceeds it (7, size +9%)" in test.verdict
    assert "held on every instance" in Solver(behave, **tables).test(b=1).verdict or key == "subject_to"


def test_groups_are_judged_apart_and_share_the_level():
    sizes = {"sat": 14, "unsat": 10, "tiny": 6}
    names = [f"{family}/{family}-{at}.cnf" for family, size in sizes.items() for at in range(size)]
    for rule in ("folder", r"/(\w+)-", {name: name.partition("/")[0] for name in names}):
        solver = Solver(
            lambda at, a=0, **_: 10 + a * (1 if 14 <= at < 24 else -8),
            instances=30,
            names=names.__getitem__,
            groups=rule,
            **EXACT,
        )
        test = solver.test(a=1)
        found = {group.name: (group.instances, group.outcome, group.too_few) for group in test.groups}
        assert found == {
            "sat": (14, "better", False),
            "unsat": (10, "worse", False),
            "tiny": (6, "not significant", True),
        }
    assert test.significant and "worse on 1 of 3 groups of instances: unsat" in test.verdict
    assert test.groups[2].p_value == pytest.approx(3 * 1.25 * 2 / 2**10)
    assert [row[-1] for row in group_table(test)[1:]] == ["better", "too few instances", "worse"]


@pytest.mark.parametrize(
    ("worth", "words"), [(4, "still pays: it is 2 times"), (0, "is not shown to pay"), (-4, "does harm")]
)
def test_a_baseline_has_to_be_beaten_and_is_itself_held_against_the_default(worth, words):
    solver = Solver(lambda at, a=0, b=0, **_: 8 - worth * a - b, validation={"baseline": {"a": 1}})
    test = solver.test(a=1, b=1)
    assert (test.default_cost, test.incumbent_cost) == (8 - worth, 7 - worth)
    assert "as fast as the baseline" in test.verdict and f"The baseline itself {words}" in test.verdict
