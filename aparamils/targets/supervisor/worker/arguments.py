"""Fits what a run has to offer to the signature of a function or a check."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter
from typing import Any

FUNCTION_ORDER = ("config", "instance", "seed")
CHECK_ORDER = ("answer", "instance", "config", "seed")

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)

Arguments = tuple[list[Any], dict[str, Any]]


class Signature:
    """An argument with a known name gets that value. Required ones with other names get the rest in order."""

    def __init__(self, function: Callable[..., Any], order: Sequence[str]) -> None:
        everything = _parameters(function)
        kinds = {each.kind for each in everything}
        self._order = order
        self._named = {each.name: each for each in everything if each.kind not in _VARIADIC}
        self.names = list(self._named)
        self.required = [name for name, each in self._named.items() if each.default is Parameter.empty]
        self.takes_keywords = Parameter.VAR_KEYWORD in kinds
        positional = [each.name for each in everything if each.kind in _POSITIONAL]
        self.has_room = len(positional) >= len(order) or Parameter.VAR_POSITIONAL in kinds
        self.is_positional = self.has_room and all(
            name in positional and positional.index(name) == place
            for place, name in enumerate(order)
            if name in self._named
        )
        """Whether all values can go by position, with no name that says otherwise."""

    def bind(self, offered: Mapping[str, Any], config: Mapping[str, Any] | None = None) -> Arguments:
        """With `config`, a function that is written as `f(x, y)` gets each parameter by its name."""
        if config is not None and self._wants_parameters(config, "built" in offered):
            return self.bind_parameters(offered, config)
        if not self.is_positional or ("built" in offered and "built" in self._named):
            return self._by_name(offered)
        later = list(self._named.values())[len(self._order) :]
        wanted = [each.name for each in later if each.default is Parameter.empty and each.name in offered]
        return [offered[name] for name in self._order], {name: offered[name] for name in wanted}

    def bind_parameters(self, offered: Mapping[str, Any], config: Mapping[str, Any]) -> Arguments:
        """Everything by its name. An inactive parameter is None, unless its argument has a default."""
        extra = {name: value for name, value in config.items() if name not in self._named}
        arguments, keywords = self._by_name({**offered, **config}, inactive=True)
        return arguments, keywords | (extra if self.takes_keywords else {})

    def _wants_parameters(self, config: Mapping[str, Any], has_build: bool) -> bool:
        reserved = [*self._order, *["built"] * has_build]
        own = [name for name in self._named if name not in reserved or name in config]
        matches = [name in config for name in own]
        if "config" in self._named and "config" not in config:
            return False
        if not own:
            return self.takes_keywords and not self.has_room
        if self.is_positional and not has_build:
            return matches[0] and sum(matches) > 1
        return matches[0] or sum(matches) > 1

    def _by_name(self, offered: Mapping[str, Any], inactive: bool = False) -> Arguments:
        spare = [] if inactive else [name for name in self._order if name not in self._named]
        arguments, keywords = [], {}
        for name, parameter in self._named.items():
            required = parameter.default is Parameter.empty
            if name in offered and (required or name != "specifics"):
                value = offered[name]
            elif spare and parameter.kind in _POSITIONAL and (required or spare[0] == self._order[0]):
                value = offered[spare.pop(0)]
            elif inactive and required:
                value = None
            else:
                continue
            if parameter.kind is Parameter.POSITIONAL_ONLY:
                arguments.append(value)
            else:
                keywords[name] = value
        return arguments, keywords


def misplaces_arguments(function: Callable[..., Any]) -> bool:
    """Whether a call by position would succeed, but give a named argument the wrong value."""
    signature = Signature(function, FUNCTION_ORDER)
    return signature.has_room and not signature.is_positional


def _parameters(function: Callable[..., Any]) -> list[Parameter]:
    """A decorator that takes `*args` is seen through; one with a signature of its own is not."""
    options: dict[str, Any] = {}
    if "annotation_format" in (inspect.signature.__kwdefaults__ or ()):
        options["annotation_format"] = 3  # FORWARDREF: on Python 3.14, undefined names are no error
    try:
        found = list(inspect.signature(function, follow_wrapped=False, **options).parameters.values())
        if {each.kind for each in found} == set(_VARIADIC):
            found = list(inspect.signature(function, **options).parameters.values())
    except (TypeError, ValueError):
        return [Parameter("arguments", Parameter.VAR_POSITIONAL)]
    return found
