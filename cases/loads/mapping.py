"""Decide which series drives each load bus, and scale the series to factors on the case's loads."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.loads.roles import other_role
from cases.loads.series import SeriesTable, local_clock
from cases.tabular.names import counted, has_words, listing, resolve, words
from cases.tabular.table import number_column, read_table

_ACTIVE = {"p", "pd", "pl", "pload", "mw", "kw", "active"}
_REACTIVE = {"q", "qd", "ql", "qload", "mvar", "kvar", "reactive"}
_FILLERS = {"bus", "node", "load", "power", "demand"}


@dataclass
class BusDrivers:
    """The names of the series that drive the active and the reactive loads, by bus id."""

    active: dict[int, str] = field(default_factory=dict)
    reactive: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Profiles:
    """Factors on the case's loads.

    Attributes:
        values: (steps, series) each series divided by its scale, without gaps.
        p_series, q_series: (load buses,) the column that scales each bus's P and Q.
        names: (series,)
        notes: what was left out or filled in, in sentences for the user.
        scales: the divisor of each series, by name, ready to be stored as JSON. It is the series' largest
            magnitude, unless `bus_profiles` was given another.
    """

    values: Floats
    p_series: Ints
    q_series: Ints
    names: tuple[str, ...]
    times: pd.DatetimeIndex
    notes: tuple[str, ...] = ()
    scales: dict[str, float] = field(default_factory=dict)


def _bus_in_name(name: str) -> tuple[int, bool] | None:
    """Return the bus id in a name like "5", "P5" or "bus 5 Mvar", and whether the series is reactive."""
    parts = words(re.sub(r"(?<=\d)\.0+$", "", name))
    numbers = [part for part in parts if part.isdecimal() and len(part) < 19]
    if len(numbers) != 1 or set(parts) - {*numbers, *_ACTIVE, *_REACTIVE, *_FILLERS}:
        return None
    if set(parts) & {"load", "power", "demand"} and not set(parts) & {"bus", "node", *_ACTIVE, *_REACTIVE}:
        return None  # The numbers in "load 1" and "load 2" count the series, and are not bus ids.
    return int(numbers[0]), bool(set(parts) & _REACTIVE)


def _by_name(grid: Grid, names: list[str], notes: list[str]) -> tuple[BusDrivers, list[str]]:
    """Return the series that are named after a load bus, and the names of the series that name no bus."""
    loaded, known = set(grid.bus_ids[grid.load_buses].tolist()), set(grid.bus_ids.tolist())
    drivers = BusDrivers()
    free, idle, unknown = [], [], []
    for name in names:
        bus, is_reactive = _bus_in_name(name) or (None, False)
        if bus is None or bus not in known:
            free.append(name)
            unknown += [name] * (bus is not None)
        elif bus not in loaded:
            idle.append(name)
        else:
            by_bus = drivers.reactive if is_reactive else drivers.active
            if (other := by_bus.setdefault(bus, name)) != name:
                raise InputError(
                    f"the series {other!r} and {name!r} both name bus {bus}; choose with --series"
                )
    if idle:
        notes.append(
            f"The case has no load to scale at the buses named by {listing(idle)}; these series drive no bus."
        )
    if unknown and (drivers.active or drivers.reactive):
        notes.append(f"{grid.name} has no bus for {listing(unknown)}; these series drive no bus.")
        free = list(pd.Index(free).difference(unknown, sort=False))
    return drivers, free


def _mapping_columns(table: pd.DataFrame, path: Path) -> tuple[str, str, str | None]:
    """Return the names of a mapping file's columns of buses, active series and reactive series."""
    names = list(table.columns)
    if len(names) < 2:
        raise InputError(f"{path} needs the columns bus and series, and may have a third, reactive")
    bus = next((name for name in names if has_words(name, "bus|node")), names[0])
    rest = [name for name in names if name != bus]
    reactive = next((name for name in rest if _REACTIVE & set(words(name))), None)
    if names == ["column 1", "column 2", "column 3"]:
        reactive = names[2]
    rest = [name for name in rest if name != reactive]
    named = [name for name in rest if has_words(name, "series|profile|p|active")] or rest
    if len(named) != 1:
        raise InputError(f"{path} has the columns {listing(names)}; name the one with the series 'series'")
    return bus, named[0], reactive


def _by_file(grid: Grid, names: list[str], path: Path, notes: list[str]) -> BusDrivers:
    """Return the series that a mapping file gives to the load buses."""
    table = read_table(path)
    bus_column, *series_columns = _mapping_columns(table, path)
    loaded, known = set(grid.bus_ids[grid.load_buses].tolist()), set(grid.bus_ids.tolist())
    buses = number_column(table, bus_column)
    drivers = BusDrivers()
    spelled = {name: name for name in names}
    for column, found in zip(filter(None, series_columns), (drivers.active, drivers.reactive), strict=False):
        for line, bus, wanted in zip(table.index, buses, table[column], strict=True):
            try:
                if bus not in known:
                    raise InputError(f"{grid.name} has no bus {table[bus_column][line]!r}")
                if wanted and wanted not in spelled:
                    spelled[wanted] = resolve(wanted, names, "series")
                if (
                    wanted
                    and bus in loaded
                    and found.setdefault(int(bus), spelled[wanted]) != spelled[wanted]
                ):
                    raise InputError(f"bus {bus:.0f} already has the series {found[int(bus)]!r}")
            except InputError as error:
                raise InputError(f"{path}, line {line}: {error}") from None
    if idle := sorted(set(buses.astype(int).tolist()) - loaded):
        notes.append(f"The case has no load to scale at buses {listing(idle)} of {path}.")
    if not drivers.active:
        raise InputError(f"{path} gives a series to no bus with load")
    return drivers


def _loads_among(table: SeriesTable, names: list[str], notes: list[str]) -> list[str]:
    """Return the series that are loads, and so may be assigned to buses that have none."""
    roles: dict[str, list[str]] = {}
    for name in names:
        values = table.values[name].to_numpy()
        role = "a total" if name in table.totals else other_role(name, values)
        roles.setdefault("empty or all zero" if not np.nan_to_num(values).any() else role or "", []).append(
            name
        )
    # Use totals or forecasts if the file has nothing better. Use a file's only series whatever its name.
    fallback = next((role for role in ("", "a total", "a forecast") if role in roles), None)
    if fallback is None and table.values.shape[1] == 1 and "empty or all zero" not in roles:
        return names
    loads = roles.pop(fallback) if fallback is not None else []
    notes.extend(f"No bus follows {listing(found)} ({role})." for role, found in roles.items())
    return loads


def _reactive_partners(names: list[str]) -> dict[str, str]:
    """Pair "north_p" with "north_q", and a lone "p_mw" with "q_mvar"."""

    def stem(name: str) -> tuple[str, ...]:
        return tuple(word for word in words(name) if word not in _ACTIVE | _REACTIVE | _FILLERS)

    reactive = {stem(name): name for name in names if _REACTIVE & set(words(name))}
    return {
        name: reactive[stem(name)]
        for name in names
        if stem(name) in reactive and not _REACTIVE & set(words(name))
    }


def _assign_remaining(
    buses: list[int], loads: list[str], partners: dict[str, str], drivers: BusDrivers, notes: list[str]
) -> None:
    """Divide the buses that have no series among the free loads, in equal runs.

    If no load is free, they share the series that are already in use. `partners` gives a load's reactive
    series.
    """
    active, reactive = drivers.active, drivers.reactive
    rest = [bus for bus in buses if bus not in active]
    if rest and not loads and not active:
        raise InputError(
            f"no series can drive a bus. {' '.join(notes)} Choose one with --series, or map buses to "
            "series in a file"
        )
    if rest and active:
        source = "the other series" if loads else "the same series"
        notes.append(
            f"No series is named for the load buses {listing(rest)}; they are divided among {source}."
        )
    pool = loads or list(dict.fromkeys(active[bus] for bus in buses if bus in active))
    for position, bus in enumerate(rest):
        active[bus] = name = pool[position * len(pool) // len(rest)]
        if name in partners:
            reactive.setdefault(bus, partners[name])
    used = set(active.values())
    if unused := [name for name in loads if name not in used]:
        notes.append(
            f"There are more series than load buses that need one; no bus follows {listing(unused)}."
        )


def _halve_doubled_hours(values: pd.DataFrame, timezone: str | None, notes: list[str]) -> pd.DataFrame:
    """Halve a repeated autumn hour that holds two hours' load.

    Files with 24 rows a day may add both passes into the first, and leave the second as a gap.
    """
    clock = local_clock(values.index, timezone)
    first, second = (np.flatnonzero(clock.duplicated(keep=keep)) for keep in ("last", "first"))
    if not len(first):
        return values
    numbers = values.to_numpy(float, copy=True)
    before = numbers[np.maximum(2 * first - second, 0)]
    doubled = np.isnan(numbers[second]) & (before > 0) & (np.abs(numbers[first] - 2 * before) < 0.4 * before)
    if doubled.any():
        numbers[first] /= 1 + doubled
        notes.append("The hour that clocks repeat holds two hours' load in one row; it is halved.")
    return pd.DataFrame(numbers, values.index, values.columns)


def _without_gaps(values: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Keep the steps from when every series has begun to the last load, and fill their gaps from the past."""
    known = values.notna().to_numpy()
    if not known.any(axis=0).all():
        raise InputError(
            f"the series {listing(values.columns[~known.any(axis=0)])} should drive a bus but has no values"
        )
    starts = known.argmax(axis=0)
    first, end = int(starts.max()), len(known) - int(known.any(axis=1)[::-1].argmax())
    if end - first < 2:
        raise InputError(
            f"the series {values.columns[starts.argmax()]!r} begins only as the others end; choose with "
            "--series"
        )
    if first > starts.min():
        notes.append(
            f"The loads begin at {values.index[first]}, with the first value of "
            f"{values.columns[starts.argmax()]!r}."
        )
    if gaps := int((~known[first:end]).sum()):
        values = _fill_from_the_past(values)
        notes.append(
            f"Filled {counted(gaps, 'missing value')} from the past: the last value for up to two hours, "
            "then the day before."
        )
    return values.iloc[first:end]


def _fill_from_the_past(values: pd.DataFrame) -> pd.DataFrame:
    step = values.index[1] - values.index[0]
    held = values.ffill(limit=max(pd.Timedelta(hours=2) // step, 1))
    time_of_day = np.arange(len(values)) % max(pd.Timedelta(days=1) // step, 1)
    return held.groupby(time_of_day).ffill().ffill()


def _used_before(
    names: list[str], everything: list[str], scales: Mapping[str, float], notes: list[str]
) -> list[str]:
    """Return those of the names that have a stored scale."""
    if lost := [name for name in scales if name not in everything]:
        raise InputError(f"the loads no longer have the series {listing(lost)}, which the run began with")
    if unused := [name for name in names if name not in scales]:
        notes.append(f"No bus follows {listing(unused)}, as at the start of the run.")
    return [name for name in names if name in scales]


def _scales_of(values: pd.DataFrame, stored: Mapping[str, float], notes: list[str]) -> dict[str, float]:
    """Return each series' stored scale, or else its largest magnitude.

    A stored scale of zero is replaced, because any scale leaves a past of zeros as it was.
    """
    peaks = values.abs().max()
    if not peaks.any():
        raise InputError(f"the series {listing(values.columns)} hold nothing but zeros")
    if not peaks.all():
        notes.append(
            f"The series {listing(values.columns[peaks == 0])} are all zero, and so are the loads that "
            "they drive."
        )
    scales = {name: float(stored.get(name) or peak) for name, peak in peaks.items()}
    if higher := [name for name, scale in scales.items() if peaks[name] > scale]:
        notes.append(
            f"The series {listing(higher)} keep the scales that the run began with, so their new peaks "
            "exceed the case's loads."
        )
    return scales


def bus_profiles(
    grid: Grid,
    table: SeriesTable,
    mapping: Path | None = None,
    exclude: Sequence[str] = (),
    scales: Mapping[str, float] | None = None,
) -> Profiles:
    """Give every load bus a series. A mapping file decides first, then the series that are named after buses,
    and the remaining buses are divided among the remaining series.

    Args:
        mapping: a table of bus, series and, optionally, reactive series.
        exclude: series that the caller has another use for.
        scales: the `Profiles.scales` from a shorter version of the table. The same series then drive the same
            buses with the same scales, so the past loads stay as they were, whatever the new rows hold.
    """
    notes: list[str] = []
    everything = list(table.values.columns)
    excluded = {resolve(name, everything, "series") for name in exclude}
    names = [name for name in everything if name not in excluded]
    if scales:
        names = _used_before(names, everything, scales, notes)
    buses = grid.bus_ids[grid.load_buses].tolist()
    if not buses:
        raise InputError(f"{grid.name} has no load for the series to scale")
    mapped = _by_file(grid, everything, mapping, notes) if mapping else BusDrivers()
    taken = {*mapped.active.values(), *mapped.reactive.values()}
    named, free = _by_name(grid, [name for name in names if name not in taken], notes)
    drivers = BusDrivers(named.active | mapped.active, named.reactive | mapped.reactive)
    partners = _reactive_partners(free)
    paired = set(partners.values())
    unpaired = [name for name in free if name not in paired]
    loads = unpaired if scales else _loads_among(table, unpaired, notes)
    _assign_remaining(buses, loads, partners, drivers, notes)
    p_names = [drivers.active[bus] for bus in buses]
    q_names = [drivers.reactive.get(bus, drivers.active[bus]) for bus in buses]
    in_use = {*p_names, *q_names}
    values = table.values[[name for name in everything if name in in_use]]
    values = _without_gaps(_halve_doubled_hours(values, table.timezone, notes), notes)
    scales = _scales_of(values, scales or {}, notes)
    factors = np.ascontiguousarray(values.to_numpy(float) / [scale or 1.0 for scale in scales.values()])
    p_series, q_series = values.columns.get_indexer(p_names), values.columns.get_indexer(q_names)
    return Profiles(factors, p_series, q_series, tuple(values.columns), values.index, tuple(notes), scales)
