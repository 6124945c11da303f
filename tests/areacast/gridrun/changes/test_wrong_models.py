"""PMUs in a frame of their own, wrong parameters, faulty meters, and what nothing explains."""

import numpy as np
import pytest
from pypower.idx_brch import BR_X, T_BUS
from pypower.idx_bus import BS, BUS_I, PD, QD
from pypower_runs import EVENT, HOURS, flagged, is_meter, ratios, readings, truth_of

from cases.bundled import case_tables
from scripts.accuracy.changing_grid.errors import by_hour
from scripts.accuracy.changing_grid.meters import Metering, measure
from scripts.accuracy.changing_grid.ratios import pmu_buses
from scripts.accuracy.changing_grid.true_grid import Departures, Outage, simulate


def named(run):
    return [(each["kind"], each["element"], each["fault"]) for each in run.summary["suspects"]]


def test_turning_angles_cost_nothing(replay, usual):
    run = replay(readings(truth_of(), turning_angles=True))
    ratio = ratios(run, truth_of(), usual)
    assert ratio.load < 1.03 and ratio.flow < 1.05 and ratio.angle_deg < 1.1
    assert run.events.empty and not run.summary["flags"]["dropped"]
    assert run.states.query("bus == 1").va_estimated_deg.abs().max() < 1e-6


@pytest.mark.parametrize("lost", pmu_buses("case14", 4))
def test_any_pmu_may_be_lost_while_the_angles_turn(replay, usual, lost):
    truth, pmus = truth_of(), pmu_buses("case14", 4)
    measurements = readings(truth, turning_angles=True)
    at = {
        "pmu_v": truth.bus_ids,
        "pmu_i": truth.bus_ids[truth.ends[:, 0]],
        "to": truth.bus_ids[truth.ends[:, 1]],
    }
    for kind in (kind for kind in set(measurements.kind) if kind.startswith("pmu")):
        elements = 1 + np.flatnonzero(at["to" if kind.endswith("to") else kind[:5]] == lost)
        is_lost = (measurements.kind == kind) & measurements.element.isin(elements)
        measurements = measurements[~is_lost | (measurements.time < truth.times[EVENT - 5])]
    assert measurements[measurements.time == truth.times[-1]].kind.eq("pmu_va").sum() == len(pmus) - 1
    ratio = ratios(replay(measurements), truth, usual)
    assert ratio.load < 1.1 and ratio.flow < 1.2 and ratio.angle_deg < 1.25


def test_without_any_pmu_the_areas_are_aligned_at_their_tie_lines(replay):
    truth = truth_of()
    run = replay(measure(truth, [], Metering()))
    error = by_hour(run.states, "va_estimated_deg", truth) - np.degrees(np.angle(truth.voltage))
    assert np.abs(error[EVENT:]).mean() < 0.1 and run.events.empty


def test_inexact_parameters_are_corrected_without_a_flood_of_flags(replay, usual):
    truth = truth_of(parameter_error=0.05)
    run, uncorrected = replay(readings(truth)), replay(readings(truth), infer=False)
    assert ratios(run, truth, usual).load < 1.08
    assert run.summary["flags"]["dropped"] < uncorrected.summary["flags"]["dropped"] / 5
    assert {fault for _, _, fault in named(run)} == {"parameters"}
    assert "status" not in set(run.events.kind)


def test_one_wrong_reactance_is_named(replay):
    tables = case_tables("case14")
    tables["branch"][4, BR_X] *= 1.3
    run = replay(readings(simulate(tables, 120, Departures())))
    (suspect,) = run.summary["suspects"]
    assert (suspect["kind"], suspect["element"]) == ("branch", "5")
    assert suspect["detail"] in [f"x is {share}% above the case's" for share in (29, 30, 31)]
    assert "branch 5 (x is" in str(run)


@pytest.mark.parametrize(
    ("kind", "element", "fault", "spoil"),
    [
        ("flow_p", 5, "reversed", lambda value: -value),
        ("load_p", 4, "reversed", lambda value: -value),
        ("flow_p", 1, "bias", lambda value: value + 20),
        ("vm", 5, "bias", lambda value: value + 0.03),
        ("load_p", 9, "gain", lambda value: value * 1.5),
        ("flow_p", 7, "std", lambda value: value + np.random.default_rng(0).normal(0, 6, len(value))),
    ],
)
def test_a_faulty_meter_is_named_once_and_corrected(replay, usual, kind, element, fault, spoil):
    measurements = readings(truth_of())
    faulty = is_meter(measurements, kind, element)
    measurements.loc[faulty, "value"] = spoil(measurements.value[faulty])
    run = replay(measurements)
    # A reading that hardly varies cannot show whether its error is an offset or a gain.
    assert named(run) in [
        [(kind, str(element), each)] for each in ([fault] if kind != "vm" else [fault, "gain"])
    ]
    assert run.summary["flags"]["dropped"] < 80 and run.events.empty
    assert ratios(run, truth_of(), usual).load < 1.1


def test_deviations_that_are_all_stated_too_small_are_corrected(replay, usual):
    accuracy = {"power_share": 0.002, "unit_floor_mva": 0.002, "branch_floor_mva": 0.02, "vm_pu": 0.0008}
    run = replay(readings(truth_of()), world=accuracy | {"pmu_share": 0.0002, "pmu_angle_rad": 0.0001})
    assert named(run) == [("area", str(number), "std") for number in (1, 2, 3, 4)]
    assert ratios(run, truth_of(), usual).load < 1.08
    assert not (run.flags.query("flag == 'dropped'").time > truth_of().times[EVENT]).any()


def test_at_a_split_busbar_the_loads_keep_their_own_forecasts(replay, usual):
    """Lines 2-4 and 3-4 move to a second busbar of bus 4, whose coupler opens. The case knows of neither."""
    tables = case_tables("case14")
    bus, branch = (
        np.vstack([tables["bus"], tables["bus"][3]]),
        np.vstack([tables["branch"], tables["branch"][6]]),
    )
    bus[14, [BUS_I, PD, QD, BS]] = 15, 0, 0, 0
    branch[[3, 5], T_BUS], branch[20, :5] = 15, (4, 15, 0, 1e-5, 0)
    truth = simulate(tables | {"bus": bus, "branch": branch}, HOURS, Departures((Outage(21, EVENT, 999),)))
    pmus = [*pmu_buses("case14", 4)]
    measurements = measure(truth, pmus, Metering(unmetered=[21]))
    run = replay(measurements[~is_meter(measurements, "vm", 15)])
    (misfit,) = run.summary["misfits"]
    assert 4 in misfit["buses"] and misfit["until"] is None
    assert misfit["since"] in [time.isoformat() for time in truth.times[EVENT : EVENT + 2]]
    assert "has not fitted since 2016-01-09" in str(run)
    assert len(flagged(run, truth, "misfit")["bus 4"]) >= HOURS - EVENT - 2

    def load_error(result, true):
        return np.nansum(np.abs(by_hour(result.loads, "p_mw", true) - true.load.real)[EVENT + 2 :])

    assert load_error(run, truth) < 1.3 * load_error(usual, truth_of())


def test_many_wrong_readings_open_no_branch(replay):
    """A gross error on a tie line can leave its far end at a voltage from which no fit converges."""
    truth = simulate("case118", 120, Departures())
    measurements = measure(truth, pmu_buses("case118", 8), Metering(wrong=0.02, missing=0.05))
    is_wrong = is_meter(measurements, "flow_q", 45) & measurements.time.isin(truth.times[60::7])
    measurements.loc[is_wrong, "value"] -= 400
    run = replay(measurements, "case118", areas=8)
    assert "status" not in set(run.events.kind)


def test_wrong_voltages_behind_radial_transformers_move_no_tap(replay):
    """Each of these generators' voltmeters is the only reading that shows its transformer's ratio."""
    truth = simulate("case300", 120, Departures())
    measurements = measure(truth, pmu_buses("case300", 4), Metering(wrong=0.02, missing=0.05))
    random = np.random.default_rng(0)
    is_radial = (measurements.kind == "vm") & measurements.element.between(7001, 7166)
    is_wrong = is_radial & (random.random(len(measurements)) < 0.1)
    measurements.loc[is_wrong, "value"] += random.uniform(0.1, 0.4, is_wrong.sum())
    run = replay(measurements, "case300", areas=4)
    assert run.events.empty
