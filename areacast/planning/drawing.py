"""Pictures of a grid. Case files seldom hold coordinates, so the layout comes from the branches."""

import colorsys
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from areacast.files.atomic import publishing
from cases.arrays import Complexes, Floats, Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.network import Network
from coordinator.planning.partition.graph import Graph, adjacency
from coordinator.planning.plan import Plan

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
# The length of a tie line and the least distance between nodes are in lengths of an inner branch.
TIE_LENGTH = 2.0
CLEARANCE = 0.7
# With more buses than this, their ids would be unreadable.
MOST_LABELS = 320


def node_positions(network: Network, node_area: Ints | None = None) -> Floats:
    """Return positions (nodes, 2) in the unit square. The layout is wider than tall, and repeatable.

    Distances on the page follow the number of branches between nodes. Given `node_area`, tie lines are
    drawn longer, which sets the areas apart. Time and memory are linear in the nodes.
    """
    nodes = network.nodes
    if nodes < 3:
        return np.linspace([0.0, 0.0], [1.0, 0.0], nodes)
    lengths = Graph(adjacency(nodes, network.ends), np.ones(nodes, int)).bridged().links.tocoo()
    if node_area is not None:
        lengths.data[node_area[lengths.row] != node_area[lengths.col]] = TIE_LENGTH
    pivots, distance = _pivots(lengths.tocsr(), min(nodes, max(300_000 // nodes, 30)))
    # The jitter separates nodes that have the same neighbours.
    jitter = np.random.default_rng(0).normal(0, 0.1, (nodes, 2)) @ [1, 1j]
    points = _relax(_classical_scaling(distance, pivots) + jitter, lengths, pivots, distance)
    points = _separate(points - points.mean())
    points *= np.exp(-0.5j * np.angle((points**2).sum()))
    xy = np.stack([points.real - points.real.min(), points.imag - points.imag.min()], axis=1)
    scaled: Floats = xy / xy.max()
    return scaled


def _pivots(lengths: sparse.csr_array, count: int) -> tuple[Ints, Floats]:
    """Choose nodes that are far from each other, and return them with the distances (nodes, count)."""
    pivots, columns, gap = [0], [], np.full(lengths.shape[0], np.inf)
    for _ in range(count):
        columns.append(csgraph.dijkstra(lengths, indices=pivots[-1]))
        gap = np.minimum(gap, columns[-1])
        pivots.append(int(gap.argmax()))
    return np.array(pivots[:-1]), np.stack(columns, axis=1)


def _classical_scaling(distance: Floats, pivots: Ints) -> Complexes:
    """Place the nodes in the complex plane by Brandes and Pich's pivot scaling."""
    centred = distance**2 - (distance**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    left, singular, _ = np.linalg.svd(centred, full_matrices=False)
    points: Complexes = left[:, :2] * np.sqrt(singular[:2]) @ [1, 1j]
    return points * float(distance.sum() / abs(points[:, None] - points[pivots]).sum())


def _relax(points: Complexes, lengths: sparse.coo_array, pivots: Ints, distance: Floats) -> Complexes:
    """Improve the layout by stress majorisation, against the neighbours and the pivots of each node."""
    nodes, edge_weight = len(points), lengths.data**-2.0
    # Seen from afar, a pivot represents the nodes around it, and so it weighs more.
    weight = (
        np.minimum(nodes / len(pivots), distance**2 / 4 + 1) * (distance > 0) / np.maximum(distance, 1) ** 2
    )
    summing = sparse.csr_array(
        (edge_weight, (lengths.row, np.arange(lengths.nnz))), shape=(nodes, lengths.nnz)
    )
    total = weight.sum(axis=1) + summing.sum(axis=1)

    def ideal_place(own: Complexes, other: Complexes, length: Floats) -> Complexes:
        away = own - other
        place: Complexes = other + away * (length / np.maximum(abs(away), 1e-9))
        return place

    for _ in range(100):
        far = (weight * ideal_place(points[:, None], points[pivots], distance)).sum(axis=1)
        near = summing @ ideal_place(points[lengths.row], points[lengths.col], lengths.data)
        points = 0.1 * points + 0.9 * (far + near) / total
    return points


def _separate(points: Complexes) -> Complexes:
    """Push each node away from its nearest one, where their dots would overlap."""
    for _ in range(20):
        xy = np.stack([points.real, points.imag], axis=1)
        away = points - points[KDTree(xy).query(xy, k=2)[1][:, 1]]
        points = points + away / np.maximum(abs(away), 1e-9) * np.maximum(CLEARANCE - abs(away), 0) / 3
    return points


def area_colours(areas: int) -> list[str]:
    """Return light colours as "#rrggbb". Hues step by the golden angle, so that near numbers differ."""
    shades = [
        colorsys.hls_to_rgb((0.58 + 0.382 * area) % 1, (0.72, 0.6, 0.8)[area % 3], 0.62)
        for area in range(areas)
    ]
    return ["#" + bytes(round(255 * channel) for channel in shade).hex() for shade in shades]


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise InputError(f"the picture {path} needs one of the endings {', '.join(PICTURE_SUFFIXES)}")


def draw_plan(grid: Grid, plan: Plan, path: Path, title: str) -> None:
    """Write a picture of the areas in colours, with the tie lines dashed and the PMUs ringed."""
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    check_picture_path(path)
    xy, buses = node_positions(plan.network, plan.node_area), np.flatnonzero(grid.node_bus >= 0)
    dot = float(np.clip(38_000 / len(buses), 5, 330))
    line = float(np.clip(dot / 100, 0.3, 1.3))
    figure = Figure(figsize=(13, 1.5 + 12 * min(xy[:, 1].max(), 1)), layout="constrained")
    axes = figure.subplots()
    inner, ties = np.delete(plan.network.ends, plan.tie_lines, axis=0), plan.network.ends[plan.tie_lines]
    axes.add_collection(LineCollection(list(xy[inner]), colors="#999999", linewidths=line, zorder=1))
    axes.add_collection(
        LineCollection(
            list(xy[ties]), colors="#b2182b", linewidths=line, linestyles="--", zorder=1, label="Tie line"
        )
    )
    colours = np.array(area_colours(plan.areas))[plan.node_area[buses]]
    axes.scatter(xy[buses, 0], xy[buses, 1], s=dot, c=colours, linewidths=0, zorder=2)
    x, y = xy[plan.pmu_nodes].T
    axes.scatter(
        x,
        y,
        s=1.5 * dot + 8,
        facecolors="none",
        edgecolors="black",
        linewidths=1.4 * line,
        zorder=3,
        label="PMU",
    )
    if len(buses) <= MOST_LABELS:
        for (left, up), bus in zip(xy[buses], grid.bus_ids[grid.node_bus[buses]], strict=True):
            axes.text(left, up, str(bus), ha="center", va="center", fontsize=0.45 * dot**0.5, zorder=4)
    axes.set_title(title, parse_math=False)
    axes.set_aspect("equal")
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    with publishing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=150)
