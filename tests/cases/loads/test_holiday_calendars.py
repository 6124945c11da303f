"""Which days are holidays, and which calendar a run gets."""

import holidays
import pandas as pd
import pytest

from cases.errors import InputError
from cases.loads import holidays as calendars
from cases.loads.holidays import choose_calendar, is_holiday
from cases.loads.reader import read_loads
from cases.measurements.reader import read_measurements, read_scan

YEAR = pd.date_range("2023-01-01", "2023-12-31")


def holidays_of(code):
    return set(YEAR[is_holiday(YEAR, code)].strftime("%m-%d"))


@pytest.mark.parametrize(
    ("timezone", "code"),
    [
        ("Europe/Madrid", "ES"),
        ("Europe/Amsterdam", "NL"),
        ("Europe/London", "GB-ENG"),
        ("US/Central", "US"),
        ("Europe/Kiev", "UA"),
        ("Asia/Calcutta", "IN"),
        ("Iceland", "IS"),
        *((zone, None) for zone in ("CET", "EET", "EST", "EST5EDT", "UTC", "Etc/GMT-1", "UTC+05:30", None)),
    ],
)
def test_a_zone_gives_its_country_and_an_offset_gives_none(timezone, code):
    calendar = choose_calendar(None, timezone, timezone_is_guessed=False)
    assert calendar.code == code
    assert (f"({code})" if code else "No holidays are used") in calendar.note


def test_the_setting_comes_before_the_zone():
    calendar = choose_calendar("de-bayern", "Europe/Paris", timezone_is_guessed=False)
    assert calendar == ("DE-BY", "Holidays are those of Germany (DE-BY).")
    assert choose_calendar("None", "Europe/Paris", timezone_is_guessed=False).code is None


@pytest.mark.parametrize(
    ("heading", "spelling", "option", "code"),
    [
        ("time", "%Y-%m-%d %H:%M%z", None, None),
        ("time", "%Y-%m-%d %H:%M %Z", None, None),
        ("time (CET/CEST)", "%Y-%m-%d %H:%M", None, None),
        ("time", "%Y-%m-%d %H:%M", "CET", None),
        ("time", "%Y-%m-%d %H:%M", "CET/CEST", None),
        ("time (CET/CEST)", "%Y-%m-%d %H:%M", "europe/berlin", "DE"),
        ("time", "%Y-%m-%d %H:%M%z", "Europe/Madrid", "ES"),
        ("time (Europe/Paris)", "%Y-%m-%d %H:%M", None, "FR"),
        ("time", None, None, "FR"),
    ],
)
def test_only_a_zone_named_in_full_gives_a_file_a_country(heading, spelling, option, code):
    times = pd.date_range("2023-03-25", periods=72, freq="h", tz="Europe/Paris")
    frame = pd.DataFrame({heading: times.strftime(spelling) if spelling else times, "mw": range(72)})
    loads = read_loads(frame, timezone=option)
    readings = frame.rename(columns={"mw": "value"}).assign(kind="load_p", element=5)
    recorded, scan = read_measurements(readings, timezone=option), read_scan(readings[:1], timezone=option)
    assert loads.values.index[0] == recorded.times[0] == scan.time == times[0]
    for zone, read in ((loads.timezone, loads), (recorded.timezone, recorded), (str(scan.time.tz), scan)):
        assert choose_calendar(None, zone, timezone_is_guessed=read.timezone_is_guessed).code == code


def test_regional_calendars():
    assert {"04-10", "08-28"} <= holidays_of("GB") == holidays_of("uk") == holidays_of("GB-England")
    assert "04-10" not in holidays_of("GB-SCT")


@pytest.mark.skipif("Augsburg" not in holidays.country_holidays("DE").subdivisions, reason="an old release")
def test_a_region_whose_code_is_a_name():
    assert "08-08" in holidays_of("DE-Augsburg") - holidays_of("DE-BY")


def test_sundays_are_no_holidays_where_the_package_counts_them_by_default(monkeypatch):
    class SwedenWithSundays(type(holidays.country_holidays("SE"))):
        def __init__(self, include_sundays=True, **options):
            super().__init__(include_sundays=include_sundays, **options)

    monkeypatch.setattr(calendars, "_calendar_class", lambda country: SwedenWithSundays)
    sunday, national_day = pd.to_datetime(["1999-02-07", "2009-06-06"])
    assert is_holiday(pd.DatetimeIndex([sunday, national_day]), "SE").tolist() == [False, True]


@pytest.mark.parametrize(
    ("code", "message"),
    [("Atlantis", "ISO code"), ("MAY", "ISO code"), ("XX", "ISO code"), ("DE-XX", "regions of DE are 'BB'")],
)
def test_an_unknown_calendar_is_refused(code, message):
    with pytest.raises(InputError, match=message):
        choose_calendar(code, None, timezone_is_guessed=False)
