"""The map of a run's grid."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from areacast.drawing import node_positions
from areacast.reporting.content import GridMap, Layer
from cases.arrays import Floats, Ints
from cases.network import Network

# Paul Tol's light scheme, which colour-blind readers can tell apart, and on which a bus's number is legible.
AREA_COLOURS = ("#77aadd", "#ee8866", "#eedd88", "#44bb99", "#ffaabb", "#99ddff", "#aaaa00", "#bbbbbb")


def grid_map(
    buses: pd.DataFrame, branches: pd.DataFrame, keys: list[str], layers: Sequence[Layer]
) -> GridMap:
    ends, end_areas = (branches[[f"from_{what}", f"to_{what}"]].to_numpy(int) for what in ("node", "area"))
    node, area = buses["node"].to_numpy(), buses["area"].to_numpy()
    node_area = np.zeros(max(node.max(), ends.max(initial=0)) + 1, int)
    node_area[ends], node_area[node] = end_areas, area
    xy, ties = node_positions(_topology(len(node_area), ends), node_area), end_areas[:, 0] != end_areas[:, 1]
    return GridMap(
        "Areas, tie lines and PMUs",
        xy,
        ends,
        ties,
        keys,
        node,
        area,
        *(buses[f"has_{what}"].to_numpy() for what in ("pmu", "load", "generator")),
        colours=area_colours(area.max(), end_areas[ties] - 1),
        centres=np.array([_centre(xy[node_area == number]) for number in range(1, area.max() + 1)]),
        layers=layers,
    )


def area_colours(areas: int, joined: Ints) -> list[str]:
    """Each area takes the colour that fewest of its neighbours have, and of those the least used.

    `joined` is (tie lines, 2) areas, counted from 0.
    """
    touching = np.zeros((areas, areas), bool)
    touching[joined[:, 0], joined[:, 1]] = touching[joined[:, 1], joined[:, 0]] = True
    taken = np.zeros((areas, len(AREA_COLOURS)), int)
    for area in np.argsort(-touching.sum(axis=1), kind="stable"):
        taken[area, np.lexsort([taken.sum(axis=0), touching[area] @ taken])[0]] = 1
    return [AREA_COLOURS[colour] for colour in taken.argmax(axis=1)]


def _topology(nodes: int, ends: Ints) -> Network:
    """A result folder keeps the branches' ends, which is all that a layout needs."""
    at_nodes, at_branches = np.zeros(nodes, complex), np.zeros(len(ends))
    admittance = np.zeros((len(ends), 2, 2), complex)
    return Network(np.zeros(nodes, int), at_nodes, at_nodes, ends, admittance, at_branches, at_branches)


def _centre(xy: Floats) -> Floats:
    """A place amid an area's nodes that is as clear of them as can be found."""
    middle = xy[np.linalg.norm(xy - np.median(xy, axis=0), axis=1).argmin()]
    reach = 0.045
    places = middle + reach * np.mgrid[-1:1:7j, -1:1:7j].reshape(2, -1).T
    centre: Floats = places[np.linalg.norm(places[:, None] - xy, axis=2).min(axis=1).argmax()]
    return centre
