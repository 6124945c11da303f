"""The outages and limits of a run, from the settings `contingencies`, `ratings` and `study_ratings`."""

from dataclasses import dataclass, replace

import numpy as np

from areacast.gridrun.config.settings import Settings
from areacast.gridrun.sources.source import digest
from areas.powerflow.outages.factors import end_flows
from areas.powerflow.outages.limits import limit_notes, with_study_ratings
from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.grids.outage_lists import read_outages
from cases.network import PQ
from cases.switching.network import SwitchableNetwork
from coordinator.security.model import SecurityLimits, SecurityModel


@dataclass(frozen=True, eq=False)
class SecuritySetup:
    """Attributes:
    names: (outages,).
    bus_ids: (checked buses,) as in `SecurityLimits`.
    rating_mva, is_study_rating: (branches,).
    """

    model: SecurityModel
    names: tuple[str, ...]
    bus_ids: Ints
    rating_mva: Floats
    is_study_rating: Bools
    notes: tuple[str, ...]

    @classmethod
    def of(cls, settings: Settings, grid: Grid, network: SwitchableNetwork) -> "SecuritySetup":
        """The grid is a `SwitchableGrid.grid` that holds the case's solution."""
        # The open branches that can close are among this grid's own, so they must not be found twice.
        others = grid.open_branches
        unusable = (*others.unusable_ids, *(name for name in others.ids if name not in grid.branch_ids))
        others = type(others)(unsupplied_ids=others.unsupplied_ids, unusable_ids=unusable)
        outages = read_outages(replace(grid, open_branches=others), settings.contingencies)
        if not outages.names:
            raise InputError("contingencies names no outage")
        rating_mva = grid.rating_mva
        if settings.study_ratings:
            s_mva = np.abs(end_flows(grid.network, grid.network.voltage)).max(axis=1) * grid.base_mva
            rating_mva = with_study_ratings(rating_mva, s_mva, settings.study_ratings)
        is_study_rating = np.isnan(grid.rating_mva) & ~np.isnan(rating_mva)
        buses = grid.supplied_buses
        has_limit = ~np.isnan(np.fmax(grid.vm_min_pu, grid.vm_max_pu))[buses]
        buses = buses[has_limit & (grid.network.kind[grid.node[buses]] == PQ)]
        limits = SecurityLimits(
            rating=rating_mva / grid.base_mva,
            node=grid.node[buses].astype(np.int64),
            vm_min=np.nan_to_num(grid.vm_min_pu[buses], nan=-np.inf),
            vm_max=np.nan_to_num(grid.vm_max_pu[buses], nan=np.inf),
        )
        notes = (*limit_notes(grid, rating_mva, is_study_rating, settings.study_ratings), *outages.notes)
        model = SecurityModel(network, outages.branches, limits)
        return cls(model, outages.names, grid.bus_ids[buses], rating_mva, is_study_rating, notes)

    def fingerprint(self) -> str:
        """A digest of the outages and the limits, which a resumed run must match."""
        listed = repr([self.names, self.model.outages]).encode()
        return digest(np.frombuffer(listed, np.uint8), *self.model.limits)
