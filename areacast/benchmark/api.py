"""`areacast.bench` measures speedup and efficiency against the number of areas and ranks."""

import json
import os
import platform
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib.metadata import version
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

import areacast
from areacast.benchmark.figure import draw
from areacast.benchmark.flow_timing import SolvedHours, time_flows
from areacast.benchmark.run_timing import time_run
from areacast.files.spreadsheet import write_csv
from areacast.parallel.launcher import current_launch, find_launcher, usable_cores
from cases.errors import InputError, RunError
from cases.grid import Grid
from cases.grids.catalogue import load_case
from coordinator.planning.plan import make_plan

DEFAULT_PARTITIONER = "fewest-pmus"
PARTITIONERS = ("spectral", "multilevel", DEFAULT_PARTITIONER)
PARTS = ("powerflow", "run")
FILES = ("summary.json", "powerflow.csv", "partitions.csv", "run.csv", "speedup.png", "report.html")
MOST_BUS_HOURS = 250_000  # This limits the size of one timed batch of power flows.
SPLIT_COLUMNS = ["largest_area", "edge_cut", "pmus"]


@dataclass(frozen=True, eq=False)
class Benchmark:
    """The tables of `bench`, as in its CSV files. It prints as their main columns.

    A table that was not asked for is empty.
    """

    powerflow: pd.DataFrame
    partitions: pd.DataFrame
    run: pd.DataFrame

    def __str__(self) -> str:
        speedups = ["wall_speedup", "projected_speedup"]
        texts = []
        for title, table, columns in (
            (
                "Power flow",
                self.powerflow,
                ["coupling", "partitioner", "areas", *SPLIT_COLUMNS, "ranks", "wall_us"],
            ),
            (
                "Whole run",
                self.run,
                ["areas", "ranks", "wall_s", "compute_s", "communication_s", "waiting_s"],
            ),
        ):
            if len(table):
                texts.append(
                    f"{title}\n{table[columns + speedups].to_string(index=False, float_format='%.2f')}"
                )
        return "\n\n".join(
            [*texts, "wall_speedup is measured. projected_speedup supposes a core for each area."]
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


def _default_ranks(areas: list[int]) -> set[int]:
    """Return the numbers of ranks that give each area a core, or use every core, with rank 0 on top."""
    cores = usable_cores()
    workers = [*(count for count in areas if 1 < count < cores), cores]
    return {min(count, max(areas)) + 1 for count in workers}


def _check_folder(out: Path) -> None:
    if any(os.path.lexists(out / name) for name in FILES):
        raise InputError(f"{out} already holds results; give another folder with --out")
    parent = next(folder for folder in (out, *out.absolute().parents) if os.path.lexists(folder))
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"cannot write to {out}: {parent} is not a folder that can be written")


def _with_speedups(table: pd.DataFrame, wall: pd.Series, projected: pd.Series) -> pd.DataFrame:
    """Add the speedups, and the efficiencies: measured speedup per rank, and projected speedup per area."""
    return table.assign(
        wall_speedup=wall,
        wall_efficiency=wall / table.ranks,
        projected_speedup=projected,
        projected_efficiency=projected / table.areas,
    )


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
    return _with_speedups(table, table.serial_us / table.wall_us, table.serial_us / critical_us)


def _partition_table(flows: pd.DataFrame) -> pd.DataFrame:
    """Put the partitioners side by side, as in table 1.4 of Li's thesis."""
    splits = flows.drop_duplicates(["partitioner", "areas"]).set_index("areas")
    sides = [
        splits.loc[splits.partitioner == name, SPLIT_COLUMNS].add_prefix(f"{name}_") for name in PARTITIONERS
    ]
    return pd.concat(sides, axis=1).reset_index()


def _run_table(
    case: str, areas: list[int], ranks: list[int], hours: int, progress: Callable[[str], object]
) -> pd.DataFrame:
    """Time a whole run for each number of areas, on each number of ranks that those areas can use."""
    progress("A first run, which compiles and is not counted")
    time_run(case, areas[-1], 1, hours)
    rows = []
    for count, size in [(count, size) for count in areas for size in ranks if size <= count + 1]:
        progress(f"Run with --areas {count} --ranks {size}")
        rows.append({"partitioner": DEFAULT_PARTITIONER} | time_run(case, count, size, hours))
    table = pd.DataFrame(rows)
    serial = table[table.ranks == 1]
    critical_s = table.slowest_area_s.clip(lower=table.coordinator_s + table.simulator_s)
    return _with_speedups(table, serial.wall_s.min() / table.wall_s, serial.compute_s.min() / critical_s)


def _write(result: Benchmark, settings: dict[str, Any], out: Path) -> None:
    tables = {name: table for name, table in vars(result).items() if len(table)}
    for name, table in tables.items():
        write_csv(table, out / f"{name}.csv")
    machine = {"cores": usable_cores(), "platform": platform.platform(), "python": platform.python_version()}
    summary = {"kind": "bench", "format": 1, "settings": settings, "machine": machine}
    summary["versions"] = {name: version(name) for name in ("areacast", "numba", "numpy")}
    summary |= {name: table.to_dict("records") for name, table in tables.items()}
    try:
        draw(
            f"{settings['case']} on {usable_cores()} cores", result.powerflow, result.run, out / "speedup.png"
        )
        (out / "summary.json").write_text(json.dumps(summary, indent=2))
    except OSError as error:
        raise RunError(f"cannot write to {out}: {error.strerror}") from None


def bench(
    case: str | os.PathLike[str],
    areas: int | Iterable[int] | None = None,
    *,
    ranks: int | Iterable[int] | None = None,
    hours: int = 2016,
    only: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[str], object] = lambda message: None,
) -> Benchmark:
    """Time the power flow and the whole run, against the fastest way to do each in one process.

    Args:
        case: a name or a grid file.
        areas: the numbers of areas to try, besides 1. By default 2, 4, 8 and so on, to suit the grid.
        ranks: the numbers of ranks to try, besides 1. By default as many as keep this machine's cores busy.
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
    if out is not None:
        _check_folder(Path(out))
    name, grid, hours = os.fspath(case), load_case(case), _counts("--hours", [hours])[0]
    areas = sorted({1, *_counts("--areas", _default_areas(grid.network.nodes) if areas is None else areas)})
    if areas[-1] > grid.network.nodes:
        raise InputError(f"--areas {areas[-1]} is more than the {grid.network.nodes} buses of {grid.name}")
    ranks = sorted({1, *_counts("--ranks", _default_ranks(areas) if ranks is None else ranks)})
    if ranks[-1] > areas[-1] + 1:
        raise InputError(f"--ranks {ranks[-1]} needs at least {ranks[-1] - 1} areas; add those to --areas")
    if ranks[-1] > 1:
        find_launcher()
    runs = pd.DataFrame() if only == "powerflow" else _run_table(name, areas, ranks, hours, progress)
    flows = pd.DataFrame() if only == "run" else _flow_table(name, grid, areas, ranks, hours, progress)
    result = Benchmark(flows, _partition_table(flows) if len(flows) else flows, runs)
    if out is not None:
        _write(result, {"case": grid.name, "areas": areas, "ranks": ranks, "hours": hours}, Path(out))
        areacast.report(Path(out).absolute())
    return result
