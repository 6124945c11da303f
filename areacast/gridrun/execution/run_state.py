"""All that a run or a forecaster has learnt, on rank 0 and in the areas."""

from collections.abc import Iterable, Sequence
from itertools import chain

from areacast.gridrun.execution.dispatcher import BlockDispatcher
from areacast.gridrun.output.writer import ResultWriter
from areacast.gridrun.sources.source import Source
from areacast.gridrun.storage.format1 import upgraded
from areas.checkpointing import Checkpointer, StateDict


class RunState:
    """It must be made before the first step. A forecaster has no source."""

    def __init__(self, dispatcher: BlockDispatcher, writer: ResultWriter, source: Source | None) -> None:
        self._dispatcher = dispatcher
        # The keys are those of stored checkpoints.
        self._checkpointer = Checkpointer(
            {
                "coordinator": dispatcher.coordinator,
                "recorder": writer,
                "source": source,
                "feed": dispatcher.feed,
                "security": dispatcher.security,
            }
        )

    def states(self) -> Iterable[StateDict]:
        """That of rank 0, and then each area's. No block may be under way."""
        return chain([self._checkpointer.state_dict()], self._dispatcher.area_states())

    def restore(self, states: Sequence[StateDict]) -> bool:
        """Load all of it or nothing, since a part that began afresh would change the results unnoticed."""
        root_state, *area_states = states
        root_state = upgraded(root_state, self._checkpointer)
        fits = self._checkpointer.is_compatible(root_state) and self._dispatcher.load_area_states(area_states)
        if fits:
            self._checkpointer.load_state_dict(root_state)
        # The states may be large, and their owner may live as long as the run.
        for state in states:
            state.clear()
        return fits
