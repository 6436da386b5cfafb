"""The last step of a search: its design is judged on seeds that played no part in choosing it. See docs/verdict.md."""

from seqopt.methods.confirmation.answer import answer, confirmation_event
from seqopt.methods.confirmation.given_design import confirm, settle
from seqopt.methods.confirmation.procedure import Confirmation, Look
from seqopt.methods.confirmation.quantiles import quantile_sample
from seqopt.methods.confirmation.risk import look_risk
from seqopt.methods.confirmation.sizes import (
    baseline_sample,
    confirmation_reserve,
    distinct_seeds_wanted,
    largest_look,
    usual_sample,
    with_baseline,
)

__all__ = [
    "Confirmation",
    "Look",
    "answer",
    "baseline_sample",
    "confirm",
    "confirmation_event",
    "confirmation_reserve",
    "distinct_seeds_wanted",
    "largest_look",
    "look_risk",
    "quantile_sample",
    "settle",
    "usual_sample",
    "with_baseline",
]
