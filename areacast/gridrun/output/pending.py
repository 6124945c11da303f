"""Holding each forecast until its target time, to set it beside what then happened."""

from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from areacast.gridrun.execution.dispatcher import BlockResult
from areacast.gridrun.setup.run_setup import WARM_UP_DAYS, RunSetup
from areas.aggregation.delay import Delay
from cases.arrays import Bools, Floats, Ints
from cases.measurements.meters import read
from coordinator.coordinator import Forecast, OperatingPoint


class DueForecasts(NamedTuple):
    """Forecasts that have come due, one row for each target time and horizon, in that order.

    Attributes:
        step, which: (rows,) the target's step, and the horizon's position.
        truth: NaN where unknown, as are the estimate and the metered load.
        last: the baseline: each load's last reading, and otherwise the estimate at the time of issue.
    """

    time: pd.DatetimeIndex
    step: Ints
    which: Ints
    forecast: Forecast
    truth: OperatingPoint
    estimate: OperatingPoint
    metered: Floats
    last: OperatingPoint


class PendingForecasts:
    remembers: ClassVar = {"last_reading": "last_reading", "lines": "lines"}

    def __init__(self, study: RunSetup) -> None:
        self.study, width = study, study.settings.width
        self.horizons = np.array(study.settings.horizons)
        self.load_meters = study.meters.on_units(len(study.units))[: study.units.loads, :width]
        self.last_reading = np.full(self.load_meters.shape, np.nan)
        nodes, loads, branches = study.grid.network.nodes, study.units.loads, study.grid.network.branches
        seats = sum(int((area.experts >= 0).sum()) for area in study.territories)
        picture = [(count, width) for count in (nodes, loads, branches)]
        self.picture = picture
        shapes = [
            *picture,
            (nodes,),
            (loads,),
            (branches,),
            (1,),
            (seats, width),
            (seats, width),
            (),
            *picture,
        ]
        self.lines = [[Delay(horizon, shape) for shape in shapes] for horizon in self.horizons]

    def enter(self, harvest: BlockResult) -> DueForecasts:
        estimate, metered = harvest.outcome.estimate, self.metered(harvest)
        held = np.empty(metered.shape)
        for step, reading in enumerate(metered):
            self.last_reading = held[step] = np.where(np.isnan(reading), self.last_reading, reading)
        last = estimate._replace(load=np.where(np.isnan(held), estimate.load, held))
        due = [
            [line.advance(rows) for line, rows in zip(lines, (*forecast, *last), strict=True)]
            for lines, forecast in zip(self.lines, harvest.outcome.forecasts, strict=True)
        ]
        return self._page(
            harvest.first, due, harvest.block.truth or self._unknown(len(metered)), estimate, metered
        )

    def metered(self, harvest: BlockResult) -> Floats:
        """(steps, loads, width)."""
        return read(harvest.block.readings[0], self.load_meters)

    def ahead(self, first: int) -> DueForecasts:
        """The forecasts that reach past the last step, which is the one before `first`."""
        count = int(self.horizons.max())
        due = [
            [
                np.concatenate([line.held, np.full((count - len(line.held), *line.held.shape[1:]), np.nan)])
                for line in lines
            ]
            for lines in self.lines
        ]
        unknown = self._unknown(count)
        return self._page(
            first, due, unknown, unknown, unknown.load, np.arange(count)[:, None] < self.horizons
        )

    def latest(self, harvest: BlockResult) -> DueForecasts:
        """The forecasts issued in a block of one step."""
        unknown, step = self._unknown(len(self.horizons)), harvest.first + self.horizons
        forecast = Forecast(*map(np.concatenate, zip(*harvest.outcome.forecasts, strict=True)))
        times = self.study.clock.times(harvest.first, int(self.horizons.max()) + 1)[self.horizons]
        return DueForecasts(
            times, step, np.arange(len(step)), forecast, unknown, unknown, unknown.load, unknown
        )

    def _unknown(self, steps: int) -> OperatingPoint:
        return OperatingPoint(*(np.full((steps, *shape), np.nan) for shape in self.picture))

    def _page(
        self,
        first: int,
        due: list[list[Floats]],
        truth: OperatingPoint,
        estimate: OperatingPoint,
        metered: Floats,
        issued: Bools | bool = True,
    ) -> DueForecasts:
        steps, clock = first + np.arange(len(metered)), self.study.clock
        row, which = np.nonzero((steps[:, None] - self.horizons >= WARM_UP_DAYS * clock.day) & issued)
        if len(due) == 1 and len(row) == len(steps):  # the usual case needs no copies
            *forecast, state, load, flow = due[0]
        else:
            *forecast, state, load, flow = (np.stack(each)[which, row] for each in zip(*due, strict=True))
            truth, estimate = (
                OperatingPoint(*(part[row] for part in picture)) for picture in (truth, estimate)
            )
            metered = metered[row]
        times = clock.times(first, len(steps))[row]
        return DueForecasts(
            times,
            steps[row],
            which,
            Forecast(*forecast),
            truth,
            estimate,
            metered,
            OperatingPoint(state, load, flow),
        )
