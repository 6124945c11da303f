"""The simulator's power flow, far from its start."""

import numpy as np
import pytest

import areacast
from areacast.gridrun.sources.simulation.continuation import solve_near_start
from areas.powerflow.solver import Newton

REACTANCE = 0.5


def upper_voltage(p, q):
    """The voltage of a load behind a lossless line from 1 pu, on the upper branch of its P-V curve."""
    half = 0.5 - q * REACTANCE
    with np.errstate(invalid="ignore"):
        return np.sqrt(half + np.sqrt(half**2 - REACTANCE**2 * (p**2 + q**2)))


@pytest.mark.parametrize("start_pu", [0.9, 1.0])
def test_the_upper_solution_is_found_wherever_there_is_one(start_pu):
    bus = np.array([[i, kind, 0, 0, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9] for i, kind in ((1, 3), (2, 1))], float)
    branch = np.array([[1, 2, 0, REACTANCE, 0, 0, 0, 0, 0, 0, 1, -360, 360]])
    gen = np.array([[1, 0, 0, 99, -99, 1, 100, 1, 99, 0.0]])
    tables = {"version": "2", "baseMVA": 100.0, "bus": bus, "branch": branch, "gen": gen}
    solver = Newton(areacast.load_case(tables).network)
    solver.start_from(np.array([1, start_pu * np.exp(-0.7j)]))
    p, q = (each.ravel() for each in np.meshgrid(np.linspace(-1.45, 1.45, 15), np.linspace(-0.9, 0.3, 7)))
    injection, right = np.column_stack([0 * p, -p - 1j * q]), upper_voltage(p, q)
    start = np.tile([1, start_pu * np.exp(-0.7j)], (len(p), 1))
    plain = np.abs(solver.solve(injection, start).voltage[:, 1])
    assert not np.allclose(plain, right, equal_nan=True)
    found = np.abs(solve_near_start(solver, injection, start)[:, 1])
    assert found == pytest.approx(right, abs=1e-6, nan_ok=True)
