"""What the charts hold, against plain pandas on the whole tables."""

import json
import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from report_parts import chart, document, table

import areacast
from areacast.gridrun.storage.folder import ResultFolder
from areacast.reporting.grid.map import area_colours


def days(rows):
    return rows.time.dt.tz_convert("America/Chicago").dt.normalize()


@pytest.fixture(scope="module")
def faults(folders):
    return document(folders["faults"]), areacast.open_run(folders["faults"])


@pytest.mark.parametrize("horizon", [1, 24])
def test_errors_by_bus_and_area_cover_the_scored_steps(faults, horizon):
    report, run = faults
    rows = run.loads.merge(run.buses).query("horizon == @horizon")
    rows = rows[rows.time >= run.summary["scored_from"]]
    rows = rows.assign(error=(rows.p_mw - rows.p_true_mw).abs(), actual=rows.p_true_mw.abs())
    assert 100 * rows.error.sum() / rows.actual.sum() == pytest.approx(
        run.summary["scores"][str(horizon)]["load_wape_percent"]
    )
    for key in ("bus", "area"):
        sums = rows.groupby(rows[key].astype(str))[["error", "actual"]].sum()
        shown = chart(report, f"load_error_by_{key}", horizon).iloc[:, 0].dropna()
        assert shown.to_dict() == pytest.approx((100 * sums.error / sums.actual).to_dict())
    voltage = chart(report, "voltage_error_by_bus", horizon).iloc[:, 0]
    assert voltage.is_monotonic_decreasing
    assert voltage.mean() == pytest.approx(run.summary["scores"][str(horizon)]["vm_mae_pu"])


def test_whole_run_charts_fold_each_day(faults):
    report, run = faults
    loads, totals = run.loads.query("bus == 9 and horizon == 24"), run.totals.query("horizon == 24")
    peaks = chart(report, "bus_highest_load", 24, "9").dropna()
    np.testing.assert_allclose(peaks, loads.groupby(days(loads))[["p_true_mw", "p_mw"]].max())
    sums = totals.groupby(days(totals))[["bus_error_mw", "p_true_mw"]].sum()
    errors = chart(report, "error_over_time", 24)["Bus loads"].dropna()
    assert errors.index.equals(sums.index)
    np.testing.assert_allclose(errors, 100 * sums.bus_error_mw / sums.p_true_mw)


@pytest.mark.parametrize(("state", "word"), [("va_deg", "angle"), ("vm_pu", "voltage")])
def test_each_areas_predictions_and_weights(faults, state, word):
    report, run = faults
    weights, owners = run.weights.query("horizon == 1 and state == @state"), run.buses.set_index("bus").area
    for (bus, area), rows in weights.groupby(["bus", "area"]):
        label = f"Area {area}" + " (owner)" * int(owners[bus] == area)
        predictions = chart(report, f"shared_{word}", 1, str(bus))
        np.testing.assert_array_equal(predictions[label], rows.prediction.tail(336))
        means = chart(report, f"shared_{word}_weights", 1, str(bus))[label].dropna()
        np.testing.assert_allclose(means, rows.groupby(days(rows)).weight.mean())
    actual = run.states.query("bus == @bus and horizon == 1")[state.replace("_", "_true_")]
    np.testing.assert_array_equal(predictions["Actual"], actual.tail(336))


def test_flags_are_counted_as_in_the_summary(faults):
    report, run = faults
    raised = {flag: count for flag, count in run.summary["flags"].items() if count}
    assert {"missing", "dropped", "gated"} <= set(raised)
    names = [picture.name for picture in report.pictures() if picture.name.startswith("flagged_")]
    assert pd.concat([chart(report, name).sum() for name in names]).to_dict() == raised
    listed = table(report, "What was flagged").set_index("Flag")
    assert (
        listed["Steps with any"].astype(int).to_dict() == run.flags.groupby("flag").time.nunique().to_dict()
    )
    last = run.flags.query("flag == 'gated'").iloc[-1]
    when = f"{last.time.tz_convert('America/Chicago'):%Y-%m-%d %H:%M}"
    assert table(report, "When steps were gated or failed").iloc[0].tolist() == [
        when,
        "gated",
        f"area {last.area}",
    ]


def test_a_bus_and_a_branch_of_one_name_keep_their_own_warnings(folders, tmp_path):
    folder = shutil.copytree(folders["dc"], tmp_path / "run")
    times = pd.date_range("2016-01-03 12:00Z", periods=3, freq="h")
    rows = [
        (times[0], 1, "rating_mva", "3", 90.0, 110.0, 100.0),
        (times[0], 1, "vm_min_pu", "3", 0.93, 0.90, 0.95),
        (times[1], 1, "rating_mva", "3", 120.0, 130.0, 100.0),
        (times[2], 1, "vm_min_pu", "3", 0.96, 0.94, 0.95),
    ]
    warnings = pd.DataFrame(rows, columns=areacast.open_run(folder).warnings.columns)
    for part in (0, 2):
        ResultFolder(folder).write_part(
            "warnings", 50 + part, pa.Table.from_pandas(warnings[part : part + 2])
        )
    assert table(document(folder), "Where limits were crossed", 1).to_numpy().tolist() == [
        ["Branch 3 (bus 2 to 3)", "Overload", "2", "1", "100.0", "130.0", "MVA", "30.00", "2016-01-03 07:00"],
        ["Bus 3", "Low voltage", "2", "1", "0.9500", "0.9000", "pu", "5.26", "2016-01-03 06:00"],
    ]


@pytest.mark.parametrize("horizon", [1, 6])
def test_recorded_measurements_show_the_estimate_and_the_forecasts_past_it(folders, horizon):
    shown = chart(document(folders["recorded"]), "total_load", horizon)
    totals = areacast.open_run(folders["recorded"]).totals.query("horizon == @horizon")
    np.testing.assert_array_equal(shown[["Estimated", "Forecast"]], totals[["p_estimated_mw", "p_mw"]])
    assert shown["Estimated"].isna().sum() == horizon


def test_a_stopped_run_ends_where_its_summary_does(folders):
    shown = chart(document(folders["stopped"]), "bus_load", 1, "9")
    assert shown.index[-1] == pd.Timestamp("2016-01-01 06:00Z") + pd.Timedelta(hours=199)


def test_a_back_tests_charts_hold_its_csv_files(folders):
    report, run = document(folders["backtest"]), areacast.open_run(folders["backtest"])
    for name in run.summary["series"]:
        rows = run.forecast.query("series == @name and lead_days == 2")
        np.testing.assert_array_equal(chart(report, "forecast", 2, name), rows[["actual", "forecast"]])
        scores = run.scores.query("series == @name and days == 'all' and lead_days != 'all'")
        wape = scores.pivot(index="lead_days", columns="model", values="wape_percent")
        np.testing.assert_array_equal(
            chart(report, "error_by_lead", None, name), wape[["knn", "yesterday", "last week"]]
        )


def test_a_benchmark_keeps_projections_apart_from_measurements(folders):
    shown = chart(document(folders["bench"]), "pmu_speedup")
    rows = areacast.open_run(folders["bench"]).powerflow.query(
        "coupling == 'pmu' and partitioner == 'fewest-pmus'"
    )
    np.testing.assert_allclose(shown["Measured, 1 rank"], rows.wall_speedup)
    np.testing.assert_allclose(shown["Projected, fewest-pmus"], rows.projected_speedup)


def test_neighbouring_areas_differ_in_colour():
    cells = np.arange(100).reshape(10, 10)
    joined = np.vstack([np.c_[side[:-1].ravel(), side[1:].ravel()] for side in (cells, cells.T)])
    colours = np.array(area_colours(100, joined))
    assert (colours[joined[:, 0]] != colours[joined[:, 1]]).all()


def tiled(source, out, copies, parts):
    """A folder with many copies of a run's grid, over many copies of two of its days."""
    run, folder = areacast.open_run(source), ResultFolder(out)
    out.mkdir()
    start = pd.Timestamp(run.summary["start"])

    def widened(rows, count):
        copy = np.repeat(np.arange(count), len(rows))
        rows = rows.iloc[np.tile(np.arange(len(rows)), count)].reset_index(drop=True)
        for name in rows.filter(regex="(^|_)(bus|node)$"):
            rows[name] += 14 * copy
        return rows.assign(branch=rows.index.astype(str)) if "branch" in rows else rows

    for name in ("buses", "branches"):
        folder.write_part(name, -1, pa.Table.from_pandas(widened(run.table(name), copies)))
    for name, count in (("loads", copies), ("states", copies), ("weights", copies // 8), ("totals", 1)):
        rows = run.table(name).query("horizon == 1")
        rows = widened(rows[rows.time > rows.time.max() - pd.Timedelta(days=2)], count)
        rows = rows.sort_values("time", kind="stable", ignore_index=True)
        for part in range(1, parts + 1):
            time = rows.time - rows.time[0] + start + pd.Timedelta(days=2 * part)
            folder.write_part(name, 48 * part, pa.Table.from_pandas(rows.assign(time=time)))
    summary = json.loads(json.dumps(run.summary)) | {
        "steps_done": 48 * (parts + 1),
        "scored_from": str(start),
    }
    summary["settings"]["horizons"] = [1]
    folder.write_summary(summary)
    return out


def test_a_grid_of_9254_buses_stays_under_10_mb(folders, tmp_path):
    folder = tiled(folders["faults"], tmp_path / "run", 661, 1)
    assert areacast.report(folder).stat().st_size < 10e6


def test_memory_does_not_follow_the_length_of_the_tables(folders, tmp_path):
    peaks = []
    for parts in (10, 40):
        folder = tiled(folders["faults"], tmp_path / str(parts), 8, parts)
        tracemalloc.start()
        document(folder)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    one_more_column = 30 * 48 * 8 * 14 * 8
    assert peaks[1] - peaks[0] < one_more_column
