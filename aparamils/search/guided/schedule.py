"""How the budget is shared between probes, races, the incumbent's own runs and the closing phases."""

import math
from enum import IntEnum

from aparamils.runs.history import Job, Origin, Run, RunKey
from aparamils.scenario.changes import changes
from aparamils.search.guided.incumbents import Incumbents
from aparamils.search.guided.model.model import Model
from aparamils.search.guided.settings import Settings
from aparamils.search.strategy import Context

_LEAST_EFFORT = 0.001
_GROWTH = 1.2
"""The least factor by which the incumbent's pairs grow, so that a challenger can catch up with them."""
REVERSION_PAIRS = 5
"""On how many pairs each change that stays is measured."""


class Phase(IntEnum):
    SEARCH = 0
    FINAL_RACE = 1
    SIMPLIFY = 2


class Schedule:
    """Effort is time where that is the objective. Otherwise runs count alike, so that a search repeats."""

    def __init__(
        self,
        context: Context,
        incumbents: Incumbents,
        model: Model,
        span: tuple[float, float],
        settings: Settings,
    ) -> None:
        """`span` is the part of the budget that this search owns."""
        self._context, self._costs, self._incumbents = context, incumbents.costs, incumbents
        self._model, self._span, self._settings = model, span, settings
        scenario, budget = context.scenario, context.ledger.budget
        self._parameters = len(scenario.space.parameters)
        self._instances = min(len(scenario.train.instances), context.max_runs)
        self.time_is_scarce = context.scorer.timed and bool(budget.wall or budget.cpu or not budget.runs)
        self._simplifies = scenario.search.simplify and not (
            self._costs.ceilings or scenario.objective.versus
        )
        self.phase = Phase.SEARCH
        self.is_exhausted = False
        """Whether every configuration has been compared on every pair."""
        self._effort = self._credit = 0.0
        self._runs = 0
        self._seen: set[str] = set()
        self._asked: dict[RunKey, tuple[bool, float]] = {}
        self._incumbent_effort: tuple[object, float] = (None, 0.0)

    def asked(self, job: Job, *, is_probe: bool) -> None:
        """A run is charged at once with a usual effort, since many may be asked for before any ends."""
        self._asked[job.key] = is_probe, (effort := self._mean_effort)
        self._charge(effort, is_probe=is_probe)

    def tell(self, run: Run) -> None:
        """Of the runs of an earlier sitting, a configuration's first counts as a probe."""
        configuration, pair, result, origin = run
        is_probe, charged = self._asked.pop((configuration.id, pair), (configuration.id not in self._seen, 0))
        self._seen.add(configuration.id)
        if origin is Origin.IMPORTED:
            return
        effort = result.runtime + result.overhead + _LEAST_EFFORT if self._context.scorer.timed else 1
        self._effort, self._runs = self._effort + effort, self._runs + 1
        if charged or configuration not in self._incumbents.members:  # their runs have a limit of their own
            self._charge(effort - charged if self.time_is_scarce or not charged else 0, is_probe=is_probe)
        if origin is Origin.STORED:  # a large cache must not decide how this budget is shared
            most = self._mean_effort * (self._incumbents.size + self._context.workers)
            self._credit = min(max(self._credit, -most), most)

    def is_race_due(self, gain: float = 0) -> bool:
        """A challenger with a large predicted gain goes first, unless races are far over their share."""
        return self._model.data.solved and self._credit < (
            self._effort / 5 if gain > self._settings.urgent_gain else 0
        )

    @property
    def progress(self) -> float:
        """The share of the budget that is spent or taken by pending runs."""
        ledger, (start, end) = self._context.ledger, self._span
        runs = (ledger.executed + len(self._context.history.pending)) / (ledger.budget.runs or math.inf)
        return min(1, max(0, (max(ledger.progress, runs) - start) / (end - start)))

    def advance(self) -> bool:
        """Whether a later phase begins. Only a budget that has grown, as patience does, leads back."""
        phase = Phase.SIMPLIFY if self.is_exhausted and self._simplifies else self._phase_due()
        is_later = phase > self.phase
        if is_later or (self.phase and not self.is_exhausted and self.progress < 1 / 2):
            self.phase = phase
        return is_later

    @property
    def is_saturated(self) -> bool:
        """Whether the model has so many runs that further ones teach it little."""
        enough = self._enough(self._model.noise) if self._context.max_runs > 1 else self._enough(0) / 2
        return self._model.data.count >= enough

    def _phase_due(self) -> Phase:
        """Each closing phase starts once the rest of the budget is only enough for its races."""
        if not self._model.data.solved or not (progress := self.progress) > 1 / 2:
            return Phase.SEARCH
        context, settings, size, share = self._context, self._settings, self._incumbents.size, self._run_share
        last = 0.0
        if self._simplifies and (
            count := len(changes(context.scenario.space, context.baseline, self._incumbents.best))
        ):
            trials = size + count * min(size, REVERSION_PAIRS) + 2 * (context.workers - 1)
            last = min(trials * share, settings.simplify_share)
        runs = max(size, 3 * context.workers) + 2
        final = max(settings.final_share, runs * share) if context.max_runs > 1 else 0
        if 1 - progress < last:
            return Phase.SIMPLIFY
        return Phase.FINAL_RACE if 1 - progress < last + final else Phase.SEARCH

    def can_afford(self, runs: float) -> bool:
        """Whether the budget has room for so many runs that take as long as the incumbent's."""
        return runs * self._run_share <= 1 - self.progress

    @property
    def most_pending(self) -> float:
        """A budget of CPU time is not spent in a few waves, since each wave can only learn from the last."""
        ledger, budget = self._context.ledger, self._context.ledger.budget
        if budget.cpu is None or budget.wall or not self._settings.waves:
            return math.inf
        usual = ledger.cpu / ledger.executed if ledger.executed else 0
        if math.isfinite(cutoff := self._context.scorer.cutoff):  # at first, any run may take that long
            usual += min(cutoff, budget.cpu) / (1 + ledger.executed)
        return max(1, (budget.cpu - ledger.cpu) / (usual + 1e-9) / self._settings.waves)

    @property
    def pairs_due(self) -> int:
        """How many pairs the incumbent should rest on by now (intensification)."""
        context, size = self._context, self._incumbents.size
        pairs = self._pairs_earned() if self.phase < Phase.SIMPLIFY and size < context.max_runs else 0
        is_step = pairs > _GROWTH * size or pairs == context.max_runs
        return max(pairs if is_step else size, min(context.least_runs, context.max_runs))

    def _pairs_earned(self) -> int:
        context, settings, count, size = self._context, self._settings, self._runs, self._incumbents.size
        if not self._model.data.solved:
            return int(max(1, min(count * settings.incumbent_shares[0], context.max_runs)))
        done, share = self.progress or 1 / 2, self._run_share  # a search for a goal has no known end
        count, ledger = count + len(context.history.pending), context.ledger
        runs = min(
            count * self._saturated(*settings.incumbent_shares), settings.incumbent_effort * done / share
        )
        # Only a run on every instance shows that a configuration fails on none. Under seeds it proves less.
        is_proof = self._instances == context.max_runs
        maturity = min(1, self._model.data.count / self._enough(0 if is_proof else self._model.noise)) ** 2
        early, late = settings.cover_shares
        is_in_reach = self.can_afford(self._instances - size)
        if is_in_reach and self._instances * share <= max(early, late * maturity * done):
            # In steps, since the first instances may have been easy.
            runs = max(runs, min(self._instances, 2 * len(self._incumbents.finished) + context.workers))
        least = min(3, (ledger.expected_runs if ledger.executed else ledger.runs_left) / 20)
        return min(int(max(1, least, runs)), context.max_runs)

    def matured(self, early: float, late: float) -> float:
        """From `early` to `late`, as the model gets the runs that it needs to find the large effects."""
        return early + (late - early) * min(1, self._model.data.count / (100 + 20 * self._parameters))

    @property
    def incumbent_effort(self) -> float:
        """Of one of its runs."""
        incumbent, pairs = self._incumbents.best, self._incumbents.finished
        if not (self._context.scorer.timed and len(pairs)):
            return self._mean_effort
        if self._incumbent_effort[0] != (key := (incumbent, len(pairs))):
            seconds = abs(self._costs[incumbent].costs[pairs]).clip(
                max=min(self._context.scorer.cutoff, self._effort)
            )
            self._incumbent_effort = key, float(seconds.mean()) + _LEAST_EFFORT
        return self._incumbent_effort[1]

    @property
    def _mean_effort(self) -> float:
        return self._effort / self._runs if self._runs else _LEAST_EFFORT

    @property
    def _run_share(self) -> float:
        """The share of the budget that one more pair for the incumbents takes."""
        ledger, pending = self._context.ledger, len(self._context.history.pending)
        relative = self.incumbent_effort / self._mean_effort if self.time_is_scarce else 1
        share = (ledger.progress or 1 / 2) / max(1, ledger.executed + pending / 2 * bool(ledger.budget.wall))
        return relative * share * len(self._incumbents.members) / (self._span[1] - self._span[0])

    def _charge(self, effort: float, *, is_probe: bool) -> None:
        early, late = self._settings.probe_shares
        share = self._saturated(early if self._context.max_runs > 1 else self._settings.exact_share, late)
        self._credit += effort * (share - is_probe)

    def _saturated(self, early: float, late: float) -> float:
        """`early` until further probes teach little, and then ever closer to `late`."""
        enough = self._enough(self._model.noise) if self._context.max_runs > 1 else 2 * self._enough(0)
        return late + (early - late) * min(1, enough / max(1, self._model.data.count))

    def _enough(self, noise: float) -> float:
        (each, each_noisy, more), variance = self._settings.saturation, min(1, noise**2)
        return (2 + self._parameters) * (each + each_noisy * variance) + more * variance
