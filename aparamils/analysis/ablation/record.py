"""The result of an ablation, and its file in the session's folder."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from aparamils.space.configuration import Configuration, Value
from aparamils.store.files import write_atomically
from aparamils.validation.findings import DEFAULT, Comparison
from aparamils.validation.record import Validation, with_tuples
from aparamils.wording import count, settings

KEPT_SHARE = 0.95
SHORT = "The short command"
FILE_NAME = "ablation.json"
_MOST_NAMED = 3


@dataclass(frozen=True)
class Step:
    changes: dict[str, Value]
    """The values that this step sets."""
    cost: float | None
    share: float | None
    """How much of the incumbent's gain this step and those before it reach; None if that is undefined."""
    metrics: dict[str, float] = field(default_factory=dict)
    feasible: bool = True
    wrong: bool = False
    """Whether the configuration after this step gives wrong answers."""


@dataclass(frozen=True)
class Rung(Comparison):
    """The first few changes against the baseline. Its `name` says on which pairs: test or training."""

    changes: dict[str, Value]
    feasible: bool


@dataclass(frozen=True)
class Ablation:
    """Here too "default" stands for the baseline."""

    incumbent_id: str
    runs: int
    """Training pairs behind each cost."""
    default_cost: float | None
    steps: tuple[Step, ...]
    complete: bool
    """If false, time ran out, and the last step holds all remaining changes."""
    short: Step | None
    """The fewest changes found that keep 95% of the gain; None if there is no gain on these pairs."""
    values: dict[str, Value]
    """What the short command passes."""
    command: list[str] | None
    test: Validation | None
    """The short configuration against the default."""
    default_metrics: dict[str, float] = field(default_factory=dict)
    ladder: tuple[Rung, ...] = ()
    """By rising number of changes."""
    baseline: str = DEFAULT

    @property
    def conclusion(self) -> str:
        if self.short is None:
            return f"On {count(self.runs, 'training run')} the incumbent gains nothing on {self.baseline}."
        total = len({name for step in self.steps for name in step.changes})
        kept = len(self.short.changes)
        if kept >= total:
            return f"No fewer changes were found that keep {KEPT_SHARE:.0%} of the gain."
        return (
            f"{kept} of the {total} changes {'gives' if kept == 1 else 'give'} {self.short.share:.0%} "
            f"of the gain, on {count(self.runs, 'training run')}."
        )

    def describe(self, step: Step) -> str:
        is_rest = not self.complete and step is self.steps[-1] and len(step.changes) > _MOST_NAMED
        return f"the other {len(step.changes)} changes" if is_rest else settings(step.changes)

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"test": self.test and self.test.to_json()}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Ablation:
        values = {each.name: data[each.name] for each in fields(cls) if each.name in data}
        values["steps"] = tuple(Step(**step) for step in data["steps"])
        values["ladder"] = tuple(
            Rung(**rung | {"interval": with_tuples(rung["interval"])}) for rung in data.get("ladder", ())
        )
        values["short"] = data["short"] and Step(**data["short"])
        values["test"] = data["test"] and replace(Validation.from_json(data["test"]), subject=SHORT)
        return cls(**values)


def save_ablation(folder: Path, ablation: Ablation) -> None:
    write_atomically(folder / FILE_NAME, json.dumps(ablation.to_json(), indent=2, allow_nan=False) + "\n")


def load_ablation(folder: Path, incumbent: Configuration | None) -> Ablation | None:
    """The saved ablation, if it is readable and explains this incumbent rather than an earlier one."""
    try:
        ablation = Ablation.from_json(json.loads((folder / FILE_NAME).read_bytes()))
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return ablation if incumbent and ablation.incumbent_id == incumbent.id else None
