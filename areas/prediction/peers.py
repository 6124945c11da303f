"""Pooling across an area's buses: averaging loads that move alike cancels the noise of each."""

import numpy as np

from cases.arrays import Floats

SHARPNESS = 1.25


def peer_weights(week: Floats) -> Floats:
    """(series, series) rows that sum to 1, from (steps, series) recent values.

    A series and its nearest peer weigh the same. The others fall off with their distance, in shape and in
    changes, relative to that peer's.
    """
    shape = (week - week.mean(axis=0)) / (np.abs(week).mean(axis=0) + 1e-12)
    distance = _distances(shape) * _distances(np.diff(shape, axis=0))
    np.fill_diagonal(distance, np.inf)
    np.fill_diagonal(distance, np.minimum(distance.min(axis=1), 1e30))
    weights: Floats = (distance.diagonal()[:, None] / distance) ** SHARPNESS
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


def _distances(columns: Floats) -> Floats:
    products = columns.T @ columns
    squares: Floats = np.abs(products.diagonal() + products.diagonal()[:, None] - 2 * products) + 1e-9
    return squares
