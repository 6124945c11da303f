"""The closed scans of the journal as a run's source of readings."""

import numpy as np
import pandas as pd

from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.sources.source import ScanBlock, without_gaps
from areacast.watching.intake.journal import Journal
from cases.measurements.meters import Readings
from cases.measurements.names import UnitConverter
from cases.switching.schedule import Schedule


class JournalSource:
    """`first_scan` is the scan of step 0."""

    remembers = ()

    def __init__(self, journal: Journal, first_scan: int, setup: RunSetup, schedule: Schedule) -> None:
        self.meters, self.schedule = setup.meters, schedule
        self._journal, self._first_scan, self._setup = journal, first_scan, setup
        self._converter = UnitConverter(self.meters, setup.settings.accuracy(setup.grid), setup.grid.base_mva)
        self._position = np.full(self.meters.identity.max() + 1, -1)
        self._position[self.meters.identity] = np.arange(len(self.meters))

    def prepare(self, first: int, count: int) -> ScanBlock:
        begin = self._first_scan + first
        value, std = np.full((2, count, len(self.meters)), np.nan)
        # The entry before the block's own holds the last temperature so far.
        temperature = np.full(count + 1, np.nan)
        for scan, degrees, records in self._journal.scans(begin, begin + count):
            cells = scan - begin, self._position[records["meter"]]
            value[cells], std[cells] = records["value"], records["std"]
            temperature[scan - begin + 1] = np.nan if degrees is None else degrees
        if self._setup.options.has_temperature:
            temperature[0] = self._journal.temperature_before(begin) or 0.0
        else:
            temperature[:] = np.nan
        # What was reported before the first scan counts from it.
        reports = self._journal.reports(begin if first else -(2**62), begin + count)
        return ScanBlock(
            first,
            self._setup.clock.times(first, count),
            self._converter.to_per_unit(Readings(value, std)),
            without_gaps(pd.Series(temperature))[1:],
            reports._replace(step=np.maximum(reports.step - begin, 0)),
            truth=None,
        )

    def fingerprint(self, steps: int) -> str:
        """A closed scan cannot change, so there is nothing to compare."""
        return ""
