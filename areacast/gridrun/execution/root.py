"""What rank 0 does in a run, from the first check to the report."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from areacast.gridrun.execution.dispatcher import areas_by_rank
from areacast.gridrun.execution.loop import RunLoop
from areacast.gridrun.execution.repeats import Repeater, RepeatResult, write_repeats
from areacast.gridrun.execution.signals import Signals
from areacast.gridrun.execution.worker import AreaAssignment
from areacast.gridrun.output import console
from areacast.gridrun.setup.start import open_folder
from areacast.gridrun.sources.simulator import Simulator
from areacast.gridrun.storage.export import export
from areacast.gridrun.storage.folder import ResultFolder
from areacast.parallel.remote import stop_workers
from areacast.parallel.transport import Transport
from cases.tabular.names import counted

RELEARNING = (
    "The checkpoint is from predictors with another state, as in another release. "
    "Its rows are kept, and its steps are learnt again."
)


class RootProcess:
    def __init__(self, transport: Transport, out: Path, quiet: bool) -> None:
        self.transport, self.folder, self.quiet = transport, ResultFolder(out), quiet
        self.began = time.perf_counter()
        self.repeater: Repeater | None = None

    def open(
        self, given: Mapping[str, Any], config: Path | None, resume: bool
    ) -> list[Repeater | AreaAssignment]:
        """Check the input and open the folder. Returns the work of each rank."""
        self.start = start = open_folder(self.folder, given, config, resume, self.transport.size)
        setup, source = start.setup, start.source
        if setup.settings.repeats > 1:
            assert isinstance(source, Simulator)
            self.repeater = Repeater(setup, source.profiles, source.temperature, start.steps)
            return [self.repeater] * self.transport.size
        areas = areas_by_rank(self.transport, setup.plan.areas)
        return [
            AreaAssignment(
                [setup.area_models[area] for area in areas.get(rank, [])],
                setup.plan.areas,
                setup.settings.timeout,
            )
            for rank in range(self.transport.size)
        ]

    def run(self, signals: Signals) -> bool:
        """Returns False if the run was stopped before its end."""
        setup, transport = self.start.setup, Transport() if self.repeater else self.transport
        transport.patience_s = setup.settings.timeout
        if not self.start.resumable:
            signals.stop_at_once()
        if self.start.finished:
            stop_workers(transport)
            self._say(f"The run in {self.folder.path} is complete; --hours can extend it.")
            return True
        loop = RunLoop(transport, self.start, self.folder, signals)
        self._announce(self.start.done)
        if loop.writer.steps < self.start.done:
            self._say(RELEARNING)
        with console.progress(loop.writer.steps, loop.steps, self.quiet) as show:
            finished = loop.run(show)
        if finished:
            export(self.folder.path / "measurements", setup.settings.save_measurements)
            loop.conclude(self.began, self._repeat(loop) if self.repeater else {})
        stop_workers(transport)
        return finished

    def _repeat(self, loop: RunLoop) -> dict[str, Any]:
        assert self.repeater
        own = [
            RepeatResult(
                0, loop.writer.scores.table(loop.steps), pd.read_parquet(self.folder.path / "totals")
            )
        ]
        own += self.repeater.run_share(0, self.transport.size)
        # A rank does not answer while it makes its repeats, but none has more of them than this one.
        self.transport.patience_s = loop.setup.settings.timeout + 2 * (time.perf_counter() - self.began)
        shares = self.transport.gather(own)
        return write_repeats(
            self.folder, loop.setup.settings.seed, [each for share in shares for each in share]
        )

    def _say(self, line: str) -> None:
        if not self.quiet:
            console.say(line)

    def _announce(self, done: int) -> None:
        setup, ranks = self.start.setup, self.transport.size
        for note in self.start.notes:
            self._say(note)
        self._say(
            f"{setup.grid.name}: {counted(setup.plan.areas, 'area')} on {counted(ranks, 'rank')}, "
            f"{counted(len(setup.meters), 'meter')}, {counted(self.start.steps, 'step')}"
            + (f", resumed after {done:,}" if done else "")
        )
        if not self.repeater and (idle := ranks - 1 - setup.plan.areas) > 0:
            self._say(f"There is no area for {idle} of the ranks.")
