"""Weather forecasts in a run."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import areacast

HOURS, GAP = 24 * 40, slice(24 * 33, 24 * 38)
TIMES = pd.date_range("2021-06-01", periods=HOURS + 48, freq="h", tz="UTC")
NOISE = np.random.default_rng(0).normal(size=(len(TIMES), 2))
TEMPERATURE = pd.DataFrame(25 + lfilter([0.8], [1, -0.98], NOISE, axis=0), TIMES, ["north", "south"])
SHAPE = 1 + 0.2 * np.sin(2 * np.pi * TIMES.hour.to_numpy()[:, None] / 24)
LOADS = (SHAPE + 0.04 * (TEMPERATURE - 18).clip(lower=0)).rename_axis("time").reset_index()
WEATHER = (
    TEMPERATURE.rename_axis("time").reset_index().melt("time", var_name="place", value_name="temperature")
)
SETTINGS = {"loads": LOADS, "horizons": [24], "areas": 2, "model": "dc"}
SHORT = SETTINGS | {"hours": 260, "horizons": [1, 24]}


def issued_daily(weather):
    """Each midnight brings the next two days, with an error of its own."""
    random, parts = np.random.default_rng(1), []
    for midnight in TIMES[::24]:
        rows = weather[weather.time.between(midnight, midnight + pd.Timedelta(hours=47))]
        parts.append(rows.assign(issued=midnight, temperature=rows.temperature + random.normal()))
    return pd.concat(parts, ignore_index=True)


def late_wape(result, hours=slice(24 * 28, HOURS)):
    rows = result.loads[result.loads.time.isin(TIMES[hours])]
    return (rows.p_mw - rows.p_true_mw).abs().sum() / rows.p_true_mw.sum()


@pytest.fixture(scope="module")
def without(run):
    return run(hours=HOURS, **SETTINGS)


@pytest.fixture(scope="module")
def daily(run):
    return run(weather_file=issued_daily(WEATHER), save_measurements=True, **SHORT)


def test_each_load_gets_the_weather_of_its_series(run, without):
    result = run(hours=HOURS, weather_file=WEATHER, **SETTINGS)
    assert late_wape(result) < 0.45 * late_wape(without)
    assert any("known from the start" in note for note in result.summary["notes"])
    swapped = WEATHER.assign(place=WEATHER.place.map({"north": "south", "south": "north"}))
    assert late_wape(run(hours=HOURS, weather_file=swapped, **SETTINGS)) > 0.8 * late_wape(without)


def test_in_a_gap_the_forecasts_and_their_intervals_are_as_without_the_weather(run, without):
    result = run(hours=HOURS, weather_file=WEATHER[~WEATHER.time.isin(TIMES[GAP])], **SETTINGS)
    assert late_wape(result, GAP) == pytest.approx(late_wape(without, GAP), rel=0.03)

    def width(each, hours):
        rows = each.loads[each.loads.time.isin(TIMES[hours])]
        return (rows.p_high_mw - rows.p_low_mw).mean()

    before = slice(GAP.start - 24, GAP.start)
    assert width(result, before) < 0.8 * width(without, before)
    assert width(result, GAP) == pytest.approx(width(without, GAP), rel=0.2)


def test_rows_issued_after_a_time_change_no_forecast_issued_up_to_it(run, daily):
    weather, cut = issued_daily(WEATHER), TIMES[24 * 9 - 1]
    weather.loc[weather.issued > cut, "temperature"] += 7
    edited = run(weather_file=weather, **SHORT)
    for name in ("loads", "states", "flows"):
        first, second = daily.table(name), edited.table(name)
        is_early = first.time - pd.to_timedelta(first.horizon, "h") <= cut
        pd.testing.assert_frame_equal(first[is_early], second[is_early], check_exact=True)
    next_issue = daily.loads.time - pd.to_timedelta(daily.loads.horizon, "h") == cut + pd.Timedelta(hours=1)
    assert (daily.loads.p_mw - edited.loads.p_mw)[next_issue].abs().max() > 0.1


@pytest.mark.parametrize("other", [{"block": 7}, {"ranks": 3}], ids=str)
def test_blocks_and_ranks_change_nothing(run, daily, assert_same, other):
    assert_same(run(weather_file=issued_daily(WEATHER), **SHORT | other), daily)


def test_a_run_resumes_with_later_issues_and_refuses_changed_ones(run, daily, assert_same, capsys):
    weather = issued_daily(WEATHER)
    begun = run(weather_file=weather[weather.issued < TIMES[225]], **SHORT | {"hours": 225})
    again = {"out": begun.path, "resume": True, "loads": LOADS, "hours": SHORT["hours"]}
    with pytest.raises(areacast.InputError, match="weather"):
        areacast.run(weather_file=weather.assign(temperature=weather.temperature + 1), **again)
    assert_same(areacast.run(weather_file=weather, **again), daily)
    assert "learnt again" not in capsys.readouterr().err


def test_a_forecaster_takes_the_weather_by_bus_and_agrees_with_a_run(run, daily, tmp_path):
    weather = issued_daily(WEATHER).assign(place=lambda rows: rows.place.map({"north": 2, "south": 14}))
    settings = {"weather_file": weather, "horizons": [24], "areas": 2, "model": "dc"}
    measurements = daily.measurements[daily.measurements.time < TIMES[90]]
    replayed = run(hours=None, measurements=measurements, **settings).loads
    forecaster = areacast.Forecaster("case14", **settings)
    for time, scan in measurements.groupby("time"):
        if time == TIMES[80]:
            forecaster.save(tmp_path / "saved.npz")
            forecaster = areacast.Forecaster.load(tmp_path / "saved.npz")
        live = forecaster.step(scan).loads
    assert live.p_mw.to_numpy() == pytest.approx(replayed.p_mw[-len(live) :].to_numpy(), abs=1e-5)
    plain = run(hours=None, measurements=measurements, **settings | {"weather_file": None}).loads
    assert np.abs(live.p_mw.to_numpy() - plain.p_mw[-len(live) :].to_numpy()).max() > 0.01


def test_simulated_weather_moves_the_loads_is_labelled_and_gives_way_to_a_file(run):
    settings = {"hours": 120, "model": "dc", "loads": LOADS}
    still, moved = run(**settings), run(world={"weather_sensitivity": 0.02}, **settings)
    assert 0.01 < (moved.loads.p_true_mw / still.loads.p_true_mw).std() < 0.15
    assert any("weather is simulated" in note for note in moved.summary["notes"])
    given = run(world={"weather_sensitivity": 0.02}, weather_file=WEATHER, **settings)
    assert given.loads.p_true_mw.tolist() == still.loads.p_true_mw.tolist()
