"""`areacast.powerflow`: one case's power flow, solved area by area, on as many ranks as there are."""

import os
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from areacast.files.spreadsheet import write_csv
from areacast.flow.batch import bus_polar
from areacast.flow.couplings import AGREEMENT_PU, AREA_SOLVERS, BorderCoupling, PmuCoupling, coupled
from areacast.flow.outages.summary import check_contingencies
from areacast.parallel.compiling import run_captured
from areacast.parallel.job import job
from areacast.parallel.launcher import current_launch, launcher_command, launcher_environment
from areas.powerflow.dispatch import imbalance, redispatched, why_unsolvable
from areas.powerflow.reactive_limits import LimitedSolution, reactive_room, solve_within_limits
from areas.powerflow.solver import Newton, Solution
from areas.powerflow.voltage_control import has_voltage_controls, solve_with_controls
from cases.errors import InputError, RunError
from cases.grid import Grid
from cases.grids.assembly import case_injection
from cases.grids.catalogue import Case, load_case
from cases.grids.equipment.stored import stored_voltage_comparison
from cases.grids.outage_lists import OutageSource
from cases.grids.ratings import RatingSource
from cases.network import Network
from cases.tabular.options import flag_of
from coordinator.planning.plan import make_plan

DEFAULT_COUPLING = "pmu"


def _solve_case(grid: Grid, solve: Callable[..., Solution], q_limits: bool) -> LimitedSolution:
    network, injection = grid.network, case_injection(grid)[None]
    if has_voltage_controls(grid, q_limits):
        limits = reactive_room(grid, grid.gen_p_mw[None]) if q_limits else None
        return solve_with_controls(solve, grid, injection, limits)
    if q_limits:
        room = reactive_room(grid, grid.gen_p_mw[None])
        return solve_within_limits(solve, network.bus_matrix(), network.kind, injection, room)
    return LimitedSolution(solve(injection), network.kind[None], injection)


def _check_out(out: Path, **inputs: object) -> None:
    if os.path.isdir(out):  # noqa: PTH112, as Path raises on long names
        raise InputError(f"--out must name a file, but {out} is a folder")
    for name, source in inputs.items():
        if isinstance(source, str | os.PathLike) and os.path.realpath(source) == os.path.realpath(out):
            raise InputError(f"--out would overwrite the {name} file {out}")


def _divergence(grid: Grid, q_limits: bool) -> str:
    """Say that the case has no solution, and what stands in the way."""
    failure = f"the power flow of {grid.name} does not converge"
    if q_limits and _solve_case(grid, Newton(grid.network).solve, False).solution.converged[0]:
        return f"{failure} within its reactive limits, though it does without --q-limits"
    if grid.remote_control and Newton(grid.network).solve(case_injection(grid)[None]).converged[0]:
        hint = "" if q_limits else "; try --q-limits"
        return f"{failure}: its generators cannot hold the set points of the buses that they regulate{hint}"
    if redispatched(grid) is None:
        return f"{failure}: {why_unsolvable(grid)}"
    return (
        f"{failure}: {imbalance(grid)}. It does once its generation is dispatched to meet the load, "
        "so set the generators' active power in the case"
    )


class _Problem:
    """Rank 0's side. Its serial solution also compiles the kernels before another rank needs them."""

    def __init__(
        self, case: Case, areas: int | None, partitioner: str, coupling: str | None, q_limits: bool
    ) -> None:
        self.grid = load_case(case)
        self.plan = make_plan(self.grid, areas, partitioner=partitioner)
        self.serial = _solve_case(self.grid, Newton(self.grid.network).solve, q_limits)
        self.coupling, self.q_limits = coupling or DEFAULT_COUPLING, q_limits
        self._insists_on_coupling = coupling is not None
        if self.coupling == "pmu":  # an area knows which of its generators stand at a limit
            self.plan = replace(self.plan, network=self._network_as_solved())

    def _network_as_solved(self) -> Network:
        """A plant that regulates another bus, perhaps in another area, holds the voltage that it ended at."""
        network, plants = self.grid.network, self.grid.node[self.grid.remote_control.bus]
        voltage = network.voltage.copy()
        if self.serial.solution.converged[0]:
            voltage[plants] = self.serial.solution.voltage[0, plants]
        return replace(network, kind=self.serial.kind[0], voltage=voltage)

    def solve(self, areas: PmuCoupling | BorderCoupling) -> Solution:
        if isinstance(areas, BorderCoupling):
            return _solve_case(self.grid, areas.solve, self.q_limits).solution
        return areas.solve(areas.readings(self.serial.injection, self.serial.solution.voltage))

    def table(self, found: Solution) -> pd.DataFrame:
        grid = self.grid
        if not self.serial.solution.converged[0]:
            raise RunError(_divergence(grid, self.q_limits))
        deviation = np.abs(found.voltage - self.serial.solution.voltage).max()
        if deviation < AGREEMENT_PU:
            outcome = f"solved in {self._split()}, {deviation:.0e} pu from the serial solution"
        elif self._insists_on_coupling:
            raise RunError(
                f"the areas do not converge to the serial solution with --coupling {self.coupling}; "
                "try the other one, or leave the option out"
            )
        else:
            found = self.serial.solution
            outcome = f"solved as one area, because {self._split()} do not converge to that solution"
        vm_pu, va_deg = np.empty((2, 1, len(grid.bus_ids)))
        bus_polar(grid, found.voltage, vm_pu, va_deg)
        table = pd.DataFrame({"bus": grid.bus_ids, "vm_pu": vm_pu[0], "va_deg": va_deg[0]})
        if grid.bus_names:
            table["name"] = grid.bus_names
        table.attrs["summary"] = self._summary(outcome)
        return table

    def _split(self) -> str:
        plan = self.plan
        links = {"pmu": f"{len(plan.pmu_nodes)} PMUs", "border": f"{len(plan.boundary_nodes)} border buses"}
        return f"{plan.areas} areas coupled by {links[self.coupling]}" if plan.areas > 1 else "one area"

    def _summary(self, outcome: str) -> str:
        grid = self.grid
        lines = [f"{grid.name}: {outcome}."]
        limited = np.isin(grid.node, np.flatnonzero(self.serial.kind[0] != grid.network.kind))
        if limited.any():
            lines.append(f"Buses at a reactive limit: {', '.join(map(str, grid.bus_ids[limited]))}")
        lines += stored_voltage_comparison(grid, self.serial.solution.voltage[0], self.q_limits)
        return "\n".join([*lines, *grid.notes])


def _on_ranks(ranks: int, case: Case, options: list[str]) -> pd.DataFrame:
    """Start the command as an MPI job of its own."""
    if not isinstance(case, str | os.PathLike):
        raise InputError("with ranks, the case must be a name or a file")
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "flow.csv"
        words = [*launcher_command(ranks), sys.executable, "-P", "-m", "areacast", "powerflow", *options]
        ended = run_captured([*words, f"--out={out}", "--", case], env=launcher_environment())
        if ended.returncode:
            error = InputError if ended.returncode == 2 else RunError
            raise error(ended.stderr.strip().removeprefix("areacast: "))
        table = pd.read_csv(out, float_precision="round_trip", converters={"name": str})
    table.attrs["summary"] = ended.stdout.strip()
    return table


def _in_this_job(prepare: Callable[[], _Problem], coupling: str) -> pd.DataFrame | None:
    problems: list[_Problem] = []
    with job() as transport:
        transport.broadcast(lambda: problems.append(prepare()))
        with coupled(transport, problems[0].plan if problems else None, coupling) as areas:
            found = None if areas is None else problems[0].solve(areas)
    return None if found is None else problems[0].table(found)


def _after_outages(case: Case, outages: OutageSource, **options: Any) -> pd.DataFrame | None:
    """Check the contingencies on rank 0. They are solved on the whole grid, so other ranks have no part."""
    with job() as transport:
        is_root = transport.rank == 0
    if not is_root:
        return None
    grid = load_case(case)
    table = check_contingencies(grid, outages, **options)
    if table is None:
        raise RunError(_divergence(grid, options["q_limits"]))
    return table


def _refuse_unused(reason: str, **options: object) -> None:
    if given := [flag_of(name) for name, value in options.items() if value is not None]:
        raise InputError(f"{' and '.join(given)} cannot be used {reason}")


def powerflow(
    case: Case,
    areas: int | None = None,
    *,
    coupling: str | None = None,
    partitioner: str = "fewest-pmus",
    q_limits: bool = False,
    ranks: int | None = None,
    out: str | os.PathLike[str] | None = None,
    contingencies: OutageSource = None,
    ratings: RatingSource | None = None,
    study_ratings: float | None = None,
    worse_by: float | None = None,
) -> pd.DataFrame | None:
    """Solve a case area by area. For many snapshots in one process, see `power_flow`.

    Args:
        case: whatever `load_case` takes.
        areas: how many; with several ranks, by default one fewer than the ranks.
        coupling: "pmu", in which areas solve apart from boundary phasors, here taken from the serial
            solution; or "border", in which they share each Newton iteration and need no PMUs. By default
            it is "pmu", and if the areas fail, the serial solution is returned with a note.
        partitioner: as for `plan`.
        q_limits: let a generator that reaches a reactive limit give up its voltage set point.
        ranks: start an MPI job of this size. Under a launcher, leave it out and call from every rank.
        out: a CSV file to write.
        contingencies: "all", or other outages as `areacast.contingencies` takes them. The whole grid is then
            solved after each, in one process, and the result is that function's table of violations.
        ratings, study_ratings, worse_by: as for that function.

    Returns:
        The columns bus, vm_pu and va_deg, with a few sentences in `attrs["summary"]`. None on ranks above 0.
        A grid whose file does not number its buses also has the column name.
    """
    tasks = current_launch().tasks
    if coupling is not None and coupling not in AREA_SOLVERS:
        raise InputError(f"there is no coupling {coupling!r}; choose from {', '.join(AREA_SOLVERS)}")
    if ranks is not None and not (isinstance(ranks, Integral) and ranks >= 1):
        raise InputError(f"--ranks must be a whole number of at least 1, not {ranks!r}")
    if tasks > 1 and ranks not in (None, tasks):
        raise InputError(f"the launcher started {tasks} ranks, but --ranks asks for {ranks}; leave it out")
    if out is not None:
        _check_out(Path(out), case=case, contingencies=contingencies, ratings=ratings)
    limits = {"ratings": ratings, "study_ratings": study_ratings, "worse_by": worse_by}
    if contingencies is None:
        _refuse_unused("without --contingencies", **limits)
    if contingencies is not None:
        reason = "with --contingencies, which solves the whole grid in one process"
        _refuse_unused(reason, areas=areas, coupling=coupling, ranks=ranks)
        table = _after_outages(case, contingencies, q_limits=q_limits, **limits)
    elif ranks is not None and ranks > tasks:
        options = [f"--partitioner={partitioner}"] + [f"--coupling={coupling}"] * (coupling is not None)
        options += [f"--areas={areas}"] * (areas is not None) + ["--q-limits"] * q_limits
        table = _on_ranks(ranks, case, options)
    else:
        count = tasks - 1 if areas is None and tasks > 1 and partitioner != "case" else areas
        table = _in_this_job(
            lambda: _Problem(case, count, partitioner, coupling, q_limits), coupling or DEFAULT_COUPLING
        )
    if table is not None and out is not None:
        write_csv(table, Path(out))
    return table
