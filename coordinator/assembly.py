"""Joining the areas' reports into arrays over the whole grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from areas.messages import AreaReport
from areas.quantities import Gaussian
from cases.arrays import Bools, Floats, Ints
from coordinator.decomposition import AreaIndexMap


class GridReport(NamedTuple):
    """The estimates and forecasts of `AreaReport`, for all the grid's elements in their own order."""

    state: Gaussian
    power: Gaussian
    flow: Gaussian
    total_load_variance: Floats
    filled: Bools
    state_forecast: Gaussian
    power_forecast: Gaussian
    load_spread: Floats
    is_scheduled: Bools


class ReportAssembler:
    def __init__(self, index_maps: Sequence[AreaIndexMap], load_count: int) -> None:
        self.node_order = np.argsort(np.concatenate([area.nodes for area in index_maps]))
        self.injection_order = np.argsort(np.concatenate([area.injections for area in index_maps]))
        injections = np.concatenate([area.injections for area in index_maps])
        self.load_order = np.argsort(injections[injections < load_count])
        self.generator_order = np.argsort(injections[injections >= load_count])
        self.branch_order = np.argsort(np.concatenate([area.branches for area in index_maps]))

    def assemble(self, reports: Sequence[AreaReport]) -> GridReport:
        """The result holds copies, so changing it leaves the reports as they are."""
        return GridReport(
            state=_join_gaussians([each.state for each in reports], self.node_order),
            power=_join_gaussians([each.power for each in reports], self.injection_order),
            flow=_join_gaussians([each.flow for each in reports], self.branch_order),
            total_load_variance=np.sum([each.total_load_variance for each in reports], axis=0),
            filled=_join([each.filled for each in reports], self.injection_order),
            state_forecast=_join_gaussians([each.state_forecast for each in reports], self.node_order),
            power_forecast=_join_gaussians([each.power_forecast for each in reports], self.injection_order),
            load_spread=_join([each.load_spread for each in reports], self.load_order, axis=-1),
            is_scheduled=_join([each.is_scheduled for each in reports], self.generator_order, axis=-1),
        )


def _join(pieces: list[Floats], order: Ints, axis: int = -2) -> Floats:
    """The elements are along that axis of each piece."""
    return np.take(np.concatenate(pieces, axis=axis), order, axis=axis)


def _join_gaussians(pieces: list[Gaussian], order: Ints) -> Gaussian:
    return Gaussian(
        _join([piece.mean for piece in pieces], order), _join([piece.variance for piece in pieces], order)
    )
