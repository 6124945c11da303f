"""How evenly a run's computing is spread over its ranks, by the operating system's count.

python -m scripts.benchmarks.scaling [--no-report] [CASE:AREAS:RANKS ...]

Each run is made for two lengths. The difference gives the cost of the further steps, free of start-up and of
the last checkpoint. One process's time over the busiest rank's bounds the speedup on a cluster. Where ranks
share cores, their times include the polling while they wait, and the caches that they spoil for each other.
"""

import argparse
import json
import statistics
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from areacast.parallel.launcher import launcher_command
from scripts.checks.cluster_jobs import Job
from scripts.figures.markdown import print_table

HOURS = (336, 1344)
TRIALS = 3  # A rank's start-up takes several times as long as those steps, and so makes one trial noisy.
# The handler that is registered first runs last, so it also counts the wait for the other ranks to exit.
RANK_PROGRAM = """
import atexit, json, pathlib, resource, runpy, sys
from areacast.parallel.launcher import current_launch

def note(path=pathlib.Path(sys.argv.pop(1), f"{current_launch().rank}.json")):
    usage = resource.getrusage(resource.RUSAGE_SELF)
    path.write_text(json.dumps([usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024]))

atexit.register(note)
runpy.run_module("areacast", run_name="__main__")
"""


class Usage(NamedTuple):
    cpu_s: float
    peak_memory_mb: float


def usage_of_ranks(ranks: int, *options: object) -> list[Usage]:
    with tempfile.TemporaryDirectory(dir=".") as name:  # on a real disk, which /tmp may not be
        launcher = launcher_command(ranks) if ranks > 1 else []
        run = ["run", *map(str, options), "--out", str(Path(name, "run"))]
        with Job([*launcher, sys.executable, "-c", RANK_PROGRAM, name, *run]) as job:
            if job.wait(7200):
                raise RuntimeError(f"the run failed:\n{job.output()}")
        return [Usage(*json.loads(Path(name, f"{rank}.json").read_text())) for rank in range(ranks)]


def further_steps(ranks: int, *options: object) -> list[Usage]:
    """Each rank's time for the further steps, and its memory in the longer run."""
    differences = []
    for _ in range(TRIALS):
        short, long = (usage_of_ranks(ranks, *options, "--hours", hours) for hours in HOURS)
        differences.append([b.cpu_s - a.cpu_s for a, b in zip(short, long, strict=True)])
    medians = map(statistics.median, zip(*differences, strict=True))
    return [usage._replace(cpu_s=median) for usage, median in zip(long, medians, strict=True)]


def row(run: str, report: str) -> tuple[object, ...]:
    case, areas, ranks = run.split(":")
    [alone], many = (further_steps(count, case, "--areas", areas, report) for count in (1, int(ranks)))
    seconds, memory = [each.cpu_s for each in many], [each.peak_memory_mb for each in many]
    times = alone.cpu_s, seconds[0], statistics.median(seconds), max(seconds)
    sizes = statistics.median(memory), max(memory)
    ratio = f"{alone.cpu_s / max(seconds):.1f}"
    return case, areas, ranks, *map("{:.2f}".format, times), ratio, *map("{:.0f}".format, sizes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=["case300:16:17", "case1354pegase:32:33"])
    parser.add_argument("--no-report", dest="report", action="store_const", const="--no-report")
    given = parser.parse_args()
    usage_of_ranks(1, "case118", "--hours", HOURS[0])  # This compiles the kernels.
    times = ("One process, s", "Rank 0, s", "Median rank, s", "Busiest rank, s")
    heading = ("Case", "Areas", "Ranks", *times, "One over busiest", "Median rank, MB", "Largest rank, MB")
    print_table(heading, (row(run, given.report or "--report") for run in given.runs))


if __name__ == "__main__":
    main()
