"""The scans of a watch: open while their readings arrive, and then closed for the forecaster."""

import io
import time
from collections.abc import Callable

import numpy as np

from areacast.gridrun.config.settings import Settings
from areacast.watching.intake import closing
from areacast.watching.intake.arrivals import COMPARED_DAYS, NEVER, Arrival, Arrivals
from areacast.watching.intake.journal import Journal, Records
from areacast.watching.intake.scan_times import ScanTimes
from areacast.watching.intake.signals import SignalLocator
from cases.errors import InputError
from cases.measurements.held import HELD_KINDS
from cases.measurements.sampler import ScanSampler
from cases.measurements.samples import SampleClock, Samples
from cases.measurements.tags.tag_map import TagMap
from cases.tabular.names import counted


class Scans:
    """Attributes:
    first: the scan of step 0. It is None until `begin`.
    first_open: all before it are closed.
    has_temperature: whether the predictors see one. That is settled at the beginning.
    """

    def __init__(
        self,
        journal: Journal,
        locator: SignalLocator,
        settings: Settings,
        tags: TagMap | None,
        notify: Callable[[str], None],
        times: ScanTimes,
    ) -> None:
        self.times, self._journal, self._locator, self._tags, self._notify = (
            times,
            journal,
            locator,
            tags,
            notify,
        )
        self._arrivals = Arrivals(journal, times, settings.duplicates)
        self.first: int | None = journal.fact("first")
        self.first_open: int = NEVER if self.first is None else journal.fact("first_open")
        self.has_temperature = bool(journal.fact("has_temperature"))
        self._sampler: ScanSampler | None = None
        if times.is_sampled:
            self._sampler = ScanSampler(round(times.step_s / 60), settings.stale_minutes, tags)
            if state := journal.fact("sampler"):
                self._sampler.restore(np.load(io.BytesIO(state)))
        self._align_sampler()
        self._stray: tuple[int, str] | None = None
        self._has_named_temperature = False

    @property
    def closed_steps(self) -> int:
        return 0 if self.first is None else self.first_open - self.first

    @property
    def notes(self) -> list[str]:
        return [self._sampler.rule] if self._sampler else []

    def checked(self, samples: Samples, source: str) -> Samples:
        """Leave out what cannot be used, or raise an InputError if nothing can."""
        if len(samples.keys) and samples.clock.is_utc != self.times.is_utc:
            theirs = "have none" if samples.clock.is_utc else "have one"
            raise InputError(f"its times differ in having a zone from the earlier ones, which {theirs}")
        if self._tags:
            # This refuses a load that comes both whole and in parts, before it can enter a scan.
            signals = list(dict.fromkeys([*self._arrivals.signals, *samples.signals]))
            self._tags.summed(signals, *np.empty((2, 0, len(signals))))
        return self._locator.known(samples, source)

    def comparable(self, samples: Samples) -> Samples:
        """Leave out the rows that are too old to be compared with those taken before."""
        oldest = self.first_open - COMPARED_DAYS * self.times.steps_per_day
        return samples.keep(self.times.scans_of(samples.seconds) >= oldest)

    def add(self, samples: Samples, arrived_at: float, *, is_file: bool) -> Arrival:
        """Take samples that have been `checked`. Call this within a transaction of the journal."""
        readings = samples.keep(~samples.are(HELD_KINDS))
        arrival = self._arrivals.add(readings, self.first_open, arrived_at, is_file=is_file)
        self._arrivals.add_reports(*self._locator.reports(samples), self.first_open, arrival)
        if self._sampler and arrival.late:
            # A value that is sent only when it changes holds for later scans, however late it comes.
            self._sampler.add(self._as_samples(arrival.late))
            self._save_sampler(self._sampler)
        is_unused = self.first is not None and not self.has_temperature
        if is_unused and not self._has_named_temperature and readings.are(["temperature"]).any():
            self._has_named_temperature = True
            self._notify("The temperature is not used, because the first files had none.")
        return arrival

    def begin(self) -> bool:
        """Choose the first scan among those that have arrived. Returns False if there is none."""
        if not (scans := self._journal.open_scans(NEVER)):
            return False
        self.first = self.first_open = closing.first_scan(scans, self.times)
        self._align_sampler()
        self.has_temperature = any(signal.kind == "temperature" for signal in self._arrivals.signals)
        with self._journal.transaction():
            for name in ("first", "first_open", "has_temperature"):
                self._journal.set_fact(name, getattr(self, name))
        if earlier := sum(each.readings for each in scans if each.scan < self.first):
            self._notify(
                f"The steps begin at {self.times.text(self.first)}. Left out {counted(earlier, 'reading')} "
                f"from over {closing.LONGEST_GAP_DAYS} days before, "
                f"the first of {self.times.text(scans[0].scan)}."
            )
        return True

    def close(self, wait_s: float | None, most: int) -> None:
        """Close up to this many of the scans that are ready. `wait_s` is as for `closing.closable`."""
        is_meter = np.array([signal.kind != "temperature" for signal in self._arrivals.signals], bool)
        scans, first = self._journal.open_scans(self.first_open), self.first_open
        ready = closing.closable(
            scans, first, self._arrivals.reached[is_meter], self.times, time.time(), wait_s
        )
        if ready.stray and ready.stray != self._stray:
            scan, reason = ready.stray
            self._notify(f"The readings of {self.times.text(scan)} are set aside for now, because {reason}.")
        self._stray = ready.stray
        if (end := min(ready.end, first + most)) <= first:
            return
        with self._journal.transaction():
            self._write_scans(first, end)
            self._journal.set_fact("first_open", end)
            self._journal.forget_samples(end - COMPARED_DAYS * self.times.steps_per_day)
        self.first_open = end

    def _write_scans(self, first: int, end: int) -> None:
        samples = self._as_samples([self._journal.samples(scan) for scan in range(first, end)])
        if self._sampler:
            self._sampler.add(samples)
            table = self._sampler.take(self.times.seconds(end - 1))
            assert table is not None and table.times[0] == self.times.time(first)
            signals, values, std = table.signals, table.values, table.std
            self._save_sampler(self._sampler)
        else:
            signals = samples.signals
            values, std = np.full((2, end - first, len(signals)), np.nan)
            cells = self.times.scans_of(samples.seconds) - first, samples.keys
            values[cells], std[cells] = samples.numbers.T
            if self._tags:
                signals, values, std = self._tags.summed(signals, values, std)
        for closed in self._locator.closed_scans(first, signals, values, std):
            self._journal.add_scan(closed)

    def _align_sampler(self) -> None:
        if self._sampler and self.first is not None:
            self._sampler.next_scan_s = self.times.seconds(self.first_open)

    def _as_samples(self, records: list[Records]) -> Samples:
        clock = SampleClock(self.times.is_utc, self.times.timezone, self.times.timezone_is_guessed)
        return self._arrivals.as_samples(np.concatenate(records))._replace(clock=clock)

    def _save_sampler(self, sampler: ScanSampler) -> None:
        np.savez(content := io.BytesIO(), **sampler.state())
        self._journal.set_fact("sampler", content.getvalue())
