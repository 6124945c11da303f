"""Each area's Newton start, against PYPOWER's solution of the whole grid."""

import numpy as np
import pytest
from area_options import area_options
from noisy_scan import noisy_scan
from pypower.api import ppoption, runpf

import areacast
from areas.estimation.initial import InitialPowerFlow
from cases.bundled import case_tables
from cases.measurements.meters import MeterKind
from coordinator.decomposition import decompose
from coordinator.planning.plan import make_plan


def areas_of(case, count):
    """For each area: its Newton start, its meters, their exact readings, and its own nodes in the grid."""
    plan = make_plan(areacast.load_case(case), count)
    grid, injections, meters, readings = noisy_scan(case, plan.pmu_nodes, noise=0)
    for model, index in zip(
        *decompose(grid.network, plan, injections, meters, [area_options()] * count), strict=True
    ):
        start = InitialPowerFlow(model.network, model.own_nodes, model.injections, model.meters)
        values = readings.value[:, np.concatenate([index.meters, index.received_meters])]
        yield start, model.meters, values, index.nodes


@pytest.mark.parametrize(("case", "count"), [("case14", 4), ("case118", 8)])
def test_exact_readings_give_the_whole_grids_power_flow(case, count):
    solved, _ = runpf({**case_tables(case), "version": "2"}, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    expected = np.column_stack([np.radians(solved["bus"][:, 8]), solved["bus"][:, 7]])
    for start, _, values, nodes in areas_of(case, count):
        assert start.solve(values, start.configuration, False)[0, : len(nodes)] == pytest.approx(
            expected[nodes], abs=1e-7
        )


def test_a_step_with_a_missing_load_has_no_start_and_spoils_no_other():
    start, meters, values, nodes = next(areas_of("case118", 8))
    values = np.tile(values, (3, 1))
    values[1, meters.are(MeterKind.LOAD_P)] = np.nan
    states = start.solve(values, start.configuration, False)[:, : len(nodes)]
    assert np.isnan(states[1]).all()
    assert states[2] == pytest.approx(states[0], abs=1e-9)
