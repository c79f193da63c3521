"""What a help text says about one option."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Bounds:
    low: float = -math.inf
    high: float = math.inf
    low_open: bool = False
    high_open: bool = False


@dataclass(frozen=True)
class Option:
    name: str
    flag: str
    """As it is typed. That of a level such as `-1` to `-9` is a dash alone."""
    separator: str | None = None
    """What stands between the flag and its value; None if it takes none."""
    description: str = ""
    section: str = ""
    """The heading above it."""
    aliases: tuple[str, ...] = ()
    opposite: str | None = None
    """The flag that switches this one off."""
    variable: str = ""
    """The placeholder or type that stands for its value."""
    optional: bool = False
    """Whether the flag may also stand without a value."""
    choices: tuple[str, ...] = ()
    bounds: Bounds | None = None
    default: str | None = None
    """For a switch, "on" or "off"."""
    real: bool = False
    """Whether the help says or shows that fractions are allowed."""
    bare: bool = False
    """Whether the help gives only a name, so that trials must find how it is typed."""

    @property
    def format(self) -> str:
        """In the notation of `target.param_format`, as far as the flag ends in the name."""
        stem = self.flag.removesuffix(self.name) + "{name}" if self.flag.endswith(self.name) else self.flag
        return f"{stem}{self.separator or ''}{{value}}"

    @property
    def shown(self) -> str:
        return "-#" if self.flag == "-" else self.flag

    def words(self, value: str) -> tuple[str, ...]:
        return (self.flag, value) if self.separator == " " else (f"{self.flag}{self.separator or ''}{value}",)
