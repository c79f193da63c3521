"""Calls `answer.check`, where that is a function."""

import dis
import inspect
import types
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

from .arguments import CHECK_ORDER, Signature
from .returns import shown


class Check:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._signature = Signature(function, CHECK_ORDER)
        self._only_asserts = never_returns_a_value(function)

    def rejection(self, offered: Mapping[str, Any]) -> str:
        """Why the answer is wrong; empty if it is right. Other exceptions are the check's own fault."""
        arguments, keywords = self._signature.bind(offered)
        try:
            verdict = finished(self._function(*arguments, **keywords))
        except (AssertionError, ValueError) as error:
            return describe(error)
        if verdict is None and self._only_asserts:
            return ""
        if hasattr(verdict, "all"):  # a comparison of arrays
            verdict = bool(verdict.all())
        # A message or a pair (False, "why") is true, and must not pass for a yes.
        if not isinstance(verdict, bool | int | None) and type(verdict).__name__ != "Match":
            raise TypeError(f"the check returned {shown(verdict)}, and must return True or False")
        return "" if verdict else f"the check returned {shown(verdict)}"


def describe(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:300].rstrip(": ")


def finished(returned: Any) -> Any:
    """A coroutine or a generator has done no work yet, and must not pass for a fast run."""
    if isinstance(returned, types.CoroutineType):
        import asyncio

        return asyncio.run(returned)
    if isinstance(returned, types.GeneratorType | types.AsyncGeneratorType):
        raise TypeError("it must return its result, not yield it")
    return returned


def never_returns_a_value(function: Any) -> bool:
    """Tells a check made of assertions from one that falls off its end when the answer is wrong."""
    inner = inspect.unwrap(getattr(function, "func", function))
    code = getattr(inner, "__code__", None) or getattr(type(inner).__call__, "__code__", None)
    if code is None:
        return False
    found = list(dis.get_instructions(code))
    values = [
        each if each.opname == "RETURN_CONST" else before
        for before, each in pairwise(found)
        if each.opname in ("RETURN_VALUE", "RETURN_CONST")
    ]
    return all(each.opname.endswith("_CONST") and each.argval is None for each in values)
