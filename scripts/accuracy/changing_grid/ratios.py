"""The errors on IEEE 118 in 8 areas under each kind of change, over those with nothing unusual.

    python -m scripts.accuracy.changing_grid.ratios [--seed 0] [WORD ...]

Seven weeks are run one hour ahead, and the last ten days are scored. The outages lie within those days.
With words, only the trials whose description contains one of them are made.
"""

import argparse
import tempfile
from collections.abc import Iterator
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
from scripts.figures.markdown import print_table

CASE, AREAS, HOURS, FIRST_SCORED = "case118", 8, 7 * 168, 7 * 168 - 240
# Branch 8 is the most loaded transformer, and 96 is a line of 345 kV. Their outages overlap.
OUTAGES = (
    Outage(8, FIRST_SCORED + 10, 96),
    Outage(96, FIRST_SCORED + 70, 72),
    Outage(50, FIRST_SCORED + 170, 48),
)
OUT = [outage.branch for outage in OUTAGES]

TRIALS = {
    "Three outages of two to four days, two of them overlapping, reported": (
        Departures(OUTAGES),
        Metering(["status"]),
    ),
    "Those outages, unreported": (Departures(OUTAGES), Metering()),
    "Those outages, unreported, on branches without meters": (Departures(OUTAGES), Metering(unmetered=OUT)),
    "A new common PMU angle in every scan": (Departures(), Metering(turning_angles=True)),
    "5% errors in r, x and b": (Departures(parameter_error=0.05), Metering()),
    "Taps that step with the load, reported": (Departures(stepping_taps=True), Metering(["tap"])),
    "Those taps, unreported": (Departures(stepping_taps=True), Metering()),
    "Wind": (Departures(wind=True), Metering()),
    "All at once, with nothing reported": (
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


def trials(words: list[str], seed: int, folder: Path) -> Iterator[list[str]]:
    truth_of, pmus = cache(simulate), pmu_buses(CASE, AREAS)
    plain_truth = truth_of(CASE, HOURS, Departures(seed=seed))
    plain = forecast(CASE, measure(plain_truth, pmus, Metering(seed=seed)), folder / "plain", areas=AREAS)
    usual = errors(plain, plain_truth, scored_hours(plain_truth, FIRST_SCORED))
    cells = (
        f"{usual.load:.2f}%",
        f"{usual.flow:.2f}%",
        f"{usual.angle_deg:.3f}°",
        f"{usual.estimated_vm_pu:.5f} pu",
    )
    yield ["Nothing unusual: the errors themselves", *cells]
    for number, (label, (departures, metering)) in enumerate(TRIALS.items()):
        if words and not any(word.lower() in label.lower() for word in words):
            continue
        truth = truth_of(CASE, HOURS, replace(departures, seed=seed))
        assert np.isfinite(truth.voltage).all()
        run = forecast(
            CASE, measure(truth, pmus, replace(metering, seed=seed)), folder / str(number), areas=AREAS
        )
        hours = scored_hours(truth, FIRST_SCORED)
        ratios = errors(run, truth, hours).over(errors(plain, plain_truth, hours))
        yield [label, *(f"{ratio:.3f}" for ratio in ratios)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        heading = ["In the measurements", "Loads", "Flows", "Angles", "Estimated voltages"]
        print_table(heading, trials(given.words, given.seed, Path(folder)))


if __name__ == "__main__":
    main()
