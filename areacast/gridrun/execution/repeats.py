"""Monte Carlo repeats: whole runs with successive seeds, which the ranks take in turn."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.execution.dispatcher import BlockDispatcher
from areacast.gridrun.execution.loop import usual_block
from areacast.gridrun.output.writer import ResultWriter
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.sources.simulator import Simulator
from areacast.gridrun.storage.folder import SCHEMA_PART, ResultFolder
from areacast.parallel.transport import Transport
from cases.arrays import Floats
from cases.loads.mapping import Profiles


class RepeatResult(NamedTuple):
    """The scores by horizon, and the `totals` table, of one repeat. Repeat 0 is the run in the folder."""

    repeat: int
    scores: dict[str, dict[str, Any]]
    totals: pd.DataFrame


class Repeater:
    """It holds all that a rank needs to make any repeat on its own."""

    def __init__(self, setup: RunSetup, profiles: Profiles, temperature: Floats, steps: int) -> None:
        self.setup, self.profiles, self.temperature, self.steps = setup, profiles, temperature, steps

    def run_share(self, rank: int, ranks: int) -> list[RepeatResult]:
        """Make this rank's repeats, apart from repeat 0."""
        return [self.run(repeat) for repeat in range(rank or ranks, self.setup.settings.repeats, ranks)]

    def run(self, repeat: int) -> RepeatResult:
        setup = self.setup.with_seed(self.setup.settings.seed + repeat)
        simulator = Simulator(
            setup.grid, setup.injections, setup.plan, self.profiles, self.temperature, setup.settings
        )
        dispatcher, writer, totals = BlockDispatcher(Transport(), setup), ResultWriter(setup), []
        block_steps = setup.settings.block or usual_block(setup.grid.network.nodes, setup.clock.steps_per_day)
        for first in range(0, self.steps, block_steps):
            writer.record(dispatcher.process(simulator.take(first, min(block_steps, self.steps - first))))
            totals += writer.take_rows()["totals"]
        return RepeatResult(repeat, writer.scores.table(self.steps), pa.concat_tables(totals).to_pandas())


def write_repeats(folder: ResultFolder, seed: int, results: list[RepeatResult]) -> dict[str, Any]:
    """Write each repeat's scores and the mean curves. Returns the scores' means and deviations."""
    results = sorted(results, key=lambda result: result.repeat)
    rows = [
        {"repeat": result.repeat + 1, "seed": seed + result.repeat, "horizon": int(horizon)}
        | {name: np.nan if score is None else score for name, score in scores.items()}
        for result in results
        for horizon, scores in result.scores.items()
    ]
    scores, totals = pd.DataFrame(rows), pd.concat([result.totals for result in results])
    totals["total_error_mw"] = (totals.p_mw - totals.p_true_mw).abs()
    curves = totals.groupby(["time", "horizon"], as_index=False).mean()
    for name, table in (("repeats", scores), ("curves", curves)):
        folder.write_part(name, SCHEMA_PART, pa.Table.from_pandas(table, preserve_index=False))
    by_horizon = scores.drop(columns=["repeat", "seed"]).dropna(axis=1).groupby("horizon")
    return {
        "repeats": {
            str(horizon): each.drop(columns="horizon", errors="ignore").agg(["mean", "std"]).to_dict()
            for horizon, each in by_horizon
        }
    }
