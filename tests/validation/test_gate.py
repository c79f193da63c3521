import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from verdict_kit import Solver

from aparamils.errors import InputError
from aparamils.runs.records import Status
from aparamils.scenario.objective import Objective
from aparamils.scenario.scoring import Scorer
from aparamils.session.retest import read_requirement
from aparamils.validation.gate import Requirement, decide, looks

NO_WORSE, BETTER = Requirement("no-worse", 0.05), Requirement("better")
QUALITY = {"objective": {"measure": "quality"}, "target": {"deterministic": True}}


def noisy(factor, noise=0.05, **options):
    """The order within a pair is random, so each side draws from a generator of its own."""
    draws = random.Random(0), random.Random(1)
    return Solver(lambda at, a, **_: (1 + at % 3) * factor**a * draws[a].gauss(1, noise), runs=200, **options)


@settings(derandomize=True, max_examples=60)
@given(st.integers(1, 10**7))
def test_the_looks_end_at_the_last_pair_and_spend_exactly_the_level(most):
    sizes, shares = zip(*looks(most), strict=True)
    assert list(sizes) == sorted(set(sizes)) and sizes[-1] == most
    assert sum(shares) == pytest.approx(1) and min(shares) >= 0.025 and shares[-1] >= 0.8


@pytest.mark.parametrize(
    ("requirement", "factor", "decision", "most", "words"),
    [
        (NO_WORSE, 1.0, "passed", 91, "no worse than the default, within 5%"),
        (NO_WORSE, 1.1, "worse", 91, "worse than the default, by more than 5%"),
        (NO_WORSE, 2.0, "worse", 12, "Failed"),
        (BETTER, 0.5, "passed", 27, "is better than the default"),
        (BETTER, 2.0, "worse", 12, "is worse than the default."),
    ],
)
def test_it_stops_once_the_answer_is_clear(requirement, factor, decision, most, words):
    test = noisy(factor).gate(requirement, a=1)
    assert test.gate.decision == decision and words in test.gate.reason
    assert test.runs == test.planned_runs <= most


@pytest.mark.parametrize(("requirement", "factor"), [(NO_WORSE, 1.05), (BETTER, 1.0)])
def test_could_not_tell_fails_in_other_words_than_worse(requirement, factor):
    test = noisy(factor).gate(requirement, a=1)
    assert not test.gate.passed and test.runs == 200
    assert "could not tell" in test.gate.reason and "worse" not in test.gate.reason


def test_its_error_rates_hold_over_all_looks():
    rng, scorer = np.random.default_rng(0), Scorer(Objective(), math.inf)

    def passes(factor):
        old, new = (rng.normal(1, 0.05, (2, 200)) * [[1], [factor]]).tolist()
        decisions = (decide(scorer, NO_WORSE, old[:size], new[:size], share) for size, share in looks(200))
        return next((each for each in decisions if each != "undecided"), "") == "passed"

    assert sum(passes(1.0) for _ in range(40)) >= 38 and not any(passes(1.1) for _ in range(40))


@pytest.mark.parametrize("instances", [30, 150])
@pytest.mark.parametrize("requirement", [NO_WORSE, BETTER])
def test_a_new_crash_on_the_very_last_instance_fails_it_however_fast_the_rest(requirement, instances):
    order = Solver(lambda at, **_: 1, instances=instances, runs=instances).test().pairs
    last = int(order[-1].instance)
    solver = Solver(
        lambda at, a, **_: {"status": Status.CRASH} if a and at == last else 2 - a,
        instances=instances,
        runs=200,
    )
    gate = solver.gate(requirement, a=1).gate
    assert gate.decision == "faulty" and f"crashes on {last}, where the default does not" in gate.reason


def test_beyond_sixty_instances_only_the_new_side_has_to_run_the_rest():
    solver = Solver(lambda at, **_: 1, instances=150, runs=200)
    test = solver.gate(NO_WORSE, a=1)
    assert test.gate.passed and test.runs == 61
    assert len({run.instance for run in solver.ran if run.values["a"]}) == 150


def test_a_wrong_answer_fails_it_and_a_crash_that_both_have_does_not():
    def behave(at, a, b, **_):
        return {"status": Status.CRASH} if at == 3 else {"answer": "no" if b and at == 7 else "yes"}

    assert Solver(behave).gate(NO_WORSE, a=1).gate.passed
    assert "wrong answers" in Solver(behave).gate(NO_WORSE, b=1).gate.reason


def test_a_timeout_that_both_have_hides_no_slowdown():
    assert Solver(lambda at, a, **_: 999 if at < 10 else 1 + a).gate(NO_WORSE, a=1).gate.decision == "worse"


def test_a_deterministic_programs_times_are_measured_again():
    test = noisy(1.0, instances=3, target={"deterministic": True}).gate(NO_WORSE, a=1)
    assert test.gate.passed and test.runs > 3 and {pair.seed for pair in test.pairs} == {0}


@pytest.mark.parametrize(
    ("old", "new", "maximize", "margin", "passes"),
    [
        (7, 7, False, 0, True),
        (0, 0, False, 0, True),
        (-100, -96, False, 0.05, True),
        (-100, -94, False, 0.05, False),
        (100, 96, True, 0.05, True),
        (100, 94, True, 0.05, False),
    ],
)
def test_the_margin_is_a_share_of_a_quality_of_any_sign(old, new, maximize, margin, passes):
    tables = QUALITY | {"objective": {"measure": "quality", "maximize": maximize}}
    solver = Solver(lambda at, a, **_: new if a else old, instances=6, **tables)
    assert solver.gate(Requirement("no-worse", margin), a=1).gate.passed == passes


def test_too_few_exact_costs_cannot_pass_and_the_reason_says_so():
    gate = Solver(lambda at, **_: 1, instances=3, **QUALITY).gate(NO_WORSE, a=1).gate
    assert gate.decision == "undecided" and "3 pairs are too few" in gate.reason


@pytest.mark.parametrize(
    ("margin", "share"), [("2%", 0.02), (" 2.5 %", 0.025), (0.1, 0.1), ("0", 0), (None, 0.05)]
)
def test_a_margin_is_read_as_a_share(margin, share):
    assert read_requirement("no-worse", margin).margin == pytest.approx(share)


@pytest.mark.parametrize(
    ("require", "margin"),
    [
        ("no-worse", "5"),
        ("no-worse", "-1%"),
        ("no-worse", "nan%"),
        ("no-worse", "2,5%"),
        ("better", "2%"),
        (None, "2%"),
    ],
)
def test_a_doubtful_margin_is_refused(require, margin):
    with pytest.raises(InputError) as error:
        read_requirement(require, margin)
    assert error.value.where == "margin"
