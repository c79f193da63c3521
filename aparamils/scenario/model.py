"""A validated scenario. Readers check every value, so the rest of the package trusts these records."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from aparamils.runs.budget import Budget as Budget
from aparamils.runs.records import Instance
from aparamils.scenario.constraints import Constraint
from aparamils.scenario.objective import Objective as Objective
from aparamils.scenario.packed import Function
from aparamils.scenario.placeholders import BY_NAME, placeholders_in
from aparamils.scenario.scoring import Scorer
from aparamils.space.configuration import Configuration, Value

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
    function: Function | None = None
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
    param_formats: Mapping[str, str] = field(default_factory=dict)
    """By parameter, the format that replaces `param_format`."""
    wrapper_call: str = ""
    """A wrapper's arguments in the notation of irace's targetCmdline; empty for those of its style."""
    retries: int = 0
    """How often a run that crashed is repeated before it counts."""
    instance_ids: Mapping[Instance, str] = field(default_factory=dict, compare=False, repr=False)
    """What an irace target runner is told as each instance's identifier. The scenario fills it in."""
    params_file_header: str = ""
    """Whole lines that the parameter file starts with."""
    params_file_args: bool = False
    """Whether a value's `args` replace its line of the parameter file, each word as one line."""
    profile: str = ""
    """The name of the shipped profile that the scenario builds on, or the path of a user's."""
    build_function: Function | None = None
    """The build of a function target, which gets the result as its argument `built`."""
    build_arguments: tuple[str, ...] = ()
    """The names in the signature of `build_function`, filled in when it is packed."""
    instance_objects: Mapping[str, object] = field(default_factory=dict, compare=False, repr=False)
    """By an instance's name, what a function gets in its place. Packing moves them into its files."""
    timed_by_default: bool = field(default=False, compare=False)
    """Whether no measure was stated, so that a number which the function returns deserves a warning."""
    measure_guessed_for: Mapping[str, Value] | None = field(default=None, compare=False, repr=False)
    """If the measure is a guess between a time and a cost: the values whose run settles it."""

    @property
    def is_program(self) -> bool:
        """If not, it is a function, or its runs are done elsewhere and told."""
        return bool(self.command or self.wrapper)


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
    check: tuple[str, ...] | Function | None = None
    """A verifier: the words of a command, or a function."""
    check_cutoff: float = 60.0
    ignore: tuple[str, ...] = ()
    """Patterns of lines that are no part of the answer."""
    undecided: tuple[str, ...] | None = None
    """Answers that mean that the target gave up; None for the usual ones, such as "unknown"."""
    absolute_tolerance: float = 0.0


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
    notes: tuple[str, ...] = field(default=(), compare=False)
    """How a doubtful list file was read."""
    groups: Mapping[str, str] = field(default_factory=dict, compare=False)
    """By instance name, its cell in the list's column that `instances.groups` names."""


@dataclass(frozen=True)
class SearchSettings:
    strategy: Strategy = "guided"
    capping: Capping = "aggressive"
    n: int | None = None
    """Runs per configuration: exact for basic, random and simple (None: 100), else a maximum (None: any)."""
    chains: int | None = None
    workers: int | Literal["physical"] | None = None
    seed: int = 0
    bound_multiplier: float = 2.0
    random_starts: int = 10
    perturbation: int = 3
    restart_probability: float = 0.01
    start: Mapping[str, Value] | tuple[Mapping[str, Value], ...] | Literal["default", "random"] = "default"
    """Where the search begins; parameters missing from a mapping keep their defaults."""
    max_neighbours: int | None = None
    """How many neighbours one step of a descent may try."""
    stop_on_tie: bool = True
    """Whether, in FocusedILS, a challenger with fewer runs loses a tie, as in the paper."""
    restart_instead_of_perturbing: bool = False
    fix: Mapping[str, Value] = field(default_factory=dict)
    """Values that the search holds."""
    simplify: bool = True
    """Whether the guided search takes back the changes that its result does not need."""
    prune: bool = False
    """Whether a function that yields its costs is stopped once they look hopeless."""

    @property
    def start_values(self) -> tuple[Mapping[str, Value], ...]:
        if isinstance(self.start, str):
            return ()
        return self.start if isinstance(self.start, tuple) else (self.start,)


@dataclass(frozen=True)
class ValidationSettings:
    runs: int = 100
    """Test pairs; 0 switches validation off."""
    wall: float | None = None
    """A limit in seconds; None derives one from the time that the search took."""
    baseline: Mapping[str, Value] = field(default_factory=dict)
    """What is in use today and has to be beaten; parameters that it leaves out keep their defaults."""


@dataclass(frozen=True)
class PortfolioSettings:
    """Whether to build a portfolio, and where its features come from."""

    size: int | Literal["auto"] | None = None
    """The most members."""
    cores: int = 1
    """How many members may run at once on one instance."""
    features: str = ""
    """The absolute path of a table."""
    feature_command: tuple[str, ...] = ()

    @property
    def is_wanted(self) -> bool:
        return self.size is not None or self.cores > 1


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
    validation: ValidationSettings = field(default_factory=ValidationSettings)
    source: Path | None = None
    out: Path | None = None
    """The output folder that a legacy scenario names."""
    warnings: tuple[str, ...] = ()
    answer: Answer | None = None
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    groups: str | Mapping[str, str] = ""
    """The families of instances: "folder", a regular expression with one group, or each name's group."""
    portfolio: PortfolioSettings = PortfolioSettings()

    def __post_init__(self) -> None:
        if self.target.wrapper_style == "irace":
            # irace numbers the instances by their place in the list, and marks those of the test with a t.
            sets = [(self.test.instances if self.test else (), "t"), (self.train.instances, "")]
            ids = {each: f"{at}{mark}" for listed, mark in sets for at, each in enumerate(listed, 1)}
            object.__setattr__(self, "target", replace(self.target, instance_ids=ids))

    def group_of(self, name: str) -> str:
        """Empty for an instance that is in no group."""
        if not isinstance(self.groups, str):
            return self.groups.get(name, "")
        if self.groups == "folder":
            return os.path.normpath(os.path.dirname(name))
        found = re.search(self.groups, name) if self.groups else None
        return (found and found[1]) or ""

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        each = (Constraint(text, each=True) for text in self.objective.subject_to_each)
        return (*map(Constraint, self.objective.subject_to), *each)

    @cached_property
    def baseline(self) -> Configuration:
        """The configuration to beat: the default, unless `validation.baseline` names another."""
        return self.space.complete(self.validation.baseline)

    @cached_property
    def search_space(self) -> Space:
        """The space with `search.fix` held, which leaves the baseline as it is."""
        return self.space.holding(self.search.fix)

    @cached_property
    def starts(self) -> tuple[Configuration, ...]:
        """The distinct configurations that `search.start` lists, with the fixed values in them."""
        starts = ({**values, **self.search.fix} for values in self.search.start_values)
        return tuple(dict.fromkeys(map(self.space.complete, starts)))

    @cached_property
    def build_parameters(self) -> tuple[str, ...]:
        """The parameters on which a build depends."""
        named = self._build_inputs
        takes_all = not named.isdisjoint({"params", "params_file", "config"})
        placed = placeholders_in([*self.target.command, *self.target.env.values(), self.target.stdin])
        return tuple(
            name
            for name in self.space.index
            if BY_NAME + name in named
            or name in self.target.build_arguments
            or (takes_all and BY_NAME + name not in placed)
        )

    @cached_property
    def builds_per_instance(self) -> bool:
        return not self._build_inputs.isdisjoint({"instance", "specifics"})

    @property
    def _build_inputs(self) -> set[str]:
        target = self.target
        texts = [*target.build, *target.env.values()] if target.build else []
        return placeholders_in(texts) | set(target.build_arguments)

    @cached_property
    def spec(self) -> RunSpec:
        return RunSpec(self.target, self.objective.measure, self.answer, self.metrics)

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.objective, self.target.cutoff, self.target.cutoff_length)
