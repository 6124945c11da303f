"""Shared states: those at boundary buses, which their owner and its neighbours all predict."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from areas.aggregation.aggregator import Aggregator
from areas.aggregation.rules import Mixed
from areas.messages import NeighbourPredictions, SharedPredictions
from areas.model import AreaModel
from areas.numerics.angles import nearest_turn
from areas.options import AreaOptions
from areas.quantities import ANGLE, Gaussian
from cases.arrays import Bools, Floats

# A neighbour's prediction is ignored when its estimate of that state is this far from the owner's.
DISAGREEMENT_DEVIATIONS, DISAGREEMENT_PU = 6.0, 0.005


def collect_predictions(
    model: AreaModel,
    own_estimate: Gaussian,
    own_forecast: Floats,
    own_residual: Floats,
    received: Mapping[int, NeighbourPredictions],
) -> SharedPredictions:
    """Set the neighbours' predictions of an area's shared states beside its own.

    Args:
        own_estimate: (steps, nodes, components).
        own_forecast: (horizons, steps, nodes, components).
        own_residual: (steps,) the area's mean square residual.
    """
    own = own_forecast[:, :, model.shared_nodes]
    by_expert = np.full((model.max_experts, *own.shape), np.nan)
    by_expert[0] = own
    residual_sum = np.tile(own_residual[:, None], len(model.shared_nodes))
    expert_count = np.ones(len(model.shared_nodes))
    for link in model.links:
        theirs = received[link.neighbour]
        state = theirs.state.copy()
        state[..., ANGLE] = nearest_turn(state[..., ANGLE], own[..., ANGLE][:, :, link.shared])
        state[:, _disagree(theirs.estimate, own_estimate.at(np.s_[:, model.shared_nodes[link.shared]]))] = (
            np.nan
        )
        by_expert[link.expert_index, :, :, link.shared] = np.moveaxis(state, 2, 0)
        residual_sum[:, link.shared] += theirs.residual[:, None]
        expert_count[link.shared] += 1
    # Tajer's (27) and (28): the gate looks at the mean residual of the areas that predict a state.
    frozen = residual_sum / expert_count > model.options.gate
    return SharedPredictions(np.moveaxis(by_expert, 0, -1), frozen)


def _disagree(first: Gaussian, second: Gaussian) -> Bools:
    """(steps, nodes). This happens when one of the two areas has missed that a tie line is open."""
    difference = np.abs(nearest_turn(first.mean - second.mean, 0.0))
    deviation = np.sqrt(first.variance + second.variance)
    disagree: Bools = (difference > np.maximum(DISAGREEMENT_DEVIATIONS * deviation, DISAGREEMENT_PU)).any(
        axis=-1
    )
    return disagree


class SharedStateWeights:
    """The exponential weights of one area's shared states: Tajer's (41) and (42)."""

    remembers: ClassVar = {"panels": "aggregators"}

    def __init__(self, nodes: int, max_experts: int, options: AreaOptions, compare: bool) -> None:
        self.components = options.components
        self.aggregators = [
            Aggregator(
                nodes * self.components,
                max_experts,
                rule=options.area_rule,
                horizon=horizon,
                steps_per_day=options.steps_per_day,
                compare=compare,
                eta=options.eta,
            )
            for horizon in options.horizons
        ]

    def combine(self, predictions: SharedPredictions, estimate: Floats) -> Mixed:
        """Learn from the estimates (steps, nodes, components), and combine the predictions.

        The weights have the shape of the predictions, and the forecast lacks only their last axis.
        """
        shape = predictions.state.shape
        observed = estimate.reshape(len(estimate), -1)
        frozen = np.repeat(predictions.frozen, self.components, axis=1)
        mixed = [
            aggregator.advance(at_horizon.reshape(*observed.shape, shape[-1]), observed, frozen)
            for aggregator, at_horizon in zip(self.aggregators, predictions.state, strict=True)
        ]
        return Mixed(
            forecast=np.reshape([each.forecast for each in mixed], shape[:-1]),
            weights=np.reshape([each.weights for each in mixed], shape),
        )

    def angle_losses(self) -> list[dict[str, float]]:
        """For each horizon, the `Aggregator.losses` of the angles."""
        angles = slice(ANGLE, None, self.components)
        return [aggregator.losses(series=angles) for aggregator in self.aggregators]
