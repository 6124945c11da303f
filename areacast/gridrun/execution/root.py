"""What rank 0 does in a run, from the first check to the report."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from areacast.gridrun.execution.dispatcher import charters_by_rank, dismiss
from areacast.gridrun.execution.loop import RunLoop
from areacast.gridrun.execution.repeats import Repeater, write_repeats
from areacast.gridrun.execution.signals import Signals
from areacast.gridrun.output import console
from areacast.gridrun.output.export import export
from areacast.gridrun.setup.start import open_folder
from areacast.gridrun.sources.simulator import Simulator
from areacast.gridrun.storage.folder import ResultFolder
from areacast.parallel.transport import Transport
from cases.tabular.names import counted

RELEARNING = (
    "The checkpoint is from predictors that remembered other things, as in another release. "
    "Its rows are kept, and its steps are learnt again."
)


class RootProcess:
    def __init__(self, transport: Transport, out: Path, quiet: bool) -> None:
        self.transport, self.folder, self.quiet = transport, ResultFolder(out), quiet
        self.began = time.perf_counter()
        self.repeater: Repeater | None = None

    def open(self, given: Mapping[str, Any], config: Path | None, resume: bool) -> list[Any]:
        """For each rank: a repeater, or else its areas' charters, the count of areas and the timeout."""
        self.opening = opening = open_folder(self.folder, given, config, resume, self.transport.size)
        study, source = opening.study, opening.source
        if study.settings.repeats > 1:
            assert isinstance(source, Simulator)
            self.repeater = Repeater(study, source.profiles, source.temperature, opening.steps)
            return [self.repeater] * self.transport.size
        dealt = charters_by_rank(study, self.transport)
        return [(charters, study.plan.areas, study.settings.timeout) for charters in dealt]

    def run(self, signals: Signals) -> bool:
        """False if it was stopped before its end."""
        study, transport = self.opening.study, Transport() if self.repeater else self.transport
        transport.patience_s = study.settings.timeout
        if not self.opening.resumable:
            signals.stop_at_once()
        if self.opening.finished:
            dismiss(transport)
            self._say(f"The run in {self.folder.path} is complete; --hours can extend it.")
            return True
        loop = RunLoop(transport, self.opening, self.folder, signals)
        self._greet(self.opening.done)
        if loop.recorder.steps < self.opening.done:
            self._say(RELEARNING)
        with console.progress(loop.recorder.steps, loop.steps, self.quiet) as show:
            finished = loop.run(show)
        if finished:
            export(self.folder.path / "measurements", study.settings.save_measurements)
            loop.conclude(self.began, self._repeat(loop) if self.repeater else {})
        dismiss(transport)
        return finished

    def _repeat(self, loop: RunLoop) -> dict[str, Any]:
        assert self.repeater
        own = [(0, loop.recorder.scores.table(loop.steps), pd.read_parquet(self.folder.path / "totals"))]
        own += self.repeater.share(0, self.transport.size)
        # A rank does not answer while it makes its repeats, but none has more of them than this one.
        self.transport.patience_s = loop.study.settings.timeout + 2 * (time.perf_counter() - self.began)
        shares = self.transport.gather(own)
        return write_repeats(
            self.folder, loop.study.settings.seed, [each for share in shares for each in share]
        )

    def _say(self, line: str) -> None:
        if not self.quiet:
            console.say(line)

    def _greet(self, done: int) -> None:
        study, ranks = self.opening.study, self.transport.size
        for note in self.opening.notes:
            self._say(note)
        self._say(
            f"{study.grid.name}: {counted(study.plan.areas, 'area')} on {counted(ranks, 'rank')}, "
            f"{counted(len(study.meters), 'meter')}, {counted(self.opening.steps, 'step')}"
            + (f", resumed after {done:,}" if done else "")
        )
        if not self.repeater and (idle := ranks - 1 - study.plan.areas) > 0:
            self._say(f"There is no area for {idle} of the ranks.")
