import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from cases.errors import InputError
from cases.loads.mapping import bus_profiles
from cases.loads.reader import read_loads

TIMES = pd.date_range("2021-01-11", periods=96, freq="h")
# Bus 10 has no load, and the ids are not in order.
GRID = SimpleNamespace(name="small", bus_ids=np.array([10, 5, 7, 3, 20, 21]), load_buses=np.arange(1, 6))


def loads(*names):
    return pd.DataFrame(np.random.default_rng(0).uniform(50, 90, (96, len(names))), TIMES, names)


def drivers(frame, **options):
    profiles = bus_profiles(GRID, read_loads(frame), **options)
    return [[profiles.names[i] for i in series] for series in (profiles.p_series, profiles.q_series)]


def test_buses_are_assigned_in_equal_runs_and_series_divided_by_their_largest_magnitude():
    frame = loads("a", "b") * [1, -1]
    assert drivers(frame) == [list("aaabb")] * 2
    np.testing.assert_array_equal(bus_profiles(GRID, read_loads(frame)).values, frame / frame.abs().max())
    assert drivers(loads(*"abcdefghij"))[0] == list("acegi")


def test_what_is_not_load_drives_no_bus():
    frame = loads("a", "Temperature (F)", "humidity", "b", "price", "Load forecast", "dead", "skip")
    frame = frame.assign(holiday=TIMES.day == 12, row=range(96), hour=TIMES.hour, dead=0, empty=np.nan)
    assert drivers(frame, exclude=["SKIP"])[0] == list("aaabb")
    frame = frame.drop(columns="skip").assign(everything=frame.a + frame.b)
    assert drivers(frame)[0] == list("aaabb")
    notes = " ".join(bus_profiles(GRID, read_loads(frame)).notes)
    assert all(repr(name) in notes for name in frame.columns.drop(["a", "b"]))


def test_places_named_like_other_things_still_drive_buses():
    names = ["Temple", "Holiday Park MW", "Dayton", "DAY", "load 5"]
    assert drivers(loads(*names))[0] == names


@pytest.mark.parametrize(
    ("p", "q"), [("{}_p", "{}_q"), ("P{}", "Q{}"), ("bus {} MW", "bus {} Mvar"), ("{}", "{} q_mvar")]
)
def test_p_and_q_by_bus_id(p, q):
    p3, q3, p21 = p.format(3), q.format(3), p.format(21)
    frame = loads(p21, q3, "rest", p3, p.format(10), p.format(99))
    assert drivers(frame) == [["rest", "rest", p3, "rest", p21], ["rest", "rest", q3, "rest", p21]]


def test_a_reactive_series_follows_its_active_one():
    assert drivers(loads("p_mw", "q_mvar")) == [["p_mw"] * 5, ["q_mvar"] * 5]
    assert drivers(loads("north_p", "north_q", "south"))[1] == ["north_q"] * 3 + ["south"] * 2


def test_buses_without_a_series_share_the_named_ones():
    assert drivers(loads("7", "20"))[0] == ["7", "7", "7", "20", "20"]


@pytest.mark.parametrize("text", ["Series;Bus;Reactive series\nB;5;c\nb;21;\n", "5,b,c\n21.0,b,\n"])
def test_a_mapping_file(tmp_path, text):
    (tmp_path / "map.csv").write_text(text)
    assert drivers(loads(*"abc"), mapping=tmp_path / "map.csv") == [list("baaab"), list("caaab")]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("99,a", "line 2: small has no bus '99'"),
        ("5,z", "line 2: there is no series 'z'"),
        ("5,a\n5,b", "line 3: bus 5 already"),
        ("10,a", "no bus with load"),
    ],
)
def test_bad_mapping_files(tmp_path, rows, message):
    (tmp_path / "map.csv").write_text(f"bus,series\n{rows}\n")
    with pytest.raises(InputError, match=message):
        drivers(loads("a", "b"), mapping=tmp_path / "map.csv")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (loads("a") * 0, "no series can drive a bus.*all zero"),
        (loads("temperature", "humidity"), "no series can drive a bus"),
        (loads("a", "5").assign(**{"5": np.nan}), "'5' should drive a bus but has no values"),
        (loads("5", "P5"), "both name bus 5"),
    ],
)
def test_series_that_cannot_drive(frame, message):
    with pytest.raises(InputError, match=message):
        drivers(frame)


def test_gaps_are_filled_from_the_past_and_the_ends_trimmed():
    frame = loads("a", "temperature")
    frame.iloc[3, 0] = 100
    load = frame["a"].to_numpy().copy()
    frame.iloc[[0, 1, 10, *range(50, 56), 95], 0] = np.nan
    load[10], load[50:52], load[52:56] = load[9], load[49], load[28:32]
    profiles = bus_profiles(GRID, read_loads(frame))
    assert list(profiles.times) == list(TIMES[2:95])
    np.testing.assert_array_equal(profiles.values[:, 0], load[2:95] / 100)


def test_a_doubled_autumn_hour_is_halved():
    load = pd.Series(50.0, pd.date_range("2021-11-06", periods=72, freq="h"))
    load["2021-11-07 01:00"] = 100
    profiles = bus_profiles(GRID, read_loads(load, timezone="America/New_York"))
    assert profiles.values.ravel().tolist() == [1] * 73


def test_stored_scales_give_a_longer_file_the_same_past():
    longer = loads("a_p", "a_q", "b", "idle", "7")
    longer.iloc[:48, 3:] = 0
    longer.iloc[48:] *= 1.5
    first = bus_profiles(GRID, read_loads(longer[:48]))
    scales = json.loads(json.dumps(first.scales))
    assert scales == longer[:48].drop(columns="idle").max().to_dict()
    second = bus_profiles(GRID, read_loads(longer), scales=scales)
    np.testing.assert_array_equal(second.values[:48, second.p_series], first.values[:, first.p_series])
    np.testing.assert_array_equal(second.values[:48, second.q_series], first.values[:, first.q_series])
    assert second.scales == scales | {"7": longer["7"].max()} and second.values.max() > 1.4
    with pytest.raises(InputError, match="no longer have the series 'b'"):
        bus_profiles(GRID, read_loads(longer.drop(columns="b")), scales=scales)
