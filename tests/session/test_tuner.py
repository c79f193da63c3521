"""Ask and tell, in Python and on the command line."""

import json
import logging
import math
import random
import subprocess
import sys
from itertools import islice

import pytest

import aparamils
from aparamils import InputError, Tuner
from aparamils.cli.main import main
from aparamils.session import desk

SCENARIO = """\
[target]
deterministic = true
[instances]
train = ["1", "2", "3"]
test = ["4", "5", "6", "7", "8", "9", "10", "11"]
[parameters]
a = { values = [0, 1, 2, 3, 4, 5], default = 0 }
b = { values = [0, 1, 2, 3, 4, 5], default = 0 }
c = { values = [0, 1, 2, 3, 4, 5], default = 0 }
"""
BEST = {"a": 4, "b": 2, "c": 0}


def cost(configuration, instance):
    return 1 + int(instance) / 10 + sum(abs(configuration[name] - best) for name, best in BEST.items())


def measure(trial):
    return cost(trial.configuration, trial.instance)


def finish(tuner, tell=measure):
    trials = []
    while not tuner.done:
        trials.append(trial := tuner.ask())
        tuner.tell(trial, tell(trial))
    return trials


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.toml").write_text(SCENARIO)
    return aparamils.load_scenario("s.toml")


@pytest.mark.parametrize("strategy", ["guided", "focused"])
def test_the_search_and_then_its_test_are_asked_for(scenario, strategy):
    tuner = Tuner(scenario, runs=90, strategy=strategy, out="out")
    trials, result = finish(tuner), tuner.result()
    assert [trial.phase for trial in trials] == ["search"] * 90 + ["test"] * 16
    assert {trial.instance for trial in trials[90:]} == set(map(str, range(4, 12)))
    assert (result.incumbent, result.validation.outcome, len(result.runs)) == (BEST, "better", 90)
    assert tuner.ask() is None
    stored = aparamils.load_session("out")
    assert (stored.state, stored.result.to_json()) == ("finished", result.to_json())


@pytest.mark.parametrize("strategy", ["guided", "focused"])
def test_results_may_come_in_any_order_or_never(scenario, strategy, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(desk.time, "time", lambda: now[0])
    tuner, rng, out, dropped = Tuner(scenario, runs=150, strategy=strategy), random.Random(1), [], []
    while not tuner.done:
        now[0] += 1
        assert now[0] < 2000
        out += islice(iter(tuner.ask, None), 6 - len(out))
        if out and (trial := out.pop(rng.randrange(len(out)))).id % 9:
            tuner.tell(trial, measure(trial))
        elif out:
            dropped.append(trial)
    result = tuner.result()
    assert (result.incumbent, result.counts.executed, result.validation.outcome) == (BEST, 150, "better")
    tuner.tell(dropped[0], measure(dropped[0]))
    assert (len(tuner.result().runs), tuner.result().validation) == (151, result.validation)


def test_no_more_trials_are_out_than_the_budget_has_room_for(scenario):
    tuner = Tuner(scenario, runs=25, validate=False)
    trials = list(iter(tuner.ask, None))
    assert len({(str(trial.configuration), trial.instance) for trial in trials}) == len(trials) == 25
    for trial in reversed(trials):
        assert (tuner.done, tuner.ask()) == (False, None)
        tuner.tell(trial.id, measure(trial))
    assert tuner.done


def test_a_small_space_ends_without_an_empty_ask():
    tuner = Tuner(
        aparamils.build_scenario(
            parameters={"a": {"values": [1, 2], "default": 2}}, target={"deterministic": True}
        ),
        runs=50,
    )
    assert len(finish(tuner, lambda trial: trial.configuration["a"])) == 2
    assert (tuner.result().incumbent, tuner.result().stop_reason) == ({"a": 1}, "exhausted")


def test_a_bad_tell_changes_nothing(scenario):
    tuner = Tuner(scenario, runs=10)
    first, second = tuner.ask(), tuner.ask()
    tuner.tell(first, 5.0)
    for arguments, status, words in [
        ((first, 1.0), None, "has a result already"),
        ((99, 1.0), None, "no trial 99"),
        ((None, 1.0), None, "no trial None"),
        ((second,), None, "does not give the run's cost"),
        ((second, "fast"), None, "does not give the run's cost"),
        ((second, {"loss": 1}), None, "does not give the run's cost"),
        ((second,), "timeot", "timeout"),
    ]:
        with pytest.raises(InputError, match=words):
            tuner.tell(*arguments, status=status)
    tuner.tell(second, math.nan)
    assert [(run["status"], run["cost"]) for run in tuner.result().runs] == [
        ("success", 5.0),
        ("crash", None),
    ]


def test_under_a_time_objective_a_timeout_is_one_at_the_captime():
    space = {"x": {"range": [1, 30], "integer": True, "default": 6}}
    tuner = Tuner(
        aparamils.build_scenario(target={"cutoff": 20}, parameters=space), runs=60, strategy="focused"
    )
    while not tuner.done:
        trial = tuner.ask()
        seconds = trial.configuration["x"]
        tuner.tell(trial, seconds) if seconds <= trial.captime else tuner.tell(trial, status="timeout")
    result = tuner.result()
    capped = [run for run in result.runs if run["status"] == "capped"]
    assert (result.train_cost, result.counts.capped) == (1, len(capped))
    assert capped and all(run["runtime"] == run["captime"] < 20 for run in capped)


def test_metrics_bound_the_result_and_a_wrong_answer_cannot_win():
    scenario = aparamils.build_scenario(
        target={"deterministic": True},
        parameters={"x": {"values": [1, 2, 3, 4, 5], "default": 5}},
        objective={"subject_to": ["size <= 40"]},
    )
    tuner = Tuner(scenario, runs=30)
    finish(tuner, lambda t: {"cost": (x := t.configuration["x"]), "size": 60 // x, "answer": [x == 2, 1.0]})
    assert (tuner.result().incumbent, tuner.result().answers.wrong) == ({"x": 3}, 1)


def test_a_chain_that_is_opened_anew_for_every_call_makes_the_same_decisions(scenario):
    keys, anew = {"runs": 25, "strategy": "focused", "validate": False}, []
    while trial := Tuner(scenario, out="out", **keys).ask():
        anew.append(trial)
        Tuner.open("out").tell(trial.id, measure(trial))
    assert anew == finish(tuner := Tuner(scenario, **keys))
    assert Tuner.open("out").result().incumbent == tuner.result().incumbent


def test_two_tuners_on_one_folder_see_each_other(scenario):
    one, other = (Tuner(scenario, runs=20, out="out", validate=False) for _ in range(2))
    while not other.done:
        trial = one.ask()
        other.tell(trial, measure(trial))
    assert len(one.result().runs) == 20


def test_a_late_result_of_a_replaced_search_hits_no_other_trial(scenario, caplog):
    old = Tuner(scenario, runs=20, out="out")
    trial = old.ask()
    with caplog.at_level(logging.WARNING):
        new = Tuner(scenario, runs=20, out="out", seed=5)
    assert "because the seed changed" in caplog.text
    new.ask()
    with pytest.raises(InputError, match="no trial 1"):
        new.tell(trial.id, 1.0)
    with pytest.raises(aparamils.StoreError, match="replaced"):
        old.tell(trial, 1.0)


def test_added_results_are_tried_but_not_believed_or_charged(scenario):
    tuner, liar = Tuner(scenario, runs=30, out="out", validate=False), {"a": 0, "b": 5, "c": 5}
    for instance in "123":
        tuner.add(BEST, cost(BEST, instance), instance=instance, seed=7)
        tuner.add(liar, 0.0, instance=instance)
    assert (tuner.result().incumbent, tuner.result().counts.executed) == (liar, 0)
    with pytest.raises(InputError, match="kept for the test"):
        tuner.add(BEST, 1.0, instance="4")
    trials = finish(Tuner.open("out"))
    assert BEST in [trial.configuration for trial in trials[:10]]
    assert (tuner.result().incumbent, len(trials)) == (BEST, 30)


def test_a_callback_stops_the_search_and_still_gets_its_test(scenario):
    tuner = Tuner(scenario, runs=500, callback=lambda incumbent: incumbent.cost < 5)
    finish(tuner)
    assert (tuner.result().stop_reason, tuner.result().validation.outcome) == ("callback", "better")


def test_the_commands(scenario, capsys):
    def command(*words):
        status = main(list(map(str, words)))
        return status, *capsys.readouterr()

    trials = [
        json.loads(line)
        for line in command("ask", "s.toml", "--out", "o", "--runs", 4, "--count", 9, "--no-validate")[
            1
        ].splitlines()
    ]
    assert trials[0] == {
        "id": 1,
        "configuration": {"a": 0, "b": 0, "c": 0},
        "instance": trials[0]["instance"],
        "seed": 0,
        "captime": None,
        "specifics": "",
        "phase": "search",
    }
    assert "awaits 4 results" in command("status", "o")[1]
    for words in [(1, "-1e-5"), (2, '{"cost": 2}'), (3, "--status", "crash"), (4, "nan")]:
        assert command("tell", "o", *words) == (0, "", "")
    assert (
        command("tell", "o", 1, 5)[0]
        == command("tell", "o", 1, "3,5")[0]
        == command("run", "s.toml", "--runs", 1)[0]
        == 2
    )
    assert command("ask", "s.toml", "--out", "o", "--no-validate") == (0, "", "The session is finished.\n")
    assert [row["cost"] for row in json.loads(command("export", "o", "runs", "--format", "json")[1])] == [
        -1e-5,
        2,
        None,
        None,
    ]
    assert json.loads(command("export", "o")[1]) == {"a": 0, "b": 0, "c": 0}
    assert command("report", "o")[0] == 0


def test_several_processes_may_ask_and_tell_at_once(scenario):
    worker = """
import contextlib, io, json
from aparamils.cli.main import main
for _ in range(4):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main("ask s.toml --out o --runs 12 --strategy focused --no-validate".split()) == 0
    assert main(["tell", "o", str(json.loads(out.getvalue())["id"]), "1"]) == 0
"""
    processes = [subprocess.Popen([sys.executable, "-c", worker]) for _ in range(3)]
    assert [process.wait() for process in processes] == [0, 0, 0]
    runs = aparamils.load_session("o").result.runs
    assert len({(run["configuration_id"], run["instance"]) for run in runs}) == len(runs) == 12
