"""The decisions of a race and of the incumbent's rule, on runs that the test tells one by one."""

from dataclasses import replace

import pytest
from scripted import Scripted, choices

from aparamils.runs.budget import Ledger
from aparamils.runs.history import Run, RunHistory
from aparamils.runs.records import RunResult, Status
from aparamils.search.guided.costs import Costs
from aparamils.search.guided.incumbents import Incumbents
from aparamils.search.guided.races import Race, Races
from aparamils.search.guided.settings import Settings
from aparamils.search.strategy import Context

SPACE = choices(a=range(4))
DEFAULT, FIRST, SECOND = (SPACE.complete({"a": a}) for a in range(3))
CUTOFF = 10.0


class Track:
    """The default is the incumbent on eight pairs, with these times. A run deviates by 0.2 s."""

    def __init__(self, times=(1.0,) * 8, workers=1, handicap=0.0, ceiling=None, **objective):
        scenario = Scripted(SPACE, None, instances=20, deterministic=True, **objective).scenario
        self.context = Context(scenario, RunHistory(), Ledger(scenario.budget, clock=lambda: 0), workers)
        ceilings = dict.fromkeys(scenario.train.instances, ceiling) if ceiling else {}
        self.incumbents = Incumbents(self.context, Costs(self.context, ceilings), lambda *both: handicap)
        self.races = Races(self.context, self.incumbents, lambda costs: 0.2, Settings())
        self.incumbents.extend(8)
        for job, seconds in zip(list(self.incumbents.jobs()), times, strict=False):
            self.tell(job, seconds)

    def start(self, challenger, margin=1.0, **keys):
        self.races.start(race := Race(challenger, margin, **keys))
        return race

    def ask(self, race):
        jobs = []
        for job in self.races.jobs(race):
            self.context.history.pending[job.key] = job
            jobs.append(job)
        return jobs

    def tell(self, job, seconds, **fields):
        status = Status.SUCCESS if seconds <= job.captime else Status.TIMEOUT
        seconds = min(seconds, job.captime)
        result = replace(RunResult(status, seconds, job.captime, seconds, seconds), **fields)
        self.context.history.pending.pop(job.key, None)
        self.context.history.add(run := Run(job.configuration, job.pair, result))
        self.incumbents.tell(run)
        self.races.tell(run)

    def finish(self, race, seconds):
        """Gives the jobs that the race took. `seconds` is a time, or one for each index of a pair."""
        done = []
        while race.won is None:
            jobs = self.ask(race)
            assert jobs
            for job in jobs:
                index = self.incumbents.costs.index[job.pair]
                self.tell(job, seconds[index] if isinstance(seconds, list) else seconds)
            done += jobs
        return done


def test_a_better_challenger_takes_over_only_after_all_the_incumbents_pairs():
    track = Track()
    assert len(track.finish(track.start(FIRST), 0.5)) == 8
    assert (track.incumbents.members, track.incumbents.former) == ([FIRST], [DEFAULT])


def test_a_slow_challenger_is_capped_and_drops_out_after_one_run():
    track = Track()
    (job,) = track.finish(race := track.start(FIRST), 9.0)
    assert (race.won, track.incumbents.best) == (False, DEFAULT)
    assert 1.0 < job.captime < 1.5


def test_the_incumbent_wins_a_tie():
    track = Track()
    assert len(track.finish(track.start(FIRST), 1.0)) == 8
    assert track.incumbents.best == DEFAULT


def test_a_wider_margin_keeps_a_trailing_challenger_longer():
    counts = [len((track := Track()).finish(track.start(FIRST, margin), 1.15)) for margin in (0.5, 2.0)]
    assert counts[0] < counts[1] < 8


def test_a_challenger_does_not_wait_for_the_incumbents_unfinished_runs():
    track = Track(times=[1.0] * 5)
    jobs = track.finish(track.start(FIRST), 0.5)
    assert (track.incumbents.best, len(track.context.history.results(DEFAULT))) == (FIRST, 5)
    assert {job.pair for job in jobs[:5]} == set(track.context.history.results(DEFAULT))
    assert [job.configuration for job in track.incumbents.jobs()] == [FIRST] * (8 - len(jobs))


def test_races_are_open_side_by_side_and_each_is_against_the_incumbent_of_the_moment():
    track = Track(workers=32)
    good, better = track.start(FIRST), track.start(SECOND)
    waiting, others = track.ask(good), track.ask(better)
    assert len(waiting) == len(others) == 8
    for job in others:
        track.tell(job, 0.3)
    for job in waiting:
        track.tell(job, 0.6)
    assert (good.won, better.won, track.incumbents.best) == (False, True, SECOND)


def test_the_pair_on_which_the_incumbent_failed_comes_first_and_outweighs_the_rest():
    track = Track(times=[1.0] * 6 + [99.0, 1.0])
    jobs = track.finish(track.start(FIRST), 3.0)
    assert (track.incumbents.costs.index[jobs[0].pair], jobs[0].captime) == (6, CUTOFF)
    assert track.incumbents.best == FIRST


def test_a_run_that_vanishes_is_asked_for_again():
    track = Track()
    (job,) = track.ask(race := track.start(FIRST))
    assert not track.ask(race)
    track.context.history.pending.clear()
    assert track.ask(race) == [job]


@pytest.mark.parametrize(("handicap", "seconds", "winner"), [(0.1, 1.05, FIRST), (-0.1, 0.95, DEFAULT)])
def test_a_handicap_decides_a_close_race(handicap, seconds, winner):
    track = Track(handicap=handicap)
    track.finish(track.start(FIRST), seconds)
    assert track.incumbents.best == winner


def test_beside_a_portfolio_a_specialist_wins_and_no_run_outlasts_the_portfolio():
    track = Track(times=[2.0] * 8, ceiling=1.0)
    jobs = track.finish(track.start(FIRST), [0.1, 99.0] * 4)
    assert track.incumbents.best == FIRST
    assert max(job.captime for job in jobs) == 1.0
    assert track.incumbents.rank(FIRST).score.cost == pytest.approx(0.55)


def test_a_baseline_that_is_ahead_on_the_shared_pairs_is_the_result():
    track = Track(handicap=0.5)
    track.finish(track.start(FIRST), 1.2)
    assert track.incumbents.best == FIRST
    track.incumbents.handicap = lambda *both: -1
    track.incumbents.settle()
    assert track.incumbents.best == DEFAULT
