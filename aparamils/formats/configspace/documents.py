"""From ConfigSpace's JSON, YAML or object to plain data."""

import json
import re
from importlib import import_module
from typing import Any

from aparamils.errors import InputError
from aparamils.formats.limits import check_arrays, check_declarations

_KEY = re.compile(r"""^\s*[{"']*\s*hyperparameters["']?\s*:|[{,]\s*"hyperparameters"\s*:""", re.MULTILINE)
_FORGIVEN = re.compile(r"""(?P<kept>"(?:\\.|[^"\\\n])*+")|\u00a0|^[ \t]*+(?:```|//|#).*""", re.MULTILINE)
"""Outside quotes: no-break spaces, and lines that are comments or the fence of pasted code."""
_MOST_NODES = 5_000_000
# YAML 1.1 reads on and no as truth values. These are the rules of YAML 1.2.
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(?:0|[1-9][0-9_]*)",
    "float": r"[-+]?(?:(?:\d[\d_]*\.\d*|\.\d+)(?:[eE][-+]?\d+)?|\d+[eE][-+]?\d+|\.(?:inf|Inf|INF))",
    "merge": "<<",
}
# ConfigSpace's own files follow YAML 1.1, where an exponent needs a point and a sign, and 1e-3 is a text.
_OWN_FLOAT = r"(?:[-+]?\d[\d_]*\.[\d_]*|\.\d[\d_]*)(?:[eE][-+]\d+)?|[-+]?\.(?:inf|Inf|INF)"
_OWN_LAYOUT = re.compile(r"""hyperparameters["']?\s*+:\s*+[-\[]""")
_TYPED = re.compile(r"""\btype["']?[ \t]*+:[ \t]*+["']?(?:categ|ordin|const|uniform|normal|beta)""")


def is_configspace_text(text: str) -> bool:
    return "hyperparameters" in text and _KEY.search(text) is not None


def is_configspace_object(given: object) -> bool:
    return any(kind.__name__ == "ConfigurationSpace" for kind in type(given).__mro__)


def of_object(space: Any) -> Any:
    if hasattr(space, "to_serialized_dict"):
        try:
            return space.to_serialized_dict()
        except ValueError as error:
            raise InputError(
                f"ConfigSpace cannot describe this space: {error}", "Use its own types."
            ) from None
    # Before version 1, only a module of the package could do this. The object's owner has it installed.
    return json.loads(import_module("ConfigSpace.read_and_write.json").write(space))


def of_text(text: str, source: str) -> Any:
    check_declarations(text, _TYPED, source)
    check_arrays(text, source)
    text = _FORGIVEN.sub(lambda found: found["kept"] or " ", text)
    try:
        return _of_json(text, source) if re.match(r'\s*\{\s*"', text) else _of_yaml(text, source)
    except (RecursionError, ValueError):
        raise InputError(
            "a value is nested too deeply or has too many digits", "Simplify it.", where=source
        ) from None


def _of_json(text: str, source: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"not valid JSON: {error.msg} at column {error.colno}",
            "Close each quote and bracket, and put a comma between items but not after the last.",
            where=f"{source}:{error.lineno}",
        ) from None


def _of_yaml(text: str, source: str) -> Any:
    import yaml  # slow to import, and few scenarios need it

    class Loader(yaml.SafeLoader):
        yaml_implicit_resolvers: Any = {}  # noqa: RUF012

    scalars = _SCALARS | ({"float": _OWN_FLOAT} if _OWN_LAYOUT.search(text) else {})
    for tag, pattern in scalars.items():
        Loader.add_implicit_resolver(f"tag:yaml.org,2002:{tag}", re.compile(f"(?:{pattern})$"), None)
    Loader.add_constructor("tag:yaml.org,2002:python/tuple", _tuple)
    try:
        documents = [each for each in yaml.load_all(text, Loader) if each is not None]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"not valid YAML: {getattr(error, 'problem', error)}",
            "Indent with blanks, not tabs, and equally within a list or table. Close each quote.",
            where=f"{source}:{mark.line + 1}" if mark else source,
        ) from None
    _refuse_endless(documents, source)
    return documents[0]


def _tuple(loader: Any, node: Any) -> tuple[Any, ...]:
    return tuple(loader.construct_sequence(node, deep=True))


def _refuse_endless(data: Any, source: str) -> None:
    """With aliases, a small file can stand for a huge or circular document."""
    pending = [data]
    for _ in range(_MOST_NODES):
        if not pending:
            return
        node = pending.pop()
        pending += node.values() if isinstance(node, dict) else node if isinstance(node, list | tuple) else ()
    raise InputError("the document is too large", "Remove aliases that repeat each other.", where=source)
