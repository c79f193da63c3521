"""Nothing is lost: resuming, new searches, and what keeps a cached run valid."""

import json
import shutil
import sqlite3
import time
from contextlib import closing

import pytest
from toy_solver import Toy

from aparamils.session import durable_cache
from aparamils.session.reading import read_session


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("strategy", ["focused", "basic", "guided"])
def test_a_larger_budget_extends_a_session_and_repeats_no_run(toy, strategy):
    first = toy.tune(runs=30, strategy=strategy)
    again = toy.tune(runs=30, strategy=strategy)
    assert (again.to_json(), len(toy.calls())) == (first.to_json(), 30)
    longer = toy.tune(runs=70, strategy=strategy)
    assert longer.counts.executed == len(longer.runs) == len(set(toy.calls())) == len(toy.calls()) == 70
    assert longer.trajectory[: len(first.trajectory)] == first.trajectory
    assert longer.train_runs >= first.train_runs
    assert longer.wall > first.wall
    assert not (toy.out / "earlier").exists()


def test_a_killed_session_resumes_with_all_that_it_committed(toy):
    toy.write(before="sleep 0.02")
    tuner = toy.start("--runs", "60", "--no-validate")
    wait_for(lambda: len(toy.calls()) > 15 and read_session(toy.out).result.counts.executed > 15)
    assert read_session(toy.out).running
    tuner.kill()
    tuner.communicate()
    stored, before = read_session(toy.out), len(toy.calls())
    assert (stored.running, stored.result.stop_reason) == (False, "unfinished")
    result = toy.tune(runs=60)
    committed = set(toy.calls()[: stored.result.counts.executed])
    assert not committed & set(toy.calls()[before:])
    assert result.trajectory[: len(stored.result.trajectory)] == stored.result.trajectory
    assert result.counts.executed == 60


def test_a_new_seed_starts_a_new_search_that_reuses_the_runs_and_keeps_the_old_result(toy):
    toy.write(deterministic=True)
    first = toy.tune(runs=500)
    status, second, errors = toy.run("--runs", "500", "--seed", "9", "--no-validate")
    assert (status, second["runs"]["executed"], second["incumbent"]) == (0, 0, {"a": 2, "b": 3})
    assert second["runs"]["cached"] > 0
    assert "new search" in errors
    assert json.loads((toy.out / "earlier/1/result.json").read_text()) == first.to_json()
    assert read_session(toy.out / "earlier/1").result.trajectory == first.trajectory


def test_fresh_measures_again_and_destroys_nothing(toy):
    first = toy.tune(runs=20)
    (toy.out / "notes.txt").write_text("mine")
    assert toy.tune(runs=20, fresh=True).counts.cached == 0
    assert toy.calls()[:20] == toy.calls()[20:]
    assert read_session(toy.out / "earlier/1").result.runs == first.runs
    assert (toy.out / "notes.txt").read_text() == "mine"


def test_a_changed_program_invalidates_every_run(toy):
    toy.tune(runs=20)
    result = toy.write(before="# version 2").tune(runs=20)
    assert (result.counts.cached, len(toy.calls()), toy.calls()[20]) == (0, 40, toy.calls()[0])


def test_a_changed_instance_invalidates_only_its_own_runs(toy):
    toy.write(deterministic=True).tune(runs=500)
    before = len(toy.calls())
    (toy.folder / "train/train1.txt").write_text("9\n")
    assert toy.tune(runs=500).train_cost == pytest.approx((5 + 9 + 7) / 3)
    assert {call.split()[0] for call in toy.calls()[before:]} == {"train/train1.txt"}


def test_widening_a_domain_keeps_the_cache(toy):
    toy.write(deterministic=True).tune(runs=500)
    before = len(toy.calls())
    toy.write(deterministic=True, a=range(5)).tune(runs=500)
    assert {call.split()[2] for call in toy.calls()[before:]} == {"4"}


def test_a_moved_folder_resumes(toy, tmp_path):
    first = toy.tune(runs=20)
    moved = Toy(shutil.move(toy.folder, tmp_path / "elsewhere é"))
    assert read_session(moved.out).scenario.target.directory == moved.folder
    assert moved.tune(runs=30).trajectory[: len(first.trajectory)] == first.trajectory
    assert len(set(moved.calls())) == len(moved.calls()) == 30


def test_runs_from_another_cpu_model_are_set_aside_with_a_warning(toy, monkeypatch):
    toy.tune(runs=10)
    monkeypatch.setattr(durable_cache, "cpu_model", lambda: "another processor")
    result = toy.tune(runs=10)
    assert len(toy.calls()) == 20
    assert any("another CPU model" in warning for warning in result.warnings)


def test_two_tuners_share_a_cache_but_not_a_folder(toy, tmp_path):
    toy.write(before="sleep 0.01")
    flags = ["--cache", tmp_path / "shared.sqlite", "--no-validate"]
    endless = toy.start(*flags, "--runs", "100000")
    try:
        wait_for(lambda: len(toy.calls()) > 20)
        status, _, errors = toy.run(*flags, "--runs", "10")
        assert (status, "another tuner" in errors) == (2, True)
        status, result, _ = toy.run(*flags, "--runs", "10", out=tmp_path / "second")
        assert (status, result["runs"]["cached"] > 10) == (0, True)
    finally:
        endless.terminate()
        endless.communicate()
    with closing(sqlite3.connect(tmp_path / "shared.sqlite")) as sql:
        assert sql.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        assert sql.execute("PRAGMA journal_mode").fetchone() == ("wal",)


def test_the_guided_search_learns_from_an_earlier_session(toy, tmp_path):
    toy.tune(runs=80, cache=tmp_path / "cache")
    result = toy.tune(runs=12, cache=tmp_path / "cache", out=None, strategy="guided", seed=5)
    assert next(iter(result.importance)) == "a"
    assert result.incumbent["a"] == 2
