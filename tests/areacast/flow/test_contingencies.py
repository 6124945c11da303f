"""Power flows after outages, against PYPOWER and pandapower."""

import copy
import doctest
from dataclasses import astuple, replace

import numpy as np
import pandapower
import pandapower.networks
import pytest
from pypower.api import ppoption, runpf
from pypower.idx_brch import BR_STATUS, PF, PT, QF, QT
from pypower.idx_bus import BASE_KV, BUS_TYPE, NONE, PD, QD, VA, VM
from pypower.idx_gen import PG

import areacast
from areacast.flow.outages import api, sweep
from cases.bundled import CASES, case_tables
from cases.remote_control import RemoteControl

QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10, PF_MAX_IT=20)
RUNPP = {"numba": False, "tolerance_mva": 1e-10, "max_iteration": 20, "calculate_voltage_angles": True}


def tables(name):
    case = copy.deepcopy(case_tables(name))
    return case | {"baseMVA": case["baseMVA"].item(), "version": "2"}


def assert_matches_pypower(result, snapshot, outage, case, opened):
    """Return whether PYPOWER has a solution."""
    case = copy.deepcopy(case)
    case["branch"][opened, BR_STATUS] = 0
    with np.errstate(all="ignore"):
        solved, success = runpf(case, QUIET)
    assert result.converged[snapshot, outage] == bool(success), result.outages[outage]
    if success:
        bus, branch = solved["bus"], solved["branch"]
        found = result.vm_pu[snapshot, outage] * np.exp(1j * np.radians(result.va_deg[snapshot, outage]))
        np.testing.assert_allclose(found, bus[:, VM] * np.exp(1j * np.radians(bus[:, VA])), rtol=0, atol=1e-8)
        s_mva = np.hypot(branch[:, [PF, PT]], branch[:, [QF, QT]]).max(axis=1)
        np.testing.assert_allclose(result.s_mva[snapshot, outage], s_mva, rtol=0, atol=1e-5)
    return success


def assert_matches_pandapower(result, outage, net, **options):
    """Return whether pandapower has a solution. The branches must already be out of service."""
    try:
        pandapower.runpp(net, **RUNPP, **options)
    except pandapower.LoadflowNotConverged:
        assert not result.converged[0, outage], result.outages[outage]
        return False
    np.testing.assert_allclose(result.vm_pu[0, outage], net.res_bus.vm_pu, rtol=0, atol=1e-8)
    np.testing.assert_allclose(result.va_deg[0, outage], net.res_bus.va_degree, rtol=0, atol=1e-6)
    cut_off = net.bus.index[net.res_bus.vm_pu.isna()]
    assert result.cut_off.get(result.outages[outage], np.empty(0)).tolist() == cut_off.tolist()
    return True


def switched_off(net, *branch_ids):
    net = copy.deepcopy(net)
    for kind, index in map(str.split, branch_ids):
        net[kind].loc[int(index), "in_service"] = False
    return net


def test_the_example_runs():
    assert doctest.testmod(api) == (0, 4)


@pytest.mark.parametrize(
    ("name", "whole", "diverging"), [("case14", 19, 0), ("case118", 177, 0), ("case300", 322, 16)]
)
def test_every_single_outage_that_cuts_nothing_off_matches_pypower(name, whole, diverging):
    grid, case = areacast.load_case(name), tables(name)
    result = areacast.contingencies(grid, angles=True)
    assert result.outages == grid.branch_ids
    connected = [branch for branch, outage in enumerate(result.outages) if outage not in result.cut_off]
    solved = [assert_matches_pypower(result, 0, branch, case, [branch]) for branch in connected]
    assert (len(solved), solved.count(False)) == (whole, diverging)
    assert np.isnan(result.vm_pu[~result.converged]).all()
    assert np.isnan(result.s_mva[~result.converged]).all()


@pytest.mark.parametrize("name", CASES)
def test_every_single_outage_that_cuts_buses_off_matches_pandapower(name):
    from pandapower.converter.pypower import from_ppc

    case = tables(name)
    result = areacast.contingencies(areacast.load_case(name), angles=True)
    # With one voltage level, pandapower's converter keeps each transformer's tap at its from end.
    case["bus"][:, BASE_KV] = 100
    net = from_ppc(case)
    elements = net._from_ppc_lookups["branch"]
    assert len(result.cut_off) == {"case14": 1, "case118": 9, "case300": 89}[name]
    for outage, buses in result.cut_off.items():
        branch = int(outage) - 1
        without = switched_off(net, f"{elements.element_type[branch]} {elements.element[branch]:.0f}")
        assert_matches_pandapower(result, branch, without, trafo_model="pi")
        assert result.lost_load_mw[0, branch] == pytest.approx(
            case["bus"][np.isin(case["bus"][:, 0], buses), PD].sum()
        )
        assert result.lost_gen_mw[0, branch] == pytest.approx(
            case["gen"][np.isin(case["gen"][:, 0], buses), PG].sum()
        )


def test_several_branches_open_together_in_each_snapshot():
    grid, scales = areacast.load_case("case118"), [0.7, 1.0, 1.15]
    # The first two are parallel, the next three meet at one bus, and the last ones end at the slack.
    groups = {"parallel": [66, 67], "star": [21, 22, 26], "slack": [107, 116, 107]}
    powers = [np.outer(scales, power) for power in (grid.load_p_mw, grid.load_q_mvar, grid.gen_p_mw)]
    result = areacast.contingencies(grid, groups, *powers, angles=True)
    assert result.outages == tuple(groups)
    for snapshot, scale in enumerate(scales):
        case = tables("case118")
        case["bus"][:, [PD, QD]] *= scale
        case["gen"][:, PG] *= scale
        for outage, branches in enumerate(groups.values()):
            assert assert_matches_pypower(result, snapshot, outage, case, np.array(branches) - 1)


def test_two_branches_cut_off_what_neither_does_alone():
    net = pandapower.networks.case14()
    grid = areacast.load_case(net)
    pair = [f"line {index}" for index in net.line.index[(net.line.from_bus == 13) | (net.line.to_bus == 13)]]
    loads = np.outer([1, 0.5], grid.load_p_mw)
    result = areacast.contingencies(grid, [*pair, pair], loads, angles=True)
    assert list(result.cut_off) == [" + ".join(pair)]
    np.testing.assert_allclose(result.lost_load_mw, [[0, 0, 14.9], [0, 0, 7.45]])
    assert assert_matches_pandapower(result, 2, switched_off(net, *pair))


def test_switches_wards_and_three_winding_transformers_match_pandapower():
    net = pandapower.networks.example_multivoltage()
    grid = areacast.load_case(net)
    outages = [name for name in grid.branch_ids if name.split()[0] in ("line", "trafo", "impedance")]
    windings = [name for name in grid.branch_ids if name.startswith("trafo3w 0")]
    result = areacast.contingencies(grid, [*outages, windings], angles=True)
    assert len(result.cut_off) > 5
    for outage, name in enumerate([*outages, "trafo3w 0"]):
        without = switched_off(net, name)
        if assert_matches_pandapower(result, outage, without):
            lines = without.res_line.fillna(0)
            s_mva = np.maximum(
                np.hypot(lines.p_from_mw, lines.q_from_mvar), np.hypot(lines.p_to_mw, lines.q_to_mvar)
            )
            found = result.s_mva[0, outage, [grid.branch_ids.index(f"line {index}") for index in lines.index]]
            np.testing.assert_allclose(found, s_mva, atol=1e-5)


def test_a_part_with_a_slack_of_its_own_stays_supplied():
    net = pandapower.networks.case33bw()
    pandapower.create_ext_grid(net, 17, vm_pu=0.98)
    result = areacast.contingencies(areacast.load_case(net), ["line 8", "line 20"], angles=True)
    assert list(result.cut_off) == ["line 20"]
    for outage, name in enumerate(result.outages):
        assert assert_matches_pandapower(result, outage, switched_off(net, name))


def test_reactive_limits_match_pandapower():
    net = pandapower.networks.case118()
    grid = areacast.load_case(net)
    outages = [*grid.branch_ids[::12], "line 6", "line 7"]
    result = areacast.contingencies(grid, outages, q_limits=True, angles=True)
    assert result.cut_off
    assert np.nanmax(abs(result.vm_pu - areacast.contingencies(grid, outages).vm_pu)) > 0.01
    for outage, name in enumerate(outages):
        assert assert_matches_pandapower(result, outage, switched_off(net, name), enforce_q_lims=True)


@pytest.mark.parametrize("q_limits", [False, True])
def test_a_result_depends_on_no_other_snapshot_outage_or_piece(monkeypatch, q_limits):
    grid = areacast.load_case("case14")
    loads = np.outer([0.6, 50, 1.0, np.nan, 2.5], grid.load_p_mw)
    whole = areacast.contingencies(grid, None, loads, q_limits=q_limits)
    assert whole.intact_converged.tolist() == [True, False, True, False, not q_limits]
    assert whole.converged[0].all()
    assert not whole.converged[[1, 3]].any()
    alone = areacast.contingencies(grid, grid.branch_ids[::-3], loads[2], q_limits=q_limits)
    np.testing.assert_array_equal(alone.s_mva[0], whole.s_mva[2, ::-3])
    monkeypatch.setattr(sweep, "PIECE_PHASORS", 1)
    monkeypatch.setattr(sweep, "SMALLEST_PIECE", 7)
    in_pieces = areacast.contingencies(grid, None, loads, q_limits=q_limits)
    np.testing.assert_array_equal(in_pieces.vm_pu, whole.vm_pu)


@pytest.mark.parametrize("q_limits", [False, True])
def test_remote_voltage_control_acts_as_in_the_grid_without_those_branches(q_limits):
    def controlled(opened, cut_off=()):
        """The plants at buses 6 and 8 share bus 9, and the one at bus 3 regulates bus 4."""
        case = tables("case14")
        case["branch"][np.array(opened, int) - 1, BR_STATUS] = 0
        # The reader would give an island with a generator a slack of its own.
        case["bus"][np.array(cut_off, int) - 1, BUS_TYPE] = NONE
        grid = areacast.load_case(case)
        plants = RemoteControl(*map(np.array, ([5, 7, 2], [8, 8, 3], [1.04, 1.04, 1.0], [1.0, 2.0, 1.0])))
        kept = (grid.node[plants.bus] >= 0) & (grid.node[plants.regulated_bus] >= 0)
        plants = RemoteControl(*(values[kept] for values in astuple(plants)))
        return replace(grid, remote_control=plants, limits_release=True)

    grid = controlled([])
    # Branch 14 cuts a plant off, and each of the last two outages cuts off a regulated bus.
    outages = [[2], [7], [10], [14], [15], [17, 20], [9, 15, 16, 17], [4, 6, 7, 8, 9]]
    loads = np.outer([0.5, 0.8], grid.load_p_mw)
    result = areacast.contingencies(grid, outages, loads, q_limits=q_limits)
    assert result.converged.mean() > 0.8
    assert result.vm_pu[0, 0, 8] == pytest.approx(1.04)
    for outage, opened in enumerate(outages):
        changed = controlled(opened, result.cut_off.get(result.outages[outage], ()))
        expected = areacast.power_flow(changed, loads, q_limits=q_limits)
        np.testing.assert_allclose(result.vm_pu[:, outage], expected.vm_pu, atol=1e-6, err_msg=str(opened))


def test_an_outage_can_make_a_snapshot_solvable():
    grid = areacast.load_case("case14")
    loads = np.where(grid.bus_ids == 14, 2000, grid.load_p_mw)
    result = areacast.contingencies(grid, [3, [17, 20]], loads)
    assert (result.intact_converged.tolist(), result.converged.tolist()) == ([False], [[False, True]])
    assert result.lost_load_mw.tolist() == [[0, 2000]]


def test_no_snapshots_and_no_outages():
    grid = areacast.load_case("case14")
    assert areacast.contingencies(grid, []).s_mva.shape == (1, 0, 20)
    result = areacast.contingencies(grid, load_p_mw=np.empty((0, 14)), study_ratings=1.5)
    assert result.vm_pu.shape == (0, 20, 14)
    assert result.violations.empty
