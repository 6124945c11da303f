"""Recorded measurements: a long table of time, kind, element, value and, optionally, std."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats
from cases.errors import InputError
from cases.measurements.held import HELD_KINDS, HeldValues, RunTimes, held_values
from cases.measurements.meters import MeterKind
from cases.measurements.rows import STD, VALUE, SignalName, SignalRows, read_signal_rows
from cases.tabular.clock import to_instants
from cases.tabular.interval_ends import marks_interval_ends
from cases.tabular.options import ReadingOptions
from cases.tabular.regular import find_step, join_grids, put_on_grid
from cases.tabular.sources import TableSource, read_cells
from cases.tabular.zones import is_guessed

KINDS = (*(kind.name.lower() for kind in MeterKind), "temperature")
POLLING_S = 60.0  # The meters of one scan may be read this far apart.


@dataclass(frozen=True, eq=False)
class MeasurementTable:
    """Readings on one regular time grid, in the file's units: MW, Mvar, per unit and degrees.

    Attributes:
        times: (steps,) in UTC where the zone is known, otherwise naive and as written.
        timezone: the local zone, if known.
        signals: their names, in the order in which they first appear.
        values, std: (steps, signals) NaN where absent.
        held: the reported statuses, taps and shunts.
        timezone_is_guessed: whether the zone was worked out from offsets or from an abbreviation.
        notes: how the file was read, in sentences for the user.
    """

    times: pd.DatetimeIndex
    timezone: str | None
    signals: list[SignalName]
    values: Floats
    std: Floats
    notes: tuple[str, ...] = ()
    held: HeldValues = field(default_factory=HeldValues.join)
    timezone_is_guessed: bool = False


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
    timezone: str | None = None,
    time_column: str | None = None,
    stamps: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    duplicates: str | None = None,
) -> MeasurementTable:
    """Read a file, several, a folder of parts or a DataFrame. The options are those of `read_loads`."""
    options = ReadingOptions(timezone, time_column, stamps, date_order, decimal, encoding, sheet, duplicates)
    notes: list[str] = []
    joint: dict[SignalName, int] = {}
    tables = read_cells(source, options, notes)
    files = [_split(read_signal_rows(cells, (*KINDS, *HELD_KINDS), options, notes)) for cells in tables]
    metered = [readings for readings, _ in files if len(readings.keys)]
    if not metered:
        raise InputError(f"{tables[0].name} has no readings of meters, only statuses, taps or shunts")
    parts = []
    for timeline, keys, signals, numbers in metered:
        joint_keys = np.array([joint.setdefault(signal, len(joint)) for signal in signals])
        parts.append((timeline.cells.name, put_on_grid(timeline, keys, numbers, options, notes), joint_keys))
    grid = parts[0][1] if len(parts) == 1 else join_grids(parts, options.duplicates, notes)
    values, std = (np.ascontiguousarray(grid.values[:, :, column]) for column in (VALUE, STD))
    if np.isnan(values).all():
        raise InputError(f"{parts[0][0]} has no values")
    held = HeldValues.join()
    if reports := [rows for _, rows in files if len(rows.keys)]:
        run = RunTimes(grid.times.tz is not None, grid.timezone, _shift_s(metered[0], options))
        held = HeldValues.join([held_values(rows, run) for rows in reports])
    distinct_notes = tuple(dict.fromkeys(notes))
    return MeasurementTable(
        grid.times, grid.timezone, list(joint), values, std, distinct_notes, held, grid.timezone_is_guessed
    )


def read_scan(frame: pd.DataFrame, *, timezone: str | None = None) -> RecordedScan:
    """Read the rows of one time.

    They may lie up to a minute apart, as polled meters do, and the commonest time counts. That time is
    returned in the local zone, if the zone is known. A status, tap or shunt may carry the earlier time at
    which it changed.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError("a scan is a pandas DataFrame with the columns time, kind, element and value")
    options = ReadingOptions(timezone, stamps="start")
    readings, reports = _split(
        read_signal_rows(read_cells(frame, options, [])[0], (*KINDS, *HELD_KINDS), options, [])
    )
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
    return RecordedScan(
        time.as_unit("ns"), signals, table[:, VALUE].copy(), table[:, STD].copy(), held, guessed
    )
