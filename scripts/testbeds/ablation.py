"""What each mechanism of the guided search is worth.

Every session has a random quarter of the mechanisms switched off, and a regression gives each one's effect.
So all sessions count for all mechanisms, which takes a tenth of the time of switching them off one by one.
"""

import math
from collections.abc import Iterator, Mapping
from random import Random
from typing import Any

import numpy as np

from .figures import Figure, Results, by_problem
from .trials import Outcome, Trial, run_trial

OFF: dict[str, Any] = {
    **dict.fromkeys(["local_prior", "local_prior_timed", "exact_prior", "away_prior", "hard_weight"], 0),
    "skewed_noise": False,
    **dict.fromkeys(["failure_stake", "selected"], 0),
    "pending_aware": False,
    **dict.fromkeys(["caution", "jump_share", "cap_ceiling", "cap_floor"], 0),
    "easy_biases": [0, 0],
    **dict.fromkeys(["tolerance", "traps", "repairs"], 0),
    "urgent_gain": 99,
    "cover_shares": [0, 0],
    "final_share": 0,
}
_SHARE = 0.25


def changed(trial: Trial, changes: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in changes.items() if Random(trial.key + name).random() < _SHARE}


def run_changed(trial: Trial, changes: Mapping[str, Any]) -> Outcome:
    return run_trial(trial, guided=changed(trial, changes))


def effects(figure: Figure, results: Results, changes: Mapping[str, Any]) -> Iterator[str]:
    """For each change, by what factor it raises the loss, with the standard error."""
    problems = list(by_problem(results))
    design = np.array(
        [
            [*(name in changed(trial, changes) for name in changes), *(trial.problem == p for p in problems)]
            for trial in results
        ],
        float,
    )
    if len(results) <= design.shape[1]:
        yield from ["too few seeds"] * len(changes)
        return
    losses = np.log([figure.loss({trial: outcome}) for trial, outcome in results.items()])
    inverse = np.linalg.pinv(design.T @ design)
    weights = inverse @ design.T @ losses
    variance = np.sum((losses - design @ weights) ** 2) / (len(results) - design.shape[1])
    for weight, spread in zip(weights[: len(changes)], inverse.diagonal(), strict=False):
        yield f"{math.exp(weight):.2f} ± {math.exp(weight) * math.sqrt(variance * spread):.2f}"
