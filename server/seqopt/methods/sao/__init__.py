"""Sequential approximate optimization, after Abspoel, Etman, Vervoort and Rooda (2000) and Gijsbers (2002)."""

from seqopt.methods.sao.method import Sao

__all__ = ["Sao"]
