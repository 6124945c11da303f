"""All that a run or a forecaster has learnt, on rank 0 and in the areas."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import ClassVar

from areacast.gridrun.execution.dispatcher import BlockDispatcher
from areacast.gridrun.output.statistics import Phase
from areacast.gridrun.output.tally import RunTally
from areacast.gridrun.output.writer import ResultWriter
from areacast.gridrun.sources.source import Source
from areacast.gridrun.storage.checkpoint import read_area_state, write_area_state
from areacast.gridrun.storage.format1 import upgraded
from areas.checkpointing import Checkpointer, StateDict


class _RootState:
    remembers: ClassVar = {
        "coordinator": "dispatcher.coordinator",
        "coordinator.intervals": "dispatcher.grid.intervals",
        "recorder": "tally",
        **{
            f"recorder.{key}": f"dispatcher.grid.writer.{name}"
            for key, name in ResultWriter.remembers.items()
        },
        "source": "source",
        "feed": "dispatcher.feed",
        "security": "dispatcher.grid.security",
    }

    def __init__(self, dispatcher: BlockDispatcher, tally: RunTally, source: Source | None) -> None:
        self.dispatcher, self.tally, self.source = dispatcher, tally, source


class RunState:
    """It must be made before the first step, and used only while no block is under way.

    Args:
        source: a forecaster has none.
        sharing_folder: the ranks that write and read their areas' files themselves. Rank 0 does so for the
            others, one area at a time.
    """

    def __init__(
        self,
        dispatcher: BlockDispatcher,
        tally: RunTally,
        source: Source | None,
        sharing_folder: Collection[int] = (0,),
    ) -> None:
        self._workers, self._timer, self._sharing_folder = (
            dispatcher.workers,
            dispatcher.timer,
            sharing_folder,
        )
        self._rank_of_area = dispatcher.transport.ranks_of(dispatcher.setup.plan.areas)
        self._checkpointer = Checkpointer(_RootState(dispatcher, tally, source))

    def of_root(self) -> StateDict:
        return self._checkpointer.state_dict()

    def states(self) -> Iterator[StateDict]:
        """That of rank 0, and then each area's."""
        yield self.of_root()
        yield from map(self._of_area, range(len(self._rank_of_area)))

    def save_areas(self, paths: Sequence[Path]) -> None:
        """It returns when each area's file has reached the disk."""
        writing = []
        for area, (rank, path) in enumerate(zip(self._rank_of_area, paths, strict=True)):
            if rank in self._sharing_folder:
                self._workers.call(rank, "areas.save", area, path.absolute())
                writing.append(rank)
            else:
                state = self._of_area(area)
                with self._timer.phase(Phase.CHECKPOINT):
                    write_area_state(path, state)
        for rank in writing:
            self._workers.answer(rank)

    def restore(self, states: Sequence[StateDict], area_files: Sequence[Path] = ()) -> bool:
        """Load all of it or nothing, since a part that began afresh would change the results unnoticed.

        The states are those of `states`, or rank 0's alone if the areas have files.
        """
        root_state = upgraded(states[0], self._checkpointer)
        fits = self._checkpointer.is_compatible(root_state) and self._load_areas(area_files or states[1:])
        if fits:
            self._checkpointer.load_state_dict(root_state)
        # The states may be large, and their owner may live as long as the run.
        for state in states:
            state.clear()
        return fits

    def _of_area(self, area: int) -> StateDict:
        [state] = self._workers.ask_all([self._rank_of_area[area]], "areas.state_dict", area)
        return dict(state)

    def _load_areas(self, stored: Sequence[Path] | Sequence[StateDict]) -> bool:
        loading, fits = [], []
        for area, (rank, state) in enumerate(zip(self._rank_of_area, stored, strict=True)):
            if isinstance(state, Path) and rank in self._sharing_folder:
                self._workers.call(rank, "areas.load", area, state.absolute())
                loading.append(rank)
            else:
                arrays = read_area_state(state) if isinstance(state, Path) else state
                fits += self._workers.ask_all([rank], "areas.load", area, arrays)
        fits += [self._workers.answer(rank) for rank in loading]
        if not all(fits):
            self._workers.ask_all(set(self._rank_of_area), "areas.begin_afresh")
        return all(fits)
