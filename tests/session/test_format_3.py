"""A session of format 3, with imported runs and a tested portfolio. Never rewrite the fixture."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import aparamils
from aparamils.cli.main import main
from aparamils.session import durable_cache

FIXTURE = Path(__file__).parents[1] / "fixtures/format-3"


@pytest.fixture(autouse=True)
def moved(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURE, tmp_path / "moved"))
    monkeypatch.setattr(durable_cache, "cpu_model", lambda: "the fixture's CPU")


def test_it_opens_whole():
    portfolio = aparamils.load_portfolio("out")
    assert (portfolio.kind, portfolio.test.recommended) == ("selector", True)
    assert [portfolio.plan(name)[-1].configuration for name in ("21", "22")] == [{"mode": 1}, {"mode": 0}]
    assert len(aparamils.load_session("out").result.runs) == 24


def test_it_resumes_and_repeats_no_run():
    result = aparamils.tune(aparamils.load_scenario("scenario.toml"), out="out", runs=80, validate=False)
    assert (len(result.runs), result.portfolio.kind) == (24, "selector")


def test_it_solves():
    done = subprocess.run([sys.executable, "-m", "aparamils", "solve", "out", "23"], capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"cost 1\n")


@pytest.mark.parametrize("command", ["status", "report", "export"])
def test_the_commands_work_on_it(command):
    assert main([command, "out"]) == 0
