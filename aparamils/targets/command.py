"""From parameter values to the words of a call."""

import math
import os
import re
import shlex
import sys
from collections.abc import Mapping
from functools import lru_cache

from aparamils.runs.records import Instance, RunRequest
from aparamils.scenario.model import RunSpec, Target
from aparamils.scenario.placeholders import BY_NAME, PLACEHOLDER
from aparamils.space.configuration import Value, spell
from aparamils.targets.supervisor.scratch import OPTIONS_FILE, WORK_FOLDER
from aparamils.targets.wrapper import UNLIMITED, wrapper_arguments, wrapper_parameters

_FIELD = re.compile(r"\{(name|value)\}")
_BARE_OPTION = re.compile(r"--?[A-Za-z][^=\s{}]*")


def tuned_command(spec: RunSpec, values: Mapping[str, Value]) -> list[str] | None:
    """A configuration's command, with placeholders for what differs between runs; None for a function."""
    if spec.target.function is not None:
        return None
    return Template(spec.target).general_words(values)


def example_command(spec: RunSpec, request: RunRequest) -> list[str] | None:
    """The exact call of a run, apart from the names of temporary files; None for a function."""
    if spec.target.function is not None:
        return None
    return Template(spec.target).words(request)


def parameter_words(target: Target, values: Mapping[str, Value]) -> list[str]:
    """The words that pass these values."""
    if target.wrapper:
        return wrapper_parameters(values)
    words: list[str] = []
    for name, value in values.items():
        text = spell(value)
        args = target.param_args[name].get(text) if name in target.param_args else None
        words += _formatted(target.param_format, name, text) if args is None else split_words(args)
    return words


def options_file_text(target: Target, values: Mapping[str, Value]) -> str:
    """What `{params_file}` holds, or would hold if the command had it."""
    template = Template(target)
    return template.options(values) if template.uses("params_file") else _options(target, values)


@lru_cache(maxsize=4096)
def split_words(text: str) -> tuple[str, ...]:
    return tuple(shlex.split(text))


@lru_cache(maxsize=16384)
def _formatted(param_format: str, name: str, value: str) -> tuple[str, ...]:
    return tuple(_fill(word, name, value) for word in split_words(param_format))


def _fill(text: str, name: str, value: str) -> str:
    return _FIELD.sub(lambda field: name if field[1] == "name" else value, text)


def _options(target: Target, values: Mapping[str, Value]) -> str:
    return "".join(
        _fill(target.params_file_format, name, spell(value)) + "\n" for name, value in values.items()
    )


class Template:
    """A target's command, split once into literal text and placeholders, so that no value is read again."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._words = [PLACEHOLDER.split(word) for word in target.command or target.wrapper]
        """Literal text at even positions, placeholders at odd ones."""
        self._used = {key for parts in self._words for key in parts[1::2]}
        self._placed = {key.removeprefix(BY_NAME) for key in self._used if key.startswith(BY_NAME)}
        self._constants = {"python": sys.executable, "cutoff": _seconds(target.cutoff)}

    def uses(self, placeholder: str) -> bool:
        return placeholder in self._used

    def words(self, request: RunRequest, folder: str = "") -> list[str]:
        """The call of one run, whose temporary files are in `folder`."""
        name, specifics = request.instance
        if name.startswith("-") and os.path.exists(os.path.join(self._target.directory, name)):
            name = f"./{name}"  # or it would be taken for an option
        known = {"instance": name, "specifics": specifics, "seed": str(request.seed), **self._constants}
        if folder:
            known["scratch"] = os.path.join(folder, WORK_FOLDER)
            known["params_file"] = os.path.join(folder, OPTIONS_FILE)
        words = self._expand(request.values, known)
        if self._target.wrapper:
            words += wrapper_arguments(self._target, request, str(request.seed))
        return words

    def general_words(self, values: Mapping[str, Value]) -> list[str]:
        words = self._expand(values, self._constants)
        if self._target.wrapper:
            request = RunRequest(values, Instance("{instance}"), 0, self._target.cutoff)
            words += wrapper_arguments(self._target, request, "{seed}")
        return words

    def options(self, values: Mapping[str, Value]) -> str:
        return _options(self._target, self._unplaced(values))

    def _unplaced(self, values: Mapping[str, Value]) -> Mapping[str, Value]:
        if not self._placed:
            return values
        return {name: value for name, value in values.items() if name not in self._placed}

    def _expand(self, values: Mapping[str, Value], known: Mapping[str, str]) -> list[str]:
        words: list[str] = []
        after_option = False
        for parts in self._words:
            if len(parts) == 1:
                words.append(parts[0])
            elif len(parts) > 3 or parts[0] or parts[2]:
                words += self._embedded(parts, values, known)
            elif (replacement := self._replacement(parts[1], values, known)) is not None:
                words += replacement
            elif after_option and parts[1].removeprefix(BY_NAME) not in self._target.param_args:
                words.pop()  # "--alpha {params.alpha}" goes as a whole
            after_option = len(parts) == 1 and _BARE_OPTION.fullmatch(parts[0]) is not None
        return words

    def _embedded(self, parts: list[str], values: Mapping[str, Value], known: Mapping[str, str]) -> list[str]:
        """One word, or none if it names an inactive parameter."""
        word = parts[0]
        for key, text in zip(parts[1::2], parts[2::2], strict=True):
            if (replacement := self._replacement(key, values, known)) is None:
                return []
            word += " ".join(replacement) + text
        return [word]

    def _replacement(
        self, key: str, values: Mapping[str, Value], known: Mapping[str, str]
    ) -> list[str] | None:
        """None for an inactive parameter."""
        if key == "params":
            return parameter_words(self._target, self._unplaced(values))
        if not key.startswith(BY_NAME):
            text = known.get(key, f"{{{key}}}")
            return [text] if text else []
        name = key.removeprefix(BY_NAME)
        if name not in values:
            return None
        text = spell(values[name])
        args = self._target.param_args.get(name, {}).get(text)
        return [text] if args is None else list(split_words(args))


def _seconds(seconds: float) -> str:
    """Whole where possible, since many solvers take only an integer."""
    if math.isinf(seconds):
        return str(UNLIMITED)
    return str(int(seconds)) if seconds == int(seconds) else str(seconds)
