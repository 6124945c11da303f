"""Where the exponential weights on the areas matter: IEEE 118 in 8 areas, of which one is worse.

    python -m scripts.accuracy.area_weights [--loads FILE] [--spoilt 4 2] [--weeks 16]

It scores the mixed predictions of the states that the spoilt area shares, before they are reconciled, one
hour ahead, against the truth and after eight weeks. The areas' own predictions do not depend on the rule, so
one run gives both mixes.
"""

import argparse
import tempfile
from typing import Any

import pandas as pd
from sklearn.dummy import DummyRegressor

import areacast
from areacast.results import Run
from scripts.figures.markdown import print_table

TRUE_COLUMNS = {"va_deg": "va_true_deg", "vm_pu": "vm_true_pu"}
TRIALS: dict[str, dict[str, Any]] = {
    "Nothing unusual": {},
    "Its meters are five times as noisy": {"noise": 5.0},
    "It repeats its last estimates": {"state_experts": [DummyRegressor(strategy="constant", constant=0.0)]},
}


def weighted_over_equal(run: Run, area: int, first: pd.Timestamp) -> dict[str, float]:
    """For each kind of state, the mean absolute error of the weighted mix over that of the plain mean."""
    rows = run.weights.dropna(subset="prediction")
    rows = rows[(rows.time >= first) & rows.bus.isin(rows.bus[rows.area == area])]
    ratios = {}
    for state, true_column in TRUE_COLUMNS.items():
        own = rows[rows.state == state].assign(share=lambda table: table.weight * table.prediction)
        mixes = own.groupby(["time", "bus"]).agg(weighted=("share", "sum"), equal=("prediction", "mean"))
        error = (
            mixes.sub(run.states.set_index(["time", "bus"])[true_column].reindex(mixes.index), axis=0)
            .abs()
            .mean()
        )
        ratios[state] = float(error.weighted / error.equal)
    return ratios


def trial(area: int, label: str, loads: str | None, weeks: int) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        settings: dict[str, Any] = {
            "areas": 8,
            "loads": loads,
            "hours": 168 * weeks,
            "area": {area: TRIALS[label]},
        }
        areacast.run("case118", out=folder, quiet=True, report=False, **settings)
        run = areacast.open_run(folder)
        first = pd.Timestamp(run.summary["start"]) + pd.Timedelta(weeks=min(8, weeks / 2))
        return [area, label, *(f"{ratio:.2f}" for ratio in weighted_over_equal(run, area, first).values())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--loads", help="by default the bundled Texas loads")
    parser.add_argument("--spoilt", type=int, nargs="+", default=[4, 2], help="each area is tried in turn")
    parser.add_argument("--weeks", type=int, default=16)
    given = parser.parse_args()
    rows = (trial(area, label, given.loads, given.weeks) for area in given.spoilt for label in TRIALS)
    print_table(["Area", "Its condition", "Angles", "Voltage magnitudes"], rows)


if __name__ == "__main__":
    main()
