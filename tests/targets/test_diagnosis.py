"""The remedy fits the true cause and the kind of target."""

from pathlib import Path

import pytest
from target_kit import request, run_all, shell, spec_for

from aparamils.runs.records import Failure
from aparamils.scenario.model import Answer
from aparamils.targets.diagnosis import remedy

COST = {"measure": "quality", "cost_pattern": r"cost: (\S+)"}


@pytest.mark.parametrize(
    ("script", "settings", "advice"),
    [
        ("exit 10", {}, "success_exit_codes = [10, 20]"),
        ("echo finished; exit 3", {}, "success_exit_codes = [0, 3]"),
        ("echo Error: the licence has expired; exit 3", {}, "It reports a fault ('Error: the licence"),
        ("echo \"unrecognized option '--a=1'\" >&2; exit 1", {}, "target.param_format"),
        ("echo \"argument --n: invalid int value: '2.5'\"; exit 2", {}, "integer = true"),
        ("{ echo Error: unknown parameter x; seq 99; } >&2; exit 110", {}, "unknown parameter x"),
        ("echo Invalid time limit 2.5; exit 1", {}, "integer = true"),
        ("echo 'Time (s): 5'", {**COST, "cost_pattern": r"Time (s): (\S+)"}, "backslash before each"),
        ("cat no-such-file", {}, "Relative paths start in /"),
        ("no-such-solver", {}, "misses a program"),
        ("kill -SEGV $$", {}, "itself crashed"),
        ("echo Cost: 5", COST, "letter case"),
        ("echo 'cost:5'", COST, "blanks"),
        ("echo final cost = 5; echo took 3 s", COST, r"'final\s+cost\s+=\s*(\S+)'"),
        (":", COST, "printed nothing"),
        ("echo cost: 12,5", COST, "LC_ALL"),
        ("echo cost: 12s", COST, "around the number alone"),
        ("echo hello", {"answer": Answer(pattern="best (.*)")}, "Make answer.pattern,"),
        (":", {"answer": Answer(file="{scratch}/x")}, "same path as answer.file"),
        (":", {"answer": Answer(check=("false",))}, "exit with status 0"),
        (":", {"build": ("true",)}, "-o {build}/prog"),
    ],
)
def test_mistakes_with_a_command(script, settings, advice):
    spec = spec_for(Path("/"), command=shell(script), **settings)
    assert advice in remedy(spec, run_all(spec, request())[0].failure)


def test_shell_syntax_in_a_command():
    spec = spec_for(Path("/"), command=("cat", "/dev/null", "|", "wc"))
    assert "not given to a shell" in remedy(spec, run_all(spec, request())[0].failure)


@pytest.mark.parametrize("target", [{"function": "m:f"}, {"wrapper": ("w",)}])
@pytest.mark.parametrize("kind", ["no cost", "exit status 3", "ValueError", "no result line"])
def test_other_targets_hear_nothing_of_a_commands_keys(target, kind):
    advice = remedy(spec_for(Path("/"), **target), Failure(kind, "", "/", "3", ""))
    assert advice and "pattern" not in advice and "success_exit_codes" not in advice
