"""Times in every spelling, and across clock changes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.errors import InputError
from cases.loads.reader import read_loads
from cases.tabular.dates.spelling import ORDERS, parse_stamp

seeded = settings(derandomize=True, deadline=None, database=None)

DATES = {
    "%Y-%m-%d": "ymd", "%Y/%m/%d": "ymd", "%Y.%m.%d": "ymd", "%Y%m%d": "ymd", "%Y年%m月%d日": "ymd",
    "%d/%m/%Y": "dmy", "%d.%m.%Y": "dmy", "%d-%m-%Y": "dmy", "%d.%m.%y": "dmy", "%d. %m. %Y": "dmy",
    "%m/%d/%Y": "mdy", "%m/%d/%y": "mdy", "%m-%d-%Y": "mdy", "%y-%m-%d": "ymd",
    "%d %b %Y": "dmy", "%d-%b-%y": "dmy", "%d%b%Y": "dmy", "%b %d, %Y": "mdy", "%A, %B %d, %Y": "mdy",
    "%a %d/%m/%Y": "dmy", "%Y-%b-%d": "ymd",
}  # fmt: skip
CLOCKS = (" %H:%M", "T%H:%M:%S", " %H:%M:%S.000", " %I:%M %p", ", %I:%M:%S%p", " %H.%M", " %Hh%M", " %H%M")
ZONES = (
    "America/Chicago",
    "Europe/Berlin",
    "Europe/London",
    "Australia/Sydney",
    "America/Santiago",
    "Asia/Kolkata",
)
moments = st.datetimes(pd.Timestamp("1971-01-01").to_pydatetime(), pd.Timestamp("2036-01-01").to_pydatetime())


def read(columns, **options):
    frame = pd.DataFrame({name: list(column) for name, column in columns.items()})
    return read_loads(frame.assign(mw=np.arange(len(frame)) + 0.5), **options)


def assert_times(table, times, rows=None):
    """Row i of the file must lie at times[i]."""
    expected = times.tz_convert("UTC") if times.tz else times
    assert list(table.values.index) == list(expected)
    np.testing.assert_array_equal(table.values["mw"], (np.arange(len(times)) if rows is None else rows) + 0.5)


def around_change(zone, season, minutes=60, year=2021):
    days = pd.date_range(f"{year}-01-01 12:00", periods=365, tz=zone)
    changes = np.flatnonzero(np.diff([day.utcoffset().total_seconds() for day in days]) * season > 0)
    first = days[changes[0] - 2 if len(changes) else 0].tz_localize(None).normalize()
    return pd.date_range(
        first.tz_localize(zone), (first + pd.Timedelta(days=6)).tz_localize(zone), freq=f"{minutes}min"
    )[:-1]


@settings(seeded, max_examples=500)
@given(
    moments,
    st.sampled_from(list(DATES)),
    st.sampled_from(CLOCKS),
    st.sampled_from([str.upper, str.lower, str]),
)
def test_any_spelling_gives_the_time_back(moment, date, clock, case):
    stamp = parse_stamp(case(moment.strftime(date + clock)))
    seconds = stamp.days[ORDERS.index(DATES[date])] * 86400 + stamp.clock_s
    assert seconds == pd.Timestamp(moment).floor("s" if "%S" in clock else "min").timestamp()


@settings(seeded, max_examples=500)
@given(st.text("0123456789-/.:, TZ+apmjan年–()²٣", max_size=30) | st.text(max_size=30))
def test_any_text_is_a_possible_time_or_none(text):
    stamp = parse_stamp(text)
    assert stamp is None or not (stamp.clock_s < 0 or stamp.clock_s > 25 * 3600)


@settings(seeded, max_examples=60)
@given(
    moments,
    st.sampled_from(list(DATES)),
    st.sampled_from(CLOCKS),
    st.sampled_from([5, 15, 30, 60]),
    st.integers(2, 150),
)
def test_a_column_is_read_rightly_or_asks_for_the_order(start, date, clock, minutes, count):
    times = pd.date_range(pd.Timestamp(start).floor("h"), periods=count, freq=f"{minutes}min")
    columns = {"time": times.strftime(date + clock)}
    assert_times(read(columns, date_order=DATES[date]), times)
    try:
        assert_times(read(columns), times)
    except InputError as error:
        assert "--date-order" in str(error)
        assert times[0].date() == times[-1].date()


@settings(seeded, max_examples=60)
@given(
    st.sampled_from(ZONES),
    st.sampled_from([1, -1]),
    st.sampled_from([15, 30, 60]),
    st.integers(2012, 2024),
    st.sampled_from(["start", "clock at end", "start plus step", "offset", "newest first", "period"]),
)
def test_clock_changes(zone, season, minutes, year, style):
    times = around_change(zone, season, minutes, year)
    step, wall = pd.Timedelta(minutes=minutes), times.tz_localize(None)
    columns = {
        "start": {"time": wall},
        "clock at end": {"interval ending": (times + step).tz_localize(None)},
        "start plus step": {"interval ending": wall + step},
        "offset": {"time": times.strftime("%Y-%m-%d %H:%M%z")},
        "newest first": {"time": wall[::-1]},
        "period": {"date": wall.date, "period": pd.Series(wall.date).groupby(wall.date).cumcount() + 1},
    }[style]
    assert_times(
        read(columns, timezone=zone), times, np.arange(len(times))[::-1] if style == "newest first" else None
    )


def ending(t):
    return [f"{time:%m/%d/%Y} {time.hour + 1:02}:00" for time in t]


QUARTER = pd.Timedelta(minutes=15)
LAYOUTS = {
    "hour from 0": (60, lambda t: {"Date": t.date, "Hour": t.hour}),
    "hour from 1": (60, lambda t: {"OPR_DT": t.date, "OPR_HR": t.hour + 1, "OPR_INTERVAL": t.hour * 0}),
    "24:00": (60, lambda t: {"time": ending(t)}),
    "hour ending as text": (
        60,
        lambda t: {"Day": t.date, "HourEnding": [f"{hour + 1}:00" for hour in t.hour]},
    ),
    "HE labels": (60, lambda t: {"Day": t.date, "Hour": [f"HE {hour + 1}" for hour in t.hour]}),
    "hhmm": (30, lambda t: {"date": t.strftime("%Y%m%d").astype(int), "time": t.hour * 100 + t.minute}),
    "hour and minute": (15, lambda t: {"date": t.date, "hour": t.hour, "minute": t.minute}),
    "hour and interval": (5, lambda t: {"Date": t.date, "Hour": t.hour + 1, "Interval": t.minute // 5 + 1}),
    "parts": (60, lambda t: {"Year": t.year, "Month": t.month, "Day": t.day, "Period": t.hour + 1}),
    "parts to minutes": (
        30,
        lambda t: {"Year": t.year, "Month": t.month, "Day": t.day, "Hour": t.hour, "Minute": t.minute},
    ),
    "settlement periods": (
        30,
        lambda t: {
            "SETTLEMENT_DATE": t.strftime("%d-%b-%Y"),
            "SETTLEMENT_PERIOD": t.hour * 2 + t.minute // 30 + 1,
        },
    ),
    "settlement ends": (
        15,
        lambda t: {"REGION": ["A1"] * len(t), "SETTLEMENTDATE": (t + QUARTER).strftime("%Y/%m/%d %H:%M:%S")},
    ),
    "from and to": (
        15,
        lambda t: {
            "Datum bis": (t + QUARTER).strftime("%d.%m.%Y %H:%M"),
            "Datum von": t.strftime("%d.%m.%Y %H:%M"),
        },
    ),
    "date, from and to": (
        15,
        lambda t: {
            "Datum": t.strftime("%d.%m.%Y"),
            "Anfang": t.strftime("%H:%M"),
            "Ende": (t + QUARTER).strftime("%H:%M"),
        },
    ),
    "tight range": (15, lambda t: {"time": t.strftime("%Y-%m-%d %H:%M-") + (t + QUARTER).strftime("%H:%M")}),
    "range of clocks": (
        15,
        lambda t: {"date": t.date, "time": t.strftime("%H:%M – ") + (t + QUARTER).strftime("%H:%M")},
    ),
    "range of hours": (
        60,
        lambda t: {"date": t.date, "hours": [f"{hour:02}\xa0-\xa0{(hour + 1) % 24:02}" for hour in t.hour]},
    ),
    "dotted clock": (15, lambda t: {"date": t.date, "time": t.strftime("%H.%M")}),
    "midnight ends the day": (15, lambda t: {"date": t.date, "time": (t + QUARTER).strftime("%H:%M")}),
    "bare date at midnight": (
        60,
        lambda t: {"time": t.strftime("%Y-%m-%d %H:%M").str.removesuffix(" 00:00")},
    ),
    "day numbers": (
        15,
        lambda t: {"when": np.round((t - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1), 4)},
    ),
    "day number and fraction": (
        15,
        lambda t: {"date": (t - pd.Timestamp("1899-12-30")).days, "time": (t.hour + t.minute / 60) / 24},
    ),
    "compact": (60, lambda t: {"time": t.strftime("%Y%m%d%H").astype(int)}),
    "ctime": (60, lambda t: {"time": t.strftime("%a %b %d %H:%M:%S %Y")}),
    "time first": (60, lambda t: {"time": t.strftime("%H:%M %d/%m/%Y")}),
    "french": (60, lambda t: {"time": t.strftime("%d févr. %Y %Hh%M")}),
    "beside an update time": (60, lambda t: {"LastUpdated": t + 5 * QUARTER, "date": t.date, "hour": t.hour}),
    "seconds late": (5, lambda t: {"time": t + pd.to_timedelta(np.arange(len(t)) * 7 % 11 - 3, unit="s")}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_time(layout, tmp_path):
    minutes, spell = LAYOUTS[layout]
    times = pd.date_range("2021-02-03", "2021-02-06", freq=f"{minutes}min")[:-1]
    assert_times(read(spell(times)), times)
    pd.DataFrame(spell(times)).assign(mw=np.arange(len(times)) + 0.5).to_csv(
        tmp_path / "loads.csv", index=False
    )
    assert_times(read_loads(tmp_path / "loads.csv"), times)


ZONED = {
    "abbreviation": lambda t: {"time": t.strftime("%m/%d/%Y %H:%M %Z")},
    "zone column": lambda t: {"time": t.tz_localize(None), "Zone": t.strftime("%Z")},
    "offset column": lambda t: {
        "time": t.tz_localize(None),
        "UTC offset": t.strftime("%z").str[:3].astype(int),
    },
    "zone name column": lambda t: {"time": t.tz_localize(None), "tz": ["America/Chicago"] * len(t)},
    "heading": lambda t: {"Time (CPT)": t.tz_localize(None)},
    "loose heading": lambda t: {"Time (CST/CDT)": t.tz_localize(None)},
    "standard time all year": lambda t: {"Time (CST)": t.tz_convert("Etc/GMT+6").tz_localize(None)},
    "offset in heading": lambda t: {"Time (UTC-06:00)": t.tz_convert("Etc/GMT+6").tz_localize(None)},
    "local and UTC ends": lambda t: {
        "Data Date": t.date,
        "Local Time at End of Hour": t.shift(1).tz_localize(None),
        "UTC Time at End of Hour": t.shift(1).tz_convert(None),
    },
    "Unix seconds": lambda t: {"timestamp": t.as_unit("s").asi8},
    "Unix milliseconds": lambda t: {"timestamp": t.as_unit("ms").asi8},
    "hour and offset": lambda t: {"period": t.strftime("%Y-%m-%dT%H%z").str[:-2]},
    "ranges with zones": lambda t: {
        "MTU": t.strftime("%d/%m/%Y %H:%M (%Z) - ") + t.shift(1).strftime("%d/%m/%Y %H:%M (%Z)")
    },
    "ISO ranges": lambda t: {
        "time": [f"{a.isoformat()}/{b.isoformat()}" for a, b in zip(t, t.shift(1), strict=True)]
    },
}


@pytest.mark.parametrize("season", [1, -1])
@pytest.mark.parametrize("layout", ZONED)
def test_files_that_say_their_zone_need_no_option(layout, season):
    times = around_change("America/Chicago", season)
    assert_times(read(ZONED[layout](times)), times)


def test_a_mark_places_the_repeated_hour_in_shuffled_rows():
    times = around_change("America/Chicago", -1)
    again = times.tz_localize(None).duplicated()
    order = np.argsort(~again, kind="stable")
    for columns in (
        {"Hour Ending": np.char.add(ending(times), np.where(again, " DST", ""))},
        {"Hour Ending": np.array(ending(times)), "DSTFlag": np.where(again, "Y", "N")},
        {"time": times.tz_localize(None), "is_dst": np.array([bool(time.dst()) for time in times])},
        {
            "date": times.date,
            "hour": np.char.add((times.hour + 1).astype(str).tolist(), np.where(again, "X", "")),
        },
    ):
        table = read({name: column[order] for name, column in columns.items()}, timezone="America/Chicago")
        assert_times(table, times, np.argsort(order))


@pytest.mark.parametrize("season", [1, -1])
def test_hours_numbered_by_the_clock(season):
    times = around_change("America/Los_Angeles", season)
    again = times.tz_localize(None).duplicated()
    for hours in (times.hour + 1, np.where(again, 25, times.hour + 1)):
        assert_times(read({"date": times.date, "hour": hours}, timezone="america/los_angeles"), times)


def test_24_rows_on_days_of_clock_change():
    wall = pd.date_range("2021-03-13", "2021-11-09", freq="h")
    table = read({"time": wall}, timezone="America/New_York")
    found = table.values["mw"].tz_convert("America/New_York")
    assert [str(time) for time in found.index[found.isna()]] == ["2021-11-07 01:00:00-05:00"]
    assert list(wall[found.dropna().astype(int)]) == list(found.dropna().index.tz_localize(None))
    assert "Left out 1 row" in " ".join(table.notes)
    assert_times(read({"time": wall}, timezone="UTC-05:00"), wall.tz_localize("Etc/GMT+5"))


def test_one_day_is_dated_by_its_clock_change():
    times = pd.date_range("2019-03-10", periods=23, freq="h", tz="America/New_York")
    for date in ("%m/%d/%Y", "%d/%m/%Y"):
        table = read({"time": times.strftime(f"{date} %H:%M"), "Time Zone": times.strftime("%Z")})
        assert_times(table, times)
        assert table.timezone == "America/New_York"


def test_the_users_zone_settles_an_abbreviation():
    times = pd.date_range("2021-02-03", periods=30, freq="h", tz="Asia/Shanghai")
    assert_times(read({"time": times.strftime("%Y-%m-%d %H:%M CST")}, timezone="Asia/Shanghai"), times)


def test_stamps_and_time_column_options():
    times = pd.date_range("2021-02-03", periods=48, freq="30min")
    assert "--stamps end" in " ".join(read({"time": times.shift(1)}).notes)
    assert_times(read({"time": times.shift(1)}, stamps="end"), times)
    assert_times(read({"interval end": times}, stamps="start"), times)
    assert_times(read({"a": times.shift(9), "b": times}, time_column="B"), times)


def test_readings_between_steps_are_left_out_and_a_finer_step_is_kept():
    times = pd.date_range("2021-02-03 00:30", periods=100, freq="h")
    extra = pd.DatetimeIndex(["2021-02-03 03:30:04", "2021-02-03 05:11"])
    assert_times(read({"time": times.append(extra)}), times)
    table = read({"time": times.append(pd.date_range(times[-1], periods=20, freq="15min")[1:])})
    assert (table.step, table.values["mw"].count()) == (QUARTER, 119)
