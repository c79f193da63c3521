"""What a simulated target must offer."""

from collections.abc import Mapping
from hashlib import blake2b
from pathlib import Path
from typing import Protocol, runtime_checkable

from aparamils.runs.records import Instance
from aparamils.scenario.model import InstanceSet, Scenario, Target
from aparamils.space.configuration import Value
from aparamils.space.space import Space


class Landscape(Protocol):
    @property
    def scenario(self) -> Scenario: ...

    def outcome(
        self, values: Mapping[str, Value], instance: Instance, seed: int
    ) -> tuple[float, float | None]:
        """The uncapped runtime, NaN for a crash, and the quality if there is one. Always the same."""

    def true_cost(self, values: Mapping[str, Value]) -> float:
        """The expected cost on unseen instances."""


@runtime_checkable
class Answering(Protocol):
    """A landscape whose runs give answers, which are compared with the default's."""

    def answer(self, values: Mapping[str, Value], instance: Instance, seed: int) -> str: ...


@runtime_checkable
class Metered(Protocol):
    """A landscape whose runs have metrics."""

    def metrics(self, values: Mapping[str, Value], instance: Instance, seed: int) -> Mapping[str, float]: ...


def luck(*parts: object) -> float:
    """A number in (0, 1) that looks random, and that the same parts always give."""
    return (int.from_bytes(blake2b(repr(parts).encode(), digest_size=6).digest()) + 0.5) / 2**48


def simulated_scenario(
    space: Space, instances: int, *, cutoff: float, deterministic: bool = False
) -> Scenario:
    """A scenario whose instances are named 0, 1, 2 and so on."""
    target = Target(Path(), cutoff=cutoff, deterministic=deterministic)
    return Scenario(target, space, train=InstanceSet(tuple(Instance(str(k)) for k in range(instances))))
