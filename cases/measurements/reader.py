"""Recorded measurements: a long table of time, kind, element, value and, optionally, std."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.errors import InputError
from cases.measurements.meters import MeterKind
from cases.tabular.cells import Cells, distinct
from cases.tabular.clock import to_instants
from cases.tabular.names import fold, listing, resolve, words
from cases.tabular.numbers import parse_numbers
from cases.tabular.options import ReadingOptions
from cases.tabular.regular import join_grids, put_on_grid
from cases.tabular.row_times import RowTimes, read_row_times
from cases.tabular.sources import TableSource, read_cells
from cases.tabular.time_columns import find_time_columns

KINDS = (*(kind.name.lower() for kind in MeterKind), "temperature")
_HEADINGS = {
    "kind": ("kind", "type", "measurement type", "quantity"),
    "element": ("element", "element id"),
    "value": ("value", "reading"),
    "std": ("std", "std dev", "stddev", "stdev", "sd", "sigma", "standard deviation"),
}

VALUE, STD = range(2)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[.,'\s]\d{3})+")


class SignalName(NamedTuple):
    """What a file calls one series of readings: one of `KINDS`, and the id of a bus or a branch."""

    kind: str
    element: str


@dataclass(frozen=True, eq=False)
class MeasurementTable:
    """Readings on one regular time grid, in the file's units: MW, Mvar, per unit and degrees.

    Attributes:
        times: (steps,) in UTC where the zone is known, otherwise naive and as written.
        timezone: the local zone, if known.
        signals: their names, in the order in which they first appear.
        values, std: (steps, signals) NaN where absent.
        notes: how the file was read, in sentences for the user.
    """

    times: pd.DatetimeIndex
    timezone: str | None
    signals: list[SignalName]
    values: Floats
    std: Floats
    notes: tuple[str, ...] = ()


class RecordedScan(NamedTuple):
    """The readings of one time, in the units of a `MeasurementTable`. Both arrays are (signals,)."""

    time: pd.Timestamp
    signals: list[SignalName]
    values: Floats
    std: Floats


class _MeasurementRows(NamedTuple):
    """The rows of one file.

    Attributes:
        keys: (rows,) the position of each row's signal in `signals`.
        numbers: (rows, 2) in the columns `VALUE` and `STD`.
    """

    timeline: RowTimes
    keys: Ints
    signals: list[SignalName]
    numbers: Floats


def _find_columns(cells: Cells) -> dict[str, str]:
    spelled = {" ".join(words(name)): name for name in reversed(cells.columns)}
    found = {
        role: spelled[name]
        for role, names in _HEADINGS.items()
        for name in reversed(names)
        if name in spelled
    }
    if missing := [role for role in ("kind", "element", "value") if role not in found]:
        raise InputError(
            f"{cells.name} lacks the column {listing(missing)}; measurements need time, kind, element and "
            f"value, and may have std, but it has {listing(cells.columns)}"
        )
    return found


def _kind(text: str) -> str:
    if not text:
        raise InputError("the kind is missing")
    return resolve(re.sub(r"[ -]", "_", fold(text)), KINDS, "kind")


def _element(text: str) -> str:
    """Spell an id as the grid does: "5.0" and "05" are "5", and "Line 3" is "line 3"."""
    if not text:
        raise InputError("the element is missing")
    text = fold(text)
    if whole := re.fullmatch(r"0*(\d+)(?:[.,]0*)?", text):
        return whole[1]
    if re.fullmatch(r"\d(?:[.,]\d*)?e\+?\d\d?", text) and (number := float(text.replace(",", "."))) % 1 == 0:
        return f"{number:.0f}"
    return text


def _signals(cells: Cells, columns: dict[str, str]) -> tuple[Ints, list[SignalName]]:
    kind_codes, kinds = distinct(cells.columns[columns["kind"]])
    element_codes, elements = distinct(cells.columns[columns["element"]])
    if any(map(str.isdigit, elements)):  # Beside a plain 5, the id 1.000 is a thousand.
        elements = [re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text for text in elements]
    codes, pairs = pd.factorize(kind_codes.astype(np.int64) * len(elements) + element_codes)
    signals: dict[SignalName, int] = {}
    keys = np.empty(len(pairs), np.int64)
    for code, pair in enumerate(pairs.tolist()):
        kind, element = divmod(pair, len(elements))
        try:
            signal = SignalName(
                kinds[kind] if kinds[kind] in KINDS else _kind(kinds[kind]), _element(elements[element])
            )
        except InputError as error:
            raise InputError(f"{cells.where((codes == code).argmax())}: {error}") from None
        keys[code] = signals.setdefault(signal, len(signals))
    return keys[codes], list(signals)


def _read_rows(cells: Cells, options: ReadingOptions, notes: list[str]) -> _MeasurementRows:
    columns = _find_columns(cells)
    rest = {name: column for name, column in cells.columns.items() if name not in columns.values()}
    time_columns = find_time_columns(
        Cells(rest, cells.sources, cells.places, cells.separator), options.time_column
    )
    timeline = read_row_times(cells, time_columns, options, notes)
    cells = timeline.cells
    keys, signals = _signals(cells, columns)
    numbers = parse_numbers(
        cells, [columns[role] for role in ("value", "std") if role in columns], options.decimal, notes
    )
    if "std" not in columns:
        numbers = np.column_stack([numbers, np.full(len(cells), np.nan)])
    numbers[np.isnan(numbers[:, VALUE]), STD] = np.nan
    if (negative := numbers[:, STD] < 0).any():
        raise InputError(f"{cells.where(negative.argmax())}: a standard deviation cannot be negative")
    return _MeasurementRows(timeline, keys, signals, numbers)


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
    parts = []
    for cells in read_cells(source, options, notes):
        timeline, keys, signals, numbers = _read_rows(cells, options, notes)
        joint_keys = np.array([joint.setdefault(signal, len(joint)) for signal in signals])
        parts.append((cells.name, put_on_grid(timeline, keys, numbers, options, notes), joint_keys))
    grid = parts[0][1] if len(parts) == 1 else join_grids(parts, options.duplicates, notes)
    values, std = (np.ascontiguousarray(grid.values[:, :, column]) for column in (VALUE, STD))
    if np.isnan(values).all():
        raise InputError(f"{parts[0][0]} has no values")
    return MeasurementTable(grid.times, grid.timezone, list(joint), values, std, tuple(dict.fromkeys(notes)))


def read_scan(frame: pd.DataFrame, *, timezone: str | None = None) -> RecordedScan:
    """Read the rows of one time.

    They may lie up to a minute apart, as polled meters do, and the commonest time counts. That time is
    returned in the local zone, if the zone is known.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError("a scan is a pandas DataFrame with the columns time, kind, element and value")
    options = ReadingOptions(timezone, stamps="start")
    timeline, keys, signals, numbers = _read_rows(read_cells(frame, options, [])[0], options, [])
    seconds, is_utc, zone = to_instants(timeline, 0, keys, numbers, options.timezone, [])
    if np.isnan(seconds).any():
        raise InputError(f"clocks in {options.timezone} skipped the time of this scan")
    if np.ptp(seconds) > 60:
        first, last = pd.to_datetime([seconds.min(), seconds.max()], unit="s")
        raise InputError(f"a scan has one time, but these rows run from {first} to {last}")
    table = pd.DataFrame(numbers).groupby(keys).first().to_numpy()
    if (differs := (table[keys, VALUE] != numbers[:, VALUE]) & ~np.isnan(numbers[:, VALUE])).any():
        raise InputError(f"the scan has different values for {' '.join(signals[keys[differs.argmax()]])}")
    time = pd.Timestamp(int(pd.Series(seconds).mode()[0]), unit="s", tz="UTC" if is_utc else None)
    time = time.tz_convert(zone) if zone else time
    return RecordedScan(time.as_unit("ns"), signals, table[:, VALUE].copy(), table[:, STD].copy())
