"""Recorded measurements as a run's source of readings."""

import numpy as np
import pandas as pd

from areacast.gridrun.sources.ahead_feed import AheadInputs
from areacast.gridrun.sources.source import ScanBlock, digest, without_gaps
from areas.quantities import DC
from cases.grid import Grid
from cases.measurements.held import HeldValues, first_steps
from cases.measurements.injections import Injections
from cases.measurements.meters import Readings
from cases.measurements.names import MeterNames, UnitConverter
from cases.measurements.noise import Accuracy
from cases.measurements.reader import MeasurementTable
from cases.switching.names import ChangeNames, LocatedChanges
from cases.switching.schedule import Schedule

LONGEST_LATENESS_S = 90.0


def reported_changes(held: HeldValues, grid: Grid, start: pd.Timestamp, step: pd.Timedelta) -> LocatedChanges:
    """In the order of time. A row that is stamped a little after a scan was polled as part of it."""
    lateness_s = min(step.total_seconds() / 10, LONGEST_LATENESS_S)
    located = ChangeNames(grid).locate(
        held, first_steps(held.seconds, start, step, lateness_s), "the measurements"
    )
    order = np.argsort(held.seconds[located.rows], kind="stable")
    return located._replace(changes=located.changes.where(order))


class RecordedMeasurements:
    remembers = ()

    def __init__(
        self,
        grid: Grid,
        injections: Injections,
        table: MeasurementTable,
        schedule: Schedule,
        ahead: AheadInputs,
        accuracy: Accuracy,
        components: int,
    ) -> None:
        self.table, self.schedule, self.ahead = table, schedule, ahead
        self.meters, self.columns, meter_notes = MeterNames(grid, injections).locate(
            table.signals, table.values, components == DC
        )
        self.reports, _, report_notes = reported_changes(
            table.held, grid, table.times[0], table.times[1] - table.times[0]
        )
        self.notes = [*meter_notes, *report_notes]
        self.converter = UnitConverter(self.meters, accuracy, grid.base_mva)
        weather = [signal.kind == "temperature" for signal in table.signals]
        self.temperature = without_gaps(pd.DataFrame(table.values[:, weather]).mean(axis=1))

    def prepare(self, first: int, count: int) -> ScanBlock:
        span, table = slice(first, first + count), self.table
        readings = self.converter.to_per_unit(
            Readings(table.values[span, self.columns], table.std[span, self.columns])
        )
        return ScanBlock(
            first,
            table.times[span],
            readings,
            self.temperature[span],
            self.reports.during(first, count),
            truth=None,
        )

    def fingerprint(self, steps: int) -> str:
        scans = self.prepare(0, steps)
        readings = np.stack([scans.readings.value, scans.readings.std])
        return digest(
            scans.times.as_unit("s").asi8,
            readings,
            scans.temperature,
            self.meters.kind,
            self.meters.element,
            *scans.reports,
            *self.schedule.known_in(steps),
            *self.ahead.known_in(steps),
        )
