"""The model of one response, such as the cost or a constrained metric.

    response = parameters' effects + interactions + local kernel + instance effect + noise

Every term's prior variance is learned (automatic relevance determination; MacKay, 1992). So the same model
is additive where a few of many parameters decide, and a Gaussian process where the space is small.
"""

import math
from dataclasses import dataclass

import numpy as np

from aparamils.search.guided.encoding import Encoding, Floats, Ints
from aparamils.search.guided.evidence import Sample
from aparamils.search.guided.kernel import Block, Kernel
from aparamils.search.guided.regression import Fit, linearise, regress
from aparamils.search.guided.settings import Settings
from aparamils.search.guided.terms import HARDNESS, Term, choose_mains, choose_pairs, features

LOCAL: Term = ()
_LEADERS = 14
"""How many axes take part in interactions and in the kernel."""


@dataclass(frozen=True)
class Posterior:
    """It predicts for instances of the hardness that makes up the objective."""

    encoding: Encoding
    terms: dict[Term, slice]
    """The columns of the additive terms. Column 0 is the distance from the default, and column 1 is one."""
    kernel: Kernel
    local_variance: float
    fit: Fit
    noise: float
    unit: float
    importance: Floats

    def features(self, levels: Ints) -> tuple[Floats, Floats, Floats]:
        """All features, the kernel's alone, and the kernel's inputs."""
        points = self.kernel.embed(levels)
        local = self.kernel.features(points)
        return np.hstack([*_additive(self.encoding, levels, list(self.terms)), local]), local, points

    def mean(self, levels: Ints) -> Floats:
        return self.features(levels)[0] @ self.fit.mean


class ResponseModel:
    """Each fit starts from the one before."""

    def __init__(self, encoding: Encoding, settings: Settings, *, noisy: bool, timed: bool = False) -> None:
        """Without `noisy`, a configuration has only one run. `timed`: the objective is a mean of times."""
        self._encoding = encoding
        self._settings = settings
        self._noisy = noisy
        self._timed = timed
        self._local_prior = settings.local_prior_noisy if noisy and timed else settings.local_prior
        self._local_prior *= min(1.0, _LEADERS / len(encoding.axes))
        self._noise_prior = (0.05, 1) if not noisy else (0.6, 8) if timed else (0.3, 2)
        """A deviation, and how many runs it is worth."""
        self._noise = self._noise_prior[0] + 0.1
        self._spread = 0.64 if noisy else 1e-6
        self._growth: dict[Term, float] = {}
        self._strengths: dict[Term, float] = {}
        self._sharpening: dict[Block, float] = {}
        self._posterior: Posterior | None = None

    def fit(self, sample: Sample, inducing: Ints, rounds: int) -> Posterior:
        """Each round is one Newton step for the weights, and one step for the hyperparameters."""
        settings, encoding, levels = self._settings, self._encoding, sample.levels
        surface, offsets = self._first_guess(sample)
        terms, leaders = self._choose_terms(sample, sample.y - surface - offsets)
        additive = _additive(encoding, levels, terms)
        by_hardness = [(axis, HARDNESS) for axis in leaders if offsets.std() * settings.hardness_prior > 0.01]
        hardness = self._relative_hardness(offsets)[:, None]
        slopes = [features(encoding, levels, term) * hardness for term in by_hardness]
        relevance = np.exp(settings.hard_weight * self._timed * np.clip(offsets - offsets.mean(), -2, 2))
        relevance /= relevance.mean() * (1 + settings.repeat_discount * (sample.repeats - 1))
        away = settings.away_prior * self._noisy * min(1.0, 30 / len(encoding.axes))
        prior_mean = away * additive[0][:, 0] + sample.y.mean()
        every, guess = [*terms, LOCAL, *by_hardness], surface + offsets
        inducing = inducing if self._local_prior else inducing[:1]
        blocks = [(axis, k) for axis in leaders for k in range(len(encoding.axes[axis].coordinates))]
        for _ in range(rounds):
            base = math.log(settings.local_sharpness / max(1, len(leaders)))
            kernel = Kernel(encoding, {b: base + self._sharpening.get(b, 0.0) for b in blocks}, inducing)
            local = kernel.features(kernel.embed(levels))
            parts = [*additive, local, *slopes]
            design, widths = np.hstack(parts), np.array([part.shape[1] for part in parts])
            variances = [self._prior(term) * self._growth.get(term, 1.0) for term in every]
            priors = np.repeat([settings.away_prior**2 + 1e-12, 9.0, *variances], widths)
            local_variance = variances[len(terms)]

            excess = np.clip(surface - np.quantile(surface, 0.25), 0.0, 3.0)
            unexplained = local_variance * np.maximum(1 - (local**2).sum(axis=1), 0.0)
            sigma = np.sqrt(self._noise**2 * (1 + settings.far_discount * excess**2) + unexplained)
            skewed = settings.skewed_noise and self._noisy and math.isnan(sample.unit)
            residual, weight, _ = linearise((sample.y - guess) / sigma, sample.censored, skewed=skewed)
            y, precisions = guess + sigma * residual - prior_mean, weight * relevance / sigma**2
            fit = regress(design, y, precisions, sample.instance, priors, self._spread)
            surface = prior_mean + design @ fit.mean
            guess = surface + fit.effects[sample.instance]

            ends = np.cumsum(widths)
            squares = linearise((sample.y - guess) / sigma, sample.censored, skewed=skewed).square
            self._learn_variances(fit, priors, every, ends, squares)
            span = slice(ends[len(additive) - 1], ends[len(additive)])
            if blocks:
                moments = np.outer(fit.mean[span], fit.mean[span]) + fit.root[span] @ fit.root[span].T
                self._learn_sharpness(blocks, kernel.gradient(moments / local_variance))
        fit.mean[:2] += away, sample.y.mean()
        fit = fit._replace(mean=fit.mean[: span.stop], root=fit.root[: span.stop])
        columns = {term: slice(ends[k + 1], ends[k + 2]) for k, term in enumerate(terms)}
        importance = self._importance(columns, fit.mean, design)
        self._posterior = Posterior(
            encoding, columns, kernel, local_variance, fit, self._noise, sample.unit, importance
        )
        return self._posterior

    def _prior(self, term: Term) -> float:
        settings = self._settings
        if len(term) == 1:  # a few parameters must explain as much as many do
            return max(
                settings.main_prior**2, settings.total_priors[self._noisy] / max(4, len(self._encoding.axes))
            )
        deviation = settings.hardness_prior if HARDNESS in term else settings.pair_prior
        return (self._local_prior if term == LOCAL else deviation) ** 2 + 1e-12

    def _first_guess(self, sample: Sample) -> tuple[Floats, Floats]:
        """Each run's predicted response, and its instance's effect: the known one, or a first estimate."""
        last = self._posterior
        surface = last.mean(sample.levels) if last else np.full(len(sample.y), sample.y.mean())
        effects = np.bincount(sample.instance, sample.y - surface) / (np.bincount(sample.instance) + 1)
        known = last.fit.effects[: len(effects)] if last else effects
        effects[: len(known)] = known
        return surface, effects[sample.instance]

    def _relative_hardness(self, offsets: Floats) -> Floats:
        """Zero for the instances that make up the objective: in a mean of times, the hard ones."""
        centre = np.average(offsets, weights=np.exp((offsets - offsets.max()) * self._timed))
        return np.asarray((offsets - centre) / max(1.0, float(offsets.std())))

    def _choose_terms(self, sample: Sample, residuals: Floats) -> tuple[list[Term], list[int]]:
        residuals = np.where(sample.censored, np.maximum(residuals, 0) + 0.4 * self._noise, residuals)
        residuals = (residuals - residuals.mean()) / max(residuals.std(), 1e-9)
        mains = choose_mains(self._encoding, sample.levels, residuals, self._strengths)
        importance = self._posterior.importance if self._posterior else np.zeros(len(self._encoding.axes))
        leaders = {axis: importance[axis] for axis in sorted(mains, key=lambda a: -importance[a])[:_LEADERS]}
        pairs = choose_pairs(self._encoding, sample.levels, residuals, leaders, self._growth)
        return [(axis,) for axis in mains] + (pairs if self._settings.pair_prior else []), sorted(leaders)

    def _learn_variances(
        self, fit: Fit, priors: Floats, terms: list[Term], ends: Ints, squares: Floats
    ) -> None:
        """MacKay's updates, each held towards its prior."""
        uncertainty = (fit.root**2).sum(axis=1)
        determined = 1 - uncertainty / priors
        sums = (
            np.add.reduceat(each, ends[1:-1]) for each in (fit.mean**2, determined, fit.mean**2 / uncertainty)
        )
        self._strengths = {}
        for term, width, size, count, strength in zip(terms, np.diff(ends[1:]), *sums, strict=True):
            self._growth[term] = min((size / self._prior(term) + 1) / (count + 1), 300.0)
            self._strengths[term] = strength / width
        fitted = determined.sum() + np.sum(1 - fit.effect_variances / self._spread)
        (deviation, worth), freedom = (
            self._noise_prior,
            max(len(squares) - fitted, 0.2 * self._noisy * len(squares)),
        )
        self._noise = math.sqrt((self._noise**2 * squares.sum() + worth * deviation**2) / (freedom + worth))
        if self._noisy:
            self._spread = (np.sum(fit.effects**2 + fit.effect_variances) + 2) / (len(fit.effects) + 3)

    def _learn_sharpness(self, blocks: list[Block], gradient: Floats) -> None:
        """A bounded step up the log evidence, under a log-normal prior."""
        for block, slope in zip(blocks, gradient.tolist(), strict=True):
            value = self._sharpening.get(block, 0.0)
            self._sharpening[block] = value + 0.4 * math.tanh((slope - value / 3) / 1.5)

    def _importance(self, columns: dict[Term, slice], mean: Floats, design: Floats) -> Floats:
        """The variance of each axis's effects: over its levels, and of interactions over the runs."""
        importance = np.zeros(len(self._encoding.axes))
        for term, span in columns.items():
            rows = self._encoding.axes[term[0]].basis if len(term) == 1 else design[:, span]
            effects = rows @ mean[span]
            importance[list(term)] += (
                (effects @ effects - effects.sum() ** 2 / len(rows)) / len(rows) / len(term)
            )
        return np.maximum(importance, 0.0)


def _additive(encoding: Encoding, levels: Ints, terms: list[Term]) -> list[Floats]:
    distance = encoding.distances[levels + encoding.offsets].sum(axis=1, keepdims=True)
    return [distance, np.ones_like(distance), *(features(encoding, levels, term) for term in terms)]
