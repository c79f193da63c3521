"""The figures of a paired test. "Default" stands for the baseline, and "incumbent" for what is tested."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, Literal

Outcome = Literal[
    "better", "worse", "not significant", "mixed", "default", "unsolved", "suspect", "wrong", "infeasible"
]

SIGNIFICANCE = 0.05
FEWEST_UNITS = 6
"""With fewer differences no paired test can reach that level."""
TUNED, DEFAULT, BASELINE = "The tuned configuration", "the default", "the baseline"
NEW_BUILD, OLD_BUILD = "The new build", "the old build"


@dataclass(frozen=True, slots=True)
class PairResult:
    """One test pair. A status is success, timeout, memout, crash or wrong; a cost of None is not finite."""

    instance: str
    seed: int
    default_status: str
    default_runtime: float
    default_cost: float | None
    incumbent_status: str
    incumbent_runtime: float
    incumbent_cost: float | None


@dataclass(frozen=True)
class WrongTestRun:
    instance: str
    seed: int
    answer: str
    expected: str
    """The default's answer; empty if `answer.expected` or `answer.check` rejected the run."""
    cause: str
    command: str
    """Repeats the run in the target's folder."""


@dataclass(frozen=True)
class Suspicion:
    """Why a gain may come from skipping the work."""

    sign: str
    instance: str
    default_output: str
    """The last lines of a run on `instance`."""
    incumbent_output: str
    remedy: str
    """The lines of an [answer] table, or for a function the value to return."""


@dataclass(frozen=True)
class ConstraintTest:
    text: str
    holds: bool
    """On the means of the test runs."""
    certain: bool
    """Whether `holds` is more than chance, by the interval."""
    margin: float | None
    """By how much it holds, in the unit of its sides; negative if it is broken, None without the metric."""
    interval: tuple[float, float] | None
    """The 95% confidence interval of `margin`."""
    default_holds: bool
    each: bool = False
    """Whether it bounds every instance. `holds` and `margin` are then those of the worst one."""
    exceeding: int = 0
    """The instances that break the bound, beyond noise."""
    worst: str = ""
    """The one that breaks it most."""
    worst_value: str = ""
    """Its metric, as in "size +9%" or "memory 3 GB"."""

    @property
    def broken(self) -> bool:
        """Whether it fails by more than an interval would excuse."""
        lacks_excuse = self.margin is None if self.each else self.interval is None
        return not self.holds and (self.certain or lacks_excuse)


@dataclass(frozen=True)
class Comparison:
    """Two configurations on some pairs, such as those of one group. `Findings` explains the fields."""

    name: str
    outcome: Outcome
    runs: int
    instances: int
    default_cost: float | None
    incumbent_cost: float | None
    speedup: float | None
    gain: float | None
    percent: float | None
    interval: tuple[float, float] | None
    p_value: float
    too_few: bool


@dataclass(frozen=True)
class Loss:
    """The instance on which what was tested fell furthest behind, with both mean costs there."""

    instance: str
    default_cost: float
    incumbent_cost: float
    others: int = 0
    """How many more instances lost beyond noise."""
    timed_out: bool = False
    """Whether a timeout is among its runs, which counts with the cutoff here."""


@dataclass(frozen=True)
class Gate:
    """What `validate --require` decided."""

    require: Literal["better", "no-worse"]
    margin: float
    decision: Literal["passed", "worse", "faulty", "undecided"]
    reason: str

    @property
    def passed(self) -> bool:
        return self.decision == "passed"


@dataclass(frozen=True)
class Findings:
    outcome: Outcome
    default_cost: float | None
    incumbent_cost: float | None
    runs: int
    planned_runs: int
    """More than `runs` if the time limit ended the validation."""
    instances: int
    speedup: float | None
    """The default's cost over the incumbent's, for times and run lengths."""
    gain: float | None
    """By how much the incumbent's cost is better, whether lower or higher is better."""
    interval: tuple[float, float] | None
    """The 95% confidence interval of `speedup` if there is one, else of `gain`."""
    p_value: float
    """Of the objective's difference. Where `wilcoxon_p` is None, as in format 1, it is Wilcoxon's."""
    sampled: Literal["instances", "runs"]
    """What the test and the interval treat as independent."""
    default_timeouts: int
    incumbent_timeouts: int
    default_crashes: int
    """Memory-outs included."""
    incumbent_crashes: int
    objective: str
    unit: str
    cutoff: float | None
    pairs: tuple[PairResult, ...]
    wilcoxon_p: float | None = None
    no_interval: str = ""
    """Why the sample supports no interval."""
    subject: str = TUNED
    baseline: str = DEFAULT
    checked_instances: int = 0
    """On how many instances the incumbent's answer was compared or verified."""
    has_answers: bool = False
    wrong: int = 0
    """The incumbent's runs with a wrong answer."""
    default_wrong: int = 0
    """These pairs are left out of the comparison."""
    disputed: int = 0
    """Pairs with a disagreement that nothing settled, whose runs count as crashes."""
    wrong_examples: tuple[WrongTestRun, ...] = ()
    suspicion: Suspicion | None = None
    blame: tuple[str, ...] = ()
    """The values, as NAME=VALUE, that cause the wrong answers or the changed output."""
    notes: tuple[str, ...] = ()
    metrics: Mapping[str, float] = field(default_factory=dict)
    """The incumbent's means."""
    default_metrics: Mapping[str, float] = field(default_factory=dict)
    constraints: tuple[ConstraintTest, ...] = ()
    percent: float | None = None
    """`gain` in per cent of the default's cost, where all costs have one sign."""
    too_few: bool = False
    """Whether no difference at all could have been significant."""
    needed_instances: int | None = None
    """How many test instances, or runs if those are `sampled`, would likely settle an open outcome."""
    both_solved: Comparison | None = None
    """Without the penalties, where those would mislead or leave no interval."""
    worst: Loss | None = None
    groups: tuple[Comparison, ...] = ()
    """Their p-values and intervals allow for the number of groups."""
    baseline_test: Comparison | None = None
    """A baseline of the user's own, against the default."""
    short_command: bool | None = None
    """Whether the target did the same when given only the changed values; None if that was not tried."""
    gate: Gate | None = None
    changed_program: tuple[str, ...] = ()
    """If the target is not the one that was tuned, the files of which at least one has changed."""

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        """A pickle of format 1 lacks the later fields."""
        later = {f.name: f.default_factory() for f in fields(self) if f.default_factory is not MISSING}
        vars(self).update(later | dict(state))
