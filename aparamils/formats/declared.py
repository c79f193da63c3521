"""What a parameter file or the [parameters] table declares."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from aparamils.space.space import Space


@dataclass(frozen=True)
class Declared:
    """A space, and how its parameters are written in a call."""

    space: Space
    formats: Mapping[str, str] = field(default_factory=dict)
    """As `Target.param_formats`."""
    args: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """As `Target.param_args`."""
