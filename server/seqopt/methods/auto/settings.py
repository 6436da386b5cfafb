"""What `auto` can be tuned by. benchmarks/ablation measures each mechanism by changing its setting."""

from dataclasses import dataclass, field

from seqopt.numerics.surrogate import SurrogateSettings


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The trade-offs of the search. A size or tolerance that concerns only one routine stands beside it."""

    surrogate: SurrogateSettings = field(default_factory=SurrogateSettings)

    # The budget.
    batch: int | None = None
    """The user's option of that name."""
    initial_share: float = 0.18
    """Of the budget, for the initial design. Less misses basins, and more starves the search."""
    usual_batch: int = 8
    """Replications. It keeps a laptop's cores busy, and costs few more than one at a time."""
    batch_growth: float = 1 / 12
    """A batch is at least this share of what has been spent, so the fits grow only with the budget's logarithm."""
    designs_on_a_seed: int = 8
    """At most. With more, what one seed does to the designs is mistaken for their means."""
    most_confirmation_share: float = 0.8
    """Of the budget, with a noisy constraint, provided that the search keeps enough."""
    search_per_variable: int = 40
    """Replications that are enough for the search."""
    hard_search_per_variable: int = 400
    """The same with a noisy objective, or with a statistic, which takes many replications for one design."""

    # The loss. Its unit is the gap between a typical design's cost and the incumbent's.
    caution: float = 0.3
    """Standard deviations that are added to a cost, so that a well-known design wins a near tie."""
    price_of_infeasible: float = 1.5
    price_of_open_verdict: float = 0.4
    """Each is charged times its chance. They are more than a safe margin from a bound usually costs."""
    price_of_failure: float = 0.3
    """Times the share of a design's replications that fail."""

    # The batch.
    probing_share: float = 0.6
    """Of a batch, for variance reduction. The rest goes by expected improvement."""
    probes: int = 40
    """Random designs on the shortlist, which need not be good, only informative."""
    copies: int = 100
    """Of the incumbent with one variable drawn anew, among the candidates to explore. They catch a wrong choice."""
    exploring_share: float = 0.2
    """Of the batches, for distant designs, while there is something to gain near the incumbent."""
    late_exploring_share: float = 0.65
    """The same once there is not."""

    # The search for structure.
    disturbance: float = 0.5
    """By how many standard deviations of a replication the designs of a batch should differ. With less the slopes
    drown in the noise, and with more the additive model is too crude."""
    move_limit: float = 1.5
    """Of the centre in one batch, in radii. Few designs have been tried further out."""
    centre_share: float = 0.5
    """Of a batch, for the centre itself, where the levels matter. It is divided by the variables in a typical fit."""
    designs_on_a_seed_of_a_sum: int = 4
    """At most. Four give three quarters of what common seeds can do for the slopes, and leave enough for the level."""

    # Permutations.
    optimistic_share: float = 0.6
    """Of a batch, for orders that may be far better. Other variables take their part of it back."""
    order_optimism: float = 2.5
    """Standard deviations that are taken off their cost. Changeovers did best with 2, and flow shops with 3."""

    # The looks of the confirmation.
    most_looks: int = 5
    """Each is a wait for its slowest replication, and hardly any risk is left after so many."""
    safety: float = 0.965
    """A plan's least chance to show some design feasible, as a share of the best chance that any plan has."""
    least_saved: float = 40
    """Replications that an interim stage must be able to save. Fewer would confirm nothing bolder."""
    futile: float = 0.4
    """With nothing shown yet, a look whose chance is below this at its interim stage gives way to a safer one."""

    # With a baseline.
    prunes: bool = True
    """Whether a variable keeps today's value unless a change pays."""
    trial_share: float = 0.15
    """Of the search, at its end, for pruned designs beside the incumbent. The search may never have been there."""

    # Options with settings of their own.
    options_share: float = 0.7
    """Of the search, for the trials of all options. The rest is enough to refine the best."""
    options_per_setting: int = 25
    """Replications. A trial takes at most so many for each of its option's settings, and as many once more."""
    options_exploring_share: float = 0.4
    """Of a trial, for distant designs. Where an option is flat but for a well, expected improvement leads nowhere."""

    # Two objectives.
    front_caution: float = 0.5
    """Standard deviations that are added to the costs of the front. Among thousands of predictions, some are lucky."""
    front_optimism: float = 2.0
    """Standard deviations that are taken off, for the designs that are worth trying."""
    front_exploring_share: float = 0.1
    """Of a batch, for distant designs, which may begin another branch of the front."""

    # An asynchronous search.
    pending_share: float = 1 / 4
    """Of the budget, under way at once. With more, too few requests can build on earlier results."""
    first_fit_share: float = 1 / 2
    """Of the initial design. Until that is back, free slots go on filling the space."""
    overlap_rounds: int = 8
    """Replications for each slot, which the search spends while a look waits for its slowest."""
