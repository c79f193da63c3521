"""A failure never wins, and the user hears why."""

import json
from dataclasses import replace

import pytest
from scripted import choices

import aparamils
from aparamils.session.blame import blame_crashes
from aparamils.space.parameter import Range
from aparamils.space.space import compile_space


@pytest.mark.parametrize("strategy", ["focused", "basic", "guided"])
def test_a_target_that_always_fails_stops_the_search_and_shows_why(toy, strategy):
    toy.write(before="echo no licence >&2; exit 7")
    with pytest.raises(aparamils.TargetError) as caught:
        toy.tune(wall=3600, strategy=strategy)
    for evidence in ("solver.sh", str(toy.folder), "7", "no licence"):
        assert evidence in str(caught.value)
    assert json.loads((toy.out / "result.json").read_text())["incumbent"] is None


def test_capped_runs_do_not_hide_a_pattern_that_never_matches(tmp_path):
    scenario = aparamils.build_scenario(
        target={"command": "sh -c 'sleep 0.1; echo result 1' {params}", "cutoff": 0.5},
        objective={"measure": "wallclock"},
        answer={"pattern": r"answer (\d)"},
        parameters={"x": {"range": [0.0, 1.0], "default": 0.5}},
        directory=tmp_path,
    )
    with pytest.raises(aparamils.TargetError, match="matches nothing"):
        aparamils.tune(scenario, wall=60, workers=2)


def test_failures_of_a_broken_set_up_do_not_poison_the_next_attempt(toy):
    toy.write(before="test -e licence || exit 7")
    with pytest.raises(aparamils.TargetError):
        toy.tune(runs=40)
    (toy.folder / "licence").touch()
    result = toy.tune(runs=40)
    assert (result.counts.crashes, result.counts.executed) == (0, 40)
    assert result.train_cost is not None


def test_a_crashing_default_is_cured_and_its_cause_named(toy):
    result = toy.write(before='test "$3" = 0 && exit 3').tune(runs=150, strategy="basic", n=4)
    assert result.incumbent == {"a": 2, "b": 3}
    assert sum(result.failures.by_kind.values()) == result.counts.crashes > 0
    assert result.failures.examples[0].exit_status == "3"
    assert result.failures.suspect.startswith("a = 0 ")


def test_a_target_that_only_times_out_is_no_error_but_has_no_winner(toy):
    scenario = aparamils.load_scenario(toy.write(before="while :; do :; done").file)
    result = aparamils.tune(replace(scenario, target=replace(scenario.target, cutoff=0.02)), runs=5)
    assert (result.incumbent, result.command, result.validation) == (None, None, None)
    assert result.counts.timeouts == 5


def test_a_threshold_on_a_range_can_be_the_suspect():
    outcomes = [({"x": x}, int(x >= 15), 1) for x in range(20)]
    assert blame_crashes(compile_space([Range("x", 0, 20, 0)]), outcomes).startswith("x >= 15 ")


def test_scattered_crashes_have_no_suspect():
    outcomes = [({"a": a, "b": b}, int(a == b), 1) for a in range(4) for b in range(4)]
    assert blame_crashes(choices(a=range(4), b=range(4)), outcomes) is None


def test_an_instance_called_both_sat_and_unsat_is_reported(tmp_path):
    (tmp_path / "w.sh").write_text('echo "Result for ParamILS: $7, 0.1, 0, 0, $5"')
    scenario = aparamils.build_scenario(
        target={"wrapper": "sh w.sh", "cutoff": 1},
        parameters={"say": {"values": ["SAT", "UNSAT"], "default": "SAT"}},
        instances={"train": ["one"]},
        directory=tmp_path,
    )
    assert any("both SAT and UNSAT" in text for text in aparamils.tune(scenario, runs=12).warnings)
