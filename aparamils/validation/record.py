"""The result of a test, as users get it and as it is stored."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from aparamils.validation.findings import (
    Comparison,
    ConstraintTest,
    Findings,
    Gate,
    Loss,
    PairResult,
    Suspicion,
    WrongTestRun,
)
from aparamils.validation.verdict import verdict

_RECORDS: dict[str, type] = {
    "pairs": PairResult,
    "wrong_examples": WrongTestRun,
    "constraints": ConstraintTest,
    "suspicion": Suspicion,
    "both_solved": Comparison,
    "worst": Loss,
    "groups": Comparison,
    "baseline_test": Comparison,
    "gate": Gate,
}


@dataclass(frozen=True)
class Validation(Findings):
    """How the incumbent compares with the default, or another baseline, on the test instances."""

    @classmethod
    def of(cls, findings: Findings) -> Validation:
        return cls(**vars(findings))

    @property
    def significant(self) -> bool:
        """Whether a gain is claimed."""
        return self.outcome == "better"

    @property
    def verdict(self) -> str:
        return verdict(self)

    def to_json(self) -> dict[str, Any]:
        return {"verdict": self.verdict, "significant": self.significant, **with_lists(asdict(self))}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Validation:
        """Fields that an earlier format lacks keep their defaults."""
        values = {field.name: with_tuples(data[field.name]) for field in fields(cls) if field.name in data}
        for name, record in _RECORDS.items():
            if isinstance(stored := values.get(name), tuple):
                values[name] = tuple(record(**each) for each in stored)
            elif stored:
                values[name] = record(**stored)
        return cls(**values)


def with_lists(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: with_lists(value) for key, value in data.items()}
    return list(map(with_lists, data)) if isinstance(data, tuple) else data


def with_tuples(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: with_tuples(value) for key, value in data.items()}
    return tuple(map(with_tuples, data)) if isinstance(data, list) else data
