"""`auto` with `asynchronous = true`, as docs/timing.md describes it."""

from seqopt.methods.auto.asynchronous.budget import most_pending
from seqopt.methods.auto.asynchronous.confirmation import search_asynchronously

__all__ = ["most_pending", "search_asynchronously"]
