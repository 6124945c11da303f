"""The data for closing branches, moving taps and switching shunts, against PYPOWER and pandapower."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from pypower.api import ppoption, rundcpf, runpf

import areacast
from areas.powerflow.dc import DcFlow
from areas.powerflow.solver import Newton
from cases.bundled import case_tables
from cases.grids.assembly import case_injection
from cases.grids.columns import Branch, Bus
from cases.network import SLACK

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11)


def tables(name):
    case = case_tables(name)
    return case | {"baseMVA": case["baseMVA"].item(), "version": "2"}


def with_everything_closed(grid):
    network, opened, switches = grid.network, grid.open_branches, grid.open_switches
    ends, kind = network.ends.copy(), network.kind.copy()
    for branch, end_node, bus_node in zip(switches.branch, switches.end_node, switches.bus_node, strict=True):
        ends[branch, ends[branch] == end_node] = bus_node
    kind[switches.end_node] = SLACK
    return replace(
        network,
        kind=kind,
        ends=np.vstack([ends, opened.ends]),
        admittance=np.vstack([network.admittance, opened.admittance]),
        susceptance=np.append(network.susceptance, opened.susceptance),
        shift=np.append(network.shift, opened.shift),
    )


def bus_voltages(grid, newton):
    return newton.solve(case_injection(grid)[None]).voltage[0, grid.node[grid.supplied_buses]]


def pypower_voltages(case):
    solved, success = runpf(case, QUIET)
    assert success
    return solved["bus"][:, Bus.VM] * np.exp(1j * np.radians(solved["bus"][:, Bus.VA]))


def pandapower_voltages(net):
    pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-9)
    solved = net.res_bus.dropna(subset="vm_pu")
    return solved.vm_pu * np.exp(1j * np.radians(solved.va_degree))


def with_tap(network, branch, change):
    admittance = network.admittance.copy()
    admittance[branch] /= np.array([[change**2, change], [change, 1]])
    return replace(network, admittance=admittance)


@pytest.fixture(scope="module")
def multivoltage():
    return pandapower.networks.example_multivoltage()


@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_open_matpower_branches_close_as_in_pypower():
    case = tables("case14")
    case["branch"][7, [Branch.SHIFT, Branch.RATE_A]] = 3, 55
    opened = case | {"branch": case["branch"].copy()}
    opened["branch"][[2, 7], Branch.BR_STATUS] = 0
    grid = areacast.load_case(opened)
    assert grid.open_branches.ids == ("3", "8")
    assert len(grid.branch_ids) == 18
    np.testing.assert_array_equal(grid.open_branches.tap_ratio, [np.nan, 0.978])
    np.testing.assert_array_equal(grid.open_branches.rating_mva, [np.nan, 55])
    closed = with_everything_closed(grid)
    np.testing.assert_allclose(bus_voltages(grid, Newton(closed)), pypower_voltages(case), atol=1e-8)
    (angle,) = DcFlow(closed).solve(case_injection(grid).real[None])
    np.testing.assert_allclose(np.degrees(angle), rundcpf(case, QUIET)[0]["bus"][:, Bus.VA], atol=1e-9)


def test_branches_that_cannot_close_keep_their_names():
    case = tables("case14")
    case["bus"][9, Bus.BUS_TYPE] = 4
    case["branch"][[2, 4], Branch.BR_STATUS] = 0
    case["branch"][2, [Branch.BR_R, Branch.BR_X]] = 0
    case["branch"][19, Branch.BR_STATUS] = 0
    grid = areacast.load_case(case)
    opened = grid.open_branches
    assert (opened.ids, opened.unsupplied_ids, opened.unusable_ids) == (("5", "20"), ("16", "18"), ("3",))
    assert grid.bus_ids[grid.node_bus[opened.ends]].tolist() == [[2, 5], [13, 14]]


def test_a_solver_takes_an_outage_a_tap_and_a_shunt_as_in_pypower():
    case = tables("case118")
    grid = areacast.load_case(case)
    np.testing.assert_array_equal(np.nan_to_num(grid.tap_ratio), case["branch"][:, Branch.TAP])
    newton = Newton(grid.network)
    bus_voltages(grid, newton)
    network = with_tap(grid.network, 7, 1.02 / grid.tap_ratio[7])
    network.admittance[[49, 95]] = 0
    shunt = network.shunt.copy()
    shunt[43] += 1j * (25 - grid.shunt_mvar[43]) / grid.base_mva
    network = replace(network, shunt=shunt)
    case["branch"][7, Branch.TAP] = 1.02
    case["branch"][[49, 95], Branch.BR_STATUS] = 0
    case["bus"][43, Bus.BS] = 25

    newton.set_admittances(network)
    np.testing.assert_allclose(bus_voltages(grid, newton), pypower_voltages(case), atol=1e-8)
    np.testing.assert_array_equal(bus_voltages(grid, newton), bus_voltages(grid, Newton(network)))

    began_open = Newton(network)
    began_open.set_admittances(grid.network)
    np.testing.assert_array_equal(bus_voltages(grid, began_open), bus_voltages(grid, Newton(grid.network)))


def test_a_solver_takes_a_node_without_supply_as_a_slack():
    case = tables("case14")
    grid = areacast.load_case(case)
    admittance, kind = grid.network.admittance.copy(), grid.network.kind.copy()
    admittance[13], kind[7] = 0, SLACK
    newton = Newton(grid.network)
    newton.set_admittances(replace(grid.network, admittance=admittance, kind=kind))
    case["bus"][7, Bus.BUS_TYPE] = 4
    found, expected = bus_voltages(grid, newton), pypower_voltages(case)
    np.testing.assert_allclose(np.delete(found, 7), np.delete(expected, 7), atol=1e-8)
    with pytest.raises(ValueError, match="same nodes and branch ends"):
        newton.set_admittances(replace(grid.network, ends=grid.network.ends[::-1]))


def test_open_pandapower_elements_close_as_in_runpp():
    net = pandapower.networks.create_cigre_network_mv()
    spare = pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=2, in_service=False)
    net.trafo["shift_degree"] = 30.0
    both_ends = pp.create_line(net, 2, 9, 3, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_switches(net, [2, 9], [both_ends] * 2, "l", closed=False)
    coupler = pp.create_switch(net, 5, 10, "b", closed=False, z_ohm=0.8)
    dead = pp.create_bus(net, 20)
    stub = pp.create_line(net, 3, dead, 1, "NA2XS2Y 1x95 RM/25 12/20 kV")
    stub_switch = pp.create_switch(net, dead, stub, "l", closed=False)
    cut = pp.create_line(net, 4, dead, 1, "NA2XS2Y 1x95 RM/25 12/20 kV", in_service=False)

    grid = areacast.load_case(net)
    assert grid.open_branches.ids == (f"line {both_ends}", f"trafo {spare}", f"switch {coupler}")
    assert grid.open_branches.unsupplied_ids == (f"line {cut}",)
    assert grid.open_branches.rating_mva[1] == 25
    assert grid.open_branches.tap_ratio[1] == pytest.approx(1.03)
    assert [grid.branch_ids[branch] for branch in grid.open_switches.branch] == [
        "line 12",
        "line 13",
        "line 14",
    ]
    assert grid.open_switches.unsupplied_ids == (f"line {stub}",)
    assert (grid.node_bus[grid.open_switches.end_node] == -1).all()

    net.switch["closed"] = net.switch.index != stub_switch
    net.trafo["in_service"] = True
    found = bus_voltages(grid, Newton(with_everything_closed(grid)))
    np.testing.assert_allclose(found, pandapower_voltages(net), atol=1e-7)


def test_an_open_winding_closes_as_in_runpp(multivoltage):
    net = copy.deepcopy(multivoltage)
    pp.create_ext_grid(net, net.trafo3w.lv_bus[0], va_degree=-5)
    pp.create_switch(net, net.trafo3w.lv_bus[0], 0, "t3", closed=False)
    grid = areacast.load_case(net)
    assert "trafo3w 0 lv" in [grid.branch_ids[branch] for branch in grid.open_switches.branch]
    net.switch.loc[net.switch.et != "b", "closed"] = True
    found = bus_voltages(grid, Newton(with_everything_closed(grid)))
    np.testing.assert_allclose(found, pandapower_voltages(net), atol=1e-7)


def test_a_pandapower_tap_moves_as_in_runpp():
    net = pandapower.networks.example_simple()
    grid = areacast.load_case(net)
    assert np.isfinite(grid.tap_ratio).tolist() == [name == "trafo 0" for name in grid.branch_ids]
    net.trafo["tap_pos"] = -3.0
    branch = grid.branch_ids.index("trafo 0")
    ratio = areacast.load_case(net).tap_ratio[branch]
    assert ratio == pytest.approx(1 - 3 * 0.015)
    moved = with_tap(grid.network, branch, ratio / grid.tap_ratio[branch])
    np.testing.assert_allclose(bus_voltages(grid, Newton(moved)), pandapower_voltages(net), atol=1e-7)


def test_pandapower_shunts_inject_what_runpp_reports():
    net = pandapower.networks.example_simple()
    pp.create_shunt(net, 5, q_mvar=-0.4, step=2, max_step=3, vn_kv=21)
    pp.create_shunt(net, 5, q_mvar=9, in_service=False)
    pp.create_shunt(
        net, 6, q_mvar=1, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0
    )
    steps = {"id_characteristic": 0, "step": [1, 2], "q_mvar": [0.1, 0.3], "p_mw": 0.0}
    net["shunt_characteristic_table"] = pd.DataFrame(steps)
    net.shunt.loc[:2, "id_characteristic_table"] = pd.NA
    grid = areacast.load_case(net)
    pandapower_voltages(net)
    injected = (-net.res_shunt.q_mvar / net.res_shunt.vm_pu**2).groupby(net.shunt.bus).sum()
    np.testing.assert_allclose(grid.shunt_mvar, injected.reindex(net.bus.index, fill_value=0))


def test_only_extended_wards_inject_at_hidden_nodes(multivoltage):
    grid = areacast.load_case(multivoltage)
    sources = grid.network.ends[[name.startswith("xward") for name in grid.branch_ids], 1]
    assert len(sources) == 2
    assert grid.hidden_injection_nodes.tolist() == sorted(sources)
    assert (grid.node_bus < 0).sum() > 2
