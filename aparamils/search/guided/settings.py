"""Every setting of the guided search. `scripts/testbed` varies them; docs/methods/search.md has the ablation."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Priors are standard deviations of the response, which for a time is its logarithm.

    Where a setting has a mechanism of its own, zero switches that off. Of two values, the first holds at the
    start and the second once the model is mature. A problem is exact if each configuration has only one run.
    """

    # The model
    window: int = 4000
    """The most runs that it keeps, which bounds the time of a fit."""
    refit_shares: tuple[float, float] = (0.02, 0.12)
    """By what share the runs grow between fits."""
    main_prior: float = 0.18
    """Of one parameter's effect."""
    exact_prior: float = 1.0
    """Of all effects together on an exact problem, where a few parameters explain as much as many."""
    local_prior: float = 0.3
    local_prior_timed: float = 0.08
    """Both are of the local kernel."""
    local_sharpness: float = 12.0
    """The sum of the kernel's inverse squared length scales, before any evidence."""
    inducing_points: int = 64
    away_prior: float = 0.03
    """What leaving a default is expected to cost, since defaults are chosen with care."""
    hard_weight: float = 0.6
    """A run's weight grows with this power of its instance's typical time."""
    skewed_noise: bool = True
    """Whether slow runs count for more than lucky ones, as they do in a mean."""
    quality_quantile: float = 0.4
    """Qualities are linear up to this quantile of their excess over the best, and logarithmic beyond."""
    failure_stake: float = 20.0
    """How many ordinary runs one failure is taken to cost."""
    credible_failures: float = 3.0
    """With so many to its name, a value's blame counts half. The first falls on innocent values too."""

    # Proposals
    temperature: float = 0.6
    """Of Thompson draws. A session is too short to repay all the exploring of true draws, at 1."""
    free_parameters: int = 40
    """The trust region: how many parameters one draw may change."""
    selected: int = 24
    """On an exact problem or with several responses, the probes that expected improvement picks."""
    pending_aware: bool = True
    """Whether pending runs lower the uncertainty around them."""
    front_scale: float = 0.5
    """The scale of the hypervolume that probes seek: 0 is logarithmic, and 1 linear."""
    caution: float = 0.3
    """Deviations by which the model's favourite must be better."""
    jump_share: float = 0.05
    """Of probes, the share that gives way to jumps, since values that are each bad alone are never drawn."""
    finest_step: float = 2e-6
    finest_noisy_step: float = 0.04
    """Both are of the compass search, as shares of a range. Under noise, a fine step is like none."""

    # Probes
    cap_margins: tuple[float, float] = (0.2, 1.2)
    """How far above its predicted log time a probe is capped."""
    cap_ceiling: float = 8.0
    """The longest cap, as a multiple of a quick run on that instance."""
    cap_floor: float = 0.1
    """The shortest cap, as a share of the incumbent's mean time. A shorter one would save nothing."""
    easy_biases: tuple[float, float] = (2.0, 0.25)
    """How strongly probes avoid hard instances. Quick runs find the large effects."""
    runs_per_pair: int = 12
    """Each new instance costs a run to gauge, so probes take up a new pair only this often."""

    # Races
    race_margin: float = 0.5
    """Standard errors by which a challenger may trail. Most are worse, and a lost race is repeated."""
    favourite_margin: float = 0.7
    final_margin: float = 2.0
    tolerance: float = 0.02
    """A further margin, as a share of the pairs to come, so that unlucky first pairs cannot decide alone."""
    metric_deviation: float = 0.1
    """By what share a metric is taken to differ from pair to pair between two configurations."""
    traps: int = 3
    """How many pairs on which good configurations have failed open each race."""
    trap_cap: float = 4.0
    """The cap there, as a multiple of the rival's time."""
    repairs: int = 3
    """How many favourites are raced at once when the incumbent fails where the default does not."""

    # The schedule
    probe_shares: tuple[float, float] = (0.9, 0.4)
    """Of all effort."""
    saturation: tuple[float, float, float] = (10, 30, 800)
    """With noise variance v, probes teach little after a + b v runs for each parameter, and c v more."""
    urgent_gain: float = 0.5
    """The predicted gain for which a favourite's race goes before the probes."""
    incumbent_shares: tuple[float, float] = (0.035, 0.07)
    """Of all runs, the number that the incumbent rests on."""
    incumbent_effort: float = 0.12
    """The most effort that those runs may take, as a share of all so far."""
    cover_shares: tuple[float, float] = (0.06, 0.6)
    """The same for running the incumbent on every instance; the first is a share of the whole budget."""
    final_share: float = 0.15
    """Of the budget, for the final race."""
