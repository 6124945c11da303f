"""The coordinator combines the areas' predictions, reconciles them, and converts them to loads and flows."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from areas.messages import AreaReport
from areas.options import AreaOptions
from areas.quantities import Gaussian
from cases.arrays import Floats
from cases.measurements.injections import Injections
from cases.network import Network
from coordinator.assembly import GridReport, ReportAssembler
from coordinator.decomposition import AreaIndexMap
from coordinator.intervals import GridIntervals
from coordinator.reconcile import Reconciler
from coordinator.results import CoordinatorOutput, GridForecast, OperatingPoint
from coordinator.weights import CombinedStates, GridWeights

# Until its first error is known, a forecast is taken to be good to 0.05 pu, 0.05 radians or 5% of its power.
UNKNOWN_VARIANCE = 0.05**2


class Coordinator:
    """With `literal`, the combined states are converted as they are, which is the method of Tajer's paper."""

    remembers: ClassVar = {"shared_states": "weights.by_owner", "intervals": "intervals"}

    def __init__(
        self,
        network: Network,
        injections: Injections,
        index_maps: Sequence[AreaIndexMap],
        options: AreaOptions,
        literal: bool,
    ) -> None:
        self.injections = injections
        self.assembler = ReportAssembler(index_maps)
        self.weights = GridWeights(index_maps, options)
        self.reconciler = Reconciler(network, injections, options.components, literal)
        self.intervals = [GridIntervals(network, injections, horizon) for horizon in options.horizons]

    def advance(self, reports: Sequence[AreaReport]) -> CoordinatorOutput:
        """Take the areas' reports of one block through steps 5 and 6."""
        grid = self.assembler.assemble(reports)
        # Step 5: combine the predictions of each state with exponential weights.
        combined = self.weights.combine(reports, grid)
        # Step 6, for each horizon.
        forecasts = [self._forecast(index, grid, combined) for index in range(len(self.intervals))]
        estimate = OperatingPoint(grid.state.mean, grid.power.mean[:, self.injections.loads], grid.flow.mean)
        return CoordinatorOutput(estimate, forecasts)

    def _forecast(self, horizon_index: int, grid: GridReport, combined: CombinedStates) -> GridForecast:
        """Step 6: reconcile the states with the injections, and convert them to bus loads and line flows."""
        state = Gaussian(combined.state[horizon_index], _state_variance(grid, horizon_index))
        power = Gaussian(grid.power_forecast.mean[horizon_index], _power_variance(grid, horizon_index))
        reconciled = self.reconciler.reconcile(state, power)
        point = self.reconciler.convert(reconciled.state, power)
        margins = self.intervals[horizon_index].advance(point, grid)
        return GridForecast(
            state=point.state,
            load=point.load,
            flow=point.flow,
            vm_margin=margins.vm,
            load_margin=margins.load,
            flow_margin=margins.flow,
            total_margin=margins.total,
            predictions=combined.predictions[horizon_index],
            weights=combined.weights[horizon_index],
            unreconciled=reconciled.failed.astype(float),
        )


def _state_variance(grid: GridReport, horizon_index: int) -> Floats:
    """An unobservable state barely moves, so its forecast error looks small.

    The estimator's variance is added, so that reconciliation does not trust such a state.
    """
    running = np.nan_to_num(grid.state_forecast.variance[horizon_index], nan=UNKNOWN_VARIANCE)
    variance: Floats = running + grid.state.variance
    return variance


def _power_variance(grid: GridReport, horizon_index: int) -> Floats:
    """A forecast that starts from a pseudo-measurement also has that one's error."""
    running = grid.power_forecast.variance[horizon_index]
    unknown = UNKNOWN_VARIANCE * grid.power.mean**2 + grid.power.variance
    variance: Floats = (
        np.where(np.isnan(running), unknown, running) + 1e-16 + grid.filled * grid.power.variance
    )
    return variance
