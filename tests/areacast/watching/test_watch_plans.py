"""A schedule and a weather file that change while the watch runs."""

from contextlib import closing

import numpy as np
import pandas as pd

import areacast
from areacast.gridrun.config.settings import checked
from areacast.gridrun.setup.clock import HOUR, RunClock
from areacast.watching.intake.journal import Journal
from areacast.watching.plans import LivePlans


def test_appended_rows_are_taken_and_a_bad_or_unfinished_one_changes_nothing(tmp_path):
    schedule, weather, notices = tmp_path / "schedule.csv", tmp_path / "weather.csv", []
    schedule.write_text("time,kind,element,value\n")
    weather.write_text("time,temperature (C)\n2024-03-13 00:00,5\n2024-03-13 01:00,6\n")
    settings = checked({"case": "case14", "schedule": schedule, "weather_file": weather})
    clock = RunClock(pd.Timestamp("2024-03-13"), HOUR, None, None)

    def append(path, text):
        with path.open("a") as file:
            file.write(text)
        return plans.refresh(1)

    def at_two():
        temperature = plans.inputs.weather.weather.known(1, 1, np.array([1])).item()
        return temperature, plans.inputs.generation.planned(np.array([1]), np.array([2]))[0, 1]

    with closing(Journal(tmp_path)) as journal:
        plans = LivePlans(settings, areacast.load_case("case14"), clock, journal, 0, notices.append)
        assert not plans.refresh(1)
        assert not append(weather, "2024-03-13 02:00,1") and append(weather, "7\n")
        assert append(schedule, "2024-03-13 02:00,gen_p,2,50\n2024-03-13 00:00,status,7,0\n")
        assert at_two() == (17, 0.5) and plans.schedule.coming_due(1, 1).value.tolist() == [0]
        assert not append(schedule, "2024-03-13 03:00,status,99,0\n") and not plans.refresh(1)
    assert at_two() == (17, 0.5) and len(notices) == 1 and "the last one stays in force" in notices[0]
