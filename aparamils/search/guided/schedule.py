"""How the budget is shared between probes, races, the incumbent's own runs and the final race."""

import anyio

from aparamils.runs.broker import Job
from aparamils.runs.records import RunResult
from aparamils.scenario.model import Scenario
from aparamils.search.archive import Archive
from aparamils.search.evaluator import Evaluator
from aparamils.search.guided.evidence import Evidence
from aparamils.search.guided.settings import Settings


class Schedule:
    """Effort is time where that is the objective. Otherwise all runs count alike, so a search repeats."""

    def __init__(
        self,
        scenario: Scenario,
        evaluator: Evaluator,
        archive: Archive,
        evidence: Evidence,
        settings: Settings,
    ) -> None:
        self._evaluator = evaluator
        self._ledger = evaluator.broker.ledger
        self._archive = archive
        self._evidence = evidence
        self._settings = settings
        self._parameters = len(scenario.space.parameters)
        self._instances = min(len(scenario.train.instances), evaluator.max_runs)
        budget = scenario.budget
        self.time_is_scarce = evaluator.scorer.timed and bool(budget.wall or budget.cpu or not budget.runs)
        self._effort = self._probe_credit = 0.0
        self._charged = 0
        self._next_final: float | None = None
        self.final_lock = anyio.Lock(fast_acquire=True)

    def charge(self, job: Job, result: RunResult, *, is_probe: bool) -> None:
        """The archive's own runs have a limit of their own, and take nothing from the races."""
        effort = result.runtime + result.overhead + 1e-3 if self._evaluator.scorer.timed else 1.0
        self._effort += effort
        self._charged += 1
        if is_probe or job.configuration not in self._archive.members:
            self._probe_credit += effort * (self._saturated(*self._settings.probe_shares) - is_probe)

    def is_probe_due(self, gain: float) -> bool:
        """A favourite with a large `gain` goes first, unless races have had far more than their share."""
        credit = self._effort / 5 if gain > self._settings.urgent_gain else 0.0
        return self._probe_credit >= credit or not self._evidence.solved

    @property
    def runs_due(self) -> int:
        """How many pairs the incumbent should rest on by now."""
        ledger, settings = self._ledger, self._settings
        total = ledger.expected_runs if ledger.executed else ledger.runs_left
        least = min(3, total / 20) if self._evidence.solved else 1
        runs, run_share = self._evidence.count * self._saturated(*settings.incumbent_shares), self._run_share
        if self._evidence.solved and self._instances * run_share <= settings.cover_share:
            runs = max(runs, self._instances)
        runs = min(runs, settings.incumbent_effort * self._done / run_share)
        return min(int(max(1, least, runs)), self._evaluator.max_runs)

    @property
    def runs_to_cover(self) -> int:
        """Enough for every instance, if the final race can afford that; otherwise none."""
        missing = self._instances - self._evaluator.incumbent_runs
        return self._instances if 0 < missing * self._run_share <= self._settings.final_cover_share else 0

    @property
    def final_due(self) -> bool:
        """It starts early where it must cover the instances, or give many workers a few runs each."""
        broker, ledger = self._evaluator.broker, self._ledger
        if self._evaluator.max_runs == 1 or not self._settings.final_share or not self._evidence.solved:
            return False
        if (done := self._committed) < 0.5 or self._next_final is not None:
            return done >= (self._next_final or 1)
        to_cover = max(0, self.runs_to_cover - self._evaluator.incumbent_runs) * self._run_share
        return 1 - done <= max(
            self._settings.final_share + to_cover, (3 * broker.workers + 2) / ledger.expected_runs
        )

    def final_held(self) -> None:
        """If it was decided early, the search goes on and holds another."""
        self._next_final = max((1 + self._committed) / 2, self._committed + 0.02)

    def matured(self, early: float, late: float) -> float:
        """From `early` to `late`, as the model gets the runs that it needs to find the large effects."""
        return early + (late - early) * min(1.0, self._evidence.count / (100 + 20 * self._parameters))

    def _saturated(self, early: float, late: float) -> float:
        """`early` until further probes teach little, and then ever closer to `late`."""
        enough = 20 * self._parameters + (self._settings.saturation if self._evaluator.max_runs > 1 else 30)
        return late + (early - late) * min(1.0, enough / max(1, self._evidence.count))

    @property
    def _committed(self) -> float:
        """The share of the budget that is spent, or taken by pending runs."""
        ledger, runs = self._ledger, self._ledger.budget.runs
        return max(
            ledger.done, (ledger.executed + len(self._evaluator.broker.pending())) / runs if runs else 0
        )

    @property
    def _done(self) -> float:
        """A search for a goal has no known end, and is taken to be half done."""
        return self._ledger.done or 0.5

    @property
    def _run_share(self) -> float:
        """The share of the budget that one more pair for the archive takes."""
        if not self._charged:
            return 1.0
        history, relative = self._evaluator.history(self._evaluator.incumbent), 1.0
        if self.time_is_scarce and history.costs:
            relative = (history.seconds / len(history.costs) + 1e-3) * self._charged / self._effort
        return relative * self._done / self._ledger.executed * len(self._archive.members)
