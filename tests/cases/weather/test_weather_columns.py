"""Weather columns are recognised by name, in the same way for every command."""

import numpy as np

from cases.loads.roles import other_role
from cases.weather.headings import temperature_columns


def test_temperature_columns_are_found_and_drive_no_bus():
    temperatures = ["tavg", "temp_c", "DryBulb", "Lufttemperatur", "T2M", "Boston °F"]
    others = ["Temple", "temp load", "dew point temperature", "RH", "north_mw"]
    assert temperature_columns(temperatures + others) == temperatures
    assert {other_role(name, np.array([1.5, 2.5])) for name in temperatures} == {"weather"}
