"""The settings of the guided search. `scripts/testbed` varies them, and docs/methods/search.md has the effects."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Priors are standard deviations of the response, which for a time is its logarithm.

    Of two values, the first holds at the start and the second once the model has many runs. A problem is
    exact if each configuration has only one run.
    """

    refit_shares: tuple[float, float] = (0.02, 0.12)
    effect_prior: float = 0.18
    exact_prior: float = 1.0
    kernel_prior: float = 0.3
    kernel_prior_timed: float = 0.08
    kernel_axes: float = 14
    kernel_precision: float = 12.0
    scale_variance: float = 3
    firmness: float = 1
    inducing_points: int = 64
    inducing_exact: int = 100
    away_prior: float = 0.03
    stake_weight: float = 0.4
    quality_quantile: float = 0.4
    hazard_prior: float = 0.25
    resolution: int = 241
    leading_curves: int = 4
    narrowing: float = 2
    grace: float = 0.03

    temperature: float = 0.6
    free_parameters: int = 40
    selected: int = 24
    climbs: int = 3
    caution: float = 0.3
    jump_share: float = 0.06
    design: int = 4

    cap_margins: tuple[float, float] = (0.2, 1.2)
    cap_ceiling: float = 8.0
    easy_biases: tuple[float, float] = (2.0, 0.25)
    runs_per_pair: int = 12

    cap_floor: float = 0.1
    chain_margin: float = 0.5
    model_margin: float = 0.7
    final_margin: float = 2.0
    tolerance: float = 0.02
    least_saving: float = 0.5
    hangs: bool = True
    penalised: bool = False
    tried: bool = False
    trust: float = 0.5

    probe_shares: tuple[float, float] = (0.9, 0.5)
    exact_share: float = 1.0
    saturation: tuple[float, float, float] = (10, 30, 800)
    urgent_gain: float = 0.5
    incumbent_shares: tuple[float, float] = (0.035, 0.07)
    incumbent_effort: float = 0.12
    cover_shares: tuple[float, float] = (0.12, 0.6)
    final_share: float = 0.1
    final_races: float = 1.0
    waves: float = 6
    width: float = 4
    chains: bool = True
    simplify_share: float = 0.1
    simplify_tolerance: float = 0.025
