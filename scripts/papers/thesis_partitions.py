"""Compare `areacast plan` with tables 1.2 and 1.3 of M. Li's thesis (Stony Brook, 2015).

python -m scripts.papers.thesis_partitions

Each plan comes from the command, in a process of its own, and is checked here against the case's branches.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator

import networkx as nx

from cases import bundled
from scripts.figures.markdown import print_table

# For each case and number of areas, the thesis gives the largest area and the number of PMUs, first for the
# spectral and then for the multilevel method.
THESIS = {
    ("case118", 2): ((79, 3), (78, 3)),
    ("case118", 4): ((38, 10), (33, 10)),
    ("case118", 8): ((22, 13), (19, 14)),
    ("case300", 2): ((184, 5), (173, 6)),
    ("case300", 4): ((98, 7), (97, 10)),
    ("case300", 8): ((56, 13), (51, 20)),
    ("case300", 16): ((30, 26), (25, 32)),
}


def checked_plan(case: str, areas: int, *options: str) -> tuple[list[int], int, float]:
    """Return the areas' sizes, the number of PMUs, and the seconds that the command took."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "areacast", "plan", case, "--areas", str(areas), "--json", *options]
    plan = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    seconds = time.perf_counter() - started
    grid = nx.Graph(bundled.case_tables(case)["branch"][:, :2].astype(int).tolist())
    boundary = set().union(*(nx.node_boundary(grid, area) for area in plan["areas"]))
    pmus = set(plan["pmus"])
    if not (
        len(plan["areas"]) == areas
        and nx.community.is_partition(grid, plan["areas"])
        and all(nx.is_connected(grid.subgraph(area)) for area in plan["areas"])
        and pmus <= boundary <= pmus | nx.node_boundary(grid, pmus)
    ):
        raise SystemExit(f"{' '.join(command[2:])} gave an unsound plan")
    return [len(area) for area in plan["areas"]], len(pmus), seconds


def rows() -> Iterator[list[object]]:
    for (case, areas), thesis in THESIS.items():
        for method, (limit, thesis_pmus) in zip(("spectral", "multilevel"), thesis, strict=True):
            plain_sizes, plain_pmus, _ = checked_plan(case, areas, "--partitioner", method)
            sizes, pmus, seconds = checked_plan(case, areas, "--max-size", str(limit))
            plans = f"{limit}, {thesis_pmus}", f"{max(plain_sizes)}, {plain_pmus}", f"{max(sizes)}, {pmus}"
            yield [case, areas, method, *plans, min(sizes), f"{seconds:.1f}"]


def main() -> None:
    checked_plan("case14", 2)  # This compiles the search.
    plans = ["Thesis", "Same method here", "`fewest-pmus`", "Its smallest area", "Seconds"]
    print_table(["Case", "Areas", "Method", *plans], rows())


if __name__ == "__main__":
    main()
