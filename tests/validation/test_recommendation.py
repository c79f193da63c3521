import subprocess

import pytest
from verdict_kit import BIT, Solver

from aparamils.runs.records import Instance, Pair, RunResult, Status
from aparamils.validation.recommendation import measure_shares, recommend
from aparamils.validation.short_command import needed_values, short_command

EXACT = {"objective": {"measure": "quality"}, "target": {"deterministic": True}}


def advice(solver, **values):
    return recommend(solver.scenario, solver.scenario.space.complete(values), solver.test(**values))


def test_a_gain_is_recommended_with_only_its_changes():
    found = advice(Solver(lambda at, a=0, **_: 2 - a), a=1)
    assert (found.changes, found.arguments, found.tested) == ({"a": 1}, ["--a=1"], True)
    assert found.command == ["solve", "--a=1", "{instance}"] and "2 times as fast" in found.reason


@pytest.mark.parametrize(
    "tuned",
    [
        lambda at: 2,
        lambda at: 0.5 + at % 2,
        lambda at: 0.5 if at else 999,
        lambda at: {"status": Status.WRONG},
    ],
)
def test_without_a_shown_gain_the_default_is_kept(tuned):
    found = advice(Solver(lambda at, a, **_: tuned(at) if a else 1), a=1)
    assert found.changes == {} and found.command == ["solve", "{instance}"]
    assert found.reason.startswith("Keep the default. ") and found.reason.count("Keep") == 1


def test_changes_count_from_the_baseline_and_the_command_from_the_default():
    solver = Solver(lambda at, a=0, b=0, c=0: 9 + a - 2 * b - c, validation={"baseline": {"a": 1, "b": 1}})
    found, kept = advice(solver, b=1, c=1), advice(solver, a=1)
    assert found.changes == {"a": 0, "c": 1} and found.command[1:-1] == ["--b=1", "--c=1"]
    assert kept.reason.startswith("Keep the baseline") and kept.command[1:-1] == ["--a=1", "--b=1"]


def test_a_default_that_breaks_a_constraint_is_not_kept():
    tables = {"objective": {"subject_to": ["size <= 5"]}, "metrics": {"size": {"output_size": True}}}
    solver = Solver(lambda at, a=0, **_: {"cost": 1 + a, "metrics": {"size": 9 - 5 * a}}, **tables)
    assert advice(solver, a=1).changes == {"a": 1} and "breaks the constraint" in advice(solver, a=1).reason
    assert advice(solver, b=1).command is None and "Keep" not in advice(solver, b=1).reason


def test_without_a_test_the_changes_are_called_untested():
    scenario = Solver(None).scenario
    found = recommend(scenario, scenario.space.complete({"b": 1}), None)
    assert found.changes == {"b": 1} and not found.tested and "untested" in found.reason


@pytest.mark.parametrize("options", [{}, EXACT])
@pytest.mark.parametrize(
    "without", [{"status": Status.CRASH}, {"cost": 3}, {"cost": 0.01}, {"answer": "other"}]
)
def test_a_program_that_needs_an_unchanged_value_gets_them_all(without, options):
    solver = Solver(
        lambda at, a, b=None, **_: {"cost": 4 - 3 * a, "answer": "same"} | (without if b is None else {}),
        **options,
    )
    assert advice(solver, a=1).command == ["solve", "--a=1", "--b=0", "--c=0", "{instance}"]


@pytest.mark.parametrize(
    ("target", "b", "needed"),
    [
        ({"env": {"B": "{params.b}"}}, BIT, "ab"),
        ({"build": "make {params.b} {build}", "command": "{build}/x {params} {instance}"}, BIT, "ab"),
        ({"build": "cc {params} -o {build}/x", "command": "{build}/x {instance}"}, BIT, "abc"),
        ({"stdin": "in-{params.b}"}, BIT, "ab"),
        ({"param_format": "{value}"}, BIT, "abc"),
        ({"param_format": "-o {name}={value}"}, BIT, "a"),
        ({}, BIT | {"format": "-b{value}"}, "a"),
        ({}, BIT | {"args": {"0": "pack", "1": "unpack"}}, "ab"),
    ],
)
def test_a_short_command_keeps_what_is_placed_by_name_or_by_position(target, b, needed):
    scenario = Solver(None, target=target, parameters={"a": BIT, "b": b, "c": BIT}).scenario
    assert "".join(needed_values(scenario, scenario.space.complete({"a": 1}))) == needed


def test_a_word_that_holds_several_values_is_spelled_whole_and_once():
    scenario = Solver(
        None, target={"command": "xz --lzma2=a={params.a},b={params.b},c={params.c} {instance}"}
    ).scenario
    assert recommend(scenario, scenario.space.complete({"a": 1, "c": 1}), None).arguments == [
        "--lzma2=a=1,b=0,c=1"
    ]


def test_changes_are_spelled_as_the_program_takes_them():
    target = {
        "command": "solve -O{params.a} --beta {params.b} {params} {instance}",
        "env": {"C": "{params.c}"},
    }
    parameters = {"a": BIT, "b": BIT, "c": BIT, "d": BIT | {"args": {"0": "", "1": "--fast"}}}
    scenario = Solver(None, target=target, parameters=parameters).scenario
    found = recommend(scenario, scenario.space.complete(dict.fromkeys("abcd", 1)), None)
    assert found.arguments == ["-O1", "--beta", "1", "C=1", "--fast"]


def test_a_settings_files_header_is_no_change():
    target = {"command": "solve {params_file} {instance}", "params_file_header": "threads = 1"}
    scenario = Solver(None, target=target, parameters={"a": BIT, "b": BIT}).scenario
    assert recommend(scenario, scenario.space.complete({"a": 1, "b": 1}), None).arguments == [
        "a = 1",
        "b = 1",
    ]


@pytest.mark.parametrize("place", ["{scratch}/out", "{scratch}"])
def test_a_short_command_runs_as_it_is_and_never_takes_the_current_folder_for_scratch(place):
    script = "import os, sys; print(os.environ['FIXED'], *sys.argv[1:])"
    target = {
        "command": ["{python}", "-Sc", script, "--seed={seed}", place, "{params}"],
        "env": {"FIXED": "yes"},
    }
    command = short_command(Solver(None, target=target).scenario, {"a": 1})
    fixed, seed, path, flag = subprocess.check_output(command, text=True).split()
    assert (fixed, seed, flag) == ("yes", "--seed=1", "--a=1")
    assert path == "./out" if place.endswith("out") else path.startswith("/")


def shares(cost, *, runs=6, captime=100.0, **options):
    scenario = Solver(None, **options).scenario

    def results(configuration):
        value = cost(**configuration.active)
        status = Status.SUCCESS if value < captime else Status.TIMEOUT
        result = RunResult(status, min(value, captime), captime, 1, 1, value)
        size = runs if configuration.active["c"] == 0 else 6
        return {Pair(Instance(str(at)), 0): result for at in range(size)}

    return measure_shares(scenario, scenario.space.complete(dict.fromkeys("abc", 1)), results)


def test_shares_are_what_taking_each_change_back_costs():
    found = shares(lambda a, b, c: 95 - 30 * a - 60 * b, **EXACT)
    assert [(each.names, each.cost_without) for each in found] == [(["b"], 65), (["a"], 35), (["c"], 5)]
    assert [each.share for each in found] == pytest.approx([2 / 3, 1 / 3, 0])
    assert [each.share for each in shares(lambda a, b, c: 16 / 8**a / 2**b)] == pytest.approx([0.75, 0.25, 0])


def test_a_capped_run_gives_a_bound_and_too_few_runs_give_no_share():
    first = shares(lambda a, b, c: 16 / 8**a / 2**b, captime=4.0)[0]
    assert (first.names, first.cost_without, first.at_least) == (["a"], 4, True)
    found = shares(lambda a, b, c: 16 / 8**a / 2**b, runs=2)
    assert [(each.names, each.share) for each in found] == [(["a"], None), (["b"], None)]
