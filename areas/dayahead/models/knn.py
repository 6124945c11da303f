"""Xu's k-NN sub-model: the mean load at the same hour and weekday in the most similar weather."""

import numpy as np

from areas.dayahead.days import SATURDAY, Days, at_slots
from areas.dayahead.model import TRAINING_DAYS, ScheduledModel
from areas.dayahead.models.xu_inputs import split
from cases.arrays import Floats, Ints

MOST_NEIGHBOURS = 15


def neighbour_means(past: Days, rows: Ints, day: Days) -> Floats:
    """(k, slots): equation (3) for each k up to the most, with neighbours among `rows` by (4) and (5).

    Of equally near days the later comes first, so without temperature the neighbours are the latest days.
    """
    alike = rows[_day_index(past)[rows] == _day_index(day)[0]]
    rows = (alike if len(alike) else rows)[::-1]
    loads = past.load[rows]
    if past.temperature is not None and day.temperature is not None:
        order = np.argsort(np.abs(past.temperature[rows] - day.temperature), axis=0, kind="stable")
        loads = np.take_along_axis(loads, at_slots(order[:MOST_NEIGHBOURS], past.slots), axis=0)
    k = np.minimum(np.arange(1, MOST_NEIGHBOURS + 1), len(loads))
    means: Floats = loads[:MOST_NEIGHBOURS].cumsum(axis=0)[k - 1] / k[:, None]
    return means


def _day_index(days: Days) -> Ints:
    """A holiday counts as a Saturday, as in the ELM's input."""
    return np.where(days.holiday, SATURDAY, days.weekday)


class Knn(ScheduledModel):
    def tune(self, past: Days) -> None:
        errors = sum(np.abs(self._replay(past, row) - past.load[row]).sum(axis=1) for row in split(past)[1])
        self.k = int(np.argmin(errors)) + 1

    def fit(self, past: Days) -> None:
        """There is nothing to fit, because predictions come straight from the past days."""

    def learn(self, past: Days) -> None:
        super().learn(past)
        self.past = past

    def validation_forecast(self, past: Days, validation: Ints) -> Floats:
        """Predict each validation row (rows, slots) from the days before it."""
        return np.array([self._replay(past, row)[self.k - 1] for row in validation])

    def predict(self, days: Days) -> Floats:
        load: Floats = neighbour_means(self.past, self.past.examples(TRAINING_DAYS), days[-1:])[self.k - 1]
        return load

    def findings(self) -> dict[str, float]:
        return {"neighbours": self.k}

    @staticmethod
    def _replay(past: Days, row: int) -> Floats:
        return neighbour_means(past, past[:row].examples(TRAINING_DAYS), past[row : row + 1])
