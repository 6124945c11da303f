"""PSS/E's transformer codes, impedance correction and DC lines."""

import itertools

import numpy as np
import pypowsybl
import pytest
from powsybl_reference import phasors, solve_in_powsybl

from scripts.checks.readers.psse_samples import every_section, raw_text, sections, three_windings, winding

RATIOS = {1: (1.02, 0.98, 1.01), 2: (20.6, 113.0, 14.0), 3: (0.97, 1.04, 1.02)}
IMPEDANCES = {1: "0.002,0.07,100", 2: "0.003,0.11,160", 3: "480000,0.11,160"}
MAGNETISING = {1: "0.001,-0.004", 2: "90000,0.006"}


@pytest.mark.parametrize("windings", [2, 3])
@pytest.mark.parametrize(("cw", "cz", "cm"), list(itertools.product(RATIOS, IMPEDANCES, MAGNETISING)))
def test_every_code_agrees_with_powsybl(windings, cw, cz, cm, load_raw, tmp_path):
    first, second, third = RATIOS[cw]
    start = f"4,3,{6 * (windings == 3)},'T1',{cw},{cz},{cm},{MAGNETISING[cm]},2,'',1,1,1.0"
    if windings == 2:
        record = [start, IMPEDANCES[cz], winding(33, first, 21, angle=4), f"{second},110"]
    else:
        impedances = ",".join(
            [IMPEDANCES[cz], IMPEDANCES[cz].replace("0.", "0.1"), IMPEDANCES[cz], "1.0,0.0"]
        )
        record = [
            start,
            impedances,
            winding(33, first, 21),
            winding(33, second, 110, 2),
            winding(33, third, 13.5, -30),
        ]
    grid = load_raw(sections(33) | {"TRANSFORMER": record + three_windings(33)})
    expected = solve_in_powsybl(pypowsybl.network.load(tmp_path / "sample.raw"), "B1")
    np.testing.assert_allclose(phasors(grid), expected[[f"B{bus}" for bus in grid.bus_ids]], atol=1e-7)


@pytest.mark.parametrize(("status", "open_windings"), [(0, "123"), (1, ""), (2, "2"), (3, "3"), (4, "1")])
def test_the_status_of_three_windings(status, open_windings, load_raw):
    content = sections(33)
    content["TRANSFORMER"] += [line.replace("'1 '", "'X'") for line in three_windings(33, status)]
    branches = load_raw(content).open_branches
    assert (*branches.ids, *branches.unsupplied_ids) == ("1-2-B", *(f"2-3-6-X-w{n}" for n in open_windings))


def test_a_winding_without_impedance_keeps_its_ratio(load_raw):
    def solved(between_outer):
        return phasors(
            load_raw(
                raw_text(33).replace(
                    "0.003,0.12,200,0.004,0.09,40,0.005,0.11,50",
                    f"0,0.25,100,0,{between_outer},100,0,0.25,100",
                )
            )
        )

    np.testing.assert_allclose(solved(0.5), solved(0.4999), atol=1e-4)


@pytest.mark.parametrize(
    ("version", "table", "factor"),
    [
        (33, ["1,0.9,1.2,1.0,1.0,1.1,1.5,0,0"], 1.1),
        (33, ["1,-30,2,0,1,30,2"], 1.2),
        (35, every_section()["IMPEDANCE CORRECTION"], 1.1),
        (34, ["1,0.9,1.0,0.5,1.0,1.0,0.5,0,0,0"], 1 + 0.5j),
    ],
)
def test_impedance_correction(version, table, factor, load_raw):
    content = sections(version) | {"IMPEDANCE CORRECTION": table}
    mutual = []
    for number in (0, 1):
        content["TRANSFORMER"][2] = winding(version, 1.02, angle=6, table=number)
        mutual.append(load_raw(content, version).network.admittance[2, 0, 1])
    assert mutual[0] / mutual[1] == pytest.approx(factor)


@pytest.mark.parametrize(
    "schedule", ["1,5.0,51.25,100,0,0", "1,5.0,-50,100,0,0", "2,5.0,500,100,0,0", "1,5.0,51.25,102.5,0,5.0"]
)
def test_each_schedule_of_a_dc_line_gives_its_current(schedule, load_raw):
    """The line carries 500 A into 100 kV. Without reactance, cos φ is the DC voltage over that at no load."""
    converters = [f"{bus},1,40,5,0,0,100,{ratio},1.0" for bus, ratio in ((2, 0.8), (5, 0.85))]
    grid = load_raw(sections(33) | {"TWO-TERMINAL DC": [f"'DC',{schedule}", *converters]})
    np.testing.assert_allclose(grid.gen_p_mw[[1, 4]], [-51.25, 50])
    tangent = np.tan(np.arccos(np.array([102.5 / 80, 100 / 85]) / 1.350474))
    np.testing.assert_allclose(grid.gen_q_mvar[[1, 4]], -tangent * [51.25, 50], rtol=1e-4)


def test_a_blocked_dc_line_is_left_out(load_raw):
    lines = [line.replace("'LCC',1", "'LCC',0") for line in every_section()["TWO-TERMINAL DC"]]
    assert load_raw(sections(35) | {"TWO-TERMINAL DC": lines}, 35).has_generator.sum() == 2


def test_converters_and_compensators_hold_their_voltages(load_raw):
    grid = load_raw(every_section(), 35)
    np.testing.assert_allclose(abs(phasors(grid)[[4, 5]]), 1.0)
    assert grid.gen_p_mw[5] == 10


def test_a_multi_terminal_line_with_two_ends_equals_a_two_terminal_line(load_raw):
    multi = load_raw(sections(35) | {"MULTI-TERMINAL DC": every_section()["MULTI-TERMINAL DC"]}, 35)
    lines = ["'DC',1,5.0,10,100", "1,1,20,5,0,4,230,0.35", "3,1,20,5,0,4,115,0.7"]
    expected = load_raw(sections(35) | {"TWO-TERMINAL DC": lines}, 35)
    assert 9.9 < multi.gen_p_mw[2] < 10
    np.testing.assert_allclose(multi.gen_p_mw, expected.gen_p_mw, atol=1e-4)
    np.testing.assert_allclose(multi.gen_q_mvar, expected.gen_q_mvar, atol=1e-4)
