"""Public landscapes, read in place: tables of measurements, YAHPO Gym's surrogates and COCO's functions.

Each is a deterministic function from a configuration to a cost, and some give a second output as well.
"""

import csv
import gzip
import json
import math
import statistics
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from aparamils.runs.records import Instance
from aparamils.scenario.model import Objective
from aparamils.space.configuration import Value, spell
from aparamils.space.parameter import Choice, Parameter, Range
from aparamils.space.space import Space, compile_space
from simulator.landscape import luck, simulated_scenario

Values = Mapping[str, Value]


def read_space(folder: Path) -> Space:
    """The space in a landscape's space.json."""
    parameters: list[Parameter] = []
    conditions = {}
    for name, entry in json.loads((folder / "space.json").read_text()).items():
        default = entry["default"]
        if "values" in entry:
            parameters.append(Choice(name, tuple(entry["values"]), default, entry.get("ordered", False)))
        else:
            low, high = entry["range"]
            parameters.append(Range(name, low, high, default, entry["integer"], entry["log"]))
        if "parent" in entry:
            parent, values = entry["parent"]
            conditions[name] = f"{parent} in {{{', '.join(values)}}}"
    return compile_space(parameters, conditions)


class QualityLandscape(ABC):
    """A run takes about a second, whatever its cost. The times vary, so that workers do not keep in step."""

    def __init__(self, space: Space, instances: int = 1) -> None:
        scenario = simulated_scenario(space, instances, cutoff=math.inf, deterministic=True)
        self.scenario = replace(scenario, objective=Objective("quality"))

    @abstractmethod
    def outputs(self, values: Values, instance: int | None = None) -> Sequence[float]:
        """The cost, NaN for a crash, then any further outputs. Without an instance, their test means."""

    def outcome(self, values: Values, instance: Instance, seed: int) -> tuple[float, float | None]:
        cost = self.outputs(values, int(instance.name))[0]
        return (math.nan, None) if math.isnan(cost) else (0.5 + luck(tuple(values.values())), cost)

    def metrics(self, values: Values, instance: Instance, seed: int) -> dict[str, float]:
        """The further outputs, under the names that the scenario gives its metrics."""
        further = self.outputs(values, int(instance.name))[1:] if self.scenario.metrics else ()
        return dict(zip(self.scenario.metrics, further, strict=True))

    def true_cost(self, values: Values) -> float:
        cost = self.outputs(values)[0]
        return math.inf if math.isnan(cost) else cost


class TableLandscape(QualityLandscape):
    """A configuration that is not in the table crashes."""

    def __init__(self, folder: Path) -> None:
        super().__init__(read_space(folder))
        with gzip.open(folder / "table.csv.gz", "rt", newline="") as file:
            header, *rows = csv.reader(file)
        count = header.index("cost")
        self._names, self._crash = header[:count], ["nan"] * (len(header) - count)
        self._rows = {tuple(row[:count]): row[count:] for row in rows}

    def outputs(self, values: Values, instance: int | None = None) -> Sequence[float]:
        return list(
            map(float, self._rows.get(tuple(spell(values[name]) for name in self._names), self._crash))
        )

    def extremes(self) -> tuple[float, float]:
        """The lowest cost and the median one."""
        costs = [float(row[0]) for row in self._rows.values()]
        return min(costs), statistics.median(costs)


# By model: its categorical inputs, its numeric ones, and the columns of accuracy and of training time.
_YAHPO = {
    "mlp": (
        "OpenML_task_id",
        "epoch batch_size learning_rate momentum weight_decay num_layers max_units max_dropout",
        [1, 0],
    ),
    "xgboost": (
        "task_id booster num.impute.selected.cpo",
        "nrounds eta gamma lambda alpha subsample max_depth min_child_weight colsample_bytree "
        "colsample_bylevel rate_drop skip_drop trainsize repl",
        [0, 6],
    ),
}
_FIDELITY = {"epoch": 52, "trainsize": 1, "repl": 10}


class YahpoLandscape(QualityLandscape):
    """A learner's error in percent, and its training time, on one task or with tasks as instances."""

    def __init__(self, folder: Path, train: Sequence[str], test: Sequence[str] = ()) -> None:
        import onnxruntime

        super().__init__(read_space(folder), len(train))
        categorical, numeric, self._columns = _YAHPO[folder.name]
        (task, *self._categorical), self._numeric = categorical.split(), numeric.split()
        self._percent = 100 if folder.name == "xgboost" else 1
        self._codes = json.loads((folder / "encoding.json").read_text())
        self._train = [self._codes[task][name] for name in train]
        self._test = [self._codes[task][name] for name in test or train]
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        self._model = onnxruntime.InferenceSession(str(folder / "model.onnx"), options)

    @staticmethod
    def tasks(folder: Path) -> list[str]:
        codes = json.loads((folder / "encoding.json").read_text())[_YAHPO[folder.name][0].split()[0]]
        return [name for name in codes if name != "#na#"]

    def outputs(self, values: Values, instance: int | None = None) -> Sequence[float]:
        tasks = self._test if instance is None else [self._train[instance]]
        codes = [self._codes[name][values[name]] for name in self._categorical]
        numbers = [values.get(name, _FIDELITY.get(name, 0)) for name in self._numeric]
        inputs = {
            "x_cat": np.array([[task, *codes] for task in tasks], np.int32),
            "x_cont": np.array([numbers] * len(tasks), np.float32),
        }
        accuracy, seconds = self._model.run(None, inputs)[0][:, self._columns].mean(axis=0).tolist()
        return [100 - self._percent * accuracy, seconds]


class CurveLandscape(YahpoLandscape):
    """The error of `mlp` after each epoch. An epoch takes a second."""

    def curve(self, values: Values, instance: Instance | None = None, seed: int = 0) -> list[float]:
        epochs = range(1, _FIDELITY["epoch"] + 1)
        numbers = [[epoch, *(values[name] for name in self._numeric[1:])] for epoch in epochs]
        inputs = {
            "x_cat": np.array([self._train] * len(epochs), np.int32),
            "x_cont": np.array(numbers, np.float32),
        }
        return (100 - self._model.run(None, inputs)[0][:, self._columns[0]].astype(float)).tolist()


class CocoLandscape(QualityLandscape):
    """A function of bbob-mixint, or a pair of them from bbob-biobj-mixint."""

    def __init__(self, function: int, dimension: int, suite: str = "bbob-mixint") -> None:
        import cocoex

        # The problem lives only as long as its suite.
        self._suite = cocoex.Suite(suite, "", f"dimensions:{dimension} instance_indices:1")
        problem: Any = self._suite.get_problem_by_function_dimension_instance(function, dimension, 1)
        self._problem = problem
        parameters = []
        for k, (low, high) in enumerate(zip(problem.lower_bounds, problem.upper_bounds, strict=True)):
            if k < problem.number_of_integer_variables:
                parameters.append(Range(f"x{k}", int(low), int(high), int(problem.initial_solution[k]), True))
            else:
                parameters.append(Range(f"x{k}", -5.0, 5.0, 0.0))  # COCO's region of interest
        super().__init__(compile_space(parameters))

    def outputs(self, values: Values, instance: int | None = None) -> Sequence[float]:
        return [float(output) for output in np.atleast_1d(self._problem(list(values.values())))]

    def optimum(self) -> float:
        """COCO tells where it is only through a file in the current folder."""
        with TemporaryDirectory() as folder, chdir(folder):
            self._problem._best_parameter("print")
            return float(self._problem(np.loadtxt("._bbob_problem_best_parameter.txt")))
