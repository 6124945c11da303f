"""Rank 0's loop over the blocks of a run, with its checkpoints."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from areacast.gridrun.execution.dispatcher import BlockDispatcher
from areacast.gridrun.execution.lending import Lending
from areacast.gridrun.execution.recording import Recording
from areacast.gridrun.execution.run_state import RunState
from areacast.gridrun.execution.signals import Request, Signals
from areacast.gridrun.output import summary
from areacast.gridrun.output.statistics import Phase, timings
from areacast.gridrun.output.tally import RunTally
from areacast.gridrun.setup.start import RunStart
from areacast.gridrun.sources.simulation.simulator import Simulator
from areacast.gridrun.storage.checkpoint import Checkpoint
from areacast.gridrun.storage.folder import ResultFolder
from areacast.gridrun.storage.probe import ranks_sharing
from areacast.parallel.messages.transport import Transport

BLOCKS_AHEAD = 3
FLUSH_EVERY_S = 10.0


class RunLoop:
    """Attributes:
    next_step: the first step that has not yet been taken from the source.
    """

    def __init__(
        self, transport: Transport, start: RunStart, folder: ResultFolder, signals: Signals, lending: Lending
    ) -> None:
        self.transport, self.start, self.folder, self.signals = transport, start, folder, signals
        self.setup, self.source, self.steps, self.lending = start.setup, start.source, start.steps, lending
        metering = self.source.metering if isinstance(self.source, Simulator) else None
        self.dispatcher = BlockDispatcher(transport, self.setup, self.source.schedule, signals, metering)
        self.writer, self.tally = self.dispatcher.grid.writer, RunTally(self.setup)
        self.recording = Recording(self.dispatcher, self.tally, folder, lending.ranks)
        self.summary = summary.heading(self.setup, self.steps, start.notes)
        self.summary |= {"inputs": start.inputs(self.steps), "checkpoint_steps": start.done}
        self.seconds = {"checkpoint_s": 0.0}
        self.sharing_folder = self._ranks_sharing_folder()
        self.state = RunState(self.dispatcher, self.tally, self.source, self.sharing_folder)
        if start.checkpoint:
            self.state.restore(list(start.checkpoint.states), folder.area_files)
        self.next_step = self.tally.steps
        self.saved_at = self.flushed_at = time.monotonic()
        for rank in range(transport.size):
            self.dispatcher.workers.tell(rank, "timer.restart")

    def run(self, show_progress: Callable[[int], None]) -> bool:
        """Returns True if the run got to its end, and False if it was asked to stop."""
        if not self._relearn(show_progress, self.start.done):
            return False
        self.writer.create_tables(self.folder)
        self._write_summary()
        self.folder.discard_from(self.tally.steps)
        self.recording.begin_writing(self.sharing_folder)
        began = time.perf_counter()
        while self.tally.steps < self.steps:
            self._run_until_checkpoint(show_progress)
            if self.tally.steps < self.steps:
                self._checkpoint()
                if self.signals.take() == Request.SAVE_AND_STOP:
                    return False
        self.seconds["loop_s"] = time.perf_counter() - began
        self._checkpoint()
        if self.setup.settings.measurements is not None:
            # A resumed run discards these, like all past its checkpoint.
            for name, table in self.writer.beyond_data(self.steps).items():
                self.folder.write_part(name, self.steps, table)
        return True

    def conclude(self, began: float, more: Mapping[str, Any]) -> None:
        """Mark the run complete. `began` is the `time.perf_counter` of its start."""
        workers = self.dispatcher.statistics()
        areas = [worker.areas[index] for worker in workers for index in sorted(worker.areas)]
        self.summary |= summary.findings(self.setup, areas) | dict(more)
        self.summary["timings"] = (
            self.seconds
            | {"wall_s": time.perf_counter() - began, "steps": self.steps - self.start.done}
            | timings(areas, workers)
        )
        self.summary["complete"] = True
        self.folder.sync()
        self._write_summary()

    def close(self) -> None:
        self.dispatcher.grid.close()

    def _ranks_sharing_folder(self) -> set[int]:
        others, ask_all = range(1, self.transport.size), self.dispatcher.workers.ask_all
        if not others:
            return {0}
        folder = self.folder.path.absolute()
        return {0} | ranks_sharing(folder, others, lambda probe: ask_all(others, "answer_probe", probe))

    def _run_until_checkpoint(self, show_progress: Callable[[int], None]) -> None:
        self._run_blocks(self.steps, self._checkpoint_is_due, self._record_oldest_block, show_progress)

    def _relearn(self, show_progress: Callable[[int], None], end: int) -> bool:
        """Learn again the steps whose rows exist, up to `end`, and write nothing. False if asked to stop."""

        def must_stop() -> bool:
            return self.signals.request == Request.SAVE_AND_STOP

        if self.next_step < end and not must_stop():
            self._run_blocks(end, must_stop, self.recording.record_oldest_block, show_progress)
        return self.next_step >= end

    def _run_blocks(
        self,
        end: int,
        must_pause: Callable[[], bool],
        record_oldest: Callable[[], None],
        show_progress: Callable[[int], None],
    ) -> None:
        """Run one block, and go on until the step `end` or until it must pause.

        No block is left under way, since a checkpoint needs all the ranks to be at the same step.
        """
        most_under_way = 1 if self.transport.size == 1 else BLOCKS_AHEAD
        under_way = self.dispatcher.under_way
        self._scatter_next_block(end)
        while True:
            while self.next_step < end and len(under_way) < most_under_way and not must_pause():
                self._scatter_next_block(end)
            if not under_way:
                return
            record_oldest()
            show_progress(self.tally.steps)

    def _checkpoint_is_due(self) -> bool:
        overdue = time.monotonic() - self.saved_at > self.setup.settings.checkpoint_every
        return overdue or self.signals.request > Request.CARRY_ON

    def _scatter_next_block(self, end: int) -> None:
        first, cycle = self.next_step, self.lending.cycle
        count = min(self.setup.settings.block or cycle - first % cycle, end - first)
        lent = self.lending.of_block(first, count)
        with self.dispatcher.timer.phase(Phase.SIMULATING):
            scans = [self.source.prepare(first + each.rows.start, each.steps) for each in lent]
        self.next_step += count
        self.dispatcher.scatter(lent, scans)

    def _record_oldest_block(self) -> None:
        overdue = time.monotonic() - self.flushed_at > FLUSH_EVERY_S
        self.recording.record_oldest_block(overdue)
        if overdue:
            self._write_summary()

    def _checkpoint(self) -> None:
        began, steps, plan = time.perf_counter(), self.tally.steps, self.setup.plan
        self.recording.finish_writing()
        if self.start.resumable and steps > self.summary["checkpoint_steps"]:
            area_files = self.folder.new_area_files(plan.areas, steps)
            self.state.save_areas(area_files)
            with self.dispatcher.timer.phase(Phase.CHECKPOINT):
                self.folder.commit_checkpoint(
                    Checkpoint(
                        inputs=self.start.inputs(steps),
                        parts=self.folder.count_parts(steps),
                        node_area=plan.node_area,
                        pmu_nodes=plan.pmu_nodes,
                        states=[self.state.of_root()],
                        area_files=[path.name for path in area_files],
                    )
                )
            self.summary["checkpoint_steps"] = steps
        self._write_summary()
        self.saved_at = time.monotonic()
        self.seconds["checkpoint_s"] += time.perf_counter() - began

    def _write_summary(self) -> None:
        self.folder.write_summary(
            self.summary | summary.progress(self.setup, self.tally, self.writer.security)
        )
        self.flushed_at = time.monotonic()
