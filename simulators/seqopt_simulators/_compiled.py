"""Compiles a simulation kernel with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])


def compiled(kernel: _Kernel) -> _Kernel:
    try:
        return cast(_Kernel, njit(cache=True, nogil=True)(kernel))
    except RuntimeError:
        # No folder can hold the cache, as in a read-only container.
        return cast(_Kernel, njit(nogil=True)(kernel))
