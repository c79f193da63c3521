"""The recommendation, a baseline and the gate, on real processes."""

import json
from pathlib import Path

import pytest

GATE = """\
[target]
command = "./old {instance}"
cutoff = 5
cost_pattern = 'cost (\\S+)'
deterministic = true
[objective]
measure = "quality"
[answer]
pattern = 'result (.+)'
[instances]
test = ["1", "2", "3", "4", "5", "6", "7", "<b>@team|_x_"]
"""


def build(name, cost=100, first=":"):
    Path(name).write_text(f'#!/bin/sh\n{first}\necho "cost {cost}"; echo "result $1"\n')
    Path(name).chmod(0o755)


@pytest.fixture
def gate(cli):
    build("old")
    Path("gate.toml").write_text(GATE)
    return lambda *words: cli("validate", "gate.toml", "--quiet", *words)


@pytest.mark.parametrize(
    ("new", "flags", "status", "words"),
    [
        (
            {"cost": 101},
            ["no-worse", "--margin", "2%"],
            0,
            "Passed: the new build is no worse than the old build",
        ),
        ({"cost": 103}, ["no-worse", "--margin", "2%"], 3, "is worse than the old build, by more than 2%"),
        ({"cost": 90}, ["better"], 0, "by 10, or 10%"),
        ({"cost": 100}, ["better"], 3, "could not tell"),
        ({"cost": 9, "first": '[ "$1" = 5 ] && exit 4'}, ["better"], 3, "crashes on 5 (exit status 4)"),
        ({"cost": 9, "first": '[ "$1" = 5 ] && set 0'}, ["no-worse"], 3, '"0", and the old build\'s is "5"'),
    ],
)
def test_two_builds_are_gated_without_a_session_or_parameters(gate, new, flags, status, words):
    build("new build", **new)
    before = set(Path().iterdir())
    ended = gate("--program", "new build", "--against-program", "./old", "--require", *flags)
    assert ended.status == status and words in ended.out and set(Path().iterdir()) == before


def test_markdown_keeps_names_as_text_beside_the_json(gate):
    build("new", first='case $1 in "<"*) exit 1;; esac')
    test = json.loads(
        gate("--program", "./new", "--require", "no-worse", "--markdown", "pr.md", "--json").out
    )
    page = Path("pr.md").read_text()
    assert test["gate"]["decision"] == "faulty" and page.startswith("### Failed: the new build crashes on")
    assert "&lt;b&gt;@\N{WORD JOINER}team\\|\\_x\\_" in page and "| New build |" in page


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ([], "nothing to compare"),
        (["--program", "./absent"], "--program"),
        (["--program", "./old", "--margin", "2%"], "--margin"),
        (["--program", "./old", "--markdown", "gate.toml"], "the scenario's file"),
        (["--config", "incumbent"], "no incumbent"),
    ],
)
def test_a_gate_that_is_asked_wrongly_says_why(gate, words, named):
    ended = gate(*words)
    assert ended.status == 2 and named in ended.err and Path("gate.toml").read_text() == GATE


def test_a_scenario_without_parameters_can_be_checked_but_not_tuned(gate, cli):
    assert cli("check", "gate.toml").status == 0
    ended = cli("run", "gate.toml", "--runs", 5)
    assert ended.status == 2 and "nothing to tune" in ended.err


def test_a_changed_program_is_named_and_solving_nothing_gives_status_1(cli):
    cli("run", "toy.toml", "--out", "out")
    assert "has changed" not in cli("validate", "out", "--cutoff", 9).out
    Path("solver.sh").write_text('case "$*" in *--a=1*) exit 3;; esac; echo "cost: 100"')
    ended = cli("validate", "out")
    assert ended.status == 1 and ended.out.startswith("8 of 8 runs crashed with the tuned configuration")
    assert "since tuning: ./solver.sh is not the one that was tuned" in ended.out


def test_an_earlier_session_or_values_become_the_baseline(cli, session):
    kept = json.loads(cli("run", "toy.toml", "--baseline", session, "--out", "again", "--json").out)
    assert kept["recommendation"]["changes"] == {} and kept["test"]["baseline_test"]["outcome"] == "better"
    assert kept["recommendation"]["reason"].startswith("Keep the baseline")
    assert cli("export", "again", "recommendation").out == "bash solver.sh --a=1 --b=1 --c=0 '{instance}'\n"
    found = json.loads(cli("run", "toy.toml", "--baseline", "a=1", "c=0", "--out", "more", "--json").out)
    assert found["recommendation"]["changes"] == {"b": 1} and found["test"]["gain"] == pytest.approx(30)


def test_the_ladder_reaches_the_terminal_the_report_and_the_export(cli, session):
    assert cli("export", session, "short").status == 2
    rows = [line.split() for line in cli("ablate", session).out.splitlines()]
    assert [(row[0], row[1], row[-1]) for row in rows if "better" in row and row[0].isdigit()] == [
        ("1", "60", "a=1"),
        ("2", "90", "b=1"),
        ("3", "90.1", "c=0"),
    ]
    assert cli("export", session, "short").out == "bash solver.sh --a=1 --b=1 '{instance}'\n"
    cli("report", session)
    assert "with few changes, on 8 test runs" in (session / "report.html").read_text()
