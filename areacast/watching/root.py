"""What rank 0 does in a watch, from the first check to the stop."""

import math
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Any

import pandas as pd

from areacast.gridrun.execution.lending import Lending
from areacast.gridrun.execution.root import rank_assignments
from areacast.gridrun.execution.signals import Request, Signals
from areacast.gridrun.execution.workers.rank_worker import RankAssignment
from areacast.gridrun.setup.clock import RunClock
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.setup.start import RunStart, unsavable_predictors
from areacast.gridrun.storage.folder import ResultFolder
from areacast.parallel.messages.remote import stop_workers
from areacast.parallel.messages.transport import Transport
from areacast.watching.intake.intake import Intake
from areacast.watching.intake.journal import Journal
from areacast.watching.intake.pmus import PmuIntake
from areacast.watching.intake.scans import Scans
from areacast.watching.intake.signals import SignalLocator
from areacast.watching.loop import WatchLoop
from areacast.watching.opening import open_watch
from areacast.watching.output.log import WatchLog
from areacast.watching.output.report import ReportProcess
from areacast.watching.plans import LivePlans
from areacast.watching.request import WatchRequest
from areacast.watching.source import JournalSource
from cases.errors import InputError
from cases.loads.holidays import choose_calendar
from cases.tabular.names import counted
from cases.tabular.regular import describe_step

POLL_S = 0.05
# A backlog is worked off in batches of this many blocks, between which new input is taken.
BATCH_BLOCKS = 8
# A silence of this many steps is reported.
SILENT_STEPS = 3


class WatchProcess:
    """Attributes:
    start: None until the input has shown the first scan.
    """

    def __init__(self, transport: Transport, request: WatchRequest, signals: Signals) -> None:
        self.transport, self.request, self.signals = transport, request, signals
        self.folder, self.log = ResultFolder(request.out), WatchLog(request.quiet)
        self._resources = ExitStack()
        self._resources.enter_context(closing(self.folder))
        self._wait_s = None if request.once else request.wait_s
        self.start: RunStart | None = None

    def close(self) -> None:
        self._resources.close()

    def open(self) -> Sequence[RankAssignment]:
        """Check the input, open the folder, and wait for the first scan. Returns the work of each rank."""
        self.opened = opened = open_watch(self.request, self.folder, self.transport.size)
        settings, notify = opened.settings, self.log.notify
        self.log.notices.extend(opened.stored["watch"]["notices"] if opened.stored else [])
        self.journal = self._resources.enter_context(closing(Journal(self.folder.path)))
        if (
            opened.stored
            and (self.journal.fact("first_open") or 0) - (self.journal.fact("first") or 0)
            < opened.stored["steps_done"]
        ):
            raise InputError(f"cannot carry on: {self.journal.path} lacks steps that have been forecast from")
        self.pmus = [PmuIntake(address, opened.tags, notify) for address in self.request.pmus if opened.tags]
        self.locator = SignalLocator(opened.run_grid, settings.model == "dc", notify)
        self.intake = Intake(
            self.journal, opened.places, self.pmus, self.locator, settings, opened.tags, self._wait_s, notify
        )
        for pmu in self.pmus:
            self._resources.enter_context(closing(pmu)).start()
        if not (scans := self._wait_for_first_scan()):
            return [RankAssignment([], 1, settings.timeout)] * self.transport.size
        self.start = self._prepare(scans)
        return rank_assignments(self.transport, self.start.setup, Lending.none(self.start.setup))

    def run(self) -> bool:
        """Returns False if it was stopped with scans still to forecast from."""
        self.transport.patience_s = self.opened.settings.timeout
        finished = self._follow(self.start) if self.start else not self._must_stop()
        stop_workers(self.transport)
        return finished

    def _wait_for_first_scan(self) -> Scans | None:
        said = ""
        while not self.intake.begin(self._must_stop):
            if self._must_stop():
                return None
            if self.request.once:
                self.log.notify(
                    f"Nothing is forecast yet: {self.intake.hindrance}. Keep the files in the inbox."
                )
                return None
            if self.intake.hindrance != said:
                said = self.intake.hindrance
                self.log.say(f"Waiting for files in {self.request.inbox}: {said}.")
            time.sleep(POLL_S)
        return self.intake.scans

    def _prepare(self, scans: Scans) -> RunStart:
        opened, times, settings = self.opened, scans.times, self.opened.settings
        assert scans.first is not None
        calendar = choose_calendar(
            settings.holidays, times.timezone, timezone_is_guessed=times.timezone_is_guessed
        )
        clock = RunClock(
            times.time(scans.first), pd.Timedelta(seconds=times.step_s), times.timezone, calendar.code
        )
        done, run_grid = opened.stored.get("steps_done", 0), opened.run_grid
        self.plans = LivePlans(settings, run_grid.grid, clock, self.journal, done, self.log.notify)
        setup = RunSetup.of(
            settings,
            run_grid,
            opened.plan,
            clock,
            self.locator.meters,
            scans.has_temperature,
            self.plans.inputs,
        )
        notes = [
            *setup.grid.notes,
            *(opened.tags.notes if opened.tags else ()),
            *self.intake.files.notes,
            *scans.notes,
            calendar.note,
            *self.plans.notes,
        ]
        if unsavable := unsavable_predictors(setup):
            notes.append(
                f"A restart learns all steps again, because {', '.join(unsavable)} has no `remembers`."
            )
        return RunStart(
            setup=setup,
            source=JournalSource(self.journal, scans.first, setup, self.plans.schedule),
            steps=done,
            notes=opened.stored.get("notes", notes),
            kept={"open_branches": True},
            grid_fingerprint=opened.grid_fingerprint,
            checkpoint=opened.checkpoint,
            resumable=not unsavable,
            finished=False,
        )

    def _follow(self, start: RunStart) -> bool:
        scans, settings = self.intake.scans, start.setup.settings
        assert scans
        loop = WatchLoop(
            self.transport, start, self.folder, self.signals, self.opened.stored, self.log, self._status
        )
        self._announce(start, scans, relearnt=start.steps - loop.tally.steps)
        if not loop.catch_up():
            return False
        report = self._resources.enter_context(
            closing(ReportProcess(self.folder.path, settings.figures, self.log.notify))
        )
        last_step = settings.hours * start.setup.clock.steps_per_day // 24 if settings.hours else 2**62
        finished, silent_at = False, time.monotonic() + SILENT_STEPS * scans.times.step_s
        while self.intake.take(self._must_stop) and not self._must_stop():
            done = loop.tally.steps
            scans.close(self._wait_s, most=min(BATCH_BLOCKS * loop.part_steps, last_step - done))
            if self.plans.refresh(done):
                loop.take_plans(self.plans.schedule, self.plans.inputs)
            if (steps := min(scans.closed_steps, last_step)) > done:
                loop.advance_to(steps)
                silent_at = time.monotonic() + SILENT_STEPS * scans.times.step_s
                continue
            if self.request.once or done >= last_step:
                finished = True
                break
            if time.monotonic() > silent_at:
                silent_at = math.inf
                self.log.notify(f"No scan has come after that of {scans.times.text(scans.first_open - 1)}.")
            loop.idle()
            if settings.report or settings.figures:
                report.update(done)
            time.sleep(POLL_S)
        loop.save()
        return finished

    def _must_stop(self) -> bool:
        """It also answers the other ranks, which would otherwise take this one for lost."""
        self.transport.progress()
        return self.signals.request == Request.SAVE_AND_STOP

    def _status(self) -> dict[str, Any]:
        return {"pmus": [pmu.counts() for pmu in self.pmus]}

    def _announce(self, start: RunStart, scans: Scans, relearnt: int) -> None:
        setup = start.setup
        for note in [] if self.opened.stored else start.notes:
            self.log.say(note)
        self.log.say(
            f"{setup.grid.name}: {counted(setup.plan.areas, 'area')} on "
            f"{counted(self.transport.size, 'rank')}, a scan every {describe_step(scans.times.step_s)}"
            + (f", carrying on after {counted(start.steps, 'step')}" if start.steps else "")
            + (f", of which {relearnt:,} are learnt again" if relearnt else "")
        )
