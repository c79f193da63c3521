import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import aparamils

MODULE = [sys.executable, "-m", "aparamils"]


def edit(old, new):
    Path("toy.toml").write_text(Path("toy.toml").read_text().replace(old, new))


def test_json_is_the_saved_result_in_the_default_folder(cli):
    ended = cli("run", "toy.toml", "--json", "--validation-runs", 7)
    result = json.loads(ended.out)
    assert ended.status == 0 and result == json.loads(Path("aparamils-out/toy/result.json").read_text())
    assert result["incumbent"] == {"a": 1, "b": 1, "c": 0}
    assert [result["test"][key] for key in ("default_cost", "incumbent_cost", "runs")] == pytest.approx(
        [100.2, 10.1, 7]
    )
    assert "\x1b" not in ended.err


def test_the_summary_opens_with_what_to_do_and_explains_failures(cli, session):
    lines = cli("run", "toy.toml", "--out", session).out.splitlines()
    assert lines[:2] == ["Use these 3 changes:", "  --a=1 --b=1 --c=0"]
    assert lines[3] == "The tuned configuration is better than the default by 90.1, or 89.9%."
    assert "  bash solver.sh --a=1 --b=1 --c=0 '{instance}'" in lines
    assert any(line.startswith("  c  1  ->  0") for line in lines)
    assert "  cause: exit status 3" in lines and "    bad <b>c</b> \\x07" in lines


def test_a_session_that_solved_nothing_names_no_winner(cli):
    Path("solver.sh").write_text("while :; do :; done")
    edit("cutoff = 5", "cutoff = 0.02")
    ended = cli("run", "toy.toml", "--runs", 4, "--out", "out")
    assert ended.status == 1 and ended.out.startswith("Nothing was solved") and "--a=" not in ended.out
    assert cli("export", "out").status == cli("ablate", "out").status == 1
    assert cli("report", "out").status == 0 and "Nothing was solved" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["run", "absent.toml"], "absent.toml"),
        (["run", "toy.toml", "--wall", "soon"], "--wall"),
        (["run", "toy.toml", "--workers", "0"], "--workers"),
        (["run", "toy.toml", "--colour"], "--colour"),
        (["report", "."], "no session"),
        (["tune"], "invalid choice"),
        ([], "usage"),
    ],
)
def test_bad_input_gives_status_2_and_no_output(cli, words, named):
    ended = cli(*words)
    assert (ended.status, ended.out) == (2, "") and named in ended.err
    assert not Path("aparamils-out").exists()


def test_an_unforeseen_error_shows_no_traceback(cli, monkeypatch):
    monkeypatch.setattr("aparamils.cli.check.execute", lambda path: 1 / 0)
    ended = cli("check", "toy.toml")
    assert ended.status == 1 and "ZeroDivisionError" in ended.err and "Traceback" not in ended.err


def test_version(cli):
    assert cli("--version") == (0, f"aparamils {aparamils.__version__}\n", "")


def test_help_imports_nothing_heavy():
    code = "import sys; from aparamils.cli.main import main; main(['--help']); print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "ablate" in words and not {"anyio", "numpy", "rich", "sqlite3", "matplotlib"} & set(words)


def test_a_closed_pipe_is_no_error(session):
    read, write = os.pipe()
    os.close(read)
    ended = subprocess.run([*MODULE, "export", session, "runs"], stdout=write, stderr=subprocess.PIPE)
    os.close(write)
    assert (ended.returncode, ended.stderr) == (0, b"")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGHUP])
def test_a_signal_prints_the_best_so_far_and_a_running_session_has_a_report(cli, stop):
    Path("solver.sh").write_text('case "$*" in *--a=0*) echo "cost: 1";; *) sleep 60;; esac')
    edit('strategy = "basic"', 'strategy = "focused"\nworkers = 1\nchains = 1\nrandom_starts = 0')
    words = [*MODULE, "run", "toy.toml", "--json", "--out", "out"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as tuner:
        try:
            assert any("incumbent" in line for line in tuner.stderr)
            assert cli("report", "out").status == 0
        finally:
            tuner.send_signal(stop)
        try:
            result = json.loads(tuner.communicate(timeout=30)[0])
        finally:
            tuner.kill()
    assert (
        tuner.returncode == 130 and result["stop_reason"] == "interrupted" and result["incumbent"]["a"] == 0
    )
    assert "still running" in Path("out/report.html").read_text()
