"""Reads what a function returned: a cost, or a dictionary with a cost, an answer and metrics."""

import dataclasses
import math
import numbers
import re
import reprlib
from collections.abc import Iterator, Mapping
from enum import Enum
from itertools import islice
from typing import Any

from .records import Returned

_MOST_METRICS = 100
_RESERVED = {"cost", "answer", "cpu", "wall", "memory"}
_ADDRESS = re.compile(r" at 0x[0-9a-f.]*")


def read_returned(returned: Any, needs_cost: bool) -> Returned:
    """All but the answer, which may be large."""
    cost = cost_in(returned)
    metrics = dict(islice(_metrics(returned), _MOST_METRICS)) if isinstance(returned, Mapping) else None
    value = None if cost is None else as_number(cost)
    if not needs_cost:
        ignored = None if isinstance(cost, bool | str | bytes) else value
        return Returned(ignored, metrics, summary="" if returned is None else shown(returned))
    if value is not None and math.isfinite(value):
        return Returned(value, metrics)
    detail = f"the function returned {shown(returned)}"
    if cost is None:
        return Returned(None, metrics, detail + (', which has no "cost"' if metrics is not None else ""))
    return Returned(math.nan, metrics, detail)


def cost_in(returned: Any) -> Any:
    return returned.get("cost") if isinstance(returned, Mapping) else returned


def as_number(thing: Any) -> float | None:
    """Arrays, tensors and series of one element are numbers too."""
    try:
        if hasattr(thing, "shape") and math.prod(thing.shape) == 1 and hasattr(thing, "item"):
            thing = thing.item()
        elif hasattr(thing, "to_numpy") and math.prod(thing.shape) == 1:
            thing = thing.to_numpy().item()
        return None if isinstance(thing, complex) else float(thing)
    except Exception:
        return None


def answer_text(answer: Any) -> str | bytes:
    """The same text for equal answers: sets and keys are sorted, and an array reads like a list."""
    if isinstance(answer, str | bytes):
        return answer
    return bytes(answer) if isinstance(answer, bytearray | memoryview) else _spell(answer)


def shown(thing: Any) -> str:
    try:
        return _ADDRESS.sub("", " ".join(_BRIEF.repr(thing).split()))[:200]
    except Exception:
        return f"a {type(thing).__name__}"


_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 200
_BRIEF.maxdict = _BRIEF.maxlevel = 6


def _metrics(returned: Mapping[Any, Any]) -> Iterator[tuple[str, float]]:
    for name, entry in returned.items():
        is_candidate = isinstance(name, str) and name not in _RESERVED and not isinstance(entry, str | bytes)
        if is_candidate and (value := as_number(entry)) is not None:
            yield "".join(name), value  # the name may be of a subclass, which a message cannot carry


def _spell(thing: Any) -> str:
    if isinstance(thing, Enum):
        return str(thing.name)
    if type(thing) is float:
        return repr(int(thing)) if thing.is_integer() and abs(thing) < 1e16 else repr(thing)
    if thing is None or isinstance(thing, int | str | bytes):
        return str(thing)
    if isinstance(thing, list | tuple | range):
        return f"[ {' '.join(map(_spell, thing))} ]"
    if isinstance(thing, set | frozenset):
        return f"{{ {' '.join(sorted(map(_spell, thing)))} }}"
    if isinstance(thing, Mapping):
        return f"{{ {' '.join(sorted(f'{_spell(key)}: {_spell(value)}' for key, value in thing.items()))} }}"
    # The text of a large array or table leaves out its middle, where two answers may differ.
    for conversion in ("tolist", "to_numpy", "toarray"):
        if callable(convert := getattr(thing, conversion, None)) and type(plain := convert()) is not type(
            thing
        ):
            return _spell(plain)
    if isinstance(thing, complex):
        return _spell([thing.real, thing.imag])
    if isinstance(thing, numbers.Number):
        return str(thing) if (number := as_number(thing)) is None else _spell(number)
    if dataclasses.is_dataclass(thing):
        return _spell({field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)})
    if hasattr(thing, "__iter__") and not hasattr(thing, "__next__"):
        return _spell(list(thing))
    if " at 0x" not in (text := repr(thing)):
        return text
    if getattr(thing, "__dict__", None):
        return _spell(vars(thing))
    raise TypeError(f"a {type(thing).__name__} has no value that could be compared")
