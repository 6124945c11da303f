"""Step 6: reconciling the states with the injections, and converting them to bus loads and line flows.

Nothing here is carried from one step to the next, so any rank may convert any steps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from areas.messages import AreaReport
from areas.options import AreaOptions
from areas.quantities import Gaussian
from cases.arrays import Bools, Floats
from cases.measurements.injections import Injections
from cases.switching.changes import Changes
from cases.switching.configuration import REACTANCE, ConfigurationHistory
from cases.switching.network import SwitchableNetwork
from coordinator.assembly import GridReport, ReportAssembler
from coordinator.decomposition import AreaIndexMap
from coordinator.forecast import AreaForecasts, NetworkForecast, NetworkForecaster
from coordinator.generation_trust import with_generation_weighed
from coordinator.results import CoordinatorOutput, GridForecast, Margins, OperatingPoint
from coordinator.topology import GridTopology
from coordinator.weights import CombinedStates

# Until its first error is known, a forecast is taken to be good to 0.05 pu, 0.05 radians or 5% of its power.
UNKNOWN_VARIANCE = 0.05**2
UNCHECKED_DAYS = 2  # For this long, the variances of the forecasts are too uncertain to show a misfit.
# The states' experts have fewer inputs than the loads', and learn sooner. So the factors on the variances of
# states and generation reach their full size only after this long.
LEARNING_DAYS = 14
DISTRUSTED_VARIANCE_FACTOR = 100.0


class Directions(NamedTuple):
    """What the coordinator has decided for some steps. `is_distrusted` is (steps,), as in `StateTrust`."""

    combined: CombinedStates
    topology: GridTopology
    is_distrusted: Bools

    def during(self, steps: slice) -> "Directions":
        return Directions(self.combined.during(steps), self.topology.during(steps), self.is_distrusted[steps])


class Conversion(NamedTuple):
    """The estimates of some steps, and for each horizon the forecasts, which still lack their intervals.

    Attributes:
        variance: that of the estimate's errors.
        dead: (steps, nodes) without supply.
        is_corrected: (steps, branches) where the parameters have been estimated.
    """

    grid: GridReport
    combined: CombinedStates
    configurations: ConfigurationHistory
    estimate: OperatingPoint
    variance: OperatingPoint
    forecasts: list[NetworkForecast]
    dead: Bools
    is_corrected: Bools

    def with_intervals(self, margins: Sequence[Margins]) -> CoordinatorOutput:
        return CoordinatorOutput(
            estimate=self.estimate,
            forecasts=[self._issued(index, each) for index, each in enumerate(margins)],
            configurations=self.configurations,
            dead=self.dead,
            misfit=np.logical_or.reduce([each.misfit for each in self.forecasts]),
            variance=self.variance,
            planned=[each.planned for each in self.forecasts],
        )

    def _issued(self, horizon_index: int, margins: Margins) -> GridForecast:
        forecast = self.forecasts[horizon_index]
        return GridForecast(
            state=forecast.point.state,
            load=forecast.point.load,
            flow=forecast.point.flow,
            vm_margin=margins.vm,
            load_margin=margins.load,
            flow_margin=margins.flow,
            total_margin=margins.total,
            predictions=self.combined.predictions[horizon_index],
            weights=self.combined.weights[horizon_index],
            unreconciled=forecast.failed.astype(float),
        )


class LoadConverter:
    """With `literal`, the combined states are converted as they are, which is the method of Tajer's paper."""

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
        self.shared_nodes = np.concatenate([area.shared_nodes for area in index_maps])
        self.forecaster = NetworkForecaster(network, injections, options.components, literal)
        # What a slack or a generator holds is always trusted.
        is_regulated = self.forecaster.reconciler.is_regulated
        self.state_factor = np.where(is_regulated, 1.0, options.state_variance_factor)
        self.distrust_factor = np.where(is_regulated, 1.0, DISTRUSTED_VARIANCE_FACTOR)

    def convert(
        self,
        first_step: int,
        reports: Sequence[AreaReport],
        directions: Directions,
        planned: Sequence[Changes],
    ) -> Conversion:
        """`planned` is by horizon."""
        grid, history = self.assembler.assemble(reports), directions.topology.configurations
        if not self.options.owners_hold_weights:
            grid.state_forecast.mean[:, :, self.shared_nodes] = directions.combined.state
        given = [
            self._of_areas(index, first_step, grid, directions.is_distrusted, planned[index])
            for index in range(len(planned))
        ]
        in_force = history.index_at(np.arange(len(grid.filled)))
        dead = history.configurations.dead[in_force]
        return Conversion(
            grid=grid,
            combined=directions.combined,
            configurations=history,
            estimate=self._estimate(grid, dead, self.network.is_energised(history.configurations)[in_force]),
            variance=OperatingPoint(
                grid.state.variance, grid.power.variance[:, self.injections.loads], grid.flow.variance
            ),
            forecasts=self.forecaster.forecast(directions.topology, given),
            dead=dead,
            is_corrected=(history.configurations.correction[..., REACTANCE] != 0)[in_force],
        )

    def _of_areas(
        self, horizon_index: int, first_step: int, grid: GridReport, is_distrusted: Bools, planned: Changes
    ) -> AreaForecasts:
        checked_from = UNCHECKED_DAYS * self.options.steps_per_day + 2 * self.options.horizons[horizon_index]
        steps = first_step + np.arange(len(grid.filled))
        is_scheduled = grid.is_scheduled[horizon_index]
        power = Gaussian(grid.power_forecast.mean[horizon_index], _power_variance(grid, horizon_index))
        maturity = np.minimum(steps / (LEARNING_DAYS * self.options.steps_per_day), 1.0)
        generation_factor = self.options.generation_variance_factor**maturity
        power = with_generation_weighed(
            power, grid.power.mean, is_scheduled, self.injections, generation_factor
        )
        state_variance = _state_variance(grid, horizon_index)
        state_variance *= self.state_factor ** (1 if maturity[0] == 1 else maturity[:, None, None])
        # The states' forecasts know of no schedule.
        state_variance[is_distrusted | is_scheduled.any(axis=1)] *= self.distrust_factor
        return AreaForecasts(
            state=Gaussian(grid.state_forecast.mean[horizon_index], state_variance),
            power=power,
            planned=planned,
            is_checked=(steps >= checked_from) & self.options.infers_changes,
        )

    def _estimate(self, grid: GridReport, dead: Bools, is_energised: Bools) -> OperatingPoint:
        loads = self.injections.loads
        estimate = OperatingPoint(
            grid.state.mean.copy(), grid.power.mean[:, loads].copy(), grid.flow.mean.copy()
        )
        estimate.state[dead] = 0.0
        estimate.load[dead[:, self.injections.node[loads]]] = 0.0
        estimate.flow[~is_energised] = 0.0
        return estimate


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
