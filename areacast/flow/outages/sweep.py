"""Solve all pairs of a snapshot and an outage, in pieces that bound the working memory."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from areacast.flow.batch import add_injections
from areacast.flow.outages.violations import INTACT, OutageFlows, ViolationLog
from areas.powerflow.lanes import LANES
from areas.powerflow.outages.controls import solve_outage_with_controls
from areas.powerflow.outages.flows import apparent_powers, bus_magnitudes
from areas.powerflow.outages.solver import OutageSolver
from areas.powerflow.outages.topology import OutageTopology, outage_topology
from areas.powerflow.reactive_limits import ReactiveRoom, reactive_room
from areas.powerflow.solver import Solution
from areas.powerflow.voltage_control import has_voltage_controls
from cases.arrays import Complexes, Floats, Ints
from cases.grid import Grid
from cases.grids.assembly import case_injection

# A piece holds about this many phasors. It has at least so many power flows, so that the few which are slow
# to converge can share their passes.
PIECE_PHASORS = 2**18
SMALLEST_PIECE = 32 * LANES


class SolvedCase(NamedTuple):
    """A grid with its solver, and the case's phasors (1, nodes) if it has a solution."""

    grid: Grid
    solver: OutageSolver
    no_outage: OutageTopology
    voltage: Complexes | None


class SweepResult(NamedTuple):
    """The power flows of all snapshots without an outage, and after each outage."""

    intact: OutageFlows
    after: OutageFlows


class _PieceInputs(NamedTuple):
    """Some consecutive snapshots, as `OutageSolver.solve` takes them."""

    injection: Complexes
    start: Complexes
    room: ReactiveRoom | None


@lru_cache(maxsize=4)
def solved_case(grid: Grid) -> SolvedCase:
    solver, no_outage = OutageSolver(grid.network), outage_topology(grid.network, [()])
    first = np.zeros(1, np.int64)
    voltage, (converged,) = solver.solve(no_outage, first, first, case_injection(grid)[None])
    return SolvedCase(grid, solver, no_outage, voltage if converged else None)


def _ranges(count: int, length: int) -> Iterator[slice]:
    return (slice(first, min(first + length, count)) for first in range(0, count, length))


def pieces(grid: Grid, snapshots: int, outages: int) -> Iterator[tuple[slice, list[slice]]]:
    """Yield each range of snapshots with its ranges of outages: all at once, or those of one snapshot.

    Either way, a piece is a contiguous part of an array of (snapshots, outages).
    """
    flows = max(PIECE_PHASORS // grid.network.nodes // LANES * LANES, SMALLEST_PIECE)
    columns = list(_ranges(outages, flows))
    return ((rows, columns) for rows in _ranges(snapshots, max(flows // max(outages, 1), 1)))


class OutageSweep:
    """The power flows of a grid after the outages of one topology."""

    def __init__(self, case: SolvedCase, topology: OutageTopology, q_limits: bool, tolerance: float) -> None:
        self.case, self.topology, self.q_limits, self.tolerance = case, topology, q_limits, tolerance
        self._has_controls = has_voltage_controls(case.grid, q_limits)

    def keep_all(self, snapshots: int, powers: list[Floats], angles: bool) -> SweepResult:
        """`powers` are the loads' P and Q and the generation, each (snapshots, buses) or (1, buses)."""
        intact, after = self._empty(snapshots, 1), self._empty(snapshots, self.topology.outages, angles)
        for rows, columns in pieces(self.case.grid, *after.converged.shape):
            inputs = self._solve_intact(rows, powers, intact.part(rows))
            for outages in columns:
                self._solve(inputs, self.topology, outages, after.part(rows, outages))
        return SweepResult(intact, after)

    def keep_violations(self, snapshots: int, powers: list[Floats], log: ViolationLog) -> SweepResult:
        """Like `keep_all`, but fill the log, and return voltages and flows of no bus and no branch."""
        converged = [np.empty((snapshots, outages), bool) for outages in (1, self.topology.outages)]
        kept = SweepResult(*(OutageFlows(each, *np.empty((2, *each.shape, 0))) for each in converged))
        for rows, columns in pieces(self.case.grid, *kept.after.converged.shape):
            intact = self._empty(rows.stop - rows.start, 1)
            inputs = self._solve_intact(rows, powers, intact)
            kept.intact.converged[rows] = intact.converged
            log.check(rows.start, INTACT, intact, intact)
            for outages in columns:
                after = self._empty(rows.stop - rows.start, outages.stop - outages.start)
                self._solve(inputs, self.topology, outages, after)
                kept.after.converged[rows, outages] = after.converged
                log.check(rows.start, outages.start, after, intact)
        return kept

    def _empty(self, snapshots: int, outages: int, angles: bool = False) -> OutageFlows:
        grid, shape = self.case.grid, (snapshots, outages)
        vm_pu, s_mva = np.empty((*shape, len(grid.node))), np.empty((*shape, grid.network.branches))
        return OutageFlows(np.empty(shape, bool), vm_pu, s_mva, np.empty(vm_pu.shape) if angles else None)

    def _solve_intact(self, rows: slice, powers: list[Floats], out: OutageFlows) -> _PieceInputs:
        """Solve these snapshots without an outage, and return them with those solutions as their start."""
        case, grid = self.case, self.case.grid
        load_p, load_q, gen_p = (power if len(power) == 1 else power[rows] for power in powers)
        injection = np.zeros((rows.stop - rows.start, grid.network.nodes), complex)
        add_injections(grid.node, grid.base_mva, load_p, load_q, gen_p, grid.gen_q_mvar, injection)
        default = grid.network.voltage[None] if case.voltage is None else case.voltage
        # A start holds the set points, so it must come from before any limit or control has acted.
        snapshots = np.arange(len(injection))
        plain = case.solver.solve(
            case.no_outage, 0 * snapshots, snapshots, injection, default, tolerance=self.tolerance
        )
        room = reactive_room(grid, gen_p) if self.q_limits else None
        inputs = _PieceInputs(injection, np.where(plain.converged[:, None], plain.voltage, default), room)
        if self.q_limits or self._has_controls:
            self._solve(inputs, case.no_outage, slice(0, 1), out)
        else:
            self._fill(out, case.no_outage, 0 * snapshots, plain)
        return inputs

    def _solve(
        self, inputs: _PieceInputs, topology: OutageTopology, outages: slice, out: OutageFlows
    ) -> None:
        """Solve each snapshot after each outage, and fill `out`."""
        case, (injection, start, room) = self.case, inputs
        snapshot, column = np.divmod(np.arange(out.converged.size), outages.stop - outages.start)
        outage: Ints = outages.start + column
        if self._has_controls:
            by_outage = [
                solve_outage_with_controls(case.solver, case.grid, topology, each, *inputs, self.tolerance)
                for each in range(outages.start, outages.stop)
            ]
            solution = Solution(
                *(np.array(field)[column, snapshot] for field in zip(*by_outage, strict=True))
            )
        else:
            solution = case.solver.solve(
                topology, outage, snapshot, injection, start, room=room, tolerance=self.tolerance
            )
        self._fill(out, topology, outage, solution)

    def _fill(self, out: OutageFlows, topology: OutageTopology, outage: Ints, solution: Solution) -> None:
        grid, tasks, (voltage, converged) = self.case.grid, len(outage), solution
        out.converged[:] = converged.reshape(out.converged.shape)
        s_mva = out.s_mva.reshape(tasks, grid.network.branches)
        apparent_powers(grid.network, topology, outage, voltage, grid.base_mva, s_mva)
        bus_magnitudes(grid.node, voltage, out.vm_pu.reshape(tasks, -1))
        if out.va_deg is not None:
            va_deg = np.angle(voltage[:, grid.node], deg=True).reshape(out.vm_pu.shape)
            out.va_deg[:] = np.where(np.isnan(out.vm_pu), np.nan, va_deg)
