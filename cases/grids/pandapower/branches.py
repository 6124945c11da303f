"""The branches of pandapower's internal model, closed and open, with the names that the user knows."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower.pypower.makeYbus import branch_vectors

from cases.arrays import Bools, Complexes, Floats
from cases.errors import InputError
from cases.grids.assembly import dc_susceptances, listing, selected, tap_ratios
from cases.grids.columns import Branch
from cases.grids.pandapower.elements import Net, column
from cases.open_branches import OpenBranches, OpenSwitches

ENDS = [Branch.F_BUS, Branch.T_BUS]
END_COLUMNS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "xward": ("bus", None),
    "switch": ("bus", "element"),
}
WINDING_END_COLUMNS = {"hv": ("hv_bus", None), "mv": (None, "mv_bus"), "lv": (None, "lv_bus")}
# This marks an end that is internal to an element, such as the star point of a three-winding transformer.
NO_BUS = -1


class PandapowerBranches:
    """The branches that pandapower makes, in its order, and then the open switches with an impedance.

    Attributes:
        ids, rating_mva, tap_ratio: (branches,) of the branches in the model that `runpp` solves.
        ratio_of: the tap ratio of every branch, by its id.
    """

    def __init__(self, net: Net, model: dict[str, Any], made: Floats) -> None:
        """`made` is the branch table from which `model` took the rows that are in service."""
        open_switches = net.switch[
            (net.switch["et"] == "b") & (column(net.switch, "z_ohm") > 0) & ~_has_branch(net)
        ]
        parts = [part for kind in net._pd2ppc_lookups["branch"] for part in _describe_table(net, kind)]
        described = pd.concat([*parts, _describe(net, "switch", open_switches)])
        self._table = np.vstack([made, _switch_rows(net, open_switches, made.shape[1])])
        self._closed = np.append(model["internal"]["branch_is"], np.zeros(len(open_switches), bool))
        self._ids = described["id"].to_numpy()
        self._rating_mva = described["rating_mva"].where(described["rating_mva"] > 0).to_numpy()
        self._tap_ratio = np.where(described["is_transformer"], tap_ratios(self._table), np.nan)

        # pandapower moves the open end of a branch to a hidden node, so the buses tell where it would end.
        buses = described[["from_bus", "to_bus"]].to_numpy(np.int64)
        self._ends = self._table[:, ENDS].astype(np.int64)
        nodes = np.where(buses == NO_BUS, self._ends, net._pd2ppc_lookups["bus"][buses])
        self._ends_when_closed = np.where((nodes >= 0) & (nodes < len(model["bus"])), nodes, -1)

        self.ids = tuple(self._ids[self._closed])
        self.rating_mva = self._rating_mva[self._closed]
        self.tap_ratio = self._tap_ratio[self._closed]
        self.ratio_of = dict(zip(self._ids, self._tap_ratio, strict=True))
        _check_impedances(self._table[self._closed], self.ids)

    def open_branches(self) -> OpenBranches:
        is_open = ~self._closed
        table = self._table[is_open]
        table[:, Branch.BR_STATUS] = 1
        with np.errstate(all="ignore"):  # A network is valid whatever its open branches hold.
            return OpenBranches(
                ids=tuple(self._ids[is_open]),
                ends=self._ends_when_closed[is_open],
                admittance=admittances(table),
                susceptance=dc_susceptances(table),
                shift=np.radians(table[:, Branch.SHIFT]),
                tap_ratio=self._tap_ratio[is_open],
                rating_mva=self._rating_mva[is_open],
            )

    def open_switches(self) -> OpenSwitches:
        ends, ends_when_closed = self._ends[self._closed], self._ends_when_closed[self._closed]
        branch, end = np.nonzero(ends != ends_when_closed)
        return OpenSwitches(branch, end_node=ends[branch, end], bus_node=ends_when_closed[branch, end])


def admittances(table: Floats) -> Complexes:
    """Return the blocks (branches, 2, 2) of pandapower's branch table, which extends MATPOWER's."""
    to_to, from_from, from_to, to_from = branch_vectors(table, len(table))
    return np.stack([from_from, from_to, to_from, to_to], axis=1).reshape(-1, 2, 2)


def _has_branch(net: Net) -> Bools:
    """Return which switches pandapower turns into branches: the closed ones with an impedance."""
    return np.asarray(net["_impedance_bb_switches"], bool)


def _describe_table(net: Net, kind: str) -> list[pd.DataFrame]:
    if kind == "trafo3w":
        return [_describe(net, kind, net[kind], winding) for winding in WINDING_END_COLUMNS]
    return [_describe(net, kind, net.switch[_has_branch(net)] if kind == "switch" else net[kind])]


def _describe(net: Net, kind: str, elements: pd.DataFrame, winding: str = "") -> pd.DataFrame:
    """Return the id, rating and buses of the branch that each element, or one winding of it, becomes."""
    from_bus, to_bus = (
        elements[name].to_numpy(np.int64) if name else np.full(len(elements), NO_BUS)
        for name in (WINDING_END_COLUMNS[winding] if winding else END_COLUMNS[kind])
    )
    if kind == "line":
        rating = np.sqrt(3) * column(elements, "max_i_ka") * column(net.bus, "vn_kv")[from_bus]
    else:
        rating = column(elements, "sn_mva") if kind == "trafo" else np.full(len(elements), np.nan)
    rating = rating * column(elements, "df", 1) * column(elements, "parallel", 1)
    return pd.DataFrame(
        {
            "id": np.array([f"{kind} {index} {winding}".rstrip() for index in elements.index], object),
            "rating_mva": column(elements, f"sn_{winding}_mva") if winding else rating,
            "is_transformer": np.full(len(elements), kind in ("trafo", "trafo3w")),
            "from_bus": from_bus,
            "to_bus": to_bus,
        }
    )


def _switch_rows(net: Net, switches: pd.DataFrame, columns: int) -> Floats:
    """Return the rows that pandapower would add to its branch table if these switches were closed."""
    base_ohm = column(net.bus, "vn_kv")[switches["bus"].to_numpy(np.int64)] ** 2 / net.sn_mva
    r_over_x = net._options["switch_rx_ratio"]
    rows = np.zeros((len(switches), columns))
    rows[:, Branch.BR_X] = column(switches, "z_ohm") / base_ohm / np.hypot(1, r_over_x)
    rows[:, Branch.BR_R] = rows[:, Branch.BR_X] * r_over_x
    return rows


def _check_impedances(table: Floats, ids: tuple[str, ...]) -> None:
    impedance = table[:, Branch.BR_R] + 1j * table[:, Branch.BR_X]
    other_values = table[:, [Branch.BR_B, Branch.TAP, Branch.SHIFT]].sum(axis=1)
    faulty = (impedance == 0) | ~np.isfinite(impedance + other_values)
    if faulty.any():
        raise InputError(f"the impedance of {listing(selected(ids, faulty))} is zero, or a value is missing")
