"""State that is carried from step to step, when successive steps are on different ranks."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from areacast.gridrun.execution.workers.orders import LentSteps, Turn
from areacast.parallel.messages.transport import Transport
from areas.checkpointing import load_state_dict, state_dict


class StateRelay:
    """Each of those ranks has its own copy of an object, and they pass on what it `remembers`.

    Attributes:
        serial_s: the processor time for which the next rank of a block had to wait.
    """

    def __init__(self, transport: Transport, label: str, thing: Any) -> None:
        self.transport, self.label, self.thing = transport, label, thing
        self.serial_s = 0.0

    @contextmanager
    def in_turn(self, turn: Turn) -> Iterator[None]:
        """Within this block, the object is as the steps before have left it."""
        self.take_from(turn.previous_rank)
        began = time.thread_time()
        yield
        self.pass_to(turn.next_rank)
        if turn.next_is_waiting and turn.next_rank != self.transport.rank:
            self.serial_s += time.thread_time() - began
            self.transport.finish_sending(turn.next_rank)

    def take_from(self, rank: int) -> None:
        if rank != self.transport.rank:
            load_state_dict(self.thing, self.transport.receive_object(rank, self.label))

    def pass_to(self, rank: int) -> None:
        if rank != self.transport.rank:
            self.transport.send_object(rank, self.label, state_dict(self.thing))


class RelayTurns:
    """Rank 0's account of whose turn it is. Its own relays hold the state while no block is under way."""

    def __init__(self, relays: Sequence[StateRelay]) -> None:
        self._relays, self._last_rank = relays, 0

    def begin_at(self, rank: int) -> None:
        for relay in self._relays:
            relay.pass_to(rank)

    def of_block(self, lent: Sequence[LentSteps], rank_after_block: int) -> list[Turn]:
        """Call this for each block, in their order."""
        ranks = [self._last_rank, *(steps.rank for steps in lent), rank_after_block]
        self._last_rank = lent[-1].rank
        return [Turn(ranks[k], ranks[k + 2], next_is_waiting=k + 1 < len(lent)) for k in range(len(lent))]

    def take_back(self) -> None:
        """Call this once the orders of the last block under way have been given."""
        for relay in self._relays:
            relay.take_from(self._last_rank)
        self._last_rank = 0
