"""Reading a run's input: it solves the case, plans the areas, and reads the loads or the measurements."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from areacast.gridrun.config.settings import Settings
from areacast.gridrun.setup.clock import HOUR, RunClock
from areacast.gridrun.setup.run_setup import WARM_UP_DAYS, RunSetup
from areacast.gridrun.sources.recorded import RecordedMeasurements
from areacast.gridrun.sources.simulator import Simulator
from areacast.gridrun.sources.source import Source, digest, without_gaps
from areacast.gridrun.sources.true_grid import solved_case
from areacast.gridrun.storage.checkpoint import Checkpoint
from areas.powerflow.dispatch import redispatched, slack_notes, why_unsolvable
from areas.quantities import P
from cases.arrays import Floats
from cases.bundled import texas_loads
from cases.errors import InputError
from cases.grid import Grid
from cases.loads.mapping import Profiles, bus_profiles
from cases.loads.reader import pick, read_loads
from cases.loads.weather import temperature_columns
from cases.measurements.injections import Injections
from cases.measurements.reader import read_measurements
from cases.network import PQ
from cases.tabular.zones import find_zone
from coordinator.planning.plan import Plan, make_plan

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


class RunInputs(NamedTuple):
    """The prepared run, its source of readings, its number of steps, and notes for the user."""

    setup: RunSetup
    source: Source
    steps: int
    notes: list[str]


class _LoadInput(NamedTuple):
    profiles: Profiles
    temperature: Floats
    timezone: str | None
    notes: list[str]


def read_inputs(
    settings: Settings, grid: Grid, areas: int | None, checkpoint: Checkpoint | None = None
) -> RunInputs:
    """A resumed run keeps the areas of its checkpoint. Otherwise `areas` is as for `plan_for`."""
    grid, injections = solved_grid(grid, settings.components)
    reading = {key: getattr(settings, key) for key in READING_KEYS}
    if settings.measurements is None:
        loads = _read_loads(settings, grid, reading)
        times, timezone, notes = loads.profiles.times, loads.timezone, loads.notes
    else:
        table = read_measurements(settings.measurements, **reading)
        times, timezone, notes = table.times, table.timezone, list(table.notes)
    steps = _count_steps(settings, times)
    clock = RunClock.of(times[0], times[1] - times[0], timezone, settings.holidays)
    if checkpoint:
        plan = Plan(grid.network, checkpoint.node_area, checkpoint.pmu_nodes)
    else:
        plan = plan_for(settings, grid, areas)
    source: Simulator | RecordedMeasurements
    if settings.measurements is None:
        source = Simulator(grid, injections, plan, loads.profiles, loads.temperature, settings)
    else:
        source = RecordedMeasurements(grid, injections, table, settings.accuracy, settings.components)
    has_temperature = not np.isnan(source.temperature).all()
    setup = RunSetup.of(settings, grid, injections, plan, clock, source.meters, has_temperature)
    return RunInputs(setup, source, steps, [*grid.notes, *notes])


def solved_grid(grid: Grid, components: int) -> tuple[Grid, Injections]:
    """The grid and its injections, with the voltages and generation of the case's own power flow."""
    injections = Injections.of(grid)
    if not injections.load_count:
        raise InputError(f"{grid.name} has no load to forecast")
    solved = solved_case(grid.network, injections, components)
    if solved is None and (dispatched := redispatched(grid)) is not None:
        grid = dispatched
        solved = solved_case(grid.network, Injections.of(grid), components)
    if solved is None:
        raise InputError(
            f"the power flow of {grid.name} has no solution at the case's own loads: "
            f"{why_unsolvable(grid)}. Correct the case, or use --model dc"
        )
    network, injections = solved
    notes = slack_notes(grid, injections.power[injections.generators, P] * grid.base_mva)
    return replace(grid, network=network, notes=(*grid.notes, *notes)), injections


def plan_for(settings: Settings, grid: Grid, areas: int | None) -> Plan:
    """`areas` is the number to use if the settings leave it open."""
    decided = settings.bus_areas is not None or settings.partitioner == "case" or settings.max_size
    return make_plan(
        grid,
        settings.areas or (None if decided else areas),
        partitioner=settings.partitioner,
        max_size=settings.max_size,
        bus_areas=settings.bus_areas,
    )


def grid_fingerprint(grid: Grid) -> str:
    """A digest of the grid as it was read, before it is solved."""
    network = grid.network
    powers = (grid.load_p_mw, grid.load_q_mvar, grid.gen_p_mw, grid.gen_q_mvar)
    set_points = np.abs(network.voltage[network.kind != PQ])
    return digest(
        grid.bus_ids, grid.node, network.ends, network.admittance, network.shunt, set_points, *powers
    )


def _read_loads(settings: Settings, grid: Grid, reading: dict[str, Any]) -> _LoadInput:
    wanted = [*settings.series, *([settings.temperature] if settings.series and settings.temperature else [])]
    if settings.loads is None:
        table = texas_loads()
        columns = [pick(table, name) for name in wanted] or table.values.columns
        timezone = find_zone(settings.timezone) if settings.timezone else table.timezone
        table = replace(table, values=table.values[columns], timezone=timezone)
    else:
        table = read_loads(settings.loads, series=wanted, value=settings.value, **reading)
    weather = temperature_columns(table.values.columns)
    weather = [pick(table, settings.temperature)] if settings.temperature else weather
    profiles = bus_profiles(grid, table, settings.mapping, weather)
    if len(profiles.times) < 2:
        raise InputError("the loads have a single time")
    temperature = without_gaps(table.values.loc[profiles.times, weather].mean(axis=1))
    used = [f"The predictors see the temperature in {', '.join(map(repr, weather))}."] if weather else []
    return _LoadInput(profiles, temperature, table.timezone, [*table.notes, *profiles.notes, *used])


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
