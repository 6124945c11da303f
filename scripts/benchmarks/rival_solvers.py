"""Areacast's power flow and other open solvers behind one signature, for `solvers.py`.

Each function sets its solver up on MATPOWER's tables, untimed, and returns a `TimedSolve`. Only the solver's
own call is timed, and it starts from the previous hour's solution wherever the solver can.
"""

import copy
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from areacast.benchmark.snapshots import Snapshots
from areacast.flow.batch import PowerFlow, power_flow
from cases.arrays import Complexes, Floats
from cases.grid import Grid
from cases.grids.assembly import tap_ratios
from cases.grids.columns import Branch, Bus, Gen
from cases.network import PQ, PV, SLACK

TOLERANCE_PU = 1e-8
MAX_ITERATIONS = 100


class CpuStopwatch:
    """Adds up the processor time of the blocks that it times."""

    seconds = 0.0

    def __enter__(self) -> None:
        self._began = time.process_time()

    def __exit__(self, *_: object) -> None:
        self.seconds += time.process_time() - self._began


@dataclass(frozen=True)
class FlowBenchmark:
    """`solution` (hours, buses) is the reference, and the source of the warm starts."""

    tables: dict[str, Any]
    grid: Grid
    snapshots: Snapshots
    solution: Complexes


# A TimedSolve solves the given number of first hours, and returns the phasors, with NaN where it fails.
TimedSolve = Callable[[CpuStopwatch, int], Complexes]


def _phasors(vm_pu: Floats, va_deg: Floats) -> Complexes:
    return np.asarray(vm_pu * np.exp(1j * np.radians(va_deg)))


def areacast_series(case: FlowBenchmark) -> TimedSolve:
    def run(stopwatch: CpuStopwatch, hours: int) -> Complexes:
        arrays = [array[:hours] for array in case.snapshots]
        with stopwatch:
            flow = power_flow(case.grid, *arrays, tolerance=TOLERANCE_PU)
        return _phasors(flow.vm_pu, flow.va_deg)

    return run


def areacast_single(case: FlowBenchmark, warm: bool) -> TimedSolve:
    def run(stopwatch: CpuStopwatch, hours: int) -> Complexes:
        flows: list[PowerFlow] = []
        for load_p, load_q, gen_p in zip(*(array[:hours] for array in case.snapshots), strict=True):
            start = flows[-1] if warm and flows else None
            with stopwatch:
                flow = power_flow(case.grid, load_p, load_q, gen_p, start=start, tolerance=TOLERANCE_PU)
            flows.append(flow)
        return np.vstack([_phasors(flow.vm_pu, flow.va_deg) for flow in flows])

    return run


# A setting is the algorithm, when it refactorises (always, every n-th iteration, or once a snapshot), and n.
LIGHTSIM_SETTINGS = {
    "Newton": ("NRSing_KLU", 0, 1),
    "Newton, factors kept 2 steps": ("NRSing_KLU", 1, 2),
    "Newton, factors kept 4 steps": ("NRSing_KLU", 1, 4),
    "chord": ("NRSing_KLU", 2, 1),
    "fast decoupled XB": ("FDPF_XB_KLU", None, None),
    "fast decoupled BX": ("FDPF_BX_KLU", None, None),
}


def lightsim(case: FlowBenchmark, setting: str) -> tuple[TimedSolve, TimedSolve]:
    """Set up lightsim2grid's time series and its single solve, both with KLU. Its tolerance is in MVA."""
    from lightsim2grid.lightsim2grid_cpp import AlgorithmType, TimeSeriesCPP
    from lightsim2grid.network import init_from_matpower

    algorithm, policy, every = LIGHTSIM_SETTINGS[setting]
    model = init_from_matpower(copy.deepcopy(case.tables))
    model.change_algorithm(getattr(AlgorithmType, algorithm))
    series = TimeSeriesCPP(model)
    if policy is not None:
        config = model.get_ac_algo_config()
        config.int_params = [config.int_params[0], policy, config.int_params[2], every]
        model.set_ac_algo_config(config)
        series.set_algo_config(config)
    model.deactivate_result_computation()
    loads = [load.bus_id for load in model.get_loads()]
    generators = np.array([generator.bus_id for generator in model.get_generators()])
    load_p, load_q = (np.ascontiguousarray(array[:, loads]) for array in case.snapshots[:2])
    gen_p = np.ascontiguousarray(case.snapshots.gen_p_mw[:, generators] / np.bincount(generators)[generators])
    limits = MAX_ITERATIONS, TOLERANCE_PU * case.grid.base_mva

    def run_series(stopwatch: CpuStopwatch, hours: int) -> Complexes:
        arrays = gen_p[:hours], np.zeros((hours, 0)), load_p[:hours], load_q[:hours]
        with stopwatch:
            series.compute_Vs(*arrays, case.solution[0].copy(), *limits)
        return np.where(series.nb_converged() == hours, series.get_voltages(), np.nan)

    def run_single(stopwatch: CpuStopwatch, hours: int) -> Complexes:
        voltages = np.full_like(case.solution[:hours], np.nan)
        for hour in range(hours):
            for load, (p, q) in enumerate(zip(load_p[hour], load_q[hour], strict=True)):
                model.change_p_load(load, p)
                model.change_q_load(load, q)
            for generator, p in enumerate(gen_p[hour]):
                model.change_p_gen(generator, p)
            start = case.solution[max(hour - 1, 0)].copy()
            with stopwatch:
                voltage = model.ac_pf(start, *limits)
            if len(voltage):
                voltages[hour] = voltage
        return voltages

    return run_series, run_single


def power_grid_model(case: FlowBenchmark) -> TimedSolve:
    """Set up power-grid-model. It has no PV buses, so it is given the generators' solved reactive power."""
    import power_grid_model as pgm

    grid, network, volts = case.grid, case.grid.network, 1e5
    watts, ids = grid.base_mva * 1e6, iter(range(10**9))
    ohms = volts**2 / watts

    def table(kind: str, count: int, **columns: Any) -> Any:
        rows = pgm.initialize_array("input", kind, count)
        for name, values in (columns | {"id": [next(ids) for _ in range(count)]}).items():
            rows[name] = values
        return rows

    branch = case.tables["branch"][case.tables["branch"][:, Branch.BR_STATUS] > 0]
    buses, slack = np.arange(network.nodes), np.flatnonzero(network.kind == SLACK)
    source = network.voltage[slack]
    ends = {"from_node": network.ends[:, 0], "to_node": network.ends[:, 1], "from_status": 1, "to_status": 1}
    impedance = {
        "r1": branch[:, Branch.BR_R] * ohms,
        "x1": branch[:, Branch.BR_X] * ohms,
        "g1": 0,
        "b1": branch[:, Branch.BR_B] / ohms,
    }
    ratio = {"k": tap_ratios(branch), "theta": np.radians(branch[:, Branch.SHIFT])}
    shunt = {"g1": network.shunt.real / ohms, "b1": network.shunt.imag / ohms}
    stiff = {"u_ref": abs(source), "u_ref_angle": np.angle(source), "sk": 1e20}
    tables = {
        "node": table("node", len(buses), u_rated=volts),
        "generic_branch": table("generic_branch", len(branch), **ends, **impedance, **ratio),
        "shunt": table("shunt", len(buses), node=buses, status=1, **shunt),
        "source": table("source", len(slack), node=slack, status=1, **stiff),
        "sym_gen": table("sym_gen", len(buses), node=buses, status=1, type=0, p_specified=0, q_specified=0),
    }
    model = pgm.PowerGridModel(tables)

    def run(stopwatch: CpuStopwatch, hours: int) -> Complexes:
        voltage = case.solution[:hours]
        power = np.ascontiguousarray(watts * voltage * np.conj(network.bus_matrix() @ voltage.T).T)
        update = {"sym_gen": {"p_specified": power.real.copy(), "q_specified": power.imag.copy()}}
        wanted = {"node": ["u_pu", "u_angle"]}
        try:
            with stopwatch:
                nodes = model.calculate_power_flow(update_data=update, output_component_types=wanted)["node"]
        except pgm.errors.PowerGridError:
            return voltage * np.nan
        return _phasors(nodes["u_pu"], np.degrees(nodes["u_angle"]))

    return run


def pypower(case: FlowBenchmark) -> TimedSolve:
    """Set up PYPOWER's Newton solver alone, on an admittance matrix that is built once."""
    from pypower.api import newtonpf, ppoption
    from scipy.sparse import csr_matrix

    network = case.grid.network
    matrix, injection = csr_matrix(network.bus_matrix()), case.snapshots.injection(case.grid)
    kinds = [np.flatnonzero(network.kind == kind) for kind in (SLACK, PV, PQ)]
    options = ppoption(VERBOSE=0, PF_TOL=TOLERANCE_PU)

    def run(stopwatch: CpuStopwatch, hours: int) -> Complexes:
        voltages = []
        for hour in range(hours):
            start = case.solution[max(hour - 1, 0)].copy()
            with stopwatch:
                voltage, converged, _ = newtonpf(matrix, injection[hour], start, *kinds, options)
            voltages.append(voltage if converged else voltage * np.nan)
        return np.array(voltages)

    return run


def pandapower(case: FlowBenchmark, recycling: bool) -> TimedSolve:
    """Set up `runpp` with numba. It may recycle its internal model, as its own time series do."""
    import pandapower as pp
    from pandapower.converter.pypower import from_ppc

    tables = copy.deepcopy(case.tables)
    # The converter then makes a load at every bus, and all buses share one voltage level.
    tables["bus"][:, [Bus.PD, Bus.QD, Bus.BASE_KV]] = 1, 1, 100
    tables["gen"][:, Gen.PG] = 0
    net = from_ppc(tables | {"version": "2"})
    load_p, load_q, gen_p = case.snapshots
    settings = {"lightsim2grid": False, "tolerance_mva": TOLERANCE_PU, "trafo_model": "pi"}
    recycle = {"bus_pq": True, "gen": False, "trafo": False} if recycling else None

    def run(stopwatch: CpuStopwatch, hours: int) -> Complexes:
        voltages = np.full_like(case.solution[:hours], np.nan)
        for hour in range(hours):
            net.load["p_mw"], net.load["q_mvar"] = load_p[hour] - gen_p[hour], load_q[hour]
            try:
                with stopwatch:
                    pp.runpp(net, init="results" if hour else "auto", recycle=recycle, **settings)
            except pp.LoadflowNotConverged:
                break
            voltages[hour] = _phasors(net.res_bus.vm_pu.to_numpy(), net.res_bus.va_degree.to_numpy())
        return voltages

    return run
