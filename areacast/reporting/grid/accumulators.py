"""Collects the parts of a table into arrays whose size does not depend on the run's length."""

from collections.abc import Sequence

import numpy as np

from areacast.reporting.grid.table_parts import HorizonRows
from areacast.reporting.grid.timeline import ReportTimeline
from cases.arrays import Floats


class RecentSteps(dict[str, Floats]):
    """The last steps of some columns, each as (horizons, elements, steps)."""

    def __init__(self, timeline: ReportTimeline, elements: int, columns: Sequence[str]) -> None:
        shape = (len(timeline.horizons), elements, timeline.recent_steps)
        super().__init__({name: np.full(shape, np.nan) for name in columns})
        self._first_steps = timeline.recent_from

    def add(self, rows: HorizonRows) -> None:
        position = rows.step - self._first_steps[rows.horizon_index]
        is_recent = position >= 0
        if is_recent.any():
            for name, values in self.items():
                values[rows.horizon_index][:, position[is_recent]] = rows.columns[name][is_recent].T


class PeriodReduction:
    """Reduces the steps of each period to one value, with an operation such as `np.fmax` or `np.add`.

    Attributes:
        values: (horizons, elements, periods).
    """

    def __init__(self, timeline: ReportTimeline, elements: int, operation: np.ufunc) -> None:
        self._timeline, self._operation = timeline, operation
        shape = (len(timeline.horizons), elements, timeline.periods)
        self.values: Floats = np.full(shape, 0.0 if operation is np.add else np.nan)

    def add(self, rows: HorizonRows, values: Floats) -> None:
        """Take in the (steps, elements) values of these rows."""
        period = rows.step[rows.step < self._timeline.steps_done] // self._timeline.period_steps
        if len(period):
            starts = np.flatnonzero(np.diff(period, prepend=-1))
            reduced = self._operation.reduceat(values[: len(period)], starts, axis=0).T
            so_far = self.values[rows.horizon_index]
            so_far[:, period[starts]] = self._operation(so_far[:, period[starts]], reduced)


class PeriodRatio:
    """The ratio of two sums in each period. With the default denominator, that is a mean. NaN is skipped."""

    def __init__(self, timeline: ReportTimeline, elements: int) -> None:
        self._numerator = PeriodReduction(timeline, elements, np.add)
        self._denominator = PeriodReduction(timeline, elements, np.add)

    def add(self, rows: HorizonRows, numerator: Floats, denominator: Floats | float = 1.0) -> None:
        known = np.isfinite(numerator)
        self._numerator.add(rows, np.where(known, numerator, 0))
        self._denominator.add(rows, np.where(known, denominator, 0))

    @property
    def values(self) -> Floats:
        """The ratios, as (horizons, elements, periods)."""
        return ratio(self._numerator.values, self._denominator.values)


class ErrorSums:
    """Sums over the scored steps, each as (horizons, elements).

    Attributes:
        error: the sum of absolute errors.
        actual: the sum of absolute actual values.
        steps: the number of steps that have both a forecast and an actual value.
    """

    def __init__(self, timeline: ReportTimeline, elements: int) -> None:
        self._scored_from = timeline.scored_from
        self.error, self.actual, self.steps = np.zeros((3, len(timeline.horizons), elements))

    def add(self, rows: HorizonRows, forecast: Floats, actual: Floats) -> None:
        first = np.searchsorted(rows.step, self._scored_from)
        error = np.abs(forecast[first:] - actual[first:])
        known = np.isfinite(error)
        self.error[rows.horizon_index] += error.sum(axis=0, where=known)
        self.actual[rows.horizon_index] += np.abs(actual[first:]).sum(axis=0, where=known)
        self.steps[rows.horizon_index] += known.sum(axis=0)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, with NaN where the denominator is zero."""
    quotient: Floats = np.full(np.shape(numerator), np.nan)
    np.divide(numerator, denominator, out=quotient, where=denominator != 0)
    return quotient
