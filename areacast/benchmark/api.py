"""`areacast.bench` measures speedup and efficiency against the number of areas and ranks."""

import json
import os
import platform
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib.metadata import version
from numbers import Integral
from pathlib import Path
from textwrap import fill
from typing import Any

import pandas as pd

import areacast
from areacast.benchmark.copies import case_of_size
from areacast.benchmark.figure import draw_page
from areacast.benchmark.flow_timing import SolvedHours, time_flows
from areacast.benchmark.run_timing import RunTimer
from areacast.benchmark.scaling import DEFAULT_PARTITIONER, ScalingStudy
from areacast.files.spreadsheet import write_csv
from areacast.parallel.launcher import current_launch, find_launcher, usable_cores
from areacast.reporting.bench import document, projection_notes
from areacast.reporting.scaling import PROJECTION
from cases.errors import InputError, RunError
from cases.grid import Grid
from cases.grids.catalogue import load_case
from cases.tabular.names import counted
from coordinator.planning.plan import make_plan

PARTITIONERS = ("spectral", "multilevel", DEFAULT_PARTITIONER)
PARTS = ("powerflow", "run")
TABLES = ("powerflow", "partitions", "run", "weak", "phases")
FILES = ("summary.json", *(f"{name}.csv" for name in TABLES), "speedup.png", "report.html")
MOST_BUS_HOURS = 250_000  # This limits the size of one timed batch of power flows.
SPLIT_COLUMNS = ["largest_area", "edge_cut", "pmus"]
# By default, at most so many ranks share a core. At so many bytes each, they fill at most half the memory.
RANKS_PER_CORE, RANK_BYTES = 8, 400e6


@dataclass(frozen=True, eq=False)
class Benchmark:
    """The tables of `bench`, as in its CSV files. It prints as their main columns.

    A table that was not asked for is empty.
    """

    powerflow: pd.DataFrame
    partitions: pd.DataFrame
    run: pd.DataFrame
    weak: pd.DataFrame = field(default_factory=pd.DataFrame)
    phases: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __str__(self) -> str:
        flows = ["coupling", "partitioner", "areas", *SPLIT_COLUMNS, "ranks", "wall_us", "wall_speedup"]
        runs = [
            "areas",
            "ranks",
            "cores",
            "wall_s",
            "wall_speedup",
            "loop_s",
            "loop_speedup",
            "projected_speedup",
        ]
        weak = ["copied_case", "buses", "ranks", "cores", "loop_s", "loop_efficiency", "projected_s"]
        by_area = "projected_speedup was not measured. It supposes a core for each area."
        return "\n\n".join(
            f"{title}\n{table[columns].to_string(index=False, float_format='%.2f')}\n{fill(note, 110)}"
            for title, table, columns, note in (
                ("Power flow", self.powerflow, [*flows, "projected_speedup"], by_area),
                ("Whole run", self.run, [*runs, "projected_efficiency"], PROJECTION),
                ("Weak scaling", self.weak, [*weak, "projected_efficiency"], PROJECTION),
            )
            if len(table)
        )


def _counts(option: str, given: int | Iterable[int]) -> list[int]:
    """Check an option that takes one or more positive whole numbers, and return them sorted."""
    counts = list(given) if isinstance(given, Iterable) else [given]
    if not counts or not all(isinstance(count, Integral) and count >= 1 for count in counts):
        raise InputError(f"{option} takes whole numbers of at least 1, not {given!r}")
    return sorted(set(map(int, counts)))


def _default_areas(nodes: int) -> list[int]:
    """Return the powers of two, up to 64, that leave an area 14 buses. A small grid goes up to 4 areas."""
    most = min(max(nodes / 14, 4), nodes)
    return [2**power for power in range(7) if 2**power <= most]


def _ranks_with_cores(areas: list[int]) -> set[int]:
    """Return the numbers of ranks that give each area a core, or use every core, with rank 0 on top."""
    cores = usable_cores()
    workers = [*(count for count in areas if 1 < count < cores), cores]
    return {min(count, max(areas)) + 1 for count in workers}


def _ranks_to_project(areas: list[int]) -> set[int]:
    """Return the numbers of ranks that give each area a rank, as far as this machine can hold them."""
    memory_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    most = min(RANKS_PER_CORE * usable_cores() + 1, memory_bytes / 2 / RANK_BYTES)
    return {count + 1 for count in areas if 1 < count <= most - 1}


def _ranks_to_time(
    given: int | Iterable[int] | None, areas: list[int], allocation: int | None, only: str | None
) -> tuple[list[int], list[int]]:
    """Return the numbers of ranks for the power flow and for the whole run. One that is left out has none.

    A scheduler starts no more ranks than its `allocation` has cores.
    """
    if given is not None:
        of_flows = of_runs = set(_counts("--ranks", given))
    elif allocation is not None:
        of_flows = of_runs = {min(count + 1, allocation) for count in areas if count > 1}
    else:
        of_flows = _ranks_with_cores(areas)
        of_runs = of_flows | _ranks_to_project(areas)
    if (most := max(of_flows, default=1)) > areas[-1] + 1 and only != "run":
        raise InputError(
            f"--ranks {most} needs at least {most - 1} areas; add those to --areas, or give --only run"
        )
    return [] if only == "run" else sorted({1, *of_flows}), [] if only == "powerflow" else sorted(
        {1, *of_runs}
    )


def _checked_parent(out: Path) -> Path:
    """Return the nearest folder that exists, of `out` and those above it."""
    if any(os.path.lexists(out / name) for name in FILES):
        raise InputError(f"{out} already holds results; give another folder with --out")
    parent = next(folder for folder in (out, *out.absolute().parents) if os.path.lexists(folder))
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"cannot write to {out}: {parent} is not a folder that can be written")
    return parent


def _flow_table(
    case: str, grid: Grid, areas: list[int], ranks: list[int], hours: int, progress: Callable[[str], object]
) -> pd.DataFrame:
    """Time the power flow for each coupling and number of ranks, as in tables 1.2 and 1.3 of Li's thesis."""
    progress("Partitioning")
    plans = {
        (name, count): make_plan(grid, count, partitioner=name) for name in PARTITIONERS for count in areas
    }
    splits = pd.DataFrame(
        [
            (
                name,
                count,
                pd.Series(plan.node_area).value_counts().max(),
                len(plan.tie_lines),
                len(plan.pmu_nodes),
            )
            for (name, count), plan in plans.items()
        ],
        columns=["partitioner", "areas", *SPLIT_COLUMNS],
    )
    hours = min(hours, max(MOST_BUS_HOURS // grid.network.nodes, 32))
    solved, rows = SolvedHours(grid, hours), []
    for count in ranks:
        progress(f"Power flows with --ranks {count}")
        rows += time_flows(case, solved, [plan.node_area for plan in plans.values()], hours, count)
    times = pd.DataFrame(rows).sort_values(["coupling", "split", "ranks"], ascending=[False, True, True])
    table = (
        splits.loc[times.split]
        .reset_index(drop=True)
        .join(times.reset_index(drop=True).drop(columns="split"))
    )
    table = table[table.ranks <= table.areas + 1].reset_index(drop=True)
    table["serial_us"] = times.serial_us.min()
    critical_us = table.slowest_area_us + table.coordinator_us * (table.coupling == "border")
    wall, projected = table.serial_us / table.wall_us, table.serial_us / critical_us
    return table.assign(
        wall_speedup=wall,
        wall_efficiency=wall / table.ranks,
        projected_speedup=projected,
        projected_efficiency=projected / table.areas,
    )


def _partition_table(flows: pd.DataFrame) -> pd.DataFrame:
    """Put the partitioners side by side, as in table 1.4 of Li's thesis."""
    splits = flows.drop_duplicates(["partitioner", "areas"]).set_index("areas")
    sides = [
        splits.loc[splits.partitioner == name, SPLIT_COLUMNS].add_prefix(f"{name}_") for name in PARTITIONERS
    ]
    return pd.concat(sides, axis=1).reset_index()


def _run_tables(
    study: ScalingStudy, case: str, grid: Grid, areas: list[int], ranks: list[int]
) -> dict[str, pd.DataFrame]:
    """The copies for weak scaling are about as large as the case's areas, where those are most."""
    tables = {"run": study.strong(case, areas, ranks)}
    if copies := [size - 1 for size in ranks if 2 < size <= areas[-1] + 1]:
        tables["weak"] = study.weak(case_of_size(grid.network.nodes / areas[-1]), copies)
    return tables | {"phases": study.phases()}


def _write(result: Benchmark, settings: dict[str, Any], cores: int, out: Path) -> None:
    tables = {name: table for name, table in vars(result).items() if len(table)}
    for name, table in tables.items():
        write_csv(table, out / f"{name}.csv")
    machine = {"cores": cores, "platform": platform.platform(), "python": platform.python_version()}
    summary = {"kind": "bench", "format": 1, "settings": settings, "machine": machine}
    summary["versions"] = {name: version(name) for name in ("areacast", "numba", "numpy")}
    summary |= {name: table.to_dict("records") for name, table in tables.items()}
    title, caption = f"{settings['case']} on {counted(cores, 'core')}", "\n".join(projection_notes(summary))
    try:
        draw_page(title, caption, document(out, summary), out / "speedup.png")
        (out / "summary.json").write_text(json.dumps(summary, indent=2))
    except OSError as error:
        raise RunError(f"cannot write to {out}: {error.strerror}") from None


def bench(
    case: str | os.PathLike[str],
    areas: int | Iterable[int] | None = None,
    *,
    ranks: int | Iterable[int] | None = None,
    cores: int | None = None,
    hours: int = 2016,
    only: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[str], object] = lambda message: None,
) -> Benchmark:
    """Time the power flow and the whole run, against one process.

    Projected figures were not measured. For the whole run they come from each rank's processor time.

    Args:
        case: a name or a grid file.
        areas: the numbers of areas to try, besides 1. By default 2, 4, 8 and so on, to suit the grid.
        ranks: the numbers of ranks to try, besides 1. By default as many as keep the cores busy. Whole runs
            also get a rank for each area, from which to project.
        cores: those of a cluster's allocation. The default ranks then stay within it.
        hours: the length of each run, and of the batch of power flows unless that would be very large.
        only: "powerflow" or "run", to leave out the other.
        out: a folder for summary.json, the tables as CSV, and speedup.png.
        progress: called with a few words before each stage.
    """
    if current_launch().tasks > 1:
        raise InputError("bench starts its own MPI jobs; run it without a launcher and give --ranks")
    if not isinstance(case, str | os.PathLike):
        raise InputError("bench starts jobs of its own, so the case must be a name or a file")
    if only not in (None, *PARTS):
        raise InputError(f"--only takes {' or '.join(PARTS)}, not {only!r}")
    # The runs write beside the results, which on a cluster is where the other hosts can write too.
    scratch = None if out is None else _checked_parent(Path(out))
    name, grid, hours = os.fspath(case), load_case(case), _counts("--hours", [hours])[0]
    areas = sorted({1, *_counts("--areas", _default_areas(grid.network.nodes) if areas is None else areas)})
    if areas[-1] > grid.network.nodes:
        raise InputError(f"--areas {areas[-1]} is more than the {grid.network.nodes} buses of {grid.name}")
    allocation = None if cores is None else _counts("--cores", [cores])[0]
    flow_ranks, run_ranks = _ranks_to_time(ranks, areas, allocation, only)
    cores = allocation or usable_cores()
    if max(flow_ranks + run_ranks) > 1:
        find_launcher()
    tables = {table: pd.DataFrame() for table in TABLES}
    if run_ranks:
        study = ScalingStudy(RunTimer(hours, scratch), cores, progress)
        tables |= _run_tables(study, name, grid, areas, run_ranks)
    if flow_ranks:
        flows = _flow_table(name, grid, areas, flow_ranks, hours, progress)
        tables |= {"powerflow": flows, "partitions": _partition_table(flows)}
    result = Benchmark(**tables)
    if out is not None:
        settings = {"case": grid.name, "areas": areas, "ranks": run_ranks or flow_ranks, "hours": hours}
        _write(result, settings, cores, Path(out))
        areacast.report(Path(out).absolute())
    return result
