"""A function behaves in a worker as it does when its script calls it."""

import json
import random
import subprocess
import sys
import textwrap

import numpy as np
import pytest

from aparamils.cli.main import main

PRELUDE = """
import aparamils, json

def tune(function, parameters=None, runs=4, deterministic=True, **options):
    scenario = aparamils.build_scenario(
        target={"function": function, "cutoff": 20, "deterministic": deterministic},
        objective={"measure": "quality"},
        parameters=parameters or {"x": {"values": [1, 2, 3], "default": 1}},
        instances=options.pop("instances", {}),
    )
    return aparamils.tune(scenario, runs=runs, workers=1, **options)

def show(value):
    print(json.dumps(value))
"""


@pytest.fixture
def script(tmp_path):
    """Runs a script beside some modules, and gives what it showed."""

    def run(text, **modules):
        for name, source in {**modules, "tune": PRELUDE + textwrap.dedent(text)}.items():
            (tmp_path / f"{name}.py").write_text(textwrap.dedent(source))
        done = subprocess.run([sys.executable, "tune.py"], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()]

    return run


MODEL = """
GOAL, TABLE, LOCK = 1, {"offset": 0}, None

class Net:
    depth = 0

def loss(x):
    assert LOCK is None
    return abs(x - GOAL) + TABLE["offset"] + Net.depth

def solve(config):
    return loss(config["x"])
"""


def test_it_sees_what_the_script_set_in_its_modules_and_the_cache_knows(script):
    shown = script(
        """
        import model
        own = lambda config: model.loss(config["x"])
        for goal, function in (3, own), (2, "model:solve"), (3, "model:solve"):
            model.GOAL, model.TABLE["offset"], model.Net.depth = goal, 10, 100
            result = tune(function, out="out")
            show([result.incumbent["x"], result.train_cost])
        """,
        model=MODEL,
    )
    assert shown == [[3, 110], [2, 110], [3, 110]]


def test_state_that_cannot_be_sent_is_refused_by_name(script):
    text = """
        import model, threading
        model.LOCK = threading.Lock()
        try:
            tune(model.solve)
        except aparamils.InputError as error:
            show(error.cause)
        """
    assert "model.LOCK" in script(text, model=MODEL)[0]


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_process_pool_finds_the_scripts_functions(script, method):
    text = f"""
        import multiprocessing

        def square(value):
            return value * value

        def solve(config):
            with multiprocessing.get_context("{method}").Pool(1) as pool:
                return sum(pool.map(square, [config["x"], 7]))

        if __name__ == "__main__":
            show(tune(solve, runs=1).train_cost)
        """
    assert script(text) == [50]


def test_log_records_reach_the_scripts_handlers_and_output_can_be_kept(script, tmp_path):
    script(
        """
        import logging
        logging.basicConfig(filename="app.log", level=logging.INFO, format="%(name)s %(message)s")

        def solve(config):
            logging.getLogger("mine").info("x is %d", config["x"])
            logging.getLogger("mine").debug("too fine")
            print("printed")
            return 0

        tune(solve, runs=1, out="out", keep_output=True)
        """
    )
    assert (tmp_path / "app.log").read_text() == "mine x is 1\n"
    assert "printed" in (tmp_path / "out/output/1.txt").read_text()


def test_global_generators_follow_the_seed_also_in_a_new_worker(script):
    text = """
        import os, random, numpy

        def solve(config):
            if config["x"] == 2:
                os._exit(1)
            return random.random() + numpy.random.rand()

        runs = tune(solve, runs=15, deterministic=False).runs
        show([[run["seed"], run["cost"]] for run in runs if run["status"] == "success"])
        """
    runs = script(text)[0]
    assert len({seed for seed, _ in runs}) > 1
    for seed, cost in runs:
        assert cost == random.Random(seed).random() + np.random.RandomState(seed).rand()


def test_choices_arrive_as_they_were_given(script):
    text = """
        VALUES = [None, 1, 1.0, True, "sqrt", (8,), (8, 8), [8], {"a": 1}]

        def solve(config):
            return -list(map(repr, VALUES)).index(repr(config["p"]))

        result = tune(solve, {"p": {"values": VALUES, "default": None}}, runs=20)
        show([sorted(-run["cost"] for run in result.runs), result.incumbent == {"p": {"a": 1}}])
        """
    assert script(text) == [[list(range(9)), True]]


def test_advice_on_a_wrong_return_value_fits_functions(script):
    text = """
        try:
            tune(lambda config: (1.5, {"note": 1}))
        except aparamils.TargetError as error:
            show(str(error))
        """
    message = script(text)[0]
    assert "(1.5, {'note': 1})" in message and "exit" not in message


STORED = """
    import functools, numpy
    DATA = numpy.arange(1 << 20)

    @functools.cache
    def load(name):
        return int(DATA[int(name)])

    def solve(config, instance):
        return abs(config["x"] - load(instance))

    for seed in 0, 1:
        tune(solve, runs=6, seed=seed, out="out", instances={"train": ["3"], "test": ["3", "4"]})
    """


def test_a_stored_function_has_its_data_once_and_validates_without_the_script(script, tmp_path, capsys):
    script(STORED)
    (tmp_path / "tune.py").unlink()
    inodes = {path.stat().st_ino: path.stat().st_size for path in (tmp_path / "out").rglob("*")}
    assert 8 << 20 < sum(inodes.values()) < 10 << 20
    assert main(["validate", str(tmp_path / "out"), "--json", "--quiet"]) == 0
    assert json.loads(capsys.readouterr().out)["gain"] == 2


def test_a_function_from_another_python_is_not_loaded_but_can_be_exported(
    script, tmp_path, capsys, monkeypatch
):
    script(STORED)
    other = {"Python": "3.99", "cloudpickle": "0"}
    monkeypatch.setattr("aparamils.targets.functions.versions.current_versions", lambda: other)
    assert main(["validate", str(tmp_path / "out")]) == 2
    assert "3.99" in (message := capsys.readouterr().err) and "Run the script again" in message
    assert main(["export", str(tmp_path / "out"), "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"x": 3}
