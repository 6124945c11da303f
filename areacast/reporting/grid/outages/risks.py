"""Sums the probabilities of a run's exceedances by time, by outage and by element, a slice at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from areacast.reporting.grid.table_parts import read_slices
from areacast.reporting.grid.timeline import ReportTimeline
from cases.arrays import Floats, Ints

# Among equally probable rows, the worst is the one furthest beyond its limit. This weighs the distance.
EXCESS_WEIGHT = 1e-3


class RiskColumns(NamedTuple):
    """The name of a table, and those of its columns that differ between overloads and voltages."""

    table: str
    element: str
    value: str
    limit: str


OVERLOADS = RiskColumns("security", "branch", "s_mva", "rating_mva")
VOLTAGES = RiskColumns("voltage_security", "bus", "vm_pu", "limit_pu")


class RiskRows(NamedTuple):
    """Each array is (rows,). Outages and elements are positions in a `NameIndex`."""

    step: Ints
    outage: Ints
    element: Ints
    value: Floats
    limit: Floats
    probability: Floats

    def at(self, which: Ints) -> "RiskRows":
        return RiskRows(*(column[which] for column in self))


class NameIndex:
    """Numbers the texts of a column in the order in which they first appear."""

    def __init__(self) -> None:
        self._position: dict[str, int] = {}

    def of(self, column: pa.Array) -> Ints:
        coded, known = column.dictionary_encode(), self._position
        positions = [known.setdefault(str(name), len(known)) for name in coded.dictionary.to_pylist()]
        found: Ints = np.take(positions, coded.indices.to_numpy())
        return found

    def names(self, positions: Ints) -> list[str]:
        names = list(self._position)
        return [names[position] for position in positions]


class RiskTally:
    """Attributes:
    expected: (keys,) the sum of the probabilities, which is the number of exceedances to expect.
    worst: for each key, its most probable row.
    """

    def __init__(self, keys: int) -> None:
        self.expected, self._severity = np.zeros(keys), np.full(keys, -np.inf)
        self.worst = RiskRows(*np.zeros((3, keys), int), *np.zeros((3, keys)))

    def add(self, key: Ints, rows: RiskRows, severity: Floats) -> None:
        self.expected += np.bincount(key, rows.probability, len(self.expected))
        np.maximum.at(self._severity, key, severity)
        worst = np.flatnonzero(severity == np.take(self._severity, key))
        for kept, column in zip(self.worst, rows, strict=True):
            kept[key[worst]] = column[worst]

    def riskiest(self, count: int) -> Ints:
        """Return the keys with the most exceedances to expect, among those that have any."""
        keys: Ints = np.argsort(-self.expected, kind="stable")[: min(count, np.count_nonzero(self.expected))]
        return keys


class HorizonRisks(NamedTuple):
    by_step: RiskTally
    by_outage: RiskTally
    by_element: RiskTally


class TableRisks:
    """One table's risks for each horizon that the report shows. It has at most so many `elements`."""

    def __init__(self, folder: Path, columns: RiskColumns, timeline: ReportTimeline, elements: int) -> None:
        self.outages, self.elements = NameIndex(), NameIndex()
        outages = 1 + timeline.summary["security"]["outages"]
        self.of_horizon = {
            horizon: HorizonRisks(*map(RiskTally, (timeline.end(horizon), outages, elements)))
            for horizon in timeline.horizons
        }
        coded = ["outage", "branch" if columns is OVERLOADS else "kind"]
        for table in read_slices(folder / columns.table, coded):
            for horizon, rows, severity in self._by_horizon(table, columns, timeline):
                keys = rows.step, rows.outage, rows.element
                for tally, key in zip(self.of_horizon[horizon], keys, strict=True):
                    tally.add(key, rows, severity)

    def _by_horizon(
        self, table: pa.RecordBatch, columns: RiskColumns, timeline: ReportTimeline
    ) -> Iterator[tuple[int, RiskRows, Floats]]:
        rows = RiskRows(
            timeline.steps(table["time"]),
            self.outages.of(table["outage"]),
            self.elements.of(table[columns.element]),
            *(table[name].to_numpy() for name in (columns.value, columns.limit, "probability")),
        )
        excess = rows.value / rows.limit - 1
        if columns is VOLTAGES:
            excess[table["kind"].to_numpy(zero_copy_only=False) == "vm_min_pu"] *= -1
        severity, horizons = rows.probability + EXCESS_WEIGHT * excess, table["horizon"].to_numpy()
        for horizon in timeline.horizons:
            # While a run is under way, its tables may hold more steps than its summary counts.
            wanted = (horizons == horizon) & (rows.step < timeline.end(horizon))
            if wanted.all():
                yield horizon, rows, severity
            else:
                yield horizon, rows.at(np.flatnonzero(wanted)), severity[wanted]
