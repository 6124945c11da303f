"""One area: it estimates and predicts its subnetwork from its own readings and its neighbours' messages."""

from collections.abc import Generator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from areas.aggregation.shared_states import SharedStateWeights, collect_predictions
from areas.ahead import KnownAhead
from areas.estimation.estimate import Estimate
from areas.estimation.estimator import Estimator
from areas.estimation.layout import BorrowedEstimate
from areas.frame import ALIGNING_AREA, frame_report, in_case_frame, leads_over_case
from areas.messages import (
    AreaHealth,
    AreaInput,
    AreaOutput,
    AreaReport,
    AreaTopology,
    BoundaryEstimate,
    BoundaryReadings,
    BoundaryReport,
    Exchange,
    NeighbourPredictions,
    SharedPredictions,
)
from areas.model import AreaModel
from areas.prediction.area_predictors import AreaPredictors, LocalForecast
from areas.prediction.calendar import Conditions
from areas.quantities import AC, MAGNITUDE, Gaussian, P
from cases.arrays import Bools, Floats
from cases.measurements.meters import VOLTAGE_MAGNITUDES, Readings

# An area sends no prediction of a neighbour's state if its own estimate of it has a larger variance.
UNOBSERVED_VARIANCE = 0.02**2

AreaSteps = Generator[Exchange, dict[int, Any], AreaOutput]
# An area predicts from its exchange of this topic on. Until then it estimates.
TOTAL_LOAD = "load"


class FitQuality(NamedTuple):
    """How far an area's estimates can be trusted. Each array is (steps,).

    Attributes:
        silent: where an area that has had readings had none.
        residual: the mean square residual, Tajer's (26). It is infinite where the area was silent.
        gated: where that residual is above the gate.
    """

    silent: Bools
    residual: Floats
    gated: Bools


class Area:
    remembers: ClassVar = {
        "heard": "has_had_readings",
        "estimator": "estimator",
        "forecaster": "predictors",
        "shared_states": "shared_weights",
    }

    def __init__(self, model: AreaModel) -> None:
        self.model, self.options = model, model.options
        self.neighbours = tuple(link.neighbour for link in model.links)
        self.estimator = Estimator(
            model.network, model.own_nodes, model.injections, model.meters, model.options
        )
        self.predictors = AreaPredictors(model.injections, model.network.all_closed.nodes, model.options)
        self.shared_weights = SharedStateWeights(
            len(model.shared_nodes), model.max_experts, model.options, compare=True
        )
        self.has_had_readings = False

    def advance(self, given: AreaInput, conditions: Conditions) -> AreaSteps:
        """Take a block of the area's own readings through steps 1 to 4.

        Each `yield` sends messages to other areas and returns theirs, so one rank can run several areas.
        """
        # Step 1: swap boundary PMU phasors.
        asked = self._asked_for_voltage(given.readings)
        boundary = yield self._send_boundary_readings(given.readings, asked)
        # Step 2: solve the subsystem with Newton, and refine that by weighted least squares.
        estimate = yield from self._estimate(given, boundary, asked)
        estimate = yield from self._in_case_frame(estimate)
        quality = self._judge(given.readings, estimate)
        # Step 3: learn, and predict the states and injections.
        neighbour_loads = yield self._send_total_load(estimate)
        forecast = self._predict(estimate, quality, neighbour_loads, conditions, given.ahead)
        # Step 4: swap predictions of shared states.
        predictions = yield self._send_predictions(estimate, quality, forecast)
        shared = collect_predictions(
            self.model, estimate.state, forecast.state.mean, quality.residual, predictions
        )
        return self._output(estimate, quality, forecast, shared)

    def _asked_for_voltage(self, readings: Readings) -> int | None:
        """An area needs its upstream neighbour's estimate for the scans in which it reads no voltage."""
        voltages = readings.value[:, self.model.meters.are(*VOLTAGE_MAGNITUDES)[: readings.value.shape[1]]]
        has_gaps = self.options.components == AC and np.isnan(voltages).all(axis=1).any()
        return self.model.upstream.neighbour if has_gaps else None

    def _send_boundary_readings(self, readings: Readings, asked: int | None) -> Exchange:
        outgoing = {
            link.neighbour: BoundaryReadings(readings.of_meters(link.sent_meters), link.neighbour == asked)
            for link in self.model.links
        }
        return Exchange("phasors", outgoing, self.neighbours)

    def _estimate(
        self, given: AreaInput, boundary: Mapping[int, BoundaryReadings], asked: int | None
    ) -> Generator[Exchange, dict[int, Any], Estimate]:
        """Voltages are passed outwards from the slack, one area in each round. Usually none is asked for."""
        model, upstream, borrowed = self.model, self.model.upstream, None
        readings = Readings.join(
            [given.readings, *(boundary[link.neighbour].readings for link in model.links)]
        )
        for distance in range(1, upstream.distance + 1):
            senders = (asked,) if asked is not None and distance == upstream.distance else ()
            received = yield Exchange("voltage", {}, senders)
            for sender, theirs in received.items():
                link = model.links[self.neighbours.index(sender)]
                borrowed = BorrowedEstimate(model.shared_nodes[link.shared], link.ties, *theirs)
        estimate = self.estimator.estimate(readings, given.reported, borrowed)
        outgoing = {
            link.neighbour: BoundaryEstimate(
                estimate.state.at(np.s_[:, link.far_ends, MAGNITUDE]), estimate.flow.at(np.s_[:, link.ties])
            )
            for link in model.links
            if boundary[link.neighbour].needs_voltage
        }
        for distance in range(upstream.distance, upstream.longest_distance):
            yield Exchange("voltage", outgoing if distance == upstream.distance else {}, ())
        return estimate

    def _in_case_frame(self, estimate: Estimate) -> Generator[Exchange, dict[int, Any], Estimate]:
        """Turn the angles into the case's frame. A node that is cut off is given its state in the case."""
        model, case_state = self.model, self.estimator.layout.case_state
        is_connected = self._connected_nodes(estimate)
        everyone = tuple(range(model.area_count)) if model.index == ALIGNING_AREA else ()
        reports = yield Exchange(
            "frame", {ALIGNING_AREA: frame_report(model, estimate, is_connected)}, everyone
        )
        leads = yield Exchange("lead", leads_over_case(reports), (ALIGNING_AREA,))
        state = in_case_frame(estimate.state.mean, leads[ALIGNING_AREA], case_state)
        state = np.where(is_connected[..., None], state, case_state)
        return replace(estimate, state=Gaussian(state, estimate.state.variance))

    def _connected_nodes(self, estimate: Estimate) -> Bools:
        """(steps, nodes) the own nodes that have supply, and the far ends of the tie lines in service."""
        network, history = self.model.network, estimate.configurations
        connected = ~history.configurations.dead
        connected[:, self.model.own_nodes :] = False
        index, branch = np.nonzero(network.in_service(history.configurations))
        connected[index[:, None], network.all_closed.ends[branch]] = True
        return connected[history.index_at(np.arange(len(estimate.on_pmu)))]

    def _judge(self, own_readings: Readings, estimate: Estimate) -> FitQuality:
        """An area that has never had a reading is unmetered, and does not count as silent."""
        has_readings = ~np.isnan(own_readings.value).all(axis=1)
        silent = ~has_readings & (np.logical_or.accumulate(has_readings) | self.has_had_readings)
        self.has_had_readings |= bool(has_readings.any())
        residual = estimate.plain_residual if self.options.plain_residual else estimate.weighted_residual
        residual = np.where(silent, np.inf, residual)
        return FitQuality(silent, residual, gated=residual > self.options.gate)

    def _send_total_load(self, estimate: Estimate) -> Exchange:
        total = estimate.power.mean[:, self.model.injections.loads, P].sum(axis=1)
        return Exchange(TOTAL_LOAD, dict.fromkeys(self.neighbours, total), self.neighbours)

    def _predict(
        self,
        estimate: Estimate,
        quality: FitQuality,
        neighbour_loads: Mapping[int, Floats],
        conditions: Conditions,
        ahead: KnownAhead,
    ) -> LocalForecast:
        load_around = np.zeros(len(quality.residual))
        if self.options.use_neighbours:
            load_around = sum((neighbour_loads[neighbour] for neighbour in self.neighbours), load_around)
        return self.predictors.advance(
            estimate.power.mean, estimate.state.mean, load_around, quality.gated, conditions, ahead
        )

    def _send_predictions(self, estimate: Estimate, quality: FitQuality, forecast: LocalForecast) -> Exchange:
        withheld = estimate.state.variance > UNOBSERVED_VARIANCE
        withheld[quality.silent | (not self.options.use_neighbours)] = True
        predicted = np.where(withheld, np.nan, forecast.state.mean)
        outgoing = {
            link.neighbour: NeighbourPredictions(
                predicted[:, :, link.far_ends], estimate.state.at(np.s_[:, link.far_ends]), quality.residual
            )
            for link in self.model.links
        }
        return Exchange("predictions", outgoing, self.neighbours)

    def _output(
        self, estimate: Estimate, quality: FitQuality, forecast: LocalForecast, shared: SharedPredictions
    ) -> AreaOutput:
        model = self.model
        state_forecast = forecast.state.at(np.s_[:, :, : model.own_nodes])
        shared_state = estimate.state.at(np.s_[:, model.shared_nodes])
        combined = self.shared_weights.combine(shared, shared_state.mean)
        if self.options.owners_hold_weights:
            state_forecast.mean[:, :, model.shared_nodes] = combined.forecast
        boundary = BoundaryReport(
            topology=AreaTopology(estimate.configurations, estimate.tie_flow, estimate.misfit),
            state=shared_state,
            shared=shared,
            weights=combined.weights if self.options.owners_hold_weights else None,
        )
        report = AreaReport(
            state=estimate.state.at(np.s_[:, : model.own_nodes]),
            power=estimate.power,
            flow=estimate.flow.at(np.s_[:, model.own_branches]),
            total_load_variance=estimate.total_load_variance,
            filled=estimate.filled,
            health=AreaHealth(estimate.meter_status, quality.silent, quality.gated, estimate.unsolved),
            state_forecast=state_forecast,
            power_forecast=forecast.power,
            load_spread=forecast.load_spread,
            is_scheduled=forecast.is_scheduled,
        )
        return AreaOutput(boundary, report)
