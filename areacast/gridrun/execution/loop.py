"""Rank 0's loop over the blocks of a run, with its checkpoints."""

import time
from collections.abc import Callable, Mapping
from itertools import chain
from typing import Any

from areacast.gridrun.execution.dispatcher import BlockDispatcher
from areacast.gridrun.execution.signals import CARRY_ON, SAVE_AND_STOP, Signals
from areacast.gridrun.execution.worker import rank_account
from areacast.gridrun.output import summary
from areacast.gridrun.output.writer import ResultWriter
from areacast.gridrun.setup.start import RunStart
from areacast.gridrun.storage.checkpoint import Checkpoint
from areacast.gridrun.storage.folder import ResultFolder
from areacast.parallel.transport import Transport
from areas.checkpointing import Checkpointer

BLOCKS_AHEAD = 3
FLUSH_EVERY_S = 10.0


def usual_block(nodes: int, day: int) -> int:
    """Up to a week of hours. Large grids take less at a time, to bound the memory."""
    return 168 if nodes <= 1000 and day <= 168 else min(day, 24 if nodes > 1000 else 288)


class RunLoop:
    def __init__(
        self, transport: Transport, opening: RunStart, folder: ResultFolder, signals: Signals
    ) -> None:
        self.transport, self.opening, self.folder, self.signals = transport, opening, folder, signals
        self.study, self.source, self.steps = opening.study, opening.source, opening.steps
        self.conductor = BlockDispatcher(transport, self.study, signals)
        self.recorder = ResultWriter(self.study)
        self.summary = summary.heading(self.study, self.steps, opening.notes)
        self.summary |= {"inputs": opening.inputs(self.steps), "checkpoint_steps": opening.done}
        self.part_steps = usual_block(self.study.grid.network.nodes, self.study.clock.day)
        self.block = self.study.settings.block or self.part_steps
        self.seconds = dict.fromkeys(("simulator_s", "recording_s", "checkpoint_s"), 0.0)
        self.keeper = Checkpointer(
            {"coordinator": self.conductor.coordinator, "recorder": self.recorder, "source": self.source}
        )
        if opening.checkpoint:
            self._restore(opening.checkpoint)
        self.dealt = self.recorder.steps
        self.saved_at = self.flushed_at = time.monotonic()

    def run(self, show: Callable[[int], None]) -> bool:
        """True if the run got to its end, and False if it was asked to stop."""
        if not self._relearn(show):
            return False
        self.recorder.lay_out(self.folder)
        self._write_summary()
        self.folder.discard_from(self.recorder.steps)
        began, ahead = time.perf_counter(), 1 if self.transport.size == 1 else BLOCKS_AHEAD
        stopping = False
        while self.recorder.steps < self.steps and not stopping:
            request = max(self.signals.take(), self.conductor.request)
            self.conductor.request = request
            due = (
                request > CARRY_ON or time.monotonic() - self.saved_at > self.study.settings.checkpoint_every
            )
            while self.dealt < self.steps and len(self.conductor.dealt) < (0 if due else ahead):
                self._deal(self.steps)
            if self.conductor.dealt:
                self._collect()
                show(self.recorder.steps)
            else:  # a checkpoint waits for the blocks under way, so that all ranks stand at one step
                self._checkpoint()
                self.conductor.request, stopping = CARRY_ON, request == SAVE_AND_STOP
                if not stopping:
                    self._deal(self.steps)
        self.seconds["loop_s"] = time.perf_counter() - began
        if not stopping:
            self._checkpoint()
            if self.study.settings.measurements is not None:
                self.recorder.write_ahead(self.folder)
        return not stopping

    def conclude(self, began: float, more: Mapping[str, Any]) -> None:
        """Mark the run complete. `began` is the `time.perf_counter` of its start."""
        accounts = self.conductor.accounts()
        areas = {index: area for account in accounts for index, area in account["areas"].items()}
        coordinator_s = self.conductor.compute_s + self.seconds["recording_s"]
        hosted = [account["rank"] for account in accounts]
        own_s = coordinator_s + self.seconds["simulator_s"]
        if self.transport.size == 1:
            ranks = [hosted[0] | {"compute_s": own_s + hosted[0]["compute_s"]}]
        else:
            ranks = [rank_account(self.transport, [], own_s), *hosted]
        timings = self.seconds | {"wall_s": time.perf_counter() - began, "coordinator_s": coordinator_s}
        timings["steps"] = self.steps - self.opening.done
        self.summary |= summary.findings(self.study, areas) | dict(more)
        self.summary["timings"] = timings | {
            "areas_s": [areas[k]["compute_s"] for k in sorted(areas)],
            "ranks": ranks,
        }
        self.summary["complete"] = True
        self.folder.sync()
        self._write_summary()

    def _restore(self, checkpoint: Checkpoint) -> None:
        """All of it or nothing, since a part that began afresh would change the results unseen."""
        own, *areas = checkpoint.memories
        if self.keeper.fits(own) and self.conductor.load_state_dict(areas):
            self.keeper.load_state_dict(own)
        for memory in checkpoint.memories:  # they may be large, and the opening lives as long as the run
            memory.clear()

    def _relearn(self, show: Callable[[int], None]) -> bool:
        """Catch up with a checkpoint that did not fit, and write nothing. False if asked to stop."""
        while self.dealt < self.opening.done:
            if max(self.signals.request, self.conductor.request) == SAVE_AND_STOP:
                return False
            self._deal(self.opening.done)
            self.recorder.record(self.conductor.collect())
            self.recorder.waiting.clear()
            self.recorder.flush(self.folder)
            show(self.dealt)
        return True

    def _deal(self, end: int) -> None:
        count, began = min(self.block, end - self.dealt), time.thread_time()
        block = self.source.take(self.dealt, count)
        self.seconds["simulator_s"] += time.thread_time() - began
        self.conductor.deal(self.dealt, block)
        self.dealt += count

    def _collect(self) -> None:
        harvest, recorder = self.conductor.collect(), self.recorder
        self.transport.progress()
        began = time.thread_time()
        recorder.record(harvest)
        overdue = time.monotonic() - self.flushed_at > FLUSH_EVERY_S
        if overdue or recorder.steps - recorder.flushed >= self.part_steps:
            recorder.flush(self.folder)
        self.seconds["recording_s"] += time.thread_time() - began
        if overdue:
            self._write_summary()

    def _checkpoint(self) -> None:
        began, steps, plan = time.perf_counter(), self.recorder.steps, self.study.plan
        self.recorder.flush(self.folder)
        if self.opening.resumable and steps > self.summary["checkpoint_steps"]:
            self.folder.write_checkpoint(
                Checkpoint(
                    self.opening.inputs(steps),
                    self.folder.count_parts(steps),
                    (plan.node_area, plan.pmu_nodes),
                    chain([self.keeper.state_dict()], self.conductor.state_dict()),
                )
            )
            self.summary["checkpoint_steps"] = steps
        self._write_summary()
        self.saved_at = time.monotonic()
        self.seconds["checkpoint_s"] += time.perf_counter() - began

    def _write_summary(self) -> None:
        self.folder.write_summary(self.summary | summary.standing(self.recorder))
        self.flushed_at = time.monotonic()
