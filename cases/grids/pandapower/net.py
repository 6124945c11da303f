"""Build a grid from pandapower's own admittances."""

import copy
import inspect
import logging
import random
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandapower
import pandas as pd
from pandapower.auxiliary import _add_dcline_gens, _init_runpp_options
from pandapower.convert_format import convert_format
from pandapower.pd2ppc import _pd2ppc

from cases.arrays import Floats
from cases.errors import InputError
from cases.grid import Grid
from cases.grids.assembly import dc_susceptances, finish
from cases.grids.columns import Branch, Bus, Gen
from cases.grids.pandapower import capability, elements
from cases.grids.pandapower.branches import PandapowerBranches, admittances
from cases.grids.pandapower.elements import Net
from cases.grids.pandapower.taps import check_tap_tables, ignored_tap_notes, ratio_tap_changers
from cases.network import Network
from cases.tap_changers import usable_tap_changers

# These options of `runpp` shape the model. A network's user_pf_options overrule the defaults given here.
MODEL_OPTIONS = {
    "calculate_voltage_angles": True,
    "trafo_model": "t",
    "trafo3w_losses": "hv",
    "switch_rx_ratio": 2,
    "neglect_open_switch_branches": False,
    "consider_line_temperature": False,
}
# pandapower asks for these options too, although its solver is never run.
SOLVER_OPTIONS = {
    "algorithm": "nr",
    "init": "flat",
    "max_iteration": 1,
    "tolerance_mva": 1e-8,
    "trafo_loading": "current",
    "enforce_p_lims": False,
    "enforce_q_lims": False,
    "check_connectivity": True,
    "voltage_depend_loads": False,
    "numba": False,
    "lightsim2grid": False,
}


def network_makers() -> dict[str, Callable[[], Net]]:
    """Return the functions of `pandapower.networks` that need no argument, by name."""
    import pandapower.networks

    return {
        name: maker
        for name, maker in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if maker.__module__.startswith("pandapower.networks")
        and not name.startswith(("_", "get_"))
        and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(maker).parameters.values()
        )
    }


def named_net(name: str) -> Net:
    """Build one of `network_makers`. Kerber's networks draw their cables at random, so the seed is fixed."""
    state = random.getstate()
    random.seed(0)
    try:
        with _calling_pandapower():
            return network_makers()[name]()
    finally:
        random.setstate(state)


def net_from_tables(tables: dict[str, Any]) -> Net:
    """Build a network of the current format from a file's tables and settings."""
    with _calling_pandapower():
        net = pandapower.create_empty_network(add_stdtypes=False)
        net.format_version = tables.get("version", net.format_version)
        for name, value in tables.items():
            if name == "controller":
                net["controllers_in_service"] = len(elements.in_service(tables, name))
            elif not isinstance(value, pd.DataFrame):
                net[name] = value
            elif len(value) and _is_electrical(name):
                net[name] = _typed(name, value, net.get(name, value))
        convert_format(net, donot_open_newer=False)
    return net


def _is_electrical(name: str) -> bool:
    lookups = ("trafo_characteristic_table", "shunt_characteristic_table")
    curves = (capability.CURVE_POINTS, capability.CURVE_OBJECTS, "q_capability_curve_characteristic")
    return name in ("bus", *elements.MODELLED, *elements.NOT_MODELLED, *lookups, *curves)


def _typed(name: str, table: pd.DataFrame, template: pd.DataFrame) -> pd.DataFrame:
    """Give the columns pandapower's types. Otherwise a text such as "False" would count as true."""
    table = table.drop(columns="geo", errors="ignore").infer_objects()
    for column in table:
        kind = template[column].dtype.kind if column in template else "O"
        values = table[column]
        if kind == "b" and values.dtype != bool:
            words = values.astype(str).str.strip().str.lower()
            table[column] = words.isin(("true", "1", "1.0"))
            faulty = ~(table[column] | words.isin(("false", "0", "0.0")))
            faulty &= values.notna() | (column in ("in_service", "closed"))
        elif kind in "fiu":
            # A workbook turns 100.0 into 100, and pandapower rounds what it adds to a whole-number column.
            numbers = pd.to_numeric(values, errors="coerce")
            table[column] = numbers.astype(float) if kind == "f" else numbers
            faulty = table[column].isna() & values.notna()
        else:
            continue
        if faulty.any():
            needed = "True or False" if kind == "b" else "a number"
            raise InputError(
                f"{column} of {name} {table.index[faulty][0]} is {values[faulty].iloc[0]!r}, not {needed}"
            )
    return table


def grid_from_net(original: Net, name: str) -> Grid:
    """Build the grid that `runpp` would solve, without changing the network."""
    with _calling_pandapower():
        net = copy.copy(original)
        net.update({key: original[key].copy() for key in original if isinstance(original[key], pd.DataFrame)})
        elements.check_elements(net)
        check_tap_tables(net)
        bus_ids = elements.number_buses_by_position(net)
        notes = _notes(net)
        elements.drop_idle_devices(net)
        _add_dcline_gens(net)
        load = elements.bus_power(net, elements.LOADS)
        generation = elements.bus_power(net, (*elements.FIXED_GENERATORS, "gen"))
        limits = capability.reactive_limits(net, generation.real, generation.imag)
        model, all_branches = _internal_model(net)
        node = net._pd2ppc_lookups["bus"][: len(bus_ids)]
        branches = PandapowerBranches(net, model, all_branches)
        draft = Grid(
            name=name,
            base_mva=float(model["baseMVA"]),
            network=_network(model),
            bus_ids=bus_ids,
            node=np.where((node >= 0) & (node < len(model["bus"])), node, -1),
            load_p_mw=load.real.copy(),
            load_q_mvar=load.imag.copy(),
            gen_p_mw=generation.real.copy(),
            gen_q_mvar=generation.imag.copy(),
            has_generator=elements.bus_count(net, elements.FIXED_GENERATORS + elements.REGULATORS) > 0,
            q_min_mvar=limits.q_min_mvar,
            q_max_mvar=limits.q_max_mvar,
            vm_min_pu=elements.column(net.bus, "min_vm_pu"),
            vm_max_pu=elements.column(net.bus, "max_vm_pu"),
            area_ids=elements.zone_ids(net),
            branch_ids=branches.ids,
            rating_mva=branches.rating_mva,
            notes=(*notes, *limits.notes),
            tap_ratio=branches.tap_ratio,
            shunt_mvar=elements.shunt_mvar(net),
            open_branches=branches.open_branches(),
            open_switches=branches.open_switches(),
            limited_units=limits.limited_units,
            p_max_mw=np.maximum(capability.active_limit(net), generation.real),
            base_kv=elements.column(net.bus, "vn_kv"),
            tap_changers=usable_tap_changers(ratio_tap_changers(net, branches.ratio_of)),
        )
    return finish(draft)


def _notes(net: Net) -> tuple[str, ...]:
    notes = []
    counts = {
        name: len(net[name]) - len(elements.in_service(net, name))
        for name in (*elements.MODELLED, *elements.NOT_MODELLED)
        if name != "switch" and name in net
    }
    if any(counts.values()):
        notes.append(
            f"Out of service: {', '.join(f'{count} {name}' for name, count in counts.items() if count)}."
        )
    if net.get("controllers_in_service") or len(elements.in_service(net, "controller")):
        notes.append("Controllers do not run: taps and set points stay as they are, as in runpp.")
    if len(elements.in_service(net, "dcline")):
        notes.append("Each DC line counts as a generator at either end, as in runpp.")
    if any(len(elements.in_service(net, name)) for name in ("asymmetric_load", "asymmetric_sgen")):
        notes.append("Asymmetric elements count with the sum of their phases, as in runpp.")
    if net.get("user_pf_options", {}).get("enforce_q_lims"):
        notes.append("The option enforce_q_lims in user_pf_options is not applied.")
    return (*notes, *ignored_tap_notes(net))


def _internal_model(net: Net) -> tuple[dict[str, Any], Floats]:
    """Return the tables that `runpp` hands to its solver, and the table of all branches, open ones included.

    `to_ppc` is of no use here, because it moves some terms out of the tables.
    """
    if (
        not len(elements.in_service(net, "ext_grid"))
        and not elements.column(elements.in_service(net, "gen"), "slack").any()
    ):
        raise InputError("no external grid or slack generator is in service")
    chosen = net.get("user_pf_options", {})
    for name in elements.REGULATORS:
        net[name].index = np.arange(len(net[name]))
    options = {option: chosen.get(option, default) for option, default in MODEL_OPTIONS.items()}
    _init_runpp_options(net, **SOLVER_OPTIONS, **options)
    net._pd2ppc_lookups = {
        kind: np.array([], int) for kind in ("bus", "bus_dc", "ext_grid", "gen", "branch", "branch_dc")
    }
    everything, model = _pd2ppc(net)
    return model, everything["branch"].real


def _network(model: dict[str, Any]) -> Network:
    bus, gen, branch = model["bus"], model["gen"], model["branch"].real
    vm = bus[:, Bus.VM].copy()
    vm[gen[:, Gen.GEN_BUS].astype(int)] = gen[:, Gen.VG]
    network = Network(
        kind=bus[:, Bus.BUS_TYPE].astype(np.int64),
        voltage=vm * np.exp(1j * np.radians(bus[:, Bus.VA])),
        shunt=(bus[:, Bus.GS] + 1j * bus[:, Bus.BS]) / model["baseMVA"],
        ends=branch[:, [Branch.F_BUS, Branch.T_BUS]].astype(np.int64),
        admittance=admittances(branch),
        susceptance=dc_susceptances(branch),
        shift=np.radians(branch[:, Branch.SHIFT]),
    )
    if not (
        (vm > 0).all()
        and all(np.isfinite(part).all() for part in (network.voltage, network.shunt, network.admittance))
    ):
        raise InputError("a voltage set point, a shunt or a branch lacks a value")
    return network


@contextmanager
def _calling_pandapower() -> Iterator[None]:
    """Silence pandapower's log and warnings, and turn its errors into one InputError."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"a table lacks the column or the row {error}") from None
    except Exception as error:  # pandapower reports a faulty network by any kind of error.
        raise InputError(f"pandapower cannot build this network ({type(error).__name__}: {error})") from None
    finally:
        logger.setLevel(level)
