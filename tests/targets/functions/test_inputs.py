"""Objects as instances, and untimed builds."""

import dataclasses
import os
import threading
import time

import numpy as np
import pytest
from target_kit import request, run_all, run_together, spec_for

from aparamils.errors import InputError
from aparamils.runs.records import Instance, Status
from aparamils.scenario.model import Answer
from aparamils.targets.functions.packing import packed
from aparamils.targets.identity import instance_identity, target_identity


def note(text):
    with open("builds", "a") as file:
        file.write(f"{text}\n")


def builds(folder):
    return (folder / "builds").read_text().splitlines()


def burn(seconds):
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass


def test_a_run_cannot_change_the_instance_or_the_build_of_the_next(tmp_path):
    def spoil(instance, built):
        seen = instance["array"][0] + len(instance["list"]) + built[0]
        instance["array"][0] = built[0] = 100
        instance["list"].clear()
        return seen

    spec = spec_for(
        tmp_path,
        "quality",
        Answer(check=lambda answer, instance: instance["list"] == [5, 6]),
        function=spoil,
        build_function=lambda: np.ones(50_000),
        instance_objects={"a": {"array": np.ones(50_000), "list": [5, 6]}},
    )
    assert [result.value for result in run_all(spec, *[request(instance="a")] * 3)] == [4, 4, 4]


def test_an_instance_has_the_class_that_the_function_knows(tmp_path):
    @dataclasses.dataclass
    class Graph:
        weigh: object

    def solve(instance):
        return isinstance(instance, Graph) * instance.weigh(2)

    spec = spec_for(tmp_path, "quality", function=solve, instance_objects={"a": Graph(lambda x: 3 * x)})
    assert run_all(spec, request(instance="a"))[0].value == 6


def test_an_array_that_folds_share_is_stored_once(tmp_path):
    data = np.arange(500_000.0)
    folds = {str(k): (data, k) for k in range(5)}
    spec = spec_for(
        tmp_path, "quality", function=lambda instance: instance[0][instance[1]], instance_objects=folds
    )
    with packed(spec, tmp_path / "files") as spec:
        assert (
            data.nbytes < sum(path.stat().st_size for path in spec.target.function.paths) < 1.01 * data.nbytes
        )
        assert [r.value for r in run_all(spec, request(instance="3"), request(instance="1"))] == [3, 1]


def test_an_instance_counts_by_its_content_and_not_by_its_name(tmp_path):
    def chain(last):
        for _ in range(120):
            last = [last]
        return last

    changed = np.zeros(50_000)
    changed[25_000] = 1
    things = [np.zeros(50_000), np.zeros(50_000), changed, chain(1), chain(2), 1, "1"]
    objects = dict(zip("abcdefg", things, strict=True))
    with packed(spec_for(tmp_path, function=len, instance_objects=objects), None) as spec:
        found = [instance_identity(spec, Instance(name), str) for name in objects]
        with packed(spec_for(tmp_path, function=len, instance_objects={"a": 1}), None) as other:
            assert target_identity(spec, str) == target_identity(other, str)
    assert found[0] == found[1] and len(set(found)) == len(objects) - 1


def test_an_instance_that_cannot_be_sent_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="the instance second cannot be sent"):
        run_all(spec_for(tmp_path, function=len, instance_objects={"first": 1, "second": threading.Lock()}))


def test_a_build_is_untimed_and_made_once_for_the_arguments_that_it_names(tmp_path):
    def build(size, instance):
        note((size, instance))
        burn(0.05)
        return size * instance

    def query(built, reach):
        return {"found": built + reach}

    spec = spec_for(tmp_path, function=query, build_function=build, instance_objects={"a": 10, "b": 20})
    cases = [("a", 1, 1), ("a", 1, 2), ("a", 2, 1), ("b", 1, 1)]
    requests = [request(0.04, name, size=size, reach=reach) for name, size, reach in cases]
    results = run_together(spec, *requests[:2], builds=tmp_path / "kept")
    results += run_all(spec, *requests[2:], requests[0], builds=tmp_path / "kept")
    assert [(result.status, result.metrics["found"]) for result in results] == [
        (Status.SUCCESS, found) for found in (11, 12, 21, 21, 11)
    ]
    assert builds(tmp_path) == ["(1, 10)", "(2, 10)", "(1, 20)"]
    assert [result.overhead >= 0.05 for result in results[2:]] == [True, True, False]


def test_a_build_outlasts_a_stopped_run_and_the_oldest_give_way(tmp_path, monkeypatch):
    monkeypatch.setattr("aparamils.targets.build_folder.MOST_BYTES", 250_000)

    def build(size):
        note(size)
        return bytes(100_000)

    spec = spec_for(tmp_path, function=lambda config, built: burn(config["work"]), build_function=build)
    later = (request(size=size, work=0) for size in (1, 2, 3, 2, 1))
    assert run_all(spec, request(0.02, size=1, work=9), *later)[0].status is Status.TIMEOUT
    assert builds(tmp_path) == ["1", "2", "3", "1"]


def test_a_build_that_cannot_be_pickled_stays_in_its_worker(tmp_path):
    def build(size):
        note(size)
        return threading.Lock(), size

    spec = spec_for(tmp_path, "quality", function=lambda built: built[1], build_function=build)
    sizes = [1, 1, 2, 3, 4, 1, 5, 2]
    results = run_all(spec, *(request(size=size) for size in sizes))
    assert [result.value for result in results] == sizes
    assert builds(tmp_path) == ["1", "2", "3", "4", "5", "2"]
    assert "cannot be stored" in results[0].warning


def test_a_failed_build_is_a_crash_with_its_cause(tmp_path):
    def build(how):
        note(how)
        {"raise": lambda: 1 / 0, "exit": lambda: os._exit(3), "hang": lambda: time.sleep(60), "work": int}[
            how
        ]()

    spec = spec_for(tmp_path, function=lambda built: None, build_function=build, build_cutoff=0.3)
    *failed, fine = run_all(spec, *(request(how=how) for how in ("raise", "raise", "exit", "hang", "work")))
    assert [(each.failure.kind, each.failure.detail) for each in failed[1:]] == [
        ("the build failed", "ZeroDivisionError: division by zero"),
        ("the build failed", "Python ended with status 3"),
        ("the build failed", "it reached target.build_cutoff"),
    ]
    assert fine.status is Status.SUCCESS and builds(tmp_path).count("raise") == 1


def test_a_build_may_be_named_and_is_made_again_when_its_file_changes(tmp_path):
    (tmp_path / "indexing.py").write_text(
        "def build(instance):\n    return int(open(instance).read())\n\ndef query(built):\n    return built\n"
    )
    spec = spec_for(tmp_path, "quality", function="indexing:query", build_function="indexing:build")
    for number in (1, 22):
        (tmp_path / "data").write_text(str(number))
        assert run_all(spec, request(instance="data"), builds=tmp_path / "kept")[0].value == number
