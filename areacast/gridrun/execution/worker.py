"""The areas that one rank hosts, and the messages that they exchange."""

import resource
import sys
import time
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from areacast.gridrun.execution.signals import Signals
from areacast.parallel.transport import Transport
from areas.area import Area, AreaModel, Post
from areas.checkpointing import Checkpointer
from areas.prediction.calendar import Conditions
from cases.arrays import Floats

MAXRSS_PER_MB = 2**20 if sys.platform == "darwin" else 2**10


class Order(IntEnum):
    """What the coordinator asks of every rank that hosts areas. RECALL names one of them."""

    STOP, BLOCK, RECALL, TRY_ON, RESTORE, ACCOUNT = range(6)


class AreaWorker:
    """Each step runs for all of the rank's areas before the next, so areas may share a rank freely."""

    def __init__(
        self, transport: Transport, charters: Sequence[AreaModel], areas: int, signals: Signals
    ) -> None:
        self.transport, self.signals = transport, signals
        self.ranks = transport.ranks_of(areas)
        self.areas = {charter.index: Area(charter) for charter in charters}
        self.keepers = {index: Checkpointer(area) for index, area in self.areas.items()}
        self.offered: dict[int, Any] = {}
        self.compute_s = dict.fromkeys(self.areas, 0.0)

    def serve(self) -> None:
        while self.obey() != Order.STOP:
            pass

    def obey(self) -> Order:
        code, *named = self.transport.receive(0, "order").tolist()
        order = Order(code)
        if order == Order.BLOCK:
            self._advance()
        elif order == Order.RECALL:
            for index in named:
                self.transport.send_object(0, f"memory {index}", self.keepers[index].state_dict())
        elif order == Order.TRY_ON:
            self.offered = {
                index: self.transport.receive_object(0, f"memory {index}") for index in self.areas
            }
            fits = all(keeper.fits(self.offered[index]) for index, keeper in self.keepers.items())
            self.transport.send(0, "fits", np.array([fits]))
        elif order == Order.RESTORE:
            for index, keeper in self.keepers.items():
                keeper.load_state_dict(self.offered.pop(index))
        elif order == Order.ACCOUNT:
            self.transport.send_object(0, "account", self._account())
        return order

    def _advance(self) -> None:
        receive = self.transport.receive
        conditions = Conditions(*(receive(0, "conditions") for _ in Conditions._fields))
        for index, area in self.areas.items():
            self._tell(index, "phasors", self._timed(index, area.measure, receive(0, f"readings {index}")))
        for index, area in self.areas.items():
            self._tell(index, "load", self._timed(index, area.estimate, self._hear(index, "phasors")))
        for index, area in self.areas.items():
            self._tell(
                index, "offers", self._timed(index, area.predict, self._hear(index, "load"), conditions)
            )
        for index, area in self.areas.items():
            for array in self._timed(index, area.report, self._hear(index, "offers")):
                self.transport.send(0, f"report {index}", array)
        self.transport.send(0, "signal", np.array([self.signals.take()]))

    def _timed(self, index: int, step: Callable[..., Any], *arguments: Any) -> Any:
        """In processor time, which stays true when ranks share a core."""
        began = time.thread_time()
        result = step(*arguments)
        self.compute_s[index] += time.thread_time() - began
        self.transport.progress()
        return result

    def _tell(self, index: int, topic: str, post: Post) -> None:
        for neighbour, array in post.items():
            self.transport.send(self.ranks[neighbour], f"{topic} {index} {neighbour}", array)

    def _hear(self, index: int, topic: str) -> dict[int, Floats]:
        neighbours = [border.neighbour for border in self.areas[index].charter.borders]
        return {
            other: self.transport.receive(self.ranks[other], f"{topic} {other} {index}")
            for other in neighbours
        }

    def _account(self) -> dict[str, Any]:
        areas = {
            index: {
                "compute_s": self.compute_s[index],
                "unobservable": area.estimator.unobservable(),
                "has_angle_reference": area.estimator.has_angle_reference,
                "loads": [area.forecaster.losses(which) for which in range(len(area.method.horizons))],
                "shared_states": area.shared_states.losses(),
            }
            for index, area in self.areas.items()
        }
        return {
            "areas": areas,
            "rank": rank_account(self.transport, list(areas), sum(self.compute_s.values())),
        }


def rank_account(transport: Transport, areas: list[int], compute_s: float) -> dict[str, Any]:
    return {
        "rank": transport.rank,
        "areas": [area + 1 for area in areas],
        "compute_s": compute_s,
        "communication_s": transport.communication_s,
        "waiting_s": transport.waiting_s,
        "sent_bytes": transport.sent_bytes,
        "peak_memory_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MAXRSS_PER_MB,
    }
