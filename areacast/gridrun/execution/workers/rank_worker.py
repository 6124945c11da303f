"""All that one rank can be asked to do in a run. Rank 0 calls it through `RemoteWorkers`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from areacast.gridrun.execution.signals import Signals
from areacast.gridrun.execution.workers.area_worker import AreaWorker
from areacast.gridrun.output.statistics import (
    Phase,
    PhaseTimer,
    WorkerStatistics,
    rank_statistics,
)
from areacast.gridrun.storage.probe import answer_probe
from areacast.parallel.messages.remote import serve
from areacast.parallel.messages.transport import Transport
from areas.model import AreaModel
from cases.arrays import Bools
from coordinator.security.model import SecurityFindings, SecurityModel, SecurityTask

if TYPE_CHECKING:
    from areacast.gridrun.execution.workers.grid_worker import GridWorker
    from areacast.gridrun.setup.run_setup import RunSetup


class RankAssignment(NamedTuple):
    """The areas that rank 0 gives one rank, out of `area_count`, and the setup if it will lend it steps."""

    models: list[AreaModel]
    area_count: int
    timeout_s: float
    setup: "RunSetup | None" = None

    def run(self, transport: Transport, signals: Signals) -> None:
        transport.patience_s = self.timeout_s
        worker = RankWorker(transport, self.models, self.area_count, signals)
        if self.setup:
            # The other ranks are spared the libraries that write tables.
            from areacast.gridrun.execution.workers.grid_worker import GridWorker

            worker.grid = GridWorker(transport, self.setup, worker.timer, signals)
        serve(transport, worker)
        if worker.grid:
            worker.grid.close()


class RankWorker:
    def __init__(
        self, transport: Transport, models: Sequence[AreaModel], area_count: int, signals: Signals
    ) -> None:
        self.transport, self.timer = transport, PhaseTimer(transport)
        self.areas = AreaWorker(transport, models, area_count, self.timer, signals)
        self.grid: GridWorker | None = None

    def answer_probe(self, probe: Path) -> None:
        answer_probe(probe, self.transport.rank)

    def assess_security(
        self, tasks: Sequence[SecurityTask], model: SecurityModel | None
    ) -> list[SecurityFindings]:
        """Do this rank's share of the outages. The model comes with the first call only."""
        from coordinator.security.assessor import SecurityAssessor

        with self.timer.phase(Phase.SECURITY):
            if model:
                self._assessor = SecurityAssessor(model)
            return [self._assessor.assess(task, self.transport.progress) for task in tasks]

    def statistics(self, exists: Sequence[Bools]) -> WorkerStatistics:
        """`exists` is as for `AreaWorker.statistics`."""
        rank = rank_statistics(self.transport, list(self.areas.areas), self.timer)
        serial_s = {relay.label: relay.serial_s for relay in self.grid.relays} if self.grid else {}
        return WorkerStatistics(self.areas.statistics(exists), rank, serial_s)
