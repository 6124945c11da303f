"""Place the cheapest PMUs that observe every boundary node, by the integer program (1.24) of Li's thesis."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError, RunError
from cases.grid import Grid
from cases.grids.assembly import listing
from cases.grids.bus_tables import BusValues, bus_costs, bus_positions
from coordinator.planning.partition.graph import adjacency


@dataclass(frozen=True, eq=False)
class PmuRules:
    """Where PMUs are allowed, and what they cost.

    Attributes:
        cost: (nodes,) of a new PMU, or infinite where none is allowed.
        installed: (nodes,) whether one is there already.
        observers: how many PMUs must observe each boundary node. With 2, any one PMU may fail.
        site: (nodes,) the position of the bus that has or would get the node's PMU, or −1.
    """

    cost: Floats
    installed: Bools
    observers: int
    site: Ints

    @classmethod
    def for_buses(
        cls,
        grid: Grid,
        costs: BusValues | None = None,
        installed: Iterable[int] = (),
        forbidden: Iterable[int] = (),
        redundant: bool = False,
    ) -> "PmuRules":
        """Build the rules from bus ids. A bus without a cost costs 1, and fused buses use their cheapest."""
        bus_cost = np.ones(len(grid.bus_ids)) if costs is None else bus_costs(grid, costs)
        installed_buses, forbidden_buses = (
            bus_positions(grid, installed, "--installed"),
            bus_positions(grid, forbidden, "--forbid"),
        )
        if len(both := np.intersect1d(installed_buses, forbidden_buses)):
            raise InputError(f"bus {listing(grid.bus_ids[both])} is in both --installed and --forbid")
        bus_cost[forbidden_buses] = np.inf
        has_pmu = np.isin(np.arange(len(bus_cost)), installed_buses)
        buses = grid.supplied_buses
        buses = buses[np.lexsort((bus_cost[buses], ~has_pmu[buses]))]
        nodes, best = np.unique(grid.node[buses], return_index=True)
        site = np.full(grid.network.nodes, -1)
        site[nodes] = buses[best]
        return cls(
            np.where(site >= 0, bus_cost[site], np.inf),
            (site >= 0) & has_pmu[site],
            2 if redundant else 1,
            site,
        )

    @property
    def relative_cost(self) -> Floats:
        """The costs (nodes,), scaled so that a typical PMU costs 1 and an installed one 0.

        A free PMU keeps a tiny cost, so that none is placed without need.
        """
        prices = self.cost[np.isfinite(self.cost) & (self.cost > 0)]
        typical = np.median(prices) if len(prices) else 1.0
        return np.where(self.installed, 0.0, np.maximum(self.cost / typical, 1e-5))


def place_pmus(grid: Grid, boundary: Ints, rules: PmuRules) -> Ints:
    """Return the nodes with a PMU, ascending, including the installed ones.

    A PMU observes its node and the neighbours. As in (1.24), new PMUs go on boundary nodes. An inner node is
    used only next to a boundary node that cannot be observed otherwise.
    """
    nodes = grid.network.nodes
    observes = sparse.csr_array(adjacency(nodes, grid.network.ends) + sparse.eye_array(nodes))[boundary]
    lacking = rules.observers - observes @ rules.installed
    allowed = np.isfinite(rules.cost) & ~rules.installed
    if (unobservable := observes @ allowed < lacking).any():
        raise InputError(_unobservable_message(grid, boundary[unobservable], rules.observers))
    candidate = allowed & np.isin(np.arange(nodes), boundary)
    candidate |= allowed & (observes.T @ (observes @ candidate < lacking) > 0)
    has_pmu = rules.installed.copy()
    if (lacking > 0).any():
        columns = np.flatnonzero(candidate)
        matrix = observes[np.flatnonzero(lacking > 0)][:, columns]
        has_pmu[columns] = _cheapest_cover(matrix, lacking[lacking > 0], rules.relative_cost[columns])
    if (observes @ has_pmu < rules.observers).any():
        raise RunError("HiGHS returned PMUs that leave a boundary bus unobserved")
    return np.flatnonzero(has_pmu)


def _cheapest_cover(matrix: sparse.csr_array, demand: Floats, cost: Floats) -> Bools:
    """Return the binary x (columns,) that minimises cost · x subject to matrix @ x ≥ demand."""
    import highspy
    import pulp

    problem = pulp.LpProblem("pmus", pulp.LpMinimize)
    x = [problem.add_variable(f"x{column:07d}", 0, 1, pulp.LpInteger) for column in range(len(cost))]
    problem += pulp.lpDot(np.minimum(cost, 1e9).tolist(), x)
    for columns, needed in zip(np.split(matrix.indices, matrix.indptr[1:-1]), demand.tolist(), strict=True):
        problem += pulp.lpSum(x[column] for column in columns) >= needed
    problem.solve(pulp.HiGHS(msg=False, gapRel=0))
    # PuLP's own status says "Optimal" for any feasible point at which the solver stopped.
    if (status := problem.solverModel.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise RunError(f"HiGHS did not solve the PMU placement ({status.name})")
    return np.array([variable.value() > 0.5 for variable in x])


def _unobservable_message(grid: Grid, nodes: Ints, observers: int) -> str:
    buses = grid.node_bus[nodes]
    where = (
        f"boundary bus {listing(grid.bus_ids[buses[buses >= 0]])}"
        if (buses >= 0).any()
        else "a transformer's star point"
    )
    if observers == 1:
        return f"no PMU can observe {where}: --forbid covers it and all its neighbours"
    return f"fewer than two PMUs can observe {where}; allow more buses, or drop --redundant"
