"""Running error sums, beside those of the last-reading baseline."""

from typing import Any, ClassVar

import numpy as np

from areacast.gridrun.output.pending import DueForecasts
from areacast.gridrun.setup.run_setup import RunSetup
from cases.arrays import Floats
from coordinator.coordinator import OperatingPoint

UNSCORED_WEEKS = (0, 2, 8)  # the longest of these that leaves a week to score is used

# Each is a ratio of two sums. With "last_" before it, an error's name is that of the baseline's.
ERRORS = (
    "load_wape_percent",
    "load_without_generator_wape_percent",
    "reactive_load_wape_percent",
    "total_load_wape_percent",
    "flow_wape_percent",
    "vm_mae_pu",
    "va_mae_deg",
)
COVERAGES = (
    "load_coverage_percent",
    "total_load_coverage_percent",
    "flow_coverage_percent",
    "vm_coverage_percent",
)
NAMES = (*ERRORS, *(f"last_{name}" for name in ERRORS), *COVERAGES)


class Scores:
    """Against the truth in a simulation, and otherwise against the estimates."""

    remembers: ClassVar = {"sums": "sums"}

    def __init__(self, study: RunSetup) -> None:
        self.horizons, self.week = study.settings.horizons, 7 * study.clock.day
        self.simulated, self.ac = study.settings.measurements is None, study.settings.width == 2
        units = study.units
        self.plain = (~np.isin(units.node[: units.loads], units.node[units.loads :])).astype(float)
        self.sums = np.zeros((len(UNSCORED_WEEKS), len(self.horizons), len(NAMES), 2))

    def add(self, page: DueForecasts) -> None:
        truth, forecast = page.truth if self.simulated else page.estimate, page.forecast
        predicted = OperatingPoint(forecast.state, forecast.load, forecast.flow)
        sizes = self._magnitudes(truth)
        sizes[-2:] = truth.state.shape[1]
        errors = [
            self._magnitudes(
                OperatingPoint(*(ours - true for ours, true in zip(picture, truth, strict=True)))
            )
            for picture in (predicted, page.last)
        ]
        miss = predicted.load[..., 0] - truth.load[..., 0]
        intervals = [
            (miss, forecast.load_margin),
            (miss.sum(axis=1, keepdims=True), forecast.total_margin),
            (predicted.flow[..., 0] - truth.flow[..., 0], forecast.flow_margin),
            (predicted.state[..., -1] - truth.state[..., -1], forecast.vm_margin),
        ]
        inside = [np.count_nonzero(np.abs(error) <= margin, axis=1) for error, margin in intervals]
        counted = [np.count_nonzero(margin >= 0, axis=1) for _, margin in intervals]
        terms = np.stack([np.vstack([*errors, inside]), np.vstack([sizes, sizes, counted])], axis=-1)
        known = np.isfinite(terms).all(axis=(0, 2))
        period = np.searchsorted(UNSCORED_WEEKS, page.step // self.week, side="right") - 1
        np.add.at(self.sums, (period[known], page.which[known]), terms.swapaxes(0, 1)[known])

    def first_step(self, steps: int) -> int:
        """Where scoring begins in a run of this length."""
        return self.week * UNSCORED_WEEKS[self._period(steps)]

    def table(self, steps: int) -> dict[str, dict[str, Any]]:
        """By horizon and name. None where there is nothing to score."""
        table = {}
        for horizon, sums in zip(self.horizons, self.sums[self._period(steps) :].sum(axis=0), strict=True):
            table[str(horizon)] = {
                name: top / bottom * (100 if name.endswith("percent") else 1)
                if bottom and (self.ac or not ("vm_" in name or "reactive" in name))
                else None
                for name, (top, bottom) in zip(NAMES, sums.tolist(), strict=True)
            }
        return table

    def _period(self, steps: int) -> int:
        return sum(steps >= (weeks + 1) * self.week for weeks in UNSCORED_WEEKS[1:])

    def _magnitudes(self, picture: OperatingPoint) -> Floats:
        """(errors, rows): the absolute values that each error sums."""
        load, state = np.abs(picture.load), np.abs(picture.state)
        return np.array(
            [
                load[..., 0].sum(axis=1),
                load[..., 0] @ self.plain,
                load[..., -1].sum(axis=1),
                np.abs(picture.load[..., 0].sum(axis=1)),
                np.abs(picture.flow[..., 0]).sum(axis=1),
                state[..., -1].sum(axis=1),
                np.degrees(state[..., 0].sum(axis=1)),
            ]
        )
