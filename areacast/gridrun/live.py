"""`areacast.Forecaster`: one scan of measurements in, the forecasts out."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.api import FilePath
from areacast.gridrun.config.settings import checked
from areacast.gridrun.config.toml_file import merged, read_config
from areacast.gridrun.execution.dispatcher import BlockDispatcher
from areacast.gridrun.output.block_result import BlockResult
from areacast.gridrun.output.pending import PendingForecasts
from areacast.gridrun.output.tables.events import EventTable
from areacast.gridrun.output.tables.flags import FlagTable
from areacast.gridrun.output.tables.forecasts import ForecastTables
from areacast.gridrun.setup.clock import RunClock
from areacast.gridrun.setup.inputs import schedule_of
from areacast.gridrun.setup.run_grid import RunGrid
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.sources.recorded import reported_changes
from areacast.gridrun.sources.source import ScanBlock
from areacast.parallel.transport import Transport
from cases.errors import InputError
from cases.grids.catalogue import load_case
from cases.loads.holidays import choose_calendar
from cases.measurements.meters import Readings
from cases.measurements.names import MeterNames, UnitConverter
from cases.measurements.reader import RecordedScan, read_scan
from cases.switching.changes import Changes

LONGEST_GAP = pd.Timedelta(days=31)
RUN_ONLY = ("loads", "mapping", "measurements", "series", "hours", "repeats", "save_measurements", "block")


@dataclass(frozen=True)
class Forecasts:
    """The tables of a run, for what one scan led to. `flags` and `events` are about the scan itself."""

    loads: pd.DataFrame
    states: pd.DataFrame
    flows: pd.DataFrame
    totals: pd.DataFrame
    weights: pd.DataFrame
    warnings: pd.DataFrame
    flags: pd.DataFrame
    events: pd.DataFrame = field(default_factory=pd.DataFrame)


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
        self._run_grid = RunGrid.of(load_case(self._settings.case), self._settings.components)
        self._grid, self._plan = self._run_grid.grid, self._run_grid.plan(self._settings, None)
        self._step = pd.Timedelta(minutes=step_minutes)
        self._names, self._is_dc = (
            MeterNames(self._grid, self._run_grid.injections),
            self._settings.model == "dc",
        )
        # The areas are given every possible meter, since any of them may first report in a later scan.
        self._meters = self._names.possible_meters(self._is_dc)
        self._position = {identity: meter for meter, identity in enumerate(self._meters.identity.tolist())}
        self._converter = UnitConverter(
            self._meters, self._settings.accuracy(self._grid), self._grid.base_mva
        )
        self._steps, self._temperature = 0, np.nan

    def step(self, scan: pd.DataFrame) -> Forecasts:
        """Take the rows of one time, with the columns time, kind, element, value and optionally std.

        Scans come in order. A time that was skipped counts as one with no readings. A status, tap
        or shunt holds until the next one, so it needs to be given only when it changes.
        """
        recorded = read_scan(scan, timezone=self._settings.timezone)
        readings = self._readings_of(recorded)
        weather = recorded.values[[signal.kind == "temperature" for signal in recorded.signals]]
        weather = weather[~np.isnan(weather)]
        reports = reported_changes(recorded.held, self._grid, recorded.time, self._step).changes
        if not self._steps:
            self._begin(recorded, has_temperature=len(weather) > 0)
        elif len(weather) and np.isnan(self._temperature):
            raise InputError(
                "this scan has a temperature, but the first had none; it must be there from the start"
            )
        events = []
        if skipped := self._skipped(recorded.time):
            events.append(self._events.of(self._advance(self._no_readings(skipped), Changes.none())))
        self._temperature = weather.mean() if len(weather) else self._temperature
        result = self._advance(readings, reports._replace(step=0 * reports.step))
        tables = self._tables.of(self._pending.just_issued(result)) | {"flags": self._flags.of(result)}
        tables["events"] = pa.concat_tables([*events, self._events.of(result)])
        return Forecasts(**{name: _as_stored(table) for name, table in tables.items()})

    def _no_readings(self, steps: int) -> Readings:
        shape = (steps, len(self._meters))
        return Readings(np.full(shape, np.nan), np.full(shape, np.nan))

    def _readings_of(self, scan: RecordedScan) -> Readings:
        """The readings of all the possible meters, in the scan's own units."""
        present, columns, _ = self._names.locate(scan.signals, scan.values[None], self._is_dc)
        positions = [self._position[identity] for identity in present.identity.tolist()]
        readings = self._no_readings(1)
        readings.value[0, positions], readings.std[0, positions] = scan.values[columns], scan.std[columns]
        return readings

    def _begin(self, first: RecordedScan, has_temperature: bool) -> None:
        start = first.time
        zone = str(start.tz) if start.tz else None
        holidays = choose_calendar(
            self._settings.holidays, zone, timezone_is_guessed=first.timezone_is_guessed
        ).code
        self._clock = RunClock(start.tz_convert("UTC") if zone else start, self._step, zone, holidays)
        setup = RunSetup.of(
            self._settings,
            self._run_grid,
            self._plan,
            self._clock,
            self._meters,
            has_temperature,
        )
        self._dispatcher = BlockDispatcher(
            Transport(), setup, schedule_of(self._settings, self._grid, self._clock).schedule
        )
        self._pending = PendingForecasts(setup)
        self._tables = ForecastTables(setup)
        self._flags = FlagTable(setup)
        self._events = EventTable(setup)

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

    def _advance(self, readings: Readings, reports: Changes) -> BlockResult:
        first, count = self._steps, len(readings.value)
        times, temperature = self._clock.times(first, count), np.full(count, self._temperature)
        self._steps += count
        return self._dispatcher.process(
            ScanBlock(first, times, self._converter.to_per_unit(readings), temperature, reports, truth=None)
        )


def _as_stored(table: pa.Table) -> pd.DataFrame:
    """Convert text columns to plain text, as a run's tables come back from Parquet."""
    plain = [
        column.with_type(pa.string()) if pa.types.is_dictionary(column.type) else column
        for column in table.schema
    ]
    return table.cast(pa.schema(plain)).to_pandas()
