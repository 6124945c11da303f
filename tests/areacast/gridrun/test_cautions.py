"""The times in a run's closing lines, and which outages they name."""

import pandas as pd
import pytest

from areacast.gridrun.output.summary import FoundOpening, cautions
from areacast.reporting.grid.events.openings import found_openings


@pytest.mark.parametrize(
    ("time", "timezone", "words"),
    [
        ("2016-07-01T03:00:00+00:00", "America/Chicago", "2016-06-30 22:00 CDT"),
        ("2016-07-01T03:00:00+00:00", None, "2016-07-01 03:00 UTC"),
        ("2016-07-01T03:00:00", None, "2016-07-01 03:00"),
    ],
)
def test_misfits_outages_and_notices_tell_the_same_time(time, timezone, words):
    summary = {
        "timezone": timezone,
        "misfits": [{"buses": [4], "since": time, "until": None}],
        "watch": {"notices": [{"time": time, "text": "a file was late"}]},
    }
    misfit, outage, notice = cautions(summary, [FoundOpening("7", pd.Timestamp(time))])
    assert f"since {words} at buses 4" in misfit
    assert outage.endswith(f"branch 7 at {words}.")
    assert notice == f"{words}: a file was late"


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_only_unreported_openings_in_the_steps_that_are_done_are_named(tmp_path, zone):
    times = pd.date_range("2016-01-01", periods=6, freq="15min", tz=zone)
    rows = [
        ("status", "1", 0.0, "reported"),
        ("status", "2", 1.0, "inferred"),
        ("shunt", "3", 0.0, "inferred"),
        ("status", "4", 0.0, "inferred"),
        ("status", "5", 0.0, "inferred"),
        ("status", "6", 0.0, "inferred"),
    ]
    events = pd.DataFrame(rows, columns=["kind", "element", "value", "source"]).assign(time=times)
    (tmp_path / "events").mkdir()
    for number, part in enumerate([events[:0], events[:4], events[4:]]):
        part.to_parquet(tmp_path / "events" / f"part-{number:09d}.parquet", index=False)
    summary = {"start": times[0].isoformat(), "step_minutes": 15.0, "steps_done": 5}
    assert found_openings(tmp_path, summary) == [("4", times[3]), ("5", times[4])]
