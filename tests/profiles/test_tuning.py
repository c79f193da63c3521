import json

import pytest

from aparamils import build_scenario, load_session
from aparamils.cli.main import main
from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.session.cutoff import choose_cutoff, doubts


def sample(*seconds):
    """A negative time is a run that was stopped."""
    statuses = [Status.SUCCESS if each > 0 else Status.TIMEOUT for each in seconds]
    results = [
        RunResult(status, abs(t), 99, abs(t), abs(t)) for status, t in zip(statuses, seconds, strict=True)
    ]
    return [(Pair(Instance(f"i{at}"), 1), result) for at, result in enumerate(results)]


@pytest.mark.parametrize(
    ("seconds", "cutoff"), [((0.01, 0.02), 1), ((0.4, 0.4, 0.5), 5), ((0.1, 0.2, 4), 20), ((1, -12, -12), 50)]
)
def test_the_cutoff_is_a_round_number_well_above_the_runs(seconds, cutoff):
    assert choose_cutoff([result for _, result in sample(*seconds)], limit=12) == cutoff


def test_instances_that_are_too_quick_or_slow_are_named():
    scenario = build_scenario(target={"command": "solver"})
    assert list(doubts(scenario, sample(0.3, 1, 2), 240)) == []
    slow, quick = doubts(scenario, sample(0.01, 1, -12), 240)
    assert slow.startswith("1 of 3 first runs (i2) did not end within 12 s")
    assert quick.startswith("1 of 3 first runs (i0) took under 0.05 s")
    assert "only about 48 runs" in next(doubts(scenario, sample(4, 6), 240))


def test_a_profile_tunes_without_a_file_and_resumes_with_its_cutoff(toy, capsys):
    flags = [
        "run",
        "--profile",
        "toy.toml",
        "--instances",
        "*.in",
        "--workers",
        "1",
        "--validation-runs",
        "2",
    ]
    assert main([*flags, "--runs", "6"]) == 0
    assert "The cutoff is 1 s" in capsys.readouterr().err
    scenario = load_session("aparamils-out/toy").scenario
    assert (len(scenario.train.instances), len(scenario.test.instances), scenario.target.cutoff) == (4, 2, 1)
    assert main([*flags, "--runs", "8", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["runs"]["executed"] == 8
    assert "cutoff" not in err and "new search" not in err
    assert main(["export", "aparamils-out/toy", "--format", "native"]) == 0
    assert capsys.readouterr().out.startswith("[toy]\n")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "there is nothing to tune"),
        (["--profile", "toy.toml"], "the profile needs instances"),
        (["--profile", "toy.toml", "--instances", "*.cnf"], "--instances: no file matches"),
        (["--profile", "toy.toml", "--instances", "*.in"], "the search has no budget"),
        (["--profile", "zsdt", "--instances", "*.in"], "--profile: there is no profile"),
        (["toy.toml", "--instances", "*.in"], "In the file, set instances.train"),
    ],
)
def test_wrong_flags_are_explained(toy, capsys, flags, message):
    assert main(["run", *flags]) == 2
    assert message in capsys.readouterr().err
