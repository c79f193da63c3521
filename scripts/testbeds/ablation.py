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
    **dict.fromkeys(["kernel_prior_timed", "away_prior", "stake_weight", "caution", "jump_share"], 0),
    **dict.fromkeys(["cap_ceiling", "tolerance", "trust", "waves", "final_share", "simplify_share"], 0),
    **dict.fromkeys(["learns_hangs", "chains"], False),
    **dict.fromkeys(["easy_biases", "cover_shares"], (0, 0)),
    **dict.fromkeys(["least_saving", "urgent_gain"], 9999),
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
