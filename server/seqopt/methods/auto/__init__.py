"""The default method: a search guided by regression models that tune themselves, then a confirmation."""

from seqopt.methods.auto.method import Auto

__all__ = ["Auto"]
