"""`areacast.plan`: a grid's areas and PMUs, in the bus ids of the user's file."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from areacast.planning.drawing import check_picture_path, draw_plan
from cases.arrays import Ints
from cases.grid import Grid
from cases.grids.bus_tables import BusValues
from cases.grids.catalogue import Case, load_case
from cases.tabular.names import counted
from coordinator.planning.plan import Plan, make_plan
from coordinator.planning.pmu import PmuRules


@dataclass(frozen=True)
class AreaPlan:
    """What `plan` found. `str` gives the summary that the command prints, and the fields are its JSON.

    Attributes:
        case: the grid's name.
        areas: each area's bus ids. Buses without supply are in none.
        pmus: the buses with a PMU, the installed ones included.
        new_pmus: those of them that must be bought.
        cost: the cost of the new PMUs.
        tie_lines: the ids of the branches between areas. Their number is the cut.
        boundary_buses: the buses at the ends of tie lines.
        notes: what the grid's reader dropped or assumed.
    """

    case: str
    areas: list[list[int]]
    pmus: list[int]
    new_pmus: list[int]
    cost: float
    tie_lines: list[str]
    boundary_buses: list[int]
    notes: list[str]

    @property
    def _headline(self) -> str:
        counts = [
            counted(len(self.areas), "area"),
            counted(len(self.tie_lines), "tie line"),
            counted(len(self.pmus), "PMU"),
        ]
        return f"{self.case}: {', '.join(counts)}"

    def __str__(self) -> str:
        boundary, pmus = set(self.boundary_buses), set(self.pmus)
        lines = [self._headline, "", "Area  Buses  Boundary  PMU buses"]
        for number, buses in enumerate(self.areas, 1):
            counts = f"{number:4}  {len(buses):5}  {len(boundary.intersection(buses)):8}  "
            listed = ", ".join(str(bus) for bus in buses if bus in pmus) or "none"
            lines.append(
                textwrap.fill(listed, 100, initial_indent=counts, subsequent_indent=" " * len(counts))
            )
        sizes = [len(buses) for buses in self.areas]
        lines += [
            "",
            f"The largest area has {max(sizes):,} buses and the smallest {min(sizes):,}, of {sum(sizes):,}.",
        ]
        if self.cost != len(self.pmus):
            lines.append(f"To buy: {counted(len(self.new_pmus), 'PMU')}, at a cost of {self.cost:,.10g}.")
        return "\n".join(lines + self.notes)


def plan(
    case: Case,
    areas: int | None = None,
    *,
    partitioner: str = "fewest-pmus",
    max_size: int | None = None,
    bus_areas: BusValues | None = None,
    pmu_costs: BusValues | None = None,
    installed: Iterable[int] = (),
    forbidden: Iterable[int] = (),
    redundant: bool = False,
    picture: str | PathLike[str] | None = None,
) -> AreaPlan:
    """Split a grid into areas, and place the cheapest PMUs that observe every boundary bus.

    Args:
        case: whatever `load_case` takes.
        areas: the number of areas. By default enough for `max_size`, or a number that suits the grid's size.
        partitioner: "fewest-pmus", "spectral", "multilevel", or "case" for the case's own area column.
        max_size: the most buses in an area. By default the aim is 1.1 times the mean, with a shorter search.
        bus_areas: your own areas: a table with the columns bus and area, or a mapping from bus id to area.
        pmu_costs: a table with the columns bus and cost, or a mapping. A bus that is left out costs 1.
        installed: the buses that have a PMU already.
        forbidden: the buses that cannot take one.
        redundant: keep every boundary bus observed when any one PMU fails.
        picture: a .png, .svg or .pdf file to draw the plan in.
    """
    if picture is not None:
        check_picture_path(Path(picture))
    grid = load_case(case)
    rules = PmuRules.for_buses(grid, pmu_costs, installed, forbidden, redundant)
    found = make_plan(
        grid, areas, partitioner=partitioner, max_size=max_size, bus_areas=bus_areas, pmu_rules=rules
    )
    result = _in_bus_ids(grid, found, rules)
    if picture is not None:
        draw_plan(grid, found, Path(picture), result._headline)
    return result


def _in_bus_ids(grid: Grid, found: Plan, rules: PmuRules) -> AreaPlan:
    def ids(buses: Ints) -> list[int]:
        return [int(bus) for bus in grid.bus_ids[buses]]

    buses = grid.supplied_buses
    bus_area = found.node_area[grid.node[buses]]
    pmu_buses = np.sort(rules.site[found.pmu_nodes])
    new_buses = pmu_buses[~rules.installed[grid.node[pmu_buses]]]
    return AreaPlan(
        case=grid.name,
        areas=[ids(buses[bus_area == area]) for area in range(found.areas)],
        pmus=ids(pmu_buses),
        new_pmus=ids(new_buses),
        cost=float(rules.cost[grid.node[new_buses]].sum()),
        tie_lines=[grid.branch_ids[branch] for branch in found.tie_lines],
        boundary_buses=ids(buses[np.isin(grid.node[buses], found.boundary_nodes)]),
        notes=list(grid.notes),
    )
