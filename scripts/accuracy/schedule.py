"""What a schedule of generation is worth on IEEE 118 in 8 areas, with wind and dispatch in merit order.

    python -m scripts.accuracy.schedule [--seed 0] [--weeks 16]

The measurements are PYPOWER's. A schedule is the true output with an independent error in each hour. Errors
are scored after eight weeks.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from scripts.accuracy.changing_grid.errors import errors, scored_hours
from scripts.accuracy.changing_grid.meters import Metering, measure
from scripts.accuracy.changing_grid.ratios import AREAS, CASE, forecast, pmu_buses
from scripts.accuracy.changing_grid.true_grid import Departures, Truth, simulate
from scripts.figures.markdown import print_table

HORIZONS = (1, 24)


def scheduled_generation(truth: Truth, error: float, seed: int) -> pd.DataFrame:
    """The rows of a schedule that is off by the share `error`, as a standard deviation."""
    output = truth.generation[:, truth.has_generator].real
    output = output * (1 + error * np.random.default_rng([seed, 4]).normal(size=output.shape))
    table = pd.DataFrame(output, truth.times.rename("time"), truth.bus_ids[truth.has_generator])
    return table.reset_index().melt("time", var_name="element").assign(kind="gen_p")


def trials(weeks: int, seed: int) -> Iterator[list[object]]:
    truth = simulate(CASE, 168 * weeks, Departures(wind=True, merit_order=True, seed=seed))
    measurements = measure(truth, pmu_buses(CASE, AREAS), Metering(seed=seed))
    hours, without = scored_hours(truth, 8 * 168), dict[int, float]()
    for error in (None, 0.1, 0.02):
        schedule = error and scheduled_generation(truth, error, seed)
        with tempfile.TemporaryDirectory() as folder:
            run = forecast(
                CASE, measurements, Path(folder, "run"), areas=AREAS, horizons=HORIZONS, schedule=schedule
            )
            for horizon in HORIZONS:
                found = errors(run, truth, hours, horizon)
                ratio = found.flow / without.setdefault(horizon, found.flow)
                label = f"Off by {error:.0%}" if error else "None"
                yield [label, horizon, f"{found.load:.2f}%", f"{found.flow:.2f}%", f"{ratio:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--weeks", type=int, default=16)
    given = parser.parse_args()
    heading = ["Schedule", "Hours ahead", "Load WAPE", "Flow WAPE", "Flow WAPE over that with none"]
    print_table(heading, trials(given.weeks, given.seed))


if __name__ == "__main__":
    main()
