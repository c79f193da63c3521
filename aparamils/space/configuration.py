"""One point of a space."""

import json
from collections.abc import Mapping
from hashlib import blake2b

Value = str | int | float | bool


def spell(value: Value) -> str:
    """The text that a target receives for a value."""
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(value)


class Configuration:
    """A full assignment, equal to any other with the same active values.

    Inactive values are kept because forbidden clauses see them, and because they return when a move
    activates their parameter. Only `Space` makes configurations.
    """

    __slots__ = ("_id", "active", "assignment")

    def __init__(self, assignment: tuple[Value, ...], active: Mapping[str, Value]) -> None:
        self.assignment = assignment
        self.active = active
        self._id = ""

    @property
    def id(self) -> str:
        """A digest of the active values as spelled. Stored caches depend on it, so it must never change."""
        if not self._id:
            spelled = sorted([(name, spell(value)) for name, value in self.active.items()])
            self._id = blake2b(json.dumps(spelled).encode(), digest_size=12).hexdigest()
        return self._id

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Configuration) and self.id == other.id

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        return f"Configuration({dict(self.active)!r})"
