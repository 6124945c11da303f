"""Step 5: combining the areas' predictions of each shared state with exponential weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from areas.aggregation.shared_states import SharedStateWeights
from areas.messages import BoundaryReport
from areas.options import AreaOptions
from cases.arrays import Floats
from coordinator.decomposition import AreaIndexMap


class CombinedStates(NamedTuple):
    """The forecasts of the shared states, and what went into them. All are in the order of their owners.

    Attributes:
        state: (horizons, steps, shared nodes, components). It has no nodes if the owners hold the weights.
        predictions, weights: (horizons, steps, predictions, components), by shared node and expert.
    """

    state: Floats
    predictions: Floats
    weights: Floats

    def during(self, steps: slice) -> "CombinedStates":
        return CombinedStates(*(array[:, steps] for array in self))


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

    def combine(self, reports: Sequence[BoundaryReport]) -> CombinedStates:
        by_owner = map(self._of_owner, self.index_maps, self.by_owner, reports)
        return CombinedStates(*(np.concatenate(arrays, axis=2) for arrays in zip(*by_owner, strict=True)))

    @staticmethod
    def _of_owner(area: AreaIndexMap, held: SharedStateWeights, report: BoundaryReport) -> CombinedStates:
        predictions = report.shared.state
        if report.weights is None:
            state, weights = held.combine(report.shared, report.state.mean)
        else:
            state, weights = predictions[:, :, :0, :, 0], report.weights
        return CombinedStates(
            state, _of_present_experts(predictions, area), _of_present_experts(weights, area)
        )


def _of_present_experts(array: Floats, area: AreaIndexMap) -> Floats:
    """From (horizons, steps, nodes, components, experts) to (horizons, steps, predictions, components)."""
    selected: Floats = array.swapaxes(3, 4)[:, :, area.expert_areas >= 0]
    return selected
