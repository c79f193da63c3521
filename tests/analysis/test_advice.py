from dataclasses import replace

import pytest
from scripted import Scripted, choices

from aparamils.analysis.advice import advise
from aparamils.runs.records import Instance, RunResult, Status
from aparamils.scenario.model import Budget, InstanceSet


def named(*names):
    return InstanceSet(tuple(Instance(str(name)) for name in names))


def advice(runtime=0.5, status=Status.SUCCESS, **changes):
    scenario = Scripted(choices(a=[0, 1]), None, deterministic=True).scenario
    scenario = replace(scenario, **{"budget": Budget(wall=60), "test": named(*"abcdefgh"), **changes})
    return advise(scenario, RunResult(status, runtime, 10.0, runtime, runtime), workers=2)


def test_a_sound_scenario_gets_no_advice():
    assert advice() == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"runtime": 10.0, "status": Status.TIMEOUT}, "too tight"),
        ({"runtime": 6.0}, "is tight"),
        ({"runtime": 0.001}, "harder instances"),
        ({"budget": Budget(wall=5)}, "about 20 runs"),
        ({"budget": Budget(wall=60, cpu=5)}, "about 10 runs"),
        ({"budget": Budget()}, "no budget"),
        ({"test": None}, "no test instances"),
        ({"test": named("a", "b")}, "2 test instances"),
        ({"test": named("./3", "other")}, "also training instances (1 of 2"),
    ],
)
def test_a_weakness_is_named(changes, words):
    assert words in advice(**changes)[0]
