"""A search's running totals and best result, as the session database holds them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from aparamils.runs.records import Failure
from aparamils.scenario.model import Scenario
from aparamils.session.events import Incumbent
from aparamils.space.configuration import Value, spell
from aparamils.store.session_database import SessionDatabase


@dataclass
class Totals:
    """Written with every batch of runs. The names are part of the session format."""

    wall: float = 0.0
    cpu: float = 0.0
    executed: int = 0
    cached: int = 0
    iterations: int = 0
    workers: int = 1
    statuses: dict[str, int] = field(default_factory=dict)
    failure_kinds: dict[str, int] = field(default_factory=dict)
    solved: bool = False
    """Whether the incumbent has solved anything."""
    stop_reason: str = "unfinished"


@dataclass
class State:
    totals: Totals = field(default_factory=Totals)
    incumbent: Incumbent | None = None
    trajectory: list[Incumbent] = field(default_factory=list)
    examples: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    importance: dict[str, float] = field(default_factory=dict)

    @classmethod
    def read(cls, database: SessionDatabase, scenario: Scenario) -> "State":
        incumbent = database.fact("incumbent")
        return cls(
            Totals(**database.fact("totals", {})),
            incumbent and _incumbent_from_json(incumbent, scenario),
            [_incumbent_from_json(row, scenario) for row in database.trajectory()],
            [Failure(**example) for example in database.fact("examples", [])],
            database.fact("warnings", []),
            database.fact("importance", {}),
        )

    def facts(self) -> dict[str, Any]:
        """Everything but the totals and the trajectory, which are written apart."""
        return {
            "incumbent": self.incumbent and incumbent_to_json(self.incumbent),
            "examples": [asdict(example) for example in self.examples],
            "warnings": list(self.warnings),
            "importance": self.importance,
        }


def incumbent_to_json(incumbent: Incumbent) -> dict[str, Any]:
    numbers = ("wall", "cpu", "executed", "cost", "runs", "chain", "iteration")
    spelled = {name: spell(value) for name, value in incumbent.assignment.items()}
    return {name: getattr(incumbent, name) for name in numbers} | {"assignment": spelled}


def _incumbent_from_json(data: Mapping[str, Any], scenario: Scenario) -> Incumbent:
    configuration = scenario.space.complete(data["assignment"])
    assignment: dict[str, Value] = dict(zip(scenario.space.index, configuration.assignment, strict=True))
    return Incumbent(**{**data, "configuration": configuration.active, "assignment": assignment})
