"""The inputs from which the ELM and the SVR predict the error of a forecast."""

from typing import NamedTuple

import numpy as np

from areas.prediction.history import Feature, SeriesFeatures
from areas.prediction.samples import clipped
from areas.prediction.usual_values import Departure
from cases.arrays import Floats

_PLAIN_RAMPS = [Feature.YESTERDAY_RAMP, Feature.LAST_WEEK_RAMP, Feature.PROFILE_RAMP]


class InputCounts(NamedTuple):
    """How many inputs each part of `ResidualInputs` has."""

    alternatives: int
    latest: int
    lasting: int
    further: int = 0
    weather: int = 0


class ResidualInputs(NamedTuple):
    """Each part is (inputs, steps, series), in units of the series' typical move.

    Attributes:
        alternatives: simple forecasts of the move, such as yesterday's.
        latest: how unusual the last step was. What follows from that depends on the time of day.
        lasting: how unusual the last hours were.
        further: inputs that the ELM takes only linearly.
        weather: what the ELM's response to the weather predicts.
        target_time: from `Conditions.target_time`.
    """

    alternatives: Floats
    latest: Floats
    lasting: Floats
    further: Floats
    weather: Floats
    target_time: Floats

    def during(self, steps: slice) -> "ResidualInputs":
        return ResidualInputs(*(part[:, steps] for part in self))

    def unusual(self, move: Floats, out: Floats) -> Floats:
        """Fill in all the signs (inputs, steps, series) that the forecast `move` may be wrong."""
        np.subtract(self.alternatives, move, out=out[: len(self.alternatives)])
        np.concatenate([self.latest, self.lasting], out=out[len(self.alternatives) :])
        return out

    def with_errors(self, errors: Departure, scale: Floats) -> "ResidualInputs":
        """Add the recent errors of the forecast that is to be corrected. Those of the group move together."""
        recent = in_moves(np.array([errors.now, errors.before, errors.hours_mean]), scale)
        now, lasting = recent[:1], recent[1:]
        of_group = now.mean(axis=2, keepdims=True).repeat(now.shape[2], axis=2)
        return self._replace(
            latest=np.concatenate([self.latest, now, of_group]),
            lasting=np.concatenate([self.lasting, lasting]),
        )


def counts_with_errors(counts: InputCounts) -> InputCounts:
    return counts._replace(latest=counts.latest + 2, lasting=counts.lasting + 2)


STATE_COUNTS = InputCounts(alternatives=4, latest=1, lasting=1)


def of_states(own: Floats, target_time: Floats) -> ResidualInputs:
    """From the series' main features, (MAIN_FEATURES, steps, series)."""
    return ResidualInputs(
        alternatives=np.array([np.zeros(own.shape[1:]), *(own[ramp] for ramp in _PLAIN_RAMPS)]),
        latest=own[None, Feature.LAG_1],
        lasting=own[None, Feature.HOURS_MEAN],
        further=own[:0],
        weather=own[:0],
        target_time=target_time,
    )


class Reference(NamedTuple):
    """A curve of a load's usual values: its change over the horizon, and the load's departure from it."""

    ramp: Floats
    departure: Departure


_FURTHER_FEATURES = slice(0, Feature.DAY_EXCESS + 1)
LOAD_COUNTS = InputCounts(alternatives=7, latest=2, lasting=3, further=_FURTHER_FEATURES.stop + 2 * 4 + 2)


def of_loads(
    loads: SeriesFeatures, peers: Floats, references: list[Reference], target_time: Floats
) -> ResidualInputs:
    """`peers` is (FEATURES, steps, series). The references are by type of day and by week."""
    own = loads.features
    below_profile, hours_excess = own[Feature.PROFILE_LEVEL], own[Feature.HOURS_EXCESS]
    ramps = in_moves(np.array([reference.ramp for reference in references]), loads.scale)
    departures = np.array([part for reference in references for part in reference.departure])
    return ResidualInputs(
        alternatives=np.concatenate(
            [np.zeros_like(own[:1]), own[[*_PLAIN_RAMPS, Feature.QUICK_RAMP]], ramps]
        ),
        latest=np.array([own[Feature.LAG_1] - own[Feature.PROFILE_LAG_1], below_profile]),
        lasting=np.array([hours_excess, hours_excess + below_profile, own[Feature.DAY_EXCESS]]),
        further=np.concatenate(
            [
                own[_FURTHER_FEATURES],
                in_moves(departures, loads.scale),
                peers[[Feature.PROFILE_LEVEL, Feature.HOURS_EXCESS]],
            ]
        ),
        weather=own[:0],
        target_time=target_time,
    )


def in_moves(values: Floats, scale: Floats) -> Floats:
    """The values in units of the typical move. What is unknown is zero."""
    moves = clipped(values / scale)
    moves[np.isnan(moves)] = 0.0
    return moves
