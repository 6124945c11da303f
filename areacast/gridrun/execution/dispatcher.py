"""Rank 0's side of a step: it has the readings scattered, gathers the areas' reports, and coordinates."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from areacast.gridrun.execution.signals import Signals
from areacast.gridrun.execution.workers.area_worker import WorkerReport
from areacast.gridrun.execution.workers.grid_worker import GridWorker
from areacast.gridrun.execution.workers.orders import AreaOrder, GridOrder, LentSteps
from areacast.gridrun.execution.workers.rank_worker import RankWorker
from areacast.gridrun.execution.workers.relay import RelayTurns
from areacast.gridrun.output.block_result import BlockResult
from areacast.gridrun.output.statistics import Phase, WorkerStatistics
from areacast.gridrun.setup.calendar import RunCalendar
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.sources.ahead_feed import AheadFeed
from areacast.gridrun.sources.changes_feed import ChangeFeed, KnownChanges
from areacast.gridrun.sources.simulation.metering import SimulatedMeters
from areacast.gridrun.sources.source import PlannedScans, ScanBlock
from areacast.parallel.messages.remote import RemoteWorkers
from areacast.parallel.messages.transport import Transport
from cases.switching.changes import Changes
from cases.switching.schedule import Schedule
from coordinator.coordinator import Coordinator

ScansOfBlock = Sequence[ScanBlock | PlannedScans]


class _BlockUnderWay(NamedTuple):
    first: int
    lent: list[LentSteps]
    changes: KnownChanges


class BlockDispatcher:
    """Several blocks may be under way at once, so that the areas work while the coordinator does.

    Every rank takes its calls in order, and rank 0 does its own share of each stage after it has called the
    others. So no rank waits for another that has not been told.

    Attributes:
        under_way: the blocks that have been scattered and not yet gathered.
        grid: rank 0's own. While no block is under way, it has the state that the ranks carry along.
    """

    def __init__(
        self,
        transport: Transport,
        setup: RunSetup,
        schedule: Schedule,
        signals: Signals | None = None,
        metering: SimulatedMeters | None = None,
    ) -> None:
        self.transport, self.setup, self.signals = transport, setup, signals or Signals()
        self.areas_of_rank = transport.areas_by_rank(setup.plan.areas)
        own_areas = [setup.area_models[area] for area in self.areas_of_rank.get(0, [])]
        self.local = RankWorker(transport, own_areas, setup.plan.areas, self.signals)
        self.timer, self.workers = self.local.timer, RemoteWorkers(transport, self.local)
        self.grid = self.local.grid = GridWorker(transport, setup, self.timer, self.signals, metering)
        self.coordinator = Coordinator(setup.network, setup.index_maps, setup.options)
        self.calendar = RunCalendar(setup.clock, setup.settings.horizons)
        self.feed = ChangeFeed(setup.network, schedule, setup.settings.horizons)
        self.ahead = AheadFeed(
            setup.ahead,
            setup.index_maps,
            setup.injections.load_count,
            setup.settings.horizons,
            setup.clock.steps_per_day,
        )
        self.under_way: deque[_BlockUnderWay] = deque()
        self.turns = RelayTurns(self.grid.relays)

    def process(self, scans: ScanBlock | PlannedScans) -> tuple[GridOrder, BlockResult]:
        """Take one block through steps 0 to 6 without lending it, when no other is under way."""
        self.scatter([LentSteps(0, slice(0, len(scans.times)))], [scans])
        [order] = self.gather()
        return order, self.grid.convert(order)

    def scatter(self, lent: list[LentSteps], scans: ScansOfBlock) -> None:
        """Begin a block. There are scans for each of the lent steps.

        Each area gets the readings of its own meters, the changes reported in it, and what is ahead.
        """
        if not self.under_way:
            self.turns.begin_at(lent[0].rank)
        self.workers.tell_each("grid.read_scans", zip((steps.rank for steps in lent), scans, strict=True))
        with self.timer.phase(Phase.WEIGHTING):
            first, count = scans[0].first, lent[-1].rows.stop
            conditions = self.calendar.conditions(first, np.concatenate([each.temperature for each in scans]))
            reports = (each.reports._replace(step=each.reports.step + each.first - first) for each in scans)
            changes = self.feed.advance(first, count, Changes.join(reports))
            ahead = self.ahead.of_areas(first, count)
            subnetworks = [area.subnetwork for area in self.setup.index_maps]
            reported = [changes.reported.of_part(each.branches, each.shunts) for each in subnetworks]
        for rank, areas in self.areas_of_rank.items():
            order = AreaOrder(lent, conditions, {k: reported[k] for k in areas}, {k: ahead[k] for k in areas})
            self.workers.call(rank, "areas.advance", order)
        self.under_way.append(_BlockUnderWay(first, lent, changes))

    def gather(self) -> list[GridOrder]:
        """Run the coordinator on the oldest block under way. Its orders must then be carried out."""
        reports = []
        for rank in self.areas_of_rank:
            answer: WorkerReport = self.workers.answer(rank)
            reports += answer.boundaries
            self.signals.note(answer.request)
        first, lent, changes = self.under_way.popleft()
        turns = self.turns.of_block(lent, self.under_way[0].lent[0].rank if self.under_way else 0)
        with self.timer.phase(Phase.WEIGHTING):
            directions = self.coordinator.advance(first, reports)
            return [
                GridOrder(
                    lent=steps,
                    turn=turn,
                    directions=directions.during(steps.rows),
                    reported=changes.reported.during(steps.rows.start, steps.steps),
                    planned=[each.during(steps.rows.start, steps.steps) for each in changes.planned],
                )
                for steps, turn in zip(lent, turns, strict=True)
            ]

    def statistics(self) -> list[WorkerStatistics]:
        """Of each rank. A meter that has never reported is taken not to exist."""
        has_reported = self.grid.writer.flags.has_reported
        exists = [
            has_reported[np.concatenate([area.meters, area.received_meters])]
            for area in self.setup.index_maps
        ]
        return self.workers.ask_all(range(self.transport.size), "statistics", exists)
