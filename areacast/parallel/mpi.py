"""The transport over MPI. No other module imports mpi4py."""

import atexit
import faulthandler
import json
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import Any, NoReturn

import mpi4py
import numpy as np

from areacast.parallel.deadline import set_deadline
from areacast.parallel.transport import Transport
from cases.arrays import Floats
from cases.errors import RunError

mpi4py.rc(initialize=False, finalize=True)  # the library is looked at before it is started

from mpi4py import MPI  # noqa: E402

HEADER_BYTES = 128
LONGEST_NAP_S = 0.002
LONGEST_TICK_S = 1.0  # a longer one means that this rank was suspended, which is no fault of the others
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
        time.sleep(0.2)  # for the launcher to pass on the last words
        signal.alarm(5)  # in case the abort itself waits for a lost host
        try:
            MPI.COMM_WORLD.Abort(status)
        finally:  # MPICH's may return before the launcher has acted
            os._exit(status)

    def _wait_until(self, done: Callable[[], bool]) -> None:
        """Halfway through its patience, a waiting rank calls the roll. Ranks that are waiting too answer.

        So the rank at fault is named, even if this one waits for another that waits for it. Rank 0 calls all
        the others. They call rank 0 alone, and give it time to speak first.
        """
        others = range(1, self.size) if self.rank == 0 else [0]
        half = self.patience_s * (0.5, 0.6, 0.7)[min(self.rank, 2)]
        nap, waited, calling = 0.0, 0.0, False
        while not done():
            began = time.monotonic()
            nap = self._poll(nap)
            waited += min(time.monotonic() - began, LONGEST_TICK_S)
            if waited < half:
                continue
            if calling and self._called:
                set_deadline()
                raise RunError(
                    f"{_silent(sorted(self._called))} not answered for {self.patience_s:g} s. "
                    "If that is only slowness, raise --timeout; then continue with --resume"
                )
            self._called, waited, calling = set(others), 0.0, True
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


def _silent(ranks: list[int]) -> str:
    return f"rank {ranks[0]} has" if len(ranks) == 1 else f"ranks {', '.join(map(str, ranks))} have"


def library_version() -> str:
    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].replace("\0", "").split())


def would_abort(launcher: str) -> bool:
    """Whether starting under this launcher is known to abort, which would leave no chance to say why."""
    library, pmix = MPI.Get_library_version(), launcher == "Open MPI" or "PMIX_RANK" in os.environ
    if library.startswith("Open MPI"):
        return launcher == "MPICH" or (launcher == "srun" and not pmix and "PMI_RANK" not in os.environ)
    # MPICH's version lists the options that it was built with.
    return library.startswith("MPICH") and pmix and "PMI_RANK" not in os.environ and "pmix" not in library


def start(patience_s: float) -> int:
    """Start MPI, unless that is done, and return the number of ranks."""
    if not MPI.Is_initialized():
        # Starting waits for all ranks and holds the interpreter, so only this timer can end the wait.
        faulthandler.dump_traceback_later(patience_s, exit=True, file=sys.__stderr__ or 2)
        _wait_for_every_rank_to_start()
        faulthandler.cancel_dump_traceback_later()
        atexit.register(_leave_together)
    return MPI.COMM_WORLD.Get_size()


def _wait_for_every_rank_to_start() -> None:
    """The timer's message is this function's name."""
    MPI.Init_thread()


def _leave_together() -> None:
    """Finalising MPI spins until all have come, which would slow rank 0 while it writes a report."""
    if not MPI.Is_finalized():
        barrier = MPI.COMM_WORLD.Ibarrier()
        while not barrier.Test():
            time.sleep(0.01)
