"""Recorded measurements as a run's source of readings."""

import numpy as np
import pandas as pd

from areacast.gridrun.sources.source import ScanBlock, digest, without_gaps
from areas.quantities import DC
from cases.grid import Grid
from cases.measurements.injections import Injections
from cases.measurements.meters import Readings
from cases.measurements.names import MeterNames, UnitConverter
from cases.measurements.noise import Accuracy
from cases.measurements.reader import MeasurementTable


class RecordedMeasurements:
    remembers = ()

    def __init__(
        self, grid: Grid, injections: Injections, table: MeasurementTable, accuracy: Accuracy, components: int
    ) -> None:
        self.table = table
        self.meters, self.columns = MeterNames(grid, injections).locate(
            table.signals, table.values, components == DC
        )
        self.converter = UnitConverter(self.meters, accuracy, grid.base_mva)
        weather = [signal.kind == "temperature" for signal in table.signals]
        self.temperature = without_gaps(pd.DataFrame(table.values[:, weather]).mean(axis=1))

    def take(self, first: int, count: int) -> ScanBlock:
        span, table = slice(first, first + count), self.table
        readings = self.converter.to_per_unit(
            Readings(table.values[span, self.columns], table.std[span, self.columns])
        )
        return ScanBlock(first, table.times[span], readings, self.temperature[span], truth=None)

    def fingerprint(self, steps: int) -> str:
        scans = self.take(0, steps)
        readings = np.stack([scans.readings.value, scans.readings.std])
        return digest(
            scans.times.as_unit("s").asi8, readings, scans.temperature, self.meters.kind, self.meters.element
        )
