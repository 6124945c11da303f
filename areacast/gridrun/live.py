"""`areacast.Forecaster`: one scan of measurements in, the forecasts out."""

import shutil
import tempfile
import warnings
import weakref
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.api import FilePath
from areacast.gridrun.config.settings import PATH_KEYS, checked
from areacast.gridrun.config.toml_file import merged, read_config
from areacast.gridrun.execution.dispatcher import BlockDispatcher
from areacast.gridrun.execution.run_state import RunState
from areacast.gridrun.output.block_result import BlockResult
from areacast.gridrun.output.tables.columns import as_plain_text
from areacast.gridrun.output.tally import RunTally
from areacast.gridrun.setup import resuming
from areacast.gridrun.setup.ahead import read_ahead
from areacast.gridrun.setup.clock import RunClock
from areacast.gridrun.setup.run_grid import RunGrid
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.setup.start import unsavable_predictors
from areacast.gridrun.sources.recorded import reported_changes
from areacast.gridrun.sources.source import ScanBlock
from areacast.gridrun.storage.input_copies import InputCopies
from areacast.gridrun.storage.recent_scans import RecentScans
from areacast.gridrun.storage.saved_forecaster import SavedForecaster
from areacast.parallel.messages.transport import Transport
from areas.powerflow.outages.limits import no_ratings_note
from cases.arrays import Floats
from cases.errors import InputError
from cases.grids.catalogue import load_case
from cases.loads.holidays import choose_calendar
from cases.measurements.meters import Readings
from cases.measurements.names import MeterNames, UnitConverter
from cases.measurements.reader import RecordedScan, read_scan
from cases.measurements.tags.tag_map import read_tags
from cases.switching.changes import Changes
from coordinator.planning.plan import Plan

LONGEST_GAP = pd.Timedelta(days=31)
RUN_ONLY = (
    "loads",
    "mapping",
    "measurements",
    "series",
    "hours",
    "repeats",
    "save_measurements",
    "block",
    "tables",
    "stale_minutes",
)
# A saved forecaster holds the grid and the areas themselves, and copies of the other files.
COPIED_KEYS = tuple(key for key in PATH_KEYS if key not in (*RUN_ONLY, "case", "bus_areas"))


@dataclass(frozen=True)
class Forecasts:
    """The tables of a run, for what one scan led to. `flags` and `events` are about the scan itself.

    The last three are empty without the setting `contingencies`.
    """

    loads: pd.DataFrame
    states: pd.DataFrame
    flows: pd.DataFrame
    totals: pd.DataFrame
    weights: pd.DataFrame
    warnings: pd.DataFrame
    flags: pd.DataFrame
    events: pd.DataFrame = field(default_factory=pd.DataFrame)
    security: pd.DataFrame = field(default_factory=pd.DataFrame)
    voltage_security: pd.DataFrame = field(default_factory=pd.DataFrame)
    security_flags: pd.DataFrame = field(default_factory=pd.DataFrame)


class Forecaster:
    """Gives the forecasts that `run` would make from the same measurements, in this process.

    Args:
        case: whatever `load_case` takes.
        step_minutes: the time between scans. By default it is that of `config`, or 60.
        config, settings: as for `run`.
    """

    def __init__(
        self,
        case: Any = None,
        *,
        step_minutes: float | None = None,
        config: FilePath | None = None,
        **settings: Any,
    ) -> None:
        given = settings | ({} if case is None else {"case": case})
        given = merged(read_config(Path(config)) if config else {}, given)
        configured = given.pop("step_minutes", 60)
        self._prepare(given, configured if step_minutes is None else step_minutes, saved=None)

    def _prepare(self, given: dict[str, Any], step_minutes: float, saved: SavedForecaster | None) -> None:
        if unused := [key for key in RUN_ONLY if key in given]:
            raise InputError(f"{unused[0]} is a setting of `run`; a Forecaster takes its data from `step`")
        self._settings = checked(given)
        if key := self._settings.simulation_key():
            raise InputError(f"{key} is for simulated runs; a Forecaster takes its data from `step`")
        self._case = load_case(self._settings.case)
        self._run_grid = RunGrid.as_set(self._case, self._settings)
        if (security := self._run_grid.security) and np.isnan(security.rating_mva).all():
            warnings.warn(no_ratings_note(self._case.name), stacklevel=3)
        self._grid = self._run_grid.grid
        tags, good_quality = self._settings.tags, self._settings.good_quality
        self._tags = None if tags is None else read_tags(tags, self._grid, good_quality)
        if saved:
            self._plan = Plan(self._run_grid.network.all_closed, saved.node_area, saved.pmu_nodes)
        else:
            self._plan = self._run_grid.plan(self._settings, None)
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

        With the setting `tags`, the rows may be those of a tagged export.

        Scans come in order. A time that was skipped counts as one with no readings. A status, tap
        or shunt holds until the next one, so it needs to be given only when it changes.
        """
        recorded = read_scan(scan, timezone=self._settings.timezone, tags=self._tags)
        readings = self._readings_of(recorded)
        weather = recorded.values[[signal.kind == "temperature" for signal in recorded.signals]]
        weather = weather[~np.isnan(weather)]
        reports = reported_changes(recorded.held, self._grid, recorded.time, self._step).changes
        if not self._steps:
            self._begin(self._clock_from(recorded), has_temperature=len(weather) > 0)
        elif len(weather) and np.isnan(self._temperature):
            raise InputError(
                "this scan has a temperature, but the first had none; it must be there from the start"
            )
        writer, events = self._writer, []
        if skipped := self._skipped(recorded.time):
            events.append(writer.events.of(self._advance(self._no_readings(skipped), Changes.none())))
        self._temperature = weather.mean() if len(weather) else self._temperature
        result = self._advance(readings, reports._replace(step=0 * reports.step))
        tables = writer.forecast_tables.of(writer.pending.just_issued(result))
        tables["flags"] = writer.flags.of(result, writer.flags.advance(result))
        tables["events"] = pa.concat_tables([*events, writer.events.of(result)])
        if writer.security:
            tables |= writer.security.tables.of(result.security)
        return Forecasts(**{name: as_plain_text(table).to_pandas() for name, table in tables.items()})

    def save(self, path: FilePath) -> None:
        """Write one file with all that `load` needs. It replaces an earlier one whole or not at all."""
        has_begun = self._steps > 0
        if has_begun and (unsavable := unsavable_predictors(self._dispatcher.setup)):
            raise InputError(f"cannot save: {', '.join(unsavable)} has no `remembers` attribute")
        copies = self._copies if has_begun else self._copy_inputs()
        left_out = (*RUN_ONLY, "case", "bus_areas", *copies.names)
        SavedForecaster(
            grid=self._case,
            settings={key: value for key, value in self._settings.record().items() if key not in left_out},
            copies=copies,
            step_minutes=self._step.total_seconds() / 60,
            clock=self._clock.record() if has_begun else None,
            steps=self._steps,
            recent=self._recent.stored() if has_begun else {},
            node_area=self._plan.node_area,
            pmu_nodes=self._plan.pmu_nodes,
            states=self._state.states() if has_begun else [],
        ).write(Path(path).expanduser())

    @classmethod
    def load(cls, path: FilePath, **settings: Any) -> Self:
        """Return a forecaster that continues as the saved one would have.

        If the predictors of this release cannot take the saved state, they learn again from the last scans,
        which the file holds too, and a warning says so.

        Args:
            settings: a newer `schedule` or other input file, and any predictor that was a Python object.
        """
        saved, forecaster = SavedForecaster.read(Path(path).expanduser()), cls.__new__(cls)
        if fixed := [key for key in ("case", "bus_areas", "step_minutes") if key in settings]:
            raise InputError(f"{fixed[0]} is part of the saved forecaster, and cannot be given again")
        stored = saved.settings | {"case": saved.grid}
        if saved.copies.names:
            folder = tempfile.mkdtemp(prefix="areacast-")
            weakref.finalize(forecaster, shutil.rmtree, folder, ignore_errors=True)
            stored |= saved.copies.restored(Path(folder))
        forecaster._prepare(resuming.inherited(stored, settings), saved.step_minutes, saved)
        resuming.check_same(saved.settings, forecaster._settings.record())
        if saved.clock and not forecaster._restore(saved, RunClock.from_record(saved.clock)):
            warnings.warn(
                f"{path} is from predictors with another state, as in another release. "
                f"They have learnt again from its last {forecaster._steps:,} steps.",
                stacklevel=2,
            )
        return forecaster

    def _restore(self, saved: SavedForecaster, clock: RunClock) -> bool:
        """Returns False if the state did not fit, so that the last scans were learnt again."""
        recent = RecentScans(self._meters.identity, clock.steps_per_day)
        recent.restore(saved.recent)
        self._temperature = recent.last_temperature
        has_temperature = not np.isnan(self._temperature)
        self._begin(clock, has_temperature)
        if self._state.restore(list(saved.states)):
            self._steps, self._recent = saved.steps, recent
            return True
        self._begin(replace(clock, start=clock.times(saved.steps - len(recent), 1)[0]), has_temperature)
        for first in range(0, len(recent), clock.steps_per_day):
            readings, temperature, reports = recent.block(first, clock.steps_per_day)
            self._writer.advance(self._advance(readings, reports, temperature))
        return False

    def _copy_inputs(self) -> InputCopies:
        return InputCopies.of({key: getattr(self._settings, key) for key in COPIED_KEYS})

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

    def _clock_from(self, first: RecordedScan) -> RunClock:
        start = first.time
        zone = str(start.tz) if start.tz else None
        holidays = choose_calendar(
            self._settings.holidays, zone, timezone_is_guessed=first.timezone_is_guessed
        ).code
        return RunClock(start.tz_convert("UTC") if zone else start, self._step, zone, holidays)

    def _begin(self, clock: RunClock, has_temperature: bool) -> None:
        self._clock, self._copies = clock, self._copy_inputs()
        ahead = read_ahead(self._settings, self._grid, clock)
        setup = RunSetup.of(
            self._settings,
            self._run_grid,
            self._plan,
            self._clock,
            self._meters,
            has_temperature,
            ahead.inputs,
        )
        self._dispatcher = BlockDispatcher(Transport(), setup, ahead.schedule)
        self._writer = self._dispatcher.grid.writer
        self._state = RunState(self._dispatcher, RunTally(setup), source=None)
        self._recent = RecentScans(self._meters.identity, clock.steps_per_day)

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

    def _advance(
        self, readings: Readings, reports: Changes, temperature: Floats | None = None
    ) -> BlockResult:
        """Without a temperature, the last one holds."""
        first, count = self._steps, len(readings.value)
        times = self._clock.times(first, count)
        temperature = np.full(count, self._temperature) if temperature is None else temperature
        self._recent.add(readings, temperature, reports)
        self._steps += count
        _, result = self._dispatcher.process(
            ScanBlock(first, times, self._converter.to_per_unit(readings), temperature, reports, truth=None)
        )
        return result
