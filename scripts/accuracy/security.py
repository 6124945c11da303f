"""How good the probabilities of overloads after outages are.

    python -m scripts.accuracy.security [--weeks 26 8] [--seed 3]

IEEE 118 runs in 8 areas with every single outage. Each branch is rated at the 90th percentile of its true
flows after those outages, over the whole run.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import areacast
from areacast.gridrun.config.settings import checked
from areacast.gridrun.setup.inputs import read_inputs
from areacast.gridrun.sources.simulation.simulator import Simulator
from areacast.gridrun.sources.simulation.true_outages import TrueOutages
from cases.arrays import Bools, Floats, Ints
from scripts.figures.markdown import print_table

CASE = "case118"
HORIZONS = (1, 24)
UNSCORED_STEPS = 336
BANDS = ((0.1, 0.4), (0.6, 0.9))
NAMES = ["outage", "branch"]


class ListedOverloads(NamedTuple):
    """Rows of the `security` table. The i-th outage opens the i-th branch."""

    step: Ints
    outage: Ints
    branch: Ints
    probability: Floats


def true_flows_mva(settings: dict[str, Any]) -> Floats:
    """Return (steps, outages, branches), which is NaN where an outage has no solution."""
    inputs = read_inputs(checked(settings), areacast.load_case(CASE), None)
    setup, branches = inputs.setup, np.arange(inputs.setup.grid.network.branches)
    truth = TrueOutages(setup.network.all_closed, setup.injections, branches[:, None].tolist())
    simulator = inputs.source
    assert isinstance(simulator, Simulator)
    flows = np.full((inputs.steps, len(branches), len(branches)), np.nan, np.float32)
    for first in range(0, inputs.steps, 168):
        scans = simulator.metering.read(simulator.prepare(first, min(168, inputs.steps - first)))
        for true in truth.solve(scans.true_spans, lambda _: branches):
            flows[first + true.row, true.outage] = true.s_pu * setup.grid.base_mva
    return flows


def ratings_of(flows: Floats) -> list[float]:
    return [float(np.nanpercentile(flows[..., branch], 90)) for branch in range(flows.shape[-1])]


def listed_overloads(out: Path, horizon: int) -> Iterator[ListedOverloads]:
    start, ids = pd.Timestamp(areacast.open_run(out).summary["start"]), areacast.load_case(CASE).branch_ids
    for part in sorted((out / "security").glob("part-*.parquet")):
        rows = pd.read_parquet(part, filters=[("horizon", "==", horizon)], read_dictionary=NAMES)
        step = ((rows["time"] - start) // pd.Timedelta(hours=1)).to_numpy(int)
        outage, branch = (rows[name].cat.set_categories(ids).cat.codes.to_numpy() for name in NAMES)
        yield ListedOverloads(step, outage, branch, rows["probability"].to_numpy())


def scores(out: Path, horizon: int, is_overload: Bools, is_solved: Bools) -> dict[str, str]:
    """Outages that have no true solution, at the target time or at the time of issue, are left out."""
    is_scored = is_solved & np.roll(is_solved, horizon, axis=0)
    is_scored[:UNSCORED_STEPS] = False
    has_rows, stated, happened = np.zeros_like(is_scored), [], []
    for rows in listed_overloads(out, horizon):
        has_rows[rows.step, rows.outage], scored = True, is_scored[rows.step, rows.outage]
        stated.append(rows.probability[scored])
        happened.append(is_overload[rows.step, rows.outage, rows.branch][scored])
    probability, outcome = np.concatenate(stated), np.concatenate(happened)
    overloads = is_overload.sum(axis=2) * is_scored
    unlisted, pairs = overloads.sum() - outcome.sum(), is_scored.sum() * is_overload.shape[2]
    brier = (np.sum((probability - outcome) ** 2) + unlisted) / pairs
    repeating = (is_overload != np.roll(is_overload, horizon, axis=0))[is_scored].mean()
    found = {
        "Brier score": f"{brier:.4f}",
        "Over the baseline's": f"**{brier / repeating:.2f}**",
    }
    for low, high in BANDS:
        band = (probability >= low) & (probability <= high)
        found[f"Given {low:.0%} to {high:.0%}"] = (
            f"{probability[band].mean():.1%} / {outcome[band].mean():.1%}"
        )
    # An outage that screening passes over has no rows, so this is the most that screening can have missed.
    found["Screened out"] = f"{overloads[~has_rows].sum() / overloads.sum():.2%}"
    return found | {"Without a row": f"{unlisted / overloads.sum():.2%}"}


def trial(world: str, weeks: int, seed: int) -> Iterator[dict[str, object]]:
    settings: dict[str, Any] = {"case": CASE, "areas": 8, "world": world, "seed": seed, "hours": 168 * weeks}
    flows = true_flows_mva(settings)
    ratings = ratings_of(flows)
    is_overload, is_solved = flows > np.array(ratings), ~np.isnan(flows[..., 0])
    del flows
    with tempfile.TemporaryDirectory() as out:
        settings |= {"horizons": HORIZONS, "contingencies": "all", "ratings": ratings}
        areacast.run(**settings, out=out, quiet=True, report=False)
        for horizon in HORIZONS:
            found = scores(Path(out), horizon, is_overload, is_solved)
            yield {"Weeks": weeks, "World": world.capitalize(), "Hours ahead": horizon, **found}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=3)
    parser.add_argument("--weeks", type=int, nargs="+", default=[26, 8])
    given = parser.parse_args()
    rows = [
        row
        for weeks in given.weeks
        for world in ("ideal", "realistic")
        for row in trial(world, weeks, given.seed)
    ]
    print_table(list(rows[0]), (list(row.values()) for row in rows))


if __name__ == "__main__":
    main()
