"""Jain and Satish's support vector regression, trained for each day on similar days."""

import numpy as np

from areas.dayahead.days import WEEK, Days, Scale
from areas.dayahead.model import TRAINING_DAYS, DayModel
from areas.learning.svr import fit_svr
from cases.arrays import Floats, Ints

THRESHOLD_SHARE = 0.05  # This share of the mean load is about the paper's 30 MW, on its data.
LEAST_MATCHES = 5  # This is the smallest cluster in the paper's tables.
GAMMA, COST, TUBE = 0.1, 4.0, 0.02


class WeekdaySvr(DayModel):
    """The SVR without clustering (section V.A), which trains on all past days of the same weekday."""

    def learn(self, past: Days) -> None:
        self.past, self.rows = past, past.examples(TRAINING_DAYS)
        self.load = Scale.unit_range(past.load[self.rows])
        if past.temperature is not None:
            self.temperature = Scale.unit_range(past.temperature[self.rows].mean(axis=1))

    def predict(self, days: Days) -> Floats:
        rows = self.patterns(days)
        x, y = self.inputs(self.past, rows), self.load(self.past.load[rows])
        machine = fit_svr(x, y, degree=1, gamma=GAMMA, coef0=0.0, c=COST, tube=TUBE)
        return self.load.undo(machine.predict(self.inputs(days, np.array([len(days) - 1]))).ravel())

    def patterns(self, days: Days) -> Ints:
        """Return the past rows to train on in order to predict the last of these days."""
        alike = self.rows[self.past.weekday[self.rows] == days.weekday[-1]]
        return alike if len(alike) else self.rows

    def inputs(self, days: Days, rows: Ints) -> Floats:
        """(rows, inputs), section III.A: yesterday's loads, two mean temperatures, and the weekday's bits."""
        columns = [self.load(days.load[rows - 1])]
        if days.temperature is not None:
            columns += [self.temperature(days.temperature[day].mean(axis=1)) for day in (rows - 1, rows)]
        code = (days.weekday[rows] + 1) % WEEK + 1
        return np.column_stack([*columns, code >> 2, code >> 1 & 1, code & 1])


class ClusterSvr(WeekdaySvr):
    """The SVR with clustering (section IV.E).

    It trains on the days whose previous day had a similar mean load, or on the five nearest if fewer lie
    within the threshold.
    """

    forecasts = widened = 0

    def patterns(self, days: Days) -> Ints:
        rows = super().patterns(days)
        distance = np.abs(self.past.load[rows - 1].mean(axis=1) - days.load[-2].mean())
        self.matched = int((distance <= self._threshold()).sum())
        self.forecasts += 1
        self.widened += self.matched < LEAST_MATCHES
        return np.sort(rows[np.argsort(distance, kind="stable")[: max(self.matched, LEAST_MATCHES)]])

    def findings(self) -> dict[str, float]:
        return {"threshold": self._threshold(), "fits": self.forecasts, "fits_on_nearest_days": self.widened}

    def _threshold(self) -> float:
        if self.options.threshold is not None:
            return self.options.threshold
        return THRESHOLD_SHARE * float(np.abs(self.past.load[self.rows]).mean())
