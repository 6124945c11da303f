"""Plants that regulate other buses, and that return from a limit to their set point."""

from dataclasses import replace

import numpy as np
import pypowsybl
import pytest
from powsybl_reference import phasors, solve_in_powsybl

import areacast
from scripts.checks.readers.psse_samples import generator, raw_text, sections

SLACK_UNIT = generator(33, 1, 100, 1.03)


@pytest.fixture
def case_file(tmp_path):
    """Write the sample grid with these generators beside the slack."""

    def write(*units, buses=None):
        content = sections(33) | {"GENERATOR": [SLACK_UNIT, *units]}
        content["BUS"] = buses or [line.replace(",1,2,1,1,", ",2,2,1,1,") for line in content["BUS"]]
        path = tmp_path / "case.raw"
        path.write_text(raw_text(33, content))
        return path

    return write


def reactive_outputs(grid, voltage):
    """Return each bus's reactive generation in Mvar. The sample has one hidden node, which comes last."""
    matrix = grid.network.bus_matrix().toarray()
    voltage = np.append(voltage, -matrix[-1, :-1] @ voltage / matrix[-1, -1])
    return 100 * (voltage * np.conj(matrix @ voltage)).imag[:-1] + grid.load_q_mvar


@pytest.mark.parametrize("q_limits", [False, True])
@pytest.mark.parametrize("q_max", [90, 10])
def test_a_remote_set_point_agrees_with_powsybl(q_limits, q_max, case_file):
    path = case_file(generator(33, 4, 90, 1.0, regulated=5, q_max=q_max))
    grid = areacast.load_case(path)
    expected = solve_in_powsybl(pypowsybl.network.load(path), "B1", q_limits)
    found = phasors(grid, q_limits=q_limits)
    np.testing.assert_allclose(found, expected[[f"B{bus}" for bus in grid.bus_ids]], atol=1e-6)
    assert (abs(found[4]) == pytest.approx(1.0)) == (not q_limits or q_max == 90)


def test_plants_share_a_bus_in_proportion_until_one_is_at_its_limit(case_file):
    units = (
        generator(33, 4, 90, 1.02, regulated=5, share=75, q_max=30),
        generator(33, 6, 0, 1.02, regulated=5, share=25),
    )
    grid = areacast.load_case(case_file(*units))
    free, limited = phasors(grid), phasors(grid, q_limits=True)
    np.testing.assert_allclose(abs(np.array([free[4], limited[4]])), 1.02, atol=1e-6)
    output = reactive_outputs(grid, free)
    assert output[3] > 30
    assert output[3] == pytest.approx(3 * output[5], abs=1e-3)
    assert reactive_outputs(grid, limited)[3] == pytest.approx(30, abs=1e-3)


def test_snapshots_are_solved_as_if_alone(case_file):
    units = generator(33, 4, 90, 1.0, regulated=5, q_max=25), generator(33, 6, 0, 1.0, regulated=5, q_max=40)
    grid = areacast.load_case(case_file(*units))
    scale = np.array([0.3, 0.8, 1.0, 50, 1.3, 1.7])[:, None]
    together = areacast.power_flow(grid, scale * grid.load_p_mw, scale * grid.load_q_mvar, q_limits=True)
    assert together.converged.tolist() == [True, True, True, False, True, True]
    assert together.vm_pu[0, 4] == pytest.approx(1.0)
    assert together.vm_pu[-1, 4] < 0.99
    for row, factor in enumerate(scale):
        alone = areacast.power_flow(grid, factor * grid.load_p_mw, factor * grid.load_q_mvar, q_limits=True)
        np.testing.assert_allclose(together.vm_pu[row], alone.vm_pu[0], atol=1e-6)


def test_a_limited_generator_returns_to_its_set_point(case_file):
    """Two generators oppose each other beyond their limits. Once one is limited, the other need not be."""
    path = case_file(generator(33, 4, 90, 1.09, q_max=5), generator(33, 3, 10, 0.94))
    grid = areacast.load_case(path)
    stuck = phasors(replace(grid, limits_release=False), q_limits=True)
    assert reactive_outputs(grid, stuck)[[2, 3]] == pytest.approx([-60, 5], abs=1e-3)
    found = phasors(grid, q_limits=True)
    assert abs(stuck[2]) < abs(found[2]) == pytest.approx(0.94)
    expected = solve_in_powsybl(pypowsybl.network.load(path), "B1", q_limits=True)
    np.testing.assert_allclose(found, expected[[f"B{bus}" for bus in grid.bus_ids]], atol=1e-6)


@pytest.mark.parametrize("coupling", ["pmu", "border"])
@pytest.mark.parametrize("q_limits", [False, True])
def test_areas_reach_the_solution_when_a_plant_regulates_across_their_border(coupling, q_limits, case_file):
    path = case_file(generator(33, 4, 90, 1.01, regulated=2))
    table = areacast.powerflow(path, partitioner="case", coupling=coupling, q_limits=q_limits)
    assert "solved in 2 areas" in table.attrs["summary"]
    assert table.vm_pu[1] == pytest.approx(1.01, abs=1e-6)


def test_an_unreachable_set_point_is_named(case_file):
    path = case_file(generator(33, 4, 90, 0.55, regulated=2))
    with pytest.raises(areacast.RunError, match=r"cannot hold the set points .* try --q-limits"):
        areacast.powerflow(path)


def test_stored_voltages_are_compared_and_held_by_a_run(case_file):
    unit = generator(33, 4, 90, 1.0, regulated=5)
    path = case_file(unit)
    table = areacast.powerflow(path)
    assert "stored in the file" not in table.attrs["summary"]
    buses = [
        line.replace(",1.0,0.0,", f",{row.vm_pu:.5f},{row.va_deg:.4f},")
        for line, row in zip(sections(33)["BUS"], table.itertuples(), strict=True)
    ]
    path = case_file(unit, buses=buses)
    summary = areacast.powerflow(path).attrs["summary"]
    assert "e-06 pu from those stored in the file" in summary
    assert "no solution" not in summary
    assert abs(areacast.load_case(path).network.voltage[3]) == pytest.approx(table.vm_pu[3], abs=1e-5)

    path.write_text(path.read_text().replace(",80,20,", ",110,60,"))
    assert (
        "they leave 1 of its buses out of balance, and bus 2 by 50.0 MVA"
        in areacast.powerflow(path).attrs["summary"]
    )
