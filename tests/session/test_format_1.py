"""A session as the first release wrote it. Never rewrite the fixture: users' folders stay as they are."""

import pickle
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
from toy_solver import Toy

import aparamils
from aparamils.cli.main import main
from aparamils.session import durable_cache
from aparamils.session.reading import read_session

FIXTURES = Path(__file__).parents[1] / "fixtures/format-1"


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.copytree(FIXTURES / "command", tmp_path / "moved")
    monkeypatch.setattr(durable_cache, "cpu_model", lambda: "the fixture's CPU")
    return Toy(tmp_path / "moved")


def test_it_opens_whole(stored):
    result = read_session(stored.out).result
    assert (result.incumbent, result.stop_reason) == ({"a": 1, "b": 3}, "runs")
    assert len(result.runs) == result.counts.executed == 40
    assert result.counts.crashes == sum(run["status"] == "crash" for run in result.runs) > 0
    assert result.failures.examples[0].exit_status == "3"
    assert result.trajectory[0].configuration == {"a": 0, "b": 0}
    assert (result.validation.default_cost, result.validation.incumbent_cost) == (54.5, 15.5)


def test_it_resumes_and_repeats_no_run(stored):
    before = read_session(stored.out).result
    again = stored.tune(runs=40, validate=True).validation
    assert (again.pairs, again.gain) == (before.validation.pairs, before.validation.gain)
    assert again.wilcoxon_p == before.validation.p_value
    assert stored.calls() == []
    after = stored.tune(runs=55)
    assert (after.runs[:40], after.trajectory[: len(before.trajectory)]) == (before.runs, before.trajectory)
    assert len({(run["configuration_id"], run["instance"], run["seed"]) for run in after.runs}) == 55
    assert len(stored.calls()) == 15
    assert not (stored.out / "earlier").exists()


def test_its_cache_serves_a_new_search(stored, tmp_path):
    result = stored.tune(runs=1, out=tmp_path / "new", cache=stored.out / "cache.sqlite")
    assert (result.counts.cached, len(stored.calls())) == (40, 1)


@pytest.mark.parametrize("command", ["validate", "ablate", "report", "export"])
def test_the_commands_work_on_it(stored, command):
    assert main([command, str(stored.out)]) == 0


@pytest.fixture(params=["pickled", "named", "wrapper", "exit-codes"])
def other_kind(request, tmp_path, monkeypatch):
    """The scenario and the folder of a session of 30 runs."""
    folder = shutil.copytree(FIXTURES / request.param, tmp_path / "moved")
    monkeypatch.setattr(durable_cache, "cpu_model", lambda: "the fixture's CPU")
    monkeypatch.chdir(folder)
    if request.param != "pickled":
        return aparamils.load_scenario("scenario.toml"), folder / "out"
    if sys.version_info[:2] != (3, 11):
        pytest.skip("the function was pickled by Python 3.11")
    script = {"__name__": "__main__"}
    exec(Path("tune.py").read_text(), script)
    return script["scenario"], folder / "out"


def test_every_kind_of_target_opens_and_resumes(other_kind):
    scenario, out = other_kind
    before = read_session(out).result
    assert (before.incumbent, len(before.runs)) == ({"a": 2, "b": 3}, 30)
    assert before.validation.default_cost - before.validation.incumbent_cost == 13
    assert main(["validate", str(out), "--runs", "8"]) == main(["export", str(out)]) == 0
    after = aparamils.tune(scenario, out=out, runs=36)
    assert (after.runs[:30], len(after.runs)) == (before.runs, 36)
    keys = {(run["configuration_id"], run["instance"], run["seed"], run["captime"]) for run in after.runs}
    assert len(keys) == 36
    assert not (out / "earlier").exists()


def test_a_pickled_result_loads():
    result = pickle.loads((FIXTURES / "named/result.pickle").read_bytes())
    assert result.to_json()["test"]["incumbent_cost"] == 5.5
    assert result.validation.significant


def test_reading_leaves_format_1_and_resuming_migrates_it(stored):
    def formats():
        for name in "session.sqlite", "cache.sqlite":
            with closing(sqlite3.connect(stored.out / name)) as sql:
                yield sql.execute("PRAGMA user_version").fetchone()[0]

    assert (read_session(stored.out).result.answers.checked, list(formats())) == (False, [1, 1])
    assert stored.tune(runs=41).runs[-1]["metrics"]["memory"] > 0
    assert list(formats()) == [3, 3]


@pytest.mark.parametrize("other_kind", ["exit-codes"], indirect=True)
def test_runs_that_were_stored_without_answers_do_not_count_as_checked(other_kind):
    scenario, out = other_kind
    assert aparamils.tune(scenario, out=out, runs=40).answers.checked is False
    assert aparamils.tune(scenario, out=out, runs=40, fresh=True).answers.checked is True
