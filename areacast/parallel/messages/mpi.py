"""The transport over MPI. No other module imports mpi4py."""

import atexit
import faulthandler
import json
import math
import os
import signal
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, NoReturn

import mpi4py
import numpy as np

from areacast.parallel.deadline import set_launcher_deadline
from areacast.parallel.messages.packing import packed, unpacked
from areacast.parallel.messages.transport import Transport
from areacast.parallel.shared_cores import ranks_per_core
from cases.arrays import Floats
from cases.errors import RunError

# MPI is started later, once the library is known to match the launcher.
mpi4py.rc(initialize=False, finalize=True)

from mpi4py import MPI  # noqa: E402

HEADER_BYTES = 128
# MPI counts bytes in a signed 32-bit integer, so a longer message is sent in pieces. A tag marks the last.
PIECE_BYTES = 2**30
LAST_PIECE, MORE_FOLLOW = 0, 1
ANSWER_INTERVAL_S = 0.1
# A rank sleeps for a share of the time that it has waited, so a long wait takes few polls. The share grows
# with the ranks on a core, since another then has work to do meanwhile.
SLEEP_SHARE_PER_RANK, LARGEST_SLEEP_SHARE = 0.025, 0.4
SHORTEST_SLEEP_S, LONGEST_SLEEP_S = 5e-5, 0.05
# A large message moves only while both of its ranks poll.
LARGE_BYTES, LONGEST_SLEEP_IN_TRANSFER_S = 2**20, 0.002
# A poll that takes longer than this means that this rank was suspended. That is not held against the others.
LONGEST_POLL_S = 1.0
PING, PONG, NOTHING = "ping", "pong", np.empty(0)


class IncomingPiece(NamedTuple):
    """A message, or a piece of a long one, that is still being received into its buffer."""

    source: int
    is_last: bool
    request: Any
    buffer: Floats


class OutgoingPiece(NamedTuple):
    destination: int
    request: Any
    buffer: Floats


class MpiTransport(Transport):
    """Sends each message as one buffer: a short header with the label, type and shape, and then the numbers.

    A waiting rank polls and sleeps. MPI's own blocking calls spin, which slows other ranks on shared cores.
    """

    def __init__(self) -> None:
        self._world = MPI.COMM_WORLD.Dup()
        super().__init__(self._world.Get_rank(), self._world.Get_size())
        self._unanswered: set[int] = set()
        self._sending: list[OutgoingPiece] = []
        self._receiving: list[IncomingPiece] = []
        self._earlier_pieces: defaultdict[int, list[Floats]] = defaultdict(list)
        self._lock = threading.RLock()  # The thread of `answering_while_busy` also sends and receives.
        self._answers_while_busy = False
        self._sleep_share = min(SLEEP_SHARE_PER_RANK * ranks_per_core(), LARGEST_SLEEP_SHARE)

    def send(self, rank: int, label: str, array: Floats) -> None:
        if rank == self.rank:
            super().send(rank, label, array)
            return
        with self._communicating():
            buffer = np.empty(HEADER_BYTES + array.nbytes, dtype=np.uint8)
            buffer[HEADER_BYTES:].view(array.dtype).reshape(array.shape)[...] = array
            self._start_sending(rank, [label, array.dtype.str, array.shape], buffer)

    def receive(self, rank: int, label: str) -> Floats:
        self.wait_until(lambda: self.has_message(rank, label))
        return super().receive(rank, label)

    def send_object(self, rank: int, label: str, content: object) -> None:
        """Its pickle passes only between the ranks of one job, and never through a file."""
        if rank == self.rank:
            super().send_object(rank, label, content)
            return
        with self._communicating():
            buffer = packed(content, reserved=HEADER_BYTES)
            self._start_sending(rank, [label, buffer.dtype.str, [len(buffer) - HEADER_BYTES]], buffer)

    def receive_object(self, rank: int, label: str) -> Any:
        if rank == self.rank:
            return super().receive_object(rank, label)
        buffer = self.receive(rank, label)
        with self._communicating():
            return unpacked(buffer)

    def finish_sending(self, rank: int) -> None:
        self.wait_until(lambda: all(piece.destination != rank for piece in self._sending))

    def progress(self) -> None:
        with self._communicating():
            self._progress()

    @contextmanager
    def answering_while_busy(self) -> Iterator[None]:
        if MPI.Query_thread() < MPI.THREAD_SERIALIZED:
            # The user's program started MPI without threads, so a busy rank looks like a lost one.
            self.patience_s = math.inf
            yield
            return
        finished = threading.Event()

        def answer_pings() -> None:
            while not finished.wait(ANSWER_INTERVAL_S):
                self._progress()

        thread = threading.Thread(target=answer_pings, name="ping answers", daemon=True)
        thread.start()
        self._answers_while_busy = True
        try:
            yield
        finally:
            finished.set()
            thread.join()

    def close(self) -> None:
        """Wait until every message has been sent, and every rank has called this method."""
        self.wait_until(lambda: not self._sending)
        self.wait_until(self._world.Ibarrier().Test)
        self._world.Free()

    def abort(self, status: int) -> NoReturn:
        """End all ranks of the job."""
        time.sleep(0.2)  # The launcher needs a moment to forward the error message.
        signal.alarm(5)  # The abort itself may hang while it waits for a lost host.
        try:
            MPI.COMM_WORLD.Abort(status)
        finally:  # MPICH's Abort may return before the launcher has ended the ranks.
            os._exit(status)

    def wait_until(self, done: Callable[[], bool]) -> None:
        """Poll until `done` holds. Raise a RunError that names any rank that stays silent for `patience_s`.

        After half of that time this rank sends a ping, which every rank that is also waiting answers. That
        finds the rank at fault even when this one waits for it only indirectly. Rank 0 pings all the others.
        They ping only rank 0, and wait a little longer, so that rank 0's message is the one that is printed.
        """
        others = range(1, self.size) if self.rank == 0 else [0]
        half_time_s = self.patience_s * (0.5, 0.6, 0.7)[min(self.rank, 2)]
        first_poll, waited_s, has_pinged, cpu_began = time.monotonic(), 0.0, False, time.thread_time()
        while not done():
            began = time.monotonic()
            self._poll(self._sleep_share * (began - first_poll))
            waited_s += min(time.monotonic() - began, LONGEST_POLL_S)
            if waited_s < half_time_s:
                continue
            if has_pinged and (silent := sorted(self._unanswered)):
                set_launcher_deadline()
                raise RunError(self._silence_message(silent))
            self._unanswered, waited_s, has_pinged = set(others), 0.0, True
            for rank in others:
                self.send(rank, PING, NOTHING)
        self.cpu_s += time.thread_time() - cpu_began

    def _silence_message(self, ranks: list[int]) -> str:
        who = f"rank {ranks[0]} has" if len(ranks) == 1 else f"ranks {', '.join(map(str, ranks))} have"
        advice = "If that is only slowness, raise --timeout"
        if not self._answers_while_busy:
            advice += "; then continue with --resume"
        return f"{who} not answered for {self.patience_s:g} s. {advice}"

    @contextmanager
    def _communicating(self) -> Iterator[None]:
        began, cpu_began = time.perf_counter(), time.thread_time()
        yield
        self.communication_s += time.perf_counter() - began
        self.cpu_s += time.thread_time() - cpu_began

    def _start_sending(self, rank: int, header: list[Any], buffer: Floats) -> None:
        """The header goes into the start of the buffer."""
        buffer[:HEADER_BYTES] = np.frombuffer(json.dumps(header).encode().ljust(HEADER_BYTES), np.uint8)
        with self._lock:
            for start in range(0, len(buffer), PIECE_BYTES):
                piece = buffer[start : start + PIECE_BYTES]
                tag = MORE_FOLLOW if start + PIECE_BYTES < len(buffer) else LAST_PIECE
                request = self._world.Isend([piece, MPI.BYTE], rank, tag)
                self._sending.append(OutgoingPiece(rank, request, piece))
        self.sent_bytes += len(buffer)

    def _poll(self, sleep_s: float) -> None:
        """Advance the transfers, and sleep for about this long if none of them has ended."""
        began = time.perf_counter()
        if self._progress():
            self.communication_s += time.perf_counter() - began
            return
        under_way: list[OutgoingPiece | IncomingPiece] = [*self._sending, *self._receiving]
        is_large = any(len(piece.buffer) > LARGE_BYTES for piece in under_way)
        longest_s = LONGEST_SLEEP_IN_TRANSFER_S if is_large else LONGEST_SLEEP_S
        time.sleep(min(max(sleep_s, SHORTEST_SLEEP_S), longest_s))
        self.waiting_s += time.perf_counter() - began

    def _progress(self) -> bool:
        """Advance all transfers. Return whether any of them has ended."""
        with self._lock:
            self._start_receiving()
            has_arrived, under_way = self._finish_receiving(), len(self._sending)
            self._sending = [piece for piece in self._sending if not piece.request.Test()]
            return has_arrived or len(self._sending) < under_way

    def _start_receiving(self) -> None:
        status = MPI.Status()
        while (message := self._world.Improbe(status=status)) is not None:
            buffer = np.empty(status.Get_count(MPI.BYTE), dtype=np.uint8)
            request, is_last = message.Irecv([buffer, MPI.BYTE]), status.Get_tag() == LAST_PIECE
            self._receiving.append(IncomingPiece(status.Get_source(), is_last, request, buffer))

    def _finish_receiving(self) -> bool:
        unfinished, blocked_sources = [], set()
        for piece in self._receiving:
            # A piece waits for the earlier ones from the same rank, so that their order is kept.
            if piece.source in blocked_sources or not piece.request.Test():
                blocked_sources.add(piece.source)
                unfinished.append(piece)
            elif not piece.is_last:
                self._earlier_pieces[piece.source].append(piece.buffer)
            elif earlier := self._earlier_pieces.pop(piece.source, None):
                self._deliver(piece.source, np.concatenate([*earlier, piece.buffer]))
            else:
                self._deliver(piece.source, piece.buffer)
        arrived = len(unfinished) < len(self._receiving)
        self._receiving = unfinished
        return arrived

    def _deliver(self, source: int, buffer: Floats) -> None:
        """Put a complete message in the inbox, or answer it if it is a ping."""
        label, dtype, shape = json.loads(buffer[:HEADER_BYTES].tobytes())
        self._unanswered.discard(source)
        if label == PING:
            self.send(source, PONG, NOTHING)
        elif label != PONG:
            self._inbox[source, label].append(buffer[HEADER_BYTES:].view(dtype).reshape(shape))


def library_version() -> str:
    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].replace("\0", "").split())


def would_abort(launcher: str) -> bool:
    """Whether the library is known to abort under this launcher, before we could explain the mismatch."""
    library = MPI.Get_library_version()
    offers_pmix = launcher == "Open MPI" or "PMIX_RANK" in os.environ
    offers_pmi = "PMI_RANK" in os.environ or "PMI_ID" in os.environ
    if library.startswith("Open MPI"):
        return launcher == "MPICH" or (launcher == "srun" and not offers_pmix and not offers_pmi)
    # MPICH's version text lists its build options, which show whether it supports PMIx.
    lacks_pmix = library.startswith("MPICH") and "pmix" not in library
    return lacks_pmix and offers_pmix and not offers_pmi


def start(patience_s: float) -> int:
    """Start MPI if it is not running yet, and return the number of ranks."""
    if not MPI.Is_initialized():
        # MPI_Init waits for all ranks and holds Python's lock, so only faulthandler's timer can end the wait.
        faulthandler.dump_traceback_later(patience_s, exit=True, file=sys.__stderr__ or 2)
        _wait_for_every_rank_to_start()
        faulthandler.cancel_dump_traceback_later()
        atexit.register(_wait_for_every_rank_to_exit)
    return MPI.COMM_WORLD.Get_size()


def _wait_for_every_rank_to_start() -> None:
    """The timer prints only a stack trace, so this function's name is what tells the user the cause."""
    MPI.Init_thread()


def _wait_for_every_rank_to_exit() -> None:
    """Sleep until all ranks exit. MPI_Finalize would spin, and slow rank 0 while it writes the report."""
    if not MPI.Is_finalized():
        barrier = MPI.COMM_WORLD.Ibarrier()
        while not barrier.Test():
            time.sleep(0.01)
