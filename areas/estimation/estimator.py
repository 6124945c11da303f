"""Step 2: an area solves its subsystem with Newton, and refines that by weighted least squares."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from areas.estimation import pseudo_measurements
from areas.estimation.initial import InitialPowerFlow
from areas.estimation.layout import ChannelLayout
from areas.estimation.scan import PLAIN_RESIDUAL, TOTAL_LOAD_VARIANCE, USED, WEIGHTED_RESIDUAL, Scan
from areas.estimation.tracking import estimate_scans
from areas.options import AreaOptions
from areas.quantities import AC, Gaussian
from cases.arrays import Bools, Floats, Ints
from cases.measurements.injections import Injections
from cases.measurements.meters import Meters, Readings
from cases.network import Network


@dataclass(frozen=True)
class Estimate:
    """An area's estimates for a block of steps.

    Attributes:
        state: (steps, nodes, components), at the far ends of the tie lines too.
        power: (steps, injections, components).
        flow: (steps, branches, components) into the from end of each branch.
        filled: (steps, injections, components) where a pseudo-measurement replaced the reading.
        meter_status: (steps, meters) what became of each reading; see `areas.estimation.scan`.
        weighted_residual, plain_residual: (steps,) the mean square residual, infinite where the fit failed.
        total_load_variance: (steps,) of the estimate of the total active load.
    """

    state: Gaussian
    power: Gaussian
    flow: Gaussian
    filled: Bools
    meter_status: Ints
    weighted_residual: Floats
    plain_residual: Floats
    total_load_variance: Floats

    @property
    def unsolved(self) -> Bools:
        return np.isinf(self.weighted_residual)


class Estimator:
    """The network is an area's subnetwork, whose first `own_nodes` nodes are the area's own."""

    remembers: ClassVar = {
        "step": "step",
        "outlook.state": "pseudo.last_state",
        "outlook.last": "pseudo.last_power",
        "outlook.change": "pseudo.usual_change",
        "outlook.spread": "pseudo.error_variance",
        "outlook.seen": "pseudo.readings_used",
        "outlook.unseen": "pseudo.steps_unread",
        "outlook.doubted": "pseudo.was_doubted",
    }

    def __init__(
        self, network: Network, own_nodes: int, injections: Injections, meters: Meters, options: AreaOptions
    ) -> None:
        self.options = options
        self.layout = ChannelLayout(network, own_nodes, injections, meters, options.components)
        self.initial = (
            InitialPowerFlow(network, own_nodes, injections, meters) if options.components == AC else None
        )
        self.pseudo = pseudo_measurements.from_case(self.layout.case_state, injections, options.steps_per_day)
        self.step = 0

    def estimate(self, readings: Readings) -> Estimate:
        layout = self.layout
        start = self.initial.solve(readings.value) if self.initial else None
        block = layout.scans(readings, start)
        threshold = float(self.options.bad_data_threshold)
        estimate_scans(
            layout.problem, layout.pattern, layout.series, self.pseudo, threshold, self.step, block
        )
        self.step += len(readings.value)
        estimate = self._as_estimate(block)
        return estimate if self.options.use_estimator else self._unrefined(estimate, readings, start)

    def _by_element(self, flat: Floats) -> Floats:
        """From (steps, elements × components) to (steps, elements, components)."""
        components = self.options.components
        return flat.reshape(len(flat), flat.shape[1] // components, components)

    def _as_estimate(self, block: Scan) -> Estimate:
        flows = self.layout.flows
        return Estimate(
            state=Gaussian(block.state, block.state_variance).map(self._by_element),
            power=Gaussian(block.power, block.power_variance).map(self._by_element),
            flow=Gaussian(block.z[:, flows], block.variance[:, flows]).map(self._by_element),
            filled=self._by_element(block.power_status != USED),
            meter_status=self.layout.meter_status(block),
            weighted_residual=block.summary[:, WEIGHTED_RESIDUAL],
            plain_residual=block.summary[:, PLAIN_RESIDUAL],
            total_load_variance=block.summary[:, TOTAL_LOAD_VARIANCE],
        )

    def _unrefined(self, estimate: Estimate, readings: Readings, start: Floats | None) -> Estimate:
        """For studies without the estimator: Newton's state and the plain readings, wherever they exist."""

        def preferring(plain: Floats, refined: Floats) -> Floats:
            return np.where(np.isnan(plain), refined, plain)

        metered = readings.of_meters(self._by_element(self.layout.series_meters[None])[0])
        power = Gaussian(
            preferring(metered.value, estimate.power.mean),
            preferring(metered.std**2, estimate.power.variance),
        )
        state = estimate.state.mean if start is None else preferring(start, estimate.state.mean)
        return replace(estimate, power=power, state=Gaussian(state, estimate.state.variance))
