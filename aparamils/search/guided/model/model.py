"""The model as the search sees it: it takes runs, asks for fits, and offers probes and challengers.

A fit works on copies, so that it can be done in another thread while the search goes on.
"""

import math
import random
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from aparamils.runs.cache import serve
from aparamils.runs.history import Job, Run
from aparamils.runs.records import Instance
from aparamils.scenario.constraints import paired_means
from aparamils.search.guided.arrays import LARGEST, TINY, Floats, Ints
from aparamils.search.guided.incumbents import Incumbents
from aparamils.search.guided.model.acquisition import Acquisition, Surrogate
from aparamils.search.guided.model.data import Table, TrainingData
from aparamils.search.guided.model.encoding import Encoding
from aparamils.search.guided.model.learner import Anchor, Learner
from aparamils.search.guided.model.proposals import Proposer, Situation, mutants
from aparamils.search.guided.settings import Settings
from aparamils.search.strategy import Context, Fit
from aparamils.space.configuration import Configuration, Value

_DUTY = 0.04
"""With several workers, the share of one's time that fits may take."""
_NOISY_RESOLUTION, _EXACT_RESOLUTION = 41, 241
"""The levels of a range."""
_FIRST_FIT, _MOST_PENDING, _RANDOM_TRIES = 4, 64, 8
_FAILURE_STAKE, _MOST_STAKE = 20.0, 400.0
"""How many ordinary runs a failure is taken to cost: where no penalty says so, and at most."""
_thread_pools = cache(ThreadpoolController)


class Fitted(NamedTuple):
    """What a fit gives."""

    surrogate: Surrogate
    tried: Ints
    probes: Ints
    responses: list[float]
    """Predicted, of each probe and last of the incumbent."""
    challengers: Ints


class Model:
    """What the search has learned from all runs, and what that suggests."""

    def __init__(self, context: Context, incumbents: Incumbents, settings: Settings) -> None:
        self._context, self._costs, self._incumbents = context, incumbents.costs, incumbents
        self._ceilings, self._settings = incumbents.costs.ceilings, settings
        self._noisy = noisy = context.max_runs > 1
        self.encoding = Encoding(
            context.scenario.search_space,
            incumbents.baseline,
            _NOISY_RESOLUTION if noisy else _EXACT_RESOLUTION,
        )
        self._rng, self._fit_rng = np.random.default_rng(random.Random(context.seed).getrandbits(64)).spawn(2)
        self._learner = Learner(context.scenario, self.encoding, settings, noisy=noisy)
        self._probes: deque[tuple[Ints, float]] = deque()
        self._predictions: dict[Configuration, tuple[float, float]] = {}
        self._fitted_runs = self._drawn = 0
        self._fit_seconds = self._run_seconds = self._seconds_since_fit = 0.0
        self._is_fitting = self._is_urgent = False
        self._fitted: Fitted | None = None
        self.data = TrainingData(self.encoding, context.scorer, settings)
        self.surrogate: Surrogate | None = None
        self.probes_taken = 0
        self.incumbent_response = 0.0
        self.challengers: list[Configuration] = []
        """Those that are predicted to beat the incumbent, the most trusted first."""
        self.holds_baseline = False
        """Whether proposals must leave alone what the incumbent has not changed."""

    def tell(self, run: Run) -> None:
        # Beside a portfolio it makes no difference by how much a run is slower than that.
        if self._context.scorer.cappable and (ceiling := self._ceilings.get(run.pair.instance)):
            run = run._replace(result=serve(run.result, ceiling) or run.result)
        self.data.add(run)
        self._run_seconds += (run.result.wall - self._run_seconds) / min(max(1, self.data.count), 20)
        self._seconds_since_fit += run.result.wall

    @property
    def noise(self) -> float:
        """The deviation of one run's response."""
        return self.surrogate.cost.noise if self.surrogate else 1

    @property
    def is_logarithmic(self) -> bool:
        """Whether the response is the cost's logarithm, so that a difference in it is a share of the cost."""
        return self.surrogate is None or self.surrogate.cost.units is None

    @property
    def is_awaited(self) -> bool:
        """Whether a worker should wait for a fit. A single one always does, so that its search repeats."""
        is_quick = self._context.workers == 1 or self._fit_seconds <= self._run_seconds * _DUTY / 2
        return is_quick and (self._is_fitting or self._is_stale() or self._needs_probes())

    @property
    def is_idle(self) -> bool:
        return not (self._is_fitting or self._is_stale() or self._needs_probes())

    def hurry(self) -> None:
        """Fit as soon as there is a new run."""
        self._is_urgent = True

    def fit(self) -> Fit | None:
        """A fit, or only new probes from the last one, if either is due."""
        if not ((is_stale := self._is_stale()) or self._needs_probes()):
            return None
        context, encoding, last, noisy = self._context, self.encoding, self._fitted, self._noisy
        examples, new = self.data.snapshot(), self.data.count - self._fitted_runs
        wrong = {each.id for each in context.history.revised if context.history.referee.is_wrong(each)}
        incumbents, is_feasible = encoding.stack(self._incumbents.members), self._incumbents.is_feasible
        pending = encoding.stack(
            job.configuration for job in list(context.history.pending.values())[-_MOST_PENDING:]
        )
        held = np.flatnonzero((incumbents[0] == encoding.baseline) & self.holds_baseline)
        demand = min(self.probes_taken, 2 * self._drawn + 8) * (not self._probes)
        count = demand + self._runs_between_fits() + max(0, context.workers - len(context.history.pending))
        # The hyperparameters take a few rounds to follow a large share of new runs.
        rounds = min(6 if last else 12, math.ceil(new / len(examples) * (8 if noisy else 25)))
        givens = (self._anchor(), self._failure_stake(), self._log_stakes(), rounds) if is_stale else None

        def work() -> Fitted:
            # BLAS threads spin while they wait, which would take the targets' cores.
            with _thread_pools().limit(limits=1, user_api="blas"):
                if givens:
                    table = Table(examples, wrong)
                    surrogate, tried = self._learner.fit(table, incumbents, *givens)
                elif last:
                    surrogate, tried = last[:2]
                spent = incumbents[:0] if noisy else np.array([example.levels for example in examples])
                feasible = incumbents[: None if is_feasible else 0]
                situation = Situation(feasible, tried, pending, spent, held, context.scenario.search.simplify)
                proposer = Proposer(surrogate, situation, self._settings, self._fit_rng)
                if noisy and not (surrogate.limits or surrogate.versus):
                    probes, challengers = proposer.by_thompson_sampling(count)
                else:
                    probes, challengers = proposer.by_expected_improvement(count, noisy=noisy)
                responses = surrogate.cost.mean(np.vstack([probes, incumbents[0]])).tolist()
                return Fitted(surrogate, tried, probes, responses, challengers)

        if is_stale:
            self._fitted_runs, self._seconds_since_fit, self._is_urgent = self.data.count, 0.0, False
        self._is_fitting = True
        return work

    def tell_fit(self, fitted: Fitted, seconds: float) -> None:
        self._fitted, self.surrogate = fitted, fitted.surrogate
        self._fit_seconds, self._is_fitting = seconds, False
        self._probes = deque(zip(fitted.probes, fitted.responses, strict=False))
        self._drawn, self.probes_taken, self._predictions = len(self._probes), 0, {}
        self.incumbent_response = fitted.responses[-1]
        decoded = self.encoding.decode(fitted.challengers, self._incumbents.best)
        self.challengers = list(dict.fromkeys(filter(None, decoded)))

    def probes(self, count: int) -> Iterator[tuple[Configuration, float]]:
        """Each with its predicted response. Count those that are run in `probes_taken`."""
        tries = _RANDOM_TRIES
        while self._probes or (tries and not (self.surrogate and self.is_idle)):
            if not self._probes:
                self._probes.extend((row, self.incumbent_response) for row in self._random_rows(count))
                tries -= 1
            row, response = self._probes.popleft()
            if configuration := next(self.encoding.decode([row], self._incumbents.best)):
                yield configuration, response

    def pruned(self, job: Job) -> Job:
        """The same run, to be stopped once its curve looks hopeless, if the scenario allows that."""
        is_wanted = self._context.scenario.search.prune
        return job._replace(pruning=self.data.pruning(job.pair.instance)) if is_wanted else job

    def best_with(self, probe: Configuration, parts: Iterable[Mapping[str, Value]]) -> Configuration | None:
        """The probe with the values of one of these parts: the one that is predicted to suit it best."""
        space = self.encoding.space
        options = [each for part in parts if (each := space.replace(probe, part))]
        if not (options and self.surrogate):
            return next(iter(options), None)
        outlook = Acquisition(self.surrogate, self.encoding.stack(options))
        luck = self._rng.standard_normal(len(options)) * outlook.cost.deviation
        return options[
            int(np.argmin(outlook.cost.mean + luck + outlook.risk - np.log(outlook.feasibility + TINY)))
        ]

    def jump(self, current: Configuration) -> Configuration | None:
        """New values for a few parameters that matter."""
        if not self.surrogate:
            return None
        rows = mutants(self.surrogate, self.encoding.stack([current]), 2, self._rng)
        return next(self.encoding.decode(rows, current))

    def gain(
        self, challenger: Configuration, rival: Configuration, weights: tuple[float, float] = (1, 1)
    ) -> float:
        """What the challenger is predicted to gain. The weights are of the response and of the risk."""
        (own, own_risk), (theirs, their_risk) = self._predict(challenger), self._predict(rival)
        return weights[0] * (theirs - own) + weights[1] * (their_risk - own_risk)

    def worth(self, gain: float, rival: Configuration) -> float:
        """What a gain in the response comes to in the objective, beside that rival."""
        unit = self._unit(self._costs[rival].costs[self._incumbents.finished])
        return unit * (math.expm1(min(gain, 5)) if self.is_logarithmic else gain)

    def _predict(self, configuration: Configuration) -> tuple[float, float]:
        """Its response, and what its risk of failing adds to that."""
        if self.surrogate and configuration not in self._predictions:
            row = self.encoding.stack([configuration])
            self._predictions[configuration] = (
                float(self.surrogate.cost.mean(row)[0]),
                float(self.surrogate.risk(row)[0]),
            )
        return self._predictions.get(configuration, (0.0, 0.0))

    def _unit(self, costs: Floats) -> float:
        """The difference in the objective that one unit of the response stands for, near these costs."""
        costs = np.clip(costs[np.isfinite(costs)], -LARGEST, LARGEST)
        size = abs(self._context.scorer.score(costs.tolist()).cost) if len(costs) else 0.0
        if not self.surrogate or (units := self.surrogate.cost.units) is None:
            return size
        return float(units.mean()) * (size if self._context.scorer.objective.statistic == "geomean" else 1)

    def deviation(self, costs: Floats) -> float:
        """Of one run's cost, among runs that cost this much."""
        if self.is_logarithmic and len(costs) and self._context.scorer.objective.statistic != "geomean":
            return self.noise * math.sqrt(np.mean(costs**2))
        return self.noise * self._unit(costs)

    def effect(self, instance: Instance) -> tuple[float, float]:
        """What an instance adds to the incumbent's response, and the variance of that."""
        number = self.data.instances.get((instance, False))
        if (
            self.surrogate is None
            or number is None
            or number >= len((fit := self.surrogate.cost.fit).effects)
        ):
            return 0.0, 1.0
        return float(fit.effects[number]), float(fit.effect_variances[number])

    def importance(self) -> dict[str, float]:
        """Each parameter's share of the variation as it alone leaves the incumbent (Biedenkapp, 2018)."""
        variances, encoding = dict[str, float](), self.encoding
        if self.surrogate is None:
            return variances
        for index in self.surrogate.cost.columns:
            rows = np.tile(encoding.encode(self._incumbents.best), (min(encoding.sizes[index], 20), 1))
            rows[:, index] = np.linspace(0, encoding.sizes[index] - 1, len(rows)).round()
            variances[encoding.axes[index].parameter.name] = float(self.surrogate.cost.mean(rows).var())
        total = sum(variances.values()) + TINY
        shares = ((name, round(variance / total, 3)) for name, variance in variances.items())
        return {name: share for name, share in sorted(shares, key=lambda item: -item[1]) if share >= 0.01}

    def _needs_probes(self) -> bool:
        """If the last ones had mostly been run before, more would be old too."""
        return not self._probes and 0 < self._drawn <= 2 * self.probes_taken

    def _is_stale(self) -> bool:
        new, workers = self.data.count - self._fitted_runs, self._context.workers
        least = 1 if self._is_urgent and self.surrogate else self._runs_between_fits()
        if not self.data.solved or new < least:
            return False
        return (
            workers == 1
            or new >= self._fitted_runs
            or self._seconds_since_fit * _DUTY >= self._fit_seconds * min(workers, 2)
        )

    def _runs_between_fits(self) -> int:
        """Fits grow dearer with the data, and each further run changes less."""
        count, (early, late) = self.data.count, self._settings.refit_shares
        least = _FIRST_FIT if not self.surrogate else 6 if self._noisy else 1
        share = late if self._noisy else min(late, early * (1 + count / 120))
        return int(max(least, min(len(self.encoding.axes) / 20, 20), min(count * share, 1000)))

    def _anchor(self) -> Anchor:
        """Of the well-measured configurations, the one that meets or misses the bounds most narrowly."""
        incumbents, pairs = self._incumbents, self._incumbents.finished
        best, constraints = incumbents.best, self._context.scenario.constraints
        if constraints and len(pairs) and self._noisy:
            complete = [each for each in list(self._costs.rows) if self._costs[each].complete[pairs].all()]
            best = min(complete, key=lambda each: abs(incumbents.rank(each).violation), default=best)
        runs = incumbents.observed(best, pairs) if constraints else []
        usable = min((each.usable(runs) for each in constraints), key=len, default=[])
        return Anchor(self.encoding.encode(best), *paired_means(usable))

    def _failure_stake(self) -> float:
        scorer, row = self._context.scorer, self._costs[self._incumbents.best]
        solved = row.costs[row.complete & ~row.failed]
        if scorer.cappable and len(solved) and scorer.failure_cost < math.inf:
            return min(scorer.failure_cost / (float(solved.mean()) + TINY), _MOST_STAKE) if self._noisy else 1
        return _FAILURE_STAKE if self._noisy else 1

    def _log_stakes(self) -> Floats | None:
        """Beside a portfolio, the instances on which that is slow are those on which much can be gained."""
        if not (self._ceilings and self._context.scorer.cappable):
            return None
        cutoff = self._context.scorer.cutoff
        stakes: Sequence[float] = [
            min(self._ceilings.get(each, cutoff), cutoff, LARGEST) for each, _ in self.data.instances
        ]
        return np.log(np.maximum(stakes, TINY))

    def _random_rows(self, count: int) -> Ints:
        """Random changes to the incumbent: a few while a fit is under way, and many before the first."""
        encoding, centre = self.encoding, self.encoding.encode(self._incumbents.best)
        rate = 2 / len(centre)
        if not self.surrogate:
            changes = max(min(self._settings.free_parameters, len(centre)) / 3, 2 if self._noisy else 8)
            rate = changes / len(centre) + self.data.count / 10 * (not self.data.solved)
        changed = self._rng.random((count, len(centre))) < rate
        changed[np.arange(count), self._rng.integers(len(centre), size=count)] = True
        rows = np.where(changed, self._rng.integers(encoding.sizes, size=changed.shape), centre)
        return encoding.legalise(rows, centre, self._rng)
