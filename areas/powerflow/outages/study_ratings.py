"""Ratings for studies on cases that have none. They come from the case's flows, and describe no equipment."""

import numpy as np

from cases.arrays import Floats

# A flow below this is rounding, as on a line that feeds nothing.
IDLE_MVA = 1e-6


def derive_ratings(s_mva: Floats, margin: float) -> Floats:
    """Return `margin` times each branch's flow (branches,), or times the median flow if that is larger.

    Without the median, a branch that happens to carry little would be overloaded by almost any outage.
    """
    carrying = s_mva[s_mva > IDLE_MVA]
    return margin * np.maximum(s_mva, np.median(carrying) if len(carrying) else np.nan)
