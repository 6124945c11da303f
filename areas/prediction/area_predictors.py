"""Step 3: an area's predictors learn, then predict its injections and its states.

Active loads are predicted first. Each sees its own past, that of its peers, and the total loads of the area
and of its neighbours. The other series depend on them: each sees its own past and a load forecast, which for
a reactive load is that of its bus and otherwise that of the area.
"""

from collections import Counter
from typing import Any, ClassVar, NamedTuple

import numpy as np

from areas.options import AreaOptions
from areas.prediction import calendar
from areas.prediction.calendar import Conditions
from areas.prediction.ensemble import ExpertEnsemble, spans
from areas.prediction.experts import PredictionTask
from areas.prediction.history import (
    CLIP,
    FEATURES,
    INTERACTIONS,
    LAGS,
    MAIN_FEATURES,
    SeriesHistory,
    interactions,
)
from areas.prediction.peers import peer_weights
from areas.quantities import AC, Gaussian, P, Q
from cases.arrays import Bools, Floats
from cases.measurements.injections import Injections

# Peers are sought within a group of at most this many loads, which keeps the cost linear in an area's size.
LARGEST_LOAD_GROUP = 64
REACTIVE_EXPERTS = ("ridge",)
AREA_LOAD = 0  # The area's total load is the first of the area-wide signals.


class LocalForecast(NamedTuple):
    """Each array is (horizons, steps, elements, components), by the step of issue."""

    power: Gaussian
    state: Gaussian


class SeriesGroup:
    """Some series that share their experts: their history, and an ensemble for each horizon."""

    remembers: ClassVar = {"history": "history", "groups": "ensembles"}

    def __init__(
        self, count: int, features: int, experts: tuple[Any, ...], options: AreaOptions, compare: bool = False
    ) -> None:
        self.history = SeriesHistory(count, options.horizons, options.steps_per_day)
        tasks = [
            PredictionTask(count, features, horizon, options.steps_per_day, options.seed)
            for horizon in options.horizons
        ]
        self.ensembles = [ExpertEnsemble(task, experts, options, compare) for task in tasks]

    def predict(
        self, horizon_index: int, inputs: list[Floats], frozen: Bools, conditions: Conditions
    ) -> Gaussian:
        """The forecasts (steps, series) of the last steps. Each input is (steps, series or 1, features)."""
        values = self.history.recent(len(frozen))
        x = np.empty((*values.shape, sum(block.shape[2] for block in inputs)))
        column = 0
        for block in inputs:
            x[..., column : column + block.shape[2]] = block
            column += block.shape[2]
        scale = self.history.scale[horizon_index]
        return self.ensembles[horizon_index].advance(x, values, scale, frozen, conditions)


class LoadGroup:
    """Some of an area's loads: their P, and in the AC model their Q."""

    remembers: ClassVar = {"peers": "peers", "series.0": "active", "series.1": "reactive"}

    def __init__(self, loads: slice, context_features: int, options: AreaOptions) -> None:
        self.loads, self.steps_per_day = loads, options.steps_per_day
        count = loads.stop - loads.start
        self.peers = np.eye(count)
        features = MAIN_FEATURES + FEATURES + INTERACTIONS + context_features
        self.active = SeriesGroup(count, features, options.load_experts, options, compare=True)
        self.reactive = None
        if options.components == AC:
            self.reactive = SeriesGroup(count, 2 * MAIN_FEATURES + 1, REACTIVE_EXPERTS, options)

    def extend(self, power: Floats) -> None:
        """Add estimates (steps, loads of the group, components). The peers are chosen anew each day."""
        history = self.active.history
        if history.steps and history.steps % self.steps_per_day == 0:
            self.peers = peer_weights(history.recent(min(history.steps, 7 * self.steps_per_day)))
        history.extend(power[..., P])
        if self.reactive:
            self.reactive.history.extend(power[..., Q])

    def predict(
        self, horizon_index: int, context: list[Floats], frozen: Bools, conditions: Conditions
    ) -> list[Gaussian]:
        """The forecasts (steps, loads) of each component."""
        steps = len(frozen)
        own = self.active.history.features(steps, horizon_index)
        pooled = self.peers @ own
        products = interactions(pooled, conditions.calendar[:, horizon_index, calendar.WAVES])
        inputs = [own[..., :MAIN_FEATURES], pooled, products, *context]
        active = self.active.predict(horizon_index, inputs, frozen, conditions)
        if not self.reactive:
            return [active]
        inputs = [
            self.reactive.history.features(steps, horizon_index, MAIN_FEATURES),
            own[..., :MAIN_FEATURES],
            _as_input(active.mean, self.active.history, horizon_index),
        ]
        return [active, self.reactive.predict(horizon_index, inputs, frozen, conditions)]


class AreaPredictors:
    """All the predictors of one area.

    Attributes:
        signals: the history of the area's total load, its neighbours' total load and any temperature.
        dependent_series: the components of each generator's power, and then those of each node's state.
    """

    remembers: ClassVar = {"signals": "signals", "loads": "load_groups", "followers": "dependent_series"}

    def __init__(self, injections: Injections, nodes: int, options: AreaOptions) -> None:
        self.options, self.load_count = options, injections.load_count
        self.signal_count = 3 if options.has_temperature else 2
        self.signals = SeriesHistory(self.signal_count, options.horizons, options.steps_per_day)
        context_features = self.signal_count * MAIN_FEATURES + calendar.FEATURES
        loads, groups = self.load_count, -(-self.load_count // LARGEST_LOAD_GROUP)
        self.load_groups = [
            LoadGroup(slice(loads * k // groups, loads * (k + 1) // groups), context_features, options)
            for k in range(groups)
        ]
        dependent_count = (len(injections) - loads + nodes) * options.components
        self.dependent_series = SeriesGroup(
            dependent_count, MAIN_FEATURES + LAGS + 2, options.state_experts, options
        )

    def advance(
        self, power: Floats, state: Floats, neighbours_load: Floats, frozen: Bools, conditions: Conditions
    ) -> LocalForecast:
        """Learn from a block of estimates, and forecast from each of its steps.

        Args:
            power, state: (steps, elements, components).
            neighbours_load: (steps,) the neighbours' total active load.
            frozen: (steps,) where the estimates are too doubtful for the weights to learn from.
        """
        known = np.concatenate([power, state], axis=1)
        shape = (len(self.options.horizons), *known.shape)
        forecast = Gaussian(np.empty(shape), np.empty(shape))
        for day in spans(self.signals.steps, len(known), self.options.steps_per_day):
            self._extend(known[day], neighbours_load[day], conditions.temperature[day])
            for horizon_index in range(len(self.options.horizons)):
                self._predict(
                    horizon_index, frozen[day], conditions.during(day), forecast.at((horizon_index, day))
                )
        injections = power.shape[1]
        return LocalForecast(
            power=forecast.at(np.s_[:, :, :injections]), state=forecast.at(np.s_[:, :, injections:])
        )

    def load_losses(self, horizon_index: int) -> Counter[str]:
        """The `Aggregator.losses` of the active loads' experts and rules."""
        losses: Counter[str] = Counter()
        for group in self.load_groups:
            ensemble = group.active.ensembles[horizon_index]
            losses.update(ensemble.aggregator.losses(ensemble.names))
        return losses

    def _extend(self, known: Floats, neighbours_load: Floats, temperature: Floats) -> None:
        signals = [known[:, : self.load_count, P].sum(axis=1), neighbours_load, temperature]
        self.signals.extend(np.column_stack(signals[: self.signal_count]))
        for group in self.load_groups:
            group.extend(known[:, group.loads])
        self.dependent_series.history.extend(known[:, self.load_count :].reshape(len(known), -1))

    def _predict(self, horizon_index: int, frozen: Bools, conditions: Conditions, out: Gaussian) -> None:
        """Fill in `out`, which is (steps, injections and nodes, components)."""
        steps = len(frozen)
        signals = self.signals.features(steps, horizon_index, MAIN_FEATURES)
        context = [signals.reshape(steps, 1, -1), conditions.calendar[:, None, horizon_index]]
        for group in self.load_groups:
            for component, forecast in enumerate(group.predict(horizon_index, context, frozen, conditions)):
                out.mean[:, group.loads, component] = forecast.mean
                out.variance[:, group.loads, component] = forecast.variance
        total_load = out.mean[:, : self.load_count, P].sum(axis=1, keepdims=True)
        inputs = [
            self.dependent_series.history.features(steps, horizon_index, MAIN_FEATURES),
            signals[:, [AREA_LOAD], :LAGS],
            _as_input(total_load, self.signals, horizon_index)[:, [AREA_LOAD]],
            np.ones((steps, 1, 1)),
        ]
        forecast = self.dependent_series.predict(horizon_index, inputs, frozen, conditions)
        shape = (steps, -1, self.options.components)
        out.mean[:, self.load_count :] = forecast.mean.reshape(shape)
        out.variance[:, self.load_count :] = forecast.variance.reshape(shape)


def _as_input(forecast: Floats, history: SeriesHistory, horizon_index: int) -> Floats:
    """(steps, series, 1) the forecast move, in the units of the other inputs."""
    move = (forecast - history.recent(len(forecast))) / history.scale[horizon_index]
    clipped: Floats = np.clip(move, -CLIP, CLIP)
    return clipped[..., None]
