"""How numerical kernels are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
R = TypeVar("R")

# Fused and reordered arithmetic lets loops vectorise. NaN and infinity keep their meaning.
FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use and keep the result on disk. Division by zero gives infinity, as in numpy."""
    compile_ = numba.njit(cache=True, error_model="numpy", fastmath=FAST_MATH, nogil=True)
    return cast(Callable[P, R], compile_(function))
