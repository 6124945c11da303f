"""The realistic world, in which everything changes at once."""

import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, runpf
from pypower.idx_brch import BR_STATUS, PF, TAP
from pypower.idx_bus import BS, PD, QD, VA, VM
from pypower.idx_gen import PG

import areacast
from cases.bundled import case_tables

# Events are made frequent, so that a short run has every kind.
BUSY = {
    "preset": "realistic",
    "forced_outages": 8,
    "planned_outages": 12,
    "generator_trips": 30,
    "missing": 0.02,
}
SETTINGS = {"world": BUSY, "horizons": [1, 5], "hours": 200, "areas": 4}
TABLES = ("loads", "states", "flows", "events", "flags")
TOLERANCE = 1e-4


@pytest.fixture(scope="module")
def busy(run):
    return run(**SETTINGS)


def test_it_has_events_of_every_kind_and_is_forecast_well(busy):
    kinds = set(zip(busy.events.kind, busy.events.source, strict=True))
    assert kinds == {
        ("status", "reported"),
        ("status", "inferred"),
        ("tap", "inferred"),
        ("shunt", "reported"),
    }
    scores = busy.summary["scores"]["1"]
    assert scores["load_wape_percent"] < 0.85 * scores["last_load_wape_percent"]


@pytest.mark.parametrize("other", [{"block": 1}, {"block": 17}, {"ranks": 3}], ids=str)
def test_blocks_and_ranks_change_nothing(run, busy, assert_same, other):
    result = run(**SETTINGS | other)
    assert_same(result, busy, TABLES, TOLERANCE)
    assert result.summary["suspects"] == busy.summary["suspects"]


def test_resuming_changes_nothing(run, busy, assert_same, capsys):
    result = run(**SETTINGS | {"hours": 60})
    for hours in (61, 96, 133, 200):
        result = areacast.run(out=result.path, resume=True, hours=hours)
    assert "learnt again" not in capsys.readouterr().err
    assert_same(result, busy, TABLES, TOLERANCE)


def test_saved_measurements_replay_to_the_same_forecasts(run):
    nothing_ahead = {"planned_outages": 0, "weather_sensitivity": 0, "schedule_error": None}
    simulated = run(hours=100, world=BUSY | nothing_ahead, save_measurements=True)
    replayed = run(hours=None, measurements=simulated.path / "measurements")
    assert replayed.loads.p_mw[: len(simulated.loads)].to_numpy() == pytest.approx(
        simulated.loads.p_mw, abs=1e-4
    )
    assert replayed.events.element.tolist() == simulated.events.element.tolist()


def test_a_key_that_is_set_overrides_the_preset(run):
    world = run(hours=60, world={"preset": "realistic", "wind": 0}).summary["settings"]["world"]
    assert (world["wind"], world["parameter_error"]) == (0, 0.03)
    assert run(hours=60, world="realistic").summary["settings"]["world"]["wind"] == 0.15


def test_the_true_state_after_switching_is_pypowers(run):
    times = pd.date_range("2024-01-01", periods=60, freq="h")
    rows = [("status", 7, 0), ("tap", 8, 1.02), ("shunt", 4, -10)]
    schedule = pd.DataFrame(rows, columns=["kind", "element", "value"]).assign(time=times[55])
    loads = pd.DataFrame({"time": times, "load": np.where(np.arange(60) == 0, 1, 0.8)})
    result = run(hours=None, loads=loads, schedule=schedule, world={"deviation": 0})
    tables = case_tables("case14") | {"version": "2"}
    tables["branch"][6, BR_STATUS], tables["branch"][7, TAP], tables["bus"][3, BS] = 0, 1.02, -10
    tables["bus"][:, [PD, QD]] *= 0.8
    tables["gen"][:, PG] *= 0.8
    solved, _ = runpf(tables, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    true = result.states[-14:][["vm_true_pu", "va_true_deg"]].to_numpy()
    assert true == pytest.approx(solved["bus"][:, [VM, VA]], abs=1e-6)
    assert result.flows.p_true_mw[-20:].to_numpy() == pytest.approx(solved["branch"][:, PF], abs=1e-4)


def test_forecasts_far_from_any_power_flow_are_reconciled_to_possible_voltages(run):
    """In the first days, the states' forecasts contradict the schedule and each other."""
    world = {"preset": "realistic", "forced_outages": 10, "missing": 0.01}
    assert run(hours=76, areas=2, world=world).states.query("vm_true_pu > 0").vm_pu.between(0.6, 1.3).all()
    assert run("case118", hours=76, horizons=[24], world="realistic").summary["flags"]["unreconciled"] == 0
