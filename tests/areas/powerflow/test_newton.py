import copy
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from pypower.api import ppoption, rundcpf, runpf
from scipy.sparse.linalg import spsolve

import areacast
from areacast.benchmark.snapshots import texas_snapshots
from areas.powerflow import kernels, solver
from areas.powerflow.dc import DcFlow
from areas.powerflow.pattern import analyse
from areas.powerflow.pivoting import jacobian, solve_with_pivoting, unknowns
from areas.powerflow.solver import Newton
from areas.powerflow.workspace import make_workspace
from cases.bundled import CASES, case_tables
from cases.grids.assembly import case_injection
from cases.network import PQ, PV, SLACK, Network

QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11)


def tables(name):
    case = case_tables(name)
    return case | {"baseMVA": case["baseMVA"].item(), "version": "2"}


def lines(kind, ends, impedance):
    series = 1 / np.array(impedance, dtype=complex)
    admittance = series[:, None, None] * np.array([[1, -1], [-1, 1]])
    ends = np.array(ends, dtype=int).reshape(-1, 2)
    flat = np.ones(len(kind), dtype=complex)
    return Network(np.array(kind), flat, 0 * flat, ends, admittance, -series.imag, np.zeros(len(ends)))


@pytest.mark.parametrize("name", CASES)
def test_real_loads_match_pypower(name):
    grid = areacast.load_case(name)
    load_p, load_q, gen_p = (hours[::500] for hours in texas_snapshots(grid, 5001))
    flow = areacast.power_flow(grid, load_p_mw=load_p, load_q_mvar=load_q, gen_p_mw=gen_p)
    for hour in range(len(load_p)):
        case = tables(name)
        case["bus"][:, 2], case["bus"][:, 3], case["gen"][:, 1] = load_p[hour] - gen_p[hour], load_q[hour], 0
        solved, success = runpf(case, QUIET)
        assert success
        np.testing.assert_allclose(flow.vm_pu[hour], solved["bus"][:, 7], rtol=0, atol=1e-9)
        np.testing.assert_allclose(np.radians(flow.va_deg[hour] - solved["bus"][:, 8]), 0, atol=1e-9)


@pytest.mark.filterwarnings("ignore:the matrix subclass")
@pytest.mark.parametrize("name", CASES)
def test_dc_flow_matches_pypower_with_a_phase_shifter(name):
    case = tables(name)
    case["branch"][6, 9] = 4.0
    grid = areacast.load_case(copy.deepcopy(case))
    (angle,) = DcFlow(grid.network).solve(case_injection(grid).real[None])
    np.testing.assert_allclose(np.degrees(angle[grid.node]), rundcpf(case, QUIET)[0]["bus"][:, 8], atol=1e-9)


@pytest.mark.parametrize("reuse_factors", [False, True])
def test_kernels_take_the_step_of_a_plain_sparse_solve(reuse_factors):
    grid = areacast.load_case("case300")
    network, injection, matrix = grid.network, case_injection(grid)[None], grid.network.bus_matrix()
    pattern = analyse(matrix, slack=network.kind == SLACK)
    work, factors = make_workspace(pattern)
    kernels.load_lanes(
        pattern.order,
        work,
        np.zeros(8, int),
        np.zeros(8, bool),
        injection,
        network.voltage[None],
        network.kind[None].astype(np.int8),
    )
    kernels.mismatch(pattern, work)
    kernels.factorise(pattern, work, factors, None)
    if reuse_factors:
        kernels.mismatch(pattern, work)
        kernels.substitute_forwards(pattern, work, factors)
    kernels.take_step(pattern, work, factors)
    mismatch = (injection[0] - network.voltage * np.conj(matrix @ network.voltage)).view(float)
    unknown = unknowns(network.kind)
    expected = spsolve(jacobian(matrix, network.voltage)[unknown][:, unknown], mismatch[unknown])
    np.testing.assert_allclose(
        work.step[np.argsort(pattern.order), :, 5].ravel()[unknown], expected, atol=1e-10
    )


def test_a_snapshot_does_not_depend_on_its_batch():
    grid = areacast.load_case("case300")
    injection = texas_snapshots(grid, 21).injection(grid)
    injection[3] *= 30
    injection[9, 40] = np.nan
    newton = Newton(grid.network)
    together = newton.solve(injection)
    assert np.flatnonzero(~together.converged).tolist() == [3, 9]
    assert np.isnan(together.voltage[[3, 9]]).all()
    alone = np.vstack([newton.solve(row[None]).voltage for row in injection])
    np.testing.assert_array_equal(alone, together.voltage)


def test_factors_in_single_precision_leave_the_solution_as_it_is(monkeypatch):
    grid = areacast.load_case("case300")
    injection = texas_snapshots(grid, 100).injection(grid)
    expected = Newton(grid.network).follow(injection, None, 1e-10).voltage
    monkeypatch.setattr(solver, "CACHED_LINKS", 0)
    newton = Newton(grid.network)
    monkeypatch.setattr(newton, "solve", None)
    found = newton.follow(injection, None, 1e-10).voltage
    assert not np.array_equal(found, expected)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


def test_a_short_circuit_is_no_solution():
    """Node 1 has no injection, so Newton's method finds 0 V there from a start that is near it."""
    network = lines([SLACK, PQ, PV], [(0, 1), (1, 2), (2, 0)], [0.01 + 0.1j] * 3)
    injection, start = np.array([[0, 0, -0.5]] * 2), np.array([[1, 0.05, 1], [1, 1, 1]])
    assert Newton(network).solve(injection, start).converged.tolist() == [False, True]


def test_threads_share_a_solver():
    grid = areacast.load_case("case118")
    batches = np.split(texas_snapshots(grid, 2000).injection(grid), 8)
    newton = Newton(grid.network)
    with ThreadPoolExecutor(4) as pool:
        for batch, found in zip(batches, list(pool.map(newton.solve, batches)), strict=True):
            np.testing.assert_array_equal(found.voltage, newton.solve(batch).voltage)


def test_each_snapshot_has_its_own_set_points_on_islands_with_several_slacks():
    network = lines([SLACK, PQ, SLACK, PV, SLACK, SLACK], [(0, 1), (1, 2), (3, 4)], [0.01 + 0.1j] * 3)
    voltage = np.array([[1, 1, 1.02, 1.03, 1, 1.1], [0.98j, 1j, 1j, -0.97, -1, 1]], dtype=complex)
    injection = np.array([[0, -0.5 - 0.2j, 0, 0.4, 0, 0]] * 2)
    found = Newton(network).solve(injection, voltage, fallback=False).voltage
    for row in range(2):
        expected = solve_with_pivoting(
            network.bus_matrix(), network.kind, injection[row], voltage[row], 1e-12
        )
        np.testing.assert_allclose(found[row], expected, atol=1e-10)


def test_a_network_of_one_slack():
    network = replace(lines([SLACK], [], []), voltage=np.array([1.05j]))
    assert Newton(network).solve(np.ones((2, 1))).voltage.tolist() == [[1.05j], [1.05j]]
    assert DcFlow(network).solve(np.ones((1, 1))).tolist() == [[np.pi / 2]]


def test_a_zero_pivot_falls_back_to_pivoting():
    """A series capacitor cancels a line at each of the two load nodes, so neither can be the first pivot."""
    network = lines([SLACK, PQ, PQ], [(0, 1), (1, 2), (2, 0)], [0.125j, -0.125j, 0.125j])
    injection = np.array([[0, -0.3 - 0.1j, -0.2]])
    newton = Newton(network)
    assert not newton.solve(injection, fallback=False).converged[0]
    (voltage,) = newton.solve(injection).voltage
    np.testing.assert_allclose((voltage * np.conj(newton.matrix @ voltage))[1:], injection[0, 1:], atol=1e-8)
