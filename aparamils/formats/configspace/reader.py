"""From a ConfigSpace document to a space, in the layouts of all its versions and of Hydra's sweepers."""

from collections.abc import Mapping
from typing import Any

from aparamils.errors import InputError
from aparamils.formats import values
from aparamils.formats.configspace.hyperparameters import field, has_prior, hyperparameter
from aparamils.formats.declared import Declared, Text, all_of, any_of, assemble, never, one_of
from aparamils.space.configuration import Value, spell
from aparamils.space.hints import located, shown, suggestion
from aparamils.space.parameter import Choice, Parameter, Range, as_number, plain
from aparamils.space.space import check_count
from aparamils.space.terms import COMPARISONS, has_words

_SYMBOLS = {"EQ": "==", "NEQ": "!=", "LT": "<", "GT": ">", "LE": "<=", "GE": ">="}
_SYMBOLS |= {"EQUALS": "==", "LESS": "<", "GREATER": ">", "LESSEQUAL": "<=", "GREATEREQUAL": ">="}
_JOINS = {"AND": all_of, "OR": any_of}


def read_configspace(document: Any, source: str) -> Declared:
    with located(source):
        try:
            return _Reader(_space_in(document), source).declared()
        except RecursionError:
            raise InputError("a conjunction is nested too deeply", "Simplify it.") from None


def _space_in(document: Any) -> Mapping[str, Any]:
    """Hydra's files hold the space somewhere inside, as under hydra.sweeper.search_space."""
    pending = [document]
    for node in pending:
        if isinstance(node, Mapping):
            if node.get("hyperparameters"):
                return node
            pending += node.values()
    raise InputError("there are no hyperparameters", "List at least one under that key.")


class _Reader:
    def __init__(self, document: Mapping[str, Any], source: str) -> None:
        self._document = document
        self._source = source
        self._parameters: dict[str, Parameter] = {}
        self._warnings: list[str] = []

    def declared(self) -> Declared:
        self._read_parameters()
        conditions: dict[str, tuple[str, str]] = {}
        for entry, where in self._entries("conditions"):
            with located(where):
                child, first = self._child(entry), entry
                while first.get("conditions"):
                    first = first["conditions"][0]
                test = self._test(entry, "parent", ()) or never(self._named(first, "parent").name)
                conditions[child] = str(all_of([conditions.get(child, [True])[0], test])), where
        clauses = []
        for entry, where in self._entries("forbiddens"):
            with located(where):
                clause = self._test(entry, "name", conditions)
            if clause:
                clauses.append((str(clause), where))
            else:
                self._warnings.append(f"{where}: the clause never holds, so it forbids nothing")
        return Declared(assemble(list(self._parameters.values()), conditions, clauses, self._warnings))

    def _entries(self, key: str) -> list[tuple[Any, str]]:
        listed = self._document.get(key) or []
        if isinstance(listed, Mapping):  # keyed by name
            listed = [{"name": name, **values.table(entry)} for name, entry in listed.items()]
        return [
            (each, f"{self._source}: {key}[{at}]")
            for at, each in enumerate(values.array(values.table)(listed))
        ]

    def _read_parameters(self) -> None:
        entries, with_prior = self._entries("hyperparameters"), []
        check_count(len(entries))
        for entry, where in entries:
            with located(where):
                name = spell(values.value(field(entry, "name")))
            with located(where := f"{self._source}: {name if name.isprintable() else shown(name)}"):
                if name in self._parameters:
                    raise InputError("it is declared twice", "Remove or rename one.")
                self._parameters[name], note = hyperparameter(name, entry)
                self._warnings += [f"{where}: {note}"] * bool(note)
                with_prior += [name] * has_prior(entry)
        if with_prior:
            self._warnings.append(
                f"{self._source}: weights and distributions do not steer the search, which starts from the "
                f"default: {', '.join(with_prior[:8])}{', ...' * (len(with_prior) > 8)}"
            )

    def _child(self, entry: Any) -> str:
        if "child" not in values.table(entry) and entry.get("conditions"):
            return self._child(values.array(values.table)(entry["conditions"])[0])
        return self._named(entry, "child").name

    def _named(self, entry: Any, key: str) -> Parameter:
        name = spell(values.value(field(entry, key)))
        if name not in self._parameters:
            raise InputError(f"there is no parameter {shown(name)}", suggestion(name, self._parameters))
        return self._parameters[name]

    def _test(self, entry: Any, subject: str, guarded: Mapping[str, object] | tuple[()]) -> Text:
        """A condition or a clause. In ConfigSpace, no test holds on a parameter that is inactive.

        Our clauses see inactive values, so they must ask whether the `guarded` parameters are active.
        """
        kind = values.text(field(entry, "type")).strip().upper()
        if kind in _JOINS:
            parts = values.array(values.table)(
                field(entry, "conditions" if subject == "parent" else "clauses")
            )
            if not parts:
                raise InputError(f"the {kind} is empty", "Remove it.")
            return _JOINS[kind]([self._test(part, subject, guarded) for part in parts])
        if kind.startswith("RELATION"):
            named = [self._named(entry, side) for side in ("left", "right")]
            test = _relation(named[0], _symbol(str(entry.get("lambda", kind))), named[1])
        else:
            named = [self._named(entry, subject)]
            if kind == "IN":
                test = _among(named[0], values.array(values.setting)(field(entry, "values")))
            else:
                test = _compared(named[0], _symbol(kind), values.setting(field(entry, "value")))
        return all_of([test, *(f"active({each.name})" for each in named if each.name in guarded)])


def _symbol(kind: str) -> str:
    word = kind.upper().removeprefix("RELATION_").removeprefix("CLAUSE_")
    if word not in _SYMBOLS:
        raise InputError(f"{shown(kind)} is not a type of test", suggestion(word, [*_SYMBOLS, "IN", *_JOINS]))
    return _SYMBOLS[word]


def _among(parameter: Parameter, given: tuple[Value, ...]) -> Text:
    if isinstance(parameter, Choice):
        return one_of(parameter, [parameter.value(value) for value in given])
    return any_of(_compared(parameter, "==", value) for value in given)


def _compared(parameter: Parameter, symbol: str, value: Value) -> Text:
    if isinstance(parameter, Range):
        if as_number(value) is None:
            raise values.wrong_type(value, f"a number for {parameter.name}", "0.5")
        return f"{parameter.name} {symbol} {as_number(value)}"
    rank, holds = parameter.values.index(parameter.value(value)), COMPARISONS[symbol]
    return one_of(parameter, [each for at, each in enumerate(parameter.values) if holds(at, rank)])


def _relation(left: Parameter, symbol: str, right: Parameter) -> Text:
    """ConfigSpace compares the two values as Python does, whatever their places in a sequence."""
    if not (has_words(left) or has_words(right)):
        return f"{left.name} {symbol} {right.name}"
    if not isinstance(left, Choice) or not isinstance(right, Choice):
        return f"{left.name} + 0 {symbol} {right.name} + 0"
    holds = COMPARISONS[symbol]
    try:
        matches = [(a, [b for b in right.values if holds(plain(a), plain(b))]) for a in left.values]
    except TypeError:
        raise InputError(
            f"the values of {left.name} and {right.name} cannot be compared",
            "Forbid pairs of values instead.",
        ) from None
    return any_of(all_of([one_of(left, [value]), one_of(right, others)]) for value, others in matches)
