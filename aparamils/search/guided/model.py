"""The response-surface model: which terms it has, and how much each may matter.

The response is a sum of one term per parameter, a few terms for pairs of parameters, and an effect of the
instance. Every term's prior variance is learned, so that the decisive few stand out from the rest.
"""

import math
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from aparamils.search.guided.axes import Axes, Floats, Ints
from aparamils.search.guided.evidence import Sample
from aparamils.search.guided.regression import Fit, regress

Term = tuple[int, ...]
"""One axis, or two."""

# Priors are deviations of the response. They were chosen in the simulator.
_MAIN_PRIOR = 0.18
_PAIR_PRIOR = 0.08
_AWAY_PRIOR = 0.03
"""What leaving a default is expected to cost, and the deviation of that. Defaults are chosen with care."""
_FAR_DISCOUNT = 0.3
_REPEAT_DISCOUNT = 0.02
_STAKE = 0.6
"""A run's weight grows with this power of its instance's typical time."""

_USUAL_PAIRS = 8
_MOST_PAIRS = 20
_SURPRISE_OF_A_PAIR = 6
_MOST_MAIN_FEATURES = 320
_PAIR_FEATURES = 3
_SCREENED_AXES = 14
_RUNS_PER_PAIR = 25


@dataclass(frozen=True)
class Posterior:
    terms: dict[Term, slice]
    """Each term's columns. Column 0 is the intercept, and column 1 the distance from the default."""
    mean: Floats
    root: Floats
    """A square root of the covariance."""
    idle_deviation: float
    """The prior deviation of axes that have no term."""
    noise: float
    unit: float
    instance_effects: Floats
    instance_variances: Floats
    hardness: float
    importance: Floats
    hazards: Floats


@dataclass
class Model:
    """Each fit starts from the one before."""

    axes: Axes
    variances: dict[Term, float] = field(default_factory=dict)
    noise: float = 0.7
    hardness: float = 0.8
    posterior: Posterior | None = None
    _terms: list[Term] = field(default_factory=list)

    def fit(self, sample: Sample) -> Posterior:
        previous = self.posterior
        guess = np.full(len(sample.y), sample.y.mean())
        surface = np.zeros(len(sample.y))
        if previous is not None:
            surface = self._features(sample.levels, list(previous.terms)) @ previous.mean
            guess = surface + _instance_offsets(sample, surface, previous)
        terms = self._choose_terms(sample, guess)
        features = self._features(sample.levels, terms)
        columns = self._columns(terms)
        prior_mean = np.zeros(features.shape[1])
        prior_mean[:2] = sample.y.mean(), _AWAY_PRIOR * min(1.0, 30 / len(self.axes.all))
        stakes = _stakes(sample, guess - surface)
        for _ in range(1 if previous is not None else 4):
            prior_variance = np.empty(features.shape[1])
            prior_variance[:2] = 9.0, _AWAY_PRIOR**2
            for term, span in columns.items():
                prior_variance[span] = self.variances.get(term) or self._base_variance(term)
            # No model fits everywhere, and it is near the best configurations that this one must.
            excess = np.maximum(surface - np.quantile(surface, 0.25), 0.0)
            fit = regress(
                features,
                sample,
                prior_mean,
                prior_variance,
                deviations=np.sqrt(1 + _FAR_DISCOUNT * np.minimum(excess, 3.0) ** 2),
                relevance=stakes / (1 + _REPEAT_DISCOUNT * (sample.repeats - 1)),
                noise=self.noise,
                hardness=self.hardness,
                guess=guess,
            )
            self._learn_variances(fit, columns, prior_variance, sample)
            guess, surface = fit.predictions, features @ fit.mean
        self.posterior = Posterior(
            columns,
            fit.mean,
            _square_root(fit.covariance),
            _MAIN_PRIOR / 2,
            self.noise,
            sample.unit,
            fit.instance_effects,
            fit.instance_variances,
            self.hardness,
            self._importance(columns, fit.mean),
            sample.hazards,
        )
        return self.posterior

    def _base_variance(self, term: Term) -> float:
        return (_MAIN_PRIOR if len(term) == 1 else _PAIR_PRIOR) ** 2

    def _learn_variances(
        self, fit: Fit, columns: dict[Term, slice], prior_variance: Floats, sample: Sample
    ) -> None:
        """MacKay's update, held towards the base variance by a heavy-tailed prior."""
        determined = np.cumsum(1 - np.diag(fit.covariance) / prior_variance)
        squares = np.cumsum(fit.mean**2)
        for term, span in columns.items():
            first, last = span.start - 1, span.stop - 1
            evidence = squares[last] - squares[first] + self._base_variance(term)
            self.variances[term] = min(evidence / (determined[last] - determined[first] + 1), 9.0)
        seen = np.unique(sample.instance)
        spread = np.sum(fit.instance_effects[seen] ** 2 + fit.instance_variances[seen])
        self.hardness = math.sqrt((spread + 3 * 0.8**2) / (len(seen) + 3))
        self.noise = max(fit.noise, 0.02)

    def _choose_terms(self, sample: Sample, guess: Floats) -> list[Term]:
        residuals = np.where(
            sample.censored, np.maximum(sample.y - guess, 0) + 0.4 * self.noise, sample.y - guess
        )
        residuals = (residuals - residuals.mean()) / max(residuals.std(), 1e-9)
        varied = np.flatnonzero((sample.levels != self.axes.defaults).any(axis=0)).tolist()
        widths = np.array([self.axes.all[axis].basis.shape[1] for axis in varied])
        if widths.sum() > _MOST_MAIN_FEATURES:
            order = np.argsort([-self._promise(axis, sample, residuals) for axis in varied], kind="stable")
            varied = [varied[k] for k in order[np.cumsum(widths[order]) <= _MOST_MAIN_FEATURES]]
        return [(axis,) for axis in varied] + self._choose_pairs(varied, sample, residuals)

    def _promise(self, axis: int, sample: Sample, residuals: Floats) -> float:
        """How strongly the runs speak for an axis, per feature: by its term, or else by residuals."""
        posterior, levels = self.posterior, sample.levels[:, axis]
        if posterior is not None and (span := posterior.terms.get((axis,))):
            return 1 + float(np.mean(posterior.mean[span] ** 2 / np.sum(posterior.root[span] ** 2, axis=1)))
        basis = self.axes.all[axis].basis[:, :_PAIR_FEATURES]
        counts = np.bincount(levels, minlength=len(basis))
        centred = basis - counts @ basis / len(levels)
        return float(
            np.mean(
                (np.bincount(levels, residuals, len(basis)) @ centred) ** 2 / (counts @ centred**2 + 1e-9)
            )
        )

    def _choose_pairs(self, varied: list[int], sample: Sample, residuals: Floats) -> list[Term]:
        """Pairs of important axes, and any pair whose product explains the residuals beyond chance."""
        if self.posterior is None or len(varied) < 2:
            return []
        importance = self.posterior.importance
        leaders = sorted(sorted(varied, key=lambda axis: -importance[axis])[:_SCREENED_AXES])
        blocks = [self.axes.all[axis].basis[sample.levels[:, axis], :_PAIR_FEATURES] for axis in leaders]
        starts = np.cumsum([0, *(block.shape[1] for block in blocks)])[:-1]
        centred = np.hstack(blocks)
        centred -= centred.mean(axis=0)
        surprise = ((centred.T * residuals) @ centred) ** 2 / ((centred**2).T @ centred**2 + 1e-9) - 1
        surprise = np.add.reduceat(np.add.reduceat(surprise, starts), starts, axis=1)
        scores: dict[Term, float] = {}
        for (i, a), (j, b) in combinations(enumerate(leaders), 2):
            learned = self.variances.get((a, b), 0.0) / self._base_variance((a, b))
            evident = max(
                surprise[i, j] / (_SURPRISE_OF_A_PAIR * math.sqrt(blocks[i].shape[1] * blocks[j].shape[1])),
                learned / 2,
            )
            scores[a, b] = evident if evident > 1 else math.tanh(math.sqrt(importance[a] * importance[b]))
        wanted = _USUAL_PAIRS + sum(score > 1 for score in scores.values())
        count = min(len(sample.y) // _RUNS_PER_PAIR, wanted, _MOST_PAIRS)
        return sorted(sorted(scores, key=lambda pair: -scores[pair])[:count])

    def _importance(self, columns: dict[Term, slice], mean: Floats) -> Floats:
        """The variance of each axis's terms over its levels."""
        importance = np.zeros(len(self.axes.all))
        for term, span in columns.items():
            effects = effect_table(self.axes, term, mean[span, None])
            importance[list(term)] += (np.mean(effects**2) - np.mean(effects) ** 2) / len(term)
        return np.maximum(importance, 0.0)

    def _columns(self, terms: list[Term]) -> dict[Term, slice]:
        columns, start = {}, 2
        for term in terms:
            width = math.prod(basis.shape[1] for basis in _bases(self.axes, term))
            columns[term], start = slice(start, start + width), start + width
        return columns

    def _features(self, levels: Ints, terms: list[Term]) -> Floats:
        distance = self.axes.distances[levels + self.axes.offsets[:-1]].sum(axis=1, keepdims=True)
        blocks = [np.ones_like(distance), distance]
        for term in terms:
            rows = [basis[levels[:, axis]] for axis, basis in zip(term, _bases(self.axes, term), strict=True)]
            blocks.append(
                rows[0]
                if len(rows) == 1
                else (rows[0][:, :, None] * rows[1][:, None, :]).reshape(len(levels), -1)
            )
        return np.hstack(blocks)


def effect_table(axes: Axes, term: Term, weights: Floats) -> Floats:
    """A term's effect at every level, or pair of levels. The weights' columns come last."""
    bases = _bases(axes, term)
    if len(bases) == 1:
        return bases[0] @ weights
    first, second = bases
    return second @ (first @ weights.reshape(first.shape[1], -1)).reshape(len(first), second.shape[1], -1)


def _bases(axes: Axes, term: Term) -> list[Floats]:
    if len(term) == 1:
        return [axes.all[term[0]].basis]
    return [axes.all[axis].basis[:, :_PAIR_FEATURES] for axis in term]


def _instance_offsets(sample: Sample, surface: Floats, previous: Posterior) -> Floats:
    """The known effects, and a first estimate for instances that are new."""
    counts = np.bincount(sample.instance)
    effects = np.bincount(sample.instance, sample.y - surface) / (counts + 1)
    known = min(len(effects), len(previous.instance_effects))
    effects[:known] = previous.instance_effects[:known]
    return np.array(effects[sample.instance])


def _stakes(sample: Sample, instance_offsets: Floats) -> Floats:
    """Hard instances make up most of a mean time, so where they disagree with easy ones they count more."""
    if not math.isnan(sample.unit):
        return np.ones(len(instance_offsets))
    stakes = np.exp(_STAKE * np.clip(instance_offsets - instance_offsets.mean(), -2.0, 2.0))
    return np.array(stakes / stakes.mean())


def _square_root(covariance: Floats) -> Floats:
    try:
        return np.array(np.linalg.cholesky(covariance), dtype=np.float64)
    except np.linalg.LinAlgError:  # rounding can leave a nearly singular matrix slightly indefinite
        return np.diag(np.sqrt(np.abs(np.diag(covariance))))
