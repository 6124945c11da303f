"""Holding each forecast until its target time, to set it beside what then happened."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from areacast.gridrun.output.block_result import BlockResult
from areacast.gridrun.setup.run_setup import WARM_UP_DAYS, RunSetup
from areas.aggregation.delay import Delay
from cases.arrays import Bools, Floats, Ints
from cases.measurements.meters import values_of
from coordinator.results import GridForecast, OperatingPoint

# The arrays of a forecast and of its baseline, by their names in `_HorizonQueue`.
NamedArrays = Mapping[str, Floats]


class DueForecasts(NamedTuple):
    """Forecasts that have come due, one row for each target time and horizon, in that order.

    Attributes:
        step, horizon_index: (rows,) the target's step, and the horizon's position among the run's horizons.
        truth: NaN where unknown, as are the estimate and the metered load.
        last: the baseline: each load's last reading, and otherwise the estimate at the time of issue.
    """

    time: pd.DatetimeIndex
    step: Ints
    horizon_index: Ints
    forecast: GridForecast
    truth: OperatingPoint
    estimate: OperatingPoint
    metered: Floats
    last: OperatingPoint


class _HorizonQueue:
    """The forecasts of one horizon that wait for their target time, each with its baseline."""

    remembers: ClassVar = {
        "0": "delays.state",
        "1": "delays.load",
        "2": "delays.flow",
        "3": "delays.vm_margin",
        "4": "delays.load_margin",
        "5": "delays.flow_margin",
        "6": "delays.total_margin",
        "7": "delays.predictions",
        "8": "delays.weights",
        "9": "delays.unreconciled",
        "10": "delays.last_state",
        "11": "delays.last_load",
        "12": "delays.last_flow",
    }

    def __init__(self, horizon: int, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.delays = {name: Delay(horizon, shape) for name, shape in shapes.items()}

    def advance(self, forecast: GridForecast, last: OperatingPoint) -> NamedArrays:
        """Add the forecasts issued in some steps, and return those whose targets are these steps."""
        issued = forecast._asdict() | {f"last_{name}": array for name, array in last._asdict().items()}
        return {name: delay.advance(issued[name]) for name, delay in self.delays.items()}

    def waiting(self, steps: int) -> NamedArrays:
        """The forecasts for the next steps, padded with NaN beyond the horizon."""
        return {
            name: np.concatenate(
                [delay.held, np.full((steps - len(delay.held), *delay.held.shape[1:]), np.nan)]
            )
            for name, delay in self.delays.items()
        }


class PendingForecasts:
    remembers: ClassVar = {"last_reading": "last_reading", "lines": "queues"}

    def __init__(self, setup: RunSetup) -> None:
        self.clock, components, injections = setup.clock, setup.settings.components, setup.injections
        self.horizons = np.array(setup.settings.horizons)
        self.load_meters = setup.meters.on_injections(len(injections))[injections.loads, :components]
        self.last_reading = np.full(self.load_meters.shape, np.nan)
        nodes, loads, branches = setup.grid.network.nodes, injections.load_count, setup.grid.network.branches
        predictions = sum(int((area.expert_areas >= 0).sum()) for area in setup.index_maps)
        self.point_shapes = {
            "state": (nodes, components),
            "load": (loads, components),
            "flow": (branches, components),
        }
        shapes: dict[str, tuple[int, ...]] = {
            **self.point_shapes,
            **{f"last_{name}": shape for name, shape in self.point_shapes.items()},
            "vm_margin": (nodes,),
            "load_margin": (loads,),
            "flow_margin": (branches,),
            "total_margin": (1,),
            "predictions": (predictions, components),
            "weights": (predictions, components),
            "unreconciled": (),
        }
        self.queues = [_HorizonQueue(horizon, shapes) for horizon in self.horizons]

    def advance(self, result: BlockResult) -> DueForecasts:
        """Add the forecasts issued in a block, and return those whose targets lie in it."""
        estimate, metered = result.output.estimate, self.metered_loads(result)
        held = np.concatenate([self.last_reading[None], metered])
        for step in np.flatnonzero(np.isnan(metered).any(axis=(1, 2))):
            held[step + 1] = np.where(np.isnan(metered[step]), held[step], metered[step])
        held, self.last_reading = held[1:], held[-1].copy()
        last = estimate._replace(load=np.where(np.isnan(held), estimate.load, held))
        due = [
            queue.advance(forecast, last)
            for queue, forecast in zip(self.queues, result.output.forecasts, strict=True)
        ]
        truth = result.scans.truth or self._unknown(len(metered))
        return self._as_rows(result.scans.first, due, truth, estimate, metered)

    def metered_loads(self, result: BlockResult) -> Floats:
        """(steps, loads, components)."""
        return values_of(result.scans.readings.value, self.load_meters)

    def waiting(self, first: int) -> DueForecasts:
        """The forecasts that reach past the last step, which is the one before `first`."""
        count = int(self.horizons.max())
        unknown, issued = self._unknown(count), np.arange(count)[:, None] < self.horizons
        due = [queue.waiting(count) for queue in self.queues]
        return self._as_rows(first, due, unknown, unknown, unknown.load, issued)

    def just_issued(self, result: BlockResult) -> DueForecasts:
        """The forecasts issued in a block of one step."""
        unknown, first = self._unknown(len(self.horizons)), result.scans.first
        return DueForecasts(
            time=self.clock.times(first, int(self.horizons.max()) + 1)[self.horizons],
            step=first + self.horizons,
            horizon_index=np.arange(len(self.horizons)),
            forecast=GridForecast(*map(np.concatenate, zip(*result.output.forecasts, strict=True))),
            truth=unknown,
            estimate=unknown,
            metered=unknown.load,
            last=unknown,
        )

    def _unknown(self, steps: int) -> OperatingPoint:
        return OperatingPoint(
            **{name: np.full((steps, *shape), np.nan) for name, shape in self.point_shapes.items()}
        )

    def _as_rows(
        self,
        first: int,
        due: list[NamedArrays],
        truth: OperatingPoint,
        estimate: OperatingPoint,
        metered: Floats,
        issued: Bools | bool = True,
    ) -> DueForecasts:
        """Interleave the horizons, and leave out the forecasts that were issued during the warm-up."""
        steps = first + np.arange(len(metered))
        after_warm_up = steps[:, None] - self.horizons >= WARM_UP_DAYS * self.clock.steps_per_day
        row, horizon_index = np.nonzero(after_warm_up & issued)
        if len(due) == 1 and len(row) == len(steps):
            arrays = due[0]  # The usual case needs no copies.
        else:
            arrays = {name: np.stack([each[name] for each in due])[horizon_index, row] for name in due[0]}
            truth, estimate, metered = truth.at(row), estimate.at(row), metered[row]
        return DueForecasts(
            time=self.clock.times(first, len(steps))[row],
            step=steps[row],
            horizon_index=horizon_index,
            forecast=GridForecast(**{name: arrays[name] for name in GridForecast._fields}),
            truth=truth,
            estimate=estimate,
            metered=metered,
            last=OperatingPoint(**{name: arrays[f"last_{name}"] for name in OperatingPoint._fields}),
        )
