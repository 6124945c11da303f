"""Time `areacast forecast` on ISO-NE, as the whole command in one process, with its kernels compiled.

python -m scripts.benchmarks.day_ahead DATA_FOLDER
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd

from scripts.accuracy.backtests import DATA_SETS
from scripts.checks.cluster_jobs import AREACAST
from scripts.figures.markdown import print_table


def wall_s(loads: Path, *options: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        command = [*AREACAST, "forecast", str(loads), "--holidays", "US", "--out", out, *options]
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    name, settings = DATA_SETS["ISO-NE"]
    whole = parser.parse_args().folder / name
    with tempfile.TemporaryDirectory() as scratch:
        pd.read_csv(whole)[: 1096 * 24].to_csv(three_years := Path(scratch, "loads.csv"), index=False)
        wall_s(three_years)  # This compiles the kernels.
        year = ("--test-from", settings["test_from"], "--test-to", settings["test_to"])
        rows = (
            [
                model,
                f"{wall_s(three_years, '--model', model):.1f}",
                f"{wall_s(whole, '--model', model, *year):.1f}",
            ]
            for model in ("auto", "gp")
        )
        print_table(["Model", "Tomorrow from three years, s", "A year's back-test, s"], rows)


if __name__ == "__main__":
    main()
