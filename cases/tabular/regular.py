"""Put rows on a regular time grid."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.errors import InputError
from cases.tabular import limits
from cases.tabular.clock import Instants, to_instants
from cases.tabular.dates.stamps import DAY_S
from cases.tabular.interval_ends import marks_interval_ends
from cases.tabular.names import counted
from cases.tabular.options import ReadingOptions
from cases.tabular.row_times import RowTimes
from cases.tabular.zones import is_guessed

_USUAL_STEPS_S = (60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, DAY_S)
_RUN_OF_STEPS = 12

Where = Callable[[int], str]  # It describes a row's file and line, for messages.


class GriddedValues(NamedTuple):
    """Values at evenly spaced times. `values` is (steps, keys, columns), with NaN in gaps.

    `timezone_is_guessed` says that the zone was worked out from offsets or from an abbreviation such as CET.
    """

    times: pd.DatetimeIndex
    values: Floats
    timezone: str | None
    timezone_is_guessed: bool = False


def describe_step(step_s: float) -> str:
    size, unit = next(
        (size, unit)
        for size, unit in ((DAY_S, "day"), (3600, "hour"), (60, "minute"), (1, "second"))
        if step_s % size == 0
    )
    return counted(int(step_s // size), unit)


def _commonest(numbers: Floats) -> tuple[float, float]:
    """Return the commonest number and its share of all."""
    found, counts = np.unique(numbers, return_counts=True)
    return float(found[counts.argmax()]), float(counts.max() / len(numbers))


def tolerance_s(step_s: float) -> float:
    """Return how far a time may lie from the grid and still be moved onto it."""
    return min(step_s / 10, 90)


def find_step(seconds: Floats, keys: Ints, source: str) -> float:
    """Return the usual step of the longest series in seconds, or a finer step that it changes to."""
    times = np.unique(seconds[keys == np.bincount(keys).argmax()])
    steps = np.diff(times if len(times) > 1 else np.unique(seconds))
    if not len(steps):
        raise InputError(f"{source} has only one time; a series needs at least two")
    for usual in _USUAL_STEPS_S:
        steps[np.abs(steps - usual) <= 2 * tolerance_s(usual) * (usual > 120) + 2] = usual
    step, _ = _commonest(steps)
    starts = np.flatnonzero(np.r_[True, np.diff(steps) != 0])
    lasting = steps[starts[np.diff(np.r_[starts, len(steps)]) >= _RUN_OF_STEPS]]
    if len(steps) < _RUN_OF_STEPS or not len(lasting):
        lasting = steps[np.isin(steps, _USUAL_STEPS_S[2:]) & (np.mean(steps % step != 0) > 0.25)]
    return float(np.min(lasting[step % lasting == 0], initial=step))


def find_phase_s(times: Floats, step_s: float) -> float:
    """Return the grid's offset from round times. It is zero unless the times are clearly offset."""
    phase, share = _commonest(times % step_s)
    if share < 0.5:
        phase = round(np.angle(np.exp(2j * np.pi * (times % step_s) / step_s).mean()) / (2 * np.pi) * step_s)
    if min(phase % step_s, -phase % step_s) <= min(tolerance_s(step_s), 30 if share >= 0.5 else 90):
        return 0
    return round(phase / 60) * 60 if step_s >= 600 else phase


def _slots(
    seconds: Floats, keys: Ints, step_s: float, where: Where, notes: list[str]
) -> tuple[float, Ints, Ints]:
    """Return the grid's first second, the rows that lie on the grid, and the step number of each."""
    rows = np.flatnonzero(~np.isnan(seconds))
    phase_s = find_phase_s(pd.unique(seconds[rows]), step_s)
    slots = np.round((seconds[rows] - phase_s) / step_s).astype(np.int64)
    miss = np.abs(seconds[rows] - phase_s - slots * step_s)
    if miss.any():
        nearest = pd.Series(miss).groupby([slots, keys[rows]]).transform("min").to_numpy()
        on_grid = (miss <= tolerance_s(step_s)) & (miss == nearest)
        if on_grid.mean() < 0.75:
            raise InputError(
                f"{where(rows[on_grid.argmin()])}: the times have no regular step; "
                f"{1 - on_grid.mean():.0%} of "
                f"the rows lie between steps of {describe_step(step_s)}"
            )
        if not on_grid.all():
            notes.append(
                f"Left out {counted((~on_grid).sum(), 'row')} between the steps, first at "
                f"{where(rows[on_grid.argmin()])}."
            )
        if (moved := miss[on_grid]).any():
            notes.append(
                f"Moved {counted((moved > 0).sum(), 'row')} by up to {moved.max():g} s onto the nearest step."
            )
        rows, slots = rows[on_grid], slots[on_grid]
    first, span = slots.min(), int(np.ptp(slots)) + 1
    if span > 10_000 and span > 20 * len(pd.unique(slots)):
        far = rows[np.abs(slots - np.median(slots)).argmax()]
        raise InputError(
            f"{where(far)}: this time lies far from the rest, so that over 95% of the steps would be "
            "empty; is the date right?"
        )
    return phase_s + first * step_s, rows, slots - first


def _merge_duplicates(cells: Ints, values: Floats, table: Floats, rule: str) -> None:
    merged = pd.DataFrame(values).groupby(cells).agg(rule)
    table[merged.index] = merged.to_numpy()


def _conflict_error(first: str, second: str, one: float, other: float, instants: Instants) -> InputError:
    fixes = ["--duplicates first, last or mean"]
    if not instants.is_utc:
        fixes.insert(0, "--timezone if clocks were put back then")
    if ", sheet " in first and first.rpartition(",")[0] != second.rpartition(",")[0]:
        fixes.insert(0, "--sheet")
    return InputError(
        f"{first} and {second} give different values for one time, {one:g} and {other:g}; settle it with "
        f"{', or '.join(fixes)}"
    )


def _fill_grid(
    instants: Instants,
    step_s: float,
    keys: Ints,
    values: Floats,
    where: Where,
    duplicates: str | None,
    notes: list[str],
) -> GriddedValues:
    """Put each row's values at its step.

    `keys` (rows,) numbers the series from 0, and `values` is (rows, columns).
    """
    if np.isnan(instants.seconds).all():
        raise InputError(f"{where(0)}: clocks skipped all of these times; is --timezone right?")
    first_s, rows, slots = _slots(instants.seconds, keys, step_s, where, notes)
    steps, key_count = int(slots.max()) + 1, int(keys.max()) + 1
    limits.check_size("the time grid", steps, limits.STEPS, "steps")
    limits.check_size("the time grid", steps * key_count * values.shape[1], limits.CELLS, "values")
    if steps < 2:
        raise InputError(f"{where(0)}: there is only one time; a series needs at least two")
    cells = slots * key_count + keys[rows]
    table = np.full((steps * key_count, values.shape[1]), np.nan)
    table[cells] = values if len(rows) == len(values) else values[rows]
    if (shared := np.bincount(cells)[cells] > 1).any():
        rows, cells = rows[shared], cells[shared]
        _merge_duplicates(cells, values[rows], table, duplicates or "first")
        differs = ~np.isclose(values[rows], table[cells], rtol=1e-12, atol=0) & ~np.isnan(values[rows])
        if differs.any() and not duplicates:
            row, column = divmod(int(differs.argmax()), differs.shape[1])
            kept = rows[((cells == cells[row]) & ~np.isnan(values[rows, column])).argmax()]
            raise _conflict_error(
                where(kept), where(rows[row]), values[kept, column], values[rows[row], column], instants
            )
        outcome = f"the {duplicates} value is used" if differs.any() else "they agree and count once"
        notes.append(
            f"Found {counted(len(cells) - len(np.unique(cells)), 'row')} for a time already given; {outcome}."
        )
    start = pd.Timestamp(int(first_s), unit="s", tz="UTC" if instants.is_utc else None)
    times = pd.date_range(start, periods=steps, freq=pd.Timedelta(seconds=step_s), name="time", unit="ns")
    return GriddedValues(times, table.reshape(steps, key_count, -1), instants.timezone)


def put_on_grid(
    row_times: RowTimes, keys: Ints, values: Floats, options: ReadingOptions, notes: list[str]
) -> GriddedValues:
    """Find the step, convert the times to UTC where the zone is known, and put the values on the grid."""
    step_s = find_step(row_times.approximate_s, keys, row_times.cells.name)
    if step_s >= DAY_S and len(np.unique(row_times.approximate_s * (keys.max() + 1) + keys)) < len(keys) / 3:
        raise InputError(
            f"{row_times.cells.name} has many rows for each date but no time of day; add a column of times, "
            "or one named hour or period"
        )
    if step_s > limits.STEP_DAYS * DAY_S:
        raise InputError(
            f"{row_times.cells.name} has times {step_s / DAY_S:,.0f} days apart, but a step may be a year at "
            "most; check the dates"
        )
    if step_s >= DAY_S and not row_times.clock_s.any() and not any(row_times.labels):
        # Daily values keep their local dates, because local days are not evenly spaced in UTC.
        instants = Instants(row_times.approximate_s, False, options.timezone)
    else:
        is_end = row_times.is_end
        if is_end is None:
            is_end = marks_interval_ends(row_times, step_s, keys, values, options.timezone, notes)
        meaning = "ends of intervals, and are moved to the starts" if is_end else "starts of intervals"
        notes.append(f"The times mark the {meaning}.")
        instants = to_instants(
            replace(row_times, is_end=is_end), step_s, keys, values, options.timezone, notes
        )
    grid = _fill_grid(instants, step_s, keys, values, row_times.cells.where, options.duplicates, notes)
    given = (options.timezone_label, *row_times.zone_labels)
    return grid._replace(timezone_is_guessed=is_guessed(grid.timezone, given))


def join_grids(
    parts: list[tuple[str, GriddedValues, Ints]], duplicates: str | None, notes: list[str]
) -> GriddedValues:
    """Merge the grids of tables that have different columns.

    Each part is a source's name, its grid, and the keys that its series have in the result.
    """
    if len({grid.times.tz is None for _, grid, _ in parts}) > 1:
        raise InputError("only some of the files say which zone their times are in; give --timezone")
    steps = {(grid.times[1] - grid.times[0]).total_seconds(): source for source, grid, _ in parts}
    if len(steps) > 1:
        raise InputError(
            "the files have different steps: "
            + ", ".join(f"{describe_step(step)} in {source}" for step, source in steps.items())
        )
    seconds = np.concatenate([np.repeat(grid.times.as_unit("s").asi8, len(keys)) for _, grid, keys in parts])
    keys = np.concatenate([np.tile(keys, len(grid.times)) for _, grid, keys in parts])
    values = np.concatenate([grid.values.reshape(-1, grid.values.shape[2]) for _, grid, _ in parts])
    ends = np.cumsum([len(grid.times) * len(keys) for _, grid, keys in parts])

    def where(row: int) -> str:
        return (
            f"{parts[np.searchsorted(ends, row, side='right')][0]} at {pd.Timestamp(seconds[row], unit='s')}"
        )

    local = next((grid for _, grid, _ in parts if grid.timezone), parts[0][1])
    instants = Instants(seconds.astype(float), local.times.tz is not None, local.timezone)
    joined = _fill_grid(instants, next(iter(steps)), keys, values, where, duplicates, notes)
    return joined._replace(timezone_is_guessed=local.timezone_is_guessed)
