"""The areas that one rank holds, and the delivery of the messages that they exchange."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from areacast.gridrun.execution.signals import Request, Signals
from areacast.gridrun.output.statistics import AreaStatistics, RankStatistics, rank_statistics
from areacast.gridrun.storage.format1 import upgraded
from areacast.parallel.transport import Transport
from areas.area import Area, AreaSteps
from areas.checkpointing import Checkpointer, StateDict
from areas.messages import AreaInput, AreaReport, Exchange
from areas.model import AreaModel
from areas.prediction.calendar import Conditions
from cases.arrays import Bools
from coordinator.security.model import SecurityFindings, SecurityModel, SecurityTask


class AreaAssignment(NamedTuple):
    """The areas that rank 0 gives one rank to hold, out of `area_count`."""

    models: list[AreaModel]
    area_count: int
    timeout_s: float


class WorkerReport(NamedTuple):
    """A rank's answer to one block: the report of each of its areas, and any signal that it has received."""

    reports: dict[int, AreaReport]
    request: Request


class WorkerStatistics(NamedTuple):
    areas: dict[int, AreaStatistics]
    rank: RankStatistics


class AreaWorker:
    """Rank 0 calls the public methods through `areacast.parallel.remote`.

    All of the rank's areas send the messages of one exchange before any of them waits for an answer, so
    areas may share a rank freely.
    """

    def __init__(
        self, transport: Transport, models: Sequence[AreaModel], area_count: int, signals: Signals
    ) -> None:
        self.transport, self.signals = transport, signals
        self.rank_of_area = transport.ranks_of(area_count)
        self.areas = {model.index: Area(model) for model in models}
        self.checkpointers = {index: Checkpointer(area) for index, area in self.areas.items()}
        self.compute_s = dict.fromkeys(self.areas, 0.0)
        self.security_s = 0.0
        self._staged_states: dict[int, StateDict] = {}
        self._local_messages: dict[str, Any] = {}

    def advance(self, inputs: Mapping[int, AreaInput], conditions: Conditions) -> WorkerReport:
        """Take each area's readings of one block through steps 1 to 4."""
        running = {index: area.advance(inputs[index], conditions) for index, area in self.areas.items()}
        waiting_for: dict[int, Exchange] = {}
        reports: dict[int, AreaReport] = {}
        while len(reports) < len(running):
            for index, steps in running.items():
                received = self._receive(index, waiting_for[index]) if index in waiting_for else None
                outcome = self._continue(index, steps, received)
                if isinstance(outcome, Exchange):
                    self._send(index, outcome)
                    waiting_for[index] = outcome
                else:
                    reports[index] = outcome
        return WorkerReport(reports, self.signals.take())

    def assess_security(
        self, tasks: Sequence[SecurityTask], model: SecurityModel | None
    ) -> list[SecurityFindings]:
        """Do this rank's share of the outages. The model comes with the first call only."""
        from coordinator.security.assessor import SecurityAssessor

        began = time.thread_time()
        if model:
            self._assessor = SecurityAssessor(model)
        findings = [self._assessor.assess(task, self.transport.progress) for task in tasks]
        self.security_s += time.thread_time() - began
        return findings

    def state_dict(self, area: int) -> StateDict:
        return self.checkpointers[area].state_dict()

    def stage_states(self, states: dict[int, StateDict]) -> bool:
        """Keep the areas' stored states for `load_staged_states`, and say whether they can be loaded."""
        self._staged_states = states = {
            index: upgraded(states[index], each) for index, each in self.checkpointers.items()
        }
        return all(each.is_compatible(states[index]) for index, each in self.checkpointers.items())

    def load_staged_states(self) -> None:
        for index, checkpointer in self.checkpointers.items():
            checkpointer.load_state_dict(self._staged_states.pop(index))

    def statistics(self, exists: Sequence[Bools]) -> WorkerStatistics:
        """`exists` tells for each area which of its estimator's meters have ever reported."""
        areas = {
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
        return WorkerStatistics(
            areas,
            rank_statistics(self.transport, list(areas), sum(self.compute_s.values()) + self.security_s),
        )

    def _continue(self, index: int, steps: AreaSteps, received: Any) -> Exchange | AreaReport:
        """Run an area up to its next exchange or its report.

        It is timed in processor time, which stays true when ranks share a core.
        """
        began = time.thread_time()
        outcome: Exchange | AreaReport
        try:
            outcome = steps.send(received)
        except StopIteration as finished:
            outcome = finished.value
        self.compute_s[index] += time.thread_time() - began
        self.transport.progress()
        return outcome

    def _send(self, sender: int, exchange: Exchange) -> None:
        for recipient, message in exchange.outgoing.items():
            label = f"{exchange.topic} {sender} {recipient}"
            if recipient in self.areas:
                self._local_messages[label] = message
            else:
                self.transport.send_object(self.rank_of_area[recipient], label, message)

    def _receive(self, recipient: int, exchange: Exchange) -> dict[int, Any]:
        received = {}
        for sender in exchange.senders:
            label = f"{exchange.topic} {sender} {recipient}"
            if sender in self.areas:
                received[sender] = self._local_messages.pop(label)
            else:
                received[sender] = self.transport.receive_object(self.rank_of_area[sender], label)
        return received
