"""Recorded readings on the steps of a run."""

from dataclasses import dataclass, field

import pandas as pd

from cases.arrays import Floats
from cases.measurements.held import HELD_KINDS, HeldValues
from cases.measurements.meters import MeterKind
from cases.measurements.rows import SignalName

KINDS = (*(kind.name.lower() for kind in MeterKind), "temperature")
ALL_KINDS = (*KINDS, *HELD_KINDS)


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
