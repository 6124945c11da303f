"""The areas' power flow solvers, which live on their ranks and are called from rank 0."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from areacast.parallel.messages.remote import RemoteWorkers
from areacast.parallel.messages.transport import Transport


class TimedResult(NamedTuple):
    result: Any
    seconds: float


class RankSolvers:
    """The solvers of one rank's areas, in the order of the areas."""

    def __init__(self, solvers: Sequence[Any]) -> None:
        self._solvers = solvers

    def call_each(self, method: str, arguments: Sequence[Any]) -> list[TimedResult]:
        results = []
        for solver, argument in zip(self._solvers, arguments, strict=True):
            began = time.perf_counter()
            result = getattr(solver, method)(argument)
            results.append(TimedResult(result, time.perf_counter() - began))
        return results


class SolverPool:
    """Rank 0's handle on the solvers of all areas.

    Attributes:
        asking_s: the time that rank 0 has spent in `ask`.
        slowest_s, busiest_s: the compute time of the slowest area and of the busiest rank, over all calls.
    """

    def __init__(self, transport: Transport, local: RankSolvers, areas: int) -> None:
        self._workers = RemoteWorkers(transport, local)
        self._areas_on_rank: dict[int, list[int]] = {}
        for area, rank in enumerate(transport.ranks_of(areas)):
            self._areas_on_rank.setdefault(rank, []).append(area)
        self.asking_s = self.slowest_s = self.busiest_s = 0.0

    def ask(self, method: str, arguments: Sequence[Any]) -> list[Any]:
        """Call a method of each area's solver with that area's argument, and return the results by area."""
        began = time.perf_counter()
        for rank, areas in self._areas_on_rank.items():
            self._workers.call(rank, "call_each", method, [arguments[area] for area in areas])
        by_rank: list[list[TimedResult]] = [self._workers.answer(rank) for rank in self._areas_on_rank]
        # Each rank has a run of consecutive areas, so the results are already in order.
        by_area = [timed for answers in by_rank for timed in answers]
        self.slowest_s += max(timed.seconds for timed in by_area)
        self.busiest_s += max(sum(timed.seconds for timed in answers) for answers in by_rank)
        self.asking_s += time.perf_counter() - began
        return [timed.result for timed in by_area]
