"""The model of one response, such as the cost or a constrained metric.

    response = parameters' effects + kernel + instance effect + noise

Every term's prior variance is learned (automatic relevance determination; MacKay, 1992). So the same model
is additive where a few of many parameters decide, and a Gaussian process where the space is small.
"""

import math
from dataclasses import dataclass

import numpy as np

from aparamils.search.guided.arrays import TINY, Floats, Ints
from aparamils.search.guided.model.data import Sample
from aparamils.search.guided.model.encoding import Encoding
from aparamils.search.guided.model.kernel import Block, Kernel
from aparamils.search.guided.model.regression import Fit, linearise, regress
from aparamils.search.guided.settings import Settings

Term = tuple[str, int]
"""An axis's own "effect", or the "kernel"."""
_KERNEL_AXES = 14
_KERNEL_PRECISION = 12.0
"""The sum of the kernel's inverse squared length scales, before any run."""
_MOST_FEATURES = 320
_MOST_GROWTH = 300.0
_NOISE_PRIORS = {"exact": (0.05, 1.0), "timed": (0.6, 8.0), "other": (0.3, 2.0)}
"""A deviation, and how many runs it is worth."""
_PRIOR_RUNS = 100
"""Beyond these it fades, or a quiet target would seem noisy for thousands of runs."""
_SPREAD_PRIOR = (0.8, 3)
"""A deviation of the instances' effects, and how many instances it is worth."""


@dataclass(frozen=True)
class Posterior:
    """What a fit believes of one response."""

    encoding: Encoding
    columns: dict[int, slice]
    """Of each axis that has an effect. Column 0 is the distance from the baseline, and column 1 is one."""
    kernel: Kernel
    kernel_variance: float
    fit: Fit
    noise: float
    units: Floats | None
    importance: Floats
    """The variance of each axis's effect over its levels."""

    def features(self, levels: Ints) -> tuple[Floats, Floats, Floats]:
        """All features, the kernel's alone, and the kernel's inputs."""
        points = self.kernel.embed(levels)
        local = self.kernel.features(points)
        return np.hstack([*_additive(self.encoding, levels, list(self.columns)), local]), local, points

    def mean(self, levels: Ints) -> Floats:
        return self.features(levels)[0] @ self.fit.mean


class ResponseModel:
    """Fits a response again and again, each time starting from the last fit."""

    def __init__(self, encoding: Encoding, settings: Settings, *, noisy: bool, timed: bool) -> None:
        """Without `noisy`, a configuration has only one run. `timed`: the objective is a mean of times."""
        self._encoding, self._settings, self._noisy, self._timed = encoding, settings, noisy, timed
        count, kind = len(encoding.axes), "exact" if not noisy else "timed" if timed else "other"
        kernel = settings.kernel_prior_timed if kind == "timed" else settings.kernel_prior
        self._priors = {
            "effect": settings.effect_prior
            if noisy
            else max(settings.effect_prior, settings.exact_prior / math.sqrt(max(4, count))),
            "kernel": kernel * min(1, _KERNEL_AXES / count),
        }
        self._away = settings.away_prior * noisy * min(1, 30 / count)
        self._noise_prior = _NOISE_PRIORS[kind]
        self._noise, self._spread = self._noise_prior[0], _SPREAD_PRIOR[0] ** 2 * noisy + TINY
        self._growth: dict[Term, float] = {}
        """By what factor the data have raised each term's prior variance."""
        self._strengths: dict[Term, float] = {}
        self._log_precisions: dict[Block, float] = {}
        self._posterior: Posterior | None = None
        self.fitted: Floats = np.zeros(0)
        """The predicted response of each run of the last sample."""

    def fit(self, sample: Sample, inducing: Ints, rounds: int, log_stakes: Floats | None = None) -> Posterior:
        """Each round is one Newton step for the weights, and one step for the hyperparameters.

        `log_stakes` say how much each instance counts in the objective, if not by the model's estimate.
        """
        settings, encoding, levels = self._settings, self._encoding, sample.levels
        guess, effects = self._first_guess(sample)
        axes = self._choose_axes(sample, sample.y - guess)
        importance = self._posterior.importance if self._posterior else np.zeros(len(encoding.axes))
        leaders = sorted(axes, key=lambda axis: -importance[axis])
        blocks = [
            (a, k) for a in sorted(leaders[:_KERNEL_AXES]) for k in range(len(encoding.axes[a].coordinates))
        ]
        precision = math.log(_KERNEL_PRECISION / max(1, len(leaders[:_KERNEL_AXES])))

        if log_stakes is None:
            log_stakes = (
                effects if self._timed else 0 * effects if sample.units is None else np.log(sample.units)
            )
        log_stakes = np.resize(log_stakes, len(effects))
        relevance = np.exp(
            settings.stake_weight
            * np.clip(log_stakes[sample.instance] - log_stakes[sample.instance].mean(), -2, 2)
        )

        additive = _additive(encoding, levels, axes)
        terms = [*(("effect", axis) for axis in axes), ("kernel", 0)]
        prior_mean = self._away * additive[0][:, 0] + sample.y.mean()
        skewed = self._noisy and sample.units is None
        for _ in range(rounds):
            kernel = Kernel(
                encoding, {b: precision + self._log_precisions.get(b, 0) for b in blocks}, inducing
            )
            local = kernel.features(kernel.embed(levels))
            parts = [*additive, local]
            design, widths = np.hstack(parts), [part.shape[1] for part in parts]
            variances = [self._prior(term) * self._growth.get(term, 1) for term in terms]
            priors, ends = (
                np.repeat([settings.away_prior**2 + TINY, 9, *variances], widths),
                np.cumsum(widths),
            )
            kernel_variance, span = variances[len(axes)], slice(*ends[len(axes) + 1 : len(axes) + 3])

            sigma = np.sqrt(self._noise**2 + kernel_variance * np.maximum(1 - (local**2).sum(axis=1), 0))
            residual, weight, _ = linearise((sample.y - guess) / sigma, sample.censored, skewed=skewed)
            y, precisions = guess + sigma * residual - prior_mean, weight * relevance / relevance.mean()
            fit = regress(design, y, precisions / sigma**2, sample.instance, priors, self._spread)
            guess = prior_mean + design @ fit.mean + fit.effects[sample.instance]

            squares = linearise((sample.y - guess) / sigma, sample.censored, skewed=skewed).square
            self._learn_variances(fit, priors, terms, ends, squares)
            if blocks:
                moments = np.outer(fit.mean[span], fit.mean[span]) + fit.root[span] @ fit.root[span].T
                self._learn_length_scales(blocks, kernel.gradient(moments / kernel_variance))

        columns = {axis: slice(ends[k + 1], ends[k + 2]) for k, axis in enumerate(axes)}
        fit.mean[:2] += self._away, sample.y.mean()
        importance = np.zeros(len(encoding.axes))
        importance[axes] = [np.var(encoding.axes[axis].basis @ fit.mean[columns[axis]]) for axis in axes]
        self.fitted = guess
        self._posterior = Posterior(
            encoding, columns, kernel, kernel_variance, fit, self._noise, sample.units, importance
        )
        return self._posterior

    def _prior(self, term: Term) -> float:
        return self._priors[term[0]] ** 2 + TINY

    def _first_guess(self, sample: Sample) -> tuple[Floats, Floats]:
        """Each run's predicted response, and each instance's effect: the known one, or a first estimate."""
        last = self._posterior
        surface = last.mean(sample.levels) if last else np.full(len(sample.y), sample.y.mean())
        effects = np.bincount(sample.instance, sample.y - surface) / (np.bincount(sample.instance) + 1)
        known = last.fit.effects[: len(effects)] if last else effects
        effects[: len(known)] = known
        return surface + effects[sample.instance], effects

    def _choose_axes(self, sample: Sample, residuals: Floats) -> list[int]:
        """All, since an untried one is the most uncertain. Of too many, the strongest and most promising."""
        encoding, levels = self._encoding, sample.levels
        free: list[int] = np.flatnonzero(encoding.sizes > 1).tolist()
        if (
            len(free) <= _MOST_FEATURES
            and sum(encoding.axes[a].basis.shape[1] for a in free) <= _MOST_FEATURES
        ):
            return free
        varied: list[int] = np.flatnonzero((levels != encoding.baseline).any(axis=0)).tolist()
        widths = np.array([encoding.axes[axis].basis.shape[1] for axis in varied])
        if widths.sum() <= _MOST_FEATURES:
            return varied
        residuals = np.where(sample.censored, np.maximum(residuals, 0) + self._noise / 2, residuals)
        residuals = (residuals - residuals.mean()) / (residuals.std() + TINY)

        def promise(axis: int) -> float:
            if ("effect", axis) in self._strengths:
                return 1 + self._strengths["effect", axis]
            basis = encoding.axes[axis].basis[:, :3]
            counts, sums = (np.bincount(levels[:, axis], each, len(basis)) for each in (None, residuals))
            centred = basis - counts @ basis / len(levels)
            return float(np.mean((sums @ centred) ** 2 / (counts @ centred**2 + TINY)))

        order = np.argsort([-promise(axis) for axis in varied], kind="stable")
        return [varied[k] for k in order[np.cumsum(widths[order]) <= _MOST_FEATURES]]

    def _learn_variances(
        self, fit: Fit, priors: Floats, terms: list[Term], ends: Ints, squares: Floats
    ) -> None:
        """MacKay's updates, each held towards its prior."""
        uncertainty = (fit.root**2).sum(axis=1)
        determined = 1 - uncertainty / priors
        sums = (np.add.reduceat(x, ends[1:-1]) for x in (fit.mean**2, determined, fit.mean**2 / uncertainty))
        self._strengths = {}
        for term, width, size, count, strength in zip(terms, np.diff(ends[1:]), *sums, strict=True):
            self._growth[term] = min((size / self._prior(term) + 1) / (count + 1), _MOST_GROWTH)
            self._strengths[term] = strength / width
        fitted = determined.sum() + np.sum(1 - fit.effect_variances / self._spread)
        freedom = max(len(squares) - fitted, self._noisy * len(squares) / 5)
        deviation, worth = self._noise_prior
        worth /= max(1, self._noisy * freedom / _PRIOR_RUNS) ** 2
        self._noise = math.sqrt(_pooled(self._noise**2 * squares.sum(), freedom, deviation, worth))
        if self._noisy:
            total = np.sum(fit.effects**2 + fit.effect_variances)
            self._spread = _pooled(total, len(fit.effects), *_SPREAD_PRIOR)

    def _learn_length_scales(self, blocks: list[Block], gradient: Floats) -> None:
        """A bounded step up the log evidence, under a log-normal prior of variance 3."""
        for block, slope in zip(blocks, gradient.tolist(), strict=True):
            value = self._log_precisions.get(block, 0)
            self._log_precisions[block] = value + 0.4 * math.tanh((slope - value / 3) / 1.5)


def _pooled(squares: float, count: float, deviation: float, worth: float) -> float:
    return float(squares + worth * deviation**2) / (count + worth)


def _additive(encoding: Encoding, levels: Ints, axes: list[int]) -> list[Floats]:
    distance = encoding.distances[levels + encoding.offsets].sum(axis=1, keepdims=True)
    return [distance, np.ones_like(distance), *(encoding.axes[a].basis[levels[:, a]] for a in axes)]
