"""Step 3: an area's predictors learn, then predict its injections and its states.

The loads are predicted first. Generation and states depend on them: each sees its own past, and the past and
the forecast of the area's total load. A generator with a schedule then takes that into account.
"""

from collections import Counter
from typing import ClassVar, NamedTuple

import numpy as np

from areas.ahead import KnownAhead, ScheduledPower
from areas.options import AreaOptions
from areas.prediction import calendar
from areas.prediction.calendar import Conditions
from areas.prediction.ensemble import EnsembleInputs, SeriesSpan
from areas.prediction.generation import ScheduleFollower
from areas.prediction.history import LAGS, MAIN_FEATURES, SeriesFeatures, SeriesHistory
from areas.prediction.loads import LoadGroup
from areas.prediction.residual.inputs import STATE_COUNTS, of_states
from areas.prediction.samples import spans
from areas.prediction.series_group import SeriesGroup
from areas.quantities import AC, ANGLE, MAGNITUDE, Gaussian, P
from cases.arrays import Bools, Floats
from cases.measurements.injections import Injections

# Peers are sought within a group of at most this many loads, which keeps the cost linear in an area's size.
LARGEST_LOAD_GROUP = 64
# A block is worked through in spans of whole days, which are longest where a day has few samples. Long spans
# take less Python for each step, and short ones stay in the processor's cache.
SPAN_SAMPLES = 40_000
AREA_LOAD = 0  # The area's total load is the first of the area-wide signals.


class LocalForecast(NamedTuple):
    """Each array is (horizons, steps, elements, components), by the step of issue.

    Attributes:
        load_spread: as in `LoadGroupForecast`, without components.
        is_scheduled: (horizons, steps, generators).
    """

    power: Gaussian
    state: Gaussian
    load_spread: Floats
    is_scheduled: Bools


class ExpertLosses(NamedTuple):
    """The `Aggregator.losses` of each kind of series, at one horizon. The DC model has no magnitudes."""

    loads: dict[str, float]
    generation: dict[str, float]
    angles: dict[str, float]
    magnitudes: dict[str, float]


class AreaPredictors:
    """All the predictors of one area.

    Attributes:
        signals: the history of the area's total load, its neighbours' total load and any temperature.
        dependent_series: the components of each generator's power, and then those of each node's state.
    """

    remembers: ClassVar = {
        "signals": "signals",
        "loads": "load_groups",
        "followers": "dependent_series",
        "schedule": "schedule_followers",
    }

    def __init__(self, injections: Injections, nodes: int, options: AreaOptions) -> None:
        _keep_freed_memory()
        self.options, self.injections = options, injections
        self.signal_count = 3 if options.has_temperature else 2
        self.signals = SeriesHistory(self.signal_count, options.horizons, options.steps_per_day)
        context_features = self.signal_count * MAIN_FEATURES + calendar.FEATURES
        loads, generators = injections.load_count, len(injections) - injections.load_count
        groups = -(-loads // LARGEST_LOAD_GROUP)
        self.load_groups = [
            LoadGroup(slice(loads * k // groups, loads * (k + 1) // groups), context_features, options)
            for k in range(groups)
        ]
        self.dependent_series = SeriesGroup(
            (generators + nodes) * options.components,
            MAIN_FEATURES + LAGS + 2,
            options.state_experts,
            options,
            STATE_COUNTS,
        )
        daily_samples = (len(injections) + nodes) * options.components * options.steps_per_day
        self.span_steps = max(SPAN_SAMPLES // daily_samples, 1) * options.steps_per_day
        self.schedule_followers = [
            ScheduleFollower(generators, horizon, options.steps_per_day)
            for horizon in options.horizons
            if options.has_generation_schedule and generators
        ]

    def advance(
        self,
        power: Floats,
        state: Floats,
        neighbours_load: Floats,
        frozen: Bools,
        conditions: Conditions,
        ahead: KnownAhead,
    ) -> LocalForecast:
        """Learn from a block of estimates, and forecast from each of its steps.

        Args:
            power, state: (steps, elements, components).
            neighbours_load: (steps,) the neighbours' total active load.
            frozen: (steps,) where the estimates are too doubtful for the weights to learn from.
        """
        known, loads = np.concatenate([power, state], axis=1), self.injections.loads
        forecast = Gaussian(*np.empty((2, len(self.options.horizons), *known.shape)))
        spread = np.ones(forecast.mean[:, :, loads, P].shape)
        for span in spans(self.signals.steps % self.options.steps_per_day, len(known), self.span_steps):
            now, issued = conditions.during(span), forecast.at(np.s_[:, span])
            signals = self._signal_features(power[span], neighbours_load[span], now)
            context = [
                np.concatenate([*each.features.transpose(2, 0, 1), now.target_time(index)])[..., None]
                for index, each in enumerate(signals)
            ]
            for group in self.load_groups:
                weather = ahead.weather and ahead.weather.at(span, group.loads)
                of_loads = group.advance(power[span, group.loads], context, frozen[span], now, weather)
                issued.put(np.s_[:, :, group.loads], of_loads.power)
                spread[:, span, group.loads] = of_loads.spread
            self._predict_dependent_series(known[span, loads.stop :], signals, frozen[span], now, issued)
            if ahead.generation:
                self._follow_schedule(power[span], ahead.generation.during(span), issued)
        is_scheduled = np.zeros(forecast.mean[:, :, self.injections.generators, P].shape, bool)
        return LocalForecast(
            power=forecast.at(np.s_[:, :, : power.shape[1]]),
            state=forecast.at(np.s_[:, :, power.shape[1] :]),
            load_spread=spread,
            is_scheduled=~np.isnan(ahead.generation.target) if ahead.generation else is_scheduled,
        )

    def losses(self, horizon_index: int) -> ExpertLosses:
        loads: Counter[str] = Counter()
        for group in self.load_groups:
            loads.update(group.leading_ensembles[horizon_index].losses())
        dependent, components = self.dependent_series.ensembles[horizon_index], self.options.components
        first_state = (len(self.injections) - self.injections.load_count) * components
        return ExpertLosses(
            loads=dict(loads),
            generation=dependent.losses(slice(P, first_state, components)),
            angles=dependent.losses(slice(first_state + ANGLE, None, components)),
            magnitudes=dependent.losses(slice(first_state + MAGNITUDE, None, AC)) if components == AC else {},
        )

    def _signal_features(
        self, power: Floats, neighbours_load: Floats, conditions: Conditions
    ) -> list[SeriesFeatures]:
        signals = [power[:, self.injections.loads, P].sum(axis=1), neighbours_load, conditions.temperature]
        return self.signals.extend(np.column_stack(signals[: self.signal_count]))

    def _predict_dependent_series(
        self,
        known: Floats,
        signals: list[SeriesFeatures],
        frozen: Bools,
        conditions: Conditions,
        issued: Gaussian,
    ) -> None:
        """Fill in `issued`, which is (horizons, steps, injections and nodes, components), after its loads."""
        series, steps, loads = self.dependent_series, len(known), self.injections.loads
        for index, own in enumerate(series.history.extend(known.reshape(steps, -1))):
            total_load = issued.mean[index, :, loads, P].sum(axis=1, keepdims=True)
            of_signals = np.concatenate([signals[index].features[:LAGS], signals[index].as_input(total_load)])
            shared = np.ones((len(of_signals) + 1, steps, 1))  # The last input is a constant.
            shared[:-1, :, 0] = of_signals[..., AREA_LOAD]
            inputs = EnsembleInputs(
                [own.features, shared], of_states(own.features, conditions.target_time(index))
            )
            forecast = series.ensembles[index].advance(SeriesSpan(own, frozen, conditions), inputs)
            issued.put(np.s_[index, :, loads.stop :], forecast.map(lambda each: each.reshape(known.shape)))

    def _follow_schedule(self, power: Floats, scheduled: ScheduledPower, issued: Gaussian) -> None:
        generators = self.injections.generators
        for index, follower in enumerate(self.schedule_followers):
            where = np.s_[index, :, generators, P]
            followed = follower.advance(
                power[:, generators, P], scheduled.now, scheduled.target[index], issued.at(where)
            )
            issued.put(where, followed)


def _keep_freed_memory() -> None:
    """glibc hands large arrays back to the system, so that each span would wait for its pages anew. It
    stops doing so for the sizes up to that of the largest array that it has seen freed.
    """
    np.empty(16 * 2**20, np.uint8)
