"""The outage solver against `Newton` on networks from which the branches were really taken out."""

from dataclasses import replace

import numpy as np
import pytest

import areacast
from areas.powerflow.outages import solver
from areas.powerflow.outages.solver import OutageSolver
from areas.powerflow.outages.topology import outage_topology
from areas.powerflow.solver import Newton
from cases.grids.assembly import case_injection, islands
from cases.network import PQ, PV, SLACK, Network


def without(network, branches):
    admittance = network.admittance.copy()
    admittance[list(branches)] = 0
    return replace(network, admittance=admittance)


def reference(network, branches, injection):
    """Solve the supplied part alone, and return the phasors with 0 elsewhere."""
    closed = np.flatnonzero(without(network, branches).admittance[:, 0, 1])
    island = islands(network.nodes, network.ends[closed])
    supplied = np.isin(island, island[network.kind == SLACK])
    part = network.part(np.flatnonzero(supplied), closed[supplied[network.ends[closed, 0]]])
    voltage = np.zeros(network.nodes, complex)
    voltage[supplied] = Newton(part).solve(injection[None, supplied]).voltage[0]
    return voltage


def lines(kind, ends, impedance):
    admittance = np.array([[1, -1], [-1, 1]]) / np.array(impedance)[:, None, None]
    nodes, nothing = len(kind), np.zeros(len(ends))
    flat = np.ones(nodes, complex)
    return Network(np.array(kind), flat, 0 * flat, np.array(ends), admittance, nothing, nothing)


def test_new_admittances_need_no_new_analysis(monkeypatch):
    grid = areacast.load_case("case118")
    outage_solver, injection = OutageSolver(grid.network), np.outer([0.8, 1.0], case_injection(grid))
    # Branch 7 cuts two buses off, and branch 1 leaves bus 1 on a single line.
    changed = without(grid.network, [0, 6, 49])
    changed.admittance[7] *= np.outer([np.exp(0.1j) / 1.02, 1], [np.exp(-0.1j) / 1.02, 1])
    changed = replace(changed, shunt=1.5 * changed.shunt, voltage=1.01 * changed.voltage)
    outages = [(), (1,), (7,), (49,), (8,), (30, 100, 183)]
    outage, snapshot = np.tile(np.arange(6), 2), np.repeat([1, 0], 6)
    expected = [reference(changed, outages[o], injection[s]) for o, s in zip(outage, snapshot, strict=True)]
    monkeypatch.setattr(solver, "analyse", None)
    outage_solver.set_admittances(changed)
    voltage, converged = outage_solver.solve(outage_topology(changed, outages), outage, snapshot, injection)
    assert converged.all()
    assert (voltage[:6] == 0).sum(axis=1).tolist() == [2, 3, 2, 2, 2, 3]
    np.testing.assert_allclose(voltage, expected, atol=1e-8)


def test_a_new_slack_supplies_its_part():
    network = lines([SLACK, PQ, PV, PQ], [(0, 1), (1, 2), (2, 3)], [0.1j] * 3)
    outage_solver, injection = OutageSolver(network), np.array([[0, -0.2, 0.1, -0.3 - 0.1j]])
    changed = replace(network, kind=np.array([SLACK, PQ, SLACK, PQ]))
    outage_solver.set_admittances(changed)
    (voltage,), _ = outage_solver.solve(outage_topology(changed, [(1,)]), [0], [0], injection)
    assert voltage.all()
    np.testing.assert_allclose(voltage, reference(changed, [1], injection[0]), atol=1e-9)
    with pytest.raises(ValueError, match="same nodes"):
        outage_solver.set_admittances(replace(network, ends=network.ends[::-1]))


def test_set_points_survive_a_start_that_fails():
    network = lines([SLACK, PV, PQ], [(0, 1), (1, 2), (2, 0)], [0.01 + 0.1j] * 3)
    injection, start = np.array([[0, 0.2, -0.5 - 0.1j]]), np.array([[1.03j, 1.05, np.nan]])
    network = replace(network, voltage=1j * network.voltage)
    (voltage,), _ = OutageSolver(network).solve(outage_topology(network, [(2,)]), [0], [0], injection, start)
    expected = reference(replace(network, voltage=np.array([1.03j, 1.05j, 1j])), [2], injection[0])
    np.testing.assert_allclose(voltage, expected, atol=1e-9)


def test_a_short_circuit_is_not_taken_for_a_solution():
    """Node 1 has no injection, so Newton's method finds 0 V there from a start that is near it."""
    network = lines([SLACK, PQ, PV], [(0, 1), (1, 2), (2, 0), (2, 0)], [0.01 + 0.1j] * 4)
    injection, start = np.array([[0, 0, -0.5]]), np.array([[1, 0.05, 1]])
    assert not Newton(without(network, [3])).solve(injection, start).converged[0]
    (voltage,), _ = OutageSolver(network).solve(outage_topology(network, [(3,)]), [0], [0], injection, start)
    np.testing.assert_allclose(voltage, reference(network, [3], injection[0]), atol=1e-9)


@pytest.mark.parametrize("branch", [244, 396])
def test_newton_passes_over_the_short_circuit_that_its_first_try_finds(branch):
    grid = areacast.load_case("case300")
    network, injection = grid.network, case_injection(grid)
    topology = outage_topology(network, [(branch,)])
    (expected,), _ = OutageSolver(network).solve(topology, [0], [0], injection[None])
    assert np.abs(expected[expected != 0]).min() > 0.85
    np.testing.assert_allclose(reference(network, [branch], injection), expected, atol=1e-8)


def test_an_outage_that_leaves_a_zero_pivot_falls_back_to_pivoting():
    """Once the last three branches are open, a series capacitor cancels a line at both load nodes."""
    ends = [(0, 1), (1, 2), (2, 0), (1, 0), (2, 0), (0, 3)]
    network = lines([SLACK, PQ, PQ, PQ], ends, [0.125j, -0.125j, 0.125j, 0.05j, 0.05j, 0.1j])
    injection = np.array([[0, -0.3 - 0.1j, -0.2, -0.1]])
    (voltage,), _ = OutageSolver(network).solve(outage_topology(network, [(3, 4, 5)]), [0], [0], injection)
    np.testing.assert_allclose(
        voltage, reference(network, [3, 4, 5], injection[0]), atol=1e-8, equal_nan=False
    )


def test_indices_are_checked_before_the_kernel_sees_them():
    network = lines([SLACK, PQ], [(0, 1)], [0.1j])
    with pytest.raises(ValueError, match="between 0 and 0"):
        outage_topology(network, [(1,)])
    for outage, snapshot in (([1], [0]), ([0], [-1]), ([0, 0], [0])):
        with pytest.raises(ValueError, match="each task"):
            OutageSolver(network).solve(outage_topology(network, [(0,)]), outage, snapshot, np.zeros((1, 2)))
