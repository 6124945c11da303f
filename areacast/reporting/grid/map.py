"""Lays out and colours the map of a run's grid."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from areacast.planning.drawing import node_positions
from areacast.reporting.content import GridMap, MapLayer
from cases.arrays import Floats, Ints
from cases.network import Network

# This is Paul Tol's light scheme. Colour-blind readers can tell it apart, and bus numbers are legible on it.
AREA_COLOURS = ("#77aadd", "#ee8866", "#eedd88", "#44bb99", "#ffaabb", "#99ddff", "#aaaa00", "#bbbbbb")
NAME_HALF_SIZE = np.array([0.052, 0.028])  # Half the width and height of an area's name, in the unit square.
NAME_REACH = 0.12  # An area's name may be moved this far from the area's middle.


def grid_map(
    buses: pd.DataFrame, branches: pd.DataFrame, keys: list[str], layers: Sequence[MapLayer]
) -> GridMap:
    ends, end_areas = (branches[[f"from_{what}", f"to_{what}"]].to_numpy(int) for what in ("node", "area"))
    node, area = buses["node"].to_numpy(), buses["area"].to_numpy()
    node_area = np.zeros(max(node.max(), ends.max(initial=0)) + 1, int)
    node_area[ends], node_area[node] = end_areas, area
    xy, ties = node_positions(_topology(len(node_area), ends), node_area), end_areas[:, 0] != end_areas[:, 1]
    # Folders of format 1 lack this column, and list only closed branches.
    closed_in_case = np.array(branches.get("closed_in_case", np.ones(len(branches))), bool)
    return GridMap(
        "Areas, tie lines and PMUs",
        xy,
        ends,
        ties,
        ~closed_in_case,
        keys,
        node,
        area,
        pmu=buses["has_pmu"].to_numpy(),
        load=buses["has_load"].to_numpy(),
        generator=buses["has_generator"].to_numpy(),
        colours=area_colours(area.max(), end_areas[ties] - 1),
        centres=_name_places(xy, node_area),
        layers=layers,
    )


def area_colours(areas: int, joined: Ints) -> list[str]:
    """Give each area the colour that fewest of its neighbours have, and among those the least used.

    Args:
        joined: (tie lines, 2) the areas at the ends of each tie line, counted from 0.
    """
    touching = np.zeros((areas, areas), bool)
    touching[joined[:, 0], joined[:, 1]] = touching[joined[:, 1], joined[:, 0]] = True
    taken = np.zeros((areas, len(AREA_COLOURS)), int)
    for area in np.argsort(-touching.sum(axis=1), kind="stable"):
        taken[area, np.lexsort([taken.sum(axis=0), touching[area] @ taken])[0]] = 1
    return [AREA_COLOURS[colour] for colour in taken.argmax(axis=1)]


def _topology(nodes: int, ends: Ints) -> Network:
    """Build a network without electrical data. The layout needs only the branches' ends."""
    at_nodes, at_branches = np.zeros(nodes, complex), np.zeros(len(ends))
    admittance = np.zeros((len(ends), 2, 2), complex)
    return Network(np.zeros(nodes, int), at_nodes, at_nodes, ends, admittance, at_branches, at_branches)


def _name_places(xy: Floats, node_area: Ints) -> Floats:
    """Return (areas, 2) positions for the areas' names, near each area's middle and clear of the nodes."""
    nearby = NAME_REACH * np.mgrid[-1:1:15j, -1:1:15j].reshape(2, -1).T
    room = NAME_HALF_SIZE + min(0.3 / len(xy), 0.02)  # A small grid is drawn with larger dots.
    nodes, found = KDTree(xy / room), []
    for area in range(1, node_area.max() + 1):
        own = xy[node_area == area]
        places = own[np.linalg.norm(own - np.median(own, axis=0), axis=1).argmin()] + nearby
        clearance, nearest = nodes.query(places / room, p=np.inf)
        order = np.lexsort(
            [np.linalg.norm(nearby, axis=1), -np.minimum(clearance, 1), node_area[nearest] != area]
        )
        found.append(places[order[0]])
    return np.array(found)
