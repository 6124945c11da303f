"""The 90% prediction interval of the forecasts for one lead day."""

from typing import ClassVar

import numpy as np

from areas.aggregation.conformal import Conformal
from cases.arrays import Floats

COVERAGE = 0.9
SHAPE_DAYS = 45
FLAT_SHARE = 0.1
LEAST_ERRORS = 5


class PredictionInterval:
    """Sizes the interval around each new forecast from the errors of earlier ones.

    The mean error of each slot gives the interval its shape over the day. One conformal calibration over all
    slots gives it its width, which therefore adapts within days.
    """

    remembers: ClassVar = {
        "errors": "errors",
        "counts": "counts",
        "pending": "pending",
        "conformal": "conformal",
    }

    def __init__(self, slots: int, lead_days: int) -> None:
        self.errors, self.counts = np.zeros(slots), np.zeros(slots)
        # Each day that awaits its readings has a forecast and an interval shape. The oldest comes first.
        self.pending = np.full((lead_days, 2, slots), np.nan)
        self.conformal = Conformal(1, delay=lead_days * slots, coverage=COVERAGE)

    @property
    def due_forecast(self) -> Floats:
        """(slots,) the forecast of the day whose readings `advance` takes next, or NaN."""
        return np.asarray(self.pending[0, 0])

    @property
    def usual_error(self) -> Floats:
        """(slots,) the mean absolute error, or NaN while it rests on too few days."""
        return np.where(self.counts >= LEAST_ERRORS, self.errors, np.nan)

    def advance(self, forecast: Floats, yesterday: Floats) -> Floats:
        """Learn from yesterday's load, and return the half width around a new forecast. All are (slots,)."""
        issued, issued_shape = self.pending[0]
        error = yesterday - issued
        known = np.isfinite(error)
        self.counts = np.minimum(self.counts + known, SHAPE_DAYS)
        self.errors[known] += (np.abs(error) - self.errors)[known] / self.counts[known]
        flat = FLAT_SHARE + (1 - FLAT_SHARE) / (1 + self.counts)
        shape = flat + (1 - flat) * self.errors / (self.errors.mean() or 1.0)
        widths = self.conformal.advance(np.zeros((len(error), 1)), (error / issued_shape)[:, None]).half_width
        self.pending = np.concatenate([self.pending[1:], [[forecast, shape]]])
        half_width: Floats = widths[:, 0] * shape
        return half_width
