"""A portfolio from measurements alone: its plan, `solve`, and the exported script."""

import json
import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import aparamils


def modes(steps):
    return [step.configuration and step.configuration["mode"] for step in steps]


def sleepers():
    return list(map(int, Path("sleepers").read_text().split())) if Path("sleepers").exists() else []


def alive():
    return [pid for pid in sleepers() if psutil.pid_exists(pid) and psutil.Process(pid).status() != "zombie"]


def eventually(condition):
    deadline = time.monotonic() + 10
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def script(cli):
    assert cli("export", "out", "portfolio", "--format", "script", "-o", "solve.py").status == 0
    assert os.access("solve.py", os.X_OK)
    return [sys.executable, "-IS", "solve.py"]


def test_without_features_that_tell_it_is_a_schedule_of_the_members_that_add_something(build):
    ended = build(keys='feature_command = "echo 1"')
    portfolio, result = aparamils.load_portfolio("out"), json.loads(Path("out/result.json").read_text())
    assert ended.out.startswith("Try this portfolio, which is untested: a schedule, with 2 configurations.")
    assert (result["portfolio"]["kind"], result["portfolio"]["test"]) == ("schedule", None)
    first, last = portfolio.plan("new/b1")
    assert sorted(modes([first, last])) == ["a", "b"] == sorted(m["mode"] for m in portfolio.members)
    assert 0.1 <= first.seconds <= 0.5 and first.seconds + last.seconds == 4
    assert not sleepers()


def test_a_selector_uses_the_files_size_and_falls_back_on_an_instance_unlike_any(build):
    build(seconds=2.5)
    portfolio = aparamils.load_portfolio("out")
    assert portfolio.kind == "selector"
    assert [modes(portfolio.plan(name))[:2] for name in ("new/a0", "new/b1")] == [[None, "a"], [None, "b"]]
    assert modes(portfolio.plan("unknown", features={"bytes": 5010}))[:2] == [None, "b"]
    for features in ({"bytes": 1e30}, {"bytes": None}, {"bytes": float("nan")}, {}):
        assert None not in modes(portfolio.plan("unknown", features=features))


def test_features_come_from_a_table_and_their_time_counts(build):
    rows = [f"train/{'ab'[n % 2]}{n},0.25,{n % 2}," for n in range(30)]
    Path("features.csv").write_text("\n".join(["instance,feature_seconds,f0,f1", *rows]))
    build(seconds=2.5, keys='features = "features.csv"')
    features, run, *_ = aparamils.load_portfolio("out").plan("train/b1")
    assert (features.configuration, features.seconds, run.configuration) == (None, 0.25, {"mode": "b"})
    costs = aparamils.load_session("out").result.portfolio.to_json()["train"]["cross_validated"]
    assert costs["selector"] == pytest.approx(2.5 + 0.25 + 0.025)


def test_a_failing_feature_command_is_named_and_leaves_a_schedule(build):
    ended = build(keys="""feature_command = "sh -c 'echo no licence >&2; exit 4'" """)
    assert "no features for 30 of 30" in ended.err and "exit status 4, 'no licence'" in ended.err
    assert aparamils.load_portfolio("out").kind == "schedule"


def test_two_cores_run_two_members_at_once(build):
    build("--portfolio-cores=2", seconds=2.5, keys='feature_command = "echo 1"')
    portfolio = aparamils.load_portfolio("out")
    assert portfolio.kind == "parallel"
    assert [(step.core, step.seconds) for step in portfolio.plan("x")] == [(0, 4), (1, 4)]


@pytest.mark.parametrize("flags", [[], ["--portfolio-cores=2"]], ids=["schedule", "parallel"])
@pytest.mark.parametrize("way", ["solve", "script"])
def test_only_the_winner_is_heard_and_no_process_is_left(build, cli, flags, way):
    build(*flags, keys='feature_command = "echo 1"')
    command = script(cli) if way == "script" else [sys.executable, "-m", "aparamils", "solve", "out"]
    Path("new/$(touch owned) b").write_text("b\n")
    for instance, mode in (("new/a0", "a"), ("new/$(touch owned) b", "b")):
        done = subprocess.run([*command, instance], capture_output=True, text=True, timeout=20)
        assert done.returncode == 10
        assert (done.stdout, done.stderr) == (f"mode {mode} starts\ns SATISFIABLE\n", f"noise of {mode}\n")
    assert not alive() and not Path("owned").exists()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_a_signal_ends_every_member(build, cli, number):
    build("--portfolio-cores=2", seconds=2.5, keys='feature_command = "echo 1"')
    Path("hopeless").write_text("z\n")
    with subprocess.Popen([*script(cli), "hopeless"], stdout=subprocess.PIPE) as process:
        assert eventually(lambda: len(sleepers()) == 2)
        process.send_signal(number)
        assert process.communicate(timeout=20)[0] == b""
    assert process.returncode == -number and eventually(lambda: not alive())


def test_the_script_selects_as_the_plan_does_and_reads_standard_input(build, cli):
    build(seconds=2.5)
    done = subprocess.run([*script(cli), "-"], input=Path("new/b1").read_bytes(), capture_output=True)
    assert done.stdout.startswith(b"mode b starts") and not sleepers()


def test_a_stored_portfolio_is_plain_data_and_has_a_report(build, cli, monkeypatch):
    build(seconds=2.5)
    monkeypatch.delattr(pickle, "loads")
    assert len(aparamils.load_portfolio("out").members) == 2
    assert json.loads(cli("export", "out", "portfolio", "--format=json").out)["kind"] == "selector"
    assert cli("report", "out").status == 0
    page = Path("out/report.html").read_text()
    assert all(
        text in page for text in ("Which member solves which", "Member 2: 15 instances", "cactus plot")
    )


def test_a_session_without_a_portfolio_says_how_to_get_one(cli, session):
    for words in (["solve", session, "x"], ["export", session, "portfolio"]):
        ended = cli(*words)
        assert ended.status == 2 and "--portfolio auto" in ended.err


def test_it_is_searched_and_then_really_run_on_unseen_instances(build, cli):
    build()
    text = (
        Path("s.toml")
        .read_text()
        .replace("cutoff = 4", "cutoff = 0.4")
        .replace("[parameters]", 'test = "new"\n[parameters]')
    )
    Path("s.toml").write_text(text.replace(', "c"]', "]"))
    result = json.loads(cli("run", "s.toml", "--portfolio=2", "--runs=200", "--workers=8", "--json").out)
    test = result["portfolio"]["test"]
    assert len(result["portfolio"]["members"]) == 2 and result["incumbent"]["mode"] in "ab"
    assert test["against_single"]["default_timeouts"] == 6 and test["against_single"]["runs"] == 12
    assert test["cost"] < test["single_cost"] and test["against_single"]["wrong"] == 0
    assert not alive()
