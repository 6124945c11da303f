"""The errors on IEEE 118 in 8 areas under each kind of change, over those with nothing unusual.

    python -m scripts.accuracy.changing_grid.ratios [--seed 0] [NAME ...]

Seven weeks are run one hour ahead, and the last ten days are scored. The outages lie within those days.
"""

import argparse
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import areacast
from areacast.results import Run
from scripts.accuracy.changing_grid.errors import errors, scored_hours
from scripts.accuracy.changing_grid.meters import Metering, measure
from scripts.accuracy.changing_grid.true_grid import Departures, Outage, simulate

CASE, AREAS, HOURS, FIRST_SCORED = "case118", 8, 7 * 168, 7 * 168 - 240
# Branch 8 is the most loaded transformer, and 96 is a line of 345 kV. Their outages overlap.
OUTAGES = (
    Outage(8, FIRST_SCORED + 10, 96),
    Outage(96, FIRST_SCORED + 70, 72),
    Outage(50, FIRST_SCORED + 170, 48),
)
OUT = [outage.branch for outage in OUTAGES]

TRIALS = {
    "reported-outages": (Departures(OUTAGES), Metering(["status"])),
    "unreported-outages": (Departures(OUTAGES), Metering()),
    "unmetered-outages": (Departures(OUTAGES), Metering(unmetered=OUT)),
    "turning-angles": (Departures(), Metering(turning_angles=True)),
    "wrong-parameters": (Departures(parameter_error=0.05), Metering()),
    "reported-taps": (Departures(stepping_taps=True), Metering(["tap"])),
    "unreported-taps": (Departures(stepping_taps=True), Metering()),
    "wind": (Departures(wind=True), Metering()),
    "everything": (
        Departures(OUTAGES, parameter_error=0.05, stepping_taps=True, wind=True),
        Metering(turning_angles=True),
    ),
}


@cache
def pmu_buses(case: str, areas: int) -> list[int]:
    return list(areacast.plan(case, areas=areas).pmus)


def forecast(case: Any, measurements: pd.DataFrame, out: Path, **settings: Any) -> Run:
    run: Run | None = areacast.run(
        case,
        measurements=measurements,
        timezone="America/Chicago",
        out=out,
        quiet=True,
        report=False,
        **settings,
    )
    assert run is not None
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(TRIALS))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    truth_of, pmus, seed = cache(simulate), pmu_buses(CASE, AREAS), arguments.seed
    with tempfile.TemporaryDirectory() as folder:
        plain_truth = truth_of(CASE, HOURS, Departures(seed=seed))
        plain = forecast(
            CASE, measure(plain_truth, pmus, Metering(seed=seed)), Path(folder, "plain"), areas=AREAS
        )
        print("nothing unusual:", errors(plain, plain_truth, scored_hours(plain_truth, FIRST_SCORED)))
        print(
            f"{'':20}{'load':>8}{'flow':>8}{'angle':>8}{'est. vm':>8}"
            f"{'flags':>8}{'inferred':>10}{'suspects':>10}"
        )
        for name in arguments.names or TRIALS:
            departures, metering = TRIALS[name]
            truth = truth_of(CASE, HOURS, replace(departures, seed=seed))
            run = forecast(
                CASE, measure(truth, pmus, replace(metering, seed=seed)), Path(folder, name), areas=AREAS
            )
            hours, summary = scored_hours(truth, FIRST_SCORED), run.summary
            assert np.isfinite(truth.voltage).all()
            ratios = "".join(
                f"{ratio:8.3f}" for ratio in errors(run, truth, hours).over(errors(plain, plain_truth, hours))
            )
            counts = f"{sum(summary['flags'].values()):8}{summary['events']['inferred']:10}"
            counts += f"{len(summary['suspects']):10}"
            print(f"{name:20}{ratios}{counts}", flush=True)


if __name__ == "__main__":
    main()
