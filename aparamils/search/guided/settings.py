"""The guided search's settings. `scripts/testbed` varies them; docs/methods/search.md has the effects."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Priors are standard deviations of the response, which for a time is its logarithm.

    Of two values, the first holds at the start and the second once the model has many runs. A problem is
    exact if each configuration has only one run.
    """

    # The model
    effect_prior: float = 0.18
    """Of one parameter's effect."""
    exact_prior: float = 1.0
    """Of all effects together on an exact problem, where a few parameters explain as much as many."""
    kernel_prior: float = 0.3
    kernel_prior_timed: float = 0.08
    away_prior: float = 0.03
    """What leaving the baseline is expected to cost, since it was chosen with care."""
    stake_weight: float = 0.4
    """A run's weight grows with this power of what its instance adds to the objective."""
    hazard_prior: float = 0.25
    """The odds that a value causes failures."""
    learns_hangs: bool = True
    """Whether a timeout far beyond the predicted time counts as a failure that some value may cause."""
    refit_shares: tuple[float, float] = (0.02, 0.12)
    """By what share the runs grow between fits."""

    # Proposals
    temperature: float = 0.5
    """Of Thompson draws. A session is too short to repay all the exploring of true draws, at 1."""
    free_parameters: int = 40
    """The trust region: how many parameters one draw may change."""
    caution: float = 0.3
    """Deviations by which the model's first challenger must be better."""
    change_price: float = 0.025
    """The gain, in deviations of one run, that each of a challenger's changes has to promise."""
    jump_share: float = 0.06
    """Of the probes, the share that changes a few of the incumbent's values at random."""

    # Probes
    cap_margins: tuple[float, float] = (0.2, 1.2)
    """How far above its predicted log time a probe is capped."""
    cap_ceiling: float = 8.0
    """The longest cap, as a multiple of a quick run on that instance."""
    cap_floor: float = 0.1
    """The shortest cap, as a share of the incumbent's mean time."""
    easy_biases: tuple[float, float] = (2.0, 0.25)
    """How strongly probes avoid hard instances. Quick runs find the large effects."""
    runs_per_pair: int = 12
    """Each new instance costs a run to gauge, so probes take up a new pair only this often."""
    leading_curves: int = 4
    """A run is pruned once it is behind so many of the best complete ones."""
    grace: float = 0.05
    """The share of its steps that a run always gets."""

    # Races
    chain_margin: float = 0.5
    """Standard errors by which a challenger may trail. Most are worse, and a lost race is repeated."""
    model_margin: float = 0.7
    final_margin: float = 2.0
    tolerance: float = 0.02
    """A further margin, as a share of the pairs to come, so that unlucky first pairs cannot decide alone."""
    trust: float = 0.7
    """The share of its predicted gain that a challenger is credited with, while some pairs are unseen."""
    least_saving: float = 0.5
    """A probe is raced if it saves this share of the incumbent's mean time on one pair."""
    width: float = 4
    """A new race may take one worker in so many."""
    chains: bool = True

    # The schedule
    probe_shares: tuple[float, float] = (0.9, 0.5)
    """Of the effort of probes and races together."""
    exact_share: float = 0.97
    """The first of those on an exact problem."""
    saturation: tuple[float, float, float] = (10, 30, 800)
    """With noise variance v, probes teach little after a + b v runs for each parameter, and c v more."""
    urgent_gain: float = 0.5
    """The predicted gain for which a challenger's race goes before the probes."""
    incumbent_shares: tuple[float, float] = (0.035, 0.07)
    """Of all runs, the number that the incumbent rests on."""
    incumbent_effort: float = 0.12
    """The most effort that those runs may take, as a share of all so far."""
    cover_shares: tuple[float, float] = (0.12, 0.6)
    """The same for running the incumbent on every instance; the first is a share of the whole budget."""
    waves: float = 6
    """What is left of a CPU budget is spent in at least so many waves of runs."""
    final_share: float = 0.1
    """Of the budget, for the final race."""
    simplify_share: float = 0.1
    """Of the budget, the most that is kept for taking changes back."""
    simplify_tolerance: float = 0.025
    """The share of a time that this may lose."""
