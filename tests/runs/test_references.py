"""Runs that only fetch a reference stay within their share."""

from collections import Counter

import pytest
from scripted import choices

from aparamils.runs.history import Job, Run, RunHistory
from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.runs.referee import Referee
from aparamils.runs.references import References

SPACE = choices(mode=["slow", "fast", "liar"])
SLOW, FAST = SPACE.default, SPACE.complete({"mode": "fast"})


class Bench:
    """After each run that it is given, it does those that the references ask for."""

    def __init__(self, slowness):
        self.slowness, self.cpu = slowness, Counter()
        self.history = RunHistory(Referee(SLOW, cutoff=500))
        self.references = References(self.history, lambda: FAST)

    def run(self, configuration, pair):
        job = Job(configuration, pair, 500)
        while job:
            if self.history.is_new(job):
                self.history.start(job)
                result = self.result(self.history.pending.pop(job.key))
                self.history.add(Run(job.configuration, job.pair, result))
                self.references.tell(job, result)
            job = next(self.references.jobs(), None)

    def result(self, job):
        mode = job.configuration.active["mode"]
        needed = self.slowness if mode == "slow" else 1.0
        self.cpu[mode] += (took := min(needed, job.captime))
        if needed > job.captime:
            return RunResult(Status.TIMEOUT, took, job.captime, took, took)
        answer = "lie" if mode == "liar" else job.pair.instance.name
        return RunResult(Status.SUCCESS, took, job.captime, took, took, answer=answer)


@pytest.mark.parametrize("slowness", [1, 10, 100])
def test_references_are_fetched_within_a_tenth_of_the_time(slowness):
    bench, pairs = Bench(slowness), [Pair(Instance(str(number)), 0) for number in range(3000)]
    bench.run(SLOW, pairs[0])
    for pair in pairs:
        bench.run(FAST, pair)
    assert 0.04 < (bench.cpu["slow"] - slowness) / bench.cpu.total() < 0.1
    assert sum(bool(bench.history.referee.reference(pair)) for pair in pairs) == bench.cpu["slow"] / slowness


def test_a_dispute_is_settled_before_any_time_has_been_saved_up():
    bench, pair, liar = Bench(100), Pair(Instance("x"), 0), SPACE.complete({"mode": "liar"})
    for configuration in FAST, liar:
        bench.run(configuration, pair)
    assert [bench.history.judged(each, pair, 500).status for each in (FAST, liar)] == ["success", "wrong"]


def test_a_differing_answer_is_wrong_only_once_the_default_has_repeated_its_own():
    bench, pair, liar = Bench(1), Pair(Instance("x"), 0), SPACE.complete({"mode": "liar"})
    for configuration in SLOW, liar:
        bench.run(configuration, pair)
    assert (bench.cpu["slow"], bench.history.referee.is_wrong(liar)) == (2, True)
