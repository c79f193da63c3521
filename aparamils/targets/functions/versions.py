"""Keeps a pickle from being loaded by another Python. Foreign bytecode crashes, or miscalculates."""

import dis
import opcode
import pickletools
import sys
from collections.abc import Iterator
from typing import Any

import cloudpickle

from aparamils.errors import InputError
from aparamils.scenario.packed import PackedFunction
from aparamils.targets.functions.module_state import WHERE

_RUN_AGAIN = "Run the script again with the same `out`, which stores the function anew"
_STILL_WORK = "`report` and `export` work as they are."
_CODE_COUNTS = 6  # the integers before the bytecode, among the arguments of a code object


def current_versions() -> dict[str, str]:
    python = "{}.{}".format(*sys.version_info)
    if sys.implementation.name != "cpython":
        python += f" ({sys.implementation.name})"
    return {"Python": python, "cloudpickle": cloudpickle.__version__}


def require_loadable(function: PackedFunction) -> None:
    now = current_versions()
    if differing := [name for name, version in function.versions.items() if now.get(name) != version]:
        then = " and ".join(f"{name} {function.versions[name]}" for name in differing)
        here = " and ".join(f"{name} {now.get(name)}" for name in differing)
        raise InputError(
            f"{function.name} was pickled under {then}, and cannot safely be loaded under {here}",
            f"Use {then} here. Or: {_RUN_AGAIN}. {_STILL_WORK}",
            where=WHERE,
        )
    for path in function.paths:
        if not path.is_file():
            raise InputError(
                f"the stored function {function.name} lacks its file {path}",
                f"Put it back. Or: {_RUN_AGAIN}. {_STILL_WORK}",
                where=WHERE,
            )


def require_own_bytecode(pickled: bytes) -> None:
    """For a pickle of format 1, which does not say what wrote it. None of it is executed."""
    try:
        fits = all(map(is_own_bytecode, _bytecodes(pickled)))
    except ValueError as error:
        raise unreadable(f"it is damaged ({error})") from None
    if not fits:
        raise unreadable(
            f"it was pickled under another version of Python than {current_versions()['Python']}"
        )


def unreadable(cause: str) -> InputError:
    return InputError(
        f"cannot load the stored function: {cause}", f"{_RUN_AGAIN}. {_STILL_WORK}", where=WHERE
    )


def is_own_bytecode(code: bytes) -> bool:
    """Each version numbers its instructions differently, or leaves other room for caches after them."""
    caches: Any = vars(opcode)["_inline_cache_entries"]  # a list up to 3.12, then a dictionary by name
    names, at = [], 0
    while at < len(code):
        name = dis.opname[code[at]]
        if name == "CACHE" or name not in dis.opmap or name.startswith("INSTRUMENTED"):
            return False
        room = 2 * (caches.get(name, 0) if isinstance(caches, dict) else caches[code[at]])
        if code[at + 2 : at + 2 + room] != bytes(room):
            return False
        names.append(name)
        at += 2 + room
    prelude = {"MAKE_CELL", "COPY_FREE_VARS", "RETURN_GENERATOR", "POP_TOP", "EXTENDED_ARG", "NOP"}
    return next((name for name in names if name not in prelude), "") == "RESUME"


def _bytecodes(pickled: bytes) -> Iterator[bytes]:
    counts, has_code = -1, False
    for operation, argument, _ in pickletools.genops(pickled):
        if operation.name == "FRAME":
            continue
        has_code = has_code or argument == "CodeType"
        if has_code and counts == _CODE_COUNTS and isinstance(argument, bytes):
            yield argument
        if operation.name == "MARK":
            counts = 0
        else:
            counts = counts + 1 if counts >= 0 and operation.name.startswith("BININT") else -1
