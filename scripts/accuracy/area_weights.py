"""Where the exponential weights on the areas matter: IEEE 118 in 8 areas, of which one is worse.

    python -m scripts.accuracy.area_weights [--loads FILE] [--area 4] [--weeks 16]

It scores the mixed predictions of the states that this area shares, before they are reconciled, one hour
ahead, against the truth and after eight weeks. The areas' own predictions do not depend on the rule, so one
run gives both mixes.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.dummy import DummyRegressor

import areacast
from areacast.results import Run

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--loads", help="by default the bundled Texas loads")
    parser.add_argument("--area", type=int, default=4)
    parser.add_argument("--weeks", type=int, default=16)
    arguments = parser.parse_args()
    print("| One area | Angles | Voltage magnitudes |\n|---|---|---|")
    for label, changes in TRIALS.items():
        with tempfile.TemporaryDirectory() as folder:
            run = areacast.run(
                "case118",
                out=Path(folder, "run"),
                areas=8,
                loads=arguments.loads,
                hours=168 * arguments.weeks,
                area={arguments.area: changes},
                quiet=True,
                report=False,
            )
            assert run is not None
            first = pd.Timestamp(run.summary["start"]) + pd.Timedelta(weeks=min(8, arguments.weeks / 2))
            ratios = weighted_over_equal(run, arguments.area, first)
        print(f"| {label} | {ratios['va_deg']:.2f} | {ratios['vm_pu']:.2f} |", flush=True)


if __name__ == "__main__":
    main()
