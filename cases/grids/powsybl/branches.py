"""Lines, transformers and the lines to a boundary, in per unit of each bus's nominal voltage."""

import math
from typing import Any

from cases.errors import InputError
from cases.grids.equipment.model import BranchEntry, BusEntry, BusPower, Equipment, Regulation, UnitEntry
from cases.grids.powsybl.tables import BASE_MVA, ElementRow, PowsyblBuses, element_rows, stored_phasor

SIDES = {"NONE": "", "ONE": "1", "TWO": "2", "THREE": "3"}
PERMANENT = -1  # This is the acceptable duration of a permanent limit.


class _Ratings:
    """The permanent limits of the selected groups."""

    def __init__(self, network: Any) -> None:
        limits = network.get_loading_limits().reset_index()
        self._limits: dict[tuple[str, str], list[tuple[str, float]]] = {}
        for limit in limits[limits.acceptable_duration == PERMANENT].itertuples():
            if 0 < limit.value < 1e9:
                self._limits.setdefault((limit.element_id, SIDES[limit.side]), []).append(
                    (limit.type, limit.value)
                )

    def lowest_mva(self, row: ElementRow, nominal_kv: dict[str, float]) -> float:
        """A current is converted at the nominal voltage of its side. `nominal_kv` is by side."""
        ratings = [
            value * (math.sqrt(3) * kv / 1000 if kind == "CURRENT" else 1)
            for side, kv in nominal_kv.items()
            for kind, value in self._limits.get((row.id, side), [])
        ]
        return min(ratings, default=math.nan)


class _RatioTaps:
    """The steps of the ratio tap changers, by transformer and side."""

    def __init__(self, network: Any) -> None:
        self._rho: dict[tuple[str, str], dict[int, float]] = {}
        for step in network.get_ratio_tap_changer_steps(all_attributes=True).reset_index().itertuples():
            self._rho.setdefault((step.id, SIDES.get(step.side, "")), {})[step.position] = step.rho
        changers = network.get_ratio_tap_changers(all_attributes=True).reset_index().itertuples()
        self._position = {(each.id, SIDES.get(each.side, "")): each.tap for each in changers}

    def added_to(self, branch: BranchEntry, row: ElementRow, side: str = "") -> BranchEntry:
        """The branch's ratio is that of the present position, and is inverse to a step's rho."""
        rho = self._rho.get((row.id, side), {})
        if not (present := rho.get(self._position.get((row.id, side), 0))) or not all(rho.values()):
            return branch
        ratios = tuple(branch.ratio * present / rho[position] for position in sorted(rho))
        return branch._replace(lowest_tap=int(min(rho)), tap_ratios=ratios)


def add_branches(network: Any, buses: PowsyblBuses, equipment: Equipment) -> None:
    """Star points are hidden nodes, so they come after the boundary's buses."""
    ratings, taps = _Ratings(network), _RatioTaps(network)
    for row in element_rows(network.get_lines(all_attributes=True), "line"):
        equipment.branches.append(_line(row, buses, ratings))
    _add_boundary_lines(network, buses, ratings, equipment)
    for row in element_rows(network.get_2_windings_transformers(all_attributes=True), "transformer"):
        start, end = buses.at(row, 1), buses.at(row, 2)
        from_kv, to_kv = buses.nominal_kv[start], buses.nominal_kv[end]
        branch = taps.added_to(
            _winding(row, "", BranchEntry(row.id, start, end, True, 0j), from_kv, to_kv), row
        )
        rating_mva = ratings.lowest_mva(row, {"1": from_kv, "2": to_kv})
        equipment.branches.append(
            _switched(branch._replace(rating_mva=rating_mva), row["connected1"], row["connected2"])
        )
    for row in element_rows(network.get_3_windings_transformers(all_attributes=True), "transformer"):
        star = equipment.add_bus(BusEntry(None))
        for side in "123":
            bus = buses.at(row, side)
            rating_mva = ratings.lowest_mva(row, {side: buses.nominal_kv[bus]})
            branch = BranchEntry(
                f"{row.id}-w{side}", bus, star, row[f"connected{side}"], 0j, rating_mva=rating_mva
            )
            branch = _winding(row, side, branch, buses.nominal_kv[bus], row.number("rated_u0"))
            equipment.branches.append(taps.added_to(branch, row, side))


def _switched(branch: BranchEntry, from_connected: bool, to_connected: bool) -> BranchEntry:
    open_end = None if from_connected == to_connected else int(from_connected)
    return branch._replace(closed=from_connected or to_connected, open_end=open_end)


def _base_ohm(nominal_kv: float) -> float:
    return nominal_kv**2 / BASE_MVA


def _series_branch(row: ElementRow, buses: PowsyblBuses, start: int, end: int) -> BranchEntry:
    """In per unit, a line between unequal nominal voltages has a ratio."""
    from_kv, to_kv = buses.nominal_kv[start], buses.nominal_kv[end]
    return BranchEntry(
        row.id,
        start,
        end,
        closed=True,
        impedance=row.pair("r", "x") / _base_ohm(to_kv),
        ratio=math.nan if from_kv == to_kv else to_kv / from_kv,
    )


def _line(row: ElementRow, buses: PowsyblBuses, ratings: _Ratings) -> BranchEntry:
    start, end = buses.at(row, 1), buses.at(row, 2)
    from_kv, to_kv = buses.nominal_kv[start], buses.nominal_kv[end]
    branch = _series_branch(row, buses, start, end)._replace(
        from_shunt=row.pair("g1", "b1") * _base_ohm(from_kv),
        to_shunt=row.pair("g2", "b2") * _base_ohm(to_kv),
        rating_mva=ratings.lowest_mva(row, {"1": from_kv, "2": to_kv}),
    )
    return _switched(branch, row["connected1"], row["connected2"])


def _winding(row: ElementRow, side: str, branch: BranchEntry, from_kv: float, to_kv: float) -> BranchEntry:
    """PowSyBl multiplies the from voltage by rho and turns it by alpha. The shunt and impedance follow."""
    if (rho := row.number(f"rho{side}")) < 1e-9:
        raise InputError(f"{row} has a ratio of {rho:g}")
    ratio = to_kv / (rho * from_kv)
    r, x, g, b = (f"{name}{side}_at_current_tap" for name in "rxgb")
    return branch._replace(
        impedance=row.pair(r, x) / _base_ohm(to_kv),
        from_shunt=row.pair(g, b) * _base_ohm(to_kv) / ratio**2,
        ratio=ratio,
        shift=0.0 - math.radians(row.number(f"alpha{side}")),
    )


def _add_boundary_lines(network: Any, buses: PowsyblBuses, ratings: _Ratings, equipment: Equipment) -> None:
    """The halves of a tie line meet at a bus. A half on its own has the exchange as a load there."""
    generation = {
        row.id: row for row in element_rows(network.get_boundary_lines_generation(), "boundary line")
    }
    boundary_buses: dict[str, int] = {}
    for row in element_rows(network.get_boundary_lines(all_attributes=True), "boundary line"):
        start = buses.at(row)
        from_kv, key = buses.nominal_kv[start], row["tie_line_id"] or row.id
        if key not in boundary_buses:
            voltage = stored_phasor(row.optional("v"), row.optional("angle"), from_kv)
            entry = BusEntry(None, voltage, area=equipment.buses[start].area)
            boundary_buses[key] = buses.add(entry, row["pairing_key"] or key, from_kv)
        end = boundary_buses[key]
        branch = _series_branch(row, buses, start, end)._replace(
            from_shunt=row.pair("g", "b") * _base_ohm(from_kv),
            rating_mva=ratings.lowest_mva(row, {"": from_kv}),
        )
        equipment.branches.append(_switched(branch, row["connected"], row["paired"] or row["connected"]))
        if row["connected"] and not row["paired"]:
            equipment.loads.append(BusPower(end, row.pair("p0", "q0")))
            if row.id in generation:
                equipment.units += _boundary_units(generation[row.id], end, buses.nominal_kv[end])


def _boundary_units(row: ElementRow, bus: int, nominal_kv: float) -> list[UnitEntry]:
    p_mw, q_mvar = row.optional("target_p", 0), row.optional("target_q", 0)
    regulation = None
    if row["voltage_regulator_on"]:
        regulation = Regulation(bus, row.number("target_v") / nominal_kv, -math.inf, math.inf)
    return [UnitEntry(bus, p_mw, q_mvar, p_mw, regulation)] if p_mw or q_mvar or regulation else []
