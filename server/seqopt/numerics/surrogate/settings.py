"""The mechanisms of the surrogate that can be varied. Its other constants are in constants.py."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SurrogateSettings:
    main_effects: float = 0.5
    """The prior variance of all main effects, relative to the latent values'. Most simulations are nearly additive."""
    relevance: float = 0.5
    """The prior scale of a variable's log relevance, in its main effect and its length scale at once."""
    learns_warping: bool = True
    """Whether the data decide the scale of a variable whose `scale` is not given."""
    chooses_link: bool = True
    """Whether a mean may be modelled on a logarithmic or a logit scale."""
    separates_outliers: bool = True
    few_quantities: float = 4
    """Up to so many, a surrogate for each costs little, and the product of their chances is of use."""
    most_sparsity: float = 3.0
    """The widening of `relevance` for many quantities. A hundredfold relevance is then 3 scales from the centre."""


USUAL_SETTINGS = SurrogateSettings()
