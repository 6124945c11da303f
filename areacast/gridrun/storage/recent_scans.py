"""A forecaster's last scans, from which a release with other predictors can learn again."""

from collections import deque
from typing import NamedTuple

import numpy as np

from areas.checkpointing import StateDict
from cases.arrays import Floats, Ints
from cases.measurements.meters import Readings
from cases.switching.changes import Changes

KEPT_DAYS, MOST_STEPS = 28, 2016


class KeptScan(NamedTuple):
    """Its readings, in the units of files. `meter` holds their `Meters.identity`."""

    meter: Ints
    value: Floats
    std: Floats
    temperature: float


class RecentScans:
    """Attributes:
    reports: their steps count from the oldest scan, which also has those that were in force by then.
    """

    def __init__(self, identity: Ints, steps_per_day: int) -> None:
        """`identity` is that of the meters in the columns of all `Readings`."""
        self._identity = identity
        self._scans: deque[KeptScan] = deque(maxlen=min(KEPT_DAYS * steps_per_day, MOST_STEPS))
        self.reports = Changes.none()

    def __len__(self) -> int:
        return len(self._scans)

    @property
    def last_temperature(self) -> float:
        return self._scans[-1].temperature

    def add(self, readings: Readings, temperature: Floats, reports: Changes) -> None:
        """The steps of the reports count from the first of these scans."""
        joined = Changes.join([self.reports, reports._replace(step=reports.step + len(self))])
        steps = len(self) + len(temperature)
        for value, std, degrees in zip(readings.value, readings.std, temperature.tolist(), strict=True):
            read = ~np.isnan(value)
            self._scans.append(KeptScan(self._identity[read], value[read], std[read], degrees))
        self.reports = joined._replace(step=np.maximum(joined.step - (steps - len(self)), 0))
        self.reports = self.reports.last_of_each_step()

    def block(self, first: int, count: int) -> tuple[Readings, Floats, Changes]:
        """Some of the scans, as `add` takes them."""
        scans, order = list(self._scans)[first : first + count], np.argsort(self._identity)
        value, std = np.full((2, len(scans), len(order)), np.nan)
        for step, scan in enumerate(scans):
            known = np.isin(scan.meter, self._identity)
            columns = order[np.searchsorted(self._identity, scan.meter[known], sorter=order)]
            value[step, columns], std[step, columns] = scan.value[known], scan.std[known]
        temperature = np.array([scan.temperature for scan in scans])
        return Readings(value, std), temperature, self.reports.during(first, count)

    def stored(self) -> StateDict:
        """The keys are those of saved files. There must be at least one scan."""
        scans, reports = self._scans, self.reports
        return {
            "readings": np.array([len(scan.meter) for scan in scans]),
            "meter": np.concatenate([scan.meter for scan in scans]),
            "value": np.concatenate([scan.value for scan in scans]),
            "std": np.concatenate([scan.std for scan in scans]),
            "temperature": np.array([scan.temperature for scan in scans]),
            "report_step": reports.step,
            "report_kind": reports.kind,
            "report_element": reports.element,
            "report_value": reports.value,
        }

    def restore(self, stored: StateDict) -> None:
        ends = np.cumsum(stored["readings"])[:-1]
        columns = [np.split(stored[key], ends) for key in ("meter", "value", "std")]
        self._scans.extend(map(KeptScan, *columns, stored["temperature"].tolist()))
        self.reports = Changes(*(stored[f"report_{key}"] for key in ("step", "kind", "element", "value")))
