"""From parameter values to the words, environment and input of a call."""

import math
import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from aparamils.runs.records import RunRequest
from aparamils.scenario.model import Target
from aparamils.scenario.placeholders import BY_NAME, placeholders_in, require_one_line, split_placeholders
from aparamils.scenario.scripts import PLAIN, ShellScript, shell_scripts
from aparamils.space.configuration import Value, spell
from aparamils.targets.irace import irace_parameters, speaks_irace
from aparamils.targets.numbers import argument_text
from aparamils.targets.wrapper import UNLIMITED, wrapper_arguments, wrapper_parameters

_FIELD = re.compile(r"\{(name|value)\}")
_BARE_OPTION = re.compile(r"--?[A-Za-z][^=\s{}]*")
_REMEMBERED = 50_000
_OF_ONE_RUN = {"instance", "specifics", "seed", "scratch", "params_file"}

Values = Mapping[str, Value]
Known = Mapping[str, str]
"""The text of each placeholder that is not a parameter's. One that is missing stays in its braces."""


class ProgramCall(NamedTuple):
    """A command with its placeholders filled in."""

    words: list[str]
    env: dict[str, str | None]
    """The variables that have placeholders; None for one that is left unset."""
    stdin: str
    options: str | None
    """The text of `{params_file}`, if there is one."""


class _Words(dict[tuple[str, Value], tuple[str, ...]]):
    """The words that pass each parameter's value. Most values recur from run to run."""

    def __init__(self, target: Target) -> None:
        self._target = target

    def __missing__(self, setting: tuple[str, Value]) -> tuple[str, ...]:
        target, (name, value) = self._target, setting
        if len(self) >= _REMEMBERED:
            self.clear()
        if (args := target.param_args.get(name, {}).get(spell(value))) is not None:
            self[setting] = split_words(args)
        else:
            words = split_words(target.param_formats.get(name, target.param_format))
            self[setting] = tuple(_fill(word, name, argument_text(value)) for word in words)
        return self[setting]


def options_text(target: Target, values: Values) -> str:
    lines: list[str] = []
    for name, value in values.items():
        if isinstance(value, str):
            require_one_line(name, value)
        args = target.param_args.get(name, {}).get(spell(value)) if target.params_file_args else None
        lines += [_fill(target.params_file_format, name, spell(value))] if args is None else split_words(args)
    return target.params_file_header + "".join(line + "\n" for line in lines)


@lru_cache(maxsize=4096)
def split_words(text: str) -> tuple[str, ...]:
    return tuple(shlex.split(text))


def _fill(text: str, name: str, value: str) -> str:
    return _FIELD.sub(lambda field: name if field[1] == "name" else value, text)


class Template:
    """Fills the placeholders in the texts of a target."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._words = target.command or target.wrapper
        self._env = {name: text for name, text in target.env.items() if placeholders_in([text])}
        self._used = placeholders_in([*self._words, *target.build, *self._env.values(), target.stdin or ""])
        self._placed = {key.removeprefix(BY_NAME) for key in self._used if key.startswith(BY_NAME)}
        self._parameter_words = _Words(target)
        self._in_build = placeholders_in(target.build)
        self._constants = {"python": sys.executable, "cutoff": _seconds(target.cutoff)}

    def uses(self, placeholder: str) -> bool:
        return placeholder in self._used

    def known(self, request: RunRequest) -> dict[str, str]:
        """All but the temporary paths and the slot."""
        name, specifics = request.instance
        if name.startswith("-") and os.path.exists(os.path.join(self._target.directory, name)):
            name = f"./{name}"  # or it would be taken for an option
        return {"instance": name, "specifics": specifics, "seed": str(request.seed), **self._constants}

    def call(self, request: RunRequest, known: Known) -> ProgramCall:
        target, values = self._target, request.values
        words = self.words(self._words, values, known)
        if target.wrapper:
            words += wrapper_arguments(target, request, known["seed"])
        return ProgramCall(
            words,
            {name: self._variable(text, values, known) for name, text in self._env.items()},
            self.text(target.stdin, values, known) if target.stdin else "",
            self.options(values) if "params_file" in self._used else None,
        )

    def build_call(self, values: Values, known: Known) -> ProgramCall:
        """A variable that differs from run to run is left unset, or each run would need its own build."""
        foreign = _OF_ONE_RUN - self._in_build
        env = {
            name: None if placeholders_in([text]) & foreign else self._variable(text, values, known)
            for name, text in self._env.items()
        }
        options = self.options(values) if "params_file" in self._in_build else None
        return ProgramCall(self.words(self._target.build, values, known), env, "", options)

    def parameter_words(self, values: Values) -> list[str]:
        """The words that pass these values."""
        target = self._target
        if target.wrapper:
            return irace_parameters(target, values) if speaks_irace(target) else wrapper_parameters(values)
        return list(chain.from_iterable(map(self._parameter_words.__getitem__, values.items())))

    def options(self, values: Values) -> str:
        return options_text(self._target, self._unplaced(values))

    def words(self, texts: Sequence[str], values: Values, known: Known) -> list[str]:
        words: list[str] = []
        before, scripts = "", shell_scripts(tuple(texts))
        for at, text in enumerate(texts):
            parts = split_placeholders(text)
            if len(parts) == 1:
                words.append(text)
            elif len(parts) > 3 or parts[0] or parts[2]:
                words += self._embedded(
                    parts, values, known, ShellScript(parts[::2]) if at in scripts else None
                )
            elif (replacement := self._replacement(parts[1], values, known)) is not None:
                words += replacement
            elif (
                _BARE_OPTION.fullmatch(before)
                and parts[1].removeprefix(BY_NAME) not in self._target.param_args
            ):
                words.pop()  # "--alpha {params.alpha}" goes as a whole
            before = text
        return words

    def text(self, text: str, values: Values, known: Known) -> str:
        """One text, such as a path. It is empty if it names an inactive parameter."""
        return "".join(self._embedded(split_placeholders(text), values, known))

    def _variable(self, text: str, values: Values, known: Known) -> str | None:
        """Its words are treated as a command's, so "-O{params.level} -g" keeps -g if level is inactive."""
        words = self.words(text.split(" "), values, known)
        return " ".join(words) if words else None

    def _unplaced(self, values: Values) -> Values:
        if not self._placed:
            return values
        return {name: value for name, value in values.items() if name not in self._placed}

    def _embedded(
        self, parts: Sequence[str], values: Values, known: Known, script: ShellScript | None = None
    ) -> list[str]:
        """One word, or none if it names an inactive parameter."""
        word = parts[0]
        for place, (key, text) in enumerate(zip(parts[1::2], parts[2::2], strict=True)):
            if (replacement := self._replacement(key, values, known)) is None:
                return []
            if script:
                replacement = [
                    each if _goes_as_it_is(key, each) else script.spell(place, each) for each in replacement
                ]
            word += " ".join(replacement) + text
        return [script.preamble() + word if script else word]

    def _replacement(self, key: str, values: Values, known: Known) -> list[str] | None:
        """None for an inactive parameter."""
        if key == "params":
            return self.parameter_words(self._unplaced(values))
        if not key.startswith(BY_NAME):
            text = known.get(key, f"{{{key}}}")
            return [text] if text else []
        name = key.removeprefix(BY_NAME)
        if name not in values:
            return None
        args = self._target.param_args.get(name, {}).get(spell(values[name]))
        return [argument_text(values[name])] if args is None else list(split_words(args))


def _goes_as_it_is(key: str, text: str) -> bool:
    """Into a shell script: plain words such as "-O2 -g", and the stand-ins of a shown command."""
    is_list = key == "specifics" or (key.startswith("params") and key != "params_file")
    return (is_list and bool(PLAIN.fullmatch(text.replace(" ", "")))) or text == f"{{{key}}}" or "\0" in text


def _seconds(seconds: float) -> str:
    """Whole where possible, since many solvers take only an integer."""
    if math.isinf(seconds):
        return str(UNLIMITED)
    return str(int(seconds)) if seconds == int(seconds) else str(seconds)
