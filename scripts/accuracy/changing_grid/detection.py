"""How many unreported outages are named, and how many events are named where there are none.

    python -m scripts.accuracy.changing_grid.detection [--silent] [--seed 5] [CASE ...]

The outages follow each other in one run. With --silent, an open branch's own meters give no readings. The
quiet year has no change, but 2% wrong and 5% missing readings.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from scripts.accuracy.changing_grid.meters import Metering, measure
from scripts.accuracy.changing_grid.ratios import forecast, pmu_buses
from scripts.accuracy.changing_grid.true_grid import Departures, Outage, Truth, simulate
from scripts.figures.markdown import print_table

AREAS = {"case14": 4, "case118": 8, "case300": 16}
FIRST_HOUR, EVERY_HOURS, OUTAGE_HOURS = 96, 9, 4
LEAST_MVA = 5.0


def random_outages(case: str, count: int, seed: int) -> tuple[list[Outage], Truth]:
    """Those after which the power flow has no solution are left out, so more are drawn than are needed."""
    first_hours = FIRST_HOUR + EVERY_HOURS * np.arange(count + count // 8)
    hours, random = int(first_hours[-1]) + EVERY_HOURS, np.random.default_rng(seed)
    flow = np.abs(simulate(case, hours, Departures(seed=seed)).flow)
    drawn = [
        Outage(1 + int(random.choice(np.flatnonzero(flow[hour] >= LEAST_MVA))), int(hour), OUTAGE_HOURS)
        for hour in first_hours
    ]
    failed = np.isnan(simulate(case, hours, Departures(tuple(drawn), seed=seed)).voltage[:, 0])
    outages = [each for each in drawn if not failed[each.first_hour : each.first_hour + each.hours].any()][
        :count
    ]
    return outages, simulate(case, hours, Departures(tuple(outages), seed=seed))


def without_meters_of_open_branches(measurements: pd.DataFrame, truth: Truth) -> pd.DataFrame:
    on_branch = measurements[measurements.kind.str.startswith(("flow", "pmu_i"))]
    is_open = ~truth.closed[truth.times.get_indexer(on_branch.time), on_branch.element - 1]
    return measurements.drop(on_branch.index[is_open])


def inferred_statuses(events: pd.DataFrame, truth: Truth) -> set[tuple[int, int, float]]:
    """The hour, the branch and the value of each."""
    found = events[events.kind == "status"]
    return set(
        zip(truth.times.get_indexer(found.time).tolist(), found.element.astype(int), found.value, strict=True)
    )


def missed(outages: list[Outage], named: set[tuple[int, int, float]]) -> list[Outage]:
    """Those that are named neither in their first scan nor in their second."""
    return [
        each
        for each in outages
        if not any((each.first_hour + late, each.branch, 0.0) in named for late in (0, 1))
    ]


def outage_trial(case: str, seed: int, is_silent: bool, out: Path) -> list[object]:
    outages, truth = random_outages(case, 200, seed)
    measurements = measure(truth, pmu_buses(case, AREAS[case]), Metering(seed=seed))
    if is_silent:
        measurements = without_meters_of_open_branches(measurements, truth)
    named = inferred_statuses(forecast(case, measurements, out, areas=AREAS[case]).events, truth)
    wrongly = sum(not value and truth.closed[hour, branch - 1] for hour, branch, value in named)
    return [len(outages), len(outages) - len(missed(outages, named)), wrongly]


def quiet_year(case: str, seed: int, out: Path) -> list[object]:
    truth = simulate(case, 8760, Departures(seed=seed))
    measurements = measure(truth, pmu_buses(case, AREAS[case]), Metering(wrong=0.02, missing=0.05, seed=seed))
    run = forecast(case, measurements, out, areas=AREAS[case], tables="none")
    if len(run.events):
        print(run.events.head(20), file=sys.stderr)
    return [len(run.events), len(run.summary["suspects"]), len(run.summary["misfits"])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", default=list(AREAS))
    parser.add_argument("--silent", action="store_true")
    parser.add_argument("--seed", type=int, default=5)
    given = parser.parse_args()

    def row(case: str) -> list[object]:
        with tempfile.TemporaryDirectory() as folder:
            found = outage_trial(case, given.seed, given.silent, Path(folder, "outages"))
            return [case, *found, *quiet_year(case, given.seed, Path(folder, "quiet"))]

    outages = ["Outages", "Named within two scans", "Closed branches taken for open"]
    print_table(["Case", *outages, "Quiet year: events", "Suspects", "Misfits"], map(row, given.cases))


if __name__ == "__main__":
    main()
