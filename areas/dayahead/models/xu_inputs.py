"""Xu's inputs (section III.C), shared by the ELM ensemble and the networks that it is compared with."""

import numpy as np

from areas.dayahead.days import Days, Scale, block_means, earlier
from areas.dayahead.model import TRAINING_DAYS
from cases.arrays import Floats, Ints

HOLIDAY_CODE = 0.6
CODE_SCALE = Scale(0.4, 0.05)  # This enlarges the day index, which 72 or 120 other inputs would swamp.


class XuInputs:
    """Builds the inputs, with scales taken from the given past.

    There are 73 inputs for P and 121 for Q, or 48 fewer without temperature.
    """

    def __init__(self, past: Days) -> None:
        past = past[-TRAINING_DAYS:]
        self.load = Scale.standard(past.load)
        self.drivers = {
            name: Scale.standard(values)
            for name in ("active", "temperature")
            if (values := getattr(past, name)) is not None
        }

    def __call__(self, days: Days) -> Floats:
        """Return the inputs of every day, (days, inputs)."""
        columns = [earlier(block_means(self.load(days.load)))]
        for name, scale in self.drivers.items():
            hourly = block_means(scale(getattr(days, name)))
            columns += [hourly, earlier(hourly)]
        code = np.where(days.holiday, HOLIDAY_CODE, (days.weekday + 1) / 10)
        return np.column_stack([*columns, CODE_SCALE(code)])

    def examples(self, past: Days, rows: Ints) -> tuple[Floats, Floats]:
        """Return the inputs (rows, inputs) and the scaled loads (rows, slots)."""
        return self(past)[rows], self.load(past.load[rows])

    def latest(self, days: Days) -> Floats:
        """Return the inputs of the last day, (1, inputs)."""
        return self(days[-2:])[-1:]


def split(past: Days) -> tuple[Ints, Ints]:
    """Return training and validation rows.

    Every fifth day validates, which covers all weekdays and seasons.
    """
    rows = past.examples(TRAINING_DAYS)
    held = np.arange(len(rows)) % 5 == 4
    return rows[~held], rows[held]
