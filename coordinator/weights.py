"""Step 5: combining the areas' predictions of each shared state with exponential weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from areas.aggregation.shared_states import SharedStateWeights
from areas.messages import AreaReport
from areas.options import AreaOptions
from cases.arrays import Floats
from coordinator.assembly import GridReport
from coordinator.decomposition import AreaIndexMap


class CombinedStates(NamedTuple):
    """The forecast of every state, and what went into those of the shared ones.

    Attributes:
        state: (horizons, steps, nodes, components).
        predictions, weights: (horizons, steps, predictions, components), by owner, shared node and expert.
    """

    state: Floats
    predictions: Floats
    weights: Floats


class GridWeights:
    """Holds the weights of every area's shared states, unless the owners hold them."""

    def __init__(self, index_maps: Sequence[AreaIndexMap], options: AreaOptions) -> None:
        self.index_maps = index_maps
        self.by_owner = [
            SharedStateWeights(
                0 if options.owners_hold_weights else len(area.shared_nodes),
                area.expert_areas.shape[1],
                options,
                compare=False,
            )
            for area in index_maps
        ]

    def combine(self, reports: Sequence[AreaReport], grid: GridReport) -> CombinedStates:
        state = grid.state_forecast.mean.copy()
        predictions, weights = [], []
        for area, report, held in zip(self.index_maps, reports, self.by_owner, strict=True):
            area_weights = report.weights
            if area_weights is None:
                combined = held.combine(report.shared, grid.state.mean[:, area.shared_nodes])
                state[:, :, area.shared_nodes], area_weights = combined.forecast, combined.weights
            predictions.append(_of_present_experts(report.shared.state, area))
            weights.append(_of_present_experts(area_weights, area))
        return CombinedStates(state, np.concatenate(predictions, axis=2), np.concatenate(weights, axis=2))


def _of_present_experts(array: Floats, area: AreaIndexMap) -> Floats:
    """From (horizons, steps, nodes, components, experts) to (horizons, steps, predictions, components)."""
    selected: Floats = array.swapaxes(3, 4)[:, :, area.expert_areas >= 0]
    return selected
