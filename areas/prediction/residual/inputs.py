"""The inputs from which the ELM and the SVR predict the error of a forecast."""

from typing import NamedTuple

import numpy as np

from areas.prediction.history import CLIP, Feature
from areas.prediction.samples import side_by_side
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
    """Each part is (steps, series, inputs), in units of the series' typical move.

    Attributes:
        alternatives: simple forecasts of the move, such as yesterday's.
        latest: how unusual the last step was. What follows from that depends on the time of day.
        lasting: how unusual the last hours were.
        further: inputs that the ELM takes only linearly.
        weather: what the ELM's response to the weather predicts.
        target_time: (steps, features) from `Conditions.calendar`.
    """

    alternatives: Floats
    latest: Floats
    lasting: Floats
    further: Floats
    weather: Floats
    target_time: Floats

    def unusual(self, move: Floats) -> Floats:
        """(steps, series, inputs) all the signs that the forecast `move` (steps, series) may be wrong."""
        return np.concatenate([self.alternatives - move[..., None], self.latest, self.lasting], axis=2)

    def with_errors(self, errors: Departure, scale: Floats) -> "ResidualInputs":
        """Add the recent errors of the forecast that is to be corrected. Those of the group move together."""
        now, lasting = in_moves(errors.now, scale), np.stack([errors.before, errors.hours_mean], axis=2)
        return self._replace(
            latest=side_by_side(self.latest, now[..., None], now.mean(axis=1)[:, None, None]),
            lasting=side_by_side(self.lasting, in_moves(lasting, scale[:, None])),
        )


def counts_with_errors(counts: InputCounts) -> InputCounts:
    return counts._replace(latest=counts.latest + 2, lasting=counts.lasting + 2)


STATE_COUNTS = InputCounts(alternatives=4, latest=1, lasting=1)


def of_states(own: Floats, target_time: Floats) -> ResidualInputs:
    """From the series' main features, (steps, series, MAIN_FEATURES)."""
    nothing = own[..., :0]
    return ResidualInputs(
        alternatives=np.dstack([np.zeros(own.shape[:2]), own[..., _PLAIN_RAMPS]]),
        latest=own[..., [Feature.LAG_1]],
        lasting=own[..., [Feature.HOURS_MEAN]],
        further=nothing,
        weather=nothing,
        target_time=target_time,
    )


class Reference(NamedTuple):
    """A curve of a load's usual values: its change over the horizon, and the load's departure from it."""

    ramp: Floats
    departure: Departure


_FURTHER_FEATURES = slice(0, Feature.DAY_EXCESS + 1)
LOAD_COUNTS = InputCounts(alternatives=7, latest=2, lasting=3, further=_FURTHER_FEATURES.stop + 2 * 4 + 2)


def of_loads(
    own: Floats, peers: Floats, references: list[Reference], scale: Floats, target_time: Floats
) -> ResidualInputs:
    """`own` and `peers` are (steps, series, FEATURES). The references are by type of day and by week."""
    below_profile, hours_excess = own[..., Feature.PROFILE_LEVEL], own[..., Feature.HOURS_EXCESS]
    ramps = in_moves(np.dstack([reference.ramp for reference in references]), scale[:, None])
    departures = [part for reference in references for part in reference.departure]
    return ResidualInputs(
        alternatives=np.dstack(
            [np.zeros(own.shape[:2]), own[..., [*_PLAIN_RAMPS, Feature.QUICK_RAMP]], ramps]
        ),
        latest=np.dstack([own[..., Feature.LAG_1] - own[..., Feature.PROFILE_LAG_1], below_profile]),
        lasting=np.dstack([hours_excess, hours_excess + below_profile, own[..., Feature.DAY_EXCESS]]),
        further=np.dstack(
            [
                own[..., _FURTHER_FEATURES],
                in_moves(np.dstack(departures), scale[:, None]),
                peers[..., [Feature.PROFILE_LEVEL, Feature.HOURS_EXCESS]],
            ]
        ),
        weather=own[..., :0],
        target_time=target_time,
    )


def in_moves(values: Floats, scale: Floats) -> Floats:
    """The values in units of the typical move. What is unknown is zero."""
    moves: Floats = (values / scale).clip(-CLIP, CLIP)
    moves[np.isnan(moves)] = 0.0
    return moves
