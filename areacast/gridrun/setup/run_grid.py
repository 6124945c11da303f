"""The grid of a run: solved at the case's own loads, able to switch, and split into areas."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from areacast.gridrun.config.settings import Settings
from areacast.gridrun.setup.security import SecuritySetup
from areacast.gridrun.sources.simulation.power_flow import solved_case
from areacast.gridrun.sources.source import digest
from areas.powerflow.dispatch import redispatched, slack_notes, why_unsolvable
from areas.quantities import P
from cases.arrays import Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.grids.ratings import with_ratings
from cases.measurements.injections import Injections
from cases.switching.closable import switchable
from cases.switching.network import SwitchableNetwork
from coordinator.planning.plan import Plan, make_plan


@dataclass(frozen=True, eq=False)
class RunGrid:
    """The networks and the injections hold the solution of the case's own power flow.

    Attributes:
        as_read: the grid without its open branches, on which the areas are planned.
        grid, network, case_nodes, case_branches: as in `SwitchableGrid`.
        security: the outages that are tried on each forecast, if there are any.
    """

    as_read: Grid
    grid: Grid
    network: SwitchableNetwork
    injections: Injections
    case_nodes: Ints
    case_branches: int
    security: SecuritySetup | None = None

    @classmethod
    def of(cls, grid: Grid, components: int, *, with_open_branches: bool = True) -> "RunGrid":
        as_read, injections = _solved(grid, components)
        closable = switchable(as_read, with_open_branches=with_open_branches)
        injections = replace(injections, node=closable.grid.node[injections.bus])
        return cls(
            as_read, closable.grid, closable.network, injections, closable.case_nodes, closable.case_branches
        )

    @classmethod
    def as_set(cls, grid: Grid, settings: Settings, *, with_open_branches: bool = True) -> "RunGrid":
        """The grid with the ratings and the outages that the settings give."""
        rated = grid if settings.ratings is None else with_ratings(grid, settings.ratings)
        run_grid = cls.of(rated, settings.components, with_open_branches=with_open_branches)
        if settings.contingencies is None:
            return run_grid
        security = SecuritySetup.of(settings, run_grid.grid, run_grid.network)
        noted = replace(run_grid.grid, notes=(*run_grid.grid.notes, *security.notes))
        return replace(run_grid, grid=noted, security=security)

    def limits_record(self, settings: Settings) -> dict[str, str]:
        """A digest of what `as_set` has added, for `Checkpoint.inputs`."""
        if self.security:
            return {"limits": self.security.fingerprint()}
        return {} if settings.ratings is None else {"limits": digest(self.grid.rating_mva)}

    def check_same_limits(self, settings: Settings, stored_inputs: Mapping[str, Any]) -> None:
        if stored_inputs.get("limits") != self.limits_record(settings).get("limits"):
            raise InputError("the contingencies or the limits are not those that this folder began with")

    def plan(self, settings: Settings, areas: int | None) -> Plan:
        """`areas` is the number to use if the settings leave it open."""
        decided = settings.bus_areas is not None or settings.partitioner == "case" or settings.max_size
        plan = make_plan(
            self.as_read,
            settings.areas or (None if decided else areas),
            partitioner=settings.partitioner,
            max_size=settings.max_size,
            bus_areas=settings.bus_areas,
        )
        pmu_nodes = np.flatnonzero(np.isin(self.case_nodes, plan.pmu_nodes))
        return Plan(self.network.all_closed, plan.node_area[self.case_nodes], pmu_nodes)


def _solved(grid: Grid, components: int) -> tuple[Grid, Injections]:
    """The grid and its injections, with the voltages and generation of the case's own power flow."""
    injections = Injections.of(grid)
    if not injections.load_count:
        raise InputError(f"{grid.name} has no load to forecast")
    solved = solved_case(grid.network, injections, components)
    if solved is None and (dispatched := redispatched(grid)) is not None:
        grid = dispatched
        solved = solved_case(grid.network, Injections.of(grid), components)
    if solved is None:
        raise InputError(
            f"the power flow of {grid.name} has no solution at the case's own loads: "
            f"{why_unsolvable(grid)}. Correct the case, or use --model dc"
        )
    network, injections = solved
    notes = slack_notes(grid, injections.power[injections.generators, P] * grid.base_mva)
    return replace(grid, network=network, notes=(*grid.notes, *notes)), injections
