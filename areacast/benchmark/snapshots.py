"""Puts hours of real load on a grid, as input for timing power flows."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from areas.powerflow.solver import Newton
from cases.arrays import Complexes, Floats
from cases.bundled import texas_loads
from cases.errors import RunError
from cases.grid import Grid
from cases.network import SLACK

# The standard deviation and the hour-to-hour correlation of each load's departure from its zone's profile.
DEVIATION, CORRELATION = 0.02, 0.9


class Snapshots(NamedTuple):
    """The arguments of `areacast.power_flow`, each of shape (hours, buses)."""

    load_p_mw: Floats
    load_q_mvar: Floats
    gen_p_mw: Floats

    def injection(self, grid: Grid) -> Complexes:
        """Return the complex power injections in per unit, as (hours, nodes)."""
        return grid.to_nodes(self.gen_p_mw - self.load_p_mw + 1j * (grid.gen_q_mvar - self.load_q_mvar))


def _solved_generation(grid: Grid) -> Floats:
    """Return each bus's generation in MW in the solved base case, in which the slacks supply the balance."""
    newton = Newton(grid.network)
    injection = Snapshots(grid.load_p_mw[None], grid.load_q_mvar[None], grid.gen_p_mw[None]).injection(grid)
    (voltage,), (converged,) = newton.solve(injection)
    if not converged:
        raise RunError(f"the power flow of {grid.name} does not converge")
    slacks = grid.network.kind == SLACK
    balance = (voltage * np.conj(newton.matrix @ voltage) - injection[0]).real
    generation = grid.gen_p_mw.copy()
    generation[grid.node_bus[slacks]] += grid.base_mva * balance[slacks]
    return generation


def texas_snapshots(grid: Grid, hours: int, first_hour: int = 0) -> Snapshots:
    """Scale the case's loads by the hourly profiles of the Texas zones, and its generators by the total.

    Each zone gets an equal number of consecutive load buses. Each load also has its own AR(1) deviation.
    """
    zones = texas_loads().values.to_numpy()
    zones = (zones / zones.max(axis=0)).take(np.arange(first_hour, first_hour + hours), axis=0, mode="wrap")
    buses = grid.load_buses
    shocks = np.random.default_rng(0).normal(scale=DEVIATION, size=(hours, len(buses)))
    shocks[1:] *= np.sqrt(1 - CORRELATION**2)
    factor = np.ones((hours, len(grid.bus_ids)))
    factor[:, buses] = zones[:, np.arange(len(buses)) * zones.shape[1] // max(len(buses), 1)]
    factor[:, buses] *= 1 + lfilter([1], [1, -CORRELATION], shocks, axis=0)
    load = factor * grid.load_p_mw
    share = load[:, buses].sum(axis=1, keepdims=True) / (grid.load_p_mw[buses].sum() or 1)
    return Snapshots(load, factor * grid.load_q_mvar, share * _solved_generation(grid))
