"""`Float`, `Int` and `Categorical`: entries of the [parameters] table, as Python users write them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

from aparamils.errors import InputError
from aparamils.formats.configspace.documents import is_configspace_object
from aparamils.space.hints import located, shown

_EXAMPLE = '{"rate": Float(1e-4, 1, log=True), "depth": Int(1, 12), "mode": ["fast", "exact"]}'


class _Domain(Mapping[str, Any]):
    """It has the keys of its entry, so it serves in `build_scenario` too. The scenario checks it."""

    def __init__(self, **entry: Any) -> None:
        self._entry = {key: value for key, value in entry.items() if value is not None or key == "default"}

    def __getitem__(self, key: str) -> Any:
        return self._entry[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entry)

    def __len__(self) -> int:
        return len(self._entry)

    def __repr__(self) -> str:
        first, *rest = (item for item in self.items() if item[0] != "integer")
        given = ", ".join(map(repr, first[1])) if first[0] == "range" else repr(first[1])
        keywords = "".join(f", {key}={value!r}" for key, value in rest if value or key == "default")
        return f"{type(self).__name__}({given}{keywords})"


class Float(_Domain):
    """A real parameter from `low` to `high`.

    Args:
        log: Search on a logarithmic scale.
        default: The value in use today, which the result has to beat. Without one, the middle of the range.
        step: Only `low`, `low + step`, and so on.
        when: A condition under which the parameter is active, such as "mode == 'fast'".
    """

    def __init__(
        self,
        low: float,
        high: float,
        *,
        log: bool = False,
        default: float | None = None,
        step: float | None = None,
        when: str | None = None,
    ) -> None:
        default = _middle(low, high, log, step) if default is None else default
        super().__init__(range=[low, high], log=log, default=default, step=step, when=when, integer=False)


class Int(_Domain):
    """A whole-number parameter from `low` to `high`, both included. The arguments are those of `Float`."""

    def __init__(
        self,
        low: int,
        high: int,
        *,
        log: bool = False,
        default: int | None = None,
        step: int | None = None,
        when: str | None = None,
    ) -> None:
        value = _middle(low, high, log, step or 1) if default is None else default
        super().__init__(range=[low, high], log=log, default=value, step=step, when=when, integer=True)


class Categorical(_Domain):
    """One of some values. A plain list does the same where none of the other arguments is needed.

    Args:
        default: The value in use today. Without one, the first.
        ordered: Whether neighbours in the list are alike, as sizes are.
        when: A condition under which the parameter is active.
    """

    def __init__(
        self, values: Iterable[Any], *, default: Any = ..., ordered: bool = False, when: str | None = None
    ) -> None:
        if isinstance(values, str | bytes | set | frozenset) or not isinstance(values, Iterable):
            raise InputError(f"expected a list of values, not {shown(values)}", 'Write ["fast", "exact"].')
        if not (listed := list(values)):
            raise InputError("the list has no value", 'Write one such as ["fast", "exact"].')
        default = listed[0] if default is ... else default
        super().__init__(values=listed, default=default, ordered=ordered, when=when)


def parameter_table(space: object) -> object:
    """The [parameters] table of a short call's `space`."""
    if is_configspace_object(space):
        return space
    if not isinstance(space, Mapping) or not space:
        raise InputError(
            f"expected the parameters to tune, not {shown(space)}",
            f"Give a dictionary such as {_EXAMPLE}.",
            where="space",
        )
    table = {}
    for name, domain in space.items():
        with located(f"space[{name!r}]"):
            table[name] = _entry(domain)
    return table


def _entry(domain: Any) -> Mapping[str, Any]:
    if isinstance(domain, Mapping):
        return domain
    if isinstance(domain, tuple) and len(domain) == 2 and _are_numbers(domain):
        kind = "Int" if all(isinstance(bound, Integral) for bound in domain) else "Float"
        raise InputError(
            f"{domain} may be a range or two values", f"Write {kind}{domain}, or the list {list(domain)}."
        )
    if isinstance(domain, range) and len(domain) > 1 and domain.step > 0:
        return Int(domain[0], domain[-1], default=domain[0], step=domain.step if domain.step > 1 else None)
    if isinstance(domain, list | tuple | range) or getattr(domain, "ndim", 0) == 1:
        values = list(domain)
        is_ordered = _are_numbers(values) and sorted(values) in (values, values[::-1])
        return Categorical(values, ordered=is_ordered and len(values) > 2)
    raise InputError(f"expected Float, Int or a list, not {shown(domain)}", f"Write as in {_EXAMPLE}.")


def _are_numbers(values: Iterable[object]) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


def _middle(low: float, high: float, log: bool, step: float | None) -> float:
    """Bad bounds give `low`, and are refused later, when the parameter has a name."""
    if not _are_numbers([low, high, step or 1]) or not math.isfinite(high - low) or (log and low <= 0):
        return low
    if high <= low:
        return low
    middle = math.sqrt(low) * math.sqrt(high) if log else low + (high - low) / 2
    if step:
        middle = low + step * math.floor((middle - low) / step + 1e-9)
    return middle if isinstance(middle, Integral) else min(max(float(f"{middle:.12g}"), low), high)
