"""A load's past, cleaned as each day arrives."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from areas.dayahead.days import WEEK, Days, Scale, block_means
from areas.learning.ridge import Ridge
from cases.arrays import Floats
from cases.loads.cleaning import KEPT, CleanDay, Cleaner

BLOCKS = 4  # The first pass sees each day as the means of this many blocks.
INPUTS = BLOCKS + 1 + WEEK + 1 + 4 * BLOCKS
PENALTY = np.concatenate([np.full(BLOCKS + 1, 0.02), np.full(WEEK + 1, 0.5), np.full(4 * BLOCKS, 3.0)])
USABLE_SHARE = 0.75


class LoadHistory:
    """The cleaned days of one load.

    Cleaning compares each day with a rough forecast, the first pass, which a small recursive regression
    makes. That forecast also fills the gaps.

    Attributes:
        repaired, ordinary: (days, slots); see `CleanDay`.
        usable: (days,) whether most of the day is as measured.
        last_day: what cleaning made of the day that `add` took last.
    """

    last_day: CleanDay

    remembers: ClassVar = {
        "repaired": "repaired",
        "ordinary": "ordinary",
        "usable": "usable",
        "cleaner": "cleaner",
        "first_pass": "first_pass",
    }

    def __init__(self, slots: int, *, clean: bool = True) -> None:
        self.repaired, self.ordinary = np.empty((0, slots)), np.empty((0, slots))
        self.usable = np.empty(0, bool)
        self.cleaner = Cleaner(slots, enabled=clean)
        self.first_pass = Ridge(1, INPUTS, slots, PENALTY, half_life=365)

    def __len__(self) -> int:
        return len(self.usable)

    def add(self, measured: Days) -> CleanDay:
        """Clean and store the last of these measured days. The very first day must have a reading."""
        load, holiday = measured.load[-1], bool(measured.holiday[-1])
        week = self.repaired[-WEEK:] if len(self) else _without_gaps(load)[None]
        profile, size = week.mean(axis=0), float(np.abs(week).mean()) or 1.0
        x = _first_pass_inputs(measured, (week[-1] - profile) / size)
        expected = profile + size * self.first_pass.predict(x).ravel()
        if week.min() >= 0:
            expected = np.maximum(expected, 0)
        day = self.last_day = self.cleaner.clean(load, expected, holiday)
        usable = np.mean(day.repaired_by == KEPT) >= USABLE_SHARE
        if usable and not holiday and len(self):
            self.first_pass.learn(x, np.clip((day.repaired - profile) / size, -2, 2)[None])
        self.repaired = np.vstack([self.repaired, day.repaired])
        self.ordinary = np.vstack([self.ordinary, day.ordinary])
        self.usable = np.append(self.usable, usable)
        return day

    def view(self, measured: Days, *, ordinary: bool) -> Days:
        """Return the days stored so far, with their cleaned loads."""
        load = self.ordinary if ordinary else self.repaired
        days = measured[: len(self)]
        return replace(days, load=load, usable=self.usable & days.usable)


def _without_gaps(load: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(load))
    return np.interp(np.arange(len(load)), known, load[known])


def _first_pass_inputs(days: Days, excess: Floats) -> Floats:
    """Return the regression's inputs (1, 1, inputs).

    `excess` (slots,) is yesterday's load above the last week's mean.
    """
    weather = np.zeros(4 * BLOCKS)
    if days.temperature is not None and len(days) > WEEK:
        scale = Scale.standard(days.temperature[-365:])
        temperature = block_means(np.clip(scale(days.temperature[-WEEK - 1 :]), -4, 4), BLOCKS)
        terms = np.hstack([temperature, np.abs(temperature)])
        weather = (terms[-2:] - terms[:-1].mean(axis=0)).ravel()
    loads = np.clip([*block_means(excess[None], BLOCKS)[0], excess[-1]], -2, 2)
    after_holiday = days.holiday[-2:-1].any()
    return np.concatenate([loads, np.eye(WEEK)[days.weekday[-1]], [after_holiday], weather])[None, None]
