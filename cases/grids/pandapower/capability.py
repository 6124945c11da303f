"""The limits of a pandapower network's generators, as `runpp` applies them with `enforce_q_lims`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.arrays import Bools, Floats
from cases.capability import CapabilityCurve, LimitedUnit
from cases.grids.assembly import listing
from cases.grids.pandapower.elements import REGULATORS, Net, column, in_service

CURVE_POINTS = "q_capability_curve_table"
# pandapower builds this table of objects from the points, and `runpp` uses no curve without it.
CURVE_OBJECTS = "q_capability_characteristic"


class ReactiveLimits(NamedTuple):
    """The fields of `Grid` that have these names."""

    q_min_mvar: Floats
    q_max_mvar: Floats
    limited_units: tuple[LimitedUnit, ...]
    notes: tuple[str, ...]


def reactive_limits(net: Net, gen_p_mw: Floats, fixed_q_mvar: Floats) -> ReactiveLimits:
    """The arguments (buses,) are all generation, and that of the units which hold no voltage."""
    q_min_mvar, q_max_mvar = fixed_q_mvar.copy(), fixed_q_mvar.copy()
    units = tuple(_limited_units(net, gen_p_mw))
    for name in REGULATORS:
        table = in_service(net, name)
        table = table[~_has_curve(table)]
        bus = column(table, "bus").astype(int)
        np.add.at(q_min_mvar, bus, column(table, "min_q_mvar", -np.inf))
        np.add.at(q_max_mvar, bus, column(table, "max_q_mvar", np.inf))
    for unit in units:
        if unit.holds_voltage:
            (low,), (high,) = unit.limits(np.zeros(1))
            q_min_mvar[unit.bus] += low
            q_max_mvar[unit.bus] += high
    return ReactiveLimits(q_min_mvar, q_max_mvar, units, tuple(_notes(net)))


def _has_curve(table: pd.DataFrame) -> Bools:
    has_curve: Bools = column(table, "reactive_capability_curve", 0) != 0
    return has_curve


def _limited_units(net: Net, gen_p_mw: Floats) -> Iterator[LimitedUnit]:
    tables = {name: in_service(net, name) for name in ("gen", "sgen")}
    buses = np.concatenate([column(table, "bus") for table in tables.values()]).astype(int)
    units_at_bus = np.bincount(buses, minlength=len(gen_p_mw))
    for name, table in tables.items():
        p_mw, q_mvar, scaling = column(table, "p_mw"), column(table, "q_mvar"), column(table, "scaling")
        low, high = column(table, "min_q_mvar", -np.inf), column(table, "max_q_mvar", np.inf)
        has_curve, curve_ids = _has_curve(table), column(table, "id_q_capability_characteristic")
        is_beyond = (name == "sgen") & ((q_mvar < low) | (q_mvar > high))
        for row in np.flatnonzero(has_curve | is_beyond):
            bus = int(table["bus"].iloc[row])
            # The units of a bus keep their proportions, and share equally if the bus is idle in the case.
            share = (
                p_mw[row] / gen_p_mw[bus] if gen_p_mw[bus] else 1 / units_at_bus[bus] / (scaling[row] or 1)
            )
            yield LimitedUnit(
                bus=bus,
                holds_voltage=name == "gen",
                p_mw=p_mw[row],
                q_mvar=q_mvar[row],
                scaling=scaling[row],
                share=share,
                q_min_mvar=low[row],
                q_max_mvar=high[row],
                curve=_curve(net, curve_ids[row]) if has_curve[row] else None,
            )


def _curve(net: Net, curve_id: float) -> CapabilityCurve | None:
    """Take the points from pandapower's objects. Those in a file are never built, so there use the table."""
    objects, points = net.get(CURVE_OBJECTS), net.get(CURVE_POINTS)
    if objects is None or curve_id not in objects.index:
        return None
    low, high = objects.loc[curve_id, ["q_min_characteristic", "q_max_characteristic"]]
    if hasattr(low, "x_vals") and hasattr(high, "x_vals"):
        p_mw = np.union1d(low.x_vals, high.x_vals).astype(float)
        return CapabilityCurve(p_mw, np.asarray(low(p_mw), float), np.asarray(high(p_mw), float))
    if points is None or not len(points := points[column(points, "id_q_capability_curve") == curve_id]):
        return None
    return CapabilityCurve(*(column(points, name) for name in CapabilityCurve._fields))


def _notes(net: Net) -> Iterator[str]:
    unusable = []
    for name in ("gen", "sgen"):
        table = in_service(net, name)
        table = table[_has_curve(table)]
        curve_ids = zip(table.index, column(table, "id_q_capability_characteristic"), strict=True)
        unusable += [f"{name} {index}" for index, curve_id in curve_ids if _curve(net, curve_id) is None]
    if unusable:
        yield (
            f"The capability curve of {listing(unusable)} is missing, so min_q_mvar and max_q_mvar hold. "
            f"Fill {CURVE_POINTS}, and call pandapower's create_q_capability_characteristics_object."
        )


def active_limit(net: Net) -> Floats:
    """Return the most that each bus can generate (buses,). A static generator needs a limit to rise."""
    total = np.zeros(len(net.bus))
    for name in (*REGULATORS, "sgen"):
        table = in_service(net, name)
        output = column(table, "p_mw", 0) * column(table, "scaling", 1)
        most = column(table, "max_p_mw", -np.inf if name == "sgen" else np.inf)
        np.add.at(total, column(table, "bus").astype(int), np.maximum(most, output))
    return total
