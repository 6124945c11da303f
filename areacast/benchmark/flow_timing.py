"""Times the power flow in areas. Run as a module, this file is the program of the benchmark's MPI jobs."""

import json
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from areacast.benchmark.snapshots import texas_snapshots
from areacast.flow.batch import solver_for
from areacast.flow.couplings import AREA_SOLVERS, BorderCoupling, PmuCoupling, coupled
from areacast.parallel.compiling import run_captured, showing_compilation
from areacast.parallel.job import job
from areacast.parallel.launcher import launcher_command, launcher_environment
from areacast.parallel.messages.transport import Transport
from areas.powerflow.solver import TOLERANCE
from cases.arrays import Complexes, Ints
from cases.errors import RunError
from cases.grid import Grid
from cases.grids.catalogue import load_case
from coordinator.planning.plan import Plan

REPEATS = 5

TimingRow = dict[str, Any]


class SolvedHours:
    """The injections of consecutive hours and their serial solutions, as (hours, nodes) in per unit.

    Hours in which the power flow does not converge are left out.
    """

    def __init__(self, grid: Grid, hours: int) -> None:
        self.grid = grid
        injection = texas_snapshots(grid, hours).injection(grid)
        voltage, converged = solver_for(grid).follow(injection, None, TOLERANCE)
        if not converged.any():
            raise RunError(f"the power flow of {grid.name} converges in none of the hours")
        self.injection: Complexes = injection[converged]
        self.voltage: Complexes = voltage[converged]

    def serial_s(self) -> float:
        """Time the baseline, which is the solver of `areacast.power_flow` in one process."""
        began = time.perf_counter()
        solver_for(self.grid).follow(self.injection, None, TOLERANCE)
        return time.perf_counter() - began


def _time_once(solved: SolvedHours, areas: PmuCoupling | BorderCoupling, transport: Transport) -> TimingRow:
    """Solve all hours in areas. Return the times per power flow, and the deviation from the serial result."""
    given: Any = solved.injection
    if isinstance(areas, PmuCoupling):
        given = areas.readings(solved.injection, solved.voltage)
    pool, communication_before = areas.pool, transport.communication_s
    pool.asking_s = pool.slowest_s = pool.busiest_s = 0.0
    began = time.perf_counter()
    found = areas.solve(given)
    wall = time.perf_counter() - began
    coordinator, communication = wall - pool.asking_s, transport.communication_s - communication_before
    seconds = {
        "serial": solved.serial_s(),
        "wall": wall,
        "compute": pool.busiest_s + coordinator,
        "communication": communication,
        "waiting": max(pool.asking_s - pool.busiest_s - communication, 0.0),
        "slowest_area": pool.slowest_s,
        "coordinator": coordinator,
    }
    row: TimingRow = {f"{name}_us": 1e6 * value / len(solved.injection) for name, value in seconds.items()}
    deviation = np.abs(found.voltage - solved.voltage)[found.converged].max(initial=0)
    return row | {"deviation_pu": float(deviation), "unsolved_hours": int(np.sum(~found.converged))}


def _time_splits(transport: Transport, solved: SolvedHours | None, splits: Sequence[Ints]) -> list[TimingRow]:
    """Return the fastest of a few repeats for each split and coupling. Only rank 0 has `solved` and rows."""
    rows = []
    for number, node_area in enumerate(splits):
        plan = None if solved is None else Plan(solved.grid.network, node_area, np.empty(0, dtype=int))
        for coupling in AREA_SOLVERS:
            with coupled(transport, plan, coupling) as areas:
                if areas is not None and solved is not None:
                    tries = [_time_once(solved, areas, transport) for _ in range(REPEATS)]
                    best = min(tries, key=lambda row: row["wall_us"])
                    best["serial_us"] = min(row["serial_us"] for row in tries)
                    rows.append({"split": number, "coupling": coupling, "ranks": transport.size} | best)
    return rows


def time_flows(
    case: str, solved: SolvedHours, splits: Sequence[Ints], hours: int, ranks: int
) -> list[TimingRow]:
    """Return the microseconds per power flow for each coupling and split. A split gives each node's area."""
    if ranks == 1:
        return _time_splits(Transport(), solved, splits)
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "splits.npy", splits)
        words = [*launcher_command(ranks), sys.executable, "-P", "-m", __name__, case, str(hours), folder]
        ended = run_captured(words, env=launcher_environment())
        if ended.returncode:
            raise RunError(f"the power flow on {ranks} ranks failed: {ended.stderr.strip()}")
        rows: list[TimingRow] = json.loads((Path(folder) / "rows.json").read_text())
    return rows


def _main(case: str, hours: str, folder: str) -> None:
    with job() as transport, showing_compilation(quiet=False):
        solved = SolvedHours(load_case(case), int(hours)) if transport.rank == 0 else None
        splits = transport.broadcast(lambda: list(np.load(Path(folder) / "splits.npy")))
        rows = _time_splits(transport, solved, splits)
    if transport.rank == 0:
        (Path(folder) / "rows.json").write_text(json.dumps(rows))


if __name__ == "__main__":
    _main(*sys.argv[1:])
