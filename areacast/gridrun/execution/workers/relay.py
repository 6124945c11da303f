"""State that is carried from step to step, when successive steps are on different ranks."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from areacast.gridrun.execution.workers.orders import Turn
from areacast.parallel.transport import Transport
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
