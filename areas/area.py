"""One area: its own subnetwork, its own readings, and what its neighbours tell it."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from areas.aggregation.shared_states import SharedStates
from areas.estimation.estimator import Estimate, Estimator
from areas.estimation.initial import InitialPowerFlow
from areas.options import AreaOptions
from areas.prediction.calendar import Conditions
from areas.prediction.forecaster import Forecaster
from cases.arrays import Bools, Floats, Ints
from cases.measurements.meters import Injections, Meters, read
from cases.network import Network

UNOBSERVED_VARIANCE = 0.02**2  # an area abstains from predicting a far end that it knows no better

Post = dict[int, Floats]  # an array for, or from, each neighbour


@dataclass(frozen=True, eq=False)
class NeighbourLink:
    """What an area shares with one neighbour.

    Attributes:
        lent: the own meters that the neighbour needs: boundary PMUs, and meters on their tie lines.
        far: the nodes of the part that the neighbour owns.
        shared, seat: which shared states the neighbour predicts, and its place among the experts of each.
    """

    neighbour: int
    lent: Ints
    far: Ints
    shared: Ints
    seat: Ints


@dataclass(frozen=True, eq=False)
class AreaModel:
    """All that an area is told of the grid.

    Attributes:
        network: its part, whose first `own` nodes are its own and the rest the far ends of its tie lines.
        meters: its own, then those borrowed from each neighbour in turn.
        shared: (shared nodes,) its own nodes that neighbours predict too.
        seats: the most experts that any of them has.
    """

    index: int
    network: Network
    own: int
    units: Injections
    meters: Meters
    borders: tuple[NeighbourLink, ...]
    shared: Ints
    seats: int
    method: AreaOptions


class AreaReport(NamedTuple):
    """What an area tells the coordinator of a block. `Estimate` and `LocalForecast` give most shapes.

    Attributes:
        silent, gated, failed: (steps,) where it had no reading, too large a residual, and no state at all.
        predictions, frozen, weights: of its shared states, as in `SharedStates.combine`. The weights are
            empty, and `state_forecast` is the area's own, unless the area holds the weights.
    """

    state: Floats
    power: Floats
    flow: Floats
    load_variance: Floats
    filled: Bools
    status: Ints
    silent: Bools
    gated: Bools
    failed: Bools
    state_forecast: Floats
    power_forecast: Floats
    predictions: Floats
    frozen: Bools
    weights: Floats


class Area:
    """A block passes through the four steps in order. Between them the area hears from its neighbours."""

    remembers: ClassVar = {
        "heard": "heard",
        "estimator": "estimator",
        "forecaster": "forecaster",
        "shared_states": "shared_states",
    }

    def __init__(self, charter: AreaModel) -> None:
        self.charter, self.method = charter, charter.method
        network, own, units, method = charter.network, charter.own, charter.units, charter.method
        self.first_state = (
            InitialPowerFlow(network, own, units, charter.meters) if method.width == 2 else None
        )
        self.estimator = Estimator(
            network, own, units, charter.meters, method.width, method.steps_per_day, method.bad_data
        )
        self.forecaster = Forecaster(units.loads, len(units) - units.loads, network.nodes, method)
        self.heard = False  # an area that has never had a reading is unmetered, not silent
        # Whoever holds the weights, the owner compares the rules, which spares the coordinator that work.
        self.shared_states = SharedStates(len(charter.shared), charter.seats, method, compare=True)

    def measure(self, readings: Floats) -> Post:
        """Step 1. Take (2, steps, own meters) values and deviations; give out the boundary phasors."""
        self._readings = readings
        return {border.neighbour: readings[:, :, border.lent] for border in self.charter.borders}

    def estimate(self, phasors: Post) -> Post:
        """Step 2. Solve the subsystem and refine it over all meters; give out the area's total load."""
        values, std = np.concatenate([self._readings, *phasors.values()], axis=2)
        start = self.first_state.solve(values) if self.first_state else None
        self._estimate = self.estimator.estimate(values, std, start)
        if not self.method.estimator:
            self._unrefine(self._estimate, values, std, start)
        reading = ~np.isnan(self._readings[0]).all(axis=1)
        self._silent = ~reading & (np.logical_or.accumulate(reading) | self.heard)
        self.heard |= bool(reading.any())
        residual = self._estimate.residual[:, int(self.method.plain_residual)]
        self._residual = np.where(self._silent, np.inf, residual)
        total = self._estimate.power[0, :, : self.charter.units.loads, 0].sum(axis=1)
        return dict.fromkeys(phasors, total)

    def predict(self, loads: Post, conditions: Conditions) -> Post:
        """Step 3. Learn and predict; give each neighbour the residual and the predictions of its states."""
        estimate, steps = self._estimate, len(self._residual)
        around = sum(loads.values(), np.zeros(steps)) * self.method.neighbours
        self._forecast = self.forecaster.advance(
            estimate.power[0], estimate.state[0], around, self._residual > self.method.gate, conditions
        )
        offered = np.moveaxis(self._forecast.state[0], 1, 0).copy()
        offered[self._silent | (not self.method.neighbours)] = np.nan
        np.copyto(offered, np.nan, where=estimate.state[1][:, None] > UNOBSERVED_VARIANCE)
        return {
            border.neighbour: np.column_stack([self._residual, offered[:, :, border.far].reshape(steps, -1)])
            for border in self.charter.borders
        }

    def report(self, offers: Post) -> AreaReport:
        """Step 4. The owner of each shared state now holds every prediction of it."""
        charter, estimate, shared = self.charter, self._estimate, self.charter.shared
        state_forecast = self._forecast.state[:, :, :, : charter.own]
        horizons, steps, _, width = state_forecast.shape[1:]
        predictions = np.full((horizons, steps, len(shared), width, charter.seats), np.nan)
        predictions[..., 0] = state_forecast[0][:, :, shared]
        residual, voices = np.tile(self._residual[:, None], len(shared)), np.ones(len(shared))
        for border in charter.borders:
            offer = offers[border.neighbour]
            offered = offer[:, 1:].reshape(steps, horizons, -1, width).transpose(2, 1, 0, 3)
            turns = np.round((offered - predictions[:, :, border.shared, :, border.seat * 0]) / (2 * np.pi))
            predictions[:, :, border.shared, :, border.seat] = offered - 2 * np.pi * turns
            residual[:, border.shared] += offer[:, :1]
            voices[border.shared] += 1
        frozen = residual / voices > self.method.gate  # (27) and (28)
        combined, weights = self.shared_states.combine(predictions, estimate.state[0][:, shared], frozen)
        if self.method.distributed:
            state_forecast[0][:, :, shared] = combined
        return AreaReport(
            state=estimate.state[:, :, : charter.own],
            power=estimate.power,
            flow=estimate.flow[:, :, charter.network.ends[:, 0] < charter.own],
            load_variance=estimate.load_variance,
            filled=estimate.filled,
            status=estimate.status,
            silent=self._silent,
            gated=self._residual > self.method.gate,
            failed=np.isinf(estimate.residual[:, 0]),
            state_forecast=state_forecast,
            power_forecast=self._forecast.power,
            predictions=predictions,
            frozen=frozen,
            weights=weights if self.method.distributed else np.empty(0),
        )

    def _unrefine(self, estimate: Estimate, values: Floats, std: Floats, start: Floats | None) -> None:
        """For studies without the estimator: Newton's state and the plain readings, wherever they exist."""
        meters = self.charter.meters.on_units(len(self.charter.units))[:, : self.method.width]
        plain = np.stack([read(values, meters), read(std, meters) ** 2])
        np.copyto(estimate.power, plain, where=~np.isnan(plain))
        if start is not None:
            np.copyto(estimate.state[0], start, where=~np.isnan(start))
