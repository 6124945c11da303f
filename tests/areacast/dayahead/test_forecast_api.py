import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pandas.testing import assert_frame_equal

import areacast
from areacast.commands.forecast import command
from areacast.dayahead.inputs.columns import kind_of


def msl(frame, **options):
    return areacast.forecast(frame, model="msl", **options)


def notes(result):
    return " ".join(result.summary["notes"])


def test_auto_nears_the_noise_and_covers_nine_in_ten(loads):
    result = areacast.forecast(loads(85), test_from="2021-03-05")
    scores = result.scores[result.scores["days"] == "all"].set_index("model")
    assert scores.loc["auto", "mape_percent"] < 1.2  # the noise alone gives 0.8
    assert scores.loc["yesterday", "mape_percent"] > 5
    assert 86 < scores.loc["auto", "coverage_percent"] < 96
    assert result.summary["measured_weather"] and "measured temperature" in notes(result)


def test_scores_are_those_of_the_rows(loads):
    frame = loads(40).assign(load=lambda frame: frame["load"] - 85)
    result = msl(frame, days=3, test_from="2021-01-30", test_to="2021-02-10")
    assert result.forecast.groupby("lead_days").size().tolist() == [12 * 24] * 3
    rows = result.forecast.query("lead_days == 3 and time.dt.month == 2 and time.dt.weekday < 5").set_index(
        "time"
    )
    scores = result.scores_by_month.query("lead_days == '3' and month == '2021-02' and days == 'weekdays'")
    rivals = {
        "msl": rows["forecast"],
        "yesterday": frame["load"].shift(72),
        "last week": frame["load"].shift(168),
    }
    for model, forecast in rivals.items():
        error, actual = (forecast[rows.index] - rows["actual"]).abs(), rows["actual"]
        found = scores.set_index("model").loc[model]
        assert found["wape_percent"] == pytest.approx(100 * error.sum() / actual.abs().sum())
        assert found["mape_percent"] == pytest.approx(100 * (error / actual)[actual > 0].mean())
        assert (found["mae"], found["max_error"]) == pytest.approx((error.mean(), error.max()))
        assert found["mape_left_out"] == (actual <= 0).sum() > 0


def test_a_forecast_from_future_weather_is_the_back_test_s(loads):
    frame = loads(32)
    tested = areacast.forecast(frame, model="gp", days=2, test_from="2021-02-03").forecast
    frame.loc["2021-02-03":, "load"] = np.nan
    result = areacast.forecast(frame, model="gp", days=2)
    same = result.forecast.merge(tested, on=["time", "lead_days"])
    assert len(same) == len(result.forecast) == 48 and result.forecast["actual"].isna().all()
    np.testing.assert_allclose(same["forecast_x"], same["forecast_y"])
    assert "is the weather forecast, for 2 of 2 days" in notes(result)
    blind = areacast.forecast(frame.dropna(), model="gp", days=2)
    assert "no temperature from 2021-02-03" in notes(blind)
    assert blind.forecast.eval("high - low").mean() > result.forecast.eval("high - low").mean()


def test_reactive_load_follows_the_forecast_of_active_load_and_not_its_actual(loads):
    frame = loads(30).assign(q_mvar=lambda frame: 0.3 * frame["load"])

    def reactive(day):
        edited = frame.copy()
        edited.loc[day, "load"] *= 1.05
        rows = areacast.forecast(edited, model="elm", test_from="2021-02-02").forecast
        return rows.query("series == 'q_mvar'")["forecast"].to_numpy()

    np.testing.assert_array_equal(reactive("2021-02-02"), reactive([]))
    assert (reactive("2021-02-01") != reactive([])).all()


@pytest.mark.parametrize(("day", "hours"), [("2021-03-28", 23), ("2021-10-31", 25)])
@pytest.mark.parametrize("minutes", [15, 60])
def test_days_of_23_and_25_hours(loads, day, hours, minutes):
    frame = loads(
        33, minutes=minutes, start=pd.Timestamp(day) - pd.Timedelta(days=30), timezone="Europe/Berlin"
    )
    result = msl(frame, timezone="Europe/Berlin", test_from=day, test_to=day)
    rows = result.forecast
    assert list(rows["time"]) == list(frame.loc[day].index) and len(rows) == hours * 60 // minutes
    np.testing.assert_allclose(rows["actual"], frame.loc[day, "load"])
    np.testing.assert_allclose(rows["forecast"], rows["actual"], rtol=0.07)
    assert "missing" not in set(msl(frame, timezone="Europe/Berlin").cleaning["rule"])


def test_loads_that_end_at_noon_are_continued_without_a_gap(loads):
    result = msl(loads(30)[:-12], days=2)
    assert list(result.forecast["time"]) == list(
        pd.date_range("2021-02-02 12:00", "2021-02-04 23:00", freq="h")
    )
    assert list(result.forecast["lead_days"]) == [1] * 36 + [2] * 24
    assert "missing" not in set(result.cleaning["rule"])


def test_holidays_by_country_column_and_file_agree(loads, tmp_path):
    frame = loads(30)
    (tmp_path / "dates.csv").write_text("name,date\nKing,2021-01-18\n")
    flagged = frame.assign(off=(frame.index.normalize() == "2021-01-18").astype(int))
    results = [
        msl(frame.rename(columns={"load": "US"}), holidays="US"),
        msl(frame, holidays=tmp_path / "dates.csv"),
        msl(flagged, holidays="off"),
        msl(flagged.rename(columns={"off": "IsHoliday"})),
    ]
    for result in results:
        assert set(result.cleaning.query("rule == 'holiday'")["time"].dt.day) == {18}
        np.testing.assert_array_equal(result.forecast["forecast"], results[0].forecast["forecast"])


def test_several_calendars_add_up_and_quiet_prints_no_notes(loads, tmp_path):
    frame = loads(25)
    frame.assign(off=(frame.index.day == 7).astype(int)).to_csv(tmp_path / "loads.csv")
    (tmp_path / "breaks.csv").write_text("start,end\n2021-01-12,2021-01-14\n")
    words = [tmp_path / "loads.csv", "--model", "msl", "--out", tmp_path / "out", "--quiet"]
    words += ["--holidays", "US", "--holidays", tmp_path / "breaks.csv", "--holidays", "off"]
    done = CliRunner().invoke(command, list(map(str, words)), catch_exceptions=False)
    assert "Wrote 24 forecasts" in done.output and "Holidays" not in done.output
    changes = pd.read_csv(tmp_path / "out" / "cleaning.csv", parse_dates=["time"])
    assert set(changes.query("rule == 'holiday'")["time"].dt.day) == {7, 12, 13, 14, 18}
    summary = (tmp_path / "out" / "summary.json").read_text()
    assert "the calendar of the United States (US) and the file breaks.csv (3 days)" in summary


def test_changes_are_listed_and_actuals_stay_as_measured(loads):
    frame = loads(40)
    frame.loc["2021-02-08 01:00", "load"] = 999.0
    result = msl(frame, test_from="2021-02-08")
    (change,) = result.cleaning.query("rule == 'spike'").itertuples()
    assert (str(change.time), change.measured) == ("2021-02-08 01:00:00", 999.0) and change.replacement < 130
    assert result.forecast["actual"].max() == 999.0
    assert msl(frame, clean=False).cleaning.empty


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *((name, "temperature") for name in ("temperature_f", "DryBulb", "Temp (°C)", "t2m", "Température")),
        *((name, "load") for name in ("Temple", "Tempe MW", "temp_feeder_kw", "Holiday Park", "Rhine", "T1")),
        ("RH %", "humidity"),
        ("q_mvar", "reactive"),
        ("price", "other"),
    ],
)
def test_columns_are_known_by_name(name, kind):
    assert kind_of(name, pd.Series([20.5, 21.5, 23.0])) == kind


def test_each_load_takes_its_own_temperature_and_a_short_one_is_left_out(loads):
    north, south = loads(30), loads(30, seed=1)
    frame = pd.concat([north.add_prefix("north_"), south.add_prefix("south_")], axis=1)
    result = msl(frame.assign(new=north["load"][-48:]))
    assert result.summary["series"] == ["north_load", "south_load"] and "Left out: 'new'" in notes(result)
    np.testing.assert_array_equal(result.forecast["forecast"][24:], msl(south).forecast["forecast"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test_from": "2021-01-10"}, "needs 21; give --test-from 2021-01-25"),
        ({"test_from": "2021-02-01", "test_to": "2022-01-01"}, "loads end on 2021-02-02"),
        ({"test_from": "2021-02-02", "test_to": "2021-02-01"}, "is after"),
        ({"test_from": "2/1/21"}, "--test-from must be a date"),
        ({"test_to": "2021-02-01"}, "needs --test-from"),
        ({"model": "sl", "weather": False}, "needs a temperature column"),
        ({"model": "lstm"}, "choose from auto"),
        ({"model": "knn", "threshold": 30}, "belongs to the model cluster-svr"),
        ({"days": 0}, "from 1 to 7"),
        ({"temperature": "heat"}, "no series 'heat'"),
        ({"series": "load", "temperature": "load"}, "two purposes"),
        ({"holidays": "absent.csv"}, "is no file"),
    ],
)
def test_bad_input_names_its_cause(loads, options, message):
    with pytest.raises(areacast.InputError, match=message):
        areacast.forecast(loads(30), **options)


def test_daily_data_is_refused(loads):
    with pytest.raises(areacast.InputError, match="divides an hour"):
        msl(loads(60).resample("D").mean())


def test_the_folder_is_whole_and_is_kept_from_another_run(loads, tmp_path):
    frame = loads(40).rename(columns={"load": "=a $\\frac$ MW"})
    for _ in range(2):
        msl(frame, test_from="2021-01-25", out=tmp_path)
    rows = pd.read_csv(tmp_path / "forecast.csv")
    assert list(rows) == ["time", "series", "lead_days", "forecast", "low", "high", "actual"]
    assert rows["series"][0].startswith("'=")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["kind"], summary["format"], summary["scores"][0]["model"]) == ("forecast", 1, "msl")
    assert (tmp_path / "forecast.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(areacast.InputError, match="holds another run"):
        msl(frame * 2, test_from="2021-01-25", out=tmp_path)
    assert_frame_equal(pd.read_csv(tmp_path / "forecast.csv"), rows)


def test_ranks_change_nothing(loads, cli, tmp_path):
    frame = pd.DataFrame({f"bus {seed}": loads(25, seed=seed)["load"] for seed in range(3)})
    frame.to_csv(tmp_path / "loads.csv")
    done = cli("forecast", tmp_path / "loads.csv", "--model", "msl", "--out", tmp_path / "out", ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Wrote 72 forecasts") == 1
    rows = pd.read_csv(tmp_path / "out" / "forecast.csv", parse_dates=["time"])
    assert_frame_equal(rows, msl(tmp_path / "loads.csv").forecast, check_dtype=False)
