"""What the user gives the simulator."""

from typing import NamedTuple

import pandas as pd

from areacast.gridrun.sources.ahead_feed import AheadInputs
from cases.arrays import Floats
from cases.loads.mapping import Profiles
from cases.switching.schedule import Schedule


class Scenario(NamedTuple):
    """Attributes:
    local_clock, temperature: (steps,). The temperature is that of the load file.
    ahead: the user's weather forecasts and scheduled generation.
    """

    profiles: Profiles
    local_clock: pd.DatetimeIndex
    temperature: Floats
    schedule: Schedule
    ahead: AheadInputs
