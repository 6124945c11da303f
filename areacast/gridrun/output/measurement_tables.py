"""The tables of what was measured: readings, and flags on the steps in which something was wrong."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.execution.dispatcher import BlockResult
from areacast.gridrun.output.forecast_tables import labels, table_of, time_column
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.sources.recorded import file_units, meter_names
from areas.estimation.scan import DOUBTED, DROPPED, MISSING
from cases.arrays import Floats, Ints

FLAGS = ["missing", "dropped", "doubted", "filled", "silent", "gated", "unsolved", "unreconciled", "diverged"]


class MeasurementTables:
    """Attributes:
    counts: (flags,) rows so far.
    heard: (meters,) whether each has given a reading yet. Until it has, it is not missed.
    """

    remembers: ClassVar = {"counts": "counts", "heard": "heard"}

    def __init__(self, study: RunSetup) -> None:
        self.study, grid, units = study, study.grid, study.units
        self.names = meter_names(grid, units, study.meters)
        ids = grid.bus_ids[units.bus]
        kinds = ["load" if unit < units.loads else "gen" for unit in range(len(units))]
        self.elements = pa.array(
            [*map(" ".join, self.names), *(f"{k} {bus}" for k, bus in zip(kinds, ids, strict=True)), ""]
        )
        self.counts = np.zeros(len(FLAGS), np.int64)
        self.heard = np.zeros(len(study.meters), bool)

    def flags(self, harvest: BlockResult) -> pa.Table:
        missing, nothing = np.isnan(harvest.block.readings[0]), len(self.elements) - 1
        heard = np.logical_or.accumulate(~missing, axis=0) | self.heard if missing.any() else ~missing
        self.heard = heard[-1].copy()
        found: list[Ints] = [np.empty((4, 0), int)]

        def note(flag: str, area: int, where: Floats, elements: Ints | None = None) -> None:
            if where.any():
                step, which = np.divmod(np.flatnonzero(where), where.size // len(missing))
                element = np.full(len(step), nothing) if elements is None else elements[which]
                found.append(
                    np.stack([step, np.full(len(step), FLAGS.index(flag)), np.full(len(step), area), element])
                )

        for number, (area, report) in enumerate(zip(self.study.territories, harvest.reports, strict=True), 1):
            if report.status.any():
                own, known = (
                    report.status[:, : len(area.meters)],
                    np.concatenate([area.meters, area.borrowed]),
                )
                if (own == MISSING).any():
                    note("missing", number, (own == MISSING) & heard[:, area.meters], area.meters)
                note("dropped", number, report.status == DROPPED, known)
                note("doubted", number, own == DOUBTED, area.meters)
            note("silent", number, report.silent)
            note("filled", number, report.filled[..., 0], len(self.names) + area.units)
            note("gated", number, report.gated)
            note("unsolved", number, report.failed)
        note(
            "unreconciled",
            0,
            np.any([forecast.unreconciled for forecast in harvest.outcome.forecasts], axis=0),
        )
        if harvest.block.truth:
            note("diverged", 0, np.isnan(harvest.block.truth.state[:, 0, 0]))
        rows = np.concatenate(found, axis=1)
        self.counts += np.bincount(rows[1], minlength=len(FLAGS))
        return self._flags(harvest.block.times, *rows[:, np.lexsort(rows[::-1])])

    def empty(self) -> dict[str, pa.Table]:
        times, none = self.study.clock.times(0, 0), np.empty(0, int)
        return {
            "flags": self._flags(times, none, none, none, none),
            "meters": self.meters(times, np.empty((0, 0, 1))),
        }

    def _flags(self, times: pd.DatetimeIndex, step: Ints, flag: Ints, area: Ints, element: Ints) -> pa.Table:
        words = {"flag": labels(FLAGS, flag), "area": area, "element": self.elements.take(element)}
        return table_of({"time": time_column(times, step), **words})

    def meters(self, times: pd.DatetimeIndex, metered: Floats) -> pa.Table:
        """The loads' readings from the first step, which other forecasters can be tried on."""
        grid, (steps, loads) = self.study.grid, metered.shape[:2]
        return table_of(
            {
                "time": time_column(times, np.repeat(np.arange(steps), loads)),
                "bus": np.tile(grid.bus_ids[grid.load_buses], steps),
                "p_metered_mw": metered[..., 0].ravel() * grid.base_mva,
            }
        )

    def measurements(self, harvest: BlockResult) -> pa.Table:
        """All readings, as `--measurements` takes them."""
        block, factor = harvest.block, file_units(self.study.meters, self.study.grid.base_mva)
        values = np.column_stack([block.readings[0] * factor, block.temperature])
        std = np.column_stack([block.readings[1] * factor, np.full(len(values), np.nan)])
        step, meter = np.nonzero(~np.isnan(values))
        kinds, elements = map(list, zip(*self.names, ("temperature", "grid"), strict=True))
        zone = self.study.clock.timezone
        return table_of(
            {
                "time": time_column(block.times, step),
                "kind": labels(kinds, meter),
                "element": labels(elements, meter),
            }
            | {"value": values[step, meter], "std": std[step, meter]}
            | ({"timezone": labels([zone], 0 * step)} if zone else {})
        )
