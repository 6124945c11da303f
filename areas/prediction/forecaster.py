"""Step 3: an area's predictors learn, then predict its injections and its states.

Active loads lead. They see their own past, that of their peers, and the totals of the area and of its
neighbours. The other series follow: each sees its own past and a load forecast, which for a reactive load
is its bus's and otherwise the area's.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from areas.options import AreaOptions
from areas.prediction import calendar
from areas.prediction.calendar import Conditions
from areas.prediction.experts import PredictionTask
from areas.prediction.group import Group, spans
from areas.prediction.history import BRIEF, CLIP, FEATURES, INTERACTIONS, LAGS, History, interactions
from areas.prediction.peers import peer_weights
from cases.arrays import Bools, Floats

LARGEST_GROUP = (
    64  # of loads. Peers are sought within a group, which keeps the cost linear in an area's size.
)
REACTIVE_EXPERTS = ("ridge",)
AREA_LOAD = 0  # among the signals, before the neighbours' load and the temperature


@dataclass(frozen=True)
class LocalForecast:
    """Both (2, horizons, steps, elements, width): forecasts by step of issue, then their error variances."""

    power: Floats
    state: Floats


class Series:
    """Some series with their history, and their experts for each horizon."""

    remembers: ClassVar = {"history": "history", "groups": "groups"}

    def __init__(
        self, count: int, features: int, experts: tuple[Any, ...], method: AreaOptions, compare: bool = False
    ) -> None:
        self.history = History(count, method.horizons, method.steps_per_day)
        tasks = [
            PredictionTask(count, features, lead, method.steps_per_day, method.seed)
            for lead in method.horizons
        ]
        self.groups = [Group(task, experts, method, compare) for task in tasks]

    def predict(self, which: int, inputs: list[Floats], frozen: Bools, conditions: Conditions) -> Floats:
        """(2, steps, series) for the last steps. Each input is (steps, series or 1, features)."""
        values = self.history.recent(len(frozen))
        x = np.empty((*values.shape, sum(block.shape[2] for block in inputs)))
        column = 0
        for block in inputs:
            x[..., column : column + block.shape[2]] = block
            column += block.shape[2]
        return self.groups[which].advance(x, values, self.history.scale[which], frozen, conditions)


class Loads:
    """A group of loads: P, and in the AC model Q."""

    remembers: ClassVar = {"peers": "peers", "series": "series"}

    def __init__(self, count: int, context: int, method: AreaOptions) -> None:
        self.day = method.steps_per_day
        self.peers = np.eye(count)
        self.series = [
            Series(count, BRIEF + FEATURES + INTERACTIONS + context, method.experts, method, compare=True)
        ]
        if method.width == 2:
            self.series.append(Series(count, 2 * BRIEF + 1, REACTIVE_EXPERTS, method))

    def extend(self, power: Floats) -> None:
        history = self.series[0].history
        if history.steps and history.steps % self.day == 0:
            self.peers = peer_weights(history.recent(min(history.steps, 7 * self.day)))
        for part, series in enumerate(self.series):
            series.history.extend(power[..., part])

    def predict(self, which: int, context: list[Floats], frozen: Bools, conditions: Conditions) -> Floats:
        active, steps = self.series[0], len(frozen)
        own = active.history.features(steps, which)
        pooled = self.peers @ own
        products = interactions(pooled, conditions.calendar[:, which, calendar.WAVES])
        parts = [active.predict(which, [own[..., :BRIEF], pooled, products, *context], frozen, conditions)]
        for reactive in self.series[1:]:
            lead = _move(parts[0][0], active.history, which)
            inputs = [reactive.history.features(steps, which, BRIEF), own[..., :BRIEF], lead]
            parts.append(reactive.predict(which, inputs, frozen, conditions))
        return np.stack(parts, axis=-1)


class Forecaster:
    remembers: ClassVar = {"signals": "signals", "loads": "loads", "followers": "followers"}

    def __init__(self, loads: int, generators: int, nodes: int, method: AreaOptions) -> None:
        self.method, self.load_count, self.generator_count = method, loads, generators
        self.signals = History(2 + method.temperature, method.horizons, method.steps_per_day)
        context = (2 + method.temperature) * BRIEF + calendar.FEATURES
        count = -(-loads // LARGEST_GROUP)
        self.batches = [slice(loads * k // count, loads * (k + 1) // count) for k in range(count)]
        self.loads = [Loads(batch.stop - batch.start, context, method) for batch in self.batches]
        self.followers = Series(
            (generators + nodes) * method.width, BRIEF + LAGS + 2, method.state_experts, method
        )

    def advance(
        self, power: Floats, state: Floats, neighbours_load: Floats, frozen: Bools, conditions: Conditions
    ) -> LocalForecast:
        """power, state: (steps, elements, width) estimates. neighbours_load, frozen: (steps,)."""
        known = np.concatenate([power, state], axis=1)
        forecast = np.empty((2, len(self.method.horizons), *known.shape))
        for day in spans(self.signals.steps, len(known), self.method.steps_per_day):
            self._extend(known[day], neighbours_load[day], conditions.temperature[day])
            for which in range(len(self.method.horizons)):
                self._predict(which, frozen[day], conditions.cut(day), forecast[:, which, day])
        return LocalForecast(*np.split(forecast, [power.shape[1]], axis=3))

    def losses(self, which: int) -> Counter[str]:
        """Of the active loads' experts and rules; see `Aggregator.losses`."""
        losses: Counter[str] = Counter()
        for group in (loads.series[0].groups[which] for loads in self.loads):
            losses.update(group.panel.losses(group.names))
        return losses

    def _extend(self, known: Floats, neighbours_load: Floats, temperature: Floats) -> None:
        signals = [known[:, : self.load_count, 0].sum(axis=1), neighbours_load, temperature]
        self.signals.extend(np.column_stack(signals[: 2 + self.method.temperature]))
        for loads, batch in zip(self.loads, self.batches, strict=True):
            loads.extend(known[:, batch])
        self.followers.history.extend(known[:, self.load_count :].reshape(len(known), -1))

    def _predict(self, which: int, frozen: Bools, conditions: Conditions, forecast: Floats) -> None:
        steps = len(frozen)
        signals = self.signals.features(steps, which, BRIEF)
        context = [signals.reshape(steps, 1, -1), conditions.calendar[:, None, which]]
        for loads, batch in zip(self.loads, self.batches, strict=True):
            forecast[:, :, batch] = loads.predict(which, context, frozen, conditions)
        total = forecast[0, :, : self.load_count, 0].sum(axis=1, keepdims=True)
        inputs = [
            self.followers.history.features(steps, which, BRIEF),
            signals[:, [AREA_LOAD], :LAGS],
            _move(total, self.signals, which)[:, [AREA_LOAD]],
            np.ones((steps, 1, 1)),
        ]
        followers = self.followers.predict(which, inputs, frozen, conditions)
        forecast[:, :, self.load_count :] = followers.reshape(2, steps, -1, self.method.width)


def _move(forecast: Floats, history: History, which: int) -> Floats:
    """(steps, series, 1): a forecast as an input, in the units of the other inputs."""
    move: Floats = np.clip((forecast - history.recent(len(forecast))) / history.scale[which], -CLIP, CLIP)
    return move[..., None]
