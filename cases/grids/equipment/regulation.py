"""Which nodes hold a voltage, and whose."""

from typing import NamedTuple

import numpy as np

from cases.arrays import Complexes, Floats, Ints
from cases.grids.assembly import listing
from cases.grids.equipment.model import Equipment, Regulation, UnitEntry
from cases.network import PQ, PV, SLACK
from cases.remote_control import RemoteControl

SAME_SET_POINT_PU = 1e-6


class NodeControls(NamedTuple):
    """Each node's kind, and the magnitude that it holds, which is NaN at a PQ node."""

    kind: Ints
    held_pu: Floats
    remote: RemoteControl


class _Plant(NamedTuple):
    """The regulating units of one node. The first of them gives the bus and the regulation."""

    bus: int
    regulation: Regulation
    p_max_mw: float


def node_controls(
    equipment: Equipment,
    units: list[UnitEntry],
    node: Ints,
    island: Ints,
    stored: Complexes,
    notes: list[str],
) -> NodeControls:
    """`node` is over the buses; `island` and `stored`, which may hold NaN, are over the nodes."""
    disputed: list[int] = []
    plants = _plants(units, node, island, disputed)
    kind, held_pu = np.full(len(island), PQ), np.full(len(island), np.nan)
    kind[list(plants)] = PV
    _choose_slacks(equipment, plants, kind, node, island, notes)

    groups: dict[int, list[_Plant]] = {}
    for plant in plants.values():
        groups.setdefault(int(node[plant.regulation.bus]), []).append(plant)
    remote: list[tuple[_Plant, float]] = []
    for regulated, group in groups.items():
        set_point = group[0].regulation.set_point_pu
        own = node[[plant.bus for plant in group]]
        disputed += [
            plant.bus for plant in group if abs(plant.regulation.set_point_pu - set_point) > SAME_SET_POINT_PU
        ]
        held_pu[own] = np.where((own == regulated) | np.isnan(stored[own]), set_point, abs(stored[own]))
        if (own != regulated).any() and island[regulated] in island[kind == SLACK]:
            remote += [(plant, set_point) for plant in group]

    if disputed:
        numbers = listing(equipment.buses[bus].number for bus in dict.fromkeys(disputed))
        notes.append(
            f"Where generators differ in what they regulate, the first holds. It overrules: {numbers}."
        )
    if remote:
        numbers = listing(equipment.buses[plant.bus].number for plant, _ in remote)
        notes.append(
            f"The generators at these buses regulate another bus: {numbers}. Power flows follow that. "
            "In a run, they hold their own bus at its stored voltage, or else at their set point."
        )
    control = RemoteControl(
        bus=np.array([plant.bus for plant, _ in remote], np.int64),
        regulated_bus=np.array([plant.regulation.bus for plant, _ in remote], np.int64),
        set_point_pu=np.array([set_point for _, set_point in remote], float),
        share=np.array([plant.regulation.share for plant, _ in remote], float),
    )
    return NodeControls(kind, held_pu, control)


def _plants(units: list[UnitEntry], node: Ints, island: Ints, disputed: list[int]) -> dict[int, _Plant]:
    """Return the plants by node. A unit whose regulated bus lies in another island regulates its own."""
    plants: dict[int, _Plant] = {}
    for unit in units:
        if (regulation := unit.regulation) is None:
            continue
        own = int(node[unit.bus])
        if island[node[regulation.bus]] != island[own]:
            regulation = regulation._replace(bus=unit.bus)
        first = plants.setdefault(own, _Plant(unit.bus, regulation, 0.0))
        plants[own] = first._replace(p_max_mw=first.p_max_mw + unit.p_max_mw)
        same_bus = node[regulation.bus] == node[first.regulation.bus]
        if not same_bus or abs(regulation.set_point_pu - first.regulation.set_point_pu) > SAME_SET_POINT_PU:
            disputed.append(unit.bus)
    return plants


def _choose_slacks(
    equipment: Equipment, plants: dict[int, _Plant], kind: Ints, node: Ints, island: Ints, notes: list[str]
) -> None:
    """Mark the file's slacks in `kind`. An island that has load and no slack takes its largest plant."""
    marked = node[[bus.is_slack for bus in equipment.buses]]
    kind[marked[kind[marked] == PV]] = SLACK
    loaded = {island[node[load.bus]] for load in equipment.loads if load.drawn_mva}
    lacking = (loaded or set(island)) - set(island[kind == SLACK])
    promoted = []
    for own, plant in sorted(plants.items(), key=lambda item: -item[1].p_max_mw):
        if island[own] in lacking and plant.p_max_mw > 0:
            lacking.remove(island[own])
            kind[own] = SLACK
            promoted.append(equipment.buses[plant.bus].number)
    if promoted:
        notes.append(
            f"An island without a slack takes its largest regulating plant as one: {listing(promoted)}."
        )
