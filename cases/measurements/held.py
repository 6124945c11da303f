"""Values that hold until the next one: the status of a branch, the ratio of a tap, and a bus's shunt."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Floats, Ints
from cases.errors import InputError
from cases.measurements.rows import VALUE, SignalName, SignalRows
from cases.tabular.clock import to_instants

HELD_KINDS = ("status", "tap", "shunt")
TAP_RANGE = (0.5, 2.0)


class HeldValues(NamedTuple):
    """Rows in the order of their files, and in the files' units. Each array is (rows,).

    Attributes:
        seconds: since 1970, in UTC if the run's times are.
        keys: the position of each row's signal in `signals`.
    """

    seconds: Floats
    keys: Ints
    signals: list[SignalName]
    values: Floats

    @classmethod
    def join(cls, parts: Sequence["HeldValues"] = ()) -> "HeldValues":
        signals: list[SignalName] = []
        keys = [np.empty(0, np.int64)]
        for part in parts:
            keys.append(part.keys + len(signals))
            signals += part.signals
        return cls(
            np.concatenate([np.empty(0), *(part.seconds for part in parts)]),
            np.concatenate(keys),
            signals,
            np.concatenate([np.empty(0), *(part.values for part in parts)]),
        )


class RunTimes(NamedTuple):
    """How the run's own times were read, which the times of held values follow.

    Attributes:
        shift_s: how far its times were moved back, because they marked the ends of their intervals.
    """

    is_utc: bool
    timezone: str | None
    shift_s: float = 0.0


def row_seconds(rows: SignalRows, run: RunTimes) -> Floats:
    """(rows,) the moment of each row on the run's clock."""
    cells = rows.timeline.cells
    timeline = replace(rows.timeline, is_end=run.shift_s > 0)
    timezone = run.timezone or ("UTC" if run.is_utc else None)
    seconds, is_utc, _ = to_instants(timeline, run.shift_s, rows.keys, rows.numbers, timezone, [])
    if is_utc != run.is_utc:
        raise InputError(f"the times in {cells.name} have a zone, but the run's have none; give --timezone")
    if (skipped := np.isnan(seconds)).any():
        raise InputError(f"{cells.where(skipped.argmax())}: clocks in {timezone} skipped this time")
    return seconds


def checked_values(rows: SignalRows) -> Floats:
    """(rows,) the values, if each can be of its kind. As in MATPOWER's branch table, a ratio of 0 is 1."""
    values, where = rows.numbers[:, VALUE].copy(), rows.timeline.cells.where
    if (wrong := rows.are(["status"]) & (values != 0) & (values != 1) & ~np.isnan(values)).any():
        row = wrong.argmax()
        raise InputError(f"{where(row)}: a status is 1 for closed or 0 for open, not {values[row]:g}")
    is_tap = rows.are(["tap"])
    values[is_tap & (values == 0)] = 1.0
    if (wrong := is_tap & ((values < TAP_RANGE[0]) | (values > TAP_RANGE[1]))).any():
        row = wrong.argmax()
        raise InputError(
            f"{where(row)}: a tap is a ratio in pu, such as 0.975, not a position such as {values[row]:g}"
        )
    if (wrong := np.isinf(values)).any():
        raise InputError(f"{where(wrong.argmax())}: the value is infinite")
    return values


def held_values(rows: SignalRows, run: RunTimes) -> HeldValues:
    """Every row must have a value."""
    if not len(rows.keys):
        return HeldValues.join()
    values = checked_values(rows)
    return HeldValues(row_seconds(rows, run), rows.keys, rows.signals, values)


def first_steps(seconds: Floats, start: pd.Timestamp, step: pd.Timedelta, lateness_s: float = 0.0) -> Ints:
    """The first step whose scan is no earlier than each moment, or at most `lateness_s` earlier."""
    steps = np.ceil((seconds - lateness_s - start.value / 1e9) / step.total_seconds())
    first: Ints = np.maximum(steps, 0).astype(np.int64)
    return first
