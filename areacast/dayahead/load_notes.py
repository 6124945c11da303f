"""Tell the user when a load has shifted or stopped, since its forecast then needs a second look."""

from itertools import groupby

import numpy as np

from areacast.dayahead.tasks import ForecastSetup
from areas.dayahead.forecaster import IssuedForecast
from cases.arrays import Floats
from cases.loads.cleaning import NEAR_ZERO, STUCK, CleanDay


def shift_notes(setup: ForecastSetup, name: str, issues: list[IssuedForecast]) -> list[str]:
    """Name the days on which the load shifted, if that bears on a forecast in the result.

    `issues` are those of consecutive midnights, up to the last of the setup.
    """
    follows_shift = dict(enumerate((each.follows_shift for each in issues), setup.issues.stop - len(issues)))
    spells = [list(rows) for is_active, rows in groupby(follows_shift, follows_shift.get) if is_active]
    dates = [str(setup.grid.date_of(rows[0] - 1)) for rows in spells if rows[-1] in setup.issues]
    if not dates:
        return []
    return [
        f"The level of {name!r} changed suddenly on {', '.join(dates)}. Until the models catch up, its "
        "forecasts lean on the day before, and their intervals are wider."
    ]


def standstill_notes(setup: ForecastSetup, name: str, measured: Floats, last_day: CleanDay) -> list[str]:
    """Say so if the readings (steps,) before the last forecast have been zero or constant for a day."""
    grid = setup.grid
    steps = np.flatnonzero(np.isfinite(measured) & (grid.day < setup.issues[-1]))
    readings = measured[steps]
    near_zero = np.abs(readings) <= NEAR_ZERO * np.quantile(np.abs(readings), 0.99)
    unchanged = near_zero if near_zero[-1] else readings == readings[-1]
    still = steps[np.logical_and.accumulate(unchanged[::-1])[::-1]]
    if len(still) < grid.slots:
        return []
    value = "zero" if near_zero[-1] else f"at {readings[-1]:g}"
    note = f"The load {name!r} has been {value} since {grid.clock[still[0]]:%Y-%m-%d %H:%M}."
    if STUCK in last_day.repaired_by:
        note += (
            " That is taken for a faulty meter, so the forecast is of the load as it ran before, and its "
            "interval reaches to that value. If the readings are right, give --no-clean."
        )
    return [note]
