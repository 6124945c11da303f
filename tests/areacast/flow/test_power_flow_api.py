import doctest

import numpy as np
import pandapower
import pandapower.networks
import pytest

import areacast
from areacast.benchmark.snapshots import Snapshots
from areacast.flow import batch
from cases.bundled import case_tables


@pytest.fixture(scope="module")
def grid():
    return areacast.load_case("case14")


def test_the_example_runs():
    assert doctest.testmod(batch) == (0, 4)


def test_arrays_are_optional_and_one_row_serves_all(grid):
    base = areacast.power_flow(grid)
    assert base.vm_pu.shape == (1, 14)
    flow = areacast.power_flow(grid, np.asfortranarray([grid.load_p_mw] * 3), grid.load_q_mvar.tolist())
    np.testing.assert_allclose(flow.va_deg, np.repeat(base.va_deg, 3, axis=0), atol=1e-9)
    assert areacast.power_flow(grid, np.empty((0, 14))).vm_pu.shape == (0, 14)


def test_generation_at_a_load_bus_is_negative_load(grid):
    extra = 20.0 * (grid.bus_ids == 14)
    generating = areacast.power_flow(grid, gen_p_mw=grid.gen_p_mw + extra)
    np.testing.assert_allclose(generating.va_deg, areacast.power_flow(grid, grid.load_p_mw - extra).va_deg)
    assert generating.va_deg[0, -1] > areacast.power_flow(grid).va_deg[0, -1] + 1


def test_a_long_series_equals_its_single_snapshots(grid):
    load = np.linspace(0.5, 1.5, 10_000)[:, None] * grid.load_p_mw
    load[4700, 3] = np.nan
    flow = areacast.power_flow(grid, load)
    assert np.flatnonzero(~flow.converged).tolist() == [4700]
    for row in (0, 4699, 4700, 9999):
        np.testing.assert_allclose(
            flow.va_deg[row], areacast.power_flow(grid, load[row]).va_deg[0], atol=1e-10
        )


def test_a_masked_value_is_missing(grid):
    load = np.ma.masked_greater([grid.load_p_mw, 2 * grid.load_p_mw], 100)
    assert areacast.power_flow(grid, load).converged.tolist() == [True, False]


def test_a_bus_without_supply_is_nan():
    case = case_tables("case14")
    case["bus"][11, 1] = 4
    flow = areacast.power_flow(areacast.load_case(case))
    assert flow.converged.all()
    assert flow.bus_ids[np.isnan(flow.vm_pu[0])].tolist() == [12]


def test_reactive_limits_match_pandapower():
    net = pandapower.networks.case118()
    grid = areacast.load_case(net)
    scale = np.array([[1.0], [1.15], [40.0]])
    flow = areacast.power_flow(grid, scale * grid.load_p_mw, scale * grid.load_q_mvar, q_limits=True)
    assert flow.converged.tolist() == [True, True, False]
    assert np.abs(flow.vm_pu[0] - areacast.power_flow(grid).vm_pu).max() > 1e-3
    for row in range(2):
        net.load.scaling = scale[row, 0]
        pandapower.runpp(net, enforce_q_lims=True, numba=False, lightsim2grid=False, tolerance_mva=1e-10)
        np.testing.assert_allclose(flow.vm_pu[row], net.res_bus.vm_pu, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"load_p_mw": np.ones((14, 3))}, "transposing"),
        ({"load_q_mvar": np.ones(11)}, r"load_q_mvar must have shape \(snapshots, 14\)"),
        ({"gen_p_mw": 5.0}, r"has shape \(\)"),
        ({"load_p_mw": np.ones((2, 2, 14))}, "has shape"),
        ({"load_p_mw": np.ones((2, 14)), "gen_p_mw": np.ones((3, 14))}, "same number of snapshots"),
        ({"load_p_mw": ["much"] * 14}, "real numbers"),
        ({"load_p_mw": np.ones(14) * 1j}, "real numbers"),
        ({"tolerance": 0}, "tolerance"),
    ],
)
def test_bad_arguments_are_named(grid, arguments, message):
    with pytest.raises(areacast.InputError, match=message):
        areacast.power_flow(grid, **arguments)


def test_an_earlier_result_is_only_a_start(grid):
    expected = areacast.power_flow(grid, 0.7 * grid.load_p_mw)
    heavy = {"load_p_mw": 1.5 * grid.load_p_mw, "load_q_mvar": 1.5 * grid.load_q_mvar}
    for options in (heavy, heavy | {"q_limits": True}, {"load_p_mw": 50 * grid.load_p_mw}):
        flow = areacast.power_flow(grid, 0.7 * grid.load_p_mw, start=areacast.power_flow(grid, **options))
        np.testing.assert_allclose(flow.vm_pu, expected.vm_pu, rtol=0, atol=1e-9)
    with pytest.raises(areacast.InputError, match="same grid"):
        areacast.power_flow(areacast.load_case("case118"), start=expected)


@pytest.mark.parametrize("name", ["case14", "case300"])
def test_unrelated_snapshots_near_collapse_equal_independent_solves(name):
    grid = areacast.load_case(name)
    scale = np.random.default_rng(1).uniform(0.2, 4.3 if name == "case14" else 1.45, size=(300, 1))
    snapshots = Snapshots(scale * grid.load_p_mw, scale * grid.load_q_mvar, scale * grid.gen_p_mw)
    flow = areacast.power_flow(grid, *snapshots)
    alone = batch.solver_for(grid).solve(snapshots.injection(grid))
    assert 0.5 < alone.converged.mean() < 1
    np.testing.assert_allclose(flow.vm_pu, np.abs(alone.voltage[:, grid.node]), rtol=0, atol=1e-7)
