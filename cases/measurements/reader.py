"""Recorded measurements: a long table of time, kind, element, value and std, or a tagged export."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.errors import InputError
from cases.grid import Grid
from cases.measurements.held import HELD_KINDS, HeldValues, RunTimes, held_values
from cases.measurements.rows import STD, VALUE, SignalName, SignalRows
from cases.measurements.sampler import ScanSampler
from cases.measurements.samples import Samples, read_rows, read_samples
from cases.measurements.table import MeasurementTable as MeasurementTable
from cases.measurements.tags.tag_file import TagSource
from cases.measurements.tags.tag_map import TagMap, read_tags
from cases.tabular.clock import to_instants
from cases.tabular.interval_ends import marks_interval_ends
from cases.tabular.options import ReadingOptions
from cases.tabular.regular import GriddedValues, find_step, join_grids, put_on_grid
from cases.tabular.sources import TableSource, read_cells
from cases.tabular.zones import is_guessed

_USUAL_GAPS = 0.1
POLLING_S = 60.0  # The meters of one scan may be read this far apart.


class RecordedScan(NamedTuple):
    """The readings of one time, in the units of a `MeasurementTable`. Both arrays are (signals,)."""

    time: pd.Timestamp
    signals: list[SignalName]
    values: Floats
    std: Floats
    held: HeldValues
    timezone_is_guessed: bool


def _split(rows: SignalRows) -> tuple[SignalRows, SignalRows]:
    """The readings of meters, and the held values. The latter come at any time, and so set no step."""
    is_held = rows.are(HELD_KINDS)
    return rows.keep(~is_held), rows.keep(is_held & ~np.isnan(rows.numbers[:, VALUE]))


def _shift_s(rows: SignalRows, options: ReadingOptions) -> float:
    """How far `put_on_grid` moves the times of these readings back."""
    timeline, keys, _, numbers = rows
    step_s, is_end = find_step(timeline.approximate_s, keys, timeline.cells.name), timeline.is_end
    if is_end is None:
        is_end = marks_interval_ends(timeline, step_s, keys, numbers, options.timezone, [])
    return step_s * is_end


def read_measurements(
    source: TableSource,
    *,
    tags: TagSource | TagMap | None = None,
    grid: Grid | None = None,
    good_quality: Sequence[str | int] = (),
    step_minutes: int | None = None,
    stale_minutes: float | None = None,
    timezone: str | None = None,
    time_column: str | None = None,
    stamps: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    duplicates: str | None = None,
) -> MeasurementTable:
    """Read a file, several, a folder of parts or a DataFrame. The other options are those of `read_loads`.

    Args:
        tags, grid, good_quality: for tagged exports, as for `read_tags`, or what that returned.
        step_minutes, stale_minutes: for readings at uneven times, as for `ScanSampler`.
    """
    options = ReadingOptions(timezone, time_column, stamps, date_order, decimal, encoding, sheet, duplicates)
    if tags is not None and not isinstance(tags, TagMap):
        if grid is None:
            raise InputError("tags need the grid, for its elements and base voltages")
        tags = read_tags(tags, grid, good_quality)
    notes = list(tags.notes) if tags else []
    if step_minutes is None:
        if stale_minutes is not None:
            raise InputError("--stale-minutes needs --step-minutes, without which no reading is held")
        table = _on_own_steps(source, tags, options, notes)
    else:
        sampler = ScanSampler(step_minutes, stale_minutes, tags)
        table = _on_given_steps(read_samples(source, tags, options, notes), sampler, notes)
    return replace(table, notes=tuple(dict.fromkeys(notes)))


def _on_given_steps(samples: Samples, sampler: ScanSampler, notes: list[str]) -> MeasurementTable:
    sampler.add(samples)
    scans = np.unique(samples.seconds[~samples.are(HELD_KINDS)] // sampler.step_s)
    if len(scans) and np.ptp(scans) > max(10_000, 20 * len(scans)):
        first, last = pd.to_datetime(scans[[0, -1]] * sampler.step_s, unit="s")
        raise InputError(
            f"the readings run from {first} to {last}, but over 95% of the steps between have none; "
            "are those dates right?"
        )
    table = sampler.take()
    if table is None or len(table.times) < 2:
        raise InputError("the readings of meters span less than two steps")
    if np.isnan(table.values).all():
        raise InputError("every reading is empty, of bad quality, or stale by the time of the next scan")
    notes.append(f"{sampler.rule} That leaves {np.isnan(table.values).mean():.1%} of the values empty.")
    return table


def _on_grid(rows: SignalRows, is_tagged: bool, options: ReadingOptions, notes: list[str]) -> GriddedValues:
    advice = "readings at uneven times, only on change or faster than the run need --step-minutes"
    try:
        gridded = put_on_grid(rows.timeline, rows.keys, rows.numbers, options, notes)
    except InputError as error:
        if is_tagged or "no regular step" in str(error):
            raise InputError(f"{error}. Also, {advice}") from None
        raise
    if is_tagged and (share := np.isnan(gridded.values[:, :, VALUE]).mean()) > _USUAL_GAPS:
        notes.append(f"{share:.0%} of the values in {rows.timeline.cells.name} are gaps; {advice}.")
    return gridded


def _on_own_steps(
    source: TableSource, tags: TagMap | None, options: ReadingOptions, notes: list[str]
) -> MeasurementTable:
    joint: dict[SignalName, int] = {}
    tables = read_cells(source, options, notes)
    files = [_split(read_rows(cells, tags, options, notes)) for cells in tables]
    metered = [readings for readings, _ in files if len(readings.keys)]
    if not metered:
        others = "unmapped tags, " * bool(tags) + "statuses, taps or shunts"
        raise InputError(f"{tables[0].name} has no readings of meters, only {others}")
    parts = []
    for rows in metered:
        joint_keys = np.array([joint.setdefault(signal, len(joint)) for signal in rows.signals])
        parts.append((rows.timeline.cells.name, _on_grid(rows, tags is not None, options, notes), joint_keys))
    grid = parts[0][1] if len(parts) == 1 else join_grids(parts, options.duplicates, notes)
    values, std = (np.ascontiguousarray(grid.values[:, :, column]) for column in (VALUE, STD))
    if np.isnan(values).all():
        raise InputError(f"{parts[0][0]} has no values")
    held = HeldValues.join()
    if reports := [rows for _, rows in files if len(rows.keys)]:
        run = RunTimes(grid.times.tz is not None, grid.timezone, _shift_s(metered[0], options))
        held = HeldValues.join([held_values(rows, run) for rows in reports])
    signals, values, std = tags.summed(list(joint), values, std) if tags else (list(joint), values, std)
    return MeasurementTable(
        grid.times, grid.timezone, signals, values, std, (), held, grid.timezone_is_guessed
    )


def read_scan(
    frame: pd.DataFrame, *, timezone: str | None = None, tags: TagMap | None = None
) -> RecordedScan:
    """Read the rows of one time.

    They may lie up to a minute apart, as polled meters do, and the commonest time counts. That time is
    returned in the local zone, if the zone is known. A status, tap or shunt may carry the earlier time at
    which it changed.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError("a scan is a pandas DataFrame with the columns time, kind, element and value")
    options = ReadingOptions(timezone, stamps="start")
    readings, reports = _split(read_rows(read_cells(frame, options, [])[0], tags, options, []))
    if not len(readings.keys):
        raise InputError(
            "the scan has no readings of meters; pass statuses, taps and shunts with the next scan"
        )
    timeline, keys, signals, numbers = readings
    seconds, is_utc, zone = to_instants(timeline, 0, keys, numbers, options.timezone, [])
    if np.isnan(seconds).any():
        raise InputError(f"clocks in {options.timezone} skipped the time of this scan")
    if np.ptp(seconds) > POLLING_S:
        first, last = pd.to_datetime([seconds.min(), seconds.max()], unit="s")
        raise InputError(f"a scan has one time, but these rows run from {first} to {last}")
    table = pd.DataFrame(numbers).groupby(keys).first().to_numpy()
    if (differs := (table[keys, VALUE] != numbers[:, VALUE]) & ~np.isnan(numbers[:, VALUE])).any():
        raise InputError(f"the scan has different values for {' '.join(signals[keys[differs.argmax()]])}")
    time = pd.Timestamp(int(pd.Series(seconds).mode()[0]), unit="s", tz="UTC" if is_utc else None)
    time = time.tz_convert(zone) if zone else time
    held = held_values(reports, RunTimes(is_utc, zone))
    if (held.seconds > seconds.min() + POLLING_S).any():
        raise InputError(f"the scan of {time} has a later status, tap or shunt; plans belong in `schedule`")
    guessed = is_guessed(zone, (options.timezone_label, *timeline.zone_labels))
    values, std = table[:, VALUE].copy(), table[:, STD].copy()
    if tags:
        signals, values, std = tags.summed(signals, values, std)
    return RecordedScan(time.as_unit("ns"), signals, values, std, held, guessed)
