import json
import math
import pickle
import re
from dataclasses import fields, replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from space_kit import spaces

from aparamils import InputError, StoreError, build_scenario, load_scenario
from aparamils.formats.limits import MAX_INSTANCES, MAX_LINE_LENGTH
from aparamils.formats.load import override
from aparamils.formats.tables.keys import MAX_WORKERS, METRIC_KEYS, PARAMETER_KEYS, TABLES
from aparamils.formats.text import MAX_FILE_SIZE
from aparamils.formats.toml.writer import to_toml
from aparamils.formats.units import parse_duration, parse_size
from aparamils.scenario import model
from aparamils.scenario.snapshot import from_snapshot, to_snapshot
from aparamils.space.configuration import spell
from aparamils.space.expression import MAX_EXPRESSION_LENGTH, MAX_PARAMETERS
from aparamils.space.parameter import MAX_VALUES
from aparamils.space.parser import MAX_DEPTH

SCENARIO = """\
# Größe
[target]
command = "solver --seed={seed} {params} {instance}"
cutoff = "1m30s"
memory = "2GB"
deterministic = true
[objective]
measure = "runtime"
[instances]
train = "données/*.cnf"
[budget]
wall = "10m"
[search]
strategy = "focused"
[parameters]
restart = { values = [0, 1], default = 1 }
decay = { values = [0.50, 1e-6], default = 0.5 }
interval = { range = [2, 1000], integer = true, log = true, default = 2, when = "restart == 1" }
luby = { values = ["on", "off"], default = "on", args = { on = "-luby", off = "" } }
[space]
forbidden = ["restart == 0 && luby == off"]
"""
X = {"x": {"values": [0, 1], "default": 0}}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "données").mkdir()
    for name in ("a b.cnf", "c.cnf"):
        (tmp_path / "données" / name).touch()
    return tmp_path / "scenario"


def load(path, text=SCENARIO, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return load_scenario(path)


def test_every_table_reaches_the_scenario(path):
    scenario = load(path)
    assert scenario.target.command == ("solver", "--seed={seed}", "{params}", "{instance}")
    assert (scenario.target.cutoff, scenario.target.memory, scenario.budget.wall) == (90, 2**31, 600)
    assert scenario.target.param_args == {"luby": {"on": "-luby", "off": ""}}
    assert [each.name for each in scenario.train.instances] == ["données/a b.cnf", "données/c.cnf"]
    assert [spell(value) for value in scenario.space.parameters[1].values] == ["0.50", "1e-6"]
    assert spell(scenario.space.default.active["decay"]) == "0.50"
    assert scenario.warnings == ()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_read_alike(path, encoding):
    assert load(path, encoding=encoding) == load(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("\n", " \t\n\n"),
        ("\n", " # it's True\n"),
        (" = ", "\t=\u00a0"),
        (" {params} ", "\u00a0{params}\u00a0"),
        ("[target]", "[Target]"),
        ("cutoff", "CutOff"),
        ("values", "VALUES"),
        ("true", "True"),
        ('"focused"', '"Focused"'),
        ("{instance}", "{Instance}"),
        ('"2GB"', '"2 gb"'),
    ],
)
def test_ways_of_typing_read_alike(path, old, new):
    assert load(path, SCENARIO.replace(old, new).rstrip()) == load(path)


@pytest.mark.parametrize(
    ("old", "new", "place", "message"),
    [
        ("cutoff", "cutof", "4: target.cutof", "Did you mean 'cutoff'?"),
        ("cutoff", "timeout", "4: target.timeout", "Did you mean 'cutoff'?"),
        ("[budget]", "[budgets]", "11: budgets", "Did you mean 'budget'?"),
        ('strategy = "focused"', "cpu = 5", "14: search.cpu", "belongs under [budget]"),
        ('"focused"', '"focussed"', "14: search.strategy", "Did you mean 'focused'?"),
        ('"1m30s"', "true", "4: target.cutoff", "not a duration"),
        ('"1m30s"', "nan", "4: target.cutoff", "above 0"),
        ('"1m30s"', "0", "4: target.cutoff", "above 0"),
        ('"1m30s"', '"1,5s"', "4: target.cutoff", "decimal comma"),
        ('"1m30s"', "1,5", "4", "decimal comma"),
        ('"1m30s"', "5s", "4", "Put text in quotes"),
        ('"1m30s"', "“5s”", "4", "curly quotes"),
        ('"2GB"', "2048", "5: target.memory", "with its unit"),
        ("deterministic = true", "cores = true", "6: target.cores", "whole number"),
        ("deterministic = true", 'deterministic = "no"', "6: target.deterministic", "true or false"),
        ("deterministic = true", "Cutoff = 3", "4: target.Cutoff", "twice"),
        ("deterministic = true", 'wrapper = "w"', "6: target.wrapper", "exclude each other"),
        ("deterministic = true", "success_pattern = '('", "6: target.success_pattern", "regular expression"),
        ("deterministic = true", "cost_pattern = 'x'", "6: target.cost_pattern", "no group"),
        ("deterministic = true", 'directory = "donnees"', "6: target.directory", "données"),
        ("deterministic = true", "anytime = true", "6: target.anytime", "quality"),
        ("{instance}", "{instnace}", "3: target.command", "Did you mean {instance}?"),
        ("{instance}", "{luby}", "3: target.command", "Did you mean {params.luby}?"),
        ("{instance}", "{params.lubi}", "3: target.command", "Did you mean 'luby'?"),
        ("{instance}", "{instance} | tail", "3: target.command", "needs a shell"),
        ("{instance}", "'{instance}", "3: target.command", "no closing quotation"),
        ("{params}", "{params.decay}", "3: target.command", "never reach the command: interval, luby"),
        ('"runtime"', '"quality"', "8: objective.measure", "cost_pattern"),
        ('"runtime"', '"speedup"', "8: objective.measure", "reference time"),
        ('measure = "runtime"', "maximize = true", "8: objective.maximize", "slowest"),
        ("*.cnf", "*.mps", "10: instances.train", "no file matches"),
        ("train =", "test =", "9: instances", "no training instances"),
        ('strategy = "focused"', 'start = { restart = 0, luby = "off" }', "14: search.start", "forbidden"),
        ("default = 1 ", "default = 2 ", "16: parameters.restart", "not among the values"),
        (", default = 1 ", " ", "16: parameters.restart", "default is missing"),
        ("1e-6", "nan", "17: parameters.decay", "finite"),
        ("decay =", "de.cay =", "17: parameters.de.cay", "in quotes"),
        ("[2, 1000]", "[0, 1000]", "18: parameters.interval", "log scale"),
        ("[2, 1000]", "[2, 1,5]", "18: parameters.interval", "decimal comma"),
        ("[2, 1000]", "[1.5, 9]", "18: parameters.interval", "whole number"),
        ("restart == 1", "restrat == 1", "18: parameters.interval.when", "Did you mean 'restart'?"),
        ("restart == 1", "interval > 2", "15: parameters", "cycle"),
        (", off = ", ", of = ", "19: parameters.luby.args", "Did you mean 'off'?"),
        ("restart == 0 && luby == off", "luby == on", "21: space.forbidden", "default configuration"),
    ],
)
def test_mistake_names_place_cause_and_remedy(path, old, new, place, message):
    with pytest.raises(InputError) as caught:
        load(path, SCENARIO.replace(old, new))
    assert caught.value.where == f"{path}:{place}"
    assert caught.value.remedy
    assert message in str(caught.value)


def test_a_scripts_own_braces_are_left_alone():
    command = ["sh", "-c", "echo ${HOME} | awk '{print}' {x}", "{params}"]
    assert build_scenario(target={"command": command}, parameters=X).target.command == tuple(command)


_ANY = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("ab,1 {}'\0", max_size=6),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["x", "name", 1]), inner),
    max_leaves=4,
)
_KEYS = [(table, key) for table, keys in (TABLES | {"x": PARAMETER_KEYS}).items() for key in keys]


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.sampled_from(_KEYS), _ANY)
def test_any_value_gives_a_storable_scenario_or_our_error(place, value):
    tables = {"target": {"command": "solver {params}"}, "x": dict(X["x"])}
    tables.setdefault(place[0], {})[place[1]] = value
    try:
        scenario = build_scenario(
            parameters={"x": tables.pop("x")}, directory=Path(__file__).parent, **tables
        )
    except InputError:
        return
    assert from_snapshot(json.loads(json.dumps(to_snapshot(scenario), allow_nan=False))) == scenario


def test_snapshot_pickle_and_toml_keep_the_scenario_and_its_spellings(path):
    scenario = load(path)
    stored = from_snapshot(json.loads(json.dumps(to_snapshot(scenario))))
    for copy in (stored, pickle.loads(pickle.dumps(scenario)), load(path, to_toml(scenario))):
        assert copy == scenario
        assert copy.space.default.id == scenario.space.default.id


def test_a_function_is_stored_as_bytes_and_a_damaged_snapshot_is_reported():
    data = to_snapshot(build_scenario(target={"function": lambda *_: 7}, parameters=X))
    target = from_snapshot(data, Path("/elsewhere")).target
    assert (pickle.loads(target.function)(), target.directory) == (7, Path("/elsewhere"))
    with pytest.raises(StoreError):
        from_snapshot(data | {"space": None})


@settings(derandomize=True, max_examples=40, deadline=None)
@given(spaces())
def test_spaces_survive_writing_and_reading_as_toml(tmp_path_factory, space):
    scenario = replace(build_scenario(target={"command": "solver {params}"}, parameters=X), space=space)
    assert load(tmp_path_factory.getbasetemp() / "written.toml", to_toml(scenario)).space == space


def test_override_checks_like_a_file(path):
    scenario = load(path)
    changed = override(scenario, wall="2m", seed=0, runs=None, validation_runs=0, cutoff=math.inf)
    assert changed.budget == model.Budget(wall=120)
    assert (changed.validation.runs, changed.target.cutoff) == (0, math.inf)
    for wrong in ({"workers": 0}, {"wall": -1}, {"runs": 1.5}, {"sede": 1}, {"start": {"nope": 1}}):
        with pytest.raises(InputError):
            override(scenario, **wrong)


def test_units():
    durations = [2, "2", "500ms", "1h30m", "1 H 30 min", "1.5d", "1e-3s"]
    assert list(map(parse_duration, durations)) == [2, 2, 0.5, 5400, 5400, 129600, 0.001]
    assert list(map(parse_size, ["2GB", "1.5 MiB", "512m", 2**20])) == [2**31, 3 * 2**19, 2**29, 2**20]
    for text in ("", "m", "1h30", "-5s", "5 parsecs", "1:30"):
        with pytest.raises(InputError):
            parse_duration(text)


def test_every_setting_has_a_key():
    records = {
        "target": model.Target,
        "answer": model.Answer,
        "objective": model.Objective,
        "budget": model.Budget,
        "search": model.SearchSettings,
        "validation": model.ValidationSettings,
    }
    for table, record in records.items():
        derived = {"param_args", "param_formats", "instance_ids", "instance_objects", "build_function"}
        derived |= {"build_arguments", "timed_by_default", "measure_guessed_for"}
        assert set(TABLES[table]) == {field.name for field in fields(record)} - derived
    assert set(METRIC_KEYS) == {field.name for field in fields(model.Metric)}


def test_the_reference_lists_exactly_the_keys_and_its_example_loads(path):
    text = (Path(__file__).parents[2] / "docs/reference/scenario-file.md").read_text()
    sections = dict(re.findall(r"^## `\[(\w+)\]`\n(.*?)(?=^#)", text, re.MULTILINE | re.DOTALL))
    documented = {
        name: set(re.findall(r"^\| `(\w+)` \|", body, re.MULTILINE)) for name, body in sections.items()
    }
    tables = TABLES | {"parameters": PARAMETER_KEYS, "metrics": METRIC_KEYS}
    assert documented == {name: set(keys) for name, keys in tables.items()}
    example = re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1]
    assert load(path, example.replace("instances/", "données/")).warnings == ()


def test_the_reference_states_the_limits_in_force():
    text = (
        (Path(__file__).parents[2] / "docs/reference/scenario-file.md").read_text().partition("## Limits")[2]
    )
    stated = [int(number.replace(",", "")) for number in re.findall(r"\| (\d[\d,]*)", text)]
    assert stated == [
        MAX_FILE_SIZE // 2**20,
        MAX_PARAMETERS,
        MAX_VALUES,
        MAX_EXPRESSION_LENGTH,
        MAX_DEPTH,
        MAX_INSTANCES,
        MAX_LINE_LENGTH,
        MAX_WORKERS,
    ]


def test_whole_bounds_of_a_real_range_get_a_warning():
    ranges = {
        "trees": {"range": [10, 500], "default": 100},
        "meant": {"range": [10, 500], "default": 100, "integer": False},
        "real": {"range": [10.0, 500], "default": 100},
        "share": {"range": [0, 1], "default": 1},
    }
    (warning,) = build_scenario(target={"command": "solve {params}", "cutoff": 1}, parameters=ranges).warnings
    assert warning.startswith("parameters.trees: the bounds are whole numbers") and "such as 10.4" in warning
