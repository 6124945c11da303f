"""The speed and memory of whole runs, with default settings, on an otherwise idle machine.

    python -m scripts.benchmarks.run {year,compiling,speedup,size} [--release CHECKOUT]

Wall times are those of the whole command, from the start of Python to the written report. Kernels are
compiled beforehand. CHECKOUT is a clone at the commit of an earlier release, for `year` and `compiling`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import areacast
from areacast.parallel.launcher import launcher_command
from cases.arrays import Floats
from cases.tabular.names import counted
from scripts.figures.markdown import print_table

YEAR_HOURS = 8784
TRIALS, COMPILING_TRIALS = 5, 3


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


def both_s(checkout: Path, cache: Path, ranks: int, *words: object) -> Floats:
    """IEEE 118 by that release and by this one. They take turns, so a slow spell falls on both."""
    theirs = {"PYTHONPATH": str(checkout.resolve()), "NUMBA_CACHE_DIR": str(cache / "theirs")}
    ours = {"NUMBA_CACHE_DIR": str(cache / "ours")}
    return np.array([timed("case118", ranks, "--areas", 8, *words, **each)[0] for each in (theirs, ours)])


def year(checkout: Path) -> None:
    with tempfile.TemporaryDirectory() as cache:
        both_s(checkout, Path(cache), 3)
        release_s, ours_s = np.median([both_s(checkout, Path(cache), 3) for _ in range(TRIALS)], axis=0)
    realistic = (timed("case118", 3, "--areas", 8, "--world", "realistic")[0] for _ in range(TRIALS))
    seconds = {
        "Areacast": ours_s,
        "Areacast, realistic world": np.median(list(realistic)),
        "The first release": release_s,
        "pandapower's `runpp` and `estimate` alone, projected": pandapower_hour_s() * YEAR_HOURS,
    }
    rows = ([label, f"{each:.1f}", f"{ours_s / each:.3f}"] for label, each in seconds.items())
    print_table(["IEEE 118, on 3 ranks", "Seconds", "The first row over this"], rows)


def compiling(checkout: Path) -> None:
    def first_use_s(ranks: int) -> Floats:
        with tempfile.TemporaryDirectory() as cache:
            first, second = (both_s(checkout, Path(cache), ranks, "--hours", 336) for _ in range(2))
        return first - second

    def row(ranks: int) -> list[str]:
        release_s, ours_s = np.median([first_use_s(ranks) for _ in range(COMPILING_TRIALS)], axis=0)
        return [counted(ranks, "rank"), f"{release_s:.1f}", f"{ours_s:.1f}", f"{ours_s / release_s:.2f}"]

    print_table(["Compiling for IEEE 118", "The first release, s", "This one, s", "Ratio"], map(row, (1, 3)))


def speedup() -> None:
    def measure(ranks: int) -> tuple[float, float]:
        wall_s, timings = timed("case300", ranks, "--areas", 16)
        return wall_s, timings["loop_s"]

    def two_at_once() -> Floats:
        """Per run. This is what the machine's second core is worth when there are no messages at all."""
        with ThreadPoolExecutor(2) as pool:
            return np.asarray(np.max(list(pool.map(measure, (1, 1))), axis=0) / 2)

    trials = [[measure(1), measure(3), two_at_once()] for _ in range(TRIALS)]
    seconds, labels = np.median(np.array(trials), axis=0), ("1 rank", "3 ranks", "Two runs at once")
    rows = (
        [label, f"{wall_s:.1f}", f"{wall:.2f}", f"{loop_s:.1f}", f"{loop:.2f}"]
        for label, (wall_s, loop_s), (wall, loop) in zip(labels, seconds, seconds[0] / seconds, strict=True)
    )
    print_table(["A year of IEEE 300", "Wall, s", "Speedup", "Loop alone, s", "Its speedup"], rows)


def size() -> None:
    def rows() -> Iterator[list[object]]:
        for buses, areas, hours in ((300, 16, 672), (300, 16, 4032), (1354, 32, 672), (9241, 64, 672)):
            case = f"case{buses}" + "pegase" * (buses > 300)
            wall, timings = timed(case, 3, "--areas", areas, "--hours", hours)
            each = 1e6 * sum(rank["compute_s"] for rank in timings["ranks"]) / (buses * hours)
            memory = max(rank["peak_memory_mb"] for rank in timings["ranks"])
            yield [case, areas, f"{hours:,}", f"{wall:.1f}", f"{each:.1f}", f"{memory:,.0f}"]

    measured = ["Wall, s", "Compute per bus and hour, µs", "Largest rank, MB"]
    print_table(["Case, 3 ranks", "Areas", "Hours", *measured], rows())


def main() -> None:
    comparisons, others = {"year": year, "compiling": compiling}, {"speedup": speedup, "size": size}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=[*comparisons, *others])
    parser.add_argument("--release", type=Path, metavar="CHECKOUT")
    given = parser.parse_args()
    if given.what in others:
        timed("case118", 1, "--hours", 336)  # This compiles the kernels.
        others[given.what]()
    elif given.release:
        comparisons[given.what](given.release)
    else:
        parser.error("give --release CHECKOUT")


if __name__ == "__main__":
    main()
