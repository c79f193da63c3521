"""What a test finds beyond the costs: drift, wrong answers, skipped work, constraints and fronts."""

import json
import math
import pickle
from dataclasses import replace

import anyio
import pytest
from scripted import Scripted, choices
from virtual_time import run_in_virtual_time

from aparamils.runs.broker import Broker
from aparamils.runs.cache import RunCache
from aparamils.runs.records import Instance, Output, RunResult, Status
from aparamils.runs.referee import Referee
from aparamils.scenario.model import Answer, InstanceSet, ValidationSettings
from aparamils.validation.evidence import caveats, evidence
from aparamils.validation.front import FrontTest, validate_front
from aparamils.validation.validation import Validation, validate

SPACE = choices(fast=[0, 1], skip=[0, 1], quiet=[0, 1], terse=[0, 1], idle=[0, 1])


class Program:
    """`behave(instance number, **values)` gives the seconds, and further fields of the result."""

    def __init__(self, behave, **objective):
        scenario = Scripted(SPACE, None, instances=12, deterministic=True, **objective).scenario
        target = replace(scenario.target, command=("solve", "{params}", "{instance}"))
        self.scenario = replace(
            scenario, target=target, test=scenario.train, validation=ValidationSettings(12)
        )
        self.behave, self.cache, self.ran = behave, RunCache(), []

    async def run(self, request):
        self.ran.append(request)
        seconds, fields = self.behave(
            int(request.instance.name), **{**SPACE.default.active, **request.values}
        )
        text = fields.pop("prints", "")
        fields = {"status": Status.SUCCESS, "output": Output(len(text), text, text, text), **fields}
        await anyio.sleep(seconds)
        return RunResult(runtime=seconds, captime=request.captime, cpu=seconds, wall=seconds, **fields)

    def test(self, against=None, **values):
        baseline = against and SPACE.complete(against)
        return self.call(validate, SPACE.complete(values), baseline=baseline)

    def call(self, function, tested, **options):
        async def main():
            broker = Broker(self, self.cache, 1, referee=Referee(SPACE.default, cutoff=10.0))
            return await function(
                broker, self.scenario, tested, wall=math.inf, progress=lambda _: None, **options
            )

        test = run_in_virtual_time(main)
        assert type(test).from_json(json.loads(json.dumps(test.to_json(), allow_nan=False))) == test
        return test


def test_times_are_measured_again_in_turns_and_in_random_order():
    program = Program(lambda at, **_: (0.6, {}))
    program.test(fast=1)
    program.behave, program.ran = lambda at, **_: (0.5, {}), []
    tests = [program.test(idle=1) for _ in range(4)]
    assert all(test.speedup == 1 and test.outcome == "not significant" for test in tests)
    firsts, seconds = program.ran[::2], program.ran[1::2]
    assert [each.instance for each in firsts] == [each.instance for each in seconds]
    assert {each.values["idle"] for each in firsts} == {0, 1}


@pytest.mark.parametrize(("subject_to", "again"), [((), 0), (("cpu <= 5",), 24)])
def test_the_cache_serves_only_what_the_target_computes(subject_to, again):
    program = Program(
        lambda at, fast, **_: (1, {"value": at - fast}), measure="quality", subject_to=subject_to
    )
    assert program.test(fast=1).gain == program.test(fast=1).gain == 1
    assert sum(len(request.values) == 5 for request in program.ran) == 24 + again


def test_a_deterministic_run_counts_once_under_any_seeds():
    program = Program(lambda at, fast, **_: (2 - fast, {}))
    program.scenario = replace(program.scenario, test=InstanceSet((Instance("1"),) * 7, tuple(range(7))))
    test = program.test(fast=1)
    assert (test.runs, test.significant, test.interval) == (1, False, None)


def test_any_two_configurations_are_compared_in_fitting_words():
    test = Program(lambda at, fast, idle, **_: (2 - fast + idle, {})).test({"idle": 1}, fast=1)
    assert "3 times as fast as the baseline" in test.verdict and "Baseline" in dict(evidence(test))


def test_one_wrong_answer_means_no_gain_and_its_value_is_found():
    program = Program(lambda at, fast, skip, **_: (2 - fast, {"answer": "no" if skip and at == 5 else "yes"}))
    assert "Answers were checked on 12 test instances" in program.test(fast=1).verdict
    test = program.test(fast=1, skip=1, idle=1)
    assert (test.outcome, test.wrong, test.speedup, test.blame) == ("wrong", 1, None, ("skip=1",))
    (run,) = test.wrong_examples
    assert (run.answer, run.expected) == ("no", "yes")
    assert run.command == "solve --fast=1 --skip=1 --quiet=0 --terse=0 --idle=1 5"


def test_the_penalty_for_the_defaults_wrong_answers_is_no_speed_up():
    program = Program(lambda at, idle, **_: (1, {"status": Status.WRONG} if at < 5 and not idle else {}))
    program.scenario = replace(program.scenario, answer=Answer(check=("verify",)))
    test = program.test(idle=1)
    assert (test.speedup, test.default_wrong, test.checked_instances) == (1, 5, 12)
    assert "wrong answers on 5 pairs" in " ".join(caveats(test))


def talkative(at, fast, skip, quiet, terse, idle):
    seconds = 0.01 if skip else (1 + at) / (100 if fast else 2)
    return seconds, {"prints": "" if quiet or terse else "read it\n" + ("" if skip else f"result {at}\n")}


@pytest.mark.parametrize("others", [{}, {"fast": 1, "idle": 1}])
def test_skipped_work_is_suspect_with_both_outputs_the_value_and_a_remedy(others):
    test = Program(talkative).test(skip=1, **others)
    assert (test.outcome, test.significant, test.blame) == ("suspect", False, ("skip=1",))
    assert "result" in test.suspicion.default_output and test.suspicion.incumbent_output == "read it"
    assert test.suspicion.remedy == "[answer]\npattern = 'result\\s+(\\S+)'"
    assert "Answers were not checked" in test.verdict


def test_a_quiet_option_does_not_hide_skipped_work():
    test = Program(talkative).test(skip=1, quiet=1, fast=1)
    assert test.outcome == "suspect" and "skip=1" in test.blame


@pytest.mark.parametrize("name", ["quiet", "terse"])
def test_an_honest_gain_stays_one_when_another_option_silences_it(name):
    test = Program(talkative).test(fast=1, **{name: 1})
    assert test.outcome == "better" and f"because of {name}=1" in " ".join(caveats(test))


def test_a_flat_time_alone_is_only_a_caveat():
    test = Program(lambda at, skip, **_: (0.01 if skip else 1 + at / 2, {})).test(skip=1)
    assert test.outcome == "better" and "no longer depends on the instance" in " ".join(caveats(test))


@pytest.mark.parametrize(
    ("size", "outcome", "holds", "certain", "words"),
    [
        (lambda at: 100 + at, "better", True, True, "default.size held."),
        (lambda at: 95 + at + 9 * (at % 2), "better", True, False, "held, though that may be chance"),
        (lambda at: 96 + at + 9 * (at % 2), "better", False, False, "did not hold"),
        (lambda at: 101 + at, "infeasible", False, True, "breaks the constraint size <= default.size"),
        (lambda at: None if at == 3 else 1, "infeasible", False, False, "breaks"),
    ],
)
def test_a_constraint_is_checked_with_an_interval(size, outcome, holds, certain, words):
    def behave(at, fast, **_):
        value = size(at) if fast else 100 + at
        return 2 - fast, {"metrics": {} if value is None else {"size": value}}

    test = Program(behave, subject_to=("size <= default.size",)).test(fast=1)
    (check,) = test.constraints
    assert (test.outcome, check.holds, check.certain) == (outcome, holds, certain) and words in test.verdict
    assert test.default_metrics["size"] == 105.5


def test_a_front_is_measured_beside_the_default_and_a_wrong_point_is_marked():
    def behave(at, fast, skip, **_):
        return 3 - fast - skip, {"metrics": {"size": 10 + fast}, "answer": str(skip)}

    points = [SPACE.complete(values) for values in ({"fast": 1, "skip": 1}, {"fast": 1})]
    test = Program(behave, versus="size").call(validate_front, points)
    assert isinstance(test, FrontTest) and (test.runs, test.default.cost) == (12, 3)
    assert [point.wrong for point in test.points] == [True, False]
    assert (test.points[1].cost, test.points[1].metrics["size"]) == (2, 11)


def test_a_validation_of_format_1_loads_from_json_and_from_a_pickle():
    test = Program(lambda at, fast, **_: (2 - fast, {})).test(fast=1)
    names = list(vars(test))
    later = names[names.index("wilcoxon_p") :]
    old = Validation.from_json({key: value for key, value in test.to_json().items() if key not in later})
    assert old.significant and dict(evidence(old))["Test"].startswith("Wilcoxon's p")
    for name in later:
        del vars(test)[name]
    assert pickle.loads(pickle.dumps(test)) == old
