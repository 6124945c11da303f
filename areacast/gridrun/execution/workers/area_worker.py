"""The areas that one rank holds, and the delivery of the messages that they exchange."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from areacast.gridrun.execution.signals import Request, Signals
from areacast.gridrun.execution.workers.orders import READINGS, REPORTS, AreaOrder
from areacast.gridrun.output.statistics import AreaStatistics, Phase, PhaseTimer
from areacast.gridrun.storage.checkpoint import read_area_state, write_area_state
from areacast.gridrun.storage.format1 import upgraded
from areacast.parallel.messages.transport import Transport
from areas.area import TOTAL_LOAD, Area, AreaSteps
from areas.checkpointing import Checkpointer, StateDict
from areas.messages import AreaInput, AreaOutput, BoundaryReport, Exchange
from areas.model import AreaModel
from cases.arrays import Bools
from cases.measurements.meters import Readings


class WorkerReport(NamedTuple):
    """A rank's answer to one block: the boundary of each of its areas, and any signal to this rank."""

    boundaries: list[BoundaryReport]
    request: Request


class AreaWorker:
    """All of the rank's areas send the messages of one exchange before any of them waits for an answer, so
    areas may share a rank freely.
    """

    def __init__(
        self,
        transport: Transport,
        models: Sequence[AreaModel],
        area_count: int,
        timer: PhaseTimer,
        signals: Signals,
    ) -> None:
        self.transport, self.models, self.timer, self.signals = transport, models, timer, signals
        self.rank_of_area = transport.ranks_of(area_count)
        self.begin_afresh()
        self.compute_s = dict.fromkeys(self.areas, 0.0)

    def begin_afresh(self) -> None:
        self.areas = {model.index: Area(model) for model in self.models}
        self.checkpointers = {index: Checkpointer(area) for index, area in self.areas.items()}

    def advance(self, order: AreaOrder) -> WorkerReport:
        """Take a block through steps 1 to 4, and send the reports to the ranks that convert its steps."""
        pieces = [self.transport.receive_object(steps.rank, READINGS) for steps in order.lent]
        running = {}
        for index, area in self.areas.items():
            readings = Readings(*map(np.concatenate, zip(*(piece[index] for piece in pieces), strict=True)))
            given = AreaInput(readings, order.reported[index], order.ahead[index])
            running[index] = area.advance(given, order.conditions)
        outputs = self._run_together(running)
        for steps in order.lent:
            reports = [output.report.during(steps.rows) for output in outputs]
            self.transport.send_object(steps.rank, REPORTS, reports)
        return WorkerReport([output.boundary for output in outputs], self.signals.take())

    def state_dict(self, area: int) -> StateDict:
        return self.checkpointers[area].state_dict()

    def save(self, area: int, path: Path) -> None:
        with self.timer.phase(Phase.CHECKPOINT):
            write_area_state(path, self.state_dict(area))

    def load(self, area: int, stored: Path | StateDict) -> bool:
        """Returns False if the state is not one of these predictors. The area must still be new."""
        checkpointer = self.checkpointers[area]
        state = upgraded(read_area_state(stored) if isinstance(stored, Path) else stored, checkpointer)
        if fits := checkpointer.is_compatible(state):
            checkpointer.load_state_dict(state)
        return fits

    def statistics(self, exists: Sequence[Bools]) -> dict[int, AreaStatistics]:
        """`exists` tells for each area which of its estimator's meters have ever reported."""
        return {
            index: AreaStatistics(
                compute_s=self.compute_s[index],
                unobservable_nodes=area.estimator.unobservable_nodes(exists[index]),
                has_angle_reference=area.estimator.layout.has_angle_reference(exists[index]),
                calibration=area.estimator.calibration(),
                expert_losses=[area.predictors.losses(k) for k in range(len(area.options.horizons))],
                angle_losses=area.shared_weights.angle_losses(),
            )
            for index, area in self.areas.items()
        }

    def _run_together(self, running: Mapping[int, AreaSteps]) -> list[AreaOutput]:
        waiting_for: dict[int, Exchange] = {}
        outputs: list[AreaOutput] = []
        phase = Phase.ESTIMATING
        while not outputs:
            if any(exchange.topic == TOTAL_LOAD for exchange in waiting_for.values()):
                phase = Phase.PREDICTING
            for index, steps in running.items():
                received = self._receive(index, waiting_for[index]) if index in waiting_for else None
                outcome = self._continue(index, steps, received, phase)
                if isinstance(outcome, Exchange):
                    self._send(index, outcome)
                    waiting_for[index] = outcome
                else:
                    outputs.append(outcome)
        return outputs

    def _continue(self, index: int, steps: AreaSteps, received: Any, phase: Phase) -> Exchange | AreaOutput:
        """Run an area up to its next exchange or its output."""
        outcome: Exchange | AreaOutput
        before_s = self.timer.seconds[phase]
        with self.timer.phase(phase):
            try:
                outcome = steps.send(received)
            except StopIteration as finished:
                outcome = finished.value
        self.compute_s[index] += self.timer.seconds[phase] - before_s
        self.transport.progress()
        return outcome

    def _send(self, sender: int, exchange: Exchange) -> None:
        for recipient, message in exchange.outgoing.items():
            label = f"{exchange.topic} {sender} {recipient}"
            self.transport.send_object(self.rank_of_area[recipient], label, message)

    def _receive(self, recipient: int, exchange: Exchange) -> dict[int, Any]:
        return {
            sender: self.transport.receive_object(
                self.rank_of_area[sender], f"{exchange.topic} {sender} {recipient}"
            )
            for sender in exchange.senders
        }
