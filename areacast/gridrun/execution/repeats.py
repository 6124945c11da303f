"""Monte Carlo repeats: whole runs with successive seeds, dealt to the ranks in turn."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.execution.dispatcher import BlockDispatcher
from areacast.gridrun.execution.loop import usual_block
from areacast.gridrun.output.writer import ResultWriter
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.sources.simulator import Simulator
from areacast.gridrun.storage.folder import ResultFolder
from areacast.parallel.transport import Transport
from cases.arrays import Floats
from cases.loads.mapping import Profiles


class Repeater:
    """It holds all that a rank needs to make any repeat on its own."""

    def __init__(self, study: RunSetup, profiles: Profiles, temperature: Floats, steps: int) -> None:
        self.study, self.profiles, self.temperature, self.steps = study, profiles, temperature, steps

    def share(self, rank: int, ranks: int) -> list[tuple[int, dict[str, Any], pd.DataFrame]]:
        """This rank's repeats, each with its scores and its totals. The first is the run in the folder."""
        repeats = range(rank or ranks, self.study.settings.repeats, ranks)
        return [(repeat, *self._repeat(repeat)) for repeat in repeats]

    def _repeat(self, repeat: int) -> tuple[dict[str, Any], pd.DataFrame]:
        first = self.study
        settings = first.settings.model_copy(update={"seed": first.settings.seed + repeat})
        study = RunSetup.of(
            settings, first.grid, first.units, first.plan, first.clock, first.meters, first.method.temperature
        )
        simulator = Simulator(study.grid, study.units, study.plan, self.profiles, self.temperature, settings)
        conductor, recorder, totals = BlockDispatcher(Transport(), study), ResultWriter(study), []
        block = settings.block or usual_block(study.grid.network.nodes, study.clock.day)
        for step in range(0, self.steps, block):
            conductor.deal(step, simulator.take(step, min(block, self.steps - step)))
            recorder.record(conductor.collect())
            totals += recorder.waiting["totals"]
            recorder.waiting.clear()
        return recorder.scores.table(self.steps), pa.concat_tables(totals).to_pandas()


def write_repeats(
    folder: ResultFolder, seed: int, results: list[tuple[int, dict[str, Any], pd.DataFrame]]
) -> dict[str, Any]:
    """Write each repeat's scores and the mean curves. Returns the scores' means and deviations."""
    results = sorted(results, key=lambda result: result[0])
    rows = [
        {"repeat": repeat + 1, "seed": seed + repeat, "horizon": int(horizon)}
        | {name: np.nan if score is None else score for name, score in scores.items()}
        for repeat, table, _ in results
        for horizon, scores in table.items()
    ]
    scores, totals = pd.DataFrame(rows), pd.concat([totals for _, _, totals in results])
    totals["total_error_mw"] = (totals.p_mw - totals.p_true_mw).abs()
    curves = totals.groupby(["time", "horizon"], as_index=False).mean()
    for name, table in (("repeats", scores), ("curves", curves)):
        folder.write_part(name, -1, pa.Table.from_pandas(table, preserve_index=False))
    spread = scores.drop(columns=["repeat", "seed"]).dropna(axis=1).groupby("horizon")
    return {
        "repeats": {
            str(horizon): each.drop(columns="horizon", errors="ignore").agg(["mean", "std"]).to_dict()
            for horizon, each in spread
        }
    }
