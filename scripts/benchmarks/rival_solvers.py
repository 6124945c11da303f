"""Areacast's power flow and other open solvers behind one signature, for `benchmark_solvers.py`.

Each function sets its solver up on MATPOWER's tables, untimed, and returns a `Run`. Only the solver's own
call is timed, and it starts from the previous hour's solution wherever the solver can.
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
from cases.network import PQ, PV, SLACK

TOLERANCE_PU = 1e-8
MAX_ITERATIONS = 100


class Clock:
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


Run = Callable[[Clock, int], Complexes]  # solves that many of the first hours; NaN where it fails


def _phasors(vm_pu: Floats, va_deg: Floats) -> Complexes:
    return np.asarray(vm_pu * np.exp(1j * np.radians(va_deg)))


def areacast_series(problem: FlowBenchmark) -> Run:
    def run(clock: Clock, hours: int) -> Complexes:
        arrays = [array[:hours] for array in problem.snapshots]
        with clock:
            flow = power_flow(problem.grid, *arrays, tolerance=TOLERANCE_PU)
        return _phasors(flow.vm_pu, flow.va_deg)

    return run


def areacast_single(problem: FlowBenchmark, warm: bool) -> Run:
    def run(clock: Clock, hours: int) -> Complexes:
        flows: list[PowerFlow] = []
        for load_p, load_q, gen_p in zip(*(array[:hours] for array in problem.snapshots), strict=True):
            start = flows[-1] if warm and flows else None
            with clock:
                flow = power_flow(problem.grid, load_p, load_q, gen_p, start=start, tolerance=TOLERANCE_PU)
            flows.append(flow)
        return np.vstack([_phasors(flow.vm_pu, flow.va_deg) for flow in flows])

    return run


# The algorithm, the policy (always, every n-th iteration, or once a snapshot) for refactorising, and n.
LIGHTSIM_SETTINGS = {
    "Newton": ("NRSing_KLU", 0, 1),
    "Newton, factors kept 2 steps": ("NRSing_KLU", 1, 2),
    "Newton, factors kept 4 steps": ("NRSing_KLU", 1, 4),
    "chord": ("NRSing_KLU", 2, 1),
    "fast decoupled XB": ("FDPF_XB_KLU", None, None),
    "fast decoupled BX": ("FDPF_BX_KLU", None, None),
}


def lightsim(problem: FlowBenchmark, setting: str) -> tuple[Run, Run]:
    """Its time series and its single solve, both with KLU. It takes its tolerance in MVA."""
    from lightsim2grid.lightsim2grid_cpp import AlgorithmType, TimeSeriesCPP
    from lightsim2grid.network import init_from_matpower

    algorithm, policy, every = LIGHTSIM_SETTINGS[setting]
    model = init_from_matpower(copy.deepcopy(problem.tables))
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
    load_p, load_q = (np.ascontiguousarray(array[:, loads]) for array in problem.snapshots[:2])
    gen_p = np.ascontiguousarray(
        problem.snapshots.gen_p_mw[:, generators] / np.bincount(generators)[generators]
    )
    limits = MAX_ITERATIONS, TOLERANCE_PU * problem.grid.base_mva

    def run_series(clock: Clock, hours: int) -> Complexes:
        arrays = gen_p[:hours], np.zeros((hours, 0)), load_p[:hours], load_q[:hours]
        with clock:
            series.compute_Vs(*arrays, problem.solution[0].copy(), *limits)
        return np.where(series.nb_converged() == hours, series.get_voltages(), np.nan)

    def run_single(clock: Clock, hours: int) -> Complexes:
        voltages = np.full_like(problem.solution[:hours], np.nan)
        for hour in range(hours):
            for load, (p, q) in enumerate(zip(load_p[hour], load_q[hour], strict=True)):
                model.change_p_load(load, p)
                model.change_q_load(load, q)
            for generator, p in enumerate(gen_p[hour]):
                model.change_p_gen(generator, p)
            start = problem.solution[max(hour - 1, 0)].copy()
            with clock:
                voltage = model.ac_pf(start, *limits)
            if len(voltage):
                voltages[hour] = voltage
        return voltages

    return run_series, run_single


def power_grid_model(problem: FlowBenchmark) -> Run:
    """It has no PV buses and no warm start. So it is given the generators' reactive power, as solved."""
    import power_grid_model as pgm

    grid, network, volts = problem.grid, problem.grid.network, 1e5
    watts, ids = grid.base_mva * 1e6, iter(range(10**9))
    ohms = volts**2 / watts

    def table(kind: str, count: int, **columns: Any) -> Any:
        rows = pgm.initialize_array("input", kind, count)
        for name, values in (columns | {"id": [next(ids) for _ in range(count)]}).items():
            rows[name] = values
        return rows

    branch = problem.tables["branch"][problem.tables["branch"][:, 10] > 0]
    buses, slack = np.arange(network.nodes), np.flatnonzero(network.kind == SLACK)
    source = network.voltage[slack]
    ends = {"from_node": network.ends[:, 0], "to_node": network.ends[:, 1], "from_status": 1, "to_status": 1}
    impedance = {"r1": branch[:, 2] * ohms, "x1": branch[:, 3] * ohms, "g1": 0, "b1": branch[:, 4] / ohms}
    ratio = {"k": np.where(branch[:, 8] == 0, 1, branch[:, 8]), "theta": np.radians(branch[:, 9])}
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

    def run(clock: Clock, hours: int) -> Complexes:
        voltage = problem.solution[:hours]
        power = np.ascontiguousarray(watts * voltage * np.conj(network.bus_matrix() @ voltage.T).T)
        update = {"sym_gen": {"p_specified": power.real.copy(), "q_specified": power.imag.copy()}}
        wanted = {"node": ["u_pu", "u_angle"]}
        try:
            with clock:
                nodes = model.calculate_power_flow(update_data=update, output_component_types=wanted)["node"]
        except pgm.errors.PowerGridError:
            return voltage * np.nan
        return _phasors(nodes["u_pu"], np.degrees(nodes["u_angle"]))

    return run


def pypower(problem: FlowBenchmark) -> Run:
    """Its Newton solver alone, on an admittance matrix that is built once."""
    from pypower.api import newtonpf, ppoption
    from scipy.sparse import csr_matrix

    network = problem.grid.network
    matrix, injection = csr_matrix(network.bus_matrix()), problem.snapshots.injection(problem.grid)
    kinds = [np.flatnonzero(network.kind == kind) for kind in (SLACK, PV, PQ)]
    options = ppoption(VERBOSE=0, PF_TOL=TOLERANCE_PU)

    def run(clock: Clock, hours: int) -> Complexes:
        voltages = []
        for hour in range(hours):
            start = problem.solution[max(hour - 1, 0)].copy()
            with clock:
                voltage, converged, _ = newtonpf(matrix, injection[hour], start, *kinds, options)
            voltages.append(voltage if converged else voltage * np.nan)
        return np.array(voltages)

    return run


def pandapower(problem: FlowBenchmark, recycling: bool) -> Run:
    """`runpp` with numba. It may recycle its internal model, as its own time series do."""
    import pandapower as pp
    from pandapower.converter.pypower import from_ppc

    tables = copy.deepcopy(problem.tables)
    tables["bus"][:, 2:4], tables["bus"][:, 9], tables["gen"][:, 1] = 1, 100, 0  # a load at every bus; one kV
    net = from_ppc(tables | {"version": "2"})
    load_p, load_q, gen_p = problem.snapshots
    settings = {"lightsim2grid": False, "tolerance_mva": TOLERANCE_PU, "trafo_model": "pi"}
    recycle = {"bus_pq": True, "gen": False, "trafo": False} if recycling else None

    def run(clock: Clock, hours: int) -> Complexes:
        voltages = np.full_like(problem.solution[:hours], np.nan)
        for hour in range(hours):
            net.load["p_mw"], net.load["q_mvar"] = load_p[hour] - gen_p[hour], load_q[hour]
            try:
                with clock:
                    pp.runpp(net, init="results" if hour else "auto", recycle=recycle, **settings)
            except pp.LoadflowNotConverged:
                break
            voltages[hour] = _phasors(net.res_bus.vm_pu.to_numpy(), net.res_bus.va_degree.to_numpy())
        return voltages

    return run
