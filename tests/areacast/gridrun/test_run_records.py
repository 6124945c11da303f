"""Recorded measurements, from a file and scan by scan."""

import numpy as np
import pandas as pd
import pytest

import areacast

FORECAST = ["time", "horizon", "bus", "p_mw", "q_mvar", "p_low_mw", "p_high_mw"]


def assert_replayed(original, replayed):
    ours = replayed.loads[FORECAST].iloc[: len(original.loads)]
    pd.testing.assert_frame_equal(original.loads[FORECAST], ours, rtol=0, atol=1e-6)


def test_a_replay_gives_the_same_forecasts_and_reaches_past_the_data(run, plain):
    replayed = run(hours=None, measurements=plain.path / "measurements", horizons=[1, 24])
    assert_replayed(plain, replayed)
    beyond = replayed.loads[replayed.loads.time > plain.loads.time.max()]
    assert beyond.groupby("horizon").time.nunique().to_dict() == {1: 1, 24: 24}
    assert np.isfinite(beyond.p_mw).all()
    assert replayed.loads.p_true_mw.isna().all()
    assert replayed.summary["scored_against"] == "estimate"


@pytest.mark.parametrize("name", ["saved.csv", "saved.parquet"])
def test_a_saved_file_replays_with_faults_and_temperature(run, texas, tmp_path, name):
    loads = texas.iloc[:150].assign(Temperature=10 + np.sin(np.arange(150) / 4))
    settings = {"loads": loads, "timezone": "America/Chicago", "world": {"gross": 0.01, "missing": 0.03}}
    original = run(hours=None, save_measurements=tmp_path / name, **settings)
    assert_replayed(original, run(hours=None, measurements=tmp_path / name))


def test_scans_give_the_forecasts_of_a_run(run, plain):
    rows = plain.measurements
    times = rows.time.unique()[:110].delete(70)
    rows = rows[rows.time.isin(times)]
    expected = run(hours=None, measurements=rows, horizons=[1, 24]).loads[FORECAST]
    forecaster = areacast.Forecaster("case14", horizons=[1, 24])
    for _, scan in rows.groupby("time"):
        forecasts = forecaster.step(scan)
    issued = expected[expected.time - pd.to_timedelta(expected.horizon, unit="h") == times[-1]]
    pd.testing.assert_frame_equal(forecasts.loads[FORECAST], issued.reset_index(drop=True), rtol=0, atol=1e-5)
    assert len(forecasts.states) == 28
    with pytest.raises(areacast.InputError, match="next scan is due at 2016-01-05 20:00"):
        forecaster.step(scan)


def test_unmetered_buses_are_named_and_filled_in(run, plain):
    rows = plain.measurements
    at_bus = rows.kind.str.match("load|gen|vm|pmu_v")
    near = np.where(at_bus, rows.element.isin(["6", "9", "12", "13", "14"]), False)
    rows = rows[~near & ~(~at_bus & rows.element.isin(["12", "13", "17", "19", "20"]))]
    result = run(hours=None, measurements=rows.drop(columns="std"))
    assert {12, 13, 14} <= set(result.summary["unobservable_buses"]) <= {6, 9, 12, 13, 14}
    assert "unobservable" in str(result)
    assert (result.flags.query("flag == 'filled'").element == "load 12").sum() == 240
    both = result.loads.merge(plain.loads, on=["time", "horizon", "bus"]).query("bus == 12")
    assert (both.p_mw_x / both.p_true_mw_y - 1).abs().mean() < 0.35
    assert plain.summary["unobservable_buses"] == []


def test_scada_alone_serves(run, plain):
    rows = plain.measurements
    result = run(hours=None, measurements=rows[~rows.kind.str.startswith("pmu")])
    assert result.summary["areas_without_pmu"] == [2, 3, 4]
    both = result.loads.merge(plain.loads, on=["time", "horizon", "bus"])
    both = (
        both[both.horizon == 1].assign(last=both.groupby("bus").p_metered_mw_y.shift()).dropna(subset="last")
    )
    error, last = ((both[name] - both.p_true_mw_y).abs().sum() for name in ("p_mw_x", "last"))
    assert error < 0.9 * last


@pytest.mark.parametrize(
    ("kind", "element", "message"),
    [("load_p", "7", "no load there"), ("vm", "99", "no such bus"), ("flow_p", "21", "no such branch")],
)
def test_a_meter_on_nothing_is_refused(run, plain, kind, element, message):
    rows = plain.measurements
    rows.loc[0, ["kind", "element"]] = kind, element
    with pytest.raises(areacast.InputError, match=message):
        run(hours=None, measurements=rows)


def test_an_unmetered_load_follows_the_metered_ones_through_the_day(run, texas):
    loads = texas.iloc[4000:4400, [6]]
    simulated = run(hours=None, loads=loads, areas=1, save_measurements=True)
    rows = simulated.measurements
    rows = rows[rows.kind.str.match("load|gen") & (rows.element != "14") & (rows.element != "1")]
    true, estimated = (
        each.loads.query("bus == 14")[name].to_numpy()[-100:]
        for each, name in (
            (simulated, "p_true_mw"),
            (run(hours=None, measurements=rows, areas=1), "p_estimated_mw"),
        )
    )
    assert np.abs(estimated[:-1] - true[1:]).sum() < 0.05 * true.sum()


def test_an_area_without_meters_is_not_silent_in_a_run_or_live(run, plain):
    rows = plain.measurements
    rows = rows[rows.kind.str.match("load|gen") & ~rows.element.isin(["9", "10", "14"])]
    rows = rows[rows.time.isin(rows.time.unique()[:60])]
    result, forecaster = run(hours=None, measurements=rows), areacast.Forecaster("case14")
    forecasts = [forecaster.step(scan) for _, scan in rows.groupby("time")][-1]
    assert "silent" not in {*result.flags.flag, *forecasts.flags.flag}
    assert forecasts.loads.p_mw.to_numpy() == pytest.approx(result.loads.p_mw[-11:], abs=1e-4)
