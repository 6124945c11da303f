"""The speed and memory of whole runs, with default settings, on an otherwise idle machine.

    python -m scripts.benchmarks.run [--only pandapower speedup size]

Wall times are those of the whole command, from the start of Python to the written report. Kernels are
compiled beforehand.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

import areacast
from areacast.parallel.launcher import launcher_command

YEAR_HOURS = 8784


def timed(case: str, ranks: int, *words: object) -> tuple[float, Mapping[str, Any]]:
    """The wall time, and the run's own timings. Every process has one thread."""
    with tempfile.TemporaryDirectory() as out:
        launcher = launcher_command(ranks) if ranks > 1 else []
        command = [*launcher, sys.executable, "-m", "areacast", "run", case, "--quiet", "--out", out, *words]
        began = time.perf_counter()
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL, env=environment)
        return time.perf_counter() - began, areacast.open_run(out).summary["timings"]


def pandapower_hour_s(hours: int = 40) -> float:
    """`runpp` and `estimate` alone on IEEE 118, with the meters of our world, after one hour to warm up."""
    import pandapower as pp
    from pandapower.estimation import estimate
    from pandapower.networks import case118

    warnings.simplefilter("ignore")  # printing them would count against pandapower
    pd.options.mode.chained_assignment = None
    net, random, seconds = case118(), np.random.default_rng(0), []
    pp.runpp(net)
    metered: list[tuple[str, Any, str, str]] = [("bus", None, "v", "vm_pu")]
    metered += [("bus", None, "p", "p_mw"), ("bus", None, "q", "q_mvar")]
    for table, side in (("line", "from"), ("trafo", "hv")):
        metered += [(table, side, "p", f"p_{side}_mw"), (table, side, "q", f"q_{side}_mvar")]
    for table, side, kind, column in metered:
        for element, value in net[f"res_{table}"][column].items():
            std = 0.004 if kind == "v" else 0.01 * abs(value) + 0.1
            pp.create_measurement(net, kind, table, value, std, element, side)
    for hour in range(hours + 1):
        net.load.scaling = net.gen.scaling = 0.9 + 0.1 * np.cos(hour * np.pi / 12)
        began = time.perf_counter()
        pp.runpp(net, init="results")
        spent = time.perf_counter() - began
        true = np.concatenate([net[f"res_{table}"][column] for table, _, _, column in metered])
        net.measurement["value"] = true + net.measurement.std_dev * random.normal(size=len(true))
        began = time.perf_counter()
        estimate(net, init="results")
        seconds.append(spent + time.perf_counter() - began)
    return float(np.median(seconds[1:]))


def against_pandapower() -> None:
    theirs, (ours, _) = pandapower_hour_s(), timed("case118", 3, "--areas", 8)
    print("| A year of IEEE 118 | Seconds |\n|---|---|")
    print(f"| pandapower, projected from {theirs:.4f} s an hour | {theirs * YEAR_HOURS:.0f} |")
    print(f"| Areacast, 3 ranks | {ours:.1f} |\n| Ratio | {theirs * YEAR_HOURS / ours:.1f} |\n", flush=True)


def speedup() -> None:
    print(
        "| A year of IEEE 300 | Wall, s | Speedup | Loop alone, s | Coordinator's share | Simulator's share |"
    )
    print("|---|---|---|---|---|---|")
    serial = 0.0
    for ranks in (1, 3, 5):
        wall, timings = timed("case300", ranks, "--areas", 16)
        serial, compute = serial or wall, sum(rank["compute_s"] for rank in timings["ranks"])
        print(
            f"| {ranks} rank{'s' * (ranks > 1)} | {wall:.1f} | {serial / wall:.2f} | "
            f"{timings['loop_s']:.1f} | "
            f"{timings['coordinator_s'] / compute:.1%} | {timings['simulator_s'] / compute:.1%} |",
            flush=True,
        )
    with ThreadPoolExecutor(2) as pool:  # what this machine's second core is worth, with no messages at all
        wall = max(wall for wall, _ in pool.map(lambda _: timed("case300", 1, "--areas", 16), range(2)))
    print(f"| Two separate runs at once | {wall:.1f} | {2 * serial / wall:.2f} | | | |\n", flush=True)


def size() -> None:
    print("| Case, 3 ranks | Areas | Hours | Wall, s | Compute per bus and hour, µs | Largest rank, MB |")
    print("|---|---|---|---|---|---|")
    for buses, areas, hours in ((300, 16, 672), (300, 16, 4032), (1354, 32, 672), (9241, 64, 672)):
        case = f"case{buses}" + "pegase" * (buses > 300)
        wall, timings = timed(case, 3, "--areas", areas, "--hours", hours)
        each = 1e6 * sum(rank["compute_s"] for rank in timings["ranks"]) / (buses * hours)
        memory = max(rank["peak_memory_mb"] for rank in timings["ranks"])
        print(f"| {case} | {areas} | {hours:,} | {wall:.1f} | {each:.1f} | {memory:,.0f} |", flush=True)


def main() -> None:
    parts = {"pandapower": against_pandapower, "speedup": speedup, "size": size}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    chosen = parser.parse_args().only
    timed("case118", 1, "--hours", 240)
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
