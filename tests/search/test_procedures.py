"""Procedures 2 to 4 of the paper, decision by decision."""

import math
from dataclasses import replace

import pytest
from scripted import Scripted, choices
from simulator.simulate import play

from aparamils.runs.budget import Budget, Ledger
from aparamils.runs.history import Run, RunHistory
from aparamils.scenario.model import SearchSettings
from aparamils.scenario.scoring import Score, capped_score
from aparamils.search.paper.better import BetterFocused, BetterN
from aparamils.search.paper.evaluator import Evaluator
from aparamils.search.strategy import Context

TIMES = {"one": 1.0, "half": 0.5, "same": 1.0, "three": 3.0, "never": 99.0, "crash": math.nan}
LANDSCAPE = Scripted(choices(a=list(TIMES)), lambda values, *_: TIMES[values["a"]])


def configuration(**values):
    return LANDSCAPE.scenario.space.complete(values)


class Bench(Evaluator):
    """An evaluator whose procedures get each run at once."""

    def __init__(self, **settings):
        scenario = replace(LANDSCAPE.scenario, search=SearchSettings(**{"strategy": "focused", **settings}))
        super().__init__(Context(scenario, RunHistory(), Ledger(Budget(), clock=float)))
        self.jobs = []

    def do(self, *procedures):
        """They take turns, a run at a time. Gives what the last to end returns."""
        waiting, history = dict.fromkeys(procedures), self.context.history
        while waiting:
            for procedure, job in list(waiting.items()):
                if job and history.is_new(job):
                    self.jobs.append(job)
                    history.add(Run(job.configuration, job.pair, play(LANDSCAPE, job.request)))
                try:
                    waiting[procedure] = procedure.send(job and history.lookup(job.key, job.captime))
                except StopIteration as end:
                    returned = end.value
                    del waiting[procedure]
        return returned

    def captimes(self, value):
        return [job.captime for job in self.jobs if job.configuration.active["a"] == value]


def test_a_captime_is_what_the_bound_leaves_and_never_above_the_cutoff():
    evaluator = Bench()
    assert evaluator.do(evaluator.objective(configuration(a="three"), 12, Score(0, 1.0))) == capped_score(8)
    assert evaluator.captimes("three") == pytest.approx([10, 9, 6, 3, 0], abs=0.002)
    assert min(evaluator.captimes("three")) > 0


def test_only_a_failure_at_the_full_cutoff_is_penalised():
    evaluator = Bench(capping="preserving")
    assert (evaluator.do(evaluator.objective(configuration(a="never"), 1, Score(0, 1.0)))).capped
    assert evaluator.estimate(configuration(a="never")).costs == []
    assert evaluator.do(evaluator.objective(configuration(a="never"), 1)) == Score(0, 100.0)
    assert evaluator.do(evaluator.objective(configuration(a="crash"), 1)) == Score(0, 100.0)


def test_aggressive_capping_bounds_everyone_by_a_multiple_of_the_incumbent():
    evaluator = Bench(bound_multiplier=2.5)
    assert (evaluator.do(evaluator.objective(configuration(a="three"), 1))).capped
    assert evaluator.captimes("three") == pytest.approx([2.5], abs=0.002)


def test_a_capped_run_is_repeated_only_under_a_longer_captime():
    evaluator = Bench(capping="preserving")
    for bound in (2.0, 1.0, 2.0, 4.0):
        evaluator.do(evaluator.objective(configuration(a="three"), 1, Score(0, bound)))
    assert evaluator.captimes("three") == pytest.approx([2, 4], abs=0.002)


def test_the_incumbent_changes_only_on_a_strict_gain_over_all_its_runs():
    evaluator = Bench()
    evaluator.do(evaluator.objective(configuration(a="same"), 5))
    assert (evaluator.incumbent, evaluator.incumbent_runs) == (configuration(), 5)
    evaluator.do(evaluator.objective(configuration(a="half"), 4))
    assert evaluator.incumbent == configuration()
    evaluator.do(evaluator.objective(configuration(a="half"), 5))
    assert evaluator.incumbent == configuration(a="half")


def test_a_leader_catches_up_when_another_chain_extends_the_incumbent():
    evaluator = Bench(workers=2)
    evaluator.do(evaluator.objective(configuration(), 6))
    evaluator.do(
        evaluator.objective(configuration(a="half"), 6), evaluator.objective(configuration(), 8, None, 1)
    )
    assert (evaluator.incumbent, evaluator.incumbent_runs) == (configuration(a="half"), 8)


def test_better_n_accepts_ties_and_of_two_capped_prefers_the_one_that_got_further():
    evaluator = Bench(strategy="basic", n=6)
    better = BetterN(evaluator, 0)
    assert evaluator.do(better(configuration(a="same"), configuration()))
    assert not evaluator.do(better(configuration(a="three"), configuration()))
    assert evaluator.do(better(configuration(a="three"), configuration(a="never")))
    assert not evaluator.do(better(configuration(a="never"), configuration(a="three")))


def test_focused_drops_a_loser_after_one_run_and_gives_a_winner_the_bonus():
    evaluator = Bench()
    better = BetterFocused(evaluator, 0)
    evaluator.do(evaluator.objective(configuration(), 5))
    assert not evaluator.do(better(configuration(a="three"), configuration()))
    assert not evaluator.do(better(configuration(a="same"), configuration()))
    assert len(evaluator.captimes("three")) == len(evaluator.captimes("same")) == 1
    assert evaluator.do(better(configuration(a="half"), configuration()))
    assert (evaluator.incumbent, evaluator.incumbent_runs) == (configuration(a="half"), 5 + 3)


def test_focused_can_let_a_tying_challenger_go_on_as_the_ruby_program_does():
    evaluator = Bench()
    evaluator.do(evaluator.objective(configuration(), 5))
    assert evaluator.do(
        BetterFocused(evaluator, 0, stop_on_tie=False)(configuration(a="same"), configuration())
    )
