"""`tune(function, space, ...)`, and the result that it gives."""

import functools
import gc
import inspect
import pickle
import pydoc
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aparamils
from aparamils import Categorical, Float, InputError, Int, build_scenario, tune
from aparamils.scenario.snapshot import to_snapshot
from aparamils.shorthand.keywords import Keywords
from aparamils.shorthand.scenario import short_scenario

SPACE = {"x": Int(0, 4, default=0), "mode": ["<b>slow</b>", "<i>fast</i>"]}


def distance(config, instance):
    return abs(config["x"] - 3) + instance["size"].sum() + ("slow" in config["mode"])


def frames(count):
    return [pd.DataFrame({"size": [number, 1]}) for number in range(count)]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def tuned():
    instances = [{"size": np.array([number, 1])} for number in range(20)]
    return tune(distance, SPACE, instances=instances, test=0.5, runs=70, deterministic=True, workers=1)


def test_the_short_call_builds_the_scenario_of_the_long_one():
    space = {
        "rate": Float(1e-4, 1, log=True),
        "depth": Int(1, 12, when="mode == 'exact'"),
        "mode": ["fast", "exact"],
        "width": [8, 16, 32],
        "pad": Categorical([2, None], default=None),
    }
    keywords = {"subject_to": "size <= 3", "versus": "cpu", "forbidden": "width == 32", "cutoff": 2}
    short = short_scenario(distance, space, keywords | {"instances": ["a", "b"], "test": ["c"]})
    long = build_scenario(
        target={"function": distance, "cutoff": 2},
        parameters={
            "rate": {"range": [1e-4, 1.0], "log": True, "default": 0.01},
            "depth": {"range": [1, 12], "integer": True, "default": 6, "when": "mode == 'exact'"},
            "mode": {"values": ["fast", "exact"], "default": "fast"},
            "width": {"values": [8, 16, 32], "default": 8, "ordered": True},
            "pad": {"values": [2, None], "default": None},
        },
        space={"forbidden": ["width == 32"]},
        objective={"measure": "quality", "subject_to": ["size <= 3"], "versus": "cpu"},
        instances={"train": ["a", "b"], "test": ["c"]},
    )
    assert to_snapshot(short) == to_snapshot(long)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 10**6), st.integers(1, 500), st.integers(1, 7), st.booleans())
def test_a_domain_without_a_default_gets_a_legal_one_inside_its_bounds(low, steps, step, log):
    high, scale = low + steps * step, 1e-3
    space = {
        "a": Int(low, high, log=log),
        "b": Int(low, high, step=step),
        "c": Float(low * scale, high * scale, log=log),
        "d": range(low, high + 1, step),
    }
    scenario = short_scenario(distance, space, {})
    default = scenario.space.default.active
    assert type(default["a"]) is int and low <= default["a"] < high and default["d"] == low
    assert (default["b"] - low) % step == 0 and low * scale < default["c"] < high * scale
    assert not scenario.warnings


def test_instances_are_named_by_key_text_or_place_and_arrive_as_they_are():
    graph, query = [1, 2], "select *\nfrom t"
    scenario = short_scenario(
        distance, SPACE, {"instances": [graph, 7, "7", "*", Path("a.cnf"), query], "test": [graph, [3], 7]}
    )
    names = ["instances[0]", "7", "instances[2]", "*", "a.cnf", "instances[5]"]
    assert [each.name for each in scenario.train.instances] == names
    assert [each.name for each in scenario.test.instances] == ["instances[0]", "test[1]", "7"]
    assert list(scenario.target.instance_objects.values()) == [graph, 7, "7", "*", Path("a.cnf"), query, [3]]
    named = short_scenario(distance, SPACE, {"instances": {"a": [1]}, "test": {"a": [2]}})
    assert named.target.instance_objects == {"a": [1], "test['a']": [2]}


def test_the_cost_is_the_time_only_if_the_function_gives_nothing_back():
    def silent(config):
        print(config)

    def yielding(config):
        yield 1

    decorated = functools.wraps(silent)(lambda config: 1)
    scenarios = [short_scenario(each, SPACE, {}) for each in (silent, yielding, distance, decorated)]
    found = [(each.objective.measure, each.target.measure_guessed_for is not None) for each in scenarios]
    assert found == [("runtime", False), ("quality", False), ("quality", True), ("quality", True)]


def test_a_function_that_turns_out_to_return_none_is_timed_and_its_session_resumes():
    def call(runs):
        return tune(lambda x: [].sort(), {"x": Float(0, 1)}, runs=runs, out="out", workers=1, cutoff=5)

    first = call(3)
    assert (first.objective, first.counts.crashes, first.warnings) == ("PAR10 CPU time", 0, [])
    assert call(5).runs[:3] == first.runs and not Path("out/earlier").exists()


def test_a_timed_function_whose_number_is_ignored_is_warned_of(caplog):
    scenario = build_scenario(target={"function": lambda: 3, "cutoff": 1}, parameters={"x": Float(0, 1)})
    (warning,) = tune(scenario, runs=2, workers=1).warnings
    assert "returned 3, which is ignored" in warning and 'objective={"measure": "quality"}' in warning
    assert warning in caplog.text


def test_a_result_reads_in_a_few_lines_and_users_text_stays_text(tuned):
    assert tuned.changed == {"x": 3, "mode": "<i>fast</i>"}
    text, page = repr(tuned), tuned._repr_html_()
    assert len(text.splitlines()) <= 10 and "{'x': 3, 'mode': '<i>fast</i>'}" in text
    assert "10 pairs of runs" in text and "10 pairs of runs" in page
    assert "&lt;i&gt;fast" in page and "<i>" not in page


def test_a_result_gives_a_frame_and_the_reports_figures(tuned):
    frame = tuned.to_frame()
    assert len(frame) == tuned.counts.executed
    sizes = frame.instance.str.extract(r"(\d+)")[0].astype(int) + 1
    assert (
        frame.cost == (frame["params.x"] - 3).abs() + sizes + frame["params.mode"].str.contains("slow")
    ).all()
    figure = tuned.plot()
    titles = [axes.get_title("left") for axes in figure.axes]
    assert titles == ["Trajectory", "Default against tuned", "Cactus plot"]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_result_without_out_is_extended_and_its_files_go_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    offsets = [1.0]
    first = tune(
        lambda x, instance: x + instance[0], {"x": Float(0, 1)}, instances=[offsets], runs=4, workers=1
    )
    offsets[0] = 100.0
    more = first.extend(runs=3)
    assert (more.out, len(more.runs), more.runs[:4], more.warnings) == (None, 7, first.runs, [])
    assert max(run["cost"] for run in more.runs) <= 2
    with pytest.raises(InputError, match="no session folder"):
        pickle.loads(pickle.dumps(more)).extend(runs=1)
    del first
    assert list(tmp_path.rglob("*.sqlite"))
    del more
    gc.collect()
    assert not list(tmp_path.rglob("*.sqlite"))


def test_help_and_the_signature_list_every_keyword():
    text = pydoc.render_doc(tune, renderer=pydoc.plaintext)
    for name in Keywords.__annotations__:
        assert name in inspect.signature(aparamils.atune).parameters
        assert f"{name}=" in text and re.search(rf"\b{name}[,:]", tune.__doc__)


def spin(config):
    while config:
        pass


@pytest.mark.parametrize(
    ("function", "keywords", "message"),
    [
        (distance, {"n_trials": 5}, "runs="),
        (distance, {"timeout": 5}, "wall=.*cutoff="),
        (distance, {"direction": "maximize"}, "maximize=True"),
        (distance, {"instance": [1]}, "Did you mean instances="),
        (distance, {"space": None}, "space: expected the parameters"),
        (distance, {"space": {"x": (1, 9)}}, r"space\['x'\]: .*Write Int\(1, 9\)"),
        (distance, {"space": {"x": Float(0, 1, log=True)}}, r"space\['x'\]: .*log"),
        (distance, {"space": {"x": Int(1, 3, default=7)}}, r"space\['x'\]: .*7"),
        (distance, {"space": {"x": []}}, r"space\['x'\]: the list has no value"),
        (distance, {"instances": frames(1)[0]}, "not one DataFrame"),
        (distance, {"instances": []}, "instances: there is no instance"),
        (distance, {"instances": frames(3), "test": 3}, "^test: "),
        (distance, {"test": 0.3}, "Give instances="),
        (distance, {"build": lambda x: x}, "no argument `built`"),
        (lambda built: 1, {}, "there is no build"),
        (lambda built: 1, {"build": lambda modes: 1}, "Did you mean `mode`"),
        (lambda graph, x: 1, {}, "no value for its argument `graph`"),
        (lambda trial: 1, {}, "suggest_float"),
        (spin, {"anytime": True}, "neither yields nor returns"),
        (
            build_scenario(target={"function": distance}, parameters=SPACE | {"mode": Int(1, 2)}),
            {},
            "space goes",
        ),
    ],
)
def test_a_mistake_is_named_with_our_spelling(function, keywords, message):
    with pytest.raises(InputError, match=re.compile(message, re.S)):
        tune(function, **{"space": SPACE, "runs": 1} | keywords)
