"""Pooling across an area's buses: averaging loads that move alike cancels the noise of each."""

from typing import NamedTuple

import numpy as np

from areas.prediction.samples import spans
from cases.arrays import Floats

SHARPNESS = 1.25
COMPARED_DAYS = 7


class Peers(NamedTuple):
    """The `peer_weights` in each day of some steps."""

    days: list[slice]
    weights: list[Floats]

    def pool(self, inputs: Floats) -> Floats:
        """Average (inputs, steps, series) over the peers of each series."""
        pooled = np.empty(inputs.shape)
        for day, weights in zip(self.days, self.weights, strict=True):
            np.matmul(inputs[:, day], np.ascontiguousarray(weights.T), out=pooled[:, day])
        return pooled


def daily_peers(first: int, past: Floats, values: Floats, weights: Floats, steps_per_day: int) -> Peers:
    """The peers are chosen anew as each day begins.

    Args:
        past, values: (steps, series) up to `COMPARED_DAYS` before step `first`, and from it on.
        weights: those in force before that step.
    """
    days, longest = list(spans(first, len(values), steps_per_day)), COMPARED_DAYS * steps_per_day
    by_series = np.ascontiguousarray(np.concatenate([past, values]).T)
    ends = [len(past) + day.start for day in days if (first + day.start) % steps_per_day == 0]
    chosen = [peer_weights(by_series[:, :end].T) for end in ends if 0 < end < longest]
    if whole_weeks := [by_series[:, end - longest : end] for end in ends if end >= longest]:
        chosen.extend(peer_weights(np.array(whole_weeks).mT))
    return Peers(days, [weights] * (len(days) - len(chosen)) + chosen)


def peer_weights(week: Floats) -> Floats:
    """From recent values (..., steps, series) to weights (..., series, series), whose rows sum to 1.

    The distance between two series is the product of their squared differences in shape and in changes. A
    series and its nearest peer get the same weight, and the weights of the others fall with their distance.
    """
    shape = week - week.mean(axis=-2, keepdims=True)
    shape *= 1 / (np.abs(week).mean(axis=-2, keepdims=True) + 1e-12)
    distance, itself = (
        _distances(shape) * _distances(np.diff(shape, axis=-2)),
        np.eye(week.shape[-1], dtype=bool),
    )
    nearest = distance.min(axis=-1, keepdims=True, where=~itself, initial=1e30)
    weights: Floats = np.where(itself, 1.0, nearest / distance) ** SHARPNESS
    weights /= weights.sum(axis=-1, keepdims=True)
    return weights


def _distances(columns: Floats) -> Floats:
    products = columns.mT @ columns
    own = products.diagonal(axis1=-2, axis2=-1)
    squares: Floats = np.abs(own[..., None, :] + own[..., None] - 2 * products) + 1e-9
    return squares
