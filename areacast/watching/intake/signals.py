"""Which meter of the grid each signal of the input is."""

from collections.abc import Callable, Sequence

import numpy as np

from areacast.gridrun.setup.run_grid import RunGrid
from areacast.watching.intake.journal import READING, ClosedScan
from cases.arrays import Floats
from cases.errors import InputError
from cases.measurements.held import HELD_KINDS, HeldValues
from cases.measurements.names import MeterNames
from cases.measurements.rows import VALUE, SignalName
from cases.measurements.samples import Samples
from cases.switching.changes import Changes
from cases.switching.names import ChangeNames

UNUSED = -1


class SignalLocator:
    """A run refuses a signal that its grid lacks. A watch reports it once, and uses the others.

    Attributes:
        meters: every meter that the grid could have, since any of them may first report in a later scan.
    """

    def __init__(self, run_grid: RunGrid, is_dc: bool, notify: Callable[[str], None]) -> None:
        self._meter_names = MeterNames(run_grid.grid, run_grid.injections)
        self._change_names, self._is_dc, self._notify = ChangeNames(run_grid.grid), is_dc, notify
        self.meters = self._meter_names.possible_meters(is_dc)
        self._identities: dict[SignalName, int] = {}
        self._faults: dict[SignalName, str] = {}

    def known(self, samples: Samples, source: str) -> Samples:
        """Leave out the signals that the grid lacks. Raises an InputError if none remains."""
        is_known, new_faults = np.ones(len(samples.signals), bool), []
        for key, signal in enumerate(samples.signals):
            is_new = signal not in self._identities
            self._locate(signal)
            if signal in self._faults:
                is_known[key] = False
                if is_new and np.nan_to_num(samples.numbers[samples.keys == key, VALUE]).any():
                    new_faults.append(self._faults[signal])
        if len(is_known) and not is_known.any():
            raise InputError(self._faults[samples.signals[0]])
        if new_faults:
            more = f", and so are {len(new_faults) - 1:,} more" if len(new_faults) > 1 else ""
            self._notify(f"{source}: {new_faults[0]}. That signal is left out{more}.")
        return samples if is_known.all() else samples.keep(is_known[samples.keys])

    def reports(self, samples: Samples) -> tuple[Changes, Floats]:
        """The statuses, taps and shunts, without their steps, and the time of each."""
        rows = samples.keep(samples.are(HELD_KINDS) & ~np.isnan(samples.numbers[:, VALUE]))
        used, keys = np.unique(rows.keys, return_inverse=True)
        held = HeldValues(rows.seconds, keys, [rows.signals[key] for key in used], rows.numbers[:, VALUE])
        located = self._change_names.locate(held, np.zeros(len(keys), np.int64), "the measurements")
        return located.changes, rows.seconds[located.rows]

    def closed_scans(
        self, first: int, signals: Sequence[SignalName], values: Floats, std: Floats
    ) -> list[ClosedScan]:
        """Both arrays are (scans, signals). Scans without any value are left out."""
        identity = np.array([self._locate(signal) for signal in signals], np.int64)
        is_temperature = np.array([signal.kind == "temperature" for signal in signals], bool)
        scans = []
        for row, is_read in enumerate(~np.isnan(values)):
            if not is_read.any():
                continue
            used, degrees = is_read & (identity != UNUSED), values[row, is_read & is_temperature]
            records = np.empty(used.sum(), READING)
            records["meter"], records["value"], records["std"] = (
                identity[used],
                values[row, used],
                std[row, used],
            )
            scans.append(ClosedScan(first + row, float(degrees.mean()) if len(degrees) else None, records))
        return scans

    def _locate(self, signal: SignalName) -> int:
        """The meter's `Meters.identity`."""
        if signal not in self._identities:
            self._identities[signal] = UNUSED
            try:
                if signal.kind in HELD_KINDS:
                    held = HeldValues(np.zeros(1), np.zeros(1, np.int64), [signal], np.ones(1))
                    self._change_names.locate(held, np.zeros(1, np.int64), "the measurements")
                elif found := self._meter_names.find(_whole(signal), self._is_dc):
                    self._identities[signal] = found.identity.item()
            except InputError as error:
                self._faults[signal] = str(error)
        return self._identities[signal]


def _whole(signal: SignalName) -> SignalName:
    """A tags file may give a load or a generator in parts, which are added up when their scan closes."""
    return signal._replace(element=signal.element.partition(", part ")[0])
