import numpy as np
import pytest

from areas.prediction.peers import SHARPNESS, daily_peers, peer_weights


def plain_peer_weights(week):
    shapes = [(series - series.mean()) / np.abs(series).mean() for series in week.T]
    rows = []
    for own, shape in enumerate(shapes):
        distance = [((shape - other) ** 2).sum() * (np.diff(shape - other) ** 2).sum() for other in shapes]
        distance[own] = min(d for other, d in enumerate(distance) if other != own)
        weights = np.array([(distance[own] / d) ** SHARPNESS for d in distance])
        rows.append(weights / weights.sum())
    return np.array(rows)


def test_the_weights_are_those_of_the_plain_definition():
    week = 10 + np.random.default_rng(0).normal(size=(168, 7)).cumsum(axis=0)
    assert peer_weights(week) == pytest.approx(plain_peer_weights(week), rel=1e-6)


def test_loads_of_one_shape_are_peers_whatever_their_size():
    hours = np.arange(168) * np.pi / 12
    shapes = np.column_stack([3 + np.sin(hours), 3 + np.cos(hours)])[:, [0, 0, 1, 1]]
    week = shapes * [1, 50, 2, 300] * np.random.default_rng(0).normal(1, 0.01, shapes.shape)
    assert peer_weights(week) == pytest.approx(np.kron(np.eye(2), np.full((2, 2), 0.5)), abs=0.01)


def test_a_lone_or_dead_series_has_finite_weights():
    assert peer_weights(np.ones((24, 1))).tolist() == [[1.0]]
    assert peer_weights(np.zeros((24, 3))).sum(axis=1) == pytest.approx(1)


def test_each_day_pools_over_the_peers_of_the_week_before_it():
    values, first = np.random.default_rng(3).normal(size=(300, 5)), 30
    peers = daily_peers(first, values[:first], values[first:], np.eye(5), 24)
    days = np.arange(first, 300) // 24 * 24
    weights = [peer_weights(values[max(day - 168, 0) : day]) if day > first else np.eye(5) for day in days]
    expected = np.einsum("tij,tj->ti", weights, values[first:])
    np.testing.assert_allclose(peers.pool(values[None, first:])[0], expected, atol=1e-12)
