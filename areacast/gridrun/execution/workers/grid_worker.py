"""The work on the whole grid, for the steps that rank 0 lends to a rank or keeps for itself."""

from collections import deque
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from areacast.gridrun.execution.signals import Request, Signals
from areacast.gridrun.execution.workers.orders import READINGS, REPORTS, GridOrder
from areacast.gridrun.execution.workers.relay import StateRelay
from areacast.gridrun.execution.workers.security_pool import SecurityPool
from areacast.gridrun.output.block_result import BlockResult
from areacast.gridrun.output.statistics import Phase, PhaseTimer
from areacast.gridrun.output.tally import BlockTally
from areacast.gridrun.output.writer import ResultWriter
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.sources.simulation.metering import SimulatedMeters
from areacast.gridrun.sources.source import PlannedScans, ScanBlock
from areacast.gridrun.storage.parts import DraftPart, PartWriter
from areacast.parallel.messages.transport import Transport
from areas.messages import AreaReport
from coordinator.conversion import LoadConverter
from coordinator.intervals import GridIntervals


class RecordedSteps(NamedTuple):
    """The answer to a `GridOrder`: what it adds, the parts that it has ended, and any signal to this rank."""

    tally: BlockTally
    parts: list[DraftPart]
    request: Request


class GridWorker:
    """Steps are converted in the order in which they were read.

    Args:
        metering: the simulator's, if this rank has one already.
    """

    def __init__(
        self,
        transport: Transport,
        setup: RunSetup,
        timer: PhaseTimer,
        signals: Signals,
        metering: SimulatedMeters | None = None,
    ) -> None:
        self.transport, self.setup, self.timer, self.signals = transport, setup, timer, signals
        self.areas_of_rank = transport.areas_by_rank(setup.plan.areas)
        self._metering = metering
        literal, has_weather = setup.settings.method == "literal", setup.options.weather_quantities > 0
        self.converter = LoadConverter(
            setup.network, setup.injections, setup.index_maps, setup.options, literal
        )
        self.intervals = [
            GridIntervals(setup.network.all_closed, setup.injections, horizon, may_spread=has_weather)
            for horizon in setup.settings.horizons
        ]
        security = setup.run_grid.security
        self.security = SecurityPool(transport, setup, security.model) if security else None
        self.writer = ResultWriter(setup)
        self._interval_relay = StateRelay(transport, "intervals", self.intervals)
        self._writer_relay = StateRelay(transport, "pending forecasts", self.writer)
        self.relays = (self._interval_relay, self._writer_relay)
        self._scans: deque[ScanBlock] = deque()
        self._part_writer: PartWriter | None = None
        self._part_first: int | None = None

    def read_scans(self, scans: ScanBlock | PlannedScans) -> None:
        """Step 0, if the scans are still to be simulated. Each area is sent the readings of its meters."""
        with self.timer.phase(Phase.SIMULATING):
            scans = self._simulated(scans) if isinstance(scans, PlannedScans) else scans
            readings = [scans.readings.of_meters(area.meters) for area in self.setup.index_maps]
        self._scans.append(scans)
        for rank, areas in self.areas_of_rank.items():
            self.transport.send_object(rank, READINGS, {area: readings[area] for area in areas})

    def convert(self, order: GridOrder) -> BlockResult:
        """Step 6, the intervals, and any outages."""
        scans, reports = self._scans.popleft(), self._reports()
        with self.timer.phase(Phase.RECONCILING):
            conversion = self.converter.convert(scans.first, reports, order.directions, order.planned)
        with self.timer.phase(Phase.INTERVALS):
            samples = [each.samples(conversion, index) for index, each in enumerate(self.intervals)]
        with self._interval_relay.in_turn(order.turn), self.timer.phase(Phase.INTERVALS):
            half_widths = list(map(GridIntervals.calibrate, self.intervals, samples))
        with self.timer.phase(Phase.INTERVALS):
            margins = list(map(GridIntervals.margins, self.intervals, samples, half_widths))
            result = BlockResult(scans, order.reported, reports, conversion.with_intervals(margins))
        if not self.security:
            return result
        with self.timer.phase(Phase.SECURITY):
            return result._replace(security=self.security.assess(scans.first, result.output, reports))

    def add_rows(self, order: GridOrder, result: BlockResult) -> BlockTally:
        with self._writer_relay.in_turn(order.turn), self.timer.phase(Phase.RECORDING):
            earlier = self.writer.advance(result)
        with self.timer.phase(Phase.RECORDING):
            return self.writer.record(result, earlier)

    def record(self, order: GridOrder, is_overdue: bool) -> RecordedSteps:
        """Convert the steps and add their rows. Those are written if their part ends or they are overdue."""
        result = self.convert(order)
        tally = self.add_rows(order, result)
        if self._part_first is None:
            self._part_first = result.scans.first
        must_write = order.lent.ends_part or is_overdue or not self._part_writer
        parts = self._end_part() if must_write else []
        # Rank 0's loop must go on seeing its own request until it has answered it.
        return RecordedSteps(tally, parts, self.signals.take() if self.transport.rank else Request.CARRY_ON)

    def begin_writing(self, folder: Path | None) -> None:
        """Until this call the rows are dropped, as their steps are only being learnt again.

        `folder` is as for `PartWriter`.
        """
        self._part_writer = PartWriter(folder)

    def finish_writing(self) -> list[DraftPart]:
        """Write the rows that wait, and return when all of this rank's parts have reached the disk."""
        parts = self._end_part()
        if self._part_writer:
            self._part_writer.syncing.wait()
        return parts

    def close(self) -> None:
        if self._part_writer:
            self._part_writer.syncing.close()

    def _simulated(self, planned: PlannedScans) -> ScanBlock:
        setup = self.setup
        self._metering = self._metering or SimulatedMeters(
            setup.grid, setup.network, setup.injections, setup.plan, setup.settings, setup.clock.step
        )
        return self._metering.read(planned)

    def _reports(self) -> list[AreaReport]:
        """In the order of the areas."""
        of_ranks = [self.transport.receive_object(rank, REPORTS) for rank in self.areas_of_rank]
        return [report for reports in of_ranks for report in reports]

    def _end_part(self) -> list[DraftPart]:
        rows, first, self._part_first = self.writer.take_rows(), self._part_first, None
        if not self._part_writer or first is None:
            return []
        with self.timer.phase(Phase.RECORDING):
            return [
                self._part_writer.write(name, first, pa.concat_tables(pieces))
                for name, pieces in rows.items()
                if any(map(len, pieces))
            ]
