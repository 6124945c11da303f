"""Angles that differ by whole turns are the same angle."""

import math
from typing import TypeVar

import numpy as np
from numba.extending import register_jitable

from cases.arrays import Floats

Angle = TypeVar("Angle", float, Floats)


@register_jitable  # type: ignore[untyped-decorator]
def nearest_turn(angle: Angle, reference: Angle) -> Angle:
    """The angle, moved by whole turns to within half a turn of the reference. Kernels can call this too."""
    moved: Angle = angle - 2 * math.pi * np.floor((angle - reference) / (2 * math.pi) + 0.5)
    return moved
