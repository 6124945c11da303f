"""A forecast is a power flow of the network that is planned for its target time."""

import numpy as np
import pandas as pd
import pytest
from pypower_runs import EVENT, events, readings, truth_of

from areacast import InputError
from scripts.accuracy.changing_grid.errors import by_hour, errors
from scripts.accuracy.changing_grid.meters import changes
from scripts.accuracy.changing_grid.true_grid import Outage, ShuntChange

TRUTH = truth_of(Outage(3, EVENT, 40))
FIRST_DAY = (np.arange(len(TRUTH.times)) - EVENT) // 24 == 0


def plan(truth=TRUTH, kind="status"):
    rows = changes(truth, kind)
    return rows[rows.time > truth.times[0]].copy()


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_the_simulator_carries_a_schedule_out_and_the_forecasts_foresee_it(run, model):
    result = run(schedule=plan(), horizons=[6], model=model)
    out = result.flows[result.flows.time.isin(TRUTH.times[EVENT : EVENT + 40])]
    assert not out.query("branch == '3'")[["p_mw", "p_true_mw"]].to_numpy().any()
    usual = run(horizons=[6], model=model).flows.loc[out.index]

    def wape(flows):
        return (flows.p_mw - flows.p_true_mw).abs().sum() / flows.p_true_mw.abs().sum()

    assert wape(out) < 1.2 * wape(usual)
    assert result.events.source.tolist() == ["reported"] * 2


def test_a_day_ahead_a_planned_outage_costs_little(replay):
    usual = errors(replay(readings(truth_of()), horizons=[24]), truth_of(), FIRST_DAY, 24)
    planned = replay(readings(TRUTH), horizons=[24], schedule=plan())
    assert errors(planned, TRUTH, FIRST_DAY, 24).flow < 1.2 * usual.flow
    assert errors(replay(readings(TRUTH), horizons=[24]), TRUTH, FIRST_DAY, 24).flow > 3 * usual.flow
    assert any("known from the start" in note for note in planned.summary["notes"])


def test_planned_taps_and_shunts_move_the_voltages(replay):
    truth = truth_of(shunts=(ShuntChange(14, EVENT, 15.0),), stepping_taps=True)
    run = replay(
        readings(truth), horizons=[3], schedule=pd.concat([changes(truth, "tap"), plan(truth, "shunt")])
    )
    error = np.abs(by_hour(run.states, "vm_pu", truth, 3) - np.abs(truth.voltage))
    assert abs(truth.voltage[EVENT, 13]) - abs(truth.voltage[EVENT - 1, 13]) > 0.02
    assert error[EVENT : EVENT + 24].max() < 0.006


def test_a_plan_counts_only_from_its_issue_and_the_latest_wins(replay):
    rows = plan().assign(issued=TRUTH.times[EVENT - 10])
    called_off = rows[:1].assign(value=1.0, issued=TRUTH.times[EVENT - 4])
    run = replay(readings(truth_of()), horizons=[24], schedule=pd.concat([called_off, rows]))
    issued_as_open = np.flatnonzero(by_hour(run.flows, "p_mw", TRUTH, 24)[:, 2] == 0) - 24
    assert issued_as_open.tolist() == list(range(EVENT - 10, EVENT - 4))
    assert run.events.empty


def test_a_plan_that_is_not_carried_out_is_overruled(replay):
    run = replay(readings(truth_of()), schedule=plan())
    assert events(run, TRUTH)[:2] == [
        (EVENT, "status", "3", 0, "reported"),
        (EVENT, "status", "3", 1, "inferred"),
    ]


def test_a_plan_cuts_a_bus_off_and_brings_it_back(replay):
    truth = truth_of(Outage(17, EVENT, 30), Outage(20, EVENT, 30))
    run = replay(readings(truth), horizons=[6], schedule=plan(truth))
    load = by_hour(run.loads, "p_mw", truth, 6)[:, 13]
    assert np.flatnonzero(load == 0).tolist() == list(range(EVENT, EVENT + 30))
    back = (np.arange(len(load)) - EVENT - 30) // 6 == 0
    assert load[back] == pytest.approx(truth.load[back, 13].real, rel=0.15)
    assert errors(run, truth, back, 6).flow < 8


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"element": "99"}, "no such branch"),
        ({"value": 2}, "1 for closed or 0 for open"),
        ({"kind": "tap", "value": 7}, "not a position"),
        ({"kind": "breaker"}, "breaker"),
        ({"value": None}, "value"),
        ({"issued": "soon"}, "soon"),
    ],
)
def test_a_wrong_schedule_is_refused_with_the_cause(run, row, words):
    with pytest.raises(InputError, match=words):
        run(schedule=plan().assign(**row))
