"""The assignments of an irace scenario file, and which of irace's options aparamils honours."""

import math
import os
import re
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

from aparamils.errors import InputError
from aparamils.formats.irace.evaluation import Vector, as_real, as_text, as_truth, evaluate
from aparamils.formats.irace.syntax import Name, Node, RCall, statements
from aparamils.formats.text import absolute, numbered_lines, read_text
from aparamils.space.hints import located, shown, suggestion

_Read = TypeVar("_Read")

_HONOURED = """execDir parameterFile forbiddenFile digits configurationsFile instances trainInstancesDir
    trainInstancesFile testInstances testInstancesDir testInstancesFile targetRunner targetRunnerLauncher
    targetRunnerLauncherArgs targetCmdline targetRunnerTimeout targetRunnerRetries deterministic
    maxExperiments minExperiments maxTime minMeasurableTime parallel seed capping boundMax boundDigits
    boundPar aclib"""
_OF_THE_RACE = """scenarioFile logFile recoveryFile sampleInstances testNbElites testIterationElites testType
    firstTest blockSize eachTest targetRunnerData budgetEstimation loadBalancing mpi quiet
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
    "repairConfiguration": (
        "it is R code, and aparamils never runs R",
        "Remove it, and list what it would repair under [forbidden] in the parameter file, as in p + q > 1. "
        "Or let the target runner repair the values that it gets.",
    ),
    "targetRunnerParallel": ("it is R code", "Name a script in targetRunner, and set parallel."),
    "initConfigurations": ("it is an R object", "List them in a configurationsFile."),
    "parameters": ("it is an R object", "Declare them in a parameterFile."),
    "forbiddenExps": ("it is an R object", "Put them under [forbidden] in the parameter file."),
}
_OLD_NAMES = {
    "targetRunnerArgs": "targetRunnerLauncherArgs",  # its flag is --target-runner-args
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
_NOTHING = re.compile(r"""\s*(?:""|''|NULL|NA|0|FALSE)""")
_DEEPEST_INCLUSION = 10


class Option(NamedTuple):
    """The value that a line or a flag gives to one of irace's keys."""

    value: Vector
    where: str
    folder: Path
    """Where a relative path in it starts."""


def is_irace_line(line: str) -> bool:
    match = _ASSIGNED.match(line)
    key = match and _SPELLINGS.get(match[1].lower())
    if match and key in ("trainInstancesFile", "testInstancesFile") and match[1] != key:
        return False  # SMAC has instanceFile too
    return bool(key) and key in (*_HONOURED.split(), "targetEvaluator") and key not in _SHARED_WITH_SMAC


def _is_code(value: Node) -> bool:
    if isinstance(value, Name):
        return value.text != "F" and not value.text.startswith(".")
    return isinstance(value, RCall) and bool(value.arguments + value.keywords)


def _refusal(key: str, where: str) -> InputError:
    cause, remedy = _REFUSED[key]
    return InputError(f"it is not supported: {cause}", remedy, where=where)


class Options:
    """An option that is absent, "", NULL or NA has irace's default."""

    def __init__(self, text: str, path: Path, flags: Mapping[str, str]) -> None:
        """`flags` are from the command line, by key. They win, and their paths start at the launch folder."""
        self.path = path
        self.folder = absolute(path).parent
        self.given: dict[str, Option] = {}
        self.warnings: list[str] = []
        self._variables: dict[str, Vector] = {}
        try:
            self._read(text, path, 0)
        except InputError as error:
            raise self._explained(error, text) from None
        for name, value in flags.items():
            self.given[self._key(name.replace("-", ""))] = Option([value], f"--{name}", absolute("."))
        for key in _REFUSED:
            if self.text(key) not in ("", "0", "FALSE"):
                raise _refusal(key, self.where(key))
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

    def file(self, key: str) -> Path | None:
        if not (name := self.text(key)):
            return None
        path = absolute(name, self.given[key].folder)
        if "\\" in name and not os.path.exists(path):
            return absolute(name.replace("\\", "/"), self.given[key].folder)
        return path

    def program(self, key: str) -> Path | None:
        """As in irace, a bare name is sought on PATH first."""
        found = "/" not in (name := self.text(key)) and name[:1] != "." and shutil.which(name)
        return absolute(found) if found else self.file(key)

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
                        if key in _REFUSED and _is_code(value):
                            value = True
                        self._variables[name] = evaluate(value, self._variables, str(folder))
                        self.given[key] = Option(self._variables[name], f"{where}: {name}", self.folder)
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

    def _explained(self, error: InputError, text: str) -> InputError:
        """R code is most often there for a key that is refused, whose remedy is then the one that helps."""
        for number, line in numbered_lines(text) if "never runs R" in error.cause else ():
            match = _ASSIGNED.match(line)
            key = match and _SPELLINGS.get(match[1].lower())
            if match and key in _REFUSED and not _NOTHING.match(line, match.end()):
                return _refusal(key, f"{self.path}:{number}: {match[1]}")
        return error

    def _key(self, name: str) -> str:
        if name.startswith("."):  # the user's own variable
            return name
        if name.lower() not in _SPELLINGS:
            remedy = f"{suggestion(name, _KNOWN)} The name of a variable of your own starts with a dot."
            raise InputError(f"irace has no option {shown(name)}", remedy)
        return _SPELLINGS[name.lower()]
