"""Strong and weak scaling of the whole run, as measured and as projected to a core for each rank."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from areacast.benchmark.copies import write_ring
from areacast.benchmark.run_timing import RunTimer, TimedRun

DEFAULT_PARTITIONER = "fewest-pmus"
# A first run of so many hours uses every kernel.
COMPILING_HOURS = 504


class ScalingStudy:
    """Makes the runs, and keeps the phases of their ranks. They have so many `cores` to run on."""

    def __init__(self, timer: RunTimer, cores: int, progress: Callable[[str], object]) -> None:
        self.timer, self.cores, self.progress = timer, cores, progress
        self._phases: list[dict[str, Any]] = []

    def strong(self, case: str, areas: list[int], ranks: list[int]) -> pd.DataFrame:
        """Time each number of areas on up to one rank more. The most areas are timed on all the ranks."""
        self.progress("A first run, which compiles and is not counted")
        self.timer._replace(hours=min(self.timer.hours, COMPILING_HOURS)).time(
            case, areas[-1], 1, DEFAULT_PARTITIONER
        )
        rows = []
        for count in areas:
            for size in (size for size in ranks if size <= count + 1 or count == areas[-1]):
                self.progress(f"Run with --areas {count} --ranks {size}")
                timed = self.timer.time(case, count, size, DEFAULT_PARTITIONER)
                rows.append({"partitioner": DEFAULT_PARTITIONER} | self._kept("strong", timed))
        return with_speedups(pd.DataFrame(rows))

    def weak(self, copied_case: str, copies: list[int]) -> pd.DataFrame:
        """Time a ring of each number of copies, with a rank for each, after the smallest in one process."""
        rows = []
        for count, ranks in [(copies[0], 1), *((count, count + 1) for count in copies)]:
            self.progress(f"Run of {count} copies of {copied_case} with --ranks {ranks}")
            with tempfile.TemporaryDirectory(prefix=".areacast-bench-", dir=self.timer.scratch) as folder:
                path = Path(folder).absolute() / "ring.m"
                grid = {"copied_case": copied_case, "buses": write_ring(copied_case, count, path)}
                rows.append(grid | self._kept("weak", self.timer.time(str(path), count, ranks, "case")))
        return with_weak_efficiencies(pd.DataFrame(rows))

    def phases(self) -> pd.DataFrame:
        """Return a row for each rank of each run. The phases come in the order in which they first appear."""
        table = pd.DataFrame(self._phases).fillna(0.0)
        return table[[*table.columns.drop(["other_s", "cpu_s"]), "other_s", "cpu_s"]]

    def _kept(self, scaling: str, timed: TimedRun) -> dict[str, Any]:
        self._phases += [{"scaling": scaling} | row for row in timed.phases]
        return timed.times | {"cores": min(self.cores, timed.times["ranks"])}


def with_speedups(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the speedups, and those for each rank, which are the efficiencies.

    The whole command is compared with the fastest in one process. The loop is compared with that of the same
    areas in one process, which makes the same forecasts.
    """
    alone = runs[runs.ranks == 1].set_index("areas")
    speedups = {
        "wall": alone.wall_s.min() / runs.wall_s,
        "loop": runs.areas.map(alone.loop_s) / runs.loop_s,
        "projected": runs.areas.map(alone.projected_s) / runs.projected_s,
    }
    for name, speedup in speedups.items():
        runs = runs.assign(**{f"{name}_speedup": speedup, f"{name}_efficiency": speedup / runs.ranks})
    return runs


def with_weak_efficiencies(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the buses for each rank and second, as a share of those of the first row, which is one process."""
    for name in ("loop", "projected"):
        rate = runs.buses / runs.ranks / runs[f"{name}_s"]
        runs = runs.assign(**{f"{name}_efficiency": rate / rate.iloc[0]})
    return runs
