"""What rank 0 does in a run, from the first check to the report."""

import time
from collections.abc import Mapping, Sequence
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

from areacast.gridrun.execution.lending import Lending
from areacast.gridrun.execution.loop import RunLoop
from areacast.gridrun.execution.rehearsal import compiling_outages_ahead
from areacast.gridrun.execution.repeats import MonteCarlo, RepeatAssignment
from areacast.gridrun.execution.signals import Signals
from areacast.gridrun.execution.workers.rank_worker import RankAssignment
from areacast.gridrun.output import console
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.setup.start import open_folder
from areacast.gridrun.storage.export import export
from areacast.gridrun.storage.folder import ResultFolder
from areacast.parallel.messages.remote import stop_workers
from areacast.parallel.messages.transport import Transport
from areacast.parallel.status import say
from cases.tabular.names import counted

RELEARNING = (
    "The checkpoint is from predictors with another state, as in another release. "
    "Its rows are kept, and its steps are learnt again."
)


def rank_assignments(transport: Transport, setup: RunSetup, lending: Lending) -> list[RankAssignment]:
    """One for each rank."""
    areas, lent_setup = transport.areas_by_rank(setup.plan.areas), setup.without_input()
    return [
        RankAssignment(
            [setup.area_models[area] for area in areas.get(rank, [])],
            setup.plan.areas,
            setup.settings.timeout,
            lent_setup if rank in lending.ranks else None,
        )
        for rank in range(transport.size)
    ]


class RootProcess:
    def __init__(self, transport: Transport, out: Path, quiet: bool) -> None:
        self.transport, self.folder, self.quiet = transport, ResultFolder(out), quiet
        self.began = time.perf_counter()
        self.monte_carlo: MonteCarlo | None = None

    def open(
        self, given: Mapping[str, Any], config: Path | None, resume: bool, signals: Signals
    ) -> Sequence[RepeatAssignment | RankAssignment]:
        """Check the input and open the folder. Returns the work of each rank."""
        self.start = start = open_folder(self.folder, given, config, resume, self.transport.size)
        setup = start.setup
        if setup.settings.repeats > 1:
            self.lending = Lending.none(setup)
            self.monte_carlo = MonteCarlo(start, self.folder, self.transport, signals)
            return self.monte_carlo.assignments
        self.lending = Lending.balanced(self.transport, setup, start.steps)
        return rank_assignments(self.transport, setup, self.lending)

    def run(self, signals: Signals) -> bool:
        """Returns False if the run was stopped before its end."""
        setup, transport = self.start.setup, Transport() if self.monte_carlo else self.transport
        self.transport.patience_s = setup.settings.timeout
        if not self.start.resumable:
            signals.stop_at_once()
        if self.start.finished:
            stop_workers(transport)
            self._say(f"The run in {self.folder.path} is complete; --hours can extend it.")
            return True
        with (
            compiling_outages_ahead() if setup.run_grid.security else nullcontext(),
            closing(RunLoop(transport, self.start, self.folder, signals, self.lending)) as loop,
        ):
            self._announce(self.start.done)
            if loop.tally.steps < self.start.done:
                self._say(RELEARNING)
            return self._run_monte_carlo(self.monte_carlo, loop) if self.monte_carlo else self._run_once(loop)

    def _run_once(self, loop: RunLoop) -> bool:
        with console.progress(loop.tally.steps, loop.steps, self.quiet) as show:
            finished = loop.run(show)
        if finished:
            self._conclude(loop, {})
        stop_workers(self.transport)
        return finished

    def _run_monte_carlo(self, monte_carlo: MonteCarlo, loop: RunLoop) -> bool:
        with console.progress(loop.tally.steps, loop.steps, self.quiet) as show:

            def after_block(steps: int) -> None:
                show(steps)
                monte_carlo.save_arrived()

            finished = loop.run(after_block)
        if not (finished and monte_carlo.run_later_repeats(self._say)):
            monte_carlo.stop_ranks()
            return False
        self._conclude(loop, monte_carlo.write_tables(loop.tally.scores.table(loop.steps)))
        monte_carlo.remove_saved()
        return True

    def _conclude(self, loop: RunLoop, more: Mapping[str, Any]) -> None:
        export(self.folder.path / "measurements", loop.setup.settings.save_measurements)
        loop.conclude(self.began, more)

    def _say(self, line: str) -> None:
        if not self.quiet:
            say(line)

    def _announce(self, done: int) -> None:
        setup, ranks = self.start.setup, self.transport.size
        for note in self.start.notes:
            self._say(note)
        self._say(
            f"{setup.grid.name}: {counted(setup.plan.areas, 'area')} on {counted(ranks, 'rank')}, "
            f"{counted(len(setup.meters), 'meter')}, {counted(self.start.steps, 'step')}"
            + (f", resumed after {done:,}" if done else "")
        )
        idle = set(range(1 + setup.plan.areas, ranks)) - set(self.lending.ranks)
        if idle and not (self.monte_carlo or setup.run_grid.security):
            self._say(f"There is no work for {len(idle)} of the ranks; more areas would use them.")
