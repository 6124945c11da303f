"""`q_limits=True` against `runpp(enforce_q_lims=True)`."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object
from pypower.api import ppoption, runpf

import areacast
from cases.bundled import case_tables

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

ON_CURVE = {
    "id_q_capability_characteristic": 3,
    "reactive_capability_curve": True,
    "curve_style": "straightLineYValues",
}


@pytest.fixture
def net():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110, index=[7, 20, 11])
    pp.create_ext_grid(net, 7)
    pp.create_lines(net, [7, 20], [20, 11], 20, "149-AL1/24-ST1A 110.0")
    pp.create_load(net, 11, 50, 35)
    points = {"p_mw": [0.0, 20, 40], "q_min_mvar": [-20.0, -12, -3], "q_max_mvar": [25.0, 15, 4]}
    net["q_capability_curve_table"] = pd.DataFrame({"id_q_capability_curve": 3} | points)
    return net


def limited_vm_pu(net):
    pp.runpp(net, enforce_q_lims=True, numba=False, lightsim2grid=False, tolerance_mva=1e-9)
    return pytest.approx(net.res_bus.vm_pu.loc[net.bus.index].to_numpy(), abs=1e-7)


def assert_limited_like(case, net):
    grid = areacast.load_case(case)
    assert areacast.power_flow(grid, q_limits=True).vm_pu[0] == limited_vm_pu(net)
    pp.runpp(net, numba=False, lightsim2grid=False)
    assert areacast.power_flow(grid).vm_pu[0] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)
    return grid


def add_ward(net):
    pp.create_xward(net, 11, 1, 1, 0, 0, r_ohm=0.5, x_ohm=8, vm_pu=1.02)
    pp.create_gen(net, 20, 5, vm_pu=1.03, min_q_mvar=-2, max_q_mvar=2)


def add_static_generators_beyond_limits(net):
    pp.create_sgen(net, 11, 5, q_mvar=30, min_q_mvar=-4, max_q_mvar=4, scaling=0.8)
    pp.create_sgen(net, 20, 5, q_mvar=-30, min_q_mvar=-6)
    pp.create_sgen(net, 20, 5, q_mvar=50, max_q_mvar=1, in_service=False)
    pp.create_gen(net, 11, 5, vm_pu=1.0, min_q_mvar=-2, max_q_mvar=2)


def add_generators_on_curves(net):
    pp.create_gen(net, 11, 30, vm_pu=1.0, min_q_mvar=-99, max_q_mvar=99, scaling=0.5, **ON_CURVE)
    pp.create_gen(net, 11, 2, vm_pu=1.0, min_q_mvar=-1, max_q_mvar=1)
    pp.create_sgen(net, 20, 25, q_mvar=-18, scaling=0.9, **ON_CURVE)
    create_q_capability_characteristics_object(net)


@pytest.mark.parametrize("add", [add_ward, add_static_generators_beyond_limits, add_generators_on_curves])
def test_limits_hold_as_in_runpp(net, add):
    add(net)
    assert_limited_like(net, net)
    for coupling in ("pmu", "border"):
        table = areacast.powerflow(net, 2, coupling=coupling, q_limits=True)
        assert table.vm_pu.to_numpy() == limited_vm_pu(net)


@pytest.mark.parametrize(("save", "name"), [(pp.to_json, "net.json"), (pp.to_excel, "net.xlsx")])
def test_curves_are_read_from_files(net, tmp_path, save, name):
    add_generators_on_curves(net)
    save(net, str(tmp_path / name))
    assert not assert_limited_like(tmp_path / name, net).notes


def test_limits_follow_the_curve_from_snapshot_to_snapshot(net):
    add_generators_on_curves(net)
    grid, scales = areacast.load_case(net), [0.0, 0.4, 1.0, 1.9]
    flow = areacast.power_flow(grid, gen_p_mw=np.outer(scales, grid.gen_p_mw), q_limits=True)
    gen_p_mw, sgen_p_mw = net.gen.p_mw.copy(), net.sgen.p_mw.copy()
    for vm_pu, scale in zip(flow.vm_pu, scales, strict=True):
        net.gen["p_mw"], net.sgen["p_mw"] = scale * gen_p_mw, scale * sgen_p_mw
        assert vm_pu == limited_vm_pu(net)


def test_a_unit_that_is_idle_in_the_case_follows_its_curve(net):
    pp.create_gen(net, 11, 0, vm_pu=1.0, **ON_CURVE)
    create_q_capability_characteristics_object(net)
    flow = areacast.power_flow(areacast.load_case(net), gen_p_mw=[0, 0, 35], q_limits=True)
    net.gen["p_mw"] = 35.0
    assert flow.vm_pu[0] == limited_vm_pu(net)


def test_a_curve_that_runpp_does_not_use_gets_a_note(net):
    pp.create_gen(net, 11, 30, vm_pu=1.0, min_q_mvar=-20, max_q_mvar=20, **ON_CURVE)
    (note,) = assert_limited_like(net, net).notes
    assert note.startswith("The capability curve of gen 0 is missing")


def test_a_fixed_generator_behind_a_jumper_leaves_the_limit_of_its_node_alone():
    case = case_tables("case14")
    case["gen"][4, 3] = 2
    case["bus"] = np.vstack([case["bus"], [15, 1, *case["bus"][7, 2:]]])
    case["gen"] = np.vstack([case["gen"], [15, 0, 6, *case["gen"][4, 3:]]])
    case["branch"] = np.vstack([case["branch"], [8, 15, 0, 1e-9, *case["branch"][13, 4:]]])
    flow = areacast.power_flow(areacast.load_case(case), q_limits=True)
    # The reference has both generators at bus 8, as a fixed 8 Mvar.
    fixed = case_tables("case14")
    fixed["bus"][7, 1], fixed["gen"][4, 2] = 1, 8
    solved, _ = runpf(fixed | {"version": "2", "baseMVA": 100.0}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert flow.vm_pu[0, :14] == pytest.approx(solved["bus"][:, 7], abs=1e-7)
