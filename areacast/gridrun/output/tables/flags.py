"""The `flags` table: one row for each step in which something was wrong with a meter, an area or the grid."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.output.block_result import BlockResult
from areacast.gridrun.output.tables.columns import table_of, text_column, time_column
from areacast.gridrun.setup.run_setup import WARM_UP_DAYS, RunSetup
from areas.estimation.scan import DOUBTED, DROPPED, MISSING
from areas.quantities import ANGLE, P
from cases.arrays import Bools, Ints
from cases.measurements.names import MeterNames

# Checkpoints store the counts in this order, so a new flag goes at the end.
FLAGS = [
    "missing",
    "dropped",
    "doubted",
    "filled",
    "silent",
    "gated",
    "unsolved",
    "unreconciled",
    "diverged",
    "unsupplied",
    "misfit",
]
WHOLE_GRID = 0


class _Raised(NamedTuple):
    """Where one flag is raised in one area.

    Attributes:
        where: (steps,), or (steps, elements) for a flag that names an element.
        elements: the position of each of those in `FlagTable.element_names`.
    """

    flag: str
    area: int
    where: Bools
    elements: Ints | None = None


class _FlagRows(NamedTuple):
    """Each array is (rows,). The fields are in the order by which the table is sorted."""

    step: Ints
    flag: Ints
    area: Ints
    element: Ints


class FlagTable:
    """Builds the rows of each block.

    Attributes:
        has_reported: (meters,) whether each has given a reading yet. Until it has, it is not flagged as
            missing.
    """

    remembers: ClassVar = {"heard": "has_reported"}

    def __init__(self, setup: RunSetup) -> None:
        self.index_maps, self.clock, injections = setup.index_maps, setup.clock, setup.injections
        ids = setup.grid.bus_ids[injections.bus]
        names = [
            f"{name.kind} {name.element}" for name in MeterNames(setup.grid, injections).of(setup.meters)
        ]
        self.first_injection = len(names)
        names += [f"load {bus}" for bus in ids[injections.loads]] + [
            f"gen {bus}" for bus in ids[injections.generators]
        ]
        self.bus_nodes, self.injection_nodes = setup.grid.node[setup.grid.supplied_buses], injections.node
        self.meter_nodes = setup.meters.node(injections, setup.grid.network.ends)
        self.bus_area, self.first_bus = setup.plan.node_area[self.bus_nodes] + 1, len(names)
        names += [f"bus {bus}" for bus in setup.grid.bus_ids[setup.grid.supplied_buses]]
        self.no_element = len(names)
        self.element_names = pa.array([*names, ""])
        self.has_reported = np.zeros(len(setup.meters), bool)

    def advance(self, result: BlockResult) -> Bools:
        """Return `has_reported` for each step of a block."""
        read = ~np.isnan(result.scans.readings.value)
        has_reported = read if read.all() else np.logical_or.accumulate(read, axis=0) | self.has_reported
        self.has_reported = has_reported[-1].copy()
        return has_reported

    def of(self, result: BlockResult, has_reported: Bools) -> pa.Table:
        raised = [*self._in_areas(result, has_reported), *self._at_buses(result), *self._in_grid(result)]
        pieces = [self._rows(each) for each in raised if each.where.any()]
        if not pieces:
            return self.empty()
        rows = _FlagRows(*map(np.concatenate, zip(*pieces, strict=True)))
        order = np.lexsort(rows[::-1])
        return self._table(result.scans.times, _FlagRows(*(column[order] for column in rows)))

    def misfit(self, result: BlockResult) -> Bools:
        """(steps, nodes). The warm-up is left out, as the areas are still correcting their models then.

        So is a step that the simulator could not solve, which is no fault of the model.
        """
        counts = self._is_past_warm_up(result) & ~_diverged(result)
        return result.output.misfit & counts[:, None]

    def empty(self) -> pa.Table:
        nothing = np.empty(0, int)
        return self._table(self.clock.times(0, 0), _FlagRows(nothing, nothing, nothing, nothing))

    def _in_areas(self, result: BlockResult, has_reported: Bools) -> Iterator[_Raised]:
        """Nothing is expected of the meters at a bus without supply."""
        supplied = ~result.output.dead
        for number, (area, report) in enumerate(zip(self.index_maps, result.reports, strict=True), 1):
            health = report.health
            if health.meter_status.any():
                own = health.meter_status[:, : len(area.meters)]
                known_meters = np.concatenate([area.meters, area.received_meters])
                if (missing := own == MISSING).any():
                    missing &= has_reported[:, area.meters] & supplied[:, self.meter_nodes[area.meters]]
                    yield _Raised("missing", number, missing, area.meters)
                yield _Raised("dropped", number, health.meter_status == DROPPED, known_meters)
                yield _Raised("doubted", number, own == DOUBTED, area.meters)
            if report.filled.any():
                filled = report.filled[..., P] & supplied[:, self.injection_nodes[area.injections]]
                yield _Raised("filled", number, filled, self.first_injection + area.injections)
            yield _Raised("silent", number, health.silent)
            yield _Raised("gated", number, health.gated)
            yield _Raised("unsolved", number, health.unsolved)

    def _at_buses(self, result: BlockResult) -> Iterator[_Raised]:
        for flag, nodes in (("unsupplied", result.output.dead), ("misfit", self.misfit(result))):
            if not nodes.any():
                continue
            for number in np.unique(self.bus_area[nodes[:, self.bus_nodes].any(axis=0)]):
                buses = np.flatnonzero(self.bus_area == number)
                yield _Raised(flag, number, nodes[:, self.bus_nodes[buses]], self.first_bus + buses)

    def _in_grid(self, result: BlockResult) -> Iterator[_Raised]:
        unreconciled = np.max([forecast.unreconciled for forecast in result.output.forecasts], axis=0) > 0
        # The forecasts of the warm-up are never issued.
        yield _Raised("unreconciled", WHOLE_GRID, unreconciled & self._is_past_warm_up(result))
        yield _Raised("diverged", WHOLE_GRID, _diverged(result))

    def _is_past_warm_up(self, result: BlockResult) -> Bools:
        steps = result.scans.first + np.arange(len(result.scans.times))
        return steps >= WARM_UP_DAYS * self.clock.steps_per_day

    def _rows(self, raised: _Raised) -> _FlagRows:
        if raised.elements is None:
            step = np.flatnonzero(raised.where)
            element = np.full(len(step), self.no_element)
        else:
            step, position = np.nonzero(raised.where)
            element = raised.elements[position]
        return _FlagRows(
            step, np.full(len(step), FLAGS.index(raised.flag)), np.full(len(step), raised.area), element
        )

    def _table(self, times: pd.DatetimeIndex, rows: _FlagRows) -> pa.Table:
        return table_of(
            {
                "time": time_column(times, rows.step),
                "flag": text_column(FLAGS, rows.flag),
                "area": rows.area,
                "element": self.element_names.take(rows.element),
            }
        )


def _diverged(result: BlockResult) -> Bools:
    """(steps,) where the simulated grid has no power flow."""
    if truth := result.scans.truth:
        return np.asarray(np.isnan(truth.state[..., ANGLE].sum(axis=1)))
    return np.zeros(len(result.scans.times), bool)
