"""What rank 0 adds up over a run, from whichever ranks record its steps."""

from typing import ClassVar, NamedTuple

import numpy as np

from areacast.gridrun.output.misfits import MisfitLog
from areacast.gridrun.output.scores import Scores, ScoreTerms
from areacast.gridrun.output.tables.events import SOURCES
from areacast.gridrun.output.tables.flags import FLAGS
from areacast.gridrun.setup.run_setup import RunSetup
from cases.arrays import Bools, Ints


class BlockTally(NamedTuple):
    """What some steps add. `misfit` is (steps, nodes), and the counts are those of `RunTally`."""

    score_terms: ScoreTerms
    flag_counts: Ints
    event_counts: Ints
    misfit: Bools


class RunTally:
    """Attributes:
    steps: how many have been recorded.
    flag_counts, event_counts: the rows so far, by flag and by source.
    """

    remembers: ClassVar = {
        "steps": "steps",
        "flushed": "steps",  # At a checkpoint, every step has been written.
        "scores": "scores",
        "logbook.counts": "flag_counts",
        "events.counts": "event_counts",
        "misfits": "misfits",
    }

    def __init__(self, setup: RunSetup) -> None:
        self.steps, self.scores, self.misfits = 0, Scores(setup), MisfitLog(setup)
        self.flag_counts, self.event_counts = np.zeros(len(FLAGS), np.int64), np.zeros(len(SOURCES), np.int64)

    def add(self, block: BlockTally) -> None:
        """Blocks come in order."""
        self.scores.add(block.score_terms)
        self.flag_counts += block.flag_counts
        self.event_counts += block.event_counts
        self.misfits.add(self.steps, block.misfit)
        self.steps += len(block.misfit)
