"""The result of a test, as users get it and as it is stored."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from aparamils.validation.findings import ConstraintTest, Findings, PairResult, Suspicion, WrongTestRun
from aparamils.validation.verdict import verdict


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
        """Fields that format 1 lacks keep their defaults."""
        values = {field.name: _with_tuples(data[field.name]) for field in fields(cls) if field.name in data}
        for name, record in (
            ("pairs", PairResult),
            ("wrong_examples", WrongTestRun),
            ("constraints", ConstraintTest),
        ):
            values[name] = tuple(record(**each) for each in values.get(name, ()))
        if values.get("suspicion"):
            values["suspicion"] = Suspicion(**values["suspicion"])
        return cls(**values)


def with_lists(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: with_lists(value) for key, value in data.items()}
    return list(map(with_lists, data)) if isinstance(data, tuple) else data


def _with_tuples(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _with_tuples(value) for key, value in data.items()}
    return tuple(map(_with_tuples, data)) if isinstance(data, list) else data
