"""The weather inputs of the direct baselines. All are by target time, and hold what was known at the issue.

Both baselines get each bus's fitted response to the weather: a daily ridge regression of the load's departure
from its usual daily profile on the same departure of heating and cooling terms. A second response is fitted
to all buses together, and knows of heat or cold that a bus has not yet met.
"""

from typing import Any, NamedTuple

import numpy as np

from cases.arrays import Floats
from scripts.accuracy.direct_readings import (
    MeteredLoads,
    apply_daily,
    earlier,
    fading_sums,
    filled,
    seasonal_mean,
    solve_ridge,
)

HEATING_BELOW_C, COOLING_ABOVE_C = np.array([0, 8, 13, 18]), np.array([13, 18, 23, 28, 33])
HOURS_BACK = np.arange(49)
MEMORY_HOURS = (0.01, 3, 18)
# The usual size of a change in temperature, irradiance, humidity and wind.
SIZES = np.array([10.0, 500.0, 50.0, 10.0])


class PlaceInputs(NamedTuple):
    """The inputs of one place.

    Attributes:
        departure: (steps, terms) each step's terms less their usual values at that hour.
        changes: (steps, terms) arrays that compare the terms at the target and at earlier times.
        plain: (steps, inputs) the weather itself, and its changes.
        degrees: (steps, inputs) the changes in a few heating and cooling terms.
    """

    departure: Floats
    changes: list[Floats]
    plain: Floats
    degrees: Floats


def recent_weather(readings: MeteredLoads, horizon: int) -> Floats:
    """(places, steps, memories, variables) fading means up to each step, as known `horizon` steps before."""
    assert readings.weather
    weather, steps = readings.weather.weather, len(readings.p_mw)
    offsets = horizon - np.round(HOURS_BACK * readings.day / 24).astype(int)
    weights = np.exp(-HOURS_BACK[:, None] / np.array(MEMORY_HOURS))
    parts = []
    for first in range(0, steps, 500):
        known = weather.known(first, min(500, steps - first), offsets).transpose(2, 0, 3, 1)
        total, weight = np.nan_to_num(known) @ weights, np.isfinite(known) @ weights
        parts.append(total / np.where(np.isfinite(known[..., :1]), weight, np.nan))
    means = np.concatenate(parts, axis=1).swapaxes(2, 3)
    return np.stack([earlier(place, horizon) for place in means])


def terms_of(recent: Floats, readings: MeteredLoads) -> Floats:
    """(steps, terms) of about unit size, from one place's `recent_weather`. The plain degrees come first."""
    assert readings.weather
    temperature = recent[..., :1]
    heating = np.maximum(HEATING_BELOW_C - temperature, 0) / SIZES[0]
    cooling = np.maximum(temperature - COOLING_ABOVE_C, 0) / SIZES[0]
    degrees = np.column_stack([heating[:, :, -1], cooling[:, :, 1], cooling[:, :, 3]])
    angles = np.outer(readings.hour, [1, 2, 3]) * 2 * np.pi / 24
    waves = np.column_stack([np.sin(angles), np.cos(angles), readings.weekday >= 5]) / 2
    terms = [degrees, heating, cooling, degrees[..., None] * waves[:, None]]
    if (others := recent[:, :2, 1:] / SIZES[list(readings.weather.weather.variables[1:])]).size:
        # Sun, damp and wind act differently in the cold and in the heat.
        others = np.nan_to_num(filled(others.reshape(len(others), -1)))
        terms += [others, others * heating[:, 1, -1:], others * cooling[:, 1, 1:2]]
    return np.column_stack([term.reshape(len(recent), -1) for term in terms])


def usual(values: Floats, period: int, half_life: float) -> Floats:
    return np.column_stack([seasonal_mean(column, period, half_life) for column in values.T])


def place_inputs(ahead: Floats, present: Floats, readings: MeteredLoads, horizon: int) -> PlaceInputs:
    """`ahead` and `present` are the place's `recent_weather` at this horizon and at none."""
    day, days_back = readings.day, readings.day * -(-horizon // readings.day)
    target, past = terms_of(ahead, readings), terms_of(present, readings)
    last, change = earlier(past, horizon), past - earlier(past, horizon)
    profile = usual(past, day, 7)
    departure = past - earlier(profile, day)
    # These mirror the load's own inputs, so that a model can take the weather's part out of each.
    changes = [
        target - last - earlier(usual(change, day, 7), days_back),
        target - last,
        earlier(departure, horizon),
        earlier(departure - earlier(departure, 1), horizon),
        earlier(usual(departure, 1, day / 3) - departure, horizon),
        earlier(usual(past, day, 2), days_back) - last,
        earlier(change, days_back),
        earlier(past, 7 * day * -(-horizon // (7 * day))) - last,
    ]
    now, before = ahead.reshape(len(ahead), -1), present.reshape(len(present), -1)
    references = [earlier(before, horizon), earlier(usual(before, day, 7), days_back)]
    references += [earlier(before, days_back)] if days_back != horizon else []
    plain = np.column_stack([now, references[0], *(now - reference for reference in references)])
    degrees = np.column_stack([part[:, : 3 * len(MEMORY_HOURS)] for part in changes[:3]])
    return PlaceInputs(departure, changes, plain, degrees)


class WeatherInputs:
    """The inputs of every bus, for the encoded loads `z` (steps, buses)."""

    def __init__(self, readings: MeteredLoads, z: Floats, horizon: int, settings: dict[str, Any]) -> None:
        assert readings.weather
        day, self._place_of = readings.day, readings.weather.places
        ahead, present = recent_weather(readings, horizon), recent_weather(readings, 0)
        self._day, self._horizon, self._places, self._own = day, horizon, {}, {}
        days = np.column_stack([readings.weekday[:, None] == np.arange(7), readings.holiday])
        pooled = np.zeros(())
        for place in np.unique(self._place_of):
            inputs = place_inputs(ahead[place], present[place], readings, horizon)
            self._places[place] = inputs._replace(
                changes=[part.astype(np.float32) for part in inputs.changes]
            )
            for bus in np.flatnonzero(self._place_of == place).tolist():
                target = z[:, bus] - earlier(seasonal_mean(z[:, bus], day, 7), day)
                rows = np.column_stack([inputs.departure, days, target])
                rows[~np.isfinite(rows).all(axis=1)] = 0
                sums = fading_sums(rows, day, settings["response_days"])
                self._own[bus] = solve_ridge(sums, settings["response_penalty"])[:, : -days.shape[1]]
                pooled = pooled + sums
        self._pooled = solve_ridge(pooled, settings["response_penalty"])[:, : -days.shape[1]]

    def responses(self, bus: int) -> Floats:
        """(steps, inputs). The first is the weather's effect on the change from the last reading, beyond
        the usual change at that hour.
        """
        fits = np.concatenate([self._own[bus], self._pooled], axis=2)
        changes = self._places[self._place_of[bus]].changes
        return np.column_stack([apply_daily(part, fits, self._day, self._horizon) for part in changes])

    def degree_changes(self, bus: int) -> Floats:
        return self._places[self._place_of[bus]].degrees

    def plain(self, bus: int) -> Floats:
        return self._places[self._place_of[bus]].plain
