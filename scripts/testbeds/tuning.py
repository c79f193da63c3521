"""aparamils tunes the settings of its own search on the development part, as in section 8.4 of the paper."""

import json
import math
from typing import Any

import aparamils
from aparamils.search.guided.settings import Settings

from .rows import ROWS
from .trials import run_trial

_PROBLEMS = {"families": 9, "timeouts": 3, "solvers": 3, "terrains": 6}
"""How many of each row are instances."""
_SETTINGS = [
    *("effect_prior", "kernel_prior_timed", "stake_weight", "temperature", "caution", "jump_share", "trust"),
    *("chain_margin", "model_margin", "final_margin", "urgent_gain", "incumbent_effort", "final_share"),
]
_FACTOR = 2.5
"""By which a setting may rise or fall."""


def log_loss(config: dict[str, float], instance: str, seed: int) -> float:
    name, problem = instance.split(" ", 1)
    trial = ROWS[name].trials()[0]._replace(problem=problem, seed=seed)
    return math.log(ROWS[name].figure.loss({trial: run_trial(trial, guided=config)}))


def tune(runs: int, workers: int) -> str:
    """The flags that try the result on the confirmation part."""
    usual: dict[str, Any] = {name: getattr(Settings(), name) for name in _SETTINGS}
    scenario = aparamils.build_scenario(
        target={"function": f"{__name__}:log_loss", "cutoff": 60},
        objective={"measure": "quality"},
        instances={
            "train": [
                f"{name} {p}" for name, n in _PROBLEMS.items() for p in ROWS[name].group.development[:n]
            ]
        },
        parameters={
            name: {"range": [value / _FACTOR, value * _FACTOR], "log": True, "default": value}
            for name, value in usual.items()
        },
    )
    changed = aparamils.tune(scenario, runs=runs, workers=workers, progress=True).changed
    return " ".join(f"--set {name}={json.dumps(round(value, 3))}" for name, value in changed.items())
