"""The last step of a search: its design is judged on seeds that played no part in choosing it.

See docs/methods/confirmation.md.
"""

from seqopt.methods.confirmation.answer import answer, confirmation_event
from seqopt.methods.confirmation.given_design import confirm, settle
from seqopt.methods.confirmation.procedure import Confirmation, Look

__all__ = ["Confirmation", "Look", "answer", "confirm", "confirmation_event", "settle"]
