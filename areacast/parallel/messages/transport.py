"""Labelled messages between ranks. A run in one process uses this class, and MpiTransport extends it."""

import math
import pickle
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import cloudpickle

from cases.arrays import Floats
from cases.errors import InputError

T = TypeVar("T")


class _WithDefinitions:
    """Is pickled as its content, together with any class or function that another rank could not import.

    That is several times slower, so it is kept for what may hold a user's objects.
    """

    def __init__(self, content: object) -> None:
        self.content = content

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (cloudpickle.dumps(self.content),)


class Transport:
    """Sends and receives labelled arrays and objects.

    Sending never waits. Messages that have the same sender and label arrive in the order they were sent.

    Attributes:
        waiting_s: seconds spent waiting for a message.
        communication_s: seconds spent sending and receiving.
        cpu_s: the processor time of both.
        sent_bytes: the size of all messages sent to other ranks.
        patience_s: how long another rank may stay silent before waiting for it raises a RunError.
        shared_error: an InputError that rank 0 has sent to all ranks, so that they can exit without an abort.
    """

    def __init__(self, rank: int = 0, size: int = 1) -> None:
        self.rank, self.size = rank, size
        self.waiting_s = self.communication_s = self.cpu_s = 0.0
        self.sent_bytes = 0
        self.patience_s = math.inf
        self.shared_error: InputError | None = None
        self._inbox: defaultdict[tuple[int, str], deque[Any]] = defaultdict(deque)

    def send(self, rank: int, label: str, array: Floats) -> None:
        """Send a numeric array, which the receiver gets with its shape and type. Do not change it later."""
        self._inbox[rank, label].append(array)

    def receive(self, rank: int, label: str) -> Floats:
        """Wait for the next array that `rank` sent under this label."""
        array: Floats = self._inbox[rank, label].popleft()
        return array

    def has_message(self, rank: int, label: str) -> bool:
        """Whether `receive` would return at once. Messages arrive only during `progress` or a wait."""
        return bool(self._inbox[rank, label])

    def wait_until(self, done: Callable[[], bool]) -> None:
        """Take in messages until `done` holds. In one process none can come, so it must hold already."""
        assert done()

    def finish_sending(self, rank: int) -> None:
        """Wait until this rank's messages to another have left. Some leave only while their sender waits."""

    def progress(self) -> None:
        """Advance the transfers that are under way. Call this now and then during a long computation."""

    @contextmanager
    def answering_while_busy(self) -> Iterator[None]:
        """Within this block the rank counts as silent only if it has stopped, however long it computes."""
        yield

    def send_object(self, rank: int, label: str, content: object) -> None:
        """Send an object of ours. A rank that sends one to itself gets the very same, so do not change it."""
        self._inbox[rank, label].append(content)

    def receive_object(self, rank: int, label: str) -> Any:
        """Wait for the next object that `rank` sent under this label."""
        return self._inbox[rank, label].popleft()

    def scatter(self, prepare: Callable[[], Sequence[T]]) -> T:
        """Run `prepare` on rank 0 and give each rank its item. An InputError is raised on every rank."""
        if self.rank > 0:
            item = self.receive_object(0, "scatter")
            if isinstance(item, InputError):
                self.shared_error = item
                raise item
            return cast(T, item)
        try:
            items = prepare()
        except InputError as error:
            self.shared_error = error
            for rank in range(1, self.size):
                self.send_object(rank, "scatter", error)
            raise
        for rank in range(1, self.size):
            self.send_object(rank, "scatter", _WithDefinitions(items[rank]))
        return items[0]

    def broadcast(self, prepare: Callable[[], T]) -> T:
        """Run `prepare` on rank 0 and give every rank its result. An InputError is raised on every rank."""
        return self.scatter(lambda: [prepare()] * self.size)

    def gather(self, item: T) -> list[T]:
        """Return the items of all ranks on rank 0, and an empty list on the other ranks."""
        if self.rank > 0:
            self.send_object(0, "gather", _WithDefinitions(item))
            return []
        return [item, *(self.receive_object(rank, "gather") for rank in range(1, self.size))]

    def ranks_of(self, areas: int) -> list[int]:
        """Return the rank of each area.

        Rank 0 coordinates, and each other rank gets consecutive areas. In one process, rank 0 has them all.
        """
        workers = min(self.size - 1, areas)
        return [1 + area * workers // areas if workers else 0 for area in range(areas)]

    def areas_by_rank(self, areas: int) -> dict[int, list[int]]:
        """The areas of each rank that has any, in their order."""
        by_rank: dict[int, list[int]] = {}
        for area, rank in enumerate(self.ranks_of(areas)):
            by_rank.setdefault(rank, []).append(area)
        return by_rank
