"""Fits one response for each thing that the objective asks about: cost, versus, constraints and failing."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aparamils.scenario.model import Objective, Scenario
from aparamils.search.guided.arrays import TINY, Floats, Ints
from aparamils.search.guided.model.acquisition import Surrogate
from aparamils.search.guided.model.data import Sample, Table
from aparamils.search.guided.model.encoding import Encoding, distinct
from aparamils.search.guided.model.hazards import failure_chances
from aparamils.search.guided.model.regression import survival
from aparamils.search.guided.model.response import Posterior, ResponseModel
from aparamils.search.guided.settings import Settings

_LOGARITHMIC = ("runtime", "wallclock", "runlength", "speedup")
_INDUCING_NOISY, _INDUCING_EXACT = 64, 100
_FULL_KERNEL_RUNS = 300
"""Beyond these the kernel has fewer inducing points, so that a fit stays quick."""
_SURPRISE, _LEAST_SURPRISE = 0.05, 0.002
"""A timeout counts as a hang if it was less likely than the first. None is less likely than the second."""


def is_multiplicative(objective: Objective) -> bool:
    """Whether costs have a natural zero, so that ratios of them have a meaning."""
    return objective.measure in _LOGARITHMIC and not objective.maximize


class Anchor(NamedTuple):
    """A well-measured configuration, which tells where a constraint's bound lies on the model's scale."""

    levels: Ints
    means: Mapping[str, float]
    baseline_means: Mapping[str, float]


class Learner:
    """Makes a surrogate from a table of runs. It keeps the hyperparameters from one fit to the next."""

    def __init__(self, scenario: Scenario, encoding: Encoding, settings: Settings, *, noisy: bool) -> None:
        self._scenario, self._encoding, self._settings, self._noisy = scenario, encoding, settings, noisy
        self._models: dict[str, ResponseModel] = {}

    def fit(
        self,
        table: Table,
        incumbents: Ints,
        anchor: Anchor,
        stake: float,
        log_stakes: Floats | None,
        rounds: int,
    ) -> tuple[Surrogate, Ints]:
        """Also gives the inducing points. A failure costs as much as `stake` ordinary runs."""
        scenario, objective = self._scenario, self._scenario.objective
        if is_multiplicative(objective):
            costs = table.log_sample(censored=scenario.scorer.timed)
        elif objective.statistic == "geomean":  # under which an instance's scale is only an offset
            costs = table.quality_sample(
                np.copysign(1, table.cost) * np.log(np.abs(table.cost) + TINY), scaled=False
            )
        else:
            costs = table.quality_sample(table.cost)
        inducing = self._inducing_points(table, costs, incumbents)

        def respond(name: str, sample: Sample, points: Ints = inducing) -> Posterior:
            if name not in self._models:
                timed = sample.units is None and objective.statistic != "geomean"
                self._models[name] = ResponseModel(
                    self._encoding, self._settings, noisy=self._noisy, timed=timed
                )
            return self._models[name].fit(sample, points, rounds, log_stakes if name == "cost" else None)

        cost, versus, limits, worst = respond("cost", costs), None, [], (0.0, 0.0)
        if name := objective.versus:
            sign = -1 if name in scenario.metrics and scenario.metrics[name].maximize else 1
            versus = respond("versus", table.quality_sample(sign * table.metric(name)))
            worst = (cost.mean(inducing).max(), versus.mean(inducing).max())
        for constraint in scenario.constraints:
            sample, violation = table.violations(
                constraint, anchor.means, anchor.baseline_means, noisy=self._noisy
            )
            posterior = respond(repr(constraint), sample)
            offset = posterior.mean(anchor.levels[None])[0] - violation
            limits.append((posterior, offset if self._noisy and np.isfinite(offset) else 0.0))
        if table.failed.any() and not self._noisy:  # regions fail too, and not only single values
            latest = distinct(table.levels[::-1])[: len(inducing) + int(table.failed.sum())]
            sample = table.sample(np.where(table.failed, 1.0, -1.0), np.ones(1))
            limits.append((respond("failure", sample, latest[:_INDUCING_EXACT]), 0))
        suspicions, rates = self._failure_chances(table, costs, cost.noise)
        risks = suspicions * np.log1p(stake * rates / (1 - rates))
        return Surrogate(cost, versus, limits, suspicions, risks, incumbents[0], worst), inducing

    def _failure_chances(self, table: Table, costs: Sample, noise: float) -> tuple[Floats, Floats]:
        """A run tells of hangs only if its cap left ample room for the time that was predicted."""
        expected, failed = np.full(len(table.cost), _LEAST_SURPRISE), table.failed
        if self._scenario.scorer.timed and self._noisy and self._settings.learns_hangs:
            room = np.log(table.captime[costs.runs]) - self._models["cost"].fitted
            expected[costs.runs] += survival(room / noise)
            failed = failed | table.timed_out
        tells = expected < _SURPRISE
        runs = table.levels[tells], table.instance[tells], failed[tells], expected[tells]
        return failure_chances(self._encoding, *runs, self._settings.hazard_prior)

    def _inducing_points(self, table: Table, costs: Sample, incumbents: Ints) -> Ints:
        """The incumbents, the best runs and the latest."""
        most = _INDUCING_NOISY if self._noisy else _INDUCING_EXACT
        count = max(most // 2, int(most * min(1.0, _FULL_KERNEL_RUNS / len(costs.y))))
        typical = np.bincount(costs.instance, costs.y) / np.bincount(costs.instance).clip(1)
        best = distinct(costs.levels[np.argsort(costs.y - typical[costs.instance], kind="stable")])
        latest = table.levels[~table.failed][::-1]
        return distinct(np.vstack([incumbents[: count // 2], best[: count // 3], latest]))[:count]
