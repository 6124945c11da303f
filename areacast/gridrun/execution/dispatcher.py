"""Rank 0's side of a step: it scatters the readings, gathers the areas' reports, and runs the coordinator."""

import time
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from areacast.gridrun.execution.security_pool import SecurityPool
from areacast.gridrun.execution.signals import Request, Signals
from areacast.gridrun.execution.worker import AreaWorker, WorkerReport, WorkerStatistics
from areacast.gridrun.output.block_result import BlockResult
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.sources.ahead_feed import AheadFeed
from areacast.gridrun.sources.changes_feed import ChangeFeed, KnownChanges
from areacast.gridrun.sources.source import ScanBlock
from areacast.parallel.remote import RemoteWorkers
from areacast.parallel.transport import Transport
from areas.checkpointing import StateDict
from areas.messages import AreaInput
from areas.prediction.calendar import Conditions
from cases.arrays import Bools
from cases.switching.schedule import Schedule
from coordinator.coordinator import Coordinator


def areas_by_rank(transport: Transport, area_count: int) -> dict[int, list[int]]:
    """The areas of each rank that has any."""
    areas: dict[int, list[int]] = {}
    for area, rank in enumerate(transport.ranks_of(area_count)):
        areas.setdefault(rank, []).append(area)
    return areas


class BlockDispatcher:
    """Several blocks may be under way at once, so that the areas work while the coordinator does.

    Attributes:
        under_way: the blocks that have been scattered and not yet gathered.
        compute_s: the processor time of the coordinator.
    """

    def __init__(
        self, transport: Transport, setup: RunSetup, schedule: Schedule, signals: Signals | None = None
    ) -> None:
        self.setup, self.signals = setup, signals or Signals()
        self.areas_of_rank = areas_by_rank(transport, setup.plan.areas)
        local = None
        if transport.size == 1:
            local = AreaWorker(transport, setup.area_models, setup.plan.areas, self.signals)
        self.workers = RemoteWorkers(transport, local)
        literal = setup.settings.method == "literal"
        self.coordinator = Coordinator(
            setup.network, setup.injections, setup.index_maps, setup.options, literal
        )
        self.feed = ChangeFeed(setup.network, schedule, setup.settings.horizons)
        self.ahead = AheadFeed(
            setup.ahead,
            setup.index_maps,
            setup.injections.load_count,
            setup.settings.horizons,
            setup.clock.steps_per_day,
        )
        security = setup.run_grid.security
        self.security = SecurityPool(transport, setup, security.model) if security else None
        self.under_way: deque[tuple[ScanBlock, KnownChanges]] = deque()
        self.compute_s = 0.0

    def process(self, scans: ScanBlock) -> BlockResult:
        """Take one block through steps 1 to 6, when no other is under way."""
        self.scatter(scans)
        return self.gather()

    def scatter(self, scans: ScanBlock) -> None:
        """Send each area the readings of its own meters, the changes reported in it, and what is ahead."""
        began, clock = time.thread_time(), self.setup.clock
        horizons = [horizon * clock.step for horizon in self.setup.settings.horizons]
        conditions = Conditions.at(scans.times, horizons, clock.timezone, clock.holidays, scans.temperature)
        changes = self.feed.advance(scans.first, len(scans.times), scans.reports)
        known_ahead = self.ahead.of_areas(scans.first, len(scans.times))
        inputs = [
            AreaInput(
                scans.readings.of_meters(area.meters),
                changes.reported.of_part(area.subnetwork.branches, area.subnetwork.shunts),
                ahead,
            )
            for area, ahead in zip(self.setup.index_maps, known_ahead, strict=True)
        ]
        self.compute_s += time.thread_time() - began
        for rank, areas in self.areas_of_rank.items():
            self.workers.call(rank, "advance", {area: inputs[area] for area in areas}, conditions)
        self.under_way.append((scans, changes))

    def gather(self) -> BlockResult:
        """Wait for the reports of the oldest block under way, and run the coordinator on them."""
        reports = []
        for rank, areas in self.areas_of_rank.items():
            answer: WorkerReport = self.workers.answer(rank)
            reports += [answer.reports[area] for area in areas]
            if answer.request > Request.CARRY_ON:
                self.signals.note(answer.request)
        began = time.thread_time()
        scans, changes = self.under_way.popleft()
        output = self.coordinator.advance(scans.first, reports, changes.planned)
        findings = self.security.assess(scans.first, output, reports) if self.security else ()
        self.compute_s += time.thread_time() - began
        return BlockResult(scans, changes.reported, reports, output, findings)

    def area_states(self) -> Iterator[StateDict]:
        """What each area has learnt, fetched one at a time to spare memory. No block may be under way."""
        for rank, areas in self.areas_of_rank.items():
            for area in areas:
                self.workers.call(rank, "state_dict", area)
                yield self.workers.answer(rank)

    def load_area_states(self, states: Sequence[StateDict]) -> bool:
        """Give each area its stored state. If one of them is incompatible, load none and return False."""
        for rank, areas in self.areas_of_rank.items():
            self.workers.call(rank, "stage_states", {area: states[area] for area in areas})
        compatible = [self.workers.answer(rank) for rank in self.areas_of_rank]
        if all(compatible):
            self.workers.ask_all(self.areas_of_rank, "load_staged_states")
        return all(compatible)

    def statistics(self, has_reported: Bools) -> list[WorkerStatistics]:
        """`has_reported` is (meters,). A meter that never has is taken not to exist."""
        exists = [
            has_reported[np.concatenate([area.meters, area.received_meters])]
            for area in self.setup.index_maps
        ]
        return self.workers.ask_all(self.areas_of_rank, "statistics", exists)
