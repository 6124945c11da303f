"""The data that ships with Areacast. `data/CREDITS.md` gives its sources."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cases.arrays import Floats

if TYPE_CHECKING:
    from cases.loads.series import SeriesTable

DATA = Path(__file__).parent / "data"
CASES = ("case14", "case118", "case300")
TEXAS_ZONES = ("far_west", "north", "west", "south", "north_central", "south_central", "coast", "east")


def case_tables(name: str) -> dict[str, Floats]:
    """Return MATPOWER's `baseMVA`, `bus`, `gen` and `branch` for one of `CASES`."""
    with np.load(DATA / f"{name}.npz") as stored:
        return dict(stored)


def texas_loads() -> "SeriesTable":
    """Return the loads of eight Texas zones in the 8,784 hours of 2016, in MW."""
    import pandas as pd

    from cases.loads.series import SeriesTable

    with np.load(DATA / "texas_2016.npz") as stored:
        # The file holds the hourly changes in tenths of a MW, which compress better than the loads.
        p_mw = stored["changes"].cumsum(axis=1).T / 10
    times = pd.date_range("2016-01-01 06:00", periods=len(p_mw), freq="h", tz="UTC", name="time")
    return SeriesTable(pd.DataFrame(p_mw, index=times, columns=TEXAS_ZONES), timezone="America/Chicago")
