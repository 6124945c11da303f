"""Times whole runs, each in a job of its own."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from areacast.parallel.timeout import timeout_s
from cases.errors import InputError, RunError


def time_run(case: str, areas: int, ranks: int, hours: int) -> dict[str, Any]:
    """Return one run's times in seconds. Computing, communication and waiting are means over the ranks."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run"
        options = [f"--areas={areas}", f"--ranks={ranks}", f"--hours={hours}", "--no-report", f"--out={out}"]
        options.append(f"--timeout={timeout_s()}")
        words = [sys.executable, "-P", "-m", "areacast", "run", *options, "--", case]
        ended = subprocess.run(words, capture_output=True, text=True, check=False)
        if ended.returncode:
            error = InputError if ended.returncode == 2 else RunError
            cause = ended.stderr.strip().removeprefix("areacast: ")
            raise error(f"the run with --areas {areas} --ranks {ranks} failed: {cause}")
        timings = json.loads((out / "summary.json").read_text())["timings"]
    rank_timings = timings["ranks"]
    parts = ("compute_s", "communication_s", "waiting_s")
    return {
        "areas": areas,
        "ranks": ranks,
        "wall_s": timings["wall_s"],
        "loop_s": timings["loop_s"],
        **{part: sum(rank[part] for rank in rank_timings) / len(rank_timings) for part in parts},
        "slowest_area_s": max(timings["areas_s"]),
        "coordinator_s": timings["coordinator_s"],
        "simulator_s": timings["simulator_s"],
        "sent_mb": sum(rank["sent_bytes"] for rank in rank_timings) / 1e6,
        "peak_memory_mb": max(rank["peak_memory_mb"] for rank in rank_timings),
    }
