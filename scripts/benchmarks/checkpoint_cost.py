"""What checkpoints cost at the default interval, as a share of the run's wall time.

python -m scripts.benchmarks.checkpoint_cost [--ranks 3] [CASE:HOURS ...]

Every run ends with a checkpoint, so a run that is shorter than the interval pays for that one. A long run
pays for one in each interval, and for the wait of one block, in which the areas do not run ahead.
"""

import argparse
import math
import tempfile
from pathlib import Path

from areacast.gridrun.execution.lending import usual_block
from scripts.checks.cluster_jobs import checkpoint_mb, run_to_end
from scripts.figures.markdown import print_table


def measure(run: str, ranks: int) -> tuple[object, ...]:
    case, hours = run.split(":")
    areas = {"case14": 4, "case118": 8, "case300": 16}[case]
    with tempfile.TemporaryDirectory(dir=".") as name:  # on a real disk, which /tmp may not be
        summary = run_to_end(Path(name), case, "--hours", hours, "--areas", areas, ranks=ranks)
        size_mb = checkpoint_mb(Path(name))
    timings, interval_s = summary["timings"], summary["settings"]["checkpoint_every"]
    block_s = timings["loop_s"] * usual_block(sum(map(len, summary["areas"])), 24) / summary["steps"]
    each_s = timings["checkpoint_s"] / math.ceil(timings["loop_s"] / interval_s)
    shares = timings["checkpoint_s"] / timings["wall_s"], (each_s + block_s) / interval_s
    return (
        case,
        hours,
        f"{size_mb:.0f}",
        f"{each_s:.2f}",
        *map("{:.1%}".format, shares),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "runs", nargs="*", default=["case14:8784", "case118:2016", "case118:8784", "case300:8784"]
    )
    parser.add_argument("--ranks", type=int, default=3)
    given = parser.parse_args()
    heading = ("Case", "Hours", "Checkpoint, MB", "Checkpoint, s", "Share of this run", "Share of a long run")
    print_table(heading, (measure(run, given.ranks) for run in given.runs))


if __name__ == "__main__":
    main()
