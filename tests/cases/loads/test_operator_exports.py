"""The habits of historians' and system operators' exports."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from cases.errors import InputError
from cases.loads.reader import read_loads

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        path = tmp_path / "export.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_loads(path, **options)

    return read


def at(hour):
    return f"2022-02-17 {hour:02}:00"


def utc(text):
    return pd.Timestamp(text, tz="UTC")


@pytest.mark.parametrize(
    ("header", "separator"),
    [
        ("Timestamp,north,Timestamp,south", " "),
        ("time 1,north,time 2,south", " "),
        ("north time,north,south time,south", " "),
        ("north,,south,", " "),
        (",north,,south", " "),
        ("date,time,north,date,time,south", ","),
    ],
)
def test_each_series_may_have_its_own_times(read, header, separator):
    def cells(hours, row):
        if row >= len(hours):
            return f"{separator.strip()},"
        return f"{at(hours[row]).replace(' ', separator)},{hours[row]}.5"

    rows = [f"{cells([0, 1, 2, 3, 4, 5], row)},{cells([1, 3, 4, 5, 6], row)}" for row in range(6)]
    values = read(header, *rows).values
    assert list(values) == ["north", "south"] and values.index[0] == pd.Timestamp(at(0))
    assert_array_equal(values["north"], [0.5, 1.5, 2.5, 3.5, 4.5, 5.5, NAN])
    assert_array_equal(values["south"], [NAN, 1.5, NAN, 3.5, 4.5, 5.5, 6.5])


@pytest.mark.parametrize(
    ("header", "row_form"),
    [
        ("north,Timestamp,south,Timestamp", "{1},{0},{3},{2}"),
        ("Upper,,Lower,\nTimestamp,north,Timestamp,south", "{},{},{},{}"),
        ("SCADA time,north,meter time,south", "{},{},{},{}"),
    ],
)
def test_own_times_after_the_values_or_under_unlike_headings(read, header, row_form):
    rows = [row_form.format(at(row), row, at(hour), hour) for row, hour in enumerate([0, 1, 3, 4, 5, 6])]
    values = read(header, *rows).values
    assert_array_equal(values["north"], [0, 1, 2, 3, 4, 5, NAN])
    assert_array_equal(values["south"], [0, 1, NAN, 3, 4, 5, 6])


def test_the_same_moments_in_utc_are_not_a_series_own_times(read):
    times = pd.date_range("2022-03-26 22:00", periods=9, freq="h", tz="UTC")
    rows = [f"{time.tz_convert('Europe/London'):%F %R},{i},{time:%F %R},{i}" for i, time in enumerate(times)]
    values = read("local time,north,UTC time,south", *rows).values
    assert list(values.index) == list(times) and values["north"].tolist() == list(range(9))


def test_the_time_of_a_peak_is_not_a_series_own_time(read):
    rows = [f"{at(hour)},{hour}.5,{at(hour)[:-2]}{7 * hour:02},{hour}.75" for hour in range(4)]
    values = read("time,load,peak time,peak", *rows).values
    assert_array_equal(values, np.arange(4)[:, None] + [0.5, 0.75])


@pytest.mark.parametrize("heading", ["GMTIntervalEnd", "UTCEnd", "GMTINTERVALEND", "endtimeutc"])
@pytest.mark.parametrize("choice", [None, "other", "Interval"])
def test_a_heading_without_word_breaks_gives_the_zone_and_the_end(read, heading, choice):
    rows = [f"{at(hour)},{at(hour + 6)},{hour}" for hour in (4, 3, 2, 1)]
    time_column = heading if choice == "other" else choice
    values = read(f"Interval,{heading},mw", *rows, timezone="America/Chicago", time_column=time_column).values
    assert (values.index[0], values["mw"].tolist()) == (utc(at(6)), [1, 2, 3, 4])


@pytest.mark.parametrize("heading", ["{}시", "{}時", "{}点", "{} Uhr", "{} ч", "{}時00分", "{}. Stunde"])
def test_hours_across_the_header_in_any_language(read, heading):
    header = ",".join(["날짜", *map(heading.format, range(1, 25))])
    rows = [",".join([f"2022년 2월 {day}일", *(str(100 * day + i) for i in range(24))]) for day in (7, 8)]
    load = read(header, *rows).values["load"]
    assert load.index[0] == pd.Timestamp("2022-02-07")
    assert load.tolist() == [*range(700, 724), *range(800, 824)]


def test_daily_loads_of_24_buses_are_not_hours(read):
    header = ",".join(["date", *(f"{bus}_p" for bus in range(1, 25))])
    assert read(header, *(f"2022-02-1{day}" + ",5" * 24 for day in range(3))).values.shape == (3, 24)


@pytest.mark.parametrize("status", ["[-10722] PINET: Timeout", "Bad (0x80000000)", "Error 17", "I/O Timeout"])
@pytest.mark.parametrize("good_hours", [(0, 1, 2, 4, 5, 6), (3, 5)])
def test_a_historian_s_status_is_a_gap(read, status, good_hours):
    table = read("time,mw", *(f"{at(hour)},{hour if hour in good_hours else status}" for hour in range(7)))
    assert_array_equal(table.values["mw"], [hour if hour in good_hours else NAN for hour in range(7)])
    assert any(status in note for note in table.notes)


@pytest.mark.parametrize(("summer", "standard"), [("ED", "ES"), (" D", " S")])
def test_short_labels_of_summer_and_standard_time(read, summer, standard):
    stamps = [f"0000{summer}", f"0100{summer}", f"0100{standard}", f"0200{standard}"]
    rows = [f"20221106{stamp},{number}" for number, stamp in enumerate(stamps, 10)]
    load = read(*rows, timezone="America/Toronto").values.iloc[:, 0]
    assert (load.index[0], load.tolist()) == (utc("2022-11-06 04:00"), [10, 11, 12, 13])
    with pytest.raises(InputError, match="unknown in Asia/Tokyo, which has JST; correct --timezone"):
        read(*rows, timezone="Asia/Tokyo")


@pytest.mark.parametrize("header", ["Operator,Region", "Region,Operator", "State,Feeder"])
def test_series_are_not_named_after_their_group(read, header):
    names = [("big", "up"), ("small", "down")]
    rows = [f"{at(hour)},{','.join(pair)},{hour}" for hour in range(3) for pair in names]
    expected = ["big", "small"] if header.startswith("Operator") else ["up", "down"]
    assert list(read(f"time,{header},mw", *rows).values) == expected


@pytest.mark.parametrize(
    ("zone", "day", "offset"),
    [("Europe/Athens", "2022-03-27", "UTC+02:00"), ("Australia/Adelaide", "2022-10-02", "UTC+09:30")],
)
def test_the_hint_for_standard_time_gives_the_zone_s_own_offset(read, zone, day, offset):
    rows = [f"{day} {hour:02}:00,{hour}" for hour in range(6)]
    assert any(f"--timezone {offset}." in note for note in read("time,mw", *rows, timezone=zone).notes)
    assert read("time,mw", *rows, timezone=offset).values["mw"].tolist() == list(range(6))


@pytest.mark.parametrize(
    ("zone", "first_day"),
    [("America/New_York", "2022-03-12"), ("America/New_York", "2022-11-05"), ("Europe/Paris", "2022-10-29")],
)
@pytest.mark.parametrize("step", ["60min", "15min"])
@pytest.mark.parametrize("are_ends", [True, False])
def test_clock_changes_show_which_end_is_stamped(read, zone, first_day, step, are_ends):
    starts = pd.date_range(first_day, periods=pd.Timedelta("3D") // pd.Timedelta(step), freq=step, tz=zone)
    written = starts.tz_localize(None) + int(are_ends) * pd.Timedelta(step)
    rows = pd.Series([f"{time},{number}" for number, time in enumerate(written)])
    newest_day_first = rows.iloc[np.argsort(-starts.dayofyear, kind="stable")]
    load = read("Datetime,MW", *newest_day_first, timezone=zone).values["MW"]
    assert list(load.index) == list(starts) and load.tolist() == list(range(len(starts)))


@pytest.mark.parametrize("header", ["날짜,{}시", "päivä,HE{:02}", "date,Hour {}"])
def test_loads_that_look_like_day_numbers_are_no_dates(read, header):
    date, hour = header.split(",")
    rows = [",".join(map(str, [44599 + day, *range(41000 + 24 * day, 41024 + 24 * day)])) for day in range(3)]
    load = read(",".join([date, *map(hour.format, range(1, 25))]), *rows).values["load"]
    assert (load.index[0], load.tolist()) == (pd.Timestamp("2022-02-07"), list(range(41000, 41072)))


@pytest.mark.parametrize("spelling", ["MÜHLE", "Mühle.", "Ｍühle", "Mu\u0308hle"])
def test_a_name_spelled_otherwise_in_one_row_is_the_same_series(read, spelling):
    names = [("Mühle", "up"), ("Muhle", "down")]
    rows = [f"{at(hour)},{','.join(pair)},{hour}" for hour in range(3) for pair in names]
    rows[2] = rows[2].replace("Mühle", spelling)
    values = read("time,feeder,region,mw", *rows).values
    assert values.to_dict("list") == {"Mühle": [0, 1, 2], "Muhle": [0, 1, 2]}


@pytest.mark.parametrize("spelling", ["NORTH", "North.", "Ｎorth"])
def test_a_series_is_found_by_name_however_its_first_row_spells_it(read, spelling):
    rows = [
        f"{at(hour)},{name},{hour + mw}" for hour in range(3) for name, mw in (("North", 10), ("South", 20))
    ]
    rows[0] = rows[0].replace("North", spelling)
    assert read("time,feeder,mw", *rows, series="North").values.squeeze().tolist() == [10, 11, 12]
