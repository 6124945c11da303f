"""A dispatch for a case whose generation does not match its load, such as one written for an optimiser."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from areas.powerflow.shared_slack import solve_with_shared_slack
from cases.arrays import Floats, Ints
from cases.grid import Grid
from cases.grids.assembly import case_injection, islands
from cases.grids.start import linear_estimate
from cases.network import SLACK

# Removing 1 MW of overload is worth changing the generators' outputs by this many MW.
OVERLOAD_COST = 10
# With a voltage below this, a small change in the loads can leave the grid without a solution.
NEAR_COLLAPSE_PU = 0.85
# Moving generation must raise the lowest voltage by this much to be worth it.
LEAST_GAIN_PU = 0.01
# A slack that is beyond its range by less than this share of the load may just be covering the losses.
LOSS_SHARE = 0.05


class _Variable(NamedTuple):
    """One kind of variable of the linear program, with its terms in the nodes' and branches' equations."""

    in_balance: sparse.sparray | None
    in_flow: sparse.sparray | None
    low: Floats | float
    high: Floats
    cost: float


def imbalance(grid: Grid) -> str:
    """Say how the case's generation compares with its load, and what is left to the slack."""
    buses = grid.supplied_buses
    at_slack = grid.network.kind[grid.node[buses]] == SLACK
    load_mw, gen_mw = grid.load_p_mw[buses].sum(), grid.gen_p_mw[buses[~at_slack]].sum()
    task = "supply" if load_mw >= gen_mw else "absorb"
    most_mw = grid.p_max_mw[buses].sum()
    return (
        f"its load is {_megawatts(load_mw)} and its generators away from the slack are set to "
        f"{_megawatts(gen_mw)}, which leaves the slack to {task} {_megawatts(abs(load_mw - gen_mw))}"
    ) + (f", and all generators together give at most {_megawatts(most_mw)}" if most_mw < load_mw else "")


def why_unsolvable(grid: Grid) -> str:
    """Return the cause for a grid that `redispatched` does not solve either."""
    if (grid.network.kind[grid.node[grid.generator_buses]] == SLACK).all():
        load = _megawatts(grid.load_p_mw[grid.load_buses].sum())
        return f"its branches cannot carry {load} from the slack; check the units of its loads and impedances"
    return f"{imbalance(grid)}; scaling its generation to its load does not help"


def slack_notes(grid: Grid, solved_mw: Floats) -> list[str]:
    """Warn of a solution in which the other generators leave the slack much more than it can do.

    `solved_mw` is the generation at each of `grid.generator_buses`.
    """
    buses = grid.generator_buses
    at_slack = grid.network.kind[grid.node[buses]] == SLACK
    slack_mw, most_mw = solved_mw[at_slack].sum(), grid.p_max_mw[buses[at_slack]].sum()
    least_mw = min(grid.gen_p_mw[buses[at_slack]].sum(), 0)
    margin_mw = LOSS_SHARE * abs(grid.load_p_mw[grid.load_buses].sum())
    if at_slack.all() or np.isinf(most_mw) or least_mw - margin_mw <= slack_mw <= most_mw + margin_mw:
        return []
    return [
        f"The slack generates {_megawatts(slack_mw)} in the case's power flow, and its limit is "
        f"{_megawatts(most_mw)}. The case's generation may be no dispatch, but it is used as it stands."
    ]


def _megawatts(power_mw: float) -> str:
    return f"{power_mw:,.0f} MW" if abs(power_mw) >= 100 else f"{power_mw:.3g} MW"


def redispatched(grid: Grid) -> Grid | None:
    """Return the grid with generation that meets its load and losses, or None if that has no solution.

    The generators keep their proportions until they reach their limits. If that has no solution or is near
    collapse, generation is moved to relieve the overloaded branches. The new grid starts from its solution,
    and its last note says what was changed.
    """
    island = islands(grid.network.nodes, grid.network.ends)
    scaled = replace(grid, gen_p_mw=_scaled_generation(grid, island))
    solved, change = _with_losses(scaled, island), "scaled to the load"
    if _lowest_vm_pu(solved) < NEAR_COLLAPSE_PU and np.isfinite(grid.rating_mva).any():
        relieved = _with_losses(replace(scaled, gen_p_mw=_relieving_generation(scaled)), island)
        if _lowest_vm_pu(relieved) > _lowest_vm_pu(solved) + LEAST_GAIN_PU:
            solved, change = relieved, f"{change}, and moved to relieve overloaded branches"
    if solved is None:
        return None
    note = (
        f"The power flow of {grid.name} has no solution as it stands: {imbalance(grid)}. "
        f"Its generation is therefore {change}."
    )
    return replace(solved, notes=(*grid.notes, note))


def _lowest_vm_pu(solved: Grid | None) -> float:
    return 0.0 if solved is None else float(abs(solved.network.voltage).min())


def _adjustable_buses(grid: Grid) -> Ints:
    """A generator that draws power, such as a pump, keeps its setting. A slack is always adjustable."""
    buses = grid.generator_buses
    adjustable: Ints = buses[(grid.gen_p_mw[buses] >= 0) | (grid.network.kind[grid.node[buses]] == SLACK)]
    return adjustable


def _scaled_generation(grid: Grid, island: Ints) -> Floats:
    """Return the generation (buses,) that equals each island's load. The slack covers any shortage."""
    gen_p_mw: Floats = grid.gen_p_mw.copy()
    adjustable = _adjustable_buses(grid)
    gen_p_mw[adjustable] = 0
    needed_mw = np.bincount(island, grid.to_nodes((grid.load_p_mw - gen_p_mw)[None])[0]) * grid.base_mva
    for number, lacking_mw in enumerate(needed_mw):
        buses = adjustable[island[grid.node[adjustable]] == number]
        slack = buses[np.argmax(grid.network.kind[grid.node[buses]] == SLACK)]
        setting, most = grid.gen_p_mw[buses], np.maximum(grid.p_max_mw[buses], 0)
        # Generators that are idle in the case start only when the others are at their limits.
        idle = np.where(setting <= 0, np.minimum(most, lacking_mw), 0)
        for weight in (setting, idle):
            gen_p_mw[buses] += _in_proportion(lacking_mw - gen_p_mw[buses].sum(), weight, most)
        gen_p_mw[slack] += lacking_mw - gen_p_mw[buses].sum()
    return gen_p_mw


def _in_proportion(total: float, weight: Floats, most: Floats) -> Floats:
    """Split as much of `total` as fits among those of positive weight, so that none gets more than `most`."""
    part, free = np.zeros(len(weight)), weight > 0
    while total > 0 and free.any():
        part[free] = (total - part[~free].sum()) * weight[free] / weight[free].sum()
        if not (beyond := free & (part > most)).any():
            break
        part[beyond], free = most[beyond], free & ~beyond
    return part


def _with_losses(grid: Grid, island: Ints) -> Grid | None:
    """Solve a grid whose generation equals its load. The generators with room to rise share the losses."""
    buses = _adjustable_buses(grid)
    node, output = grid.node[buses], np.maximum(grid.gen_p_mw[buses], 0)
    weight = np.clip(grid.p_max_mw[buses] - output, 0, output)
    has_room = np.bincount(island[node], weight)[island[node]] > 0
    weight = np.where(has_room, weight, grid.network.kind[node] == SLACK)
    share = weight / np.bincount(island[node], weight)[island[node]]
    injection = case_injection(grid)
    with np.errstate(all="ignore"):
        network = replace(grid.network, voltage=linear_estimate(grid.network, injection, island))
    found = solve_with_shared_slack(network, injection, island, np.bincount(node, share, network.nodes))
    if found is None:
        return None
    gen_p_mw = grid.gen_p_mw.copy()
    gen_p_mw[buses] += share * found.added[island[node]] * grid.base_mva
    return replace(grid, network=replace(network, voltage=found.voltage), gen_p_mw=gen_p_mw)


def _relieving_generation(grid: Grid) -> Floats:
    """Return the generation (buses,) that trades overloads in the DC model against changes of output."""
    from scipy.optimize import linprog

    network, buses = grid.network, _adjustable_buses(grid)
    incidence, each_branch = network.incidence(), sparse.eye_array(network.branches)
    at_nodes = sparse.eye_array(network.nodes, format="csc")[:, grid.node[buses]]
    output, most = grid.gen_p_mw[buses] / grid.base_mva, grid.p_max_mw[buses] / grid.base_mva
    rating = np.nan_to_num(grid.rating_mva / grid.base_mva, nan=np.inf)
    angle_range = np.where(network.kind == SLACK, 0, np.inf)
    slack_angle = np.where(network.kind == SLACK, np.angle(network.voltage), 0)
    unlimited = np.full(network.branches, np.inf)
    flow_of_angles = sparse.diags_array(network.susceptance) @ incidence
    variables = {
        "angle": _Variable(None, flow_of_angles, slack_angle - angle_range, slack_angle + angle_range, 0),
        "rated flow": _Variable(incidence.T, -each_branch, -rating, rating, 0),
        "forward overload": _Variable(incidence.T, -each_branch, 0, unlimited, OVERLOAD_COST),
        "backward overload": _Variable(-incidence.T, each_branch, 0, unlimited, OVERLOAD_COST),
        "rise": _Variable(-at_nodes, None, 0, np.maximum(most - output, 0), 1),
        "fall": _Variable(at_nodes, None, 0, np.maximum(output, 0), 1),
    }
    kinds = variables.values()
    result = linprog(
        np.concatenate([np.full(len(kind.high), kind.cost) for kind in kinds]),
        A_eq=sparse.block_array([[kind.in_balance for kind in kinds], [kind.in_flow for kind in kinds]]),
        b_eq=np.concatenate([case_injection(grid).real, network.susceptance * network.shift]),
        bounds=np.vstack([np.column_stack(np.broadcast_arrays(kind.low, kind.high)) for kind in kinds]),
    )
    gen_p_mw = grid.gen_p_mw.copy()
    if result.success:
        ends = np.cumsum([len(kind.high) for kind in kinds])
        values = dict(zip(variables, np.split(result.x, ends[:-1]), strict=True))
        gen_p_mw[buses] += (values["rise"] - values["fall"]) * grid.base_mva
    return gen_p_mw
