"""Fits one response for each thing that the objective asks about: cost, versus, constraints and failing."""

from collections.abc import Mapping

import numpy as np

from aparamils.scenario.model import Scenario
from aparamils.search.guided.model.acquisition import Surrogate
from aparamils.search.guided.model.encoding import Encoding, Ints
from aparamils.search.guided.model.evidence import Sample, Table, distinct
from aparamils.search.guided.model.hazards import failure_chances
from aparamils.search.guided.model.response import Posterior, ResponseModel
from aparamils.search.guided.settings import Settings

_LOGARITHMIC = ("runtime", "wallclock", "runlength", "speedup")
_FULL_KERNEL_RUNS = 300
"""Beyond these the kernel has fewer inducing points, so that a fit stays quick."""


class Learner:
    def __init__(self, scenario: Scenario, encoding: Encoding, settings: Settings, *, noisy: bool) -> None:
        self._scenario, self._encoding, self._settings, self._noisy = scenario, encoding, settings, noisy
        self._models: dict[str, ResponseModel] = {}

    def fit(
        self,
        table: Table,
        members: Ints,
        anchor: Ints,
        means: Mapping[str, float],
        default_means: Mapping[str, float],
        rounds: int,
    ) -> tuple[Surrogate, Ints]:
        """Also gives the inducing points. `members` start with the incumbent. `anchor` has the `means`."""
        scenario, settings, objective = self._scenario, self._settings, self._scenario.objective
        if objective.measure in _LOGARITHMIC and not objective.maximize:
            costs = table.log_sample(table.cost, censored=scenario.scorer.timed)
        else:
            costs = table.quality_sample(table.cost)
        inducing = self._inducing_points(table, costs, members)

        def respond(name: str, sample: Sample, points: Ints = inducing) -> Posterior:
            if name not in self._models:
                timed = name == "cost" and np.isnan(sample.unit) and objective.statistic != "geomean"
                self._models[name] = ResponseModel(self._encoding, settings, noisy=self._noisy, timed=timed)
            return self._models[name].fit(sample, points, rounds)

        cost, versus, limits, worst = respond("cost", costs), None, [], (0.0, 0.0)
        if name := objective.versus:
            sign = -1 if name in scenario.metrics and scenario.metrics[name].maximize else 1
            versus = respond("versus", table.quality_sample(sign * table.metric(name)))
            worst = (cost.mean(inducing).max(), versus.mean(inducing).max())
        for constraint in scenario.constraints:
            sample, violation = table.violations(constraint, means, default_means, noisy=self._noisy)
            posterior = respond(constraint.text, sample)
            # The anchor's own runs tell where the bound lies on the average instance.
            offset = posterior.mean(anchor[None])[0] - violation
            limits.append((posterior, offset if self._noisy and np.isfinite(offset) else 0.0))
        if table.failed.any() and not self._noisy:  # regions fail too, and not only single values
            latest = distinct(table.levels[::-1])[: len(inducing) + int(table.failed.sum())]
            sample = table.sample(np.where(table.failed, 1.0, -1.0))
            limits.append((respond("failure", sample, latest[: 2 * settings.inducing_points]), 0))
        chances = failure_chances(
            self._encoding, table.levels, table.instance, table.failed, settings.credible_failures
        )
        risks = np.log1p((settings.failure_stake if self._noisy else 1) * chances / (1 - chances))
        return Surrogate(cost, versus, limits, risks, members[0], worst, settings.front_scale), inducing

    def _inducing_points(self, table: Table, costs: Sample, members: Ints) -> Ints:
        """The archive, the best runs and the latest."""
        most = self._settings.inducing_points
        count = max(most // 2, int(most * min(1.0, _FULL_KERNEL_RUNS / len(costs.y))))
        typical = np.bincount(costs.instance, costs.y) / np.bincount(costs.instance).clip(1)
        best = distinct(costs.levels[np.argsort(costs.y - typical[costs.instance], kind="stable")])
        latest = table.levels[~table.failed][::-1]
        return distinct(np.vstack([members[: count // 2], best[: count // 3], latest]))[:count]
