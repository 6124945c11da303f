"""Steps 5 and 6: combine the areas' predictions, reconcile them, and convert states to loads and flows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from areas.aggregation.conformal import Conformal
from areas.aggregation.shared_states import SharedStates
from areas.area import AreaReport
from areas.estimation import channels
from areas.options import AreaOptions
from cases.arrays import Bools, Floats
from cases.measurements.meters import Injections
from cases.network import Network
from coordinator.decomposition import AreaIndexMap
from coordinator.reconcile import Reconciler

UNKNOWN_VARIANCE = 0.05**2  # until a forecast's first error is known


class OperatingPoint(NamedTuple):
    """The whole grid over some steps. Each is (..., elements, width); flows enter at the from end."""

    state: Floats
    load: Floats
    flow: Floats


class Forecast(NamedTuple):
    """What is issued for one horizon. Each array has one row for each step of issue.

    Attributes:
        state, load, flow: as in `OperatingPoint`.
        vm_margin, load_margin, flow_margin, total_margin: (steps, elements) half the 90% interval, of the
            voltage magnitude and of active powers.
        predictions, weights: (steps, seats taken, width) of the areas that predict each shared state.
        unreconciled: (steps,) 1 where no common state was found.
    """

    state: Floats
    load: Floats
    flow: Floats
    vm_margin: Floats
    load_margin: Floats
    flow_margin: Floats
    total_margin: Floats
    predictions: Floats
    weights: Floats
    unreconciled: Floats


@dataclass(frozen=True)
class CoordinatorOutput:
    """The estimates of a block, and the forecasts issued in it for each horizon."""

    estimate: OperatingPoint
    forecasts: list[Forecast]


class Coordinator:
    remembers: ClassVar = {"shared_states": "shared_states", "intervals": "intervals"}

    def __init__(
        self,
        network: Network,
        units: Injections,
        territories: Sequence[AreaIndexMap],
        method: AreaOptions,
        literal: bool,
    ) -> None:
        self.units, self.territories, self.method, self.literal = units, territories, method, literal
        self.reconciler = Reconciler(network, units, method.width)
        self.flows = channels.flows(network, method.width, 0)
        self.shared_states = [
            SharedStates(
                0 if method.distributed else len(area.shared), area.experts.shape[1], method, compare=False
            )
            for area in territories
        ]
        self.sizes = np.cumsum([network.nodes, units.loads, network.branches, 1])
        self.intervals = [Conformal(int(self.sizes[-1]), delay=lead) for lead in method.horizons]
        self.order = {
            name: np.argsort(np.concatenate([getattr(area, name) for area in territories]))
            for name in ("nodes", "units", "branches")
        }

    def advance(self, reports: Sequence[AreaReport]) -> CoordinatorOutput:
        state = self._whole([report.state for report in reports], "nodes")
        power = self._whole([report.power for report in reports], "units")
        flow = self._whole([report.flow for report in reports], "branches")
        filled = self._whole([report.filled for report in reports], "units")
        state_forecast = self._whole([report.state_forecast for report in reports], "nodes")
        power_forecast = self._whole([report.power_forecast for report in reports], "units")
        estimate = OperatingPoint(state, power[:, :, : self.units.loads], flow)

        predictions, weights = self._combine(reports, state[0], state_forecast[0])
        # An estimate that the meters leave open is steady and so forecasts well, but says nothing.
        state_forecast[1] = np.nan_to_num(state_forecast[1], nan=UNKNOWN_VARIANCE) + state[1]
        unknown = UNKNOWN_VARIANCE * power[0] ** 2 + power[1]
        power_forecast[1] = np.where(np.isnan(power_forecast[1]), unknown, power_forecast[1]) + 1e-16
        power_forecast[1] += filled * power[1]

        observed, noise = self._bounded(estimate)
        noise[:, -1:] = sum(report.load_variance for report in reports)
        forecasts = []
        for which, intervals in enumerate(self.intervals):
            picture, failed = self._convert(state_forecast[:, which], power_forecast[:, which])
            margins = self._margins(intervals, picture, observed, noise, filled[:, : self.units.loads, 0])
            forecasts.append(
                Forecast._make([*picture, *margins, predictions[which], weights[which], failed * 1.0])
            )
        return CoordinatorOutput(OperatingPoint(*(part[0] for part in estimate)), forecasts)

    def _whole(self, pieces: list[Floats], elements: str) -> Floats:
        return np.take(np.concatenate(pieces, axis=-2), self.order[elements], axis=-2)

    def _combine(
        self, reports: Sequence[AreaReport], estimate: Floats, forecast: Floats
    ) -> tuple[Floats, Floats]:
        """Step 5, in place. Returns the predictions and weights, (horizons, steps, seats taken, width)."""
        seated: tuple[list[Floats], list[Floats]] = ([], [])
        for area, report, shared in zip(self.territories, reports, self.shared_states, strict=True):
            weights = report.weights
            if not self.method.distributed:
                combined, weights = shared.combine(
                    report.predictions, estimate[:, area.shared], report.frozen
                )
                forecast[:, :, area.shared] = combined
            for pieces, array in zip(seated, (report.predictions, weights), strict=True):
                pieces.append(array.swapaxes(3, 4)[:, :, area.experts >= 0])
        return np.concatenate(seated[0], axis=2), np.concatenate(seated[1], axis=2)

    def _convert(self, state: Floats, power: Floats) -> tuple[OperatingPoint, Bools]:
        """Step 6. The paper takes loads from the aggregated states alone, less any forecast generation."""
        if self.literal:
            x, failed = state[0], np.zeros(state.shape[1], bool)
            power[1, :, self.units.loads :] = 1e-30
        else:
            x, failed = self.reconciler.reconcile(state, power)
        powers = self.reconciler.powers(x, power)
        flow = channels.evaluate(self.flows, x).reshape(len(x), -1, self.method.width)
        return OperatingPoint(x, powers[:, : self.units.loads], flow), failed

    def _bounded(self, picture: OperatingPoint) -> Floats:
        """The quantities that get an interval, side by side."""
        load = picture.load[..., 0]
        columns = [picture.state[..., -1], load, picture.flow[..., 0], load.sum(axis=-1, keepdims=True)]
        return np.concatenate(columns, axis=-1)

    def _margins(
        self, intervals: Conformal, picture: OperatingPoint, observed: Floats, noise: Floats, filled: Bools
    ) -> list[Floats]:
        """A load that was filled in is itself uncertain, which widens its interval."""
        loads = slice(self.sizes[0], self.sizes[1])
        doubt, noise = noise[:, loads] * filled, noise.copy()
        noise[:, loads] -= doubt
        margin = intervals.advance(self._bounded(picture), observed, noise).half_width
        margin[:, loads] = np.sqrt(margin[:, loads] ** 2 + intervals.z**2 * doubt)
        return np.split(margin, self.sizes[:-1], axis=1)
