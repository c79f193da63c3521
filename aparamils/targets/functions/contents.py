"""What a Python object consists of, as far as it matters to a function's results."""

import copyreg
import dis
import sys
import types
from collections.abc import Iterable, Iterator
from typing import Any

ATOMS = (type(None), bool, int, float, complex, str, type(...), range)

_CLASS_BOOKKEEPING = {
    "__dict__",
    "__doc__",
    "__weakref__",
    "__module__",
    "__slotnames__",
    "__firstlineno__",
    "_abc_impl",
    # Python 3.14 evaluates annotations on first use, so these depend on what has looked at the class.
    "__annotate__",
    "__annotate_func__",
    "__annotations_cache__",
}
_LARGE_ARRAY = 1 << 16


def contents(thing: Any) -> Iterable[object]:
    """The parts of anything but an atom, a set, a module or code. Raw data comes as bytes or a RawArray."""
    kind = type(thing)
    if kind in (bytes, bytearray, memoryview):
        return ["bytes", bytes(thing)]
    if kind in (list, tuple):
        return [kind.__name__, *thing]
    if kind in (dict, types.MappingProxyType):
        return ["dict", *thing.items()]
    if isinstance(thing, types.FunctionType):
        return _function(thing)
    if isinstance(thing, type):
        return [thing.__name__, thing.__bases__, *members(thing).items()]
    if any(thing is generator for generator in global_generators().values()):
        return [kind, "seeded for each run"]
    return [kind, *_state(thing)]


class RawArray:
    """Stands for the bytes of a large array, which need not be copied to be read."""

    def __init__(self, array: Any) -> None:
        self.view = memoryview(array.ravel("A").view("uint8"))


def members(kind: type) -> dict[str, object]:
    found = {name: vars(kind)[name] for name in sorted(vars(kind).keys() - _CLASS_BOOKKEEPING)}
    if "__static_attributes__" in found:  # in hash order on Python 3.13.0
        found["__static_attributes__"] = tuple(sorted(vars(kind)["__static_attributes__"]))
    return found


def global_generators() -> dict[tuple[str, str], object]:
    """By module and name, the hidden generators behind `random.random` and `numpy.random.rand`."""
    homes = (("random", "_inst"), ("numpy.random.mtrand", "_rand"))
    return {home: vars(sys.modules[home[0]])[home[1]] for home in homes if home[0] in sys.modules}


def instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Those of nested functions and classes included."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from instructions(constant)


def used_globals(function: types.FunctionType) -> dict[str, object]:
    loads = ("LOAD_GLOBAL", "LOAD_NAME")
    names = {each.argval for each in instructions(function.__code__) if each.opname in loads}
    return {
        name: function.__globals__[name]
        for name in sorted(names & function.__globals__.keys() - {"__file__"})
    }


def cell_value(cell: types.CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return "empty cell"


def is_found_by_name(thing: Any) -> bool:
    """Whether a function or class is what its own module has under its name."""
    found: object = sys.modules.get(getattr(thing, "__module__", None) or "")
    for name in getattr(thing, "__qualname__", "?").split("."):
        found = getattr(found, name, None)
    return found is thing


def _function(function: types.FunctionType) -> list[object]:
    closure = [cell_value(cell) for cell in function.__closure__ or ()]
    defaults = [function.__defaults__, function.__kwdefaults__, vars(function)]
    return [function.__code__, *defaults, closure, *used_globals(function).items()]


def _state(thing: Any) -> list[object]:
    """What pickling would keep of an object."""
    if isinstance(thing, property):
        return [thing.fget, thing.fset]
    if hasattr(type(thing), "__get__") and hasattr(thing, "__wrapped__"):  # staticmethod, lru_cache
        return [thing.__wrapped__]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if _is_large_array(thing):
        make, arguments, (version, _, dtype, _, _) = thing[:0].__reduce__()
        return [make, arguments, (version, thing.shape, dtype, thing.flags.fnc, RawArray(thing))]
    try:
        reducer = copyreg.dispatch_table.get(type(thing))
        reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
    except Exception:
        return [getattr(thing, "__dict__", None)]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _is_large_array(thing: Any) -> bool:
    is_array = type(thing) is getattr(sys.modules.get("numpy"), "ndarray", None)
    return bool(is_array and thing.dtype.kind in "biufcmM" and thing.nbytes >= _LARGE_ARRAY)
