"""A session of format 2, with answers, builds, metrics and a front. Never rewrite the fixture."""

import shutil
from pathlib import Path

import pytest

import aparamils
from aparamils.cli.main import main
from aparamils.session import durable_cache

FIXTURE = Path(__file__).parents[1] / "fixtures/format-2"


@pytest.fixture(autouse=True)
def moved(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURE, tmp_path / "moved"))
    monkeypatch.setattr(durable_cache, "cpu_model", lambda: "the fixture's CPU")


def test_it_opens_whole():
    result = aparamils.load_session("out").result
    assert (len(result.runs), result.answers.checked, result.answers.wrong) == (16, True, 5)
    assert [point.configuration["level"] for point in result.front] == [1, 2, 4, 5]
    assert [point.metrics["size"] for point in result.front_test.points] == [104.5, 54.5, 29.5, 24.5]


def test_it_resumes_and_repeats_no_run():
    before = aparamils.load_session("out").result
    after = aparamils.tune(aparamils.load_scenario("scenario.toml"), out="out", runs=18)
    assert after.runs[:16] == before.runs
    keys = [(run["configuration_id"], run["instance"]) for run in after.runs]
    assert len(set(keys[16:]) - set(keys[:16])) == 2
    assert [point.configuration for point in after.front] == [point.configuration for point in before.front]


@pytest.mark.parametrize("command", ["status", "validate", "ablate", "report", "export"])
def test_the_commands_work_on_it(command):
    assert main([command, "out"]) == 0


def test_the_front_survives_the_loss_of_the_cache():
    before = aparamils.load_session("out").result
    Path("out/cache.sqlite").unlink()
    after = aparamils.tune(aparamils.load_scenario("scenario.toml"), out="out", runs=18, validate=False)
    assert [point.configuration for point in after.front] == [point.configuration for point in before.front]
