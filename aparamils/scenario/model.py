"""A validated scenario. Readers check every value, so the rest of the package trusts these records."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from aparamils.runs.budget import Budget as Budget
from aparamils.runs.records import Instance
from aparamils.scenario.objective import Objective as Objective
from aparamils.scenario.scoring import Scorer
from aparamils.space.configuration import Value

if TYPE_CHECKING:
    from aparamils.space.space import Space

Strategy = Literal["guided", "focused", "basic", "random", "simple"]
Capping = Literal["aggressive", "preserving", "none"]


@dataclass(frozen=True)
class Target:
    """What to run. Exactly one of `command`, `wrapper` and `function` is set."""

    directory: Path
    """Absolute. The target runs here, and relative instance names start here."""
    command: tuple[str, ...] = ()
    wrapper: tuple[str, ...] = ()
    wrapper_style: Literal["paramils", "smac", "aclib", "irace"] = "paramils"
    function: str | Callable[..., Any] | bytes | None = None
    """A "module:name", a function, or one that cloudpickle has serialised."""
    param_format: str = "--{name}={value}"
    param_args: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By parameter and spelled value, the words that replace `param_format`."""
    params_file_format: str = "{name} = {value}"
    success_exit_codes: tuple[int, ...] = (0,)
    success_pattern: str | None = None
    cost_pattern: str | None = None
    cutoff: float = math.inf
    cutoff_length: int | None = None
    wall_limit: float | None = None
    """Wall seconds of a run at the full cutoff; None derives them from the cutoff."""
    memory: int | None = None
    """Bytes of resident memory."""
    cores: int = 1
    deterministic: bool = False
    anytime: bool = False
    """Whether the last cost that a run printed still counts when the cutoff stops it."""
    env: Mapping[str, str] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    """Further files whose content identifies the target."""
    build: tuple[str, ...] = ()
    """Runs untimed, once for each distinct call."""
    build_cutoff: float = 600.0
    stdin: str | None = None
    """The file that a run reads as standard input; may hold placeholders."""


@dataclass(frozen=True)
class Answer:
    """What a run's answer is, and what it should be."""

    pattern: str | None = None
    exit_code: bool = False
    output: bool = False
    file: str | None = None
    tolerance: float = 1e-6
    """Relative, where answers are numbers."""
    expected: str | None = None
    """May hold placeholders. None stands for the answer of the default configuration."""
    check: tuple[str, ...] | Callable[..., Any] | bytes | None = None
    """A verifier: a command, a function, or a function that has been serialised."""
    check_cutoff: float = 60.0


@dataclass(frozen=True)
class Metric:
    """Where a metric is read. With no source, a function returns it in its dictionary."""

    pattern: str | None = None
    output_size: bool = False
    file_size: str | None = None
    maximize: bool = False


@dataclass(frozen=True)
class RunSpec:
    """All that it takes to do a run and judge it."""

    target: Target
    measure: str = "runtime"
    answer: Answer | None = None
    metrics: Mapping[str, Metric] = field(default_factory=dict)


@dataclass(frozen=True)
class InstanceSet:
    instances: tuple[Instance, ...] = (Instance(""),)
    seeds: tuple[int, ...] | None = None
    """One for each instance, which may then repeat: these pairs are used in order, and no others."""
    source: Path | None = field(default=None, compare=False)
    """The list file that they came from."""


@dataclass(frozen=True)
class SearchSettings:
    strategy: Strategy = "guided"
    capping: Capping = "aggressive"
    n: int | None = None
    """Runs per configuration: exact for basic, random and simple (None: 100), else a maximum (None: any)."""
    chains: int | None = None
    workers: int | None = None
    seed: int = 0
    bound_multiplier: float = 2.0
    random_starts: int = 10
    perturbation: int = 3
    restart_probability: float = 0.01
    start: Mapping[str, Value] | Literal["default", "random"] = "default"
    """Where the search begins; parameters missing from a mapping keep their defaults."""
    max_neighbours: int | None = None
    """How many neighbours one step of a descent may try."""
    stop_on_tie: bool = True
    """Whether, in FocusedILS, a challenger with fewer runs loses a tie, as in the paper."""
    restart_instead_of_perturbing: bool = False
    fix: Mapping[str, Value] = field(default_factory=dict)
    """Values that the search holds."""


@dataclass(frozen=True)
class ValidationSettings:
    runs: int = 100
    """Test pairs; 0 switches validation off."""
    wall: float | None = None
    """A limit in seconds; None derives one from the time that the search took."""


@dataclass(frozen=True)
class Scenario:
    """A tuning problem. Get one from `load_scenario` or `build_scenario`."""

    target: Target
    space: Space
    objective: Objective = Objective()
    train: InstanceSet = InstanceSet()
    test: InstanceSet | None = None
    budget: Budget = Budget()
    search: SearchSettings = field(default_factory=SearchSettings)
    validation: ValidationSettings = ValidationSettings()
    source: Path | None = None
    out: Path | None = None
    """The output folder that a legacy scenario names."""
    warnings: tuple[str, ...] = ()
    answer: Answer | None = None
    metrics: Mapping[str, Metric] = field(default_factory=dict)

    @cached_property
    def spec(self) -> RunSpec:
        return RunSpec(self.target, self.objective.measure, self.answer, self.metrics)

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.objective, self.target.cutoff, self.target.cutoff_length)
