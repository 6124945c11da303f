"""Grids that are unlike the IEEE cases: shifted by half a turn, tiny, sparsely metered or unsolvable."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pypower.idx_bus import VMAX, VMIN

import areacast
from cases.bundled import case_tables
from scripts.accuracy.changing_grid.errors import by_hour
from scripts.accuracy.changing_grid.meters import Metering, measure
from scripts.accuracy.changing_grid.true_grid import Departures, simulate


def feeder(shift_degree=0, load_mw=1.5, km=2):
    net = pp.create_empty_network()
    pp.create_buses(net, 6, [110, *[20] * 5])
    pp.create_ext_grid(net, 0)
    pp.create_transformer_from_parameters(net, 0, 1, 25, 110, 20, 0.3, 12, 0, 0, shift_degree=shift_degree)
    for bus in range(2, 6):
        pp.create_line_from_parameters(net, bus - 1, bus, km, 0.3, 0.13, 0, 0.4)
        pp.create_load(net, bus, load_mw, load_mw / 5)
    return net


def scores(result):
    return result.summary["scores"]["1"]


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize("shift", [178.8, 180, -150])
def test_a_phase_shift_changes_no_score(run, model, shift):
    shifted, straight = (run(feeder(angle), 150, model=model, areas=2) for angle in (shift, 0))
    for name in ("load_wape_percent", "flow_wape_percent", "va_mae_deg", "last_va_mae_deg"):
        assert scores(shifted)[name] == pytest.approx(scores(straight)[name], rel=0.03)
    assert shifted.events.empty and not shifted.summary["flags"]["dropped"]


def test_the_source_of_an_extended_ward_gives_reactive_power(run):
    net = feeder()
    pp.create_xward(net, 5, 0, 0, 0, 0, r_ohm=0.5, x_ohm=5, vm_pu=1.0)
    result = run(net, 200, areas=1)
    ward = result.flows.query("branch == 'xward 0'")
    assert abs(ward.q_true_mvar.mean()) > 0.3
    assert ward.q_mvar.mean() == pytest.approx(ward.q_true_mvar.mean(), rel=0.05)
    assert not result.summary["flags"]["dropped"] and not result.summary["suspects"]


def test_the_noise_floors_follow_the_size_of_the_loads(run):
    households = feeder(load_mw=0.003)
    small, usual = run(households, 200, areas=1), run(feeder(), 200, areas=1)
    assert scores(small)["load_wape_percent"] < 1.2 * scores(usual)["load_wape_percent"]
    assert (small.loads.p_mw > 0).all()
    swamped = run(households, 200, areas=1, world={"unit_floor_mva": 0.01, "branch_floor_mva": 0.1})
    assert scores(swamped)["load_wape_percent"] > 20


def test_a_voltage_that_its_limits_fix_gets_no_warning(run):
    case = case_tables("case14")
    case["bus"][:, [VMIN, VMAX]] = 0.9, 1.2
    case["bus"][0, [VMIN, VMAX]], case["bus"][7, VMAX] = 1.06, 1.08
    assert set(run(case, 100).warnings.element) == {"8"}


@pytest.mark.parametrize("settings", [{}, {"block": 7}, {"ranks": 3}], ids=str)
def test_areas_without_a_voltmeter_take_the_voltage_from_their_neighbours(replay, settings):
    """A chain of six buses in three areas has meters only at its loads and its slack."""
    bus = np.array([[i, 1, 10, 3, 0, 0, (i + 1) // 2, 1, 0, 20, 1, 1.1, 0.9] for i in range(1, 7)], float)
    bus[0, 1:4] = 3, 0, 0
    branch = np.array([[i, i + 1, 0.03, 0.06, 0, 0, 0, 0, 0, 0, 1, -360, 360] for i in range(1, 6)], float)
    gen = np.array([[1, 0, 0, 99, -99, 1, 100, 1, 99, 0.0]])
    tables = {"version": "2", "baseMVA": 100.0, "bus": bus, "branch": branch, "gen": gen}
    truth = simulate(tables, 100, Departures())
    readings = measure(truth, [], Metering())
    readings = readings[
        readings.kind.str.startswith(("load", "gen")) | ((readings.kind == "vm") & (readings.element == 1))
    ]
    result = replay(readings, tables, partitioner="case", **settings)
    assert len(result.summary["areas"]) == 3 and not result.summary["unobservable_buses"]
    magnitude = by_hour(result.states, "vm_estimated_pu", truth) - np.abs(truth.voltage)
    # The one voltmeter's noise moves all the buses alike.
    assert np.nanmax(np.abs(magnitude - magnitude[:, :1])) < 0.002
    angle = by_hour(result.states, "va_estimated_deg", truth) - np.degrees(np.angle(truth.voltage))
    assert np.nanmax(np.abs(angle)) < 0.15


def test_a_grid_without_a_power_flow_is_called_so_and_its_loads_are_scored(run):
    case = case_tables("case14")
    # The load at bus 13 is fed by the negative one at bus 14, until the latter's series changes sign.
    case["bus"][[12, 13], 2] = 300, -300
    case["branch"][19, 2:4] = 0.001, 0.01
    times = pd.date_range("2024-01-01", periods=100, freq="h")
    result = run(case, None, loads=pd.DataFrame({"time": times, "others": 1.0, "14": np.r_[1, -np.ones(99)]}))
    assert "no power flow in 99 of the 100 steps" in str(result)
    loads = result.loads
    wape = 100 * (loads.p_mw - loads.p_true_mw).abs().sum() / loads.p_true_mw.abs().sum()
    assert scores(result)["load_wape_percent"] == pytest.approx(wape)
    assert scores(result)["flow_wape_percent"] is None and not result.summary["suspects"]


def test_a_reading_at_a_bus_that_is_out_of_service_is_left_out_with_a_note(run, replay):
    net = feeder()
    net.bus.loc[5, "in_service"] = False
    readings = run(net, 60, areas=1, save_measurements=True).measurements
    extra = readings.query("kind == 'vm' and element == '4'").assign(element="5")
    result = replay(pd.concat([readings, extra]).drop(columns="timezone"), net, areas=1)
    assert any("vm 5" in note for note in result.summary["notes"])


def test_the_calendar_is_named_and_never_taken_from_an_offset(run):
    times = pd.date_range("2024-03-29", periods=100, freq="h", tz="Europe/Madrid")
    loads = pd.DataFrame({"time": [time.isoformat() for time in times], "load": 1.0})
    assert any("No holidays" in note for note in run(hours=None, loads=loads).summary["notes"])
    named = run(hours=None, loads=loads, timezone="Europe/Madrid")
    assert any("Spain (ES)" in note for note in named.summary["notes"])


def test_a_longer_load_file_with_a_higher_peak_resumes_with_the_stored_scales(run, texas):
    loads = texas.iloc[:100].copy()
    loads.iloc[90:] *= 1.2
    first = run(hours=None, loads=loads.iloc[:80], world={"deviation": 0})
    before = first.loads
    after = areacast.run(out=first.path, resume=True, loads=loads, quiet=True).loads
    pd.testing.assert_frame_equal(after[: len(before)], before)
    true = after.query("bus == 2").set_index("time").p_true_mw
    assert any(
        np.allclose(true / true.iloc[0], (zone / zone[true.index[0]])[true.index])
        for _, zone in loads.items()
    )


def test_the_charging_of_an_open_tie_line_gives_no_voltage_and_no_event(run):
    """Three of this grid's lines are open at one end, and the meters at their other ends read only noise."""
    result = run("create_cigre_network_mv", 100)
    assert result.events.empty and not result.summary["flags"]["unsolved"]
    assert scores(result)["vm_mae_pu"] < scores(result)["last_vm_mae_pu"]


def test_scans_of_loads_alone_give_no_event_or_misfit_and_the_closing_lines_explain_them(run):
    result = run("case145", 60, areas=8)
    assert result.summary["flags"]["diverged"] == 60 and result.summary["flags"]["unsolved"]
    assert result.events.empty and not result.summary["flags"]["misfit"]
    assert "They kept the last state" in str(result) and "has not fitted" not in str(result)
    assert "no power flow in 60 of" in areacast.report(result.path).read_text()
