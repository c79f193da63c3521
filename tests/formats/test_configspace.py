"""ConfigSpace's files and objects, also against the package itself where it is installed."""

import json
import os
import warnings
from pathlib import Path
from random import Random

import pytest

from aparamils import InputError, build_scenario
from aparamils.formats.load import load_file
from aparamils.space.parameter import Range, plain

CORPUS = Path(__file__).parents[3] / "shared" / "corpus" / "configspace"
SAMPLES = int(os.environ.get("SAMPLES", 30))

OLD = {
    "hyperparameters": [
        {
            "name": "kernel",
            "type": "categorical",
            "choices": ["rbf", "a, b", None],
            "probabilities": [1, 2, 1],
        },
        {"name": "size", "type": "ordinal", "sequence": ["s", "m", "l"], "default": "m"},
        {
            "name": "batch",
            "type": "uniform_int",
            "lower": 8,
            "upper": 64,
            "q": 8,
            "log": False,
            "default": 32,
        },
        {"name": "rate", "type": "uniform_float", "lower": 1e-4, "upper": 1, "log": True, "q": None},
        {"name": "noise", "type": "normal_float", "mu": 1, "sigma": 2, "log": False, "default": 1},
        {"name": "share", "type": "beta_float", "alpha": 4, "beta": 2, "lower": 0, "upper": 1},
        {"name": "fixed", "type": "unparametrized", "value": "x"},
    ],
    "conditions": [
        {"child": "rate", "parent": "size", "type": "GT", "value": "s"},
        {"child": "noise", "parent": "kernel", "type": "IN", "values": ["a, b", None]},
    ],
    "forbiddens": [{"type": "RELATION", "left": "share", "right": "rate", "lambda": "LESS"}],
    "json_format_version": 0.2,
}


def load(folder, text):
    (folder / "space").write_text(text if isinstance(text, str) else json.dumps(text))
    return load_file(folder / "space")


def test_an_old_file_keeps_its_steps_defaults_and_meaning(tmp_path):
    space = load(tmp_path, OLD)
    assert space.default.assignment == ("a, b", "m", 32, 0.01, 1.0, 0.75, "x")
    assert space.parameters[2].step == 8 and (space.parameters[4].low, space.parameters[4].high) == (-5, 7)
    assert "3 standard deviations" in space.warnings[0] and "kernel, noise, share" in space.warnings[1]
    assert "noise" in space.complete({"kernel": None}).active
    assert not space.allows(space.complete({"rate": 1}).assignment)
    assert space.allows(space.complete({"rate": 1, "size": "s"}).assignment)


def test_yaml_in_its_own_layout_has_the_values_that_configspace_wrote(tmp_path):
    configspace = pytest.importorskip("ConfigSpace")
    choices = ["1e-3", "1.0e3", "1E5", "-.5", "on", "010", "0x10", "1:30", 1e-5, 1e20, -0.5, 7]
    configspace.ConfigurationSpace({"t": choices, "x": (1e-8, 1e-3)}).to_yaml(tmp_path / "own.yaml")
    listed, real = load(tmp_path, (tmp_path / "own.yaml").read_text()).parameters
    assert [plain(value) for value in listed.values] == choices
    assert (real.low, real.high) == (1e-8, 1e-3)


def test_yaml_may_be_keyed_by_name_and_nested_and_keeps_its_words(tmp_path):
    text = """\
hydra:
  sweeper:
    search_space:
      hyperparameters:
        luby: {type: categorical, choices: [on, off, no, true, 1e-3, 010], default_value: off}
        layers: {type: categorical, choices: [!!python/tuple [8, 8], [4], null], default_value: null}
"""
    luby, layers = load(tmp_path, text).parameters
    assert luby.values == ("on", "off", "no", True, 0.001, "010") and luby.default == "off"
    assert [plain(value) for value in (*layers.values, layers.default)] == [(8, 8), [4], None, None]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"uniform_int"', '"uniform_integer"', "batch: 'uniform_integer' is not a type"),
        ('"upper": 64, ', "", "batch: 'upper' is missing"),
        ('"default": 32', '"default": 99', "outside the range"),
        ('"parent": "size"', '"parent": "sise"', "conditions[0]: there is no parameter 'sise'"),
        ('"value": "s"', '"value": "xs"', "'xs' is not a value of size"),
        ('"LESS"', '"GREATER"', "forbiddens[0]: the default configuration is forbidden"),
        ('"GT"', '"XOR"', "not a type of test"),
        ("0.2}", "0.2,}", "space:1: not valid JSON"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError) as caught:
        load(tmp_path, json.dumps(OLD).replace(old, new))
    assert message in str(caught.value)


def test_yaml_never_builds_objects(tmp_path):
    with pytest.raises(InputError, match="space:1: not valid YAML"):
        load(tmp_path, "hyperparameters: !!python/object/apply:os.getcwd []")


def every_kind(cs):
    space = cs.ConfigurationSpace(seed=1)
    kernel = cs.Categorical("kernel", ["rbf", "poly (2)", None], weights=[1, 2, 1])
    size, other = (cs.Categorical(name, ["s", "m", "l"], ordered=True) for name in ("size", "other"))
    depth = cs.Categorical("depth", [8, 4, 2, 1], ordered=True)
    layers = cs.Categorical("layers", [(8,), (8, 8)])
    n, m = cs.Integer("n", (1, 9), default=5), cs.Integer("m", (1, 9), distribution=cs.Normal(5, 2))
    x, y = cs.Float("x", (0.01, 10), log=True), cs.Float("y", (0, 1), distribution=cs.Beta(3, 2))
    flag = cs.Categorical("flag", [False, True])
    space.add(kernel, size, other, depth, layers, n, m, x, y, flag, cs.Constant("fixed", 2.5))
    space.add(
        cs.NotEqualsCondition(size, kernel, None),
        cs.OrConjunction(cs.GreaterThanCondition(n, size, "s"), cs.EqualsCondition(n, layers, (8, 8))),
        cs.AndConjunction(cs.LessThanCondition(y, x, 2.0), cs.InCondition(y, n, [1, 2, 3, 4])),
        cs.LessThanCondition(flag, depth, 2),
        cs.NotEqualsCondition(m, other, "l"),
        cs.ForbiddenAndConjunction(cs.ForbiddenEqualsClause(flag, True), cs.ForbiddenInClause(size, ["m"])),
        cs.ForbiddenGreaterThanRelation(n, m),
        cs.ForbiddenLessThanRelation(size, other),
        cs.ForbiddenLessThanRelation(depth, x),
        cs.ForbiddenAndConjunction(cs.ForbiddenGreaterThanClause(y, 0.5), cs.ForbiddenLessThanClause(n, 3)),
    )
    return space


def assert_agree(cs, theirs, ours):
    def as_theirs(configuration):
        return cs.Configuration(theirs, {name: plain(value) for name, value in configuration.active.items()})

    assert as_theirs(ours.default) == theirs.get_default_configuration()
    rng = Random(0)
    for _ in range(SAMPLES):
        values = [
            p.from_unit(rng.random()) if isinstance(p, Range) else rng.choice(p.grid) for p in ours.parameters
        ]
        if ours.allows(values):
            as_theirs(ours.configuration(values))  # which refuses a missing, surplus or forbidden value
        else:
            with pytest.raises(cs.exceptions.ForbiddenValueError):
                as_theirs(ours.configuration(values))
    for sample in theirs.sample_configuration(SAMPLES):
        configuration = ours.complete(dict(sample))
        assert configuration.active.keys() == dict(sample).keys() and ours.allows(configuration.assignment)


def test_configspace_agrees_on_what_is_active_and_forbidden(tmp_path):
    cs = pytest.importorskip("ConfigSpace")
    theirs = every_kind(cs)
    ours = build_scenario(target={"function": "m:f"}, parameters=theirs).space
    assert_agree(cs, theirs, ours)
    theirs.to_json(tmp_path / "json")
    theirs.to_yaml(tmp_path / "yaml")
    assert load_file(tmp_path / "yaml") == ours
    assert load_file(tmp_path / "json").size() == ours.size()
    for path in CORPUS.glob("*"):
        if path.stem not in ("arlbench-dqn", "nasbench301"):  # which the package refuses
            with warnings.catch_warnings(action="ignore"):
                theirs = getattr(cs.ConfigurationSpace, f"from_{path.suffix[1:]}")(path)
            assert_agree(cs, theirs, load_file(path))
