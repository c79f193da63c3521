"""Every setting of the guided search. `scripts/testbed` varies them; docs/search.md has the ablation."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Priors are standard deviations of the response, which for a time is its logarithm.

    Where a setting has a mechanism of its own, zero switches that off.
    """

    # The model
    window: int = 4000
    """The most runs that it keeps, which bounds the time of a fit."""
    refit_share: float = 0.02
    """By what share the runs grow between fits, at first."""
    main_prior: float = 0.18
    """Of one parameter's effect, in a large space."""
    total_priors: tuple[float, float] = (1.0, 0.0)
    pair_prior: float = 0.08
    """Of the interaction of two parameters."""
    hardness_prior: float = 0.08
    """Of the interaction of a parameter with the instance's hardness."""
    local_prior: float = 0.3
    """Of the local kernel."""
    local_prior_noisy: float = 0.08
    local_sharpness: float = 12.0
    """The sum of the kernel's inverse squared length scales, before any evidence."""
    inducing_points: int = 128
    away_prior: float = 0.03
    """What leaving a default is expected to cost, since defaults are chosen with care."""
    hard_weight: float = 0.6
    """A run's weight grows with this power of its instance's typical time."""
    far_discount: float = 0.3
    """Runs of bad configurations weigh less, since it is near the best that the model must fit."""
    repeat_discount: float = 0.02
    """Runs of one configuration weigh less each, since they share the model's error."""
    skewed_noise: bool = True
    """Whether slow runs count for more than lucky ones, as they do in a mean."""
    failure_stake: float = 10.0
    """How many ordinary runs one failure is taken to cost."""
    failure_model: bool = True
    """Whether regions that fail are modelled too, and not only single values."""
    blame_timeouts: bool = False
    quality_quantile: float = 0.4
    """Qualities are linear up to this quantile of their excess over the best, and logarithmic beyond."""

    # Proposals
    temperature: float = 0.6
    """Of Thompson draws. A session is too short to repay all the exploring of true draws, at 1."""
    free_parameters: int = 40
    """The trust region: how many parameters one draw may change, at most."""
    trust_shrink: float = 0.02
    """By what share a failed probe shrinks the trust region. A success widens it."""
    selected: int = 24
    """How many probes of a batch are chosen by expected improvement. The rest are plain draws."""
    selected_noisy: int = 0
    small_space: int = 0
    exploration: float = 1.0
    """Scales the predicted deviation in the expected improvement."""
    pending_aware: bool = True
    """Whether runs in flight lower the uncertainty around them."""
    first_fit: int = 4
    front_scale: float = 0.5
    """The scale of the hypervolume that probes seek: 0 is logarithmic, and 1 linear."""
    caution: float = 0.3
    """Deviations by which the model's favourite must be better."""
    jump_share: float = 0.05
    """Probes that ignore the model, since values that are each bad alone are never drawn together."""
    finest_step: float = 2e-6
    """Of the compass search, as a share of a range, where costs are exact."""
    finest_noisy_step: float = 0.04

    # Probes. Of two values, the first holds at the start and the second once the model is mature.
    cap_margins: tuple[float, float] = (0.2, 1.2)
    """How far above its predicted log time a probe is capped."""
    easy_biases: tuple[float, float] = (2.0, 0.25)
    """How strongly probes avoid hard instances. Quick runs find the large effects."""
    cap_ceiling: float = 8.0
    """The longest cap, as a multiple of a quick run on that instance."""
    cap_floor: float = 0.1
    """The shortest cap, as a share of the incumbent's mean time. A shorter one would save nothing."""
    runs_per_pair: int = 12
    """Each new instance costs a run to gauge, so probes take up a new pair only this often."""

    # Races
    race_margin: float = 0.5
    """Standard errors by which a challenger may trail. Most are worse, and a lost race is repeated."""
    favourite_margin: float = 0.7
    final_margin: float = 1.2
    tolerance: float = 0.02
    """A further margin, as a share of the pairs to come, so that unlucky first pairs cannot decide alone."""
    metric_deviation: float = 0.1
    """By what share a metric is taken to differ from pair to pair between two configurations."""

    # The schedule
    probe_shares: tuple[float, float] = (0.9, 0.4)
    """Of all effort: until the model has `saturation` runs, and in the limit."""
    saturation: int = 600
    urgent_gain: float = 0.5
    """The predicted gain for which a favourite's race goes before the probes."""
    incumbent_shares: tuple[float, float] = (0.035, 0.07)
    """Of all runs, the number that the incumbent rests on: at first, and in the limit."""
    incumbent_effort: float = 0.12
    """The most effort that those runs may take, as a share of all so far."""
    cover_share: float = 0.06
    """The incumbent runs on every instance if that takes at most this share of the budget."""
    final_cover_share: float = 0.2
    """The same for the final race, which then starts earlier."""
    final_share: float = 0.15
    """Of the budget, for the final race."""
