"""Area solvers on their ranks, working to the coordinator's orders."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from areacast.parallel.transport import Transport
from cases.arrays import Floats


class Crew:
    """Rank 0 calls `ask` and at last `dismiss`, while the others `serve`.

    Attributes:
        asking_s: on rank 0, the time spent in `ask`.
        slowest_s, busiest_s: the compute time of the slowest area, and rank, summed over those orders.
    """

    def __init__(self, transport: Transport, solvers: dict[int, Any], areas: int) -> None:
        """`solvers` are those of this rank's areas. Their methods take one array and return one."""
        self._transport, self._solvers = transport, solvers
        self._ranks = transport.ranks_of(areas)
        self.asking_s = self.slowest_s = self.busiest_s = 0.0

    def ask(self, method: str, arguments: Sequence[Floats]) -> list[Floats]:
        """Call a method of every area's solver, each with its own argument."""
        began = time.perf_counter()
        self._order(method)
        for rank, argument in zip(self._ranks, arguments, strict=True):
            self._transport.send(rank, "argument", argument)
        self._obey(method)
        answers = [self._transport.receive(rank, "answer") for rank in self._ranks]
        seconds = [self._transport.receive(rank, "seconds") for rank in set(self._ranks)]
        self.slowest_s += max(areas.max() for areas in seconds)
        self.busiest_s += max(areas.sum() for areas in seconds)
        self.asking_s += time.perf_counter() - began
        return answers

    def dismiss(self) -> None:
        self._order("")

    def serve(self) -> None:
        while method := self._transport.receive(0, "order").tobytes().decode():
            self._obey(method)

    def _order(self, method: str) -> None:
        for rank in range(1, self._transport.size):
            self._transport.send(rank, "order", np.frombuffer(method.encode(), dtype=np.uint8))

    def _obey(self, method: str) -> None:
        seconds = []
        for solver in self._solvers.values():
            argument = self._transport.receive(0, "argument")
            began = time.perf_counter()
            answer = getattr(solver, method)(argument)
            seconds.append(time.perf_counter() - began)
            self._transport.send(0, "answer", answer)
        if seconds:
            self._transport.send(0, "seconds", np.array(seconds))
