"""Ratings for studies on cases that have none, and notes on the limits that cannot be checked."""

from collections.abc import Iterator

import numpy as np

from cases.arrays import Bools, Floats
from cases.grid import Grid

# A flow below this is rounding, as on a line that feeds nothing.
IDLE_MVA = 1e-6


def with_study_ratings(rating_mva: Floats, s_mva: Floats, margin: float) -> Floats:
    """Rate each branch that has no rating at `margin` times its flow, or the median flow if that is more.

    Without the median, a branch that happens to carry little would be overloaded by almost any outage.
    """
    carrying = s_mva[s_mva > IDLE_MVA]
    derived = margin * np.maximum(s_mva, np.median(carrying) if len(carrying) else np.nan)
    return np.where(np.isnan(rating_mva), derived, rating_mva)


def no_ratings_note(case: str) -> str:
    return (
        f"{case} has no branch ratings, so overloads were not checked. Give ratings with --ratings FILE "
        "(ratings= in Python), or derive some for a study with --study-ratings 1.5 (study_ratings=1.5)."
    )


def limit_notes(grid: Grid, rating_mva: Floats, is_derived: Bools, margin: float | None) -> Iterator[str]:
    unrated, branches = np.count_nonzero(np.isnan(rating_mva)), len(rating_mva)
    if is_derived.any():
        yield (
            f"Study ratings were derived for {is_derived.sum():,} of {branches:,} branches. They describe "
            f"no real equipment: each is {margin:g} times the branch's flow in the case, or times the median "
            "flow if that is more."
        )
    if unrated == branches:
        yield no_ratings_note(grid.name)
    elif unrated:
        yield f"Overloads were not checked on {unrated:,} of {branches:,} branches, which have no rating."
    if np.isnan(np.fmax(grid.vm_min_pu, grid.vm_max_pu)).all():
        yield f"{grid.name} has no voltage limits, so voltages were not checked."
