"""Rank 0's side of recording: it adds up what the ranks return, and publishes their parts in order."""

from collections import deque
from collections.abc import Collection, Sequence

from areacast.gridrun.execution.dispatcher import BlockDispatcher
from areacast.gridrun.execution.workers.grid_worker import RecordedSteps
from areacast.gridrun.output.statistics import Phase
from areacast.gridrun.output.tally import RunTally
from areacast.gridrun.storage.folder import ResultFolder
from areacast.parallel.messages.remote import RemoteWorkers


class Recording:
    """A reader of the folder never finds a gap in a table, whichever rank finishes first.

    Args:
        ranks: those that record.
    """

    def __init__(
        self, dispatcher: BlockDispatcher, tally: RunTally, folder: ResultFolder, ranks: Sequence[int]
    ) -> None:
        self.dispatcher, self.tally, self.folder, self.ranks = dispatcher, tally, folder, ranks
        # These answers are read later than the areas' of the next block, so they have their own label.
        self.workers = RemoteWorkers(dispatcher.transport, dispatcher.local, label="recorded")
        self._awaited_ranks: deque[int] = deque()

    def begin_writing(self, sharing_folder: Collection[int]) -> None:
        for rank in self.ranks:
            folder = self.folder.path.absolute() if rank in sharing_folder else None
            self.workers.tell(rank, "grid.begin_writing", folder)

    def record_oldest_block(self, is_overdue: bool = False) -> None:
        """It waits for the other ranks only if no other block is under way."""
        orders = self.dispatcher.gather()
        self.workers.call_each("grid.record", [(order.lent.rank, order) for order in orders], is_overdue)
        self._awaited_ranks.extend(order.lent.rank for order in orders)
        is_last = not self.dispatcher.under_way
        self.dispatcher.transport.progress()
        while self._awaited_ranks and (is_last or self.workers.has_answer(self._awaited_ranks[0])):
            self._take(self.workers.answer(self._awaited_ranks.popleft()))
        if is_last:
            self.dispatcher.turns.take_back()

    def finish_writing(self) -> None:
        """Publish all the rows so far. No block may be under way."""
        for parts in self.workers.ask_all(self.ranks, "grid.finish_writing"):
            self.folder.publish(parts)

    def _take(self, recorded: RecordedSteps) -> None:
        with self.dispatcher.timer.phase(Phase.RECORDING):
            self.tally.add(recorded.tally)
            self.folder.publish(recorded.parts)
        self.dispatcher.signals.note(recorded.request)
