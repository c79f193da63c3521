"""The assignments of an irace scenario file, and which of irace's options aparamils honours."""

import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

from aparamils.errors import InputError
from aparamils.formats.irace.evaluation import Vector, as_real, as_text, as_truth, evaluate
from aparamils.formats.irace.syntax import Name, RCall, statements
from aparamils.formats.text import absolute, read_text
from aparamils.space.hints import located, shown, suggestion

_Read = TypeVar("_Read")

_HONOURED = """execDir parameterFile forbiddenFile digits configurationsFile instances trainInstancesDir
    trainInstancesFile testInstances testInstancesDir testInstancesFile targetRunner targetRunnerLauncher
    targetRunnerLauncherArgs targetCmdline targetRunnerTimeout deterministic maxExperiments minExperiments
    maxTime minMeasurableTime parallel seed capping boundMax boundDigits boundPar aclib"""
_OF_THE_RACE = """scenarioFile logFile recoveryFile sampleInstances testNbElites testIterationElites testType
    firstTest blockSize eachTest targetRunnerRetries targetRunnerData budgetEstimation loadBalancing mpi quiet
    debugLevel softRestart softRestartThreshold elitist elitistNewInstances elitistLimit cappingAfterFirstTest
    cappingType boundType boundAsTimeout postselection nbIterations nbExperimentsPerIteration minNbSurvival
    nbConfigurations mu confidence"""
_NO_EFFECT = _OF_THE_RACE.split()
_REFUSED = {
    "targetEvaluator": (
        "a cost would depend on the other configurations in irace's race",
        "Let the target runner print the cost, and remove this line.",
    ),
    "batchmode": (
        "the target runner would only submit a job",
        "Let it run the target and print the cost. For a cluster, use --cluster.",
    ),
    "repairConfiguration": ("it is R code", "Forbid what it repairs, or repair in the target runner."),
    "targetRunnerParallel": ("it is R code", "Name a script in targetRunner, and set parallel."),
    "initConfigurations": ("it is an R object", "List them in a configurationsFile."),
    "parameters": ("it is an R object", "Declare them in a parameterFile."),
    "forbiddenExps": ("it is an R object", "Put them under [forbidden] in the parameter file."),
}
_OLD_NAMES = {
    "hookRun": "targetRunner",
    "hookEvaluate": "targetEvaluator",
    "instanceDir": "trainInstancesDir",
    "instanceFile": "trainInstancesFile",
    "testInstanceDir": "testInstancesDir",
    "testInstanceFile": "testInstancesFile",
    "candidatesFile": "configurationsFile",
    "nbCandidates": "nbConfigurations",
    "sgeCluster": "batchmode",
}
_KNOWN = (*_HONOURED.split(), *_NO_EFFECT, *_REFUSED)
_SPELLINGS = {key.lower(): key for key in _KNOWN} | {old.lower(): key for old, key in _OLD_NAMES.items()}
_SHARED_WITH_SMAC = ("execDir", "instances", "testInstances", "deterministic", "seed", "parameters")
_ASSIGNED = re.compile(r"([\w.]+)\s*(?:=|<-)")
_DEEPEST_INCLUSION = 10


class Option(NamedTuple):
    value: Vector
    where: str


def is_irace_line(line: str) -> bool:
    match = _ASSIGNED.match(line)
    key = match and _SPELLINGS.get(match[1].lower())
    if match and key in ("trainInstancesFile", "testInstancesFile") and match[1] != key:
        return False  # SMAC has instanceFile too
    return bool(key) and key in (*_HONOURED.split(), "targetEvaluator") and key not in _SHARED_WITH_SMAC


class Options:
    """An option that is absent, "", NULL or NA has irace's default."""

    def __init__(self, text: str, path: Path) -> None:
        self.path = path
        self.folder = absolute(path).parent
        self.given: dict[str, Option] = {}
        self.warnings: list[str] = []
        self._variables: dict[str, Vector] = {}
        self._read(text, path, 0)
        for key, (cause, remedy) in _REFUSED.items():
            if self.text(key) not in ("", "0", "FALSE"):
                raise InputError(f"it is not supported: {cause}", remedy, where=self.where(key))
        if ignored := [key for key in self.given if key in _NO_EFFECT and self.text(key)]:
            self.warnings.append(
                f"{path}: ignored, since aparamils has a search and records of its own: {', '.join(ignored)}"
            )

    def where(self, key: str) -> str:
        return self.given[key].where if key in self.given else f"{self.path}: {key}"

    def texts(self, key: str) -> list[str]:
        values = self.given[key].value if key in self.given else []
        return [as_text(value) for value in values if value not in (None, "")]

    def text(self, key: str, default: str = "") -> str:
        return next(iter(self.texts(key)), default)

    def file(self, key: str, default: str = "") -> Path | None:
        """Relative to the scenario file."""
        name = self.text(key, default)
        path = absolute(name, self.folder)
        if "\\" in name and not os.path.exists(path):
            path = absolute(name.replace("\\", "/"), self.folder)
        return path if name else None

    def number(self, key: str, check: Callable[[object], _Read]) -> _Read | None:
        """None also for 0, by which irace means that there is none."""
        text = self.text(key, "0")
        with located(self.where(key)):
            return None if as_real(text) == 0 or text in ("FALSE", str(math.inf).title()) else check(text)

    def truth(self, key: str, default: bool = False) -> bool:
        text = self.text(key, str(default))
        truth = {"0": False, "1": True}.get(text, as_truth(text))
        if truth is None:
            raise InputError(f"expected 0 or 1, not {shown(text)}", "Write 0 or 1.", where=self.where(key))
        return truth

    def _read(self, text: str, path: Path, depth: int) -> None:
        folder = absolute(path).parent
        for number, node in statements(text, str(path)):
            with located(where := f"{path}:{number}"):
                match node:
                    case RCall("=", (Name(name), value)):
                        key = self._key(name)
                        if key in _REFUSED and isinstance(value, RCall) and value.arguments + value.keywords:
                            value = True
                        self._variables[name] = evaluate(value, self._variables, str(folder))
                        self.given[key] = Option(self._variables[name], f"{where}: {name}")
                    case RCall("include.scenario" | "source", (name,)) if depth < _DEEPEST_INCLUSION:
                        other = absolute("".join(map(as_text, evaluate(name, self._variables))), folder)
                        self._read(read_text(other), other, depth + 1)
                    case RCall("library" | "require" | "cat" | "print" | "message" | "options"):
                        self.warnings.append(f"{where}: {node.function}(...) is skipped, since R is not run")
                    case _:
                        raise InputError(
                            "this is R code, and aparamils never runs R",
                            'Keep only lines such as maxExperiments = 1000 and execDir = "./arena".',
                        )

    def _key(self, name: str) -> str:
        if name.startswith("."):  # the user's own variable
            return name
        if name.lower() not in _SPELLINGS:
            remedy = f"{suggestion(name, _KNOWN)} The name of a variable of your own starts with a dot."
            raise InputError(f"irace has no option {shown(name)}", remedy)
        return _SPELLINGS[name.lower()]
