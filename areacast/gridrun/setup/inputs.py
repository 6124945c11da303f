"""Reading a run's input: the loads or the measurements, and what is known ahead."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from areacast.gridrun.config.settings import Settings
from areacast.gridrun.setup.ahead import read_ahead
from areacast.gridrun.setup.clock import HOUR, RunClock
from areacast.gridrun.setup.run_grid import RunGrid
from areacast.gridrun.setup.run_setup import WARM_UP_DAYS, RunSetup
from areacast.gridrun.sources.recorded import RecordedMeasurements
from areacast.gridrun.sources.simulation.scenario import Scenario
from areacast.gridrun.sources.simulation.simulator import Simulator
from areacast.gridrun.sources.source import Source, digest, without_gaps
from areacast.gridrun.storage.checkpoint import Checkpoint
from cases.arrays import Floats
from cases.bundled import texas_loads
from cases.errors import InputError
from cases.grid import Grid
from cases.loads.holidays import choose_calendar
from cases.loads.mapping import Profiles, bus_profiles
from cases.loads.reader import pick, read_loads
from cases.loads.series import local_clock
from cases.measurements.reader import MeasurementTable, read_measurements
from cases.network import PQ
from cases.tabular.zones import find_zone, is_guessed
from cases.weather.headings import temperature_columns
from coordinator.planning.plan import Plan

READING_KEYS = (
    "timezone",
    "time_column",
    "stamps",
    "date_order",
    "decimal",
    "encoding",
    "sheet",
    "duplicates",
)
TAG_KEYS = ("tags", "good_quality", "step_minutes", "stale_minutes")


class RunInputs(NamedTuple):
    """The prepared run, its source of readings, its number of steps, and notes for the user.

    Attributes:
        kept: what a resumed run takes over as it is; see `Checkpoint.inputs`.
    """

    setup: RunSetup
    source: Source
    steps: int
    notes: list[str]
    kept: dict[str, Any]


class _LoadInput(NamedTuple):
    profiles: Profiles
    temperature: Floats
    timezone: str | None
    timezone_is_guessed: bool
    notes: list[str]

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.profiles.times

    @property
    def load_series(self) -> list[str]:
        return [self.profiles.names[series] for series in self.profiles.p_series]


def read_inputs(
    settings: Settings,
    grid: Grid,
    areas: int | None,
    checkpoint: Checkpoint | None = None,
    before: Mapping[str, Any] | None = None,
) -> RunInputs:
    """A resumed run keeps the areas of its checkpoint, and what its stored inputs, `before`, hold.

    Otherwise `areas` is as for `RunGrid.plan`.
    """
    # Format 1 did not model what is open in the case, and its arrays have no room for that.
    with_open_branches = not before or bool(before.get("open_branches"))
    run_grid = RunGrid.as_set(grid, settings, with_open_branches=with_open_branches)
    grid, injections, reading = (
        run_grid.grid,
        run_grid.injections,
        {key: getattr(settings, key) for key in READING_KEYS},
    )
    data: _LoadInput | MeasurementTable
    if settings.measurements is None:
        if given := [key for key in TAG_KEYS if key != "good_quality" and getattr(settings, key) is not None]:
            raise InputError(f"{given[0]} is for recorded readings, and needs --measurements")
        data = _read_loads(settings, grid, reading, (before or {}).get("scales"))
    else:
        data = read_measurements(
            settings.measurements, grid=grid, **{key: getattr(settings, key) for key in TAG_KEYS}, **reading
        )
    steps = _count_steps(settings, data.times)
    calendar = choose_calendar(settings.holidays, data.timezone, timezone_is_guessed=data.timezone_is_guessed)
    clock = RunClock(data.times[0], data.times[1] - data.times[0], data.timezone, calendar.code)
    ahead = read_ahead(settings, grid, clock, data.load_series if isinstance(data, _LoadInput) else None)
    notes, kept = (
        [*grid.notes, *data.notes, calendar.note, *ahead.notes],
        dict[str, Any](open_branches=with_open_branches),
    )
    if checkpoint:
        plan = Plan(run_grid.network.all_closed, checkpoint.node_area, checkpoint.pmu_nodes)
    else:
        plan = run_grid.plan(settings, areas)
    source: Simulator | RecordedMeasurements
    if isinstance(data, _LoadInput):
        local = local_clock(data.times, clock.timezone)
        scenario = Scenario(data.profiles, local, data.temperature, ahead.schedule, ahead.inputs)
        source = Simulator(grid, run_grid.network, injections, plan, scenario, settings)
        kept["scales"] = data.profiles.scales
    else:
        source = RecordedMeasurements(
            grid, injections, data, ahead.schedule, ahead.inputs, settings.accuracy(grid), settings.components
        )
        notes += source.notes
    has_temperature = not np.isnan(source.temperature).all()
    setup = RunSetup.of(settings, run_grid, plan, clock, source.meters, has_temperature, source.ahead)
    return RunInputs(setup, source, steps, notes, kept)


def grid_fingerprint(grid: Grid) -> str:
    """A digest of the grid as it was read, before it is solved."""
    network = grid.network
    powers = (grid.load_p_mw, grid.load_q_mvar, grid.gen_p_mw, grid.gen_q_mvar)
    set_points = np.abs(network.voltage[network.kind != PQ])
    return digest(
        grid.bus_ids, grid.node, network.ends, network.admittance, network.shunt, set_points, *powers
    )


def _read_loads(
    settings: Settings, grid: Grid, reading: dict[str, Any], scales: Mapping[str, float] | None
) -> _LoadInput:
    wanted = [*settings.series, *([settings.temperature] if settings.series and settings.temperature else [])]
    if settings.loads is None:
        table = texas_loads()
        columns = [pick(table, name) for name in wanted] or table.values.columns
        timezone = find_zone(settings.timezone) if settings.timezone else table.timezone
        guessed = bool(settings.timezone) and is_guessed(timezone, [settings.timezone])
        table = replace(table, values=table.values[columns], timezone=timezone, timezone_is_guessed=guessed)
    else:
        table = read_loads(settings.loads, series=wanted, value=settings.value, **reading)
    weather = temperature_columns(table.values.columns)
    weather = [pick(table, settings.temperature)] if settings.temperature else weather
    profiles = bus_profiles(grid, table, settings.mapping, weather, scales)
    if len(profiles.times) < 2:
        raise InputError("the loads have a single time")
    temperature = without_gaps(table.values.loc[profiles.times, weather].mean(axis=1))
    used = [f"The predictors see the temperature in {', '.join(map(repr, weather))}."] if weather else []
    return _LoadInput(
        profiles,
        temperature,
        table.timezone,
        table.timezone_is_guessed,
        [*table.notes, *profiles.notes, *used],
    )


def _count_steps(settings: Settings, times: pd.DatetimeIndex) -> int:
    per_hour = HOUR / (times[1] - times[0]) if len(times) > 1 else 1.0
    steps = round(settings.hours * per_hour) if settings.hours else len(times)
    if steps > len(times):
        raise InputError(f"--hours is {settings.hours}, but the data cover {len(times) / per_hour:,g} hours")
    # A run on recorded measurements also writes the forecasts that reach beyond its data.
    longest_wait = settings.horizons[-1] if settings.measurements is None else 0
    least_hours = 24 * WARM_UP_DAYS + (longest_wait + 1) / per_hour
    if steps < least_hours * per_hour:
        raise InputError(
            f"{steps / per_hour:g} hours are too few: forecasts begin after {WARM_UP_DAYS} days, "
            f"so this run needs at least {np.ceil(least_hours):g} hours"
        )
    return steps
