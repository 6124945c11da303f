"""The transport over MPI. No other module imports mpi4py, and importing this one starts MPI."""

import json
import time
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from mpi4py import MPI

from areacast.parallel.transport import Transport
from cases.arrays import Floats
from cases.errors import RunError

HEADER_BYTES = 128
LONGEST_NAP_S = 0.002
ROLL_CALL, PRESENT, NOTHING = "roll call", "present", np.empty(0)


class MpiTransport(Transport):
    """Each message is one buffer: a short header with the label, type and shape, then the numbers.

    A waiting rank polls and naps. MPI's own waits spin, which starves other ranks on shared cores.
    """

    def __init__(self) -> None:
        self._world = MPI.COMM_WORLD.Dup()
        super().__init__(self._world.Get_rank(), self._world.Get_size())
        self._called: set[int] = set()
        self._sending: list[Any] = []
        self._receiving: list[tuple[int, Any, Floats]] = []

    def send(self, rank: int, label: str, array: Floats) -> None:
        if rank == self.rank:
            super().send(rank, label, array)
            return
        began = time.perf_counter()
        header = json.dumps([label, array.dtype.str, array.shape]).encode().ljust(HEADER_BYTES)
        buffer = np.empty(HEADER_BYTES + array.nbytes, dtype=np.uint8)
        buffer[:HEADER_BYTES] = np.frombuffer(header, dtype=np.uint8)
        buffer[HEADER_BYTES:].view(array.dtype).reshape(array.shape)[...] = array
        self._sending.append(self._world.Isend([buffer, MPI.BYTE], rank))
        self.sent_bytes += len(buffer)
        self.communication_s += time.perf_counter() - began

    def receive(self, rank: int, label: str) -> Floats:
        self._wait_until(lambda: bool(self._inbox[rank, label]))
        return super().receive(rank, label)

    def progress(self) -> None:
        began = time.perf_counter()
        self._progress()
        self.communication_s += time.perf_counter() - began

    def close(self) -> None:
        """Wait until all that was sent has left, and all ranks have come this far."""
        self._wait_until(lambda: not self._sending)
        self._wait_until(self._world.Ibarrier().Test)
        self._world.Free()

    def abort(self, status: int) -> NoReturn:
        MPI.COMM_WORLD.Abort(status)

    def _wait_until(self, done: Callable[[], bool]) -> None:
        """Halfway through its patience, a waiting rank calls the roll. Ranks that are waiting too answer.

        So the rank at fault is named, even if this one waits for another that waits for it. Rank 0 calls all
        the others. They call rank 0 alone, and give it time to speak first.
        """
        others = range(1, self.size) if self.rank == 0 else [0]
        half = self.patience_s / 2 if self.rank == 0 else 0.6 * self.patience_s
        nap, deadline, calling = 0.0, time.monotonic() + half, False
        while not done():
            nap = self._poll(nap)
            if time.monotonic() < deadline:
                continue
            if calling and self._called:
                silent = ", ".join(map(str, sorted(self._called)))
                raise RunError(
                    f"rank {silent} has not answered for {self.patience_s:g} s. "
                    "If it is only slow, raise --timeout; then continue with --resume"
                )
            self._called, deadline, calling = set(others), time.monotonic() + half, True
            for rank in others:
                self.send(rank, ROLL_CALL, NOTHING)

    def _poll(self, nap: float) -> float:
        """Move messages along, or nap if none came. Returns the next nap, which grows while none come."""
        began = time.perf_counter()
        if self._progress():
            self.communication_s += time.perf_counter() - began
            return 0.0
        time.sleep(nap)
        self.waiting_s += time.perf_counter() - began
        return min(1.5 * nap + 1e-5, LONGEST_NAP_S)

    def _progress(self) -> bool:
        """Start receiving whatever is offered, and file what is whole. True if anything arrived."""
        self._sending = [request for request in self._sending if not request.Test()]
        status = MPI.Status()
        while (message := self._world.Improbe(status=status)) is not None:
            buffer = np.empty(status.Get_count(MPI.BYTE), dtype=np.uint8)
            self._receiving.append((status.Get_source(), message.Irecv([buffer, MPI.BYTE]), buffer))
        unfinished, behind = [], set()
        for source, request, buffer in self._receiving:
            if source in behind or not request.Test():  # keeps each sender's order
                behind.add(source)
                unfinished.append((source, request, buffer))
                continue
            label, dtype, shape = json.loads(buffer[:HEADER_BYTES].tobytes())
            self._called.discard(source)
            if label == ROLL_CALL:
                self.send(source, PRESENT, NOTHING)
            elif label != PRESENT:
                self._inbox[source, label].append(buffer[HEADER_BYTES:].view(dtype).reshape(shape))
        arrived = len(unfinished) < len(self._receiving)
        self._receiving = unfinished
        return arrived


def library_version() -> str:
    return " ".join(MPI.Get_library_version().splitlines()[0].replace("\0", "").split())
