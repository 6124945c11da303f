"""From settings to all that a run needs. This happens on rank 0 alone, before anything is written."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from areacast.gridrun.config.plugins import loaded
from areacast.gridrun.config.settings import AreaSection, Settings
from areacast.gridrun.sources.recorded import RecordedMeasurements, gapless
from areacast.gridrun.sources.simulator import Simulator, accuracy_of
from areacast.gridrun.sources.source import Source, digest
from areacast.gridrun.sources.true_grid import solved_case
from areas.area import AreaModel
from areas.options import AreaOptions
from areas.prediction.catalogue import is_day_ahead
from cases.arrays import Floats, Ints
from cases.bundled import texas_loads
from cases.errors import InputError
from cases.grid import Grid
from cases.loads.holidays import country_of, is_holiday
from cases.loads.mapping import Profiles, bus_profiles
from cases.loads.reader import pick, read_loads
from cases.loads.weather import temperature_columns
from cases.measurements.meters import Injections, Meters
from cases.measurements.reader import read_measurements
from cases.tabular.zones import find_zone
from coordinator.decomposition import AreaIndexMap, deal
from coordinator.planning.plan import Plan, make_plan

LOAD_EXPERTS = ("ridge", "pooled-ridge", "elm")
STATE_EXPERTS = ("ridge", "pooled-svr")
PAPER_EXPERTS = ("svr",)
WARM_UP_DAYS = 2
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


@dataclass(frozen=True, eq=False)
class Clock:
    """The steps of a run, and the calendar that people at its loads live by."""

    start: pd.Timestamp
    step: pd.Timedelta
    timezone: str | None
    holidays: str | None

    def __post_init__(self) -> None:
        if (
            not pd.Timedelta(minutes=5) <= self.step <= pd.Timedelta(hours=1)
            or pd.Timedelta(hours=1) % self.step
        ):
            minutes = self.step.total_seconds() / 60
            raise InputError(
                f"a run needs steps of 5 to 60 minutes that divide the hour, not {minutes:g} minutes"
            )
        if self.holidays:
            is_holiday(pd.DatetimeIndex([self.start.tz_localize(None)]), self.holidays)

    @classmethod
    def of(
        cls, start: pd.Timestamp, step: pd.Timedelta, timezone: str | None, holidays: str | None
    ) -> "Clock":
        """Holidays default to those of the time zone's country."""
        country = holidays or (country_of(timezone) if timezone else None)
        return cls(start, step, timezone, None if country and country.lower() == "none" else country)

    @property
    def day(self) -> int:
        return int(pd.Timedelta(days=1) // self.step)

    def times(self, first: int, count: int) -> pd.DatetimeIndex:
        return pd.date_range(self.start + first * self.step, periods=count, freq=self.step, unit="ns")


@dataclass(frozen=True, eq=False)
class RunSetup:
    """A grid dealt out to its areas. Its network and units hold the solved case."""

    settings: Settings
    grid: Grid
    units: Injections
    plan: Plan
    clock: Clock
    meters: Meters
    charters: list[AreaModel]
    territories: list[AreaIndexMap]

    @classmethod
    def of(
        cls,
        settings: Settings,
        grid: Grid,
        units: Injections,
        plan: Plan,
        clock: Clock,
        meters: Meters,
        warm: bool,
    ) -> "RunSetup":
        """`warm` says whether there is a temperature."""
        named = {*settings.area, *(spell.area for spell in settings.world.silent_areas)}
        if max(named, default=0) > plan.areas:
            raise InputError(f"the settings name area {max(named)}, but the areas are 1 to {plan.areas}")
        methods = [_method(settings, area + 1, grid, clock, warm) for area in range(plan.areas)]
        return cls(settings, grid, units, plan, clock, meters, *deal(plan, units, meters, methods))

    @property
    def method(self) -> AreaOptions:
        """The first area's, for the choices that all share."""
        return self.charters[0].method


def prepare(
    settings: Settings, grid: Grid, areas: int | None, stored_plan: tuple[Ints, Ints] | None = None
) -> tuple[RunSetup, Source, int, list[str]]:
    """The study, its source of readings, its number of steps, and notes for the user."""
    grid, units = solved_grid(grid, settings.width)
    reading = {key: getattr(settings, key) for key in READING_KEYS}
    source: Simulator | RecordedMeasurements
    if settings.measurements is None:
        profiles, temperature, timezone, notes = _profiles(settings, grid, reading)
        times = profiles.times
    else:
        table = read_measurements(settings.measurements, **reading)
        times, timezone, notes = table.times, table.timezone, list(table.notes)
    steps = _steps(settings, times)
    clock = Clock.of(times[0], times[1] - times[0], timezone, settings.holidays)
    plan = Plan(grid.network, *stored_plan) if stored_plan else plan_for(settings, grid, areas)
    if settings.measurements is None:
        source = Simulator(grid, units, plan, profiles, temperature, settings)
    else:
        source = RecordedMeasurements(grid, units, table, accuracy_of(settings), settings.width)
    study = RunSetup.of(
        settings, grid, units, plan, clock, source.meters, not np.isnan(source.temperature).all()
    )
    return study, source, steps, [*grid.notes, *notes]


def solved_grid(grid: Grid, width: int) -> tuple[Grid, Injections]:
    units = Injections.of(grid)
    if not units.loads:
        raise InputError(f"{grid.name} has no load to forecast")
    solved = solved_case(grid.network, units, width)
    if solved is None:
        raise InputError(f"the power flow of {grid.name} has no solution at the case's own loads")
    return replace(grid, network=solved[0]), solved[1]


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
    """Of the grid as it was read, before it is solved."""
    network = grid.network
    powers = (grid.load_p_mw, grid.load_q_mvar, grid.gen_p_mw, grid.gen_q_mvar)
    set_points = np.abs(network.voltage[network.kind > 1])
    return digest(
        grid.bus_ids, grid.node, network.ends, network.admittance, network.shunt, set_points, *powers
    )


def _profiles(
    settings: Settings, grid: Grid, reading: dict[str, Any]
) -> tuple[Profiles, Floats, str | None, list[str]]:
    wanted = [*settings.series, *([settings.temperature] if settings.series and settings.temperature else [])]
    if settings.loads is None:
        table = texas_loads()
        columns = [pick(table, name) for name in wanted] or table.values.columns
        table = replace(
            table,
            values=table.values[columns],
            timezone=find_zone(settings.timezone) if settings.timezone else table.timezone,
        )
    else:
        table = read_loads(settings.loads, series=wanted, value=settings.value, **reading)
    weather = temperature_columns(table.values.columns)
    weather = [pick(table, settings.temperature)] if settings.temperature else weather
    profiles = bus_profiles(grid, table, settings.mapping, weather)
    if len(profiles.times) < 2:
        raise InputError("the loads have a single time")
    temperature = gapless(table.values.loc[profiles.times, weather].mean(axis=1))
    used = [f"The predictors see the temperature in {', '.join(map(repr, weather))}."] if weather else []
    return profiles, temperature, table.timezone, [*table.notes, *profiles.notes, *used]


def _steps(settings: Settings, times: pd.DatetimeIndex) -> int:
    per_hour = pd.Timedelta(hours=1) / (times[1] - times[0]) if len(times) > 1 else 1.0
    steps = round(settings.hours * per_hour) if settings.hours else len(times)
    if steps > len(times):
        raise InputError(f"--hours is {settings.hours}, but the data cover {len(times) / per_hour:,g} hours")
    beyond = settings.horizons[-1] if settings.measurements is None else 0  # records may be outrun
    least = 24 * WARM_UP_DAYS + (beyond + 1) / per_hour
    if steps < least * per_hour:
        raise InputError(
            f"{steps / per_hour:g} hours are too few: forecasts begin after {WARM_UP_DAYS} days, "
            f"so this run needs at least {np.ceil(least):g} hours"
        )
    return steps


def _method(settings: Settings, number: int, grid: Grid, clock: Clock, warm: bool) -> AreaOptions:
    own = settings.area.get(number, AreaSection())
    default = PAPER_EXPERTS if settings.method == "literal" else STATE_EXPERTS
    state_experts = tuple(map(loaded, own.state_experts or settings.state_experts or default))
    if any(map(is_day_ahead, state_experts)):
        raise InputError("day-ahead models forecast loads: name them in experts, not in state_experts")
    experts = tuple(map(loaded, own.experts or settings.experts or LOAD_EXPERTS))
    if all(map(is_day_ahead, experts)) and settings.horizons[0] < clock.day:
        raise InputError(
            "day-ahead models serve horizons of a day and more; add another expert for shorter ones"
        )
    svr = settings.svr.model_dump(exclude_none=True) | own.svr.model_dump(exclude_none=True)
    svr.setdefault("search", not {"degree", "c", "tube"} & set(svr))
    plain = settings.residual == "plain"
    return AreaOptions(
        width=settings.width,
        horizons=settings.horizons,
        steps_per_day=clock.day,
        seed=(settings.seed * 1009 + number) % 2**32,
        experts=experts,
        state_experts=state_experts,
        svr=svr,
        expert_rule=settings.expert_rule,
        rule=settings.rule,
        eta=settings.eta,
        gate=settings.epsilon / grid.base_mva**2 if plain else settings.epsilon,
        plain_residual=plain,
        bad_data=settings.bad_data or np.inf,
        distributed=settings.aggregate == "neighbours",
        estimator=settings.estimator,
        neighbours=settings.neighbours,
        temperature=warm,
    )
