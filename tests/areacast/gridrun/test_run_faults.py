import numpy as np
import pandas as pd
import pytest

from cases.bundled import case_tables

START = pd.Timestamp("2016-01-01 06:00", tz="UTC")


def hours_of(flags, flag):
    return sorted(set((flags[flags.flag == flag].time - START) // pd.Timedelta(hours=1)))


def wape(result):
    return result.summary["scores"]["1"]["load_wape_percent"]


def test_wrong_and_missing_readings_cost_under_a_tenth(run):
    clean, faulty = (
        run("case118", 520, save_measurements=True),
        run("case118", 520, world={"gross": 0.02, "missing": 0.05}),
    )
    unguarded = run("case118", 520, world={"gross": 0.02, "missing": 0.05}, bad_data=0)
    assert wape(faulty) < 1.1 * wape(clean)
    assert wape(unguarded) > 1.5 * wape(clean)
    counts, readings = faulty.summary["flags"], len(clean.measurements)
    assert counts["missing"] == pytest.approx(0.05 * readings, rel=0.1)
    assert counts["dropped"] + counts["doubted"] > 0.015 * readings
    assert clean.summary["flags"]["dropped"] < 5


def test_a_silent_area_is_flagged_filled_in_and_left_out_of_the_weights(run):
    result = run(hours=400, world={"silent_areas": [{"area": 2, "from_hour": 300}]})
    assert hours_of(result.flags, "silent") == list(range(300, 324))
    during = [START + pd.Timedelta(hours=hour + 1) for hour in range(300, 324)]
    weights = result.weights.query("bus == 5 and area == 2")
    assert (weights[weights.time.isin(during)].weight == 0).all()
    assert (weights[~weights.time.isin(during)].weight > 0).all()
    loads = result.loads[result.loads.time.isin(during)]
    assert np.isfinite(loads[["p_mw", "p_low_mw"]]).all(axis=None)
    assert (loads.p_mw - loads.p_true_mw).abs().sum() < 0.04 * loads.p_true_mw.sum()


def test_a_lost_pmu_is_flagged_and_costs_little(run):
    whole = run(hours=400)
    bus = int(whole.buses.query("has_pmu").bus.iloc[0])
    result = run(hours=400, world={"lost_pmus": [{"bus": bus, "from_hour": 200}]})
    assert hours_of(result.flags, "missing") == list(range(200, 400))
    assert f"pmu_va {bus}" in set(result.flags.element)
    assert wape(result) < 1.05 * wape(whole)


def test_a_shut_gate_keeps_the_weights_equal(run):
    result = run(epsilon=1e-6)
    assert len(hours_of(result.flags, "gated")) == 240
    assert result.weights.query("bus == 5").weight.to_numpy() == pytest.approx(1 / 3)


def test_an_area_has_its_own_noise(run, plain):
    noisy, usual = (
        (rows.p_metered_mw - rows.p_true_mw).groupby(rows.bus).std()
        for rows in (run(horizons=[1, 24], area={3: {"noise": 4}}).loads, plain.loads)
    )
    assert (noisy / usual)[[6, 11, 2, 14]].to_numpy() == pytest.approx([4, 4, 1, 1])


def test_an_hour_without_a_power_flow_is_flagged_and_spoils_no_other(run, texas):
    case = case_tables("case14")
    case["bus"][[12, 13], 2] = 300, -300  # they balance, until the series of bus 14 changes sign
    case["branch"][19, 2:4] = 0.001, 0.01
    loads = texas.iloc[:240].assign(**{"13": 1.0, "14": 1.0})
    loads.iloc[150, -1] = -1.0
    result = run(case, loads=loads)
    assert hours_of(result.flags, "diverged") == [150]
    assert result.states.groupby("time").vm_true_pu.count().eq(0).sum() == 1
    assert np.isfinite(result.loads.p_mw).all()


@pytest.mark.parametrize("area", [1, 2, 3, 4])
def test_a_silent_area_among_wrong_readings_stays_sound(run, area):
    result = run(world={"gross": 0.02, "missing": 0.05, "silent_areas": [{"area": area, "from_hour": 100}]})
    states, loads = result.states, result.loads
    assert (states.vm_pu - states.vm_true_pu).abs().max() < 0.05
    assert (states.va_deg - states.va_true_deg).abs().max() < 3
    assert (loads.p_mw / loads.p_true_mw - 1).abs().max() < 0.5
    assert result.summary["flags"]["unreconciled"] == 0
