"""Rank 0's side of the exchange: it deals out readings, collects reports, and runs the coordinator."""

import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from areacast.gridrun.execution.signals import CARRY_ON, Signals
from areacast.gridrun.execution.worker import AreaWorker, Order
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.sources.source import ScanBlock
from areacast.parallel.transport import Transport
from areas.area import AreaModel, AreaReport
from areas.prediction.calendar import Conditions
from cases.arrays import Floats
from coordinator.coordinator import Coordinator, CoordinatorOutput


class BlockResult(NamedTuple):
    """All that is known of one block, which begins at step `first`."""

    first: int
    block: ScanBlock
    reports: list[AreaReport]
    outcome: CoordinatorOutput


def charters_by_rank(study: RunSetup, transport: Transport) -> list[list[AreaModel]]:
    ranks = transport.ranks_of(study.plan.areas)
    return [[each for each in study.charters if ranks[each.index] == rank] for rank in range(transport.size)]


def dismiss(transport: Transport) -> None:
    for rank in range(1, transport.size):
        transport.send(rank, "order", np.array([Order.STOP]))


class BlockDispatcher:
    """Blocks may be dealt ahead of those collected, so the areas work while the coordinator does.

    Attributes:
        request: the strongest signal that a host has passed on; see `Signals`.
    """

    def __init__(self, transport: Transport, study: RunSetup, signals: Signals | None = None) -> None:
        self.transport, self.study = transport, study
        areas = study.plan.areas
        self.ranks = transport.ranks_of(areas)
        self.hosts = sorted(set(self.ranks))
        self.host = (
            AreaWorker(transport, study.charters, areas, signals or Signals())
            if transport.size == 1
            else None
        )
        literal = study.settings.method == "literal"
        self.coordinator = Coordinator(
            study.grid.network, study.units, study.territories, study.method, literal
        )
        self.dealt: deque[tuple[int, ScanBlock]] = deque()
        self.request = CARRY_ON
        self.compute_s = 0.0

    def deal(self, first: int, block: ScanBlock) -> None:
        began, clock = time.thread_time(), self.study.clock
        leads = [horizon * clock.step for horizon in self.study.settings.horizons]
        conditions = Conditions.at(block.times, leads, clock.timezone, clock.holidays, block.temperature)
        readings = [np.take(block.readings, area.meters, axis=2) for area in self.study.territories]
        self.compute_s += time.thread_time() - began
        for rank in self.hosts:
            for column in conditions:
                self.transport.send(rank, "conditions", column)
        for area, rank in enumerate(self.ranks):
            self.transport.send(rank, f"readings {area}", readings[area])
        self.dealt.append((first, block))
        self._order(Order.BLOCK)

    def collect(self) -> BlockResult:
        """The oldest block that was dealt."""
        receive = self.transport.receive
        reports = [
            AreaReport(*(receive(rank, f"report {area}") for _ in AreaReport._fields))
            for area, rank in enumerate(self.ranks)
        ]
        self.request = max(self.request, *(int(receive(rank, "signal")[0]) for rank in self.hosts))
        began = time.thread_time()
        outcome = self.coordinator.advance(reports)
        self.compute_s += time.thread_time() - began
        return BlockResult(*self.dealt.popleft(), reports, outcome)

    def state_dict(self) -> Iterator[dict[str, Floats]]:
        """What each area has learnt, fetched in turn to spare memory. No block may be under way."""
        for area, rank in enumerate(self.ranks):
            if self.host:
                yield self.host.keepers[area].state_dict()
            else:
                self.transport.send(rank, "order", np.array([Order.RECALL, area]))
                yield self.transport.receive_object(rank, f"memory {area}")

    def load_state_dict(self, memories: Sequence[Mapping[str, Floats]]) -> bool:
        """Give each area its memory; or none, and return False, if one of them does not fit."""
        for area, rank in enumerate(self.ranks):
            self.transport.send_object(rank, f"memory {area}", memories[area])
        self._order(Order.TRY_ON)
        fits = [bool(self.transport.receive(rank, "fits")[0]) for rank in self.hosts]
        if all(fits):
            self._order(Order.RESTORE)
        return all(fits)

    def accounts(self) -> list[dict[str, Any]]:
        """From each host: its times, and its areas' losses and observability."""
        self._order(Order.ACCOUNT)
        return [self.transport.receive_object(rank, "account") for rank in self.hosts]

    def _order(self, order: Order) -> None:
        for rank in self.hosts:
            self.transport.send(rank, "order", np.array([order]))
        if self.host:
            self.host.obey()
