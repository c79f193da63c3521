"""A search's running totals and best result, as the session database holds them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from aparamils.runs.cache import RunKey
from aparamils.runs.records import Failure, Instance, Pair
from aparamils.search.standing import Point
from aparamils.session.events import Incumbent
from aparamils.session.result import Answers, TrainComparison, WrongAnswer
from aparamils.space.configuration import Configuration, Value, spell
from aparamils.space.literals import Literal
from aparamils.space.parameter import plain
from aparamils.space.space import Space
from aparamils.store.session_database import SessionDatabase

INCUMBENT_NUMBERS = ("wall", "cpu", "executed", "cost", "runs", "chain", "iteration")
TEST_FACTS = ("validation", "front_test", "portfolio_test")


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
    improved_at: float = 0.0
    improved_after: int = 0


@dataclass
class State:
    """All that a result is made from, apart from the runs and the test."""

    totals: Totals = field(default_factory=Totals)
    incumbent: Incumbent | None = None
    trajectory: list[Incumbent] = field(default_factory=list)
    examples: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    importance: dict[str, float] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    default_metrics: Mapping[str, float] = field(default_factory=dict)
    feasible: bool = True
    comparison: TrainComparison | None = None
    front: list[Point] = field(default_factory=list)
    answers: Answers = field(default_factory=Answers)
    wrong_runs: list[RunKey] = field(default_factory=list)

    @classmethod
    def read(cls, database: SessionDatabase, space: Space) -> "State":
        with database.reading():
            return cls._read(database, space)

    @classmethod
    def _read(cls, database: SessionDatabase, space: Space) -> "State":
        incumbent, standing = database.fact("incumbent"), database.fact("standing", {})
        answers = database.fact("answers", {})
        examples = tuple(
            WrongAnswer(**each | {"configuration": public(space.complete(each["configuration"]).active)})
            for each in answers.get("examples", ())
        )
        return cls(
            Totals(**database.fact("totals", {})),
            incumbent and _incumbent_from_json(incumbent, space),
            [_incumbent_from_json(row, space) for row in database.trajectory()],
            [Failure(**example) for example in database.fact("examples", [])],
            database.fact("warnings", []),
            database.fact("importance", {}),
            standing.get("metrics", {}),
            standing.get("default_metrics", {}),
            standing.get("feasible", True),
            TrainComparison(*standing["comparison"]) if standing.get("comparison") else None,
            [Point(space.complete(values), *rest) for values, *rest in standing.get("front", ())],
            Answers(**answers | {"examples": examples}),
            [(id_, Pair(Instance(*names), seed)) for id_, (names, seed) in database.fact("wrong_runs", [])],
        )

    def facts(self, space: Space) -> dict[str, Any]:
        """Everything but the totals, the trajectory and the answers, which are written apart."""
        return {
            "incumbent": self.incumbent and incumbent_to_json(self.incumbent, space),
            "examples": [asdict(example) for example in self.examples],
            "warnings": list(self.warnings),
            "importance": self.importance,
            "standing": {
                "metrics": dict(self.metrics),
                "default_metrics": dict(self.default_metrics),
                "feasible": self.feasible,
                "comparison": self.comparison and list(asdict(self.comparison).values()),
                "front": [
                    (spelled(p.configuration, space), p.cost, dict(p.metrics), p.runs) for p in self.front
                ],
            },
        }

    def answer_facts(self) -> dict[str, Any]:
        return {"answers": asdict(self.answers), "wrong_runs": self.wrong_runs}

    def best(self, space: Space) -> Configuration | None:
        """The incumbent, if it has solved anything."""
        return space.complete(self.incumbent.assignment) if self.incumbent and self.totals.solved else None


def public(values: Mapping[str, Value]) -> dict[str, Any]:
    """Values as users gave them: None and tuples are held as texts inside."""
    return {name: plain(value) if isinstance(value, Literal) else value for name, value in values.items()}


def new_incumbent(configuration: Configuration, space: Space, **numbers: Any) -> Incumbent:
    assignment = dict(zip(space.index, configuration.assignment, strict=True))
    return Incumbent(**numbers, configuration=public(configuration.active), assignment=public(assignment))


def incumbent_to_json(incumbent: Incumbent, space: Space) -> dict[str, Any]:
    values = spelled(space.complete(incumbent.assignment), space)
    return {name: getattr(incumbent, name) for name in INCUMBENT_NUMBERS} | {"assignment": values}


def spelled(configuration: Configuration, space: Space) -> dict[str, str]:
    return dict(zip(space.index, map(spell, configuration.assignment), strict=True))


def _incumbent_from_json(data: Mapping[str, Any], space: Space) -> Incumbent:
    numbers = {name: data[name] for name in INCUMBENT_NUMBERS}
    return new_incumbent(space.complete(data["assignment"]), space, **numbers)
