"""The speed and memory of whole runs, with default settings, on an otherwise idle machine.

    python -m scripts.benchmarks.run [--only pandapower speedup size release] [--release CHECKOUT]

Wall times are those of the whole command, from the start of Python to the written report. Kernels are
compiled beforehand. CHECKOUT is a clone at the commit of an earlier release, to compare with.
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
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import areacast
from areacast.parallel.launcher import launcher_command
from cases.arrays import Floats
from cases.tabular.names import counted

YEAR_HOURS = 8784
TRIALS = 3


def timed(case: str, ranks: int, *words: object, **variables: str) -> tuple[float, Mapping[str, Any]]:
    """The wall time, and the run's own timings. Every process has one thread."""
    with tempfile.TemporaryDirectory() as out:
        launcher = launcher_command(ranks) if ranks > 1 else []
        command = [
            *launcher,
            sys.executable,
            "-P",
            "-m",
            "areacast",
            "run",
            case,
            "--quiet",
            "--out",
            out,
            *words,
        ]
        began = time.perf_counter()
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | variables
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


def against_release(checkout: Path) -> None:
    """The two take turns, so that a change in the machine's speed falls on both."""
    print("| IEEE 118 | That release, s | Now, s | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:

        def both(cache: str, ranks: int, *words: object) -> Floats:
            environments = [{"PYTHONPATH": str(checkout.resolve())}, {}]
            for number, environment in enumerate(environments):
                environment["NUMBA_CACHE_DIR"] = str(Path(folder, f"{cache}-{number}"))
            return np.array([timed("case118", ranks, "--areas", 8, *words, **env)[0] for env in environments])

        def show(label: str, seconds: Floats) -> None:
            print(
                f"| {label} | {seconds[0]:.1f} | {seconds[1]:.1f} | {seconds[1] / seconds[0]:.2f} |",
                flush=True,
            )

        for ranks in (1, 3):
            first, second = (both(str(ranks), ranks, "--hours", 336) for _ in range(2))
            show(f"Compiling on first use, {counted(ranks, 'rank')}", first - second)
        show("A year, 3 ranks", np.median([both("3", 3) for _ in range(TRIALS)], axis=0))
    print()


def speedup() -> None:
    def measure(ranks: int) -> tuple[float, float]:
        wall_s, timings = timed("case300", ranks, "--areas", 16)
        return wall_s, timings["loop_s"]

    def two_at_once() -> Floats:
        """Per run. This is what the machine's second core is worth when there are no messages at all."""
        with ThreadPoolExecutor(2) as pool:
            return np.asarray(np.max(list(pool.map(measure, (1, 1))), axis=0) / 2)

    trials = [[measure(1), measure(3), measure(5), two_at_once()] for _ in range(TRIALS)]
    seconds, labels = (
        np.median(np.array(trials), axis=0),
        ("1 rank", "3 ranks", "5 ranks", "Two runs at once"),
    )
    print("| A year of IEEE 300 | Wall, s | Speedup | Loop alone, s | Its speedup |\n|---|---|---|---|---|")
    for label, (wall_s, loop_s), (wall, loop) in zip(labels, seconds, seconds[0] / seconds, strict=True):
        print(f"| {label} | {wall_s:.1f} | {wall:.2f} | {loop_s:.1f} | {loop:.2f} |")
    print(flush=True)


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
    parser.add_argument("--only", nargs="+", choices=[*parts, "release"], default=[*parts, "release"])
    parser.add_argument("--release", type=Path, metavar="CHECKOUT")
    given = parser.parse_args()
    if given.release:
        parts["release"] = lambda: against_release(given.release)
    elif given.only == ["release"]:
        parser.error("give --release CHECKOUT")
    timed("case118", 1, "--hours", 240)
    for name in (name for name in given.only if name in parts):
        parts[name]()


if __name__ == "__main__":
    main()
