import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, runpf

import areacast
from areacast.benchmark.snapshots import texas_snapshots
from areacast.flow.couplings import PmuArea, coupled
from areacast.parallel.messages.transport import Transport
from areas.powerflow.solver import Newton
from areas.powerflow.subsystem import Subsystem
from cases.bundled import case_tables
from coordinator.planning.plan import Plan, make_plan


def phasors(vm_pu, va_deg):
    return np.ravel(vm_pu * np.exp(1j * np.radians(va_deg)))


def assert_is_serial(table, name, **options):
    serial = areacast.power_flow(areacast.load_case(name), **options)
    assert table.columns.tolist() == ["bus", "vm_pu", "va_deg"]
    assert table.bus.tolist() == serial.bus_ids.tolist()
    assert np.abs(phasors(table.vm_pu, table.va_deg) - phasors(serial.vm_pu, serial.va_deg)).max() < 1e-8


@pytest.mark.parametrize("coupling", ["pmu", "border"])
@pytest.mark.parametrize(
    ("name", "areas", "scattered"),
    [("case14", 1, False), ("case14", 14, False), ("case118", 5, True), ("case300", 16, False)],
)
def test_areas_equal_the_serial_solution_on_real_loads(coupling, name, areas, scattered):
    grid = areacast.load_case(name)
    plan = make_plan(grid, areas)
    if scattered:  # areas of many components
        plan = Plan(grid.network, np.arange(grid.network.nodes) // 6 % areas, plan.pmu_nodes)
    injection = texas_snapshots(grid, 19).injection(grid)
    injection[4] *= 40
    serial = Newton(grid.network).solve(injection)
    with coupled(Transport(), plan, coupling) as solver:
        found = solver.solve(solver.readings(injection, serial.voltage) if coupling == "pmu" else injection)
    assert np.flatnonzero(~found.converged).tolist() == [4]
    np.testing.assert_allclose(found.voltage, serial.voltage, rtol=0, atol=1e-8)


@pytest.mark.parametrize("references", ["one", "all"])
def test_a_subsystem_needs_only_its_boundary_phasors(references):
    grid = areacast.load_case("case118")
    injection = texas_snapshots(grid, 3).injection(grid)
    truth = Newton(grid.network).solve(injection).voltage
    plan = make_plan(grid, 4)
    for area in range(4):
        nodes, own, branches = plan.part(area)
        part = grid.network.part(nodes, branches)
        subsystem = Subsystem(part, own, references)
        ends, true = part.ends[subsystem.ties], truth[:, nodes]
        currents = np.array([(part.branch_matrix(end) @ true.T)[subsystem.ties].T for end in (0, 1)])
        seen = np.tile(part.voltage, (3, 1))
        seen[:, ends] = true[:, ends]
        seen[:, own:] = 1  # with measured currents, the far ends do not matter
        found = subsystem.solve(injection[:, nodes[:own]], seen, np.where(ends[:, 0] < own, *currents))
        np.testing.assert_allclose(found.voltage[:, :own], true[:, :own], rtol=0, atol=1e-8)


@pytest.mark.parametrize("coupling", ["pmu", "border"])
def test_reactive_limits_in_areas(coupling):
    table = areacast.powerflow("case118", 4, coupling=coupling, q_limits=True)
    assert_is_serial(table, "case118", q_limits=True)
    assert "Buses at a reactive limit: 19, 32, 34, 92, 103, 105" in table.attrs["summary"]


@pytest.mark.parametrize(("coupling", "ranks", "options"), [("pmu", 3, []), ("border", 3, ["--areas", 5])])
def test_under_a_launcher(cli, tmp_path, coupling, ranks, options):
    out = tmp_path / "flow.csv"
    ended = cli("powerflow", "case300", "--coupling", coupling, *options, "--out", out, ranks=ranks)
    assert ended.returncode == 0, ended.stderr
    assert ended.stdout.count(f"solved in {5 if options else 2} areas") == 1
    assert_is_serial(pd.read_csv(out), "case300")


def test_starting_more_ranks_than_areas_from_python():
    assert_is_serial(areacast.powerflow("case14", 2, coupling="border", ranks=4), "case14")


def test_bad_input_on_several_ranks_is_one_message(cli, tmp_path):
    ended = cli("powerflow", "case14", "--areas", 15, "--ranks", 2, "--out", tmp_path / "flow.csv")
    # Open MPI 5's launcher sometimes adds lines of its own.
    assert (ended.returncode, ended.stderr.count("too few for 15 areas")) == (2, 1)
    assert ended.stderr.count("areacast:") == 1 and "Traceback" not in ended.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("coupling", ["pmu", "border"])
def test_a_case_without_a_solution_writes_nothing(tmp_path, coupling):
    case = case_tables("case14")
    case["bus"][:, 2] *= 30
    with pytest.raises(areacast.RunError, match="does not converge"):
        areacast.powerflow(case, 2, coupling=coupling, out=tmp_path / "flow.csv")
    assert not list(tmp_path.iterdir())


def test_the_output_never_replaces_the_case(tmp_path):
    (tmp_path / "grid.m").write_text("mine")
    with pytest.raises(areacast.InputError, match="overwrite the case file"):
        areacast.powerflow(tmp_path / "grid.m", out=tmp_path / "grid.m")
    with pytest.raises(areacast.InputError, match="is a folder"):
        areacast.powerflow("case14", out=tmp_path)


def corridor(transfer_mw):
    """A compensated line between two generators. Its four middle buses are one area, without a PV bus."""
    kinds, areas, loads = (3, 1, 1, 1, 1, 2), (1, 2, 2, 2, 2, 3), (0, 0, 0, 0, 0, transfer_mw)
    bus = [[i + 1, kinds[i], loads[i], 0, 0, 40, areas[i], 1, 0, 220, 1, 1.1, 0.9] for i in range(6)]
    gen = [[at, 0, 0, 999, -999, 1, 100, 1, 999, *[0] * 12] for at in (1, 6)]
    branch = [[i, i + 1, 0.02, 0.2, 0, 0, 0, 0, 0, 0, 1, -360, 360] for i in range(1, 6)]
    tables = {"bus": bus, "gen": gen, "branch": branch}
    return {"version": "2", "baseMVA": 100.0} | {name: np.array(rows, float) for name, rows in tables.items()}


@pytest.mark.parametrize("transfer_mw", [80, 100], ids=["another solution", "divergence"])
def test_an_area_that_one_reference_cannot_solve_holds_its_whole_boundary(transfer_mw):
    table = areacast.powerflow(corridor(transfer_mw), coupling="pmu", partitioner="case")
    solved = runpf(corridor(transfer_mw), ppoption(VERBOSE=0, OUT_ALL=0))[0]["bus"]
    assert phasors(table.vm_pu, table.va_deg) == pytest.approx(phasors(solved[:, 7], solved[:, 8]), abs=1e-7)
    assert "solved in 3 areas" in table.attrs["summary"]


@pytest.mark.parametrize("error", [np.nan, 1.01])
def test_if_the_areas_fail_the_default_is_the_serial_solution(monkeypatch, error):
    solve = PmuArea.solve
    monkeypatch.setattr(PmuArea, "solve", lambda area, given: error * solve(area, given))
    table = areacast.powerflow("case14")
    assert_is_serial(table, "case14")
    assert "solved as one area, because 4 areas" in table.attrs["summary"]
    with pytest.raises(areacast.RunError, match="with --coupling pmu; try the other one"):
        areacast.powerflow("case14", coupling="pmu")


def test_reactive_limits_are_named_as_the_cause():
    case = case_tables("case14")
    case["bus"][:, 2:4] *= 3
    with pytest.raises(areacast.RunError, match="though it does without --q-limits"):
        areacast.powerflow(case, q_limits=True)
