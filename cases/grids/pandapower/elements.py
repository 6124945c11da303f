"""Read what a pandapower network's element tables give for each bus."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cases.arrays import Complexes, Floats, Ints
from cases.errors import InputError
from cases.grids.assembly import listing
from cases.grids.size_limits import MAX_BRANCHES, MAX_BUSES, check_limit

Net = Any
LOADS = ("load", "motor", "ward", "xward", "asymmetric_load")
FIXED_GENERATORS = ("sgen", "storage", "asymmetric_sgen")
REGULATORS = ("gen", "ext_grid")
BRANCHES = ("line", "trafo", "trafo3w", "impedance", "switch", "dcline")
MODELLED = (*LOADS, *FIXED_GENERATORS, *REGULATORS, *BRANCHES, "shunt")
NOT_MODELLED = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc", "line_dc")
# These have no effect on the AC grid while every converter is out of service.
DC_BUS_ELEMENTS = ("bus_dc", "load_dc", "source_dc")
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")


def in_service(net: Net, name: str) -> pd.DataFrame:
    """Return the rows of a table that are in service, and none if the network lacks the table."""
    table = net.get(name)
    return table[table["in_service"].astype(bool)] if table is not None and len(table) else pd.DataFrame()


def check_elements(net: Net) -> None:
    """Refuse the elements and options that Areacast does not model, and name them."""
    check_limit(len(net.bus), MAX_BUSES, "buses")
    check_limit(sum(len(net[name]) for name in BRANCHES), MAX_BRANCHES, "branches")
    for name in ("f_hz", "sn_mva"):
        if not (isinstance(net[name], Real) and 0 < float(net[name]) < np.inf):
            raise InputError(f"its {name} is {net[name]!r}, not a positive number")
    for name in NOT_MODELLED:
        if len(used := in_service(net, name)):
            raise InputError(
                f"{name} {listing(used.index)} is in service, and Areacast does not model a {name}"
            )
    options = net.get("user_pf_options", {})
    shares = in_service(net, "load").filter(regex="^const_[zi]").astype(float).fillna(0)
    if options.get("voltage_depend_loads", True) and (dependent := shares.any(axis=1)).any():
        raise InputError(
            f"load {listing(shares.index[dependent])} depends on voltage, which Areacast does not model; "
            "set its const_z and const_i percentages to 0"
        )
    for option in ("distributed_slack", "enforce_p_lims", "tdpf"):
        if options.get(option):
            raise InputError(f"its user_pf_options ask for {option}, which Areacast does not model")
    for name in ("trafo", "trafo3w"):
        if in_service(net, name).filter(["tap_dependent_impedance"]).eq(True).any(axis=None):
            raise InputError(
                f"a {name} has a tap_dependent_impedance; give it a tap_dependency_table instead"
            )


def drop_idle_devices(net: Net) -> None:
    """Empty the tables of what is not modelled, in place. pandapower makes nodes even for idle devices."""
    for name in (*NOT_MODELLED, *DC_BUS_ELEMENTS):
        if name in net:
            net[name] = net[name].iloc[:0]


def number_buses_by_position(net: Net) -> Ints:
    """Renumber the buses from 0, in place, and return their ids.

    pandapower makes arrays as long as the largest id, which could fill the memory.
    """
    ids = net.bus.index
    if not len(ids) or not pd.api.types.is_integer_dtype(ids) or not ids.is_unique:
        raise InputError(
            "the bus table needs rows, each with a whole number of its own as its index; in a workbook, "
            "the index is column A, and only the row of headings stands above the data"
        )
    for name in MODELLED:
        for column in net[name].columns.intersection(BUS_COLUMNS):
            net[name][column] = _positions(ids, name, net[name][column])
    to_bus = (net.switch["et"] == "b").to_numpy()
    element = net.switch["element"].to_numpy(np.int64, copy=True)
    element[to_bus] = _positions(ids, "switch", net.switch["element"][to_bus])
    net.switch["element"] = element
    net.bus.index = np.arange(len(ids))
    bus_ids: Ints = ids.to_numpy(np.int64)
    return bus_ids


def _positions(ids: pd.Index, name: str, buses: pd.Series) -> Ints:
    positions: Ints = ids.get_indexer(buses)
    if (positions < 0).any():
        row = int(np.argmin(positions))
        raise InputError(
            f"{name} {buses.index[row]} is on bus {buses.iloc[row]}, which is not in the bus table"
        )
    return positions


def bus_power(net: Net, names: tuple[str, ...]) -> Complexes:
    """Sum the MVA of these kinds of element at each bus (buses,): drawn by loads, or fed in by generators."""
    total = np.zeros(len(net.bus), complex)
    for name in names:
        if len(table := in_service(net, name)):
            power = np.asarray(_element_power(name, table), complex)
            if not np.isfinite(power).all():
                raise InputError(
                    f"the power of {name} {listing(table.index[~np.isfinite(power)])} is no number"
                )
            np.add.at(total, table["bus"].to_numpy(int), power)
    return total


def _element_power(name: str, table: pd.DataFrame) -> Any:
    if name in ("ward", "xward"):
        return table.ps_mw + 1j * table.qs_mvar
    if name == "motor":
        p_mw = table.pn_mech_mw * table.loading_percent / table.efficiency_percent
        power = p_mw * (1 + 1j * np.tan(np.arccos(table.cos_phi)))
    elif name.startswith("asymmetric"):
        power = sum(table[f"p_{phase}_mw"] + 1j * table[f"q_{phase}_mvar"] for phase in "abc")
    else:
        power = table.p_mw + (0 if name == "gen" else 1j * table.q_mvar)
    return power * table.scaling * (-1 if name == "storage" else 1)


def bus_count(net: Net, names: tuple[str, ...]) -> Ints:
    """Count the elements of these kinds that are in service at each bus (buses,)."""
    buses = [column(in_service(net, name), "bus") for name in names]
    return np.bincount(np.concatenate(buses).astype(int), minlength=len(net.bus))


def column(table: pd.DataFrame, name: str, missing: float = np.nan) -> Floats:
    """Return a column of numbers (rows,), with `missing` for an empty cell or an absent column."""
    values: Floats = table.reindex(columns=[name])[name].astype(float).fillna(missing).to_numpy()
    return values


def zone_ids(net: Net) -> Ints:
    """Return the zones (buses,) if all are whole numbers, and otherwise number them from 1 as they appear."""
    zones = net.bus.reindex(columns=["zone"])["zone"]
    numbers = pd.to_numeric(zones, errors="coerce")
    ids: Ints = numbers.to_numpy(np.int64) if (numbers % 1 == 0).all() else pd.factorize(zones)[0] + 1
    return ids


def shunt_mvar(net: Net) -> Floats:
    """Return the Mvar (buses,) that the shunts in service inject at 1 pu, at their present steps."""
    shunts = in_service(net, "shunt")
    drawn = column(shunts, "q_mvar") * column(shunts, "step")
    for row in np.flatnonzero(column(shunts, "step_dependency_table", 0)):
        shunt, steps = shunts.iloc[row], net.shunt_characteristic_table
        present = (steps["id_characteristic"] == shunt["id_characteristic_table"]) & (
            steps["step"] == shunt["step"]
        )
        drawn[row] = steps["q_mvar"][present].sum()
    bus = column(shunts, "bus").astype(int)
    voltage_ratio = np.nan_to_num(column(net.bus, "vn_kv")[bus] / column(shunts, "vn_kv"), nan=1)
    return np.bincount(bus, -drawn * voltage_ratio**2, len(net.bus)).astype(float)
