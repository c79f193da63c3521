"""Bayesian linear regression with censored responses and one random effect per instance."""

import math
from dataclasses import dataclass

import numpy as np

from aparamils.search.guided.axes import Floats
from aparamils.search.guided.evidence import Sample
from aparamils.search.guided.noise import pull


@dataclass(frozen=True)
class Fit:
    mean: Floats
    covariance: Floats
    instance_effects: Floats
    instance_variances: Floats
    """How uncertain each effect still is."""
    predictions: Floats
    residuals: Floats
    precisions: Floats
    noise: float
    """The deviation of one run that the residuals suggest."""


def regress(
    features: Floats,
    sample: Sample,
    prior_mean: Floats,
    prior_variance: Floats,
    *,
    deviations: Floats,
    relevance: Floats,
    noise: float,
    hardness: float,
    guess: Floats,
) -> Fit:
    """One Newton step from the predictions `guess`.

    `deviations` are each run's noise relative to `noise`, and `relevance` discounts runs that repeat others.
    """
    sigma = noise * deviations
    residuals, information, _ = pull((sample.y - guess) / sigma, sample.censored)
    targets = guess + sigma * residuals
    precisions = information * relevance / sigma**2

    # Integrating the instance effects out keeps the system small, however many instances there are.
    instances, starts = np.unique(sample.instance, return_index=True)
    weighted = features * precisions[:, None]
    totals = np.add.reduceat(weighted, starts)
    variances = 1 / (np.add.reduceat(precisions, starts) + hardness**-2)
    target_totals = np.add.reduceat(precisions * targets, starts)
    gram = weighted.T @ features - (totals.T * variances) @ totals + np.diag(1 / prior_variance)
    covariance = np.asarray(np.linalg.inv(gram), dtype=np.float64)
    mean = covariance @ (
        weighted.T @ targets - totals.T @ (variances * target_totals) + prior_mean / prior_variance
    )

    effects, uncertainty = np.zeros(instances[-1] + 1), np.full(instances[-1] + 1, hardness**2)
    effects[instances], uncertainty[instances] = variances * (target_totals - totals @ mean), variances
    predictions = features @ mean + effects[sample.instance]
    squares = pull((sample.y - predictions) / sigma, sample.censored).square
    fitted = np.sum(1 - np.diag(covariance) / prior_variance) + np.sum(1 - variances / hardness**2)
    freedom = max(len(targets) - fitted, 0.2 * len(targets))
    estimate = math.sqrt((noise**2 * squares.sum() + 8 * 0.6**2) / (freedom + 8))
    return Fit(
        mean, covariance, effects, uncertainty, predictions, targets - predictions, precisions, estimate
    )
