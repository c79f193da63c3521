import json
import pickle

import pytest

import aparamils
from aparamils.cli.main import main
from aparamils.store import files


def test_a_goal_ends_the_search_on_several_runs_and_a_lower_one_carries_on(toy):
    first = toy.tune(goal=20)
    assert (first.stop_reason, first.train_cost <= 20, first.train_runs >= 5) == ("goal", True, True)
    assert toy.tune(goal=20).counts.executed == first.counts.executed
    assert toy.tune(goal=9).train_cost <= 9


def test_patience_ends_a_search_that_no_longer_improves(toy):
    result = toy.tune(patience=0.4)
    assert result.stop_reason == "patience"
    assert result.wall >= result.trajectory[-1].wall + 0.39


@pytest.mark.parametrize("strategy", ["guided", "focused"])
def test_a_fixed_value_is_held_and_the_baseline_stays_the_default(toy, strategy):
    status, result, _ = toy.run("--runs", "80", "--fix", "a=1", "--strategy", strategy)
    assert (status, result["incumbent"]) == (0, {"a": 1, "b": 3})
    assert result["test"]["default_cost"] - result["test"]["incumbent_cost"] == pytest.approx(39)
    assert {tuple(call.split()[2:]) for call in toy.calls() if call.split()[2] != "1"} == {("0", "0")}


def test_a_changed_scenario_starts_from_the_earlier_result(toy):
    toy.write(deterministic=True).tune(runs=500)
    result = toy.write(deterministic=True, a=range(200), before="# new").tune(runs=9)
    assert result.incumbent == {"a": 2, "b": 3}


def test_kept_output_is_the_newest_runs(toy, monkeypatch):
    monkeypatch.setattr(files, "KEPT_RUNS", 4)
    result = toy.write(before="echo trouble >&2").tune(runs=10, keep_output=True)
    assert {path.name for path in (toy.out / "output").iterdir()} == {f"{n}.txt" for n in (7, 8, 9, 10)}
    text, run = (toy.out / "output/10.txt").read_text(), result.runs[9]
    assert all(
        part in text for part in (f"cost {run['cost']:.0f}", "trouble", run["instance"], str(run["seed"]))
    )


def test_status_tells_a_running_session_from_a_stopped_one(toy, capsys):
    def status(*flags):
        assert main(["status", str(toy.out), *flags]) == 0
        return capsys.readouterr().out

    seen = []
    toy.tune(runs=30, callback=lambda _: seen.append(json.loads(status("--json"))["state"]))
    assert set(seen) == {"running"}
    facts = json.loads(status("--json"))
    assert (facts["state"], facts["done"], facts["runs"]["executed"]) == ("finished", 1, 30)
    assert "is finished" in status()


def test_any_two_configurations_can_be_tested(toy, capsys):
    result = toy.tune(runs=120)
    assert aparamils.validate(result).gain == pytest.approx(49)
    assert aparamils.validate(toy.out, config={"a": 2}, against={"a": 1}).gain == pytest.approx(10)
    assert (
        main(["validate", str(toy.out), "--json", "--config", "incumbent", "b=2", "--against", "incumbent"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["gain"] == pytest.approx(-1)
    assert main(["validate", str(toy.out), "--config", "a=7"]) == 2
    assert "--config: " in capsys.readouterr().err


def test_python_needs_no_command_line(toy):
    session = aparamils.load_session(toy.tune(runs=120).out)
    assert [step.changes for step in aparamils.ablate(session, runs=3).steps] == [{"a": 2}, {"b": 3}]
    assert "a=2" in aparamils.report(session).read_text()
    unsaved = toy.tune(runs=2, out=None)
    assert aparamils.validate(unsaved, config={"a": 2}).outcome == "better"
    with pytest.raises(aparamils.InputError, match="no session"):
        aparamils.validate(pickle.loads(pickle.dumps(unsaved)))


def test_a_value_that_always_fails_is_named_during_the_search(toy):
    toy.write(before='test "$4" = 1 && { echo b is odd >&2; exit 3; }')
    errors = toy.run("--runs", "150", "--strategy", "random", "--n", "2", "--no-validate")[2]
    assert "warning: b = 1 seems to cause the crashes" in errors
    assert "b is odd" in errors
