"""Functions that yield their costs."""

import dataclasses
import math

from hypothesis import given, settings
from hypothesis import strategies as st
from target_kit import request, run_all, run_once, spec_for

from aparamils.runs.records import Pruning, Status
from aparamils.scenario.model import Answer
from aparamils.targets.supervisor.worker.curves import LatestFile


def test_the_last_cost_counts_and_the_curve_is_thinned(tmp_path):
    def falling():
        for step in range(1, 11):
            yield 100 - step

    async def falling_later():
        for cost in falling():
            yield {"cost": cost, "size": 5}

    def returning():
        yield 3
        yield None
        return 7

    curve = tuple((step, 100 - step) for step in (1, 2, 3, 4, 6, 8, 10))
    results = [run_once(tmp_path, "quality", function=each) for each in (falling, falling_later, returning)]
    assert [(each.value, each.curve) for each in results] == [(90, curve), (90, curve), (7, ((1, 3), (3, 7)))]
    assert results[1].metrics["size"] == 5


def test_a_run_is_pruned_at_the_first_threshold_that_it_misses(tmp_path):
    def train(start):
        try:
            yield from (start, start - 1, start - 2, start - 3)
        finally:
            print("closed", file=open("closed", "a"), flush=True)  # noqa: SIM115

    cases = [(9, 1, {1: 9, 2: 7}), (9, 1, {1: 9, 2: 8}), (9, -1, {1: -9, 3: -8}), (math.nan, 1, {1: 9})]
    requests = [dataclasses.replace(request(start=start), pruning=Pruning(*rule)) for start, *rule in cases]
    results = run_all(spec_for(tmp_path, "quality", function=train), *requests)
    assert [(each.status, each.value, each.curve[-1:], each.failure) for each in results] == [
        (Status.PRUNED, None, ((2, 8),), None),
        (Status.SUCCESS, 6, ((4, 6),), None),
        (Status.PRUNED, None, ((3, 7),), None),
        (Status.PRUNED, None, (), None),
    ]
    assert (tmp_path / "closed").read_text().count("closed") == 4


def test_under_anytime_the_last_cost_before_the_cutoff_counts_if_its_answer_passes(tmp_path, either_path):
    def improve(answer):
        if answer:
            yield {"cost": 9, "answer": "poor"}
            yield {"cost": 5, "answer": answer, "size": 2}
        while True:
            pass

    check = Answer(check=lambda answer: answer == "right")
    spec = spec_for(tmp_path, "quality", check, function=improve, anytime=True, cutoff=0.05)
    results = run_all(spec, *(request(0.05, answer=answer) for answer in ("right", "wrong", "")))
    expected = [(Status.TIMEOUT, 5), (Status.WRONG, None), (Status.TIMEOUT, None)]
    assert [(each.status, each.value) for each in results] == expected
    assert (results[0].metrics["size"], results[0].curve) == (2, ((1, 9), (2, 5)))
    assert results[0].cpu >= 0.05


def test_a_function_that_yields_for_ever_is_stopped_and_has_a_cost_only_under_anytime(tmp_path):
    def endless():
        while True:
            yield 4

    results = [
        run_once(tmp_path, "quality", function=endless, cutoff=0.05, anytime=on) for on in (True, False)
    ]
    assert [(each.status, each.value) for each in results] == [(Status.TIMEOUT, 4), (Status.TIMEOUT, None)]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.binary(max_size=200), min_size=1, max_size=30))
def test_the_latest_file_holds_the_last_object_and_stays_small(tmp_path_factory, things):
    path = tmp_path_factory.mktemp("latest") / "file"
    file = LatestFile(str(path))
    assert LatestFile.read(str(path)) is None
    for thing in things:
        file.write(thing)
        assert LatestFile.read(str(path)) == thing
    file.close()
    assert path.stat().st_size < 3 * 250
