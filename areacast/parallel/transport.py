"""Labelled messages between ranks. This class is the whole transport of a one-process run."""

import math
import pickle
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import cloudpickle
import numpy as np

from cases.arrays import Floats
from cases.errors import InputError

T = TypeVar("T")


class Transport:
    """Sending never waits. Messages with one label from one rank arrive in the order sent.

    Attributes:
        waiting_s: seconds spent waiting for a message.
        communication_s: seconds spent handing messages over.
        sent_bytes: what went to other ranks.
        patience_s: how long another rank may stay silent before waiting for it raises a RunError.
        refusal: the InputError that all ranks have heard of, and can leave with in good order.
    """

    def __init__(self, rank: int = 0, size: int = 1) -> None:
        self.rank, self.size = rank, size
        self.waiting_s = self.communication_s = 0.0
        self.sent_bytes = 0
        self.patience_s = math.inf
        self.refusal: InputError | None = None
        self._inbox: defaultdict[tuple[int, str], deque[Floats]] = defaultdict(deque)

    def send(self, rank: int, label: str, array: Floats) -> None:
        """Send a numeric array, which the receiver gets with its shape and type. Do not change it later."""
        self._inbox[rank, label].append(array)

    def receive(self, rank: int, label: str) -> Floats:
        """Wait for the next array that `rank` sent under this label."""
        return self._inbox[rank, label].popleft()

    def progress(self) -> None:
        """Let messages move along. Call it now and then during long work."""

    def send_object(self, rank: int, label: str, thing: object) -> None:
        """For setting up and summing up. The pickle passes between ranks of one job, never through a file."""
        self.send(rank, label, np.frombuffer(cloudpickle.dumps(thing), dtype=np.uint8))

    def receive_object(self, rank: int, label: str) -> Any:
        return pickle.loads(self.receive(rank, label).tobytes())

    def scatter(self, prepare: Callable[[], Sequence[T]]) -> T:
        """Run `prepare` on rank 0 and give each rank its item. An InputError is raised on every rank."""
        if self.rank > 0:
            item = self.receive_object(0, "scatter")
            if isinstance(item, InputError):
                self.refusal = item
                raise item
            return cast(T, item)
        try:
            items = prepare()
        except InputError as error:
            self.refusal = error
            for rank in range(1, self.size):
                self.send_object(rank, "scatter", error)
            raise
        for rank in range(1, self.size):
            self.send_object(rank, "scatter", items[rank])
        return items[0]

    def broadcast(self, prepare: Callable[[], T]) -> T:
        """Like `scatter`, with the same item for all."""
        return self.scatter(lambda: [prepare()] * self.size)

    def gather(self, item: T) -> list[T]:
        """Every rank's item on rank 0; an empty list on the others."""
        if self.rank > 0:
            self.send_object(0, "gather", item)
            return []
        return [item, *(self.receive_object(rank, "gather") for rank in range(1, self.size))]

    def ranks_of(self, areas: int) -> list[int]:
        """Rank 0 coordinates. The areas are dealt to the other ranks in runs, or stay on a lone rank 0."""
        workers = min(self.size - 1, areas)
        return [1 + area * workers // areas if workers else 0 for area in range(areas)]
