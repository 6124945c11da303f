"""The forecasts of a run after outages: their values, their probabilities, and what must not change them."""

import numpy as np
import pandas as pd
import pytest
from pypower.api import case14, ext2int, makeYbus, ppoption, runpf
from pypower.idx_brch import BR_STATUS, PF, PT, QF, QT
from pypower.idx_bus import PD, QD, VM
from pypower.idx_gen import GEN_BUS, PG, VG

import areacast
from areacast import InputError

HOURS, TABLES = 200, ("security", "voltage_security", "security_flags")
GRID = areacast.load_case("case14")
START = pd.Timestamp("2016-01-01 06:00", tz="UTC")
PLANNED_OUT = pd.DatetimeIndex([START + pd.Timedelta(hours=hours) for hours in (150, 170)])
SCHEDULE = pd.DataFrame({"time": PLANNED_OUT, "kind": "status", "element": "5", "value": [0, 1]})


def after_outages(share):
    powers = (share * each for each in (GRID.load_p_mw, GRID.load_q_mvar, GRID.gen_p_mw))
    return areacast.contingencies(GRID, None, *powers).s_mva[0]


# With these, many flows after outages are near their ratings at the loads of these days.
RATINGS = np.percentile(after_outages(0.62), 80, axis=0).round(2).tolist()


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    SCHEDULE.to_csv(schedule := tmp_path_factory.mktemp("plan") / "schedule.csv", index=False)
    return {"contingencies": "all", "ratings": RATINGS, "horizons": [1, 6], "schedule": schedule, "areas": 2}


@pytest.fixture(scope="module")
def secured(run, settings):
    return run(hours=HOURS, save_measurements=True, **settings)


def pypower_after(states, outage):
    """PYPOWER's MVA and voltages after an outage, from the injections that these voltages imply."""
    case, time = case14(), states.time.iloc[0]
    voltage = (states.vm_pu * np.exp(1j * np.radians(states.va_deg))).to_numpy()
    matrix = makeYbus(100.0, *_without(case, [5] * (PLANNED_OUT[0] <= time < PLANNED_OUT[1])))[0]
    drawn = -100 * voltage * np.conj(matrix @ voltage)
    case["bus"][:, PD], case["bus"][:, QD], case["branch"][outage - 1, BR_STATUS] = drawn.real, drawn.imag, 0
    case["gen"][:, PG], case["gen"][:, VG] = 0, np.abs(voltage)[case["gen"][:, GEN_BUS].astype(int) - 1]
    solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
    assert converged
    flows = solved["branch"].T
    return np.maximum(np.hypot(flows[PF], flows[QF]), np.hypot(flows[PT], flows[QT])), solved["bus"][:, VM]


def _without(case, branches):
    case["branch"][np.array(branches, int) - 1, BR_STATUS] = 0
    numbered = ext2int(case)
    return numbered["bus"], numbered["branch"]


def test_the_table_has_its_columns_and_the_times_of_the_other_forecasts(secured):
    table = secured.security
    assert list(table) == ["time", "horizon", "outage", "branch", "s_mva", "rating_mva", "probability"]
    assert table.probability.between(0.01, 1).all()
    assert (table.outage != table.branch).all()
    assert table.rating_mva.tolist() == [RATINGS[int(branch) - 1] for branch in table.branch]
    keys = ["time", "horizon"]
    assert table[keys].drop_duplicates().values.tolist() == secured.totals[keys].values.tolist()
    assert secured.branches.rating_mva.tolist() == RATINGS


@pytest.mark.parametrize("hour", [140, 152, 172])
def test_values_are_pypowers_on_the_network_planned_for_the_target_time(secured, hour):
    """Six hours before the last two, branch 5 had the other status."""
    chosen = [("horizon", "==", 6), ("time", "==", START + pd.Timedelta(hours=hour))]
    states, flows, voltages = (secured.table(name, filters=chosen) for name in ("states", *TABLES[:2]))
    assert len(voltages.query("outage != '(none)'"))
    for outage in sorted(set(range(1, 21)) - {14}):
        s_mva, vm_pu = pypower_after(states, outage)
        rows, buses = flows[flows.outage == str(outage)], voltages[voltages.outage == str(outage)]
        np.testing.assert_allclose(rows.s_mva, s_mva[rows.branch.astype(int) - 1], atol=1e-4)
        np.testing.assert_allclose(buses.vm_pu, vm_pu[buses.bus - 1], atol=1e-6)
        assert set(np.flatnonzero(s_mva > 1.05 * np.array(RATINGS)) + 1) <= set(rows.branch.astype(int))


def test_probabilities_beat_repeating_the_truth_and_the_summary_scores_them(secured):
    states = secured.states.query("horizon == 1")
    true = states.pivot(index="time", columns="bus", values=["vm_true_pu", "va_true_deg"])
    voltage = true.vm_true_pu.to_numpy() * np.exp(1j * np.radians(true.va_true_deg.to_numpy()))
    is_overload = np.zeros((len(true), 20, 20), bool)
    is_out = (true.index >= PLANNED_OUT[0]) & (true.index < PLANNED_OUT[1])
    for out in ([], [5]):
        rows = is_out == bool(out)
        drawn = (
            -100 * voltage[rows] * np.conj(makeYbus(100.0, *_without(case14(), out))[0] @ voltage[rows].T).T
        )
        outages = {name: [name, *out] for name in GRID.branch_ids}
        flows = areacast.contingencies(GRID, outages, drawn.real, drawn.imag, 0 * drawn.real).s_mva
        is_overload[rows] = flows > RATINGS
    table, stated = secured.security.query("horizon == 1"), np.zeros(is_overload.shape)
    cells = true.index.get_indexer(table.time), table.outage.astype(int) - 1, table.branch.astype(int) - 1
    stated[cells] = table.probability
    brier, by_point_forecast = np.mean((stated - is_overload) ** 2), np.zeros_like(is_overload)
    by_point_forecast[cells] = table.s_mva > table.rating_mva
    # In this first week the predictors are still learning, so the margin is smaller than in a long run.
    assert brier < 0.7 * np.mean(is_overload[1:] != is_overload[:-1])
    assert brier < 0.9 * np.mean(by_point_forecast != is_overload)
    assert is_overload[stated == 0].sum() < 0.01 * is_overload.sum()
    bins = secured.summary["security"]["horizons"]["1"]["reliability"]
    assert len(bins) == 11
    for each in bins:
        inside = (stated >= each["from"]) & ((stated < each["to"]) | (each["to"] == 1))
        expected = [inside.sum(), stated[inside].mean(), is_overload[inside].mean()]
        assert [each["pairs"], each["stated"], each["happened"]] == pytest.approx(expected)


def test_blocks_change_nothing(run, settings, secured, assert_same):
    assert_same(secured, run(hours=HOURS, block=7, **settings), TABLES, 1e-5)


def test_ranks_change_nothing_and_share_the_work(run, settings, secured, assert_same):
    spread = run(hours=HOURS, ranks=2, block=40, **settings)
    assert_same(secured, spread, TABLES, 1e-5)
    timings = spread.summary["timings"]
    assert timings["ranks"][1]["compute_s"] > sum(timings["areas_s"]) + 1e-6


def test_a_resumed_run_is_as_an_uninterrupted_one(run, settings, secured, assert_same):
    out = run(hours=148, **settings).path
    with pytest.raises(InputError, match="the contingencies or the limits are not those"):
        areacast.run(out=out, resume=True, hours=HOURS, contingencies=["1", "2"])
    resumed = areacast.run(out=out, resume=True, hours=HOURS, quiet=True)
    assert_same(secured, resumed, TABLES, 1e-5)
    assert str(resumed) == str(secured)


def test_recorded_runs_and_the_forecaster_need_neither_the_truth_nor_the_future(
    run, settings, secured, tmp_path
):
    measurements = secured.measurements[secured.measurements.time < START + pd.Timedelta(hours=64)]
    settings = settings | {"timezone": "America/Chicago"}
    recorded, issued = run(hours=None, measurements=measurements, **settings), []
    forecaster = areacast.Forecaster("case14", **settings)
    for step, (_, scan) in enumerate(measurements.groupby("time")):
        if step == 55:
            forecaster.save(tmp_path / "saved")
            forecaster = areacast.Forecaster.load(tmp_path / "saved")
        issued.append(forecaster.step(scan))
    for name in TABLES:
        whole = secured.table(name)
        expected = whole[whole.time - pd.to_timedelta(whole.horizon, unit="h") <= measurements.time.max()]
        live = pd.concat([getattr(each, name) for each in issued]).sort_values(
            ["time", "horizon"], kind="stable"
        )
        for found in (recorded.table(name), live):
            pd.testing.assert_frame_equal(
                found.reset_index(drop=True), expected.reset_index(drop=True), rtol=0, atol=1e-4
            )
    assert recorded.summary["security"]["horizons"]["1"]["reliability"] == []


def test_other_results_stay_and_a_run_without_outages_stores_nothing_of_them(
    run, settings, secured, assert_same
):
    without = run(hours=HOURS, **settings | {"contingencies": None})
    assert_same(secured, without, ("loads", "flows", "warnings"), 0)
    assert not set(TABLES) & set(without.tables)
    assert "security" not in without.summary
    assert b".security" not in (without.path / "checkpoint.npz").read_bytes()
    assert b".security" in (secured.path / "checkpoint.npz").read_bytes()
