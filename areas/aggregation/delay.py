"""A delay line."""

from typing import ClassVar

import numpy as np

from cases.arrays import Floats


class Delay:
    """Gives back each row `steps` steps after it was pushed, and NaN until then."""

    remembers: ClassVar = {"held": "held"}

    def __init__(self, steps: int, shape: int | tuple[int, ...]) -> None:
        self.held = np.full((steps, *np.atleast_1d(shape).astype(int)), np.nan)

    def advance(self, rows: Floats) -> Floats:
        """Push (steps, *shape) rows, and return the same number of rows, the oldest first."""
        line = np.concatenate([self.held, rows])
        self.held = line[len(rows) :].copy()
        return line[: len(rows)]
