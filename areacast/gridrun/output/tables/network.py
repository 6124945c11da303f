"""The tables that do not change during a run: `buses` and `branches`."""

import numpy as np
import pyarrow as pa

from areacast.gridrun.output.tables.columns import table_of
from areacast.gridrun.setup.run_setup import RunSetup
from cases.arrays import Ints
from cases.grid import Grid
from cases.measurements.meters import MeterKind


def node_ids(grid: Grid) -> Ints:
    """(nodes,) the id of the first bus on each node, or −1 for a node that is no bus."""
    return np.where(grid.node_bus >= 0, grid.bus_ids[grid.node_bus], -1)


def network_tables(setup: RunSetup) -> dict[str, pa.Table]:
    grid, area_of_node, buses = setup.grid, setup.plan.node_area + 1, setup.grid.supplied_buses
    pmu_nodes = setup.meters.element[setup.meters.are(MeterKind.PMU_VA)]
    from_node, to_node = grid.network.ends.T
    return {
        "buses": table_of(
            {
                "bus": grid.bus_ids[buses],
                "node": grid.node[buses],
                "area": area_of_node[grid.node[buses]],
                "has_pmu": np.isin(buses, grid.node_bus[pmu_nodes]),
                "has_load": np.isin(buses, grid.load_buses),
                "has_generator": grid.has_generator[buses],
                "vm_min_pu": grid.vm_min_pu[buses],
                "vm_max_pu": grid.vm_max_pu[buses],
            }
        ),
        "branches": table_of(
            {
                "branch": pa.array(grid.branch_ids, pa.string()),
                "from_bus": node_ids(grid)[from_node],
                "to_bus": node_ids(grid)[to_node],
                "from_node": from_node,
                "to_node": to_node,
                "from_area": area_of_node[from_node],
                "to_area": area_of_node[to_node],
                "rating_mva": grid.rating_mva,
                "closed_in_case": setup.network.closed_in_case,
            }
        ),
    }
