"""Reads each bus's load and voltage from a run's tables, and charts them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from areacast.reporting.content import ACTUAL, BLUE, FORECAST, Chart, IntervalMargins, Trace
from areacast.reporting.grid.accumulators import ErrorSums, PeriodReduction, RecentSteps
from areacast.reporting.grid.supply import Supply
from areacast.reporting.grid.table_parts import read_by_horizon
from areacast.reporting.grid.timeline import ReportTimeline
from cases.arrays import Floats

INITIAL_DAYS = 4


class BusQuantity(NamedTuple):
    """A quantity that is forecast at the buses.

    Attributes:
        column: the name of its column, with "{}" where a word such as "true_" or "high_" goes.
        extreme: the operation that picks the value by which a period is shown.
    """

    name: str
    table: str
    column: str
    unit: str
    extreme: np.ufunc
    extreme_word: str
    has_interval: bool = True


LOAD = BusQuantity("load", "loads", "p_{}mw", "MW", np.fmax, "Highest")
VOLTAGE = BusQuantity("voltage", "states", "vm_{}pu", "pu", np.fmin, "Lowest")
ANGLE = BusQuantity("angle", "states", "va_{}deg", "degrees", np.fmax, "Highest", has_interval=False)


class ScoringReference(NamedTuple):
    """What the forecasts are compared with: its word in column names, and its label in charts."""

    column_word: str
    label: str


def scoring_reference(timeline: ReportTimeline) -> ScoringReference:
    if timeline.summary["scored_against"] == "truth":
        return ScoringReference("true_", "Actual")
    return ScoringReference("estimated_", "Estimated")


class BusSeries:
    """The forecasts and actual values of one quantity, at the buses that have it.

    Steps without supply are gaps in the charts, and do not count in the errors.

    Args:
        keys: the ids of those buses, as text.
        whole_run: whether to keep the extreme of each period too, besides the recent steps.
    """

    def __init__(
        self,
        folder: Path,
        quantity: BusQuantity,
        keys: list[str],
        timeline: ReportTimeline,
        whole_run: bool,
        supply: Supply,
    ) -> None:
        self.quantity, self.keys, self.timeline = quantity, keys, timeline
        self._absent = f"This bus has no {quantity.name}{', or had no supply' * supply.was_lost}."
        self._reference = scoring_reference(timeline)
        self._forecast_column = quantity.column.format("")
        self._actual_column = quantity.column.format(self._reference.column_word)
        self._high_column = quantity.column.format("high_")
        compared = [self._forecast_column, self._actual_column]
        bounds = [self._high_column] if quantity.has_interval else []

        self.recent = RecentSteps(timeline, len(keys), compared + bounds)
        self.errors = ErrorSums(timeline, len(keys))
        self.extremes = {
            name: PeriodReduction(timeline, len(keys), quantity.extreme) for name in compared if whole_run
        }
        for rows in read_by_horizon(folder / quantity.table, len(keys), timeline, compared, recent=bounds):
            for name, unsupplied in zip(compared, (supply.forecast, supply.actual), strict=True):
                rows.columns[name] = unsupplied.blanked(rows, name, keys)
            self.recent.add(rows)
            self.errors.add(rows, rows.columns[self._forecast_column], rows.columns[self._actual_column])
            for name, extreme in self.extremes.items():
                extreme.add(rows, rows.columns[name])

    def recent_chart(self, horizon_index: int, limits: list[Trace]) -> Chart:
        forecast = self.recent[self._forecast_column][horizon_index]
        actual = self.recent[self._actual_column][horizon_index]
        interval = None
        if self.quantity.has_interval:
            margin = self.recent[self._high_column][horizon_index] - forecast
            interval = IntervalMargins(below=margin, above=margin)
        name = self.quantity.name
        return self._chart(
            horizon_index,
            name=f"bus_{name}",
            title=f"{name.capitalize()} at bus {{}}",
            times=self.timeline.recent_times[horizon_index],
            traces=[*self._traces(forecast, actual, interval), *limits],
            initial_points=INITIAL_DAYS * self.timeline.steps_per_day,
        )

    def whole_run_chart(self, horizon_index: int, limits: list[Trace]) -> Chart:
        forecast = self.extremes[self._forecast_column].values[horizon_index]
        actual = self.extremes[self._actual_column].values[horizon_index]
        name, word = self.quantity.name, self.quantity.extreme_word
        return self._chart(
            horizon_index,
            name=f"bus_{word.lower()}_{name}",
            title=f"{word} {name} of each {self.timeline.period_name} at bus {{}}",
            times=self.timeline.period_times,
            traces=[*self._traces(forecast, actual), *limits],
        )

    def _traces(
        self, forecast: Floats, actual: Floats, interval: IntervalMargins | None = None
    ) -> list[Trace]:
        return [
            Trace(self._reference.label, actual, ACTUAL, keys=self.keys),
            Trace("Forecast", forecast, FORECAST, keys=self.keys, interval=interval),
        ]

    def _chart(
        self,
        horizon_index: int,
        name: str,
        title: str,
        times: pd.DatetimeIndex,
        traces: list[Trace],
        initial_points: int | None = None,
    ) -> Chart:
        return Chart(
            name,
            title,
            f"{self.quantity.name.capitalize()} ({self.quantity.unit})",
            times,
            traces,
            chooser="bus",
            absent=self._absent,
            initial_points=initial_points,
            horizon=self.timeline.horizons[horizon_index],
        )


def voltage_limits(buses: pd.DataFrame, keys: list[str]) -> list[Trace]:
    return [
        Trace(label, buses[[column]].to_numpy(float), BLUE, "limit", keys)
        for label, column in (("Lower limit", "vm_min_pu"), ("Upper limit", "vm_max_pu"))
    ]
