"""What areas send to each other and to the coordinator. Each message covers a block of steps."""

from typing import Any, NamedTuple

import numpy as np

from areas.ahead import KnownAhead
from areas.quantities import Gaussian
from cases.arrays import Bools, Floats, Ints
from cases.measurements.meters import Readings
from cases.switching.changes import Changes
from cases.switching.configuration import ConfigurationHistory


class AreaInput(NamedTuple):
    """The readings of an area's own meters, the changes reported in its subnetwork, and what is ahead."""

    readings: Readings
    reported: Changes
    ahead: KnownAhead


class Exchange(NamedTuple):
    """One round of messages between areas. The area then receives a dict of messages by sender.

    Attributes:
        outgoing: the message for each recipient.
        senders: the areas from which a message is expected.
    """

    topic: str
    outgoing: dict[int, Any]
    senders: tuple[int, ...]


class BoundaryReadings(NamedTuple):
    """The readings that a neighbour needs, and whether the sender asks for its estimated voltages."""

    readings: Readings
    needs_voltage: bool


class BoundaryEstimate(NamedTuple):
    """An area's estimates at its boundary with a neighbour that reads no voltage.

    Attributes:
        magnitude: (steps, nodes) of the voltages at the neighbour's ends of their tie lines.
        flow: (steps, tie lines, components) into the from ends.
    """

    magnitude: Gaussian
    flow: Gaussian


class NeighbourPredictions(NamedTuple):
    """An area's predictions of the states that a neighbour owns.

    Attributes:
        state: (horizons, steps, nodes, components), NaN where the area makes no prediction.
        estimate: (steps, nodes, components) its estimates of those states.
        residual: (steps,) the area's mean square residual, for the gate.
    """

    state: Floats
    estimate: Gaussian
    residual: Floats


class SharedPredictions(NamedTuple):
    """Every prediction of the states that one area owns and shares.

    Attributes:
        state: (horizons, steps, shared nodes, components, experts). The owner is the first expert, and an
            absent expert is NaN.
        frozen: (steps, shared nodes) where the gate (28) stops the weights from learning.
    """

    state: Floats
    frozen: Bools


class AreaHealth(NamedTuple):
    """Where something was wrong with an area's readings or estimate.

    Attributes:
        meter_status: (steps, meters) what became of each reading; see `areas.estimation.scan`.
        silent: (steps,) where an area that has had readings had none.
        gated: (steps,) where the residual was above the gate.
        unsolved: (steps,) where the estimator found no state.
    """

    meter_status: Ints
    silent: Bools
    gated: Bools
    unsolved: Bools


class AreaTopology(NamedTuple):
    """What an area believes of its subnetwork.

    Attributes:
        tie_flow: (steps, tie lines, components) its estimate of the power into its own end of each.
        misfit: (steps, nodes) where no configuration explains the readings.
    """

    configurations: ConfigurationHistory
    tie_flow: Gaussian
    misfit: Bools


class BoundaryReport(NamedTuple):
    """What an area tells the coordinator: what it believes of its subnetwork, and of its shared states.

    Attributes:
        state: (steps, shared nodes, components) its estimates.
        weights: in the shape of `shared.state`, if the area holds the weights of its shared states.
    """

    topology: AreaTopology
    state: Gaussian
    shared: SharedPredictions
    weights: Floats | None


class AreaReport(NamedTuple):
    """An area's estimates and forecasts of its own nodes, injections and branches, for step 6.

    Attributes:
        state, power, flow: estimates, (steps, elements, components).
        total_load_variance: (steps,) of the estimate of the area's total active load.
        filled: (steps, injections, components) where a pseudo-measurement replaced the reading.
        state_forecast, power_forecast: (horizons, steps, elements, components), by the step of issue. If the
            area holds the weights of its shared states, these are already combined.
        load_spread: (horizons, steps, loads) as in `LoadGroupForecast`.
        is_scheduled: (horizons, steps, generators) where a schedule has gone into the forecast.
    """

    state: Gaussian
    power: Gaussian
    flow: Gaussian
    total_load_variance: Floats
    filled: Bools
    health: AreaHealth
    state_forecast: Gaussian
    power_forecast: Gaussian
    load_spread: Floats
    is_scheduled: Bools

    def during(self, steps: slice) -> "AreaReport":
        """Its large arrays are contiguous, which spares a message two copies of them."""

        def part(whole: Gaussian, index: slice | tuple[slice, slice]) -> Gaussian:
            return whole.at(index).map(np.ascontiguousarray)

        of_horizons = (slice(None), steps)
        return AreaReport(
            state=part(self.state, steps),
            power=part(self.power, steps),
            flow=part(self.flow, steps),
            total_load_variance=self.total_load_variance[steps],
            filled=self.filled[steps],
            health=AreaHealth(*(array[steps] for array in self.health)),
            state_forecast=part(self.state_forecast, of_horizons),
            power_forecast=part(self.power_forecast, of_horizons),
            load_spread=self.load_spread[of_horizons],
            is_scheduled=self.is_scheduled[of_horizons],
        )


class AreaOutput(NamedTuple):
    """All that an area has made of a block."""

    boundary: BoundaryReport
    report: AreaReport
