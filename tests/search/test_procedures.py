"""Procedures 2 to 4 of the paper, decision by decision."""

import math

import anyio
import pytest
from scripted import Scripted, choices, with_evaluator

from aparamils.scenario.scoring import Score, capped_score
from aparamils.search.better import BetterFocused, BetterN

TIMES = {"one": 1.0, "half": 0.5, "same": 1.0, "three": 3.0, "never": 99.0, "crash": math.nan}
LANDSCAPE = Scripted(choices(a=list(TIMES)), lambda values, *_: TIMES[values["a"]])


def captimes(log, value):
    return [job.captime for job, _ in log if job.configuration.active["a"] == value]


def test_a_captime_is_what_the_bound_leaves_and_never_above_the_cutoff():
    async def test(evaluator, configuration, log):
        assert await evaluator.objective(configuration(a="three"), 12, Score(0, 1.0)) == capped_score(8)
        assert captimes(log, "three") == pytest.approx([10, 9, 6, 3, 0], abs=0.002)
        assert min(captimes(log, "three")) > 0

    with_evaluator(LANDSCAPE, test)


def test_only_a_failure_at_the_full_cutoff_is_penalised():
    async def test(evaluator, configuration, log):
        assert (await evaluator.objective(configuration(a="never"), 1, Score(0, 1.0))).capped
        assert evaluator.history(configuration(a="never")).costs == []
        assert await evaluator.objective(configuration(a="never"), 1) == Score(0, 100.0)
        assert await evaluator.objective(configuration(a="crash"), 1) == Score(0, 100.0)

    with_evaluator(LANDSCAPE, test, capping="preserving")


def test_aggressive_capping_bounds_everyone_by_a_multiple_of_the_incumbent():
    async def test(evaluator, configuration, log):
        assert (await evaluator.objective(configuration(a="three"), 1)).capped
        assert captimes(log, "three") == pytest.approx([2.5], abs=0.002)

    with_evaluator(LANDSCAPE, test, bound_multiplier=2.5)


def test_a_capped_run_is_repeated_only_under_a_longer_captime():
    async def test(evaluator, configuration, log):
        for bound in (2.0, 1.0, 2.0, 4.0):
            await evaluator.objective(configuration(a="three"), 1, Score(0, bound))
        assert captimes(log, "three") == pytest.approx([2, 4], abs=0.002)

    with_evaluator(LANDSCAPE, test, capping="preserving")


def test_the_incumbent_changes_only_on_a_strict_gain_over_all_its_runs():
    async def test(evaluator, configuration, log):
        await evaluator.objective(configuration(a="same"), 5)
        assert (evaluator.incumbent, evaluator.incumbent_runs) == (configuration(), 5)
        await evaluator.objective(configuration(a="half"), 4)
        assert evaluator.incumbent == configuration()
        await evaluator.objective(configuration(a="half"), 5)
        assert evaluator.incumbent == configuration(a="half")

    with_evaluator(LANDSCAPE, test)


def test_a_leader_catches_up_when_another_chain_extends_the_incumbent():
    async def test(evaluator, configuration, log):
        await evaluator.objective(configuration(), 6)
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(evaluator.objective, configuration(a="half"), 6, None, 0)
            tasks.start_soon(evaluator.objective, configuration(), 8, None, 1)
        assert (evaluator.incumbent, evaluator.incumbent_runs) == (configuration(a="half"), 8)

    with_evaluator(LANDSCAPE, test, workers=2)


def test_better_n_accepts_ties_and_of_two_capped_prefers_the_one_that_got_further():
    async def test(evaluator, configuration, log):
        better = BetterN(evaluator, 0)
        assert await better(configuration(a="same"), configuration())
        assert not await better(configuration(a="three"), configuration())
        assert await better(configuration(a="three"), configuration(a="never"))
        assert not await better(configuration(a="never"), configuration(a="three"))

    with_evaluator(LANDSCAPE, test, strategy="basic", n=6)


def test_focused_drops_a_loser_after_one_run_and_gives_a_winner_the_bonus():
    async def test(evaluator, configuration, log):
        better = BetterFocused(evaluator, 0)
        await evaluator.objective(configuration(), 5)
        assert not await better(configuration(a="three"), configuration())
        assert not await better(configuration(a="same"), configuration())
        assert len(captimes(log, "three")) == len(captimes(log, "same")) == 1
        assert await better(configuration(a="half"), configuration())
        assert (evaluator.incumbent, evaluator.incumbent_runs) == (configuration(a="half"), 5 + 3)

    with_evaluator(LANDSCAPE, test)


def test_focused_can_let_a_tying_challenger_go_on_as_the_ruby_program_does():
    async def test(evaluator, configuration, log):
        await evaluator.objective(configuration(), 5)
        assert await BetterFocused(evaluator, 0, stop_on_tie=False)(configuration(a="same"), configuration())

    with_evaluator(LANDSCAPE, test)
