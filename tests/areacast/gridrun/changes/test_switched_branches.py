"""Branches that open and close, reported or not, in measurements that PYPOWER simulates."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from pypower.idx_brch import BR_STATUS
from pypower_runs import EVENT, HOURS, events, flagged, is_meter, ratios, readings, truth_of

import areacast
from cases.bundled import case_tables
from scripts.accuracy.changing_grid.errors import by_hour, errors, scored_hours
from scripts.accuracy.changing_grid.meters import changes
from scripts.accuracy.changing_grid.true_grid import Departures, Outage, ShuntChange, simulate

# Branch 5 lies inside an area, 3 is a tie line, and 8 is a transformer. Without 6, an area is in two parts.
BRANCHES = [5, 3, 8, 6]


def assert_listed(run, truth, expected):
    """An inferred event may be listed one scan late."""
    for found, (hour, *change, source) in zip(events(run, truth), expected, strict=True):
        assert found[1:] == (*change, source) and hour <= found[0] <= hour + (source == "inferred")


def opening_and_closing(branch, source):
    return [(EVENT, "status", str(branch), 0, source), (EVENT + 40, "status", str(branch), 1, source)]


@pytest.mark.parametrize("branch", BRANCHES)
@pytest.mark.parametrize("told", ["reported", "unreported", "unmetered"])
def test_an_outage_is_listed_and_costs_little(replay, usual, branch, told):
    truth = truth_of(Outage(branch, EVENT, 40))
    metering = {"reported": {"reported": ["status"]}, "unreported": {}, "unmetered": {"unmetered": [branch]}}
    run = replay(readings(truth, **metering[told]))
    assert_listed(run, truth, opening_and_closing(branch, "reported" if told == "reported" else "inferred"))
    ratio = ratios(run, truth, usual)
    # The load experts are only a week old, so they miss the states' help more than they will later.
    assert ratio.load < 1.2 and ratio.flow < 1.35
    assert not by_hour(run.flows, "p_high_mw", truth)[EVENT + 2 : EVENT + 41, branch - 1].any()
    assert not run.summary["misfits"] and not run.summary["suspects"]


def test_without_inference_an_unreported_outage_spoils_the_flows(replay, usual):
    truth = truth_of(Outage(3, EVENT, 40))
    run = replay(readings(truth), infer=False)
    assert run.events.empty and ratios(run, truth, usual).flow > 3


def test_a_stale_status_does_not_undo_what_the_readings_show(replay):
    truth = truth_of(Outage(5, EVENT, 40))
    stale = pd.DataFrame({"time": truth.times, "kind": "status", "element": 5, "value": 1.0})
    assert_listed(replay(pd.concat([readings(truth), stale])), truth, opening_and_closing(5, "inferred"))


def test_a_false_report_is_overruled(replay, usual):
    truth = truth_of()
    false = pd.DataFrame({"time": truth.times[[EVENT]], "kind": "status", "element": 5, "value": 0.0})
    run = replay(pd.concat([readings(truth), false]))
    assert_listed(run, truth, [(EVENT, "status", "5", 0, "reported"), (EVENT, "status", "5", 1, "inferred")])
    later = np.arange(HOURS) >= EVENT + 2
    assert errors(run, truth, later).flow < 1.3 * errors(usual, truth, later).flow


def test_a_meter_that_sticks_at_zero_is_no_outage(replay, usual):
    truth = truth_of()
    measurements = readings(truth)
    on_branch = is_meter(measurements, "flow_p", 5) | is_meter(measurements, "flow_q", 5)
    measurements.loc[on_branch & (measurements.time >= truth.times[EVENT]), "value"] = 0.0
    run = replay(measurements)
    assert run.events.empty and ratios(run, truth, usual).flow < 1.1
    assert {(each["element"], each["fault"]) for each in run.summary["suspects"]} == {("5", "stuck")}


def test_wrong_and_missing_readings_are_no_events(replay):
    run = replay(readings(truth_of(), wrong=0.02, missing=0.05))
    assert run.events.empty and not run.summary["suspects"] and not run.summary["misfits"]


@pytest.mark.parametrize("reported", [["status"], []])
def test_a_bus_that_is_cut_off_is_flagged_and_its_dead_hours_are_not_learnt(replay, usual, reported):
    truth = truth_of(Outage(17, EVENT, 30), Outage(20, EVENT, 30))
    run = replay(readings(truth, reported=reported))
    assert flagged(run, truth, "unsupplied") == {"bus 14": list(range(EVENT, EVENT + 30))}
    load, voltage = by_hour(run.loads, "p_mw", truth)[:, 13], by_hour(run.states, "vm_pu", truth)[:, 13]
    assert not load[EVENT + 1 : EVENT + 31].any() and not voltage[EVENT + 1 : EVENT + 31].any()
    after = slice(EVENT + 32, None)
    error = np.abs(load - truth.load[:, 13].real)[after].mean()
    assert (
        error
        < 1.5 * np.abs(by_hour(usual.loads, "p_mw", truth)[:, 13] - truth.load[:, 13].real)[after].mean()
    )
    assert not (run.warnings.forecast == 0).any()


@pytest.mark.parametrize("reported", [["status"], []])
@pytest.mark.parametrize("status", [0, 1], ids=["open in the case", "closed in the case"])
def test_a_parallel_circuit_switches(replay, usual, reported, status):
    tables = case_tables("case14") | {"version": "2"}
    tables["branch"] = np.vstack([tables["branch"], tables["branch"][2]])
    tables["branch"][20, BR_STATUS] = status
    truth = simulate(tables, HOURS, Departures((Outage(21, EVENT, 40),)))
    run = replay(readings(truth, reported=reported), case=tables)
    source = "reported" if reported else "inferred"
    assert_listed(
        run,
        truth,
        [(EVENT, "status", "21", 1 - status, source), (EVENT + 40, "status", "21", status, source)],
    )
    assert (
        errors(run, truth, scored_hours(truth, EVENT)).flow
        < 1.3 * errors(usual, truth_of(), scored_hours(truth, EVENT)).flow
    )
    assert run.branches.closed_in_case.tolist() == [True] * 20 + [bool(status)]
    assert ("21" in areacast.load_case(tables).branch_ids) == bool(status)
    assert (run.flows.branch == "21").sum() == pytest.approx(
        HOURS - 48 if status else 41, abs=0 if reported else 1
    )


def test_a_line_switch_of_pandapower_closes_and_opens(run):
    net = pandapower.networks.simple_mv_open_ring_net()
    switch = net.switch.index[~net.switch.closed][0]
    line = f"line {net.switch.element[switch]}"
    times = pd.date_range("2024-01-01", periods=96, freq="h")
    schedule = pd.DataFrame({"time": times[[60, 80]], "kind": "status", "element": line, "value": [1, 0]})
    loads = pd.DataFrame({"time": times, "load": 1.0})
    result = run(net, None, loads=loads, schedule=schedule, world={"deviation": 0, "noise": 0.01}, areas=2)
    for hour, closed in ((59, False), (60, True), (79, True), (80, False)):
        net.switch.loc[switch, "closed"] = closed
        pp.runpp(net, calculate_voltage_angles=True)
        flows = result.flows[result.flows.time == times[hour]].set_index("branch")
        flows = flows.loc[[f"line {index}" for index in net.line.index]]
        assert flows.p_true_mw.to_numpy() == pytest.approx(net.res_line.p_from_mw.to_numpy(), abs=1e-5)
        assert flows.p_mw.to_numpy() == pytest.approx(net.res_line.p_from_mw.to_numpy(), abs=2e-3)


def test_a_reported_shunt_is_followed(replay, usual):
    truth = truth_of(shunts=(ShuntChange(9, EVENT, 0.0), ShuntChange(14, EVENT + 10, 12.0)))
    run = replay(readings(truth, reported=["shunt"]))
    assert events(run, truth) == [
        (EVENT, "shunt", "9", 0, "reported"),
        (EVENT + 10, "shunt", "14", 12, "reported"),
    ]
    assert ratios(run, truth, usual).estimated_vm_pu < 1.1 and not run.summary["flags"]["dropped"]


@pytest.mark.parametrize(("reported", "bound"), [(["tap"], 1.2), ([], 1.7)])
def test_stepping_taps_are_followed(replay, usual, reported, bound):
    truth = truth_of(stepping_taps=True)
    run = replay(readings(truth, reported=reported))
    ratio = ratios(run, truth, usual)
    assert ratio.load < 1.05 and ratio.estimated_vm_pu < bound
    assert (
        run.summary["flags"]["dropped"] < replay(readings(truth), infer=False).summary["flags"]["dropped"] / 3
    )
    assert set(run.events.kind) == {"tap"}
    last = run.events.groupby("element").value.last()
    assert last.to_numpy() == pytest.approx(truth.tap[-1, last.index.astype(int) - 1], abs=0.006)


def test_a_forecaster_follows_reports_as_a_run_does(replay):
    truth = truth_of(Outage(3, 55, 4), Outage(5, 62, 4))
    reports = changes(truth, "status").query("element == 3")
    measurements = pd.concat([readings(truth), reports])
    measurements = measurements[measurements.time < truth.times[70]]
    run, forecaster = replay(measurements), areacast.Forecaster("case14", timezone="UTC")
    steps = [forecaster.step(scan) for _, scan in measurements.groupby("time")]
    listed = pd.concat([step.events for step in steps], ignore_index=True)
    pd.testing.assert_frame_equal(listed, run.events)
    assert listed.source.tolist() == ["reported", "reported", "inferred", "inferred"]
    assert steps[63].flows.p_mw.to_numpy() == pytest.approx(by_hour(run.flows, "p_mw", truth)[64], abs=1e-4)
