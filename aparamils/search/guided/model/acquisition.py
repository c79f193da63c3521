"""What a run of a configuration promises: its expected improvement (Jones, Schonlau and Welch, 1998).

One formula serves every objective. It is the expected gain in hypervolume (Emmerich and others, 2011),
which for a front of one point is the plain expected improvement, times the chance of being feasible.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from aparamils.search.guided.arrays import TINY, Floats, Ints
from aparamils.search.guided.model.kernel import correlation
from aparamils.search.guided.model.response import Posterior

_JITTER = 1e-6
_FRONT_SCALE = 0.5
"""Of the hypervolume: 0 would measure it on the responses' logarithmic scale, and 1 on a linear one."""
_Z = np.linspace(-25, 8, 661)
_CDF = np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in _Z])
_LOG_CDF = np.log(_CDF)
_LOG_GAIN = np.log(_Z * _CDF + np.exp(-(_Z**2) / 2) / math.sqrt(2 * math.pi))


class Prediction:
    """One response at many rows. Uncertainty is that of the difference from the reference row."""

    def __init__(self, posterior: Posterior, rows: Ints, reference: Ints) -> None:
        self._posterior = posterior
        features, local, points = posterior.features(np.vstack([rows, reference]))
        self._local, self._points = local[:-1], points[:-1]
        self._loadings = (features[:-1] - features[-1]) @ posterior.fit.root
        self.mean: Floats = features[:-1] @ posterior.fit.mean
        unexplained = posterior.kernel_variance * (1 - (self._local**2).sum(axis=1))
        self._variance = (self._loadings**2).sum(axis=1) + unexplained
        self._assumed = np.empty((len(rows), 0))

    @property
    def deviation(self) -> Floats:
        return np.asarray(np.sqrt(np.maximum(self._variance, TINY)))

    def assume_run(self, indices: list[int]) -> None:
        """As if those rows had been run and had come out as predicted (Ginsbourger and others, 2010)."""
        local = correlation(self._points, self._points[indices]) - self._local @ self._local[indices].T
        covariance = self._loadings @ self._loadings[indices].T + self._posterior.kernel_variance * local
        covariance -= self._assumed @ self._assumed[indices].T
        noise = (self._posterior.noise**2 + _JITTER) * np.eye(len(indices))
        root = np.linalg.cholesky(covariance[indices] + noise)
        explained = covariance @ np.linalg.inv(root).T
        self._assumed = np.hstack([self._assumed, explained])
        self._variance = self._variance - (explained**2).sum(axis=1)


@dataclass(frozen=True)
class Surrogate:
    """The posteriors of all responses."""

    cost: Posterior
    versus: Posterior | None
    limits: list[tuple[Posterior, float]]
    """Responses that must stay below a threshold: each constraint's violation, and failing."""
    suspicions: Floats
    """For each level of each axis, the probability that it causes failures."""
    risks: Floats
    """What it is therefore expected to add to the cost."""
    reference: Ints
    """The incumbent."""
    worst: tuple[float, float]
    """The cost and the versus response beyond which a point adds nothing to the front."""

    def with_drawn_risks(self, rng: np.random.Generator) -> "Surrogate":
        """Each suspect is guilty or not, so that probes still try those that one failure has fallen on."""
        is_guilty = rng.random(len(self.risks)) < self.suspicions
        return replace(self, risks=is_guilty * self.risks / (self.suspicions + TINY))

    def risk(self, rows: Ints) -> Floats:
        return np.asarray(self.risks[rows + self.cost.encoding.offsets].sum(axis=1))


class Acquisition:
    """The predictions of all responses at some rows, and what a run of each promises."""

    def __init__(self, surrogate: Surrogate, rows: Ints) -> None:
        self._surrogate = surrogate
        self.rows = rows
        self.cost = Prediction(surrogate.cost, rows, surrogate.reference)
        self.versus = Prediction(surrogate.versus, rows, surrogate.reference) if surrogate.versus else None
        self.risk = surrogate.risk(rows)
        self.feasibility = np.ones(len(rows))
        for posterior, threshold in surrogate.limits:
            limited = Prediction(posterior, rows, surrogate.reference)
            z = (threshold - limited.mean) / limited.deviation
            self.feasibility *= np.exp(np.interp(z, _Z, _LOG_CDF))

    @property
    def points(self) -> Floats:
        """The predicted cost and versus response of each row."""
        return np.column_stack([self.cost.mean, self.versus.mean if self.versus else 0 * self.risk])

    def improvement(self, known: Floats, exploration: float = 1, shift: Floats | float = 0) -> Floats:
        """Over the `known` feasible points, or without any the feasibility.

        `exploration` scales the deviations, and `shift` adds to the cost.
        """
        if not len(known):
            return self.feasibility
        front, (worst_cost, worst_versus) = undominated(known), self._surrogate.worst
        levels, widths = known[front, 0], np.ones(1)
        if self.versus:
            # The region that the front leaves free is a row of strips, one between every two points.
            levels = np.append(max(worst_cost, levels[0] + 0.1), levels)
            edges = np.append(known[front, 1], max(worst_versus, known[front[-1], 1] + 0.1))
            below = _shortfall(edges, self.versus.mean, exploration * self.versus.deviation)
            widths = np.diff(below, prepend=0.0) * np.exp(_FRONT_SCALE * (levels + edges))
        heights = _shortfall(levels, self.cost.mean + shift, exploration * self.cost.deviation)
        return np.asarray((heights * widths).sum(axis=1) * self.feasibility)


def undominated(points: Floats) -> Ints:
    """Their indices, by falling cost."""
    order = np.lexsort(points.T)
    lowest = np.minimum.accumulate(np.append(np.inf, points[order, 0]))
    return np.asarray(order[points[order, 0] < lowest[:-1]])


def _shortfall(levels: Floats, mean: Floats, deviation: Floats) -> Floats:
    """By how much each row is expected to stay below each level."""
    gaps, deviation = levels - mean[:, None], deviation[:, None]
    return np.asarray(np.maximum(gaps, deviation * np.exp(np.interp(gaps / deviation, _Z, _LOG_GAIN))))
