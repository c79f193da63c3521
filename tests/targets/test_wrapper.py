from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from target_kit import SPIN, request, run_all, run_once, shell, spec_for

from aparamils.runs.records import Instance, RunRequest, Status
from aparamils.targets import limits
from aparamils.targets.command import example_command, tuned_command
from aparamils.targets.judging import Judge
from aparamils.targets.supervisor.messages import Outcome

ECHO = shell('printf "%s\\n" "$1"; exit 5')
"""Prints the instance's name. A wrapper's exit code means nothing."""


def report(folder, measure, *lines):
    return run_all(spec_for(folder, measure, wrapper=ECHO), *(request(2.0, line) for line in lines))


@pytest.mark.parametrize(
    ("style", "specifics", "expected"),
    [
        ("paramils", "", ["i", "", "0.5", "2147483647", "-1"]),
        ("paramils", "3 SAT", ["i", "3 SAT", "0.5", "2147483647", "-1"]),
        ("smac", "", ["i", "0", "0.5", "2147483647", "-1"]),
        ("aclib", "", ["--instance", "i", "--cutoff", "0.5", "--seed", "-1", "--config"]),
    ],
)
def test_the_call(style, specifics, expected):
    scenario = spec_for(Path("/"), wrapper=("w", '{"a": 1}'), wrapper_style=style)
    call = example_command(scenario, RunRequest({"z": "a b", "-x": "01"}, Instance("i", specifics), -1, 0.5))
    assert call == ["w", '{"a": 1}', *expected, "--x", "01", "-z", "a b"]


def test_the_tuned_call_has_the_full_cutoff():
    scenario = spec_for(Path("/"), wrapper=("w",), cutoff=5, cutoff_length=99)
    assert tuned_command(scenario, {"a": 1}) == ["w", "{instance}", "", "5.0", "99", "{seed}", "-a", "1"]


def test_every_prefix_is_known_and_the_reported_runtime_is_cost_and_charge(tmp_path):
    prefixes = [
        "Result for ParamILS: ",
        "Result for SMAC:",
        "  Final Result for ParamILS: ",
        "Result of this algorithm run: ",
        "Result of algorithm run: ",
        "result of HAL: ",
        "Result for this wrapper: ",
        "Result for SMAC: CRASHED, 0, 0, 0, 7\nResult for SMAC: ",
    ]
    lines = [f"{prefix}SAT, 1.25, None, 0, 7, extra, data\r" for prefix in prefixes]
    for result in report(tmp_path, "runtime", *lines):
        assert (result.status, result.runtime, result.cpu, result.answer) == (
            Status.SUCCESS,
            1.25,
            1.25,
            "SAT",
        )


def test_statuses(tmp_path):
    expected = {
        "OK, 1, 0, 0, 7": Status.SUCCESS,
        "unsatisfiable, 0, -1, 0, 7": Status.SUCCESS,
        '{"status": "SUCCESS", "cost": 1.5, "runtime": 0.2, "misc": "a, b"}': Status.SUCCESS,
        "SAT, 2.5, 0, 0, 7": Status.TIMEOUT,
        "timeout, 0.1, 0, 0, 7": Status.TIMEOUT,
        '{"status": "MEMOUT"}': Status.MEMOUT,
        "ABORT, 0, 0, 0, 7": Status.ABORT,
        **dict.fromkeys(
            ["CRASHED, 0, 0, 0, 7", "WRONG ANSWER, 1, 0, 0, 7", "FINE, 1, 0, 0, 7"], Status.CRASH
        ),
        **dict.fromkeys(["SAT, -1, 0, 0, 7", "SAT, nan, 0, 0, 7", "SAT", "", '{"status": '], Status.CRASH),
    }
    *results, silent = report(
        tmp_path, "runtime", *(f"Result for SMAC: {text}" for text in expected), "hello"
    )
    assert [result.status for result in results] == list(expected.values())
    assert results[1].answer == "UNSAT" and results[3].answer == ""
    assert (silent.status, silent.failure.kind) == (Status.CRASH, "no result line")


@pytest.mark.parametrize(
    ("measure", "values"),
    [("quality", [-3, 4, None, None, 1.5]), ("runlength", [1000, None, None, None, None])],
)
def test_values(tmp_path, measure, values):
    texts = ["SAT, 1, 1e3, -3, 7", "TIMEOUT, 2, 5, 4, 7", "CRASHED, 1, 0, 0, 7", "SAT, 1, -1, inf, 7"]
    texts.append('{"status": "SUCCESS", "cost": 1.5}')
    assert [r.value for r in report(tmp_path, measure, *(f"Result for SMAC: {t}" for t in texts))] == values


def test_a_wrapper_may_run_past_a_small_captime(tmp_path):
    script = "i=0; while [ $i -lt 20000 ]; do i=$((i+1)); done; echo Result for SMAC: SAT, 0.0005, 0, 0, 7"
    assert run_once(tmp_path, wrapper=shell(script), captime=0.001).status is Status.SUCCESS


def test_the_backstop_overrules_what_a_runaway_wrapper_claims(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_backstop", lambda captime, cutoff: captime)
    result = run_once(tmp_path, wrapper=shell(f"echo Result for SMAC: SAT, 0, 0, 0, 7; {SPIN}"), captime=0.03)
    assert result.status is Status.TIMEOUT and result.cpu >= 0.03


def test_the_backstop_leaves_room_for_rounding_up(tmp_path):
    cpu, wall, _ = limits.run_limits(spec_for(tmp_path, wrapper=("w",), cutoff=1.2), 1.1)
    assert 2 < cpu < wall < 12


@settings(derandomize=True)
@given(st.text() | st.lists(st.sampled_from(["SAT", "1", "-1", "nan", "{", "1e999", ""])).map(",".join))
def test_no_line_gives_a_success_without_a_sound_runtime(text):
    verdict = Judge(spec_for(Path("/"), wrapper=("w",))).verdict(Outcome(matches=(text,)), 2.0)
    assert verdict.status is not Status.SUCCESS or (verdict.reported and 0 <= verdict.runtime <= 2)
