"""Pooling across an area's buses: averaging loads that move alike cancels the noise of each."""

import numpy as np

from cases.arrays import Floats

SHARPNESS = 1.25


def peer_weights(week: Floats) -> Floats:
    """From recent values (steps, series) to weights (series, series), each row of which sums to 1.

    The distance between two series is the product of their squared differences in shape and in changes. A
    series and its nearest peer get the same weight, and the weights of the others fall with their distance.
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
