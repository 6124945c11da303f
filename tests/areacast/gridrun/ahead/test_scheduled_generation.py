"""`gen_p` in a schedule. The true grid is PYPOWER's, unless a test is of the simulator."""

import numpy as np
import pandas as pd
import pytest
from pypower_runs import EVENT, readings, truth_of

from areacast import InputError, load_case
from cases.switching.names import ChangeNames
from cases.switching.schedule_files import read_schedule
from cases.tabular.options import ReadingOptions
from scripts.accuracy.changing_grid.errors import errors
from scripts.accuracy.schedule import scheduled_generation

TRUTH = truth_of(wind=True, merit_order=True, case="case118")
LATE = np.arange(len(TRUTH.times)) >= EVENT
START, HOUR = pd.Timestamp("2016-01-01"), pd.Timedelta(hours=1)


@pytest.fixture(scope="module")
def forecast(replay):
    measurements = readings(TRUTH, case="case118")
    return lambda **settings: replay(measurements, "case118", areas=4, **settings)


@pytest.fixture(scope="module")
def unscheduled(forecast):
    return errors(forecast(), TRUTH, LATE)


def test_a_good_schedule_cuts_the_flows_error(forecast, unscheduled):
    assert (
        errors(forecast(schedule=scheduled_generation(TRUTH, 0.02, 0)), TRUTH, LATE).flow
        < 0.75 * unscheduled.flow
    )


def test_a_schedule_that_no_unit_keeps_to_does_little_harm(forecast, unscheduled):
    assert (
        errors(forecast(schedule=scheduled_generation(TRUTH, 0.5, 0)), TRUTH, LATE).flow
        < 1.1 * unscheduled.flow
    )


def rows(*hour_value_issued, bus=2):
    table = pd.DataFrame(hour_value_issued, columns=["time", "value", "issued"])
    table[["time", "issued"]] = START + table[["time", "issued"]] * HOUR
    return table.assign(kind="gen_p", element=bus)


def planned_mw(table, known_at, targets):
    schedule = read_schedule(
        table, ChangeNames(load_case("case14")), START, HOUR, ReadingOptions()
    ).generation
    return (100 * schedule.planned(np.full(len(targets), known_at), np.array(targets))[:, 1]).tolist()


def test_a_value_holds_until_the_next_and_a_schedule_runs_out():
    table = rows((2, 10, 0), (4, 20, 0), (6, 30, 0), (4, 25, 3), (9, 40, 5))
    nan, targets = np.nan, [1, 2, 3, 4, 5, 7, 8, 9, 11, 12]
    assert planned_mw(table, 2, targets) == pytest.approx(
        [nan, 10, 10, 20, 20, 30, nan, nan, nan, nan], nan_ok=True
    )
    assert planned_mw(table, 5, targets) == pytest.approx(
        [nan, 10, 10, 25, 25, 30, 30, 40, 40, nan], nan_ok=True
    )
    assert planned_mw(rows((2, 10, 0)), 0, [500]) == pytest.approx([10])


def test_a_bus_without_a_generator_is_noted_and_an_unknown_one_refused(run):
    notes = run(hours=60, schedule=rows((2, 10, 0), bus=14)).summary["notes"]
    assert any("no generator in service there: '14'" in note for note in notes)
    with pytest.raises(InputError, match="gen_p of '99' in the schedule, but case14 has no such bus"):
        run(hours=60, schedule=rows((2, 10, 0), bus=99))


def test_the_simulator_keeps_to_a_schedule_and_a_day_ahead_forecast_foresees_a_stop(run):
    result = run(
        schedule=rows((0, 30, 0), (200, 0, 150), (240, 30, 150)), horizons=[24], save_measurements=True
    )
    output = result.measurements.query("kind == 'gen_p' and element == '2'").value.to_numpy()
    assert output[:200] == pytest.approx(30, abs=2) and output[200:] == pytest.approx(0, abs=2)
    line = result.flows.query("branch == '1'")
    assert (line.p_mw - line.p_true_mw)[-40:].abs().mean() < 8  # The stop adds 25 MW to this line.


def test_rows_issued_after_a_time_change_no_forecast_issued_up_to_it(run, replay):
    recorded = run(hours=150, save_measurements=True).measurements
    hours = np.arange(170)
    table = rows(*zip(hours, 25 + np.sin(hours), hours - 12, strict=True))
    table[["time", "issued"]] += recorded.time[0].tz_localize(None) - START
    cut = table.issued[120]
    edited = table.assign(value=table.value + 10 * (table.issued > cut))
    first, second = (replay(recorded, schedule=each, horizons=[1, 12]).flows for each in (table, edited))
    issued = first.time.dt.tz_localize(None) - first.horizon * HOUR
    pd.testing.assert_frame_equal(first[issued <= cut], second[issued <= cut], check_exact=True)
    assert (first.p_mw - second.p_mw)[issued == cut + HOUR].abs().max() > 0.1


def test_the_realistic_operators_schedule_helps(run):
    world = {"wind": 0.15, "dispatch": "merit-order"}

    def flow_error(**more):
        result = run("case118", model="dc", areas=4, horizons=[24], world=world | more)
        return result.summary["scores"]["24"]["flow_wape_percent"]

    assert flow_error(schedule_error=0.02) < 0.8 * flow_error()


def test_rows_of_any_kind_settle_the_order_of_day_and_month(tmp_path):
    path = tmp_path / "schedule.csv"
    path.write_text(
        "time,kind,element,value,issued\n"
        "14/01/2016 00:00,status,7,0,05/01/2016 00:00\n"
        "14/01/2016 00:00,gen_p,2,30,13/01/2016 00:00\n"
    )
    found = read_schedule(path, ChangeNames(load_case("case14")), START, HOUR, ReadingOptions())
    assert (found.schedule.issued.tolist(), found.generation.rows.issued.tolist()) == ([4 * 24], [12 * 24])
