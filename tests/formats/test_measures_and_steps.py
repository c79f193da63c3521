"""The keys for answers, builds, metrics, constraints and steering."""

import json
import pickle
from dataclasses import replace

import pytest

from aparamils import InputError, build_scenario, load_scenario
from aparamils.formats.load import override
from aparamils.formats.toml.writer import to_toml
from aparamils.scenario.model import Answer, Metric
from aparamils.scenario.placeholders import placeholders_in
from aparamils.scenario.snapshot import from_snapshot, to_snapshot
from aparamils.space.parameter import plain

SCENARIO = r"""
[target]
build = "cc {params.opt} -o {build}/prog main.c"
build_cutoff = "1m"
command = "{build}/prog {params.block} {scratch}/out"
stdin = "{Instance}"
env = { DEVICE = "{slot}", ARENAS = "{params.arenas}", OWN = "{braces}" }
cutoff = 5
[answer]
pattern = 'value (\S+)'
tolerance = 1e-3
expected = "{specifics}"
check = "./verify {instance} {output}"
[metrics]
size = { file_size = "{scratch}/out" }
psnr = { pattern = 'PSNR (\S+)', maximize = true }
[objective]
subject_to = ["size <= 1.05 * default.size", "psnr >= 40"]
versus = "size"
[instances]
train = ["a", "b"]
[budget]
goal = "500ms"
patience = "1m"
[search]
workers = "physical"
start = [{ opt = "-O3" }, { block = 64, arenas = 4 }]
fix = { arenas = 2 }
[parameters]
opt = { values = ["-O2", "-O3"], default = "-O2" }
arenas = { values = [1, 2, 4], default = 1 }
block = { range = [16, 100], step = 16, default = 32, format = "-b {value}" }
[space]
forbidden = ["block == 96 && arenas == 2", "arenas == 4 && opt == -O3"]
"""
X = {"x": {"values": [0, 1], "default": 0}}


def load(folder, text=SCENARIO):
    (folder / "s.toml").write_text(text)
    return load_scenario(folder / "s.toml")


def for_function(parameters=X, **tables):
    return build_scenario(target={"function": "m:f", "cutoff": 1}, parameters=parameters, **tables)


def test_every_key_arrives(tmp_path):
    scenario = load(tmp_path)
    assert scenario.warnings == ()
    assert scenario.target.build == ("cc", "{params.opt}", "-o", "{build}/prog", "main.c")
    assert (scenario.target.stdin, scenario.target.build_cutoff) == ("{instance}", 60)
    assert scenario.answer == Answer(
        r"value (\S+)", tolerance=1e-3, expected="{specifics}", check=("./verify", "{instance}", "{output}")
    )
    assert scenario.metrics["psnr"] == Metric(r"PSNR (\S+)", maximize=True)
    assert [constraint.relative for constraint in scenario.constraints] == [True, False]
    assert (scenario.budget.goal, scenario.budget.patience, scenario.search.workers) == (0.5, 60, "physical")
    assert [tuple(start.assignment) for start in scenario.starts] == [("-O3", 2, 32), ("-O2", 2, 64)]
    assert scenario.space.parameters[2].grid == (16, 32, 48, 64, 80, 96)
    assert scenario.search_space.default == scenario.space.complete({"arenas": 2})


def test_toml_the_snapshot_and_pickle_keep_every_key(tmp_path):
    scenario = load(tmp_path)
    assert from_snapshot(json.loads(json.dumps(to_snapshot(scenario)))) == scenario
    assert scenario.constraints and scenario.search_space
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    assert load(tmp_path, to_toml(scenario)) == scenario


def test_a_space_without_steps_is_stored_as_in_format_1():
    stored = to_snapshot(for_function({"x": {"range": [0, 1], "default": 0}}))["space"]["parameters"]
    assert stored == [{"name": "x", "low": 0, "high": 1, "default": 0, "integer": False, "log": False}]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"size <= 1.05', '"sise <= 1.05', "subject_to: there is no metric 'sise'\nDid you mean 'size'"),
        ("default.size", "default.sizes", "there is no metric 'sizes'"),
        ("default.size", "defualt.size", "no metric 'defualt.size'\nDid you mean 'default.size'"),
        ("psnr >= 40", "runtime <= 1", "Did you mean 'cpu'"),
        ("psnr >= 40", "30 <= psnr <= 40", "not one comparison"),
        ("psnr >= 40", "psnr = 40", "not one comparison"),
        ("psnr >= 40", "default.psnr >= 40", "bounds no metric"),
        ('versus = "size"', 'versus = "cpu"', "is the measure itself"),
        ('versus = "size"', 'measure = "psrn"', "Did you mean 'psnr'"),
        ('versus = "size"', 'measure = "psnr"\nmaximize = false', "true for the metric psnr"),
        ("size = { file", "memory = { file", "always measured"),
        (", maximize = true", ", output_size = true", "exclude each other"),
        ("pattern = 'PSNR (\\S+)', ", "", "needs pattern, output_size or file_size"),
        ("pattern = 'value (\\S+)'", "", "nothing says what a run's answer is"),
        ("-o {build}/prog", "-o prog", "would overwrite each other"),
        ('"{build}/prog {params', '"./prog {params', "no run uses what the build makes"),
        ("main.c", "main.c -D{seed}", "target.build: {seed} has no value here"),
        ("{params.block} {scratch}/out", "{params.block} {output}", "{output} has no value here"),
        ("{params.block} {scratch}/out", "{params.block}", "never told that folder"),
        ("{params.arenas}", "1", "never reach the command: arenas"),
        ("{params.arenas}", "{params.arena}", "target.env: {params.arena} names no parameter"),
        ("{slot}", "{slots}", "Did you mean {slot}"),
        ("{output}", "{ouptut}", "answer.check: unknown placeholder"),
        ('workers = "physical"', 'strategy = "focused"', "cannot honour objective.subject_to"),
        ('"physical"', '"all"', 'a whole number or "physical"'),
        ("block = 64", "block = 96", "start 2, with the fixed values, is forbidden"),
        ("block = 64", "block = 60", "in steps of 16\nUse 64"),
        ("default = 32", "default = 30", "the default 30 is not a value of block"),
        ("{ arenas = 2 }", "{ arenas = 2, block = 96 }", "the fixed values are forbidden"),
        ("{ arenas = 2 }", "{ arena = 2 }", "search.fix: there is no parameter 'arena'"),
        ("{ arenas = 2 }", '{ arenas = 2, block = 16, opt = "-O2" }', "nothing to search"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    assert old in SCENARIO
    with pytest.raises(InputError, match=r"s\.toml:\d+: ") as caught:
        load(tmp_path, SCENARIO.replace(old, new, 1))
    assert message in str(caught.value)


def test_a_scripts_own_variables_are_no_placeholders():
    script = "echo ${build} ${slot} > ${output}; solver {params}"
    assert placeholders_in([script]) == {"params"}
    build_scenario(target={"command": ["sh", "-c", script]}, parameters=X)


def test_overrides_add_to_the_fixed_values_and_are_checked(tmp_path):
    scenario = override(load(tmp_path), fix={"block": "48"}, start=[{"opt": "-O3"}], goal="-2", patience=5)
    assert scenario.starts == (scenario.space.complete({"opt": "-O3", "arenas": 2, "block": 48}),)
    assert (scenario.search_space.size(), scenario.budget.goal) == (2, -2)
    with pytest.raises(InputError, match="strategy: the strategy random minimises one cost"):
        override(scenario, strategy="random")


def test_a_metric_as_the_measure_brings_its_direction(tmp_path):
    assert load(tmp_path, SCENARIO.replace('versus = "size"', 'measure = "psnr"')).objective.maximize
    assert for_function(objective={"measure": "wall"}).objective.measure == "wallclock"


def test_a_functions_metrics_need_no_declaration_unless_they_look_misspelt():
    scenario = for_function(objective={"measure": "accuracy", "maximize": True, "subject_to": "nodes < 9"})
    assert scenario.metrics == {"accuracy": Metric(maximize=True), "nodes": Metric()}
    with pytest.raises(InputError, match="Did you mean 'quality'"):
        for_function(objective={"measure": "qualty"})
    assert for_function(answer={"check": "m:verify"}).answer.check == "m:verify"
    with pytest.raises(InputError, match="a function returns its answer"):
        for_function(answer={"output": True})


@pytest.mark.parametrize(
    "given",
    [
        [None, "balanced"],
        [3, None, "None"],
        [1, 1.0, "1", True],
        [(8,), (8, 8), [8], {0: 1.5}],
        [0.0, False, 0],
    ],
)
def test_a_function_keeps_each_value_as_it_was_given(tmp_path, given):
    for default in given:
        scenario = for_function({"p": {"values": given, "default": default}}, search={"fix": {}})
        stored = from_snapshot(json.loads(json.dumps(to_snapshot(scenario))))
        written = replace(load(tmp_path, to_toml(scenario)), source=None)
        for each in (scenario, stored, written):
            assert repr([plain(value) for value in each.space.parameters[0].values]) == repr(given)
            assert repr(plain(each.space.default.active["p"])) == repr(default)
            assert len(set(each.space.configurations())) == len(given)


def test_literal_values_work_in_conditions_starts_and_json():
    parameters = {
        "layers": {"values": [None, (8,), (8, 8)], "default": None},
        "skip": {"values": [0, 1], "default": 0, "when": "layers == (8, 8)"},
        "width": {"values": [0, 1], "default": 0, "when": "layers != None"},
    }
    scenario = for_function(parameters, search={"start": [{"layers": [8, 8]}, {"layers": (8,)}]})
    assert [len(each.active) for each in (scenario.space.default, *scenario.starts)] == [1, 3, 2]
    with pytest.raises(InputError, match="list a name"):
        for_function({"p": {"values": [len, None], "default": None}})
