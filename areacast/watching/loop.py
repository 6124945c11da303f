"""A run's loop for data without an end: after each batch of steps, the folder holds a finished run."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from areacast.gridrun.execution.lending import Lending
from areacast.gridrun.execution.loop import RunLoop
from areacast.gridrun.execution.signals import Request, Signals
from areacast.gridrun.output.block_result import BlockResult
from areacast.gridrun.output.statistics import Phase
from areacast.gridrun.output.tables.network import network_tables
from areacast.gridrun.setup.start import RunStart
from areacast.gridrun.sources.ahead_feed import AheadInputs
from areacast.gridrun.storage.folder import SCHEMA_PART, ResultFolder
from areacast.parallel.messages.transport import Transport
from areacast.watching.output.log import WatchLog, step_lines
from areacast.watching.output.open_parts import OpenParts
from cases.switching.schedule import Schedule


class WatchLoop(RunLoop):
    """The summary is written last in each step, and says which rows count.

    After a kill those rows stay as they are. The steps since the checkpoint are learnt again. Rank 0
    lends no steps and keeps the parts short, since it rewrites the last part of each table with every scan.

    Args:
        stored: the folder's summary, or nothing if the watch is new.
        status: what the summary says of the watch besides.
    """

    def __init__(
        self,
        transport: Transport,
        start: RunStart,
        folder: ResultFolder,
        signals: Signals,
        stored: Mapping[str, Any],
        log: WatchLog,
        status: Callable[[], dict[str, Any]],
    ) -> None:
        super().__init__(transport, start, folder, signals, Lending.none(start.setup, short=True))
        self.part_steps = self.lending.cycle
        self._log, self._status, self._began = log, status, time.perf_counter()
        self._parts = OpenParts(folder, stored["watch"]["open_parts"] if stored else None)
        self.steps = self._steps_at_start = stored.get("steps_done", 0)
        self.summary["checkpoint_steps"] = self.tally.steps
        self.seconds["loop_s"] = 0.0
        self._examined_steps = -self.setup.clock.steps_per_day

    def catch_up(self) -> bool:
        """Bring the predictors and the tables to the steps in the summary. False if asked to stop."""
        if not self._relearn(lambda _: None, self._steps_at_start):
            return False
        self.writer.create_tables(self.folder)
        self.folder.discard_from(self._parts.first + 1)
        self._publish()
        self._examine()
        return True

    def advance_to(self, steps: int) -> None:
        """Forecast from all the scans before this step, unless a stop is asked for."""
        began, self.steps = time.perf_counter(), steps
        while self.tally.steps < steps and self.signals.request < Request.SAVE_AND_STOP:
            self._run_until_checkpoint(lambda _: None)
            self._save_if_due()
        self.seconds["loop_s"] += time.perf_counter() - began

    def take_plans(self, schedule: Schedule, inputs: AheadInputs) -> None:
        """The checkpoint comes first, so that a restart does not learn earlier steps with these plans."""
        self._checkpoint()
        self.dispatcher.feed.schedule, self.dispatcher.ahead.inputs = schedule, inputs

    def idle(self) -> None:
        """Do what can wait until no scan does."""
        self._save_if_due()
        if self.tally.steps >= self._examined_steps + self.setup.clock.steps_per_day:
            self._examine()
        if self._log.has_news:
            self._write_summary()

    def save(self) -> None:
        if self.tally.steps > self.summary["checkpoint_steps"] or self._log.has_news:
            self._checkpoint()
        self.saved_at = time.monotonic()
        self._examine()

    def _save_if_due(self) -> None:
        if self._checkpoint_is_due():
            self.signals.take()
            self.save()

    def _examine(self) -> None:
        """Add what the areas know to the summary. That takes too long to do in every step."""
        if self.tally.steps in (0, self._examined_steps) or self.tally.steps < self.steps:
            return
        self._examined_steps, has_reported = self.tally.steps, self.writer.flags.has_reported
        # The areas are given every possible meter, but only those that have reported exist.
        existing = replace(self.setup, meters=self.setup.meters[np.flatnonzero(has_reported)])
        self.folder.write_part("buses", SCHEMA_PART, network_tables(existing)["buses"])
        self.conclude(self._began, {})

    def _record_oldest_block(self) -> None:
        grid = self.dispatcher.grid
        for order in self.dispatcher.gather():
            result = grid.convert(order)
            self.transport.progress()
            self.tally.add(grid.add_rows(order, result))
            with self.dispatcher.timer.phase(Phase.RECORDING):
                self._publish_rows(result)

    def _publish_rows(self, result: BlockResult) -> None:
        rows = self.writer.take_rows()
        self._parts.add(rows)
        if self.tally.steps - self._parts.first >= self.part_steps:
            self._parts.close(self.tally.steps)
        self._publish()
        for line in step_lines(self.setup, result, rows):
            self._log.say(line)

    def _publish(self) -> None:
        self.summary["complete"] = has_caught_up = 0 < self.tally.steps == self.steps
        self._parts.write(self.writer.beyond_data(self.steps) if has_caught_up else {})
        self.folder.sync()
        self._write_summary()

    def _write_summary(self) -> None:
        watch = {"open_parts": self._parts.record(), "notices": list(self._log.notices)} | self._status()
        self.summary |= {"steps": self.steps, "inputs": self.start.inputs(self.steps), "watch": watch}
        self._log.has_news = False
        super()._write_summary()
