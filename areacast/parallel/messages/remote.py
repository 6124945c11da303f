"""Rank 0 calls methods of objects that live on other ranks. Grid runs and power flows both work this way."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any

from areacast.parallel.messages.transport import Transport

CALL, ANSWER = "call", "answer"


class RemoteWorkers:
    """Rank 0's handle on one worker object on each of some ranks.

    A call returns at once, so several can be under way. Each worker answers its calls in order. Arguments
    and answers travel as one pickled buffer, and so may be named types. The name of a method may be dotted.

    Args:
        local: the worker of rank 0, if it has one. It answers at once, and nothing is copied for it.
        label: that of the answers. Two handles with different labels may wait for theirs in any order.
    """

    def __init__(self, transport: Transport, local: Any = None, label: str = ANSWER) -> None:
        self._transport, self._local, self._label = transport, local, label
        self._local_answers: list[Any] = []

    def call(self, rank: int, method: str, *arguments: Any) -> None:
        if rank == self._transport.rank:
            self._local_answers.append(attrgetter(method)(self._local)(*arguments))
        else:
            self._transport.send_object(rank, CALL, (method, arguments, self._label))

    def tell(self, rank: int, method: str, *arguments: Any) -> None:
        """Make a call that has no answer."""
        if rank == self._transport.rank:
            attrgetter(method)(self._local)(*arguments)
        else:
            self._transport.send_object(rank, CALL, (method, arguments, None))

    def call_each(self, method: str, arguments: Iterable[tuple[int, Any]], *shared: Any) -> None:
        """Call some ranks, each with an argument of its own and then the shared ones."""
        for rank, own in sorted(arguments, key=lambda pair: self._is_local(pair[0])):
            self.call(rank, method, own, *shared)

    def tell_each(self, method: str, arguments: Iterable[tuple[int, Any]]) -> None:
        for rank, own in sorted(arguments, key=lambda pair: self._is_local(pair[0])):
            self.tell(rank, method, own)

    def has_answer(self, rank: int) -> bool:
        """Whether `answer` would return at once."""
        if rank == self._transport.rank:
            return bool(self._local_answers)
        return self._transport.has_message(rank, self._label)

    def answer(self, rank: int) -> Any:
        """Wait for the result of the oldest unanswered call to this rank."""
        if rank == self._transport.rank:
            return self._local_answers.pop(0)
        return self._transport.receive_object(rank, self._label)

    def ask_all(self, ranks: Iterable[int], method: str, *arguments: Any) -> list[Any]:
        """Make the same call on each of these ranks, and wait for all the results."""
        ranks = list(ranks)
        for rank in sorted(ranks, key=self._is_local):
            self.call(rank, method, *arguments)
        return [self.answer(rank) for rank in ranks]

    def _is_local(self, rank: int) -> bool:
        """The local call goes last. It returns only when it is done, and may wait for the other ranks."""
        return rank == self._transport.rank


def serve(transport: Transport, worker: Any) -> None:
    """Answer rank 0's calls until it calls `stop_workers`."""
    while (call := transport.receive_object(0, CALL)) is not None:
        method, arguments, label = call
        answer = attrgetter(method)(worker)(*arguments)
        if label is not None:
            transport.send_object(0, label, answer)


def stop_workers(transport: Transport) -> None:
    """Let every other rank return from `serve`."""
    for rank in range(1, transport.size):
        transport.send_object(rank, CALL, None)
