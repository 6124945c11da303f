"""Monte Carlo repeats: whole runs with successive seeds, which the ranks share.

Repeat 0 is the run in the result folder, and has checkpoints like any other. Each later repeat is saved when
it has finished. A stop drops those that are under way, and a resumed job makes them again.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.execution.dispatcher import BlockDispatcher
from areacast.gridrun.execution.lending import Lending
from areacast.gridrun.execution.signals import Request, Signals
from areacast.gridrun.output.tally import RunTally
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.setup.start import RunStart
from areacast.gridrun.sources.simulation.scenario import Scenario
from areacast.gridrun.sources.simulation.simulator import Simulator
from areacast.gridrun.storage.finished_repeats import FinishedRepeats, RepeatResult
from areacast.gridrun.storage.folder import SCHEMA_PART, ResultFolder
from areacast.parallel.messages.transport import Transport
from cases.errors import RunError

# A rank sends each result under the first label, and then None. Rank 0 sends the second to end it early.
RESULT, STOP = "repeat", "stop repeats"


class Repeater:
    """It holds all that a rank needs to make any repeat on its own."""

    def __init__(self, setup: RunSetup, scenario: Scenario, steps: int) -> None:
        # The later repeats keep only their scores and totals, so they try no outages.
        self.setup = replace(setup, run_grid=replace(setup.run_grid, security=None))
        self.scenario, self.steps = scenario, steps

    def run(self, repeat: int, must_stop: Callable[[], bool]) -> RepeatResult | None:
        """Make one repeat. `must_stop` is called before each block, and None is returned once it holds."""
        setup = self.setup
        settings = setup.settings.model_copy(update={"seed": setup.settings.seed + repeat, "tables": ()})
        simulator = Simulator(
            setup.grid, setup.network, setup.injections, setup.plan, self.scenario, settings
        )
        setup = setup.with_settings(settings, simulator.ahead)
        dispatcher = BlockDispatcher(Transport(), setup, simulator.schedule, metering=simulator.metering)
        tally, totals = RunTally(setup), []
        block_steps = setup.settings.block or Lending.none(setup).cycle
        for first in range(0, self.steps, block_steps):
            if must_stop():
                return None
            order, result = dispatcher.process(simulator.prepare(first, min(block_steps, self.steps - first)))
            tally.add(dispatcher.grid.add_rows(order, result))
            totals += dispatcher.grid.writer.take_rows()["totals"]
        return RepeatResult(repeat, tally.scores.table(self.steps), pa.concat_tables(totals).to_pandas())


class RepeatAssignment(NamedTuple):
    """The repeats that rank 0 gives another rank to make."""

    repeater: Repeater
    repeats: list[int]

    def run(self, transport: Transport, signals: Signals) -> None:
        def must_stop() -> bool:
            transport.progress()
            return signals.request == Request.SAVE_AND_STOP or transport.has_message(0, STOP)

        transport.patience_s = self.repeater.setup.settings.timeout
        for repeat in self.repeats:
            if (result := self.repeater.run(repeat, must_stop)) is None:
                break
            transport.send_object(0, RESULT, result)
        transport.send_object(0, RESULT, None)


class MonteCarlo:
    """Rank 0's side: it shares out the missing repeats, makes its own, and saves each as it finishes.

    Attributes:
        results: the finished repeats from 1 on, by their number.
        assignments: the work of each rank.
    """

    def __init__(self, start: RunStart, folder: ResultFolder, transport: Transport, signals: Signals) -> None:
        self.start, self.folder, self.transport, self.signals = start, folder, transport, signals
        self._store = FinishedRepeats(folder.path, start.inputs(start.steps))
        later = range(1, 1 if start.finished else start.setup.settings.repeats)
        self.results = {repeat: result for repeat in later if (result := self._store.read(repeat))}
        self._found_saved = len(self.results)
        missing = [0] * (start.done < start.steps) + [each for each in later if each not in self.results]
        source = start.source
        assert isinstance(source, Simulator)
        repeater = Repeater(start.setup, source.scenario, start.steps)
        self.assignments = [
            RepeatAssignment(repeater, [repeat for repeat in missing[rank :: transport.size] if repeat > 0])
            for rank in range(transport.size)
        ]
        self._busy_ranks = set(range(1, transport.size))

    def save_arrived(self) -> None:
        """Save the repeats that other ranks have finished. Call this after each block."""
        self.transport.progress()
        for rank in sorted(self._busy_ranks):
            while self.transport.has_message(rank, RESULT):
                if result := self.transport.receive_object(rank, RESULT):
                    self._save(result)
                    continue
                self._busy_ranks.remove(rank)
                if any(repeat not in self.results for repeat in self.assignments[rank].repeats):
                    self.signals.note(Request.SAVE_AND_STOP)  # Only a signal makes a rank end early.

    def run_later_repeats(self, say: Callable[[str], None]) -> bool:
        """Make rank 0's share, and wait for the others. Returns False if a stop left some unfinished."""
        total, said = self.start.setup.settings.repeats, 0

        def must_stop() -> bool:
            nonlocal said
            self.save_arrived()
            if len(self.results) > said:
                said = len(self.results)
                say(f"{1 + said:,} of {total:,} repeats")
            return self._is_stopping()

        own = self.assignments[0]
        for repeat in own.repeats:
            if (result := own.repeater.run(repeat, must_stop)) is None:
                break
            self._save(result)
        while not must_stop() and self._busy_ranks:
            self.transport.wait_until(lambda: self._has_news() or self._is_stopping())
        self.stop_ranks()
        if 1 + len(self.results) == total:
            return True
        if self.start.done == self.start.steps and len(self.results) == self._found_saved:
            # A job script submits a run again after `Stopped`. If no repeat fits its time, that never ends.
            raise RunError(
                "stopped before another repeat had finished; allow more time, and continue with --resume"
            )
        return False

    def stop_ranks(self) -> None:
        """Let the other ranks drop the repeats that are under way, and save those that they have finished."""
        for rank in self._busy_ranks:
            self.transport.send_object(rank, STOP, None)
        while self._busy_ranks:
            self.transport.wait_until(self._has_news)
            self.save_arrived()

    def write_tables(self, first_scores: dict[str, dict[str, Any]]) -> dict[str, Any]:
        """Write the tables of all repeats, given the scores of repeat 0. Returns the summary's part."""
        first = RepeatResult(0, first_scores, pd.read_parquet(self.folder.path / "totals"))
        return _write_repeats(self.folder, self.start.setup.settings.seed, [first, *self.results.values()])

    def remove_saved(self) -> None:
        self._store.remove()

    def _save(self, result: RepeatResult) -> None:
        self._store.write(result)
        self.results[result.repeat] = result

    def _has_news(self) -> bool:
        return any(self.transport.has_message(rank, RESULT) for rank in self._busy_ranks)

    def _is_stopping(self) -> bool:
        return self.signals.request == Request.SAVE_AND_STOP


def _write_repeats(folder: ResultFolder, seed: int, results: list[RepeatResult]) -> dict[str, Any]:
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
