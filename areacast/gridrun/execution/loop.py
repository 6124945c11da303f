"""Rank 0's loop over the blocks of a run, with its checkpoints."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from areacast.gridrun.execution.dispatcher import BlockDispatcher
from areacast.gridrun.execution.run_state import RunState
from areacast.gridrun.execution.signals import Request, Signals
from areacast.gridrun.output import summary
from areacast.gridrun.output.statistics import rank_statistics
from areacast.gridrun.output.writer import ResultWriter
from areacast.gridrun.setup.start import RunStart
from areacast.gridrun.sources.source import ScanBlock
from areacast.gridrun.storage.checkpoint import Checkpoint
from areacast.gridrun.storage.folder import ResultFolder
from areacast.parallel.transport import Transport

BLOCKS_AHEAD = 3
FLUSH_EVERY_S = 10.0


def usual_block(nodes: int, steps_per_day: int) -> int:
    """Up to a week of hours. Large grids take less at a time, to bound the memory."""
    return 168 if nodes <= 1000 and steps_per_day <= 168 else min(steps_per_day, 24 if nodes > 1000 else 288)


class RunLoop:
    """Attributes:
    next_step: the first step that has not yet been taken from the source.
    """

    def __init__(self, transport: Transport, start: RunStart, folder: ResultFolder, signals: Signals) -> None:
        self.transport, self.start, self.folder, self.signals = transport, start, folder, signals
        self.setup, self.source, self.steps = start.setup, start.source, start.steps
        self.dispatcher = BlockDispatcher(transport, self.setup, self.source.schedule, signals)
        self.writer = ResultWriter(self.setup)
        self.summary = summary.heading(self.setup, self.steps, start.notes)
        self.summary |= {"inputs": start.inputs(self.steps), "checkpoint_steps": start.done}
        self.part_steps = usual_block(self.setup.grid.network.nodes, self.setup.clock.steps_per_day)
        self.block_steps = self.setup.settings.block or self.part_steps
        self.seconds = dict.fromkeys(("simulator_s", "recording_s", "checkpoint_s"), 0.0)
        self.state = RunState(self.dispatcher, self.writer, self.source)
        if start.checkpoint:
            self.state.restore(list(start.checkpoint.states))
        self.next_step = self.writer.steps
        self.saved_at = self.flushed_at = time.monotonic()

    def run(self, show_progress: Callable[[int], None]) -> bool:
        """Returns True if the run got to its end, and False if it was asked to stop."""
        if not self._relearn(show_progress, self.start.done):
            return False
        self.writer.create_tables(self.folder)
        self._write_summary()
        self.folder.discard_from(self.writer.steps)
        began = time.perf_counter()
        while self.writer.steps < self.steps:
            self._run_until_checkpoint(show_progress)
            if self.writer.steps < self.steps:
                self._checkpoint()
                if self.signals.take() == Request.SAVE_AND_STOP:
                    return False
        self.seconds["loop_s"] = time.perf_counter() - began
        self._checkpoint()
        if self.setup.settings.measurements is not None:
            # A resumed run discards these, like all past its checkpoint.
            for name, table in self.writer.beyond_data().items():
                self.folder.write_part(name, self.writer.steps, table)
        return True

    def conclude(self, began: float, more: Mapping[str, Any]) -> None:
        """Mark the run complete. `began` is the `time.perf_counter` of its start."""
        workers = self.dispatcher.statistics(self.writer.flags.has_reported)
        areas = [worker.areas[index] for worker in workers for index in sorted(worker.areas)]
        coordinator_s = self.dispatcher.compute_s + self.seconds["recording_s"]
        root_s = coordinator_s + self.seconds["simulator_s"]
        ranks = [worker.rank for worker in workers]
        if self.transport.size == 1:
            ranks = [ranks[0]._replace(compute_s=root_s + ranks[0].compute_s)]
        else:
            ranks = [rank_statistics(self.transport, [], root_s), *ranks]
        self.summary |= summary.findings(self.setup, areas) | dict(more)
        self.summary["timings"] = self.seconds | {
            "wall_s": time.perf_counter() - began,
            "coordinator_s": coordinator_s,
            "steps": self.steps - self.start.done,
            "areas_s": [area.compute_s for area in areas],
            "ranks": [rank._asdict() for rank in ranks],
        }
        self.summary["complete"] = True
        self.folder.sync()
        self._write_summary()

    def _run_until_checkpoint(self, show_progress: Callable[[int], None]) -> None:
        """Run one block, and go on until a checkpoint is due or the data end.

        No block is left under way, since a checkpoint needs all the ranks to be at the same step.
        """
        most_under_way = 1 if self.transport.size == 1 else BLOCKS_AHEAD
        under_way = self.dispatcher.under_way
        self.dispatcher.scatter(self._next_block(self.steps))
        while True:
            while (
                self.next_step < self.steps
                and len(under_way) < most_under_way
                and not self._checkpoint_is_due()
            ):
                self.dispatcher.scatter(self._next_block(self.steps))
            if not under_way:
                return
            self._record_oldest_block()
            show_progress(self.writer.steps)

    def _checkpoint_is_due(self) -> bool:
        overdue = time.monotonic() - self.saved_at > self.setup.settings.checkpoint_every
        return overdue or self.signals.request > Request.CARRY_ON

    def _relearn(self, show_progress: Callable[[int], None], end: int) -> bool:
        """Learn again the steps whose rows exist, up to `end`, and write nothing. False if asked to stop."""
        while self.next_step < end:
            if self.signals.request == Request.SAVE_AND_STOP:
                return False
            self.writer.record(self.dispatcher.process(self._next_block(end)))
            self.writer.take_rows()
            show_progress(self.next_step)
        return True

    def _next_block(self, end: int) -> ScanBlock:
        began = time.thread_time()
        scans = self.source.take(self.next_step, min(self.block_steps, end - self.next_step))
        self.seconds["simulator_s"] += time.thread_time() - began
        self.next_step += len(scans.times)
        return scans

    def _record_oldest_block(self) -> None:
        result = self.dispatcher.gather()
        self.transport.progress()
        began = time.thread_time()
        self.writer.record(result)
        overdue = time.monotonic() - self.flushed_at > FLUSH_EVERY_S
        if overdue or self.writer.buffered_steps >= self.part_steps:
            self.writer.flush(self.folder)
        self.seconds["recording_s"] += time.thread_time() - began
        if overdue:
            self._write_summary()

    def _checkpoint(self) -> None:
        began, steps, plan = time.perf_counter(), self.writer.steps, self.setup.plan
        self.writer.flush(self.folder)
        if self.start.resumable and steps > self.summary["checkpoint_steps"]:
            self.folder.write_checkpoint(
                Checkpoint(
                    inputs=self.start.inputs(steps),
                    parts=self.folder.count_parts(steps),
                    node_area=plan.node_area,
                    pmu_nodes=plan.pmu_nodes,
                    states=self.state.states(),
                )
            )
            self.summary["checkpoint_steps"] = steps
        self._write_summary()
        self.saved_at = time.monotonic()
        self.seconds["checkpoint_s"] += time.perf_counter() - began

    def _write_summary(self) -> None:
        self.folder.write_summary(self.summary | summary.progress(self.writer))
        self.flushed_at = time.monotonic()
