"""The report of a grid that changed: its events, and its buses without supply."""

import shutil

import numpy as np
import pandas as pd
import pytest
from changed_grid import CUT_OFF, MARKUP
from matplotlib.figure import Figure
from report_parts import chart, document, table

import areacast
from areacast.gridrun.output.tables.flags import FLAGS
from areacast.reporting.grid.flags import MEANINGS
from areacast.reporting.grid.places import Element, Places


@pytest.fixture(scope="module")
def report(folders):
    return document(folders["changed"])


@pytest.fixture(scope="module")
def run(folders):
    return areacast.open_run(folders["changed"])


def grid_of(report):
    return next(picture for picture in report.pictures() if picture.name == "grid")


def test_switchings_are_listed_in_local_time_with_their_ends(report):
    assert table(report, "Branches that opened or closed").to_numpy().tolist() == [
        ["Branch 17 (bus 9 to 14)", "Closed", "2016-01-21 10:00", "-", "reported"],
        ["Branch 20 (bus 13 to 14)", "Opened", "2016-01-20 14:00", "-", "inferred"],
        ["Branch 17 (bus 9 to 14)", "Opened", "2016-01-20 14:00", "2016-01-21 10:00", "reported"],
        [f"Branch {MARKUP} (bus 3 to 10)", "Closed", "2016-01-17 16:00", "-", "inferred"],
        ["Branch 3 (bus 2 to 3)", "Closed", "2016-01-07 06:00", "-", "reported"],
        ["Branch 3 (bus 2 to 3)", "Opened", "2016-01-05 04:00", "2016-01-07 06:00", "reported"],
    ]


def test_taps_and_shunts_are_summed_up_over_all_parts(report):
    assert table(report, "Taps and shunts that moved").to_numpy().tolist() == [
        ["Branch 8 (bus 4 to 7)", "Tap ratio, pu", "3", "1", "0.95", "1.0125", "0.975", "2016-01-19 23:00"],
        ["Bus 9", "Shunt, Mvar", "1", "0", "0", "0", "0", "2016-01-20 04:00"],
    ]
    counts = chart(report, "events")
    assert counts.to_numpy().sum() == 10 and counts["Tap, reported"]["2016-01-19"] == 2


def test_misfits_suspects_and_the_flags_of_buses_are_listed(report):
    assert table(report, "Where the model did not fit").to_numpy().tolist() == [
        ["Buses 6, 11", "2016-01-22 06:00", "The end of the run"],
        ["Bus 2", "2016-01-03 12:00", "2016-01-03 22:00"],
    ]
    assert table(report, "Suspect meters and parameters").Suspect.tolist() == ["branch 5", "p_flow 7"]
    assert chart(report, "flagged_buses").sum().to_dict() == {"unsupplied": 20, "misfit": 40}
    assert table(report, "What was flagged").set_index("Flag")["Most often at"]["unsupplied"] == "bus 14 (20)"
    assert set(FLAGS) <= set(MEANINGS)


def test_the_map_marks_the_right_branches_and_buses(report, run):
    grid, branches = grid_of(report), run.branches.branch.to_numpy()
    marked = {
        mark.label: (branches if mark.shape == "branch" else np.array(grid.keys))[mark.rows].tolist()
        for mark in grid.marks
    }
    assert marked == {
        "Opened or closed": ["3", "17", "20", MARKUP],
        "Tap moved": ["8"],
        "Suspect branch": ["5"],
        "Shunt switched": ["9"],
        "Model did not fit": ["6", "11"],
        "Lost supply": ["14"],
    }
    assert branches[grid.open_in_case].tolist() == [MARKUP, "22"]
    assert "Lost supply for 20 steps" in grid.notes["14"]
    assert grid.notes["7"] == ["Branch 8 (bus 4 to 7): 3 changes, last tap set to 0.975"]


@pytest.mark.parametrize("horizon", [1, 24])
def test_steps_without_supply_are_gaps_and_count_in_no_error(report, run, horizon):
    for name in ("bus_voltage", "bus_load"):
        shown = chart(report, name, horizon, "14")
        assert shown.isna().sum().tolist() == [len(CUT_OFF)] * 2 and shown.min().min() > 0.9
        assert chart(report, name, horizon, "13").notna().all().all()
    assert chart(report, "bus_lowest_voltage", horizon, "14").min().min() > 0.9
    assert chart(report, "shared_voltage", horizon, "14").min().min() > 0.9
    rows = run.states.query("bus == 14 and horizon == @horizon and vm_pu > 0 and vm_true_pu > 0")
    rows = rows[rows.time >= run.summary["scored_from"]]
    errors = chart(report, "voltage_error_by_bus", horizon).iloc[:, 0]
    assert errors["14"] == pytest.approx((rows.vm_pu - rows.vm_true_pu).abs().mean())


def test_a_bus_without_supply_is_no_low_voltage_warning(report):
    assert "Low voltage" not in table(report, "Where limits were crossed", 1).Warning.tolist()


def test_a_load_of_zero_at_a_supplied_bus_is_shown(folders, tmp_path):
    folder = shutil.copytree(folders["changed"], tmp_path / "run")
    for part in (folder / "loads").iterdir():
        rows = pd.read_parquet(part)
        rows.assign(p_true_mw=rows.p_true_mw.where(rows.bus != 13, 0)).to_parquet(part)
    assert (chart(document(folder), "bus_load", 1, "13").Actual == 0).all()


def test_a_figure_marks_the_events_of_its_bus(run):
    def marked_steps(bus):
        axes = run.plot("bus_load", bus=bus, ax=Figure().subplots())
        (lines,) = [each for each in axes.collections if each.get_label() == "Event"]
        start_days = pd.Timestamp(run.summary["start"]).timestamp() / 86_400
        return [round(24 * (line[0, 0] - start_days)) for line in lines.get_segments()]

    assert marked_steps(4) == [440, 450, 455, 470, 490, 510]
    assert marked_steps(10) == [470, 490, 510]


def test_a_folder_of_format_1_has_no_events(folders):
    report = document(folders["format1"])
    assert "Events" not in [section.title for section in report.sections]
    assert not grid_of(report).marks and not grid_of(report).open_in_case.any()


def test_a_branch_may_end_at_an_inner_node():
    branches = pd.DataFrame({"branch": ["a", "b", "c"], "from_bus": [1, -1, -1], "to_bus": [-1, 2, -1]})
    places = Places(pd.DataFrame({"bus": [1, 2]}), branches)
    assert list(places.branch_names.values()) == [
        "Branch a (bus 1 to an inner node)",
        "Branch b (an inner node to bus 2)",
        "Branch c (an inner node to another)",
    ]
    assert places.buses_at(Element("tap", "b")) == ["2"]
