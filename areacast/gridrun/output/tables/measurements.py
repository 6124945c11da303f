"""The tables of what was measured: `meters` and `measurements`."""

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.output.tables.columns import table_of, text_column, time_column
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.sources.source import ScanBlock
from areas.quantities import P
from cases.arrays import Floats
from cases.measurements.names import MeterNames, file_units
from cases.measurements.reader import SignalName


class MeasurementTables:
    def __init__(self, setup: RunSetup) -> None:
        self.grid, self.clock = setup.grid, setup.clock
        self.signals = [
            *MeterNames(setup.grid, setup.injections).of(setup.meters),
            SignalName("temperature", "grid"),
        ]
        self.file_units = file_units(setup.meters, setup.grid.base_mva)

    def meters(self, times: pd.DatetimeIndex, metered_loads: Floats) -> pa.Table:
        """The loads' readings from the first step, on which other forecasters can be tried."""
        steps, loads, _ = metered_loads.shape
        return table_of(
            {
                "time": time_column(times, np.repeat(np.arange(steps), loads)),
                "bus": np.tile(self.grid.bus_ids[self.grid.load_buses], steps),
                "p_metered_mw": metered_loads[..., P].ravel() * self.grid.base_mva,
            }
        )

    def no_meters(self) -> pa.Table:
        return self.meters(self.clock.times(0, 0), np.empty((0, 0, 1)))

    def measurements(self, scans: ScanBlock) -> pa.Table:
        """All the readings, as `--measurements` takes them."""
        values = np.column_stack([scans.readings.value * self.file_units, scans.temperature])
        std = np.column_stack([scans.readings.std * self.file_units, np.full(len(values), np.nan)])
        step, signal = np.nonzero(~np.isnan(values))
        columns = {
            "time": time_column(scans.times, step),
            "kind": text_column([name.kind for name in self.signals], signal),
            "element": text_column([name.element for name in self.signals], signal),
            "value": values[step, signal],
            "std": std[step, signal],
        }
        if self.clock.timezone:
            columns["timezone"] = text_column([self.clock.timezone], 0 * step)
        return table_of(columns)
