"""Times whole runs, each in a job of its own."""

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from areacast.parallel.compiling import run_captured
from areacast.parallel.timeout import timeout_s
from cases.errors import InputError, RunError


class TimedRun(NamedTuple):
    """One run's rows for the tables.

    Attributes:
        times: in seconds. Computing, communication and waiting are means over the ranks.
        phases: for each rank, its processor time in each phase.
    """

    times: dict[str, Any]
    phases: list[dict[str, Any]]


class RunTimer(NamedTuple):
    """The runs write in a temporary folder under `scratch`, or under the system's folder for those."""

    hours: int
    scratch: Path | None = None

    def time(self, case: str, areas: int, ranks: int, partitioner: str) -> TimedRun:
        with tempfile.TemporaryDirectory(prefix=".areacast-bench-", dir=self.scratch) as folder:
            out = Path(folder).absolute() / "run"
            given = {"areas": areas, "ranks": ranks, "hours": self.hours, "partitioner": partitioner}
            options = [
                f"--{name}={value}" for name, value in (given | {"timeout": timeout_s(), "out": out}).items()
            ]
            words = [sys.executable, "-P", "-m", "areacast", "run", *options, "--no-report", "--", case]
            began = time.perf_counter()
            ended = run_captured(words)
            wall_s = time.perf_counter() - began
            if ended.returncode:
                error = InputError if ended.returncode == 2 else RunError
                cause = ended.stderr.strip().removeprefix("areacast: ")
                raise error(f"the run with --areas {areas} --ranks {ranks} failed: {cause}")
            return timed_run(json.loads((out / "summary.json").read_text())["timings"], wall_s)


def timed_run(timings: dict[str, Any], wall_s: float) -> TimedRun:
    """Make the rows from the `timings` of a run's summary, and from the time that its command took.

    With a core for each rank, the loop would take the processor time of the busiest rank, and that of the
    work which ranks do one after another. The phases leave out the polling of a rank that waits. Checkpoints
    are left out too, since the last one comes after the loop.
    """
    ranks, size = timings["ranks"], {"areas": len(timings["areas_s"]), "ranks": len(timings["ranks"])}
    busy_s = [sum(rank["phases_s"].values()) for rank in ranks]
    parts = ("compute_s", "communication_s", "waiting_s")
    loop_s = [
        busy - rank["phases_s"].get("checkpoint", 0.0) for rank, busy in zip(ranks, busy_s, strict=True)
    ]
    times = {
        "wall_s": wall_s,
        "loop_s": timings["loop_s"],
        **{part: sum(rank[part] for rank in ranks) / len(ranks) for part in parts},
        "slowest_area_s": max(timings["areas_s"]),
        "coordinator_s": timings["coordinator_s"],
        "simulator_s": timings["simulator_s"],
        "sent_mb": sum(rank["sent_bytes"] for rank in ranks) / 1e6,
        "peak_memory_mb": max(rank["peak_memory_mb"] for rank in ranks),
        "busiest_rank_s": max(loop_s),
        "serial_s": timings["serial_s"],
        "projected_s": max(loop_s) + timings["serial_s"],
    }
    phases = [
        size
        | {"rank": rank["rank"], "cpu_s": rank["cpu_s"], "other_s": max(rank["cpu_s"] - busy, 0.0)}
        | {f"{phase}_s": seconds for phase, seconds in rank["phases_s"].items()}
        for rank, busy in zip(ranks, busy_s, strict=True)
    ]
    return TimedRun(size | times, phases)
