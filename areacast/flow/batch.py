"""Power flows of many snapshots of one grid."""

from dataclasses import dataclass
from functools import lru_cache, partial
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from areas.numerics.kernel import kernel
from areas.powerflow.reactive_limits import reactive_room, solve_within_limits
from areas.powerflow.solver import TOLERANCE, Newton
from areas.powerflow.voltage_control import has_voltage_controls, solve_with_controls
from cases.arrays import Bools, Complexes, Floats, Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.grids.assembly import case_injection

# A long series is solved in pieces, so that the working arrays stay in the cache and memory stays flat.
PIECE_VALUES = 2**16
SHORTEST_PIECE = 256

# numpy multiplies by an array faster than by a float, which counts in a call of ten microseconds.
DEGREES_PER_RADIAN = np.array(180 / np.pi)


@dataclass(eq=False, slots=True)
class PowerFlow:
    """Solved snapshots. Voltages are NaN in a snapshot that has not converged, and at a bus without supply.

    Attributes:
        bus_ids: (buses,) in the order of the grid's file.
        vm_pu, va_deg: (snapshots, buses). Angles lie between −180° and 180°.
        converged: (snapshots,).
    """

    bus_ids: Ints
    vm_pu: Floats
    va_deg: Floats
    converged: Bools
    _grid: Grid
    # These are the phasors (1, nodes) of the last snapshot, if another can start from it.
    _last: Complexes | None

    def __repr__(self) -> str:
        snapshots, buses = self.vm_pu.shape
        return f"<PowerFlow: {buses} buses, {self.converged.sum()} of {snapshots} snapshots converged>"


@kernel
def add_injections(
    node: Ints, base_mva: float, load_p: Floats, load_q: Floats, gen_p: Floats, gen_q: Floats, out: Complexes
) -> None:
    """Sum buses in MW and Mvar into nodes in per unit. An array of one row holds for every snapshot."""
    for row in range(len(out)):
        p, q, generated = load_p[row % len(load_p)], load_q[row % len(load_q)], gen_p[row % len(gen_p)]
        for bus in range(len(node)):
            if node[bus] >= 0:
                out[row, node[bus]] += complex(
                    (generated[bus] - p[bus]) / base_mva, (gen_q[bus] - q[bus]) / base_mva
                )


def _real_array(name: str, given: ArrayLike) -> Floats:
    try:
        values = np.asarray(given)
        if values.dtype.kind in "cmM":
            raise TypeError
        values = values.astype(float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of real numbers") from None
    values[np.ma.getmask(given)] = np.nan
    return values


def _snapshot_array(name: str, given: ArrayLike | None, default: Floats) -> Floats:
    """Check an argument and return it as (snapshots, buses). It is copied only if its layout is wrong."""
    values = default if given is None else given
    if not (type(values) is np.ndarray and values.dtype == float and values.flags.carray):
        values = _real_array(name, values)
    if values.shape == default.shape:
        return values[None]
    if values.shape[1:] != default.shape:
        buses = len(default)
        hint = "; it may need transposing" if values.ndim == 2 and len(values) == buses else ""
        raise InputError(
            f"{name} must have shape (snapshots, {buses}) or ({buses},), with a value for every bus "
            f"in the order of grid.bus_ids, but it has shape {values.shape}{hint}"
        )
    return values


def checked_powers(
    grid: Grid, load_p_mw: ArrayLike | None, load_q_mvar: ArrayLike | None, gen_p_mw: ArrayLike | None
) -> tuple[int, Floats, Floats, Floats]:
    """Return the number of snapshots, and each argument as (snapshots, buses) or (1, buses)."""
    load_p = _snapshot_array("load_p_mw", load_p_mw, grid.load_p_mw)
    load_q = _snapshot_array("load_q_mvar", load_q_mvar, grid.load_q_mvar)
    gen_p = _snapshot_array("gen_p_mw", gen_p_mw, grid.gen_p_mw)
    count, *others = {len(load_p), len(load_q), len(gen_p)} - {1} or (1,)
    if others:
        raise InputError(
            "load_p_mw, load_q_mvar and gen_p_mw must have the same number of snapshots, or one, but they "
            f"have {len(load_p)}, {len(load_q)} and {len(gen_p)}"
        )
    return count, load_p, load_q, gen_p


@lru_cache(maxsize=4)
def solver_for(grid: Grid) -> Newton:
    """Return the grid's solver, which starts from the case's solution if there is one."""
    newton = Newton(grid.network, narrow=True)
    (voltage,), (converged,) = newton.solve(case_injection(grid)[None])
    if converged:
        newton.start_from(voltage)
    return newton


@kernel
def _split_at_buses(node: Ints, voltage: Complexes, vm_pu: Floats, real: Floats, imaginary: Floats) -> None:
    for row in range(len(voltage)):
        for bus in range(len(node)):
            phasor = voltage[row, np.uint64(node[bus])] if node[bus] >= 0 else complex(np.nan, np.nan)
            real[row, bus], imaginary[row, bus] = phasor.real, phasor.imag
        for bus in range(len(node)):
            vm_pu[row, bus] = np.sqrt(real[row, bus] ** 2 + imaginary[row, bus] ** 2)


def bus_polar(grid: Grid, voltage: Complexes, vm_pu: Floats, va_deg: Floats) -> None:
    """Write phasors (snapshots, nodes) into magnitudes and angles (snapshots, buses)."""
    real = np.empty(vm_pu.shape)
    _split_at_buses(grid.node, voltage, vm_pu, real, va_deg)
    np.multiply(np.arctan2(va_deg, real, va_deg), DEGREES_PER_RADIAN, va_deg)


def _solve_piece(
    flow: PowerFlow, load_p: Floats, load_q: Floats, gen_p: Floats, q_limits: bool, tolerance: float
) -> None:
    """Fill the arrays of `flow`, starting from its last snapshot, if it has one."""
    grid, newton = flow._grid, solver_for(flow._grid)
    injection = np.zeros((len(flow.converged), len(grid.network.kind)), complex)
    add_injections(grid.node, grid.base_mva, load_p, load_q, gen_p, grid.gen_q_mvar, injection)
    if has_voltage_controls(grid, q_limits):
        limits = reactive_room(grid, gen_p) if q_limits else None
        solve = partial(newton.solve, tolerance=tolerance)
        voltage, converged = solve_with_controls(solve, grid, injection, limits, tolerance).solution
    elif q_limits:
        solve, room = partial(newton.solve, tolerance=tolerance), reactive_room(grid, gen_p)
        voltage, converged = solve_within_limits(solve, newton.matrix, grid.network.kind, injection, room)[0]
    else:
        voltage, converged = newton.follow(injection, flow._last, tolerance)
    flow.converged[:] = converged
    flow._last = voltage[-1:].copy() if not q_limits and converged[-1] else None
    bus_polar(grid, voltage, flow.vm_pu, flow.va_deg)


def power_flow(
    grid: Grid,
    load_p_mw: ArrayLike | None = None,
    load_q_mvar: ArrayLike | None = None,
    gen_p_mw: ArrayLike | None = None,
    *,
    q_limits: bool = False,
    start: PowerFlow | None = None,
    tolerance: float = TOLERANCE,
) -> PowerFlow:
    """Solve the AC power flow of each snapshot. The grid is analysed on the first call only.

    A snapshot that has no solution, or whose input holds a NaN, is flagged and leaves the others as they are.

    Args:
        grid: from `load_case`.
        load_p_mw, load_q_mvar, gen_p_mw: (snapshots, buses) in the order of `grid.bus_ids`; or (buses,) for
            all snapshots; by default the case's. Any bus may generate, and the slack balances.
        q_limits: let a generator that reaches a reactive limit give up its voltage set point.
        start: an earlier result for this grid. Starting from its last snapshot speeds up hour-by-hour calls.
        tolerance: the largest mismatch in P or Q, in per unit.

    Example:
        >>> import areacast
        >>> grid = areacast.load_case("case14")
        >>> flow = areacast.power_flow(grid, load_p_mw=[0.8 * grid.load_p_mw, 50 * grid.load_p_mw])
        >>> flow.converged.tolist(), flow.vm_pu.shape
        ([True, False], (2, 14))
    """
    if not isinstance(grid, Grid):
        raise InputError(f"power_flow takes a grid from areacast.load_case, not a {type(grid).__name__}")
    if not (isinstance(tolerance, (float, Real)) and 0 < tolerance < 1):
        raise InputError(f"tolerance must lie between 0 and 1 pu, not {tolerance!r}")
    if not (start is None or (isinstance(start, PowerFlow) and start._grid is grid)):
        raise InputError("start must be what power_flow returned for this same grid")
    count, load_p, load_q, gen_p = checked_powers(grid, load_p_mw, load_q_mvar, gen_p_mw)
    shape, last = (count, len(grid.node)), None if start is None else start._last
    flow = PowerFlow(grid.bus_ids, np.empty(shape), np.empty(shape), np.empty(count, bool), grid, last)
    if count == 1:
        _solve_piece(flow, load_p, load_q, gen_p, q_limits, tolerance)
        return flow
    length = max(PIECE_VALUES // grid.network.nodes, SHORTEST_PIECE)
    for first in range(0, count, length):
        rows = slice(first, first + length)
        piece = PowerFlow(grid.bus_ids, flow.vm_pu[rows], flow.va_deg[rows], flow.converged[rows], grid, last)
        p, q, generated = (power if len(power) == 1 else power[rows] for power in (load_p, load_q, gen_p))
        _solve_piece(piece, p, q, generated, q_limits, tolerance)
        flow._last, last = piece._last, None
    return flow
