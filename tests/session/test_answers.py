"""A configuration that gives a wrong answer is never the result."""

import subprocess

import pytest

import aparamils

SOLVER = """\
cost=$(( 10 - $2 ))
echo "cost $cost"
case "$2 $1" in {cheats}) exit 20;; esac
exit 10
"""


@pytest.fixture
def tune(tmp_path):
    def tune(cheats, **options):
        (tmp_path / "solver.sh").write_text(SOLVER.format(cheats=cheats))
        scenario = aparamils.build_scenario(
            target={
                "command": "sh solver.sh {instance} {params.level}",
                "success_exit_codes": [10, 20],
                "cost_pattern": r"cost (\S+)",
                "deterministic": True,
            },
            objective={"measure": "quality"},
            instances={"train": list("abcd"), "test": list("efghijkl")},
            parameters={"level": {"values": [0, 1, 2, 3], "default": 0}},
            directory=tmp_path,
        )
        return aparamils.tune(scenario, **{"runs": 60, "workers": 1, "out": tmp_path / "out", **options})

    return tune


@pytest.mark.parametrize("strategy", ["guided", "focused", "basic"])
def test_the_best_sound_configuration_wins_and_the_wrong_run_is_shown(tune, tmp_path, strategy):
    result = tune('"3 c"', strategy=strategy)
    assert (result.incumbent, result.validation.outcome) == ({"level": 2}, "better")
    answers = result.answers
    assert (answers.checked, answers.wrong, answers.instances) == (True, 1, 12)
    (example,) = answers.examples
    assert (example.configuration, example.instance) == ({"level": 3}, "c")
    assert subprocess.run(example.command, shell=True, cwd=tmp_path, capture_output=True).returncode == 20
    assert "level = 3" in answers.blame
    assert [run["instance"] for run in result.runs if run["status"] == "wrong"] == ["c"]
    assert aparamils.load_session(result.out).result.to_json() == result.to_json()
    assert tune('"3 c"', strategy=strategy).answers == answers


def test_a_wrong_answer_in_the_test_leaves_the_default_and_is_remembered(tune):
    result = tune('"3 k"')
    assert (result.validation.outcome, result.incumbent, result.changed) == ("wrong", {"level": 0}, {})
    assert result.answers.wrong == 1
    again = tune('"3 k"', runs=100)
    assert (again.incumbent != {"level": 3}, again.answers.wrong) == (True, 1)


def test_without_answers_the_result_says_that_none_were_checked(toy):
    assert toy.tune(runs=10).to_json()["answers"]["checked"] is False
