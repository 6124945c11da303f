"""Strong and weak scaling, and a projection to 1,000 ranks from the measured costs.

python -m scripts.benchmarks.scaling [--most-ranks 3] [--gigabytes-per-s 1]

Each setting runs for two lengths. The difference gives the cost of a step, free of start-up, of the search
for the SVR's settings, and of the last checkpoint. Compute is processor time, which holds on shared cores.
"""

import argparse
import functools
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from scripts.checks.cluster_jobs import print_table, run_to_end

STRONG = ("case300", 16)
WEAK = (("case118", 6), STRONG, ("case1354pegase", 72))  # about 19 buses in an area
HOURS = (336, 1344)


class Costs(NamedTuple):
    """Of one step. The bytes are what rank 0 sends, and all that the others send."""

    buses: int
    wall_ms: float
    areas_ms: float
    slowest_area_ms: float
    slowest_rank_ms: float
    simulator_ms: float
    coordinator_ms: float
    messaging_ms: float
    kilobytes: float
    checkpoint_mb: float


@functools.cache
def costs(case: str, areas: int, ranks: int) -> Costs:
    timings: list[dict[str, Any]] = []
    for hours in HOURS:
        with tempfile.TemporaryDirectory(dir=".") as name:  # where rank 0 finds it, on whichever host
            options = (case, "--areas", areas, "--partitioner", "multilevel", "--hours", hours)
            summary = run_to_end(Path(name), *options, "--checkpoint-every", 1e6, ranks=ranks)
            checkpoint_mb = Path(name, "checkpoint.npz").stat().st_size / 1e6
        timings.append(summary["timings"])

    def per_step(short: float, long: float) -> float:
        return 1e3 * (long - short) / (HOURS[1] - HOURS[0])

    def of_run(key: str) -> float:
        return per_step(*(each[key] for each in timings))

    def of_ranks(key: str) -> list[float]:
        return list(map(per_step, *([rank[key] for rank in each["ranks"]] for each in timings)))

    areas_ms = list(map(per_step, *(each["areas_s"] for each in timings)))
    return Costs(
        buses=sum(map(len, summary["areas"])),
        wall_ms=of_run("loop_s"),
        areas_ms=sum(areas_ms),
        slowest_area_ms=max(areas_ms),
        slowest_rank_ms=max(of_ranks("compute_s")),
        simulator_ms=of_run("simulator_s"),
        coordinator_ms=of_run("coordinator_s"),
        messaging_ms=of_ranks("communication_s")[0],
        kilobytes=sum(of_ranks("sent_bytes")) / 1e6,
        checkpoint_mb=checkpoint_mb,
    )


def strong_row(ranks: int) -> tuple[object, ...]:
    one, many = costs(*STRONG, 1), costs(*STRONG, ranks)
    figures = many.wall_ms, one.wall_ms / many.wall_ms, many.slowest_rank_ms
    return ranks, *map("{:.2f}".format, figures)


def weak_row(case: str, areas: int, most_ranks: int) -> tuple[object, ...]:
    ranks = min(areas + 1, most_ranks)
    step = costs(case, areas, ranks)
    times = step.wall_ms, step.slowest_area_ms, step.simulator_ms, step.coordinator_ms, step.messaging_ms
    return case, areas, ranks, *map("{:.2f}".format, times), f"{step.kilobytes:.0f}"


def projected_row(ranks: int, measured: Costs, gigabytes_per_s: float) -> tuple[object, ...]:
    """An area's cost stays as it is. Rank 0's work and its traffic grow in proportion to the grid."""
    growth = (ranks - 1) / WEAK[-1][1]
    limits = {
        "the slowest area": measured.slowest_area_ms,
        "rank 0": growth * (measured.simulator_ms + measured.coordinator_ms + measured.messaging_ms),
        "the network": growth * measured.kilobytes / gigabytes_per_s / 1e3,
    }
    alone_ms = growth * (measured.areas_ms + measured.simulator_ms + measured.coordinator_ms)
    sizes = f"{ranks:,}", f"{growth * measured.buses:,.0f}"
    outcome = f"{alone_ms / max(limits.values()):.1f}", max(limits, key=limits.__getitem__)
    return *sizes, *map("{:.2f}".format, limits.values()), *outcome, f"{growth * measured.checkpoint_mb:,.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--most-ranks", type=int, default=3, help="at least 2")
    parser.add_argument("--gigabytes-per-s", type=float, default=1.0, help="of rank 0's network link")
    given = parser.parse_args()
    most = max(given.most_ranks, 2)
    with tempfile.TemporaryDirectory() as name:  # compiles the kernels
        run_to_end(Path(name), "case118", "--hours", HOURS[0])

    print(f"Strong scaling: {STRONG[0]} in {STRONG[1]} areas, ms for a step\n")
    counts = [ranks for ranks in (1, 2, 3, 5, 9, 17) if ranks <= most]
    print_table(("Ranks", "Wall", "Speed-up", "Busiest rank's compute"), map(strong_row, counts))

    print("\nWeak scaling: ms and kB for a step\n")
    heading = (
        "Case",
        "Areas",
        "Ranks",
        "Wall",
        "Slowest area",
        "Simulator",
        "Coordinator",
        "Rank 0's messages",
    )
    print_table((*heading, "kB sent"), (weak_row(*each, most) for each in WEAK))

    print("\nProjection, not a measurement: ms for a step, with a core and an area for each rank\n")
    measured = costs(*WEAK[-1], min(WEAK[-1][1] + 1, most))
    print_table(
        ("Ranks", "Buses", "Slowest area", "Rank 0", "Network", "Speed-up", "Limit", "Checkpoint, MB"),
        (projected_row(ranks, measured, given.gigabytes_per_s) for ranks in (3, 10, 30, 100, 1000)),
    )


if __name__ == "__main__":
    main()
