"""Base voltages, and the ratio at each tap position, from every reader."""

import re

import numpy as np
import pandapower
import pypowsybl
import pytest

import areacast
from scripts.checks.readers.psse_samples import BUSES, raw_text


def ratio_at(grid, branch_id, position):
    (changer,) = (each for each in grid.tap_changers if each.branch_id == branch_id)
    return changer.ratios[changer.positions.index(position)]


def ratio_of(grid, branch_id):
    return grid.tap_ratio[grid.branch_ids.index(branch_id)]


def test_a_matpower_base_of_0_is_no_base():
    assert np.isnan(areacast.load_case("case14").base_kv).all()
    assert areacast.load_case("case118").base_kv[[0, 7, 86]].tolist() == [138, 345, 161]


def test_psse_positions_run_from_rmi_to_rma(load_raw):
    grid = load_raw(raw_text(33))
    assert grid.base_kv.tolist() == [kv for _, kv, _, _ in BUSES]
    assert [ratio_at(grid, "4-3-T1", at) * 0.98 for at in (1, 17, 33)] == pytest.approx([0.9, 1, 1.1])
    assert ratio_at(grid, "2-3-6-1-w2", 18) == pytest.approx(1.00625)


def test_a_psse_case_with_unusable_tap_limits_is_still_read(load_raw):
    assert load_raw(raw_text(33).replace("1.1,0.9,1.1,0.9,33", "x,0.9,1.1,0.9,33")).tap_changers == ()


@pytest.mark.parametrize(
    ("table", "side"), [("trafo", "hv"), ("trafo", "lv"), *(("trafo3w", side) for side in ("hv", "mv", "lv"))]
)
def test_a_position_gives_the_ratio_that_pandapower_has_there(table, side):
    net = pandapower.create_empty_network()
    high, middle, low = (pandapower.create_bus(net, kv) for kv in (112, 20, 10))
    pandapower.create_ext_grid(net, high)
    pandapower.create_transformer(net, high, middle, "40 MVA 110/20 kV")
    pandapower.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV")
    net[table]["tap_side"], net[table]["tap_pos"] = side, -2
    grid, branch_id = areacast.load_case(net), "trafo 0" if table == "trafo" else f"trafo3w 0 {side}"
    net[table]["tap_pos"] = 5
    assert grid.base_kv.tolist() == [112, 20, 10]
    assert ratio_at(grid, branch_id, 5) == pytest.approx(ratio_of(areacast.load_case(net), branch_id))
    assert ratio_at(grid, branch_id, 5) != pytest.approx(ratio_of(grid, branch_id))


def test_a_position_gives_the_ratio_that_powsybl_has_there(tmp_path):
    network = pypowsybl.network.create_micro_grid_be_network()
    network.save(tmp_path / "before.xiidm")
    changers = network.get_ratio_tap_changers()
    for transformer, side in changers.side.items():
        if side:
            winding = ("ONE", "TWO", "THREE").index(side) + 1
            network.update_3_windings_transformers(id=transformer, **{f"ratio_tap_position{winding}": 3})
        else:
            network.update_ratio_tap_changers(id=transformer, tap=3)
    # The reader prefers the positions of the last solution, which are still the old ones.
    (tmp_path / "after.xiidm").write_text(re.sub(r' solvedTapPosition="\d+"', "", network.save_to_string()))
    before, after = (areacast.load_case(tmp_path / f"{name}.xiidm") for name in ("before", "after"))
    assert set(before.base_kv) == set(network.get_voltage_levels().nominal_v)
    assert len(before.tap_changers) == len(changers) == 3
    for branch_id, _, _ in before.tap_changers:
        assert ratio_at(before, branch_id, 3) == pytest.approx(ratio_of(after, branch_id))
        assert ratio_at(before, branch_id, 3) != pytest.approx(ratio_of(before, branch_id))
