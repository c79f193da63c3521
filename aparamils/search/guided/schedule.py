"""How the budget is shared between probes, races, the incumbent's own runs and the final race."""

import anyio

from aparamils.runs.broker import Job
from aparamils.runs.records import RunResult
from aparamils.scenario.model import Scenario
from aparamils.search.archive import Archive
from aparamils.search.evaluator import Evaluator
from aparamils.search.guided.model.model import Model
from aparamils.search.guided.settings import Settings

_LEAST_EFFORT = 0.001


class Schedule:
    """Effort is time where that is the objective. Otherwise all runs count alike, so a search repeats."""

    def __init__(
        self, scenario: Scenario, evaluator: Evaluator, archive: Archive, model: Model, settings: Settings
    ) -> None:
        self._evaluator, self._archive, self._model, self._settings = evaluator, archive, model, settings
        self._broker, self._ledger, self._evidence = evaluator.broker, evaluator.broker.ledger, model.evidence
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
        effort = result.runtime + result.overhead + _LEAST_EFFORT if self._evaluator.scorer.timed else 1
        self._effort += effort
        self._charged += 1
        if is_probe or job.configuration not in self._archive.members:
            self._probe_credit += effort * (self._saturated(*self._settings.probe_shares) - is_probe)

    @property
    def probe_due(self) -> bool:
        """A favourite with a large gain goes first, unless races have had far more than their share."""
        credit = self._effort / 5 if self._model.gain > self._settings.urgent_gain else 0
        return self._probe_credit >= credit or not self._evidence.solved

    @property
    def runs_due(self) -> int:
        """How many pairs the incumbent should rest on by now."""
        ledger, settings, count = self._ledger, self._settings, self._evidence.count
        if not self._evidence.solved:
            return int(max(1, min(count * settings.incumbent_shares[0], self._evaluator.max_runs)))
        affordable = self._done / self._run_share
        runs = min(
            count * self._saturated(*settings.incumbent_shares), settings.incumbent_effort * affordable
        )
        # Only a run on every instance shows that a configuration fails on none. Under seeds it proves less.
        is_proof = self._instances == self._evaluator.max_runs
        maturity = min(1, count / self._enough(0 if is_proof else self._model.noise)) ** 2
        early, late = settings.cover_shares
        is_in_reach = (self._instances - self._archive.runs) * self._run_share <= 1 - ledger.done
        if self._instances * self._run_share <= max(early, late * maturity * self._done) and is_in_reach:
            # In steps, since the first instances may have been easy.
            runs = max(runs, min(self._instances, 2 * self._archive.runs + self._broker.workers))
        least = min(3, (ledger.expected_runs if ledger.executed else ledger.runs_left) / 20)
        return min(int(max(1, least, runs)), self._evaluator.max_runs)

    @property
    def final_due(self) -> bool:
        """It starts early where it must give many workers a few runs each."""
        if self._evaluator.max_runs == 1 or not self._settings.final_share or not self._evidence.solved:
            return False
        share = max(self._settings.final_share, (3 * self._broker.workers + 2) / self._ledger.expected_runs)
        return self._committed >= (self._next_final or max(1 / 2, 1 - share))

    def final_held(self) -> None:
        """If it was decided early, the search goes on and holds another."""
        self._next_final = self._committed + max((1 - self._committed) / 2, 0.02)

    def matured(self, early: float, late: float) -> float:
        """From `early` to `late`, as the model gets the runs that it needs to find the large effects."""
        return early + (late - early) * min(1, self._evidence.count / (100 + 20 * self._parameters))

    def _saturated(self, early: float, late: float) -> float:
        """`early` until further probes teach little, and then ever closer to `late`."""
        enough = self._enough(self._model.noise) if self._evaluator.max_runs > 1 else 2 * self._enough(0)
        return late + (early - late) * min(1, enough / max(1, self._evidence.count))

    def _enough(self, noise: float) -> float:
        (each, each_noisy, more), variance = self._settings.saturation, min(1, noise**2)
        return (2 + self._parameters) * (each + each_noisy * variance) + more * variance

    @property
    def _committed(self) -> float:
        """The share of the budget that is spent, or taken by pending runs."""
        ledger, runs = self._ledger, self._ledger.budget.runs
        return max(ledger.done, (ledger.executed + len(self._broker.pending())) / runs if runs else 0)

    @property
    def _done(self) -> float:
        """A search for a goal has no known end, and is taken to be half done."""
        return self._ledger.done or 1 / 2

    @property
    def _run_share(self) -> float:
        """The share of the budget that one more pair for the archive takes."""
        if not self._charged:
            return 1
        history, relative = self._evaluator.history(self._evaluator.incumbent), 1.0
        if self.time_is_scarce and history.costs:
            relative = (history.seconds / len(history.costs) + _LEAST_EFFORT) * self._charged / self._effort
        return relative * self._done / self._ledger.executed * len(self._archive.members)
