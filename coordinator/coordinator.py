"""The coordinator combines the areas' predictions, reconciles them, and converts them to loads and flows."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from areas.messages import AreaReport
from areas.options import AreaOptions
from areas.quantities import Gaussian
from cases.arrays import Bools, Floats
from cases.measurements.injections import Injections
from cases.switching.changes import Changes
from cases.switching.configuration import REACTANCE
from cases.switching.network import SwitchableNetwork
from coordinator.assembly import GridReport, ReportAssembler
from coordinator.decomposition import AreaIndexMap
from coordinator.forecast import AreaForecasts, NetworkForecast, NetworkForecaster
from coordinator.generation_trust import with_generation_weighed
from coordinator.intervals import GridIntervals
from coordinator.results import CoordinatorOutput, GridForecast, OperatingPoint
from coordinator.state_trust import StateTrust
from coordinator.topology import TopologyJoiner
from coordinator.weights import CombinedStates, GridWeights

# Until its first error is known, a forecast is taken to be good to 0.05 pu, 0.05 radians or 5% of its power.
UNKNOWN_VARIANCE = 0.05**2
UNCHECKED_DAYS = 2  # For this long, the variances of the forecasts are too uncertain to show a misfit.
# The states' experts have fewer inputs than the loads', and learn sooner. So the factors on the variances of
# states and generation reach their full size only after this long.
LEARNING_DAYS = 14


class Coordinator:
    """With `literal`, the combined states are converted as they are, which is the method of Tajer's paper."""

    remembers: ClassVar = {
        "shared_states": "weights.by_owner",
        "intervals": "intervals",
        "topology": "joiner",
        "trust": "trust",
    }

    def __init__(
        self,
        network: SwitchableNetwork,
        injections: Injections,
        index_maps: Sequence[AreaIndexMap],
        options: AreaOptions,
        literal: bool,
    ) -> None:
        self.network, self.injections, self.options = network, injections, options
        self.assembler = ReportAssembler(index_maps, injections.load_count)
        self.joiner = TopologyJoiner(network, index_maps)
        self.weights = GridWeights(index_maps, options)
        self.forecaster = NetworkForecaster(network, injections, options.components, literal)
        self.trust = StateTrust(network, self.forecaster.reconciler.is_regulated, options.steps_per_day)
        self.state_factor = np.where(
            self.forecaster.reconciler.is_regulated, 1.0, options.state_variance_factor
        )
        self.intervals = [
            GridIntervals(network.all_closed, injections, horizon, may_spread=options.weather_quantities > 0)
            for horizon in options.horizons
        ]

    def advance(
        self, first_step: int, reports: Sequence[AreaReport], planned: Sequence[Changes]
    ) -> CoordinatorOutput:
        """Take the areas' reports of one block through steps 5 and 6. `planned` is by horizon."""
        grid = self.assembler.assemble(reports)
        topology = self.joiner.join([report.topology for report in reports], grid.state)
        # Step 5: combine the predictions of each state with exponential weights.
        combined = self.weights.combine(reports, grid)
        # Step 6: reconcile the states with the injections, and convert them to bus loads and line flows.
        distrust = self.trust.advance(first_step, len(topology.misfit), topology.configurations)
        given = [
            self._of_areas(index, first_step, grid, combined, distrust, planned[index])
            for index in range(len(planned))
        ]
        forecasts = self.forecaster.forecast(topology, given)
        history = topology.configurations
        in_force = history.index_at(np.arange(len(topology.misfit)))
        dead = history.configurations.dead[in_force]
        estimate = self._estimate(grid, dead, self.network.is_energised(history.configurations)[in_force])
        is_corrected = history.configurations.correction[..., REACTANCE][in_force] != 0
        return CoordinatorOutput(
            estimate=estimate,
            forecasts=[
                self._issue(index, each, estimate, grid, combined, is_corrected)
                for index, each in enumerate(forecasts)
            ],
            configurations=history,
            dead=dead,
            misfit=np.logical_or.reduce([each.misfit for each in forecasts]),
            variance=OperatingPoint(
                grid.state.variance, grid.power.variance[:, self.injections.loads], grid.flow.variance
            ),
            planned=[each.planned for each in forecasts],
        )

    def _of_areas(
        self,
        horizon_index: int,
        first_step: int,
        grid: GridReport,
        combined: CombinedStates,
        distrust: Floats,
        planned: Changes,
    ) -> AreaForecasts:
        checked_from = UNCHECKED_DAYS * self.options.steps_per_day + 2 * self.options.horizons[horizon_index]
        steps = first_step + np.arange(len(grid.filled))
        is_scheduled = grid.is_scheduled[horizon_index]
        # The states' forecasts know of no schedule.
        distrust = np.where(is_scheduled.any(axis=1)[:, None, None], self.trust.factor, distrust)
        power = Gaussian(grid.power_forecast.mean[horizon_index], _power_variance(grid, horizon_index))
        maturity = np.minimum(steps / (LEARNING_DAYS * self.options.steps_per_day), 1.0)
        generation_factor = self.options.generation_variance_factor**maturity
        power = with_generation_weighed(
            power, grid.power.mean, is_scheduled, self.injections, generation_factor
        )
        state_variance = (
            self.state_factor ** maturity[:, None, None] * distrust * _state_variance(grid, horizon_index)
        )
        return AreaForecasts(
            state=Gaussian(combined.state[horizon_index], state_variance),
            power=power,
            planned=planned,
            is_checked=(steps >= checked_from) & self.options.infers_changes,
        )

    def _estimate(self, grid: GridReport, dead: Bools, is_energised: Bools) -> OperatingPoint:
        loads = self.injections.loads
        return OperatingPoint(
            state=np.where(dead[..., None], 0.0, grid.state.mean),
            load=np.where(dead[:, self.injections.node[loads], None], 0.0, grid.power.mean[:, loads]),
            flow=np.where(is_energised[..., None], grid.flow.mean, 0.0),
        )

    def _issue(
        self,
        horizon_index: int,
        forecast: NetworkForecast,
        estimate: OperatingPoint,
        grid: GridReport,
        combined: CombinedStates,
        is_corrected: Bools,
    ) -> GridForecast:
        margins = self.intervals[horizon_index].advance(
            forecast, estimate, grid, is_corrected, grid.load_spread[horizon_index]
        )
        return GridForecast(
            state=forecast.point.state,
            load=forecast.point.load,
            flow=forecast.point.flow,
            vm_margin=margins.vm,
            load_margin=margins.load,
            flow_margin=margins.flow,
            total_margin=margins.total,
            predictions=combined.predictions[horizon_index],
            weights=combined.weights[horizon_index],
            unreconciled=forecast.failed.astype(float),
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
