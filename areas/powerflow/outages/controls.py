"""Outages in grids whose plants regulate other buses, or return from a limit to their set point."""

from dataclasses import replace

import numpy as np

from areas.powerflow.outages.solver import OutageSolver
from areas.powerflow.outages.topology import OutageTopology, network_after
from areas.powerflow.reactive_limits import ReactiveRoom
from areas.powerflow.solver import Solution
from areas.powerflow.voltage_control import solve_with_controls
from cases.arrays import Complexes, Ints
from cases.grid import Grid
from cases.grids.assembly import islands
from cases.remote_control import RemoteControl


def _grid_after(grid: Grid, topology: OutageTopology, outage: int) -> Grid:
    """A plant that has lost its supply, or its path to the bus that it regulates, stops regulating it."""
    network, remote = network_after(grid.network, topology, outage), grid.remote_control
    island = islands(network.nodes, network.ends[network.admittance[:, 0, 1] != 0])
    own, regulated = grid.node[remote.bus], grid.node[remote.regulated_bus]
    kept = (island[own] == island[regulated]) & ~np.isin(own, topology.cut_off_by(outage))
    remote = RemoteControl(
        remote.bus[kept], remote.regulated_bus[kept], remote.set_point_pu[kept], remote.share[kept]
    )
    return replace(grid, network=network, remote_control=remote)


def solve_outage_with_controls(
    solver: OutageSolver,
    grid: Grid,
    topology: OutageTopology,
    outage: int,
    injection: Complexes,
    start: Complexes,
    room: ReactiveRoom | None,
    tolerance: float,
) -> Solution:
    """Solve all snapshots after one outage, inside the outer loop of `solve_with_controls`.

    The arguments and the result are as in `OutageSolver.solve`, with one task for each snapshot.
    """

    def solve(injection: Complexes, voltage: Complexes = start, *, kind: Ints | None = None) -> Solution:
        tasks = np.full(len(injection), outage), np.arange(len(injection))
        return solver.solve(topology, *tasks, injection, voltage, kind=kind, tolerance=tolerance)

    return solve_with_controls(
        solve, _grid_after(grid, topology, outage), injection, room, tolerance
    ).solution
