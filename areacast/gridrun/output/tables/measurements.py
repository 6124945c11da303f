"""The tables of what was measured: `meters` and `measurements`."""

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.output.tables.columns import (
    ElementKeys,
    repeated_times,
    table_of,
    text_column,
    time_column,
)
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.sources.source import ScanBlock
from areas.quantities import P
from cases.arrays import Floats
from cases.measurements.names import MeterNames, file_units
from cases.measurements.rows import SignalName
from cases.switching.changes import CHANGE_KINDS
from cases.switching.names import ChangeNames


class MeasurementTables:
    def __init__(self, setup: RunSetup) -> None:
        self.grid, self.clock = setup.grid, setup.clock
        self.signals = [
            *MeterNames(setup.grid, setup.injections).of(setup.meters),
            SignalName("temperature", "grid"),
        ]
        self.load_keys = ElementKeys({"bus": self.grid.bus_ids[self.grid.load_buses]})
        self.change_names = ChangeNames(setup.grid)
        self.file_units = file_units(setup.meters, setup.grid.base_mva)

    def meters(self, times: pd.DatetimeIndex, metered_loads: Floats) -> pa.Table:
        """The loads' readings from the first step, on which other forecasters can be tried."""
        steps, loads, _ = metered_loads.shape
        return table_of(
            {
                "time": repeated_times(times, loads),
                **self.load_keys.at_times(steps),
                "p_metered_mw": metered_loads[..., P].ravel() * self.grid.base_mva,
            }
        )

    def no_meters(self) -> pa.Table:
        return self.meters(self.clock.times(0, 0), np.empty((0, 0, 1)))

    def measurements(self, scans: ScanBlock) -> pa.Table:
        """All the readings and reports, as `--measurements` takes them."""
        values = np.column_stack([scans.readings.value * self.file_units, scans.temperature])
        std = np.column_stack([scans.readings.std * self.file_units, np.full(len(values), np.nan)])
        step, signal = np.nonzero(~np.isnan(values))
        reports = scans.reports
        kinds = [name.kind for name in self.signals] + [CHANGE_KINDS[kind] for kind in reports.kind]
        elements = [name.element for name in self.signals] + self.change_names.element_names(reports)
        value = np.append(values[step, signal], self.change_names.file_values(reports))
        deviation = np.append(std[step, signal], np.full(len(reports.step), np.nan))
        step, signal = (
            np.append(step, reports.step),
            np.append(signal, np.arange(len(self.signals), len(kinds))),
        )
        order = np.argsort(step, kind="stable")
        columns = {
            "time": time_column(scans.times, step[order]),
            "kind": text_column(kinds, signal[order]),
            "element": text_column(elements, signal[order]),
            "value": value[order],
            "std": deviation[order],
        }
        if self.clock.timezone:
            columns["timezone"] = text_column([self.clock.timezone], 0 * step)
        return table_of(columns)
