"""Each bus's load and voltage: what the tables hold of them, and their charts."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from areacast.reporting.content import ACTUAL, BLUE, FORECAST, Chart, Trace
from areacast.reporting.grid.digest import Errors, Fold, Recent, slabs
from areacast.reporting.grid.timeline import Timeline
from cases.arrays import Floats

OPENING_DAYS = 4


class Quantity(NamedTuple):
    """`column` has a place for a word such as "true_". `extreme` makes one value of a period."""

    name: str
    table: str
    column: str
    unit: str
    extreme: np.ufunc
    extreme_word: str
    bounded: bool = True


LOAD = Quantity("load", "loads", "p_{}mw", "MW", np.fmax, "Highest")
VOLTAGE = Quantity("voltage", "states", "vm_{}pu", "pu", np.fmin, "Lowest")
ANGLE = Quantity("angle", "states", "va_{}deg", "degrees", np.fmax, "Highest", bounded=False)


def actual_words(timeline: Timeline) -> tuple[str, str]:
    """What the forecasts are set against: its word in column names, and its label."""
    simulated = timeline.summary["scored_against"] == "truth"
    return ("true_", "Actual") if simulated else ("estimated_", "Estimated")


class BusSeries:
    """One quantity at the buses that have it.

    Attributes:
        extremes: of the forecast and of the actual value in each period, if `whole_run` asks for them.
    """

    def __init__(
        self, folder: Path, quantity: Quantity, keys: list[str], timeline: Timeline, whole_run: bool
    ) -> None:
        self.quantity, self.keys, self.timeline = quantity, keys, timeline
        word, self.actual_label = actual_words(timeline)
        self.pair = pair = [quantity.column.format(""), quantity.column.format(word)]
        self.high = [quantity.column.format("high_")] if quantity.bounded else []
        self.recent = Recent(timeline, len(keys), pair + self.high)
        self.errors = Errors(timeline, len(keys))
        self.extremes = {name: Fold(timeline, len(keys), quantity.extreme) for name in pair if whole_run}
        for slab in slabs(folder / quantity.table, len(keys), timeline, pair, self.high):
            self.recent.add(slab)
            self.errors.add(slab, *(slab.columns[name] for name in pair))
            for name, fold in self.extremes.items():
                fold.add(slab, slab.columns[name])

    def recent_chart(self, which: int, limits: list[Trace]) -> Chart:
        forecast, actual = (self.recent[name][which] for name in self.pair)
        margin = self.recent[self.high[0]][which] - forecast if self.high else None
        name = self.quantity.name
        return self._chart(
            which,
            f"bus_{name}",
            f"{name.capitalize()} at bus {{}}",
            self.timeline.recent_times[which],
            [*self._traces(forecast, actual, margin), *limits],
            OPENING_DAYS * self.timeline.day,
        )

    def whole_run_chart(self, which: int, limits: list[Trace]) -> Chart:
        forecast, actual = (fold.values[which] for fold in self.extremes.values())
        name, word = self.quantity.name, self.quantity.extreme_word
        return self._chart(
            which,
            f"bus_{word.lower()}_{name}",
            f"{word} {name} of each {self.timeline.period} at bus {{}}",
            self.timeline.period_times,
            [*self._traces(forecast, actual), *limits],
        )

    def _traces(self, forecast: Floats, actual: Floats, margin: Floats | None = None) -> list[Trace]:
        interval = None if margin is None else (margin, margin)
        return [
            Trace(self.actual_label, actual, ACTUAL, keys=self.keys),
            Trace("Forecast", forecast, FORECAST, keys=self.keys, interval=interval),
        ]

    def _chart(
        self,
        which: int,
        name: str,
        title: str,
        x: pd.DatetimeIndex,
        traces: list[Trace],
        opening: int | None = None,
    ) -> Chart:
        return Chart(
            name,
            title,
            f"{self.quantity.name.capitalize()} ({self.quantity.unit})",
            x,
            traces,
            chooser="bus",
            absent=f"This bus has no {self.quantity.name}.",
            opening=opening,
            horizon=self.timeline.horizons[which],
        )


def voltage_limits(buses: pd.DataFrame, keys: list[str]) -> list[Trace]:
    return [
        Trace(label, buses[[column]].to_numpy(float), BLUE, "limit", keys)
        for label, column in (("Lower limit", "vm_min_pu"), ("Upper limit", "vm_max_pu"))
    ]
