"""`areacast.Forecaster`: one scan of measurements in, the forecasts out."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.api import FilePath
from areacast.gridrun.config.settings import checked
from areacast.gridrun.config.toml_file import merged, read_config
from areacast.gridrun.execution.dispatcher import BlockDispatcher, BlockResult
from areacast.gridrun.output.forecast_tables import ForecastTables
from areacast.gridrun.output.measurement_tables import MeasurementTables
from areacast.gridrun.output.pending import PendingForecasts
from areacast.gridrun.setup.run_setup import Clock, RunSetup, plan_for, solved_grid
from areacast.gridrun.sources.recorded import Calibration, element_names, locate
from areacast.gridrun.sources.simulator import accuracy_of
from areacast.gridrun.sources.source import ScanBlock
from areacast.parallel.transport import Transport
from cases.arrays import Floats
from cases.errors import InputError
from cases.grids.catalogue import load_case
from cases.measurements.meters import IN_DC_MODEL, Meters
from cases.measurements.reader import read_scan

LONGEST_GAP = pd.Timedelta(days=31)
RUN_ONLY = ("loads", "mapping", "measurements", "series", "hours", "repeats", "save_measurements", "block")


@dataclass(frozen=True)
class Forecasts:
    """The tables of a run, for what one scan led to. `flags` is about the scan itself."""

    loads: pd.DataFrame
    states: pd.DataFrame
    flows: pd.DataFrame
    totals: pd.DataFrame
    weights: pd.DataFrame
    warnings: pd.DataFrame
    flags: pd.DataFrame


class Forecaster:
    """Gives the forecasts that `run` would make from the same measurements, in this process.

    Args:
        case: whatever `load_case` takes.
        step_minutes: the time between scans.
        config, settings: as for `run`.
    """

    def __init__(
        self, case: Any = None, *, step_minutes: float = 60, config: FilePath | None = None, **settings: Any
    ) -> None:
        given = merged(
            read_config(Path(config)) if config else {}, settings | ({} if case is None else {"case": case})
        )
        if unused := [key for key in RUN_ONLY if key in given]:
            raise InputError(f"{unused[0]} is a setting of `run`; a Forecaster takes its data from `step`")
        self._settings = checked(given)
        if key := self._settings.simulation_key():
            raise InputError(f"{key} is for simulated runs; a Forecaster takes its data from `step`")
        self._grid, self._units = solved_grid(load_case(self._settings.case), self._settings.width)
        self._plan = plan_for(self._settings, self._grid, None)
        self._step = pd.Timedelta(minutes=step_minutes)
        # Every meter that the grid could have, since any of them may first report in a later scan.
        self._meters = Meters.of(
            {
                kind: np.unique(list(names.values())).astype(int)
                for kind, names in element_names(self._grid, self._units).items()
                if self._settings.width == 2 or kind in IN_DC_MODEL
            }
        )
        self._calibration = Calibration(self._meters, accuracy_of(self._settings), self._grid.base_mva)
        self._steps, self._temperature = 0, np.nan

    def step(self, scan: pd.DataFrame) -> Forecasts:
        """Take the rows of one time, with the columns time, kind, element, value and optionally std.

        Scans come in order. A time that was skipped counts as one with no readings.
        """
        time, channels, values, std = read_scan(scan, timezone=self._settings.timezone)
        meters, columns = locate(self._grid, self._units, channels, values[None], self._settings.width)
        weather = values[[kind == "temperature" for kind, _ in channels]]
        weather = weather[~np.isnan(weather)]
        if not self._steps:
            self._begin(time, len(weather) > 0)
        elif len(weather) and np.isnan(self._temperature):
            raise InputError(
                "this scan has a temperature, but the first had none; it must be there from the start"
            )
        skipped = self._skipped(time)
        readings = np.full((2, skipped + 1, len(self._meters)), np.nan)
        keys = [each.kind * 2**32 + each.element for each in (self._meters, meters)]
        readings[:, -1, np.searchsorted(*keys)] = values[columns], std[columns]
        if skipped:
            self._advance(readings[:, :-1])
        self._temperature = weather.mean() if len(weather) else self._temperature
        harvest = self._advance(readings[:, -1:])
        tables = self._tables.of(self._ledger.latest(harvest)) | {"flags": self._logbook.flags(harvest)}
        return Forecasts(**{name: _as_stored(table) for name, table in tables.items()})

    def _begin(self, start: pd.Timestamp, warm: bool) -> None:
        zone = str(start.tz) if start.tz else None
        self._clock = Clock.of(
            start.tz_convert("UTC") if zone else start, self._step, zone, self._settings.holidays
        )
        study = RunSetup.of(
            self._settings, self._grid, self._units, self._plan, self._clock, self._meters, warm
        )
        self._conductor = BlockDispatcher(Transport(), study)
        self._ledger, self._tables, self._logbook = (
            PendingForecasts(study),
            ForecastTables(study),
            MeasurementTables(study),
        )

    def _skipped(self, time: pd.Timestamp) -> int:
        expected = self._clock.times(self._steps, 1)[0]
        if (time.tz is None) != (expected.tz is None):
            raise InputError("some scans have a time zone and some do not; give `timezone`")
        skipped = round((time - expected) / self._step)
        if (
            skipped < 0
            or abs(time - expected - skipped * self._step) > self._step / 4
            or time - expected > LONGEST_GAP
        ):
            raise InputError(
                f"the next scan is due at {expected}, or whole steps later within a month, not at {time}"
            )
        return int(skipped)

    def _advance(self, raw: Floats) -> BlockResult:
        count = raw.shape[1]
        times, temperature = self._clock.times(self._steps, count), np.full(count, self._temperature)
        self._conductor.deal(
            self._steps, ScanBlock(times, self._calibration.readings(*raw), temperature, None)
        )
        self._steps += count
        return self._conductor.collect()


def _as_stored(table: pa.Table) -> pd.DataFrame:
    """With plain text, as a run's tables come back from Parquet."""
    plain = [
        field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field
        for field in table.schema
    ]
    return table.cast(pa.schema(plain)).to_pandas()
