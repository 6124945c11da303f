"""CGMES, UCTE and XIIDM files give the solution of PowSyBl's Open Load Flow."""

import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pypowsybl
import pytest
from powsybl_reference import phasors, solve_in_powsybl

import areacast
from cases.network import SLACK

EXAMPLES = (
    "micro_grid_be_network",
    "micro_grid_nl_network",
    "four_substations_node_breaker_network",
    "eurostag_tutorial_example1_with_tie_lines_and_areas",
    "ieee300",
)
XINCLUDE = "http://www.w3.org/2001/XInclude"
UCTE = """##C 2007.05.01
##N
##ZFR
FAAAA11  A            0 3 405.00 0.00000 0.00000 -300.00 0.00000 0.00000 -900.00 500.000 -500.00
FBBBB11  B            0 0        150.000 40.0000 0.00000 0.00000
FBBBB21  B LOW        0 0        80.0000 20.0000 0.00000 0.00000
##ZBE
BCCCC11  C            0 2 402.00 120.000 30.0000 -50.000 0.00000 0.00000 -200.00 100.000 -100.00
##ZXX
XAB_CD11 BORDER       0 0        0.00000 0.00000 0.00000 0.00000
##L
FAAAA11  FBBBB11  1 0 1.5000 15.000 200.0000   2000
FAAAA11  FBBBB11  2 8 1.6000 16.000 210.0000   2000
FBBBB11  XAB_CD11 1 0 0.5000 6.0000 80.00000   1500
BCCCC11  XAB_CD11 1 0 0.7000 8.0000 90.00000   1500
##T
FBBBB21  FBBBB11  1 0 225.0 400.0 500.0 0.2000 12.000 -5.00000 1.0000   1200
##R
FBBBB21  FBBBB11  1 1.250 10   3
"""


def example(name):
    return getattr(pypowsybl.network, f"create_{name}")()


@pytest.fixture
def saved(tmp_path):
    def save(network):
        network.save(tmp_path / "grid.xiidm", "XIIDM")
        return tmp_path / "grid.xiidm"

    return save


@pytest.fixture(scope="module")
def cgmes_files():
    """The profiles of IEEE 14, by file name."""
    with zipfile.ZipFile(example("ieee14").save_to_binary_buffer("CGMES")) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def assert_agrees_with_powsybl(path, q_limits=False):
    """PowSyBl has no buses on the boundary, which come last here. It turns each island by its own angle."""
    grid, network = areacast.load_case(path), pypowsybl.network.load(path)
    network.apply_solved_tap_position_and_section_count_values()
    buses = network.get_bus_breaker_view_buses().sort_index()
    node = grid.node[: len(buses)]
    slack = np.flatnonzero((grid.network.kind[node] == SLACK) & (node >= 0))[0]
    expected = solve_in_powsybl(network, buses.index[slack], q_limits)[buses.index].to_numpy()
    found = phasors(grid, q_limits=q_limits)[: len(buses)]
    island = (buses.synchronous_component == buses.synchronous_component.iloc[slack]).to_numpy()
    assert island.sum() > 1
    np.testing.assert_allclose(
        found[island] * np.exp(-1j * np.angle(found[slack])), expected[island], atol=1e-7
    )
    return grid


@pytest.mark.parametrize("q_limits", [False, True])
@pytest.mark.parametrize("name", EXAMPLES)
def test_xiidm(name, q_limits, saved):
    assert_agrees_with_powsybl(saved(example(name)), q_limits)


@pytest.mark.parametrize("mode", ["VOLTAGE", "REACTIVE_POWER"])
def test_compensators_and_an_inverter(mode, saved):
    """They are in the second island of this example."""
    network = example("four_substations_node_breaker_network")
    network.update_static_var_compensators(id="SVC", target_q=25.0)
    network.update_static_var_compensators(id="SVC", regulation_mode=mode)
    grid = areacast.load_case(saved(network))
    buses = network.get_bus_breaker_view_buses().sort_index()
    island = (buses.synchronous_component == buses.synchronous_component["S4VL1_0"]).to_numpy()
    slack = np.flatnonzero(island & (grid.network.kind[grid.node] == SLACK))[0]
    expected, found = solve_in_powsybl(network, buses.index[slack])[buses.index].to_numpy(), phasors(grid)
    np.testing.assert_allclose(
        found[island] * np.exp(-1j * np.angle(found[slack])), expected[island], atol=1e-7
    )


def test_a_battery_and_a_generating_boundary_line(saved):
    network = example("ieee14")
    network.create_batteries(
        id="BATTERY",
        voltage_level_id="VL4",
        bus_id="B4",
        min_p=-20.0,
        max_p=20.0,
        target_p=-12.0,
        target_q=7.0,
    )
    line = {
        "voltage_level_id": "VL5",
        "bus_id": "B5",
        "p0": 9.0,
        "q0": 3.0,
        "r": 1.0,
        "x": 9.0,
        "g": 0.0,
        "b": 1e-4,
    }
    generation = {
        "min_p": 0.0,
        "max_p": 50.0,
        "target_p": 30.0,
        "target_v": 139.0,
        "voltage_regulator_on": True,
    }
    network.create_boundary_lines(
        pd.DataFrame(line, index=["X"]).rename_axis("id"),
        pd.DataFrame(generation, index=["X"]).rename_axis("id"),
    )
    grid = assert_agrees_with_powsybl(saved(network))
    assert (grid.gen_p_mw[-1], grid.load_p_mw[-1]) == (30, 9)


@pytest.mark.parametrize("percentages", [None, [20.0, 80.0]])
def test_plants_share_a_regulated_bus(percentages, saved):
    network, plants = example("ieee14"), ["B2-G", "B3-G"]
    network.update_generators(id=plants, regulated_element_id=["B4-L"] * 2)
    network.update_generators(id=plants, target_v=[138.0] * 2)
    if percentages:
        network.create_extensions("coordinatedReactiveControl", generator_id=plants, q_percent=percentages)
    assert len(assert_agrees_with_powsybl(saved(network)).remote_control) == 2


def test_ucte(tmp_path):
    (path := tmp_path / "grid.uct").write_text(UCTE)
    grid = assert_agrees_with_powsybl(path)
    assert [name.strip() for name in grid.bus_names] == [
        "BCCCC11",
        "FAAAA11",
        "FBBBB11",
        "FBBBB21",
        "XAB_CD11",
    ]
    assert grid.area_ids[:4].tolist() == [1, 2, 2, 2]
    assert grid.network.kind[grid.node[1]] == SLACK
    assert grid.open_branches.ids == ("FAAAA11 FBBBB11 2",)
    assert grid.rating_mva[grid.branch_ids.index("FAAAA11 FBBBB11 1")] == pytest.approx(3**0.5 * 380 * 2)
    assert np.isfinite(grid.tap_ratio).sum() == 1


def test_cgmes_in_one_archive_or_in_several(cgmes_files, tmp_path):
    (path := tmp_path / "grid.zip").write_bytes(zipped(cgmes_files))
    expected = phasors(assert_agrees_with_powsybl(path))
    nested = {f"model/{name}.zip": zipped({name: content}) for name, content in cgmes_files.items()}
    path.write_bytes(zipped(nested | {"__MACOSX/._EQ.xml": b"\0\5", "notes.txt": b"", "other.xml": b"<a/>"}))
    np.testing.assert_allclose(phasors(areacast.load_case(path)), expected)


def test_taps_are_those_of_the_stored_solution(saved):
    network = example("eurostag_tutorial_example1_network")
    network.update_ratio_tap_changers(id="NHV2_NLOAD", tap=2)
    parameters = pypowsybl.loadflow.Parameters(
        transformer_voltage_control_on=True,
        distributed_slack=False,
        provider_parameters={"slackBusSelectionMode": "LARGEST_GENERATOR"},
    )
    pypowsybl.loadflow.run_ac(network, parameters)
    (taps,) = network.get_ratio_tap_changers().itertuples()
    assert taps.tap != taps.solved_tap_position
    grid = areacast.load_case(saved(network))
    np.testing.assert_allclose(phasors(grid), grid.stored_voltage, atol=1e-4)


def test_switching_data(saved):
    network = example("ieee14")
    whole = areacast.load_case(saved(network))
    network.update_lines(id=["L2-4-1", "L2-5-1"], connected1=[False, True], connected2=[False, False])
    grid = assert_agrees_with_powsybl(saved(network))
    assert grid.open_branches.ids == ("L2-4-1",)
    np.testing.assert_array_equal(
        grid.open_branches.admittance[0], whole.network.admittance[whole.branch_ids.index("L2-4-1")]
    )
    assert grid.open_switches.branch.tolist() == [grid.branch_ids.index("L2-5-1")]
    assert grid.open_switches.bus_node.tolist() == [grid.node[grid.bus_names.index("Bus 5     HV")]]
    assert grid.shunt_mvar[grid.bus_names.index("Bus 9     LV")] == pytest.approx(19)
    assert grid.tap_ratio[grid.branch_ids.index("T4-7-1")] == pytest.approx(0.978)


def test_the_power_flow_names_the_buses_and_a_run_works(saved, tmp_path):
    path = saved(example("micro_grid_be_network"))
    areacast.powerflow(path, out=tmp_path / "flow.csv")
    assert pd.read_csv(tmp_path / "flow.csv").name.tolist() == list(areacast.load_case(path).bus_names)
    result = areacast.run(path, areas=2, hours=60, out=tmp_path / "run", quiet=True, report=False)
    assert result.summary["flags"]["unsolved"] == 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("suffix", [".xiidm", ".zip"])
@pytest.mark.parametrize("kind", ["a DOCTYPE", "an XInclude"])
def test_xml_that_refers_to_another_file_never_reaches_the_parser(
    kind, suffix, encoding, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    (other := tmp_path / "other.txt").write_text("text")
    content = {
        "a DOCTYPE": f'<!DOCTYPE network [<!ENTITY e SYSTEM "{other.as_uri()}">]><network>&e;</network>',
        "an XInclude": f'<network><include xmlns="{XINCLUDE}" href="{other}"/></network>',
    }[kind].encode(encoding)
    path = tmp_path / f"grid{suffix}"
    path.write_bytes(zipped({"in.zip": zipped({"EQ.xml": content})}) if suffix == ".zip" else content)
    with pytest.raises(areacast.InputError, match=f"line 1 of .* has {kind}"):
        areacast.load_case(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.zip", b"text", "no readable zip archive"),
        ("a.zip", zipped({"a.raw": b"0"}), "no CGMES, UCTE or XIIDM model"),
        ("a.zip", zipped({"a.uct": UCTE, "b.uct": UCTE}), "several grids: a.uct, b.uct"),
        ("a.zip", zipped({"1.zip": zipped({"2.zip": zipped({"3.zip": zipped({})})})}), "nested too deeply"),
        ("a.xml", b"<network>\n<line>", r"a.xml is no well-formed XML \(.* line 2"),
        ("a.xiidm", b"<network/>", "cannot read it as XIIDM"),
        ("a.uct", UCTE.replace("15.000", "1x.000").encode(), "cannot read it as UCTE.*1x.000"),
        ("a.uct", UCTE.replace("402.00", "1.0200").encode(), "holds 1.02 kV at a bus of 380 kV"),
    ],
    ids=range(8),
)
def test_refusals(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(areacast.InputError, match=message):
        areacast.load_case(tmp_path / name)


def test_a_model_without_its_operating_point_is_refused(cgmes_files, tmp_path):
    (path := tmp_path / "grid.zip").write_bytes(
        zipped({name: text for name, text in cgmes_files.items() if "SSH" not in name})
    )
    with pytest.raises(areacast.InputError, match="needs an SSH file"):
        areacast.load_case(path)


def test_an_archive_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr("cases.grids.powsybl.files.MAX_BYTES", 1000)
    (path := tmp_path / "grid.zip").write_bytes(
        zipped({"a.uct": b" " * 600, "b.zip": zipped({"b.xml": b" " * 600})})
    )
    with pytest.raises(areacast.InputError, match="more than 1,000 bytes when unpacked"):
        areacast.load_case(path)


def test_a_detailed_dc_network_is_refused_by_name(saved):
    with pytest.raises(areacast.InputError, match="conv23, conv45 form a detailed DC network"):
        areacast.load_case(saved(example("ac_dc_monopolar_network")))


def test_without_the_extra_the_error_names_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    (tmp_path / "grid.uct").write_text(UCTE)
    with pytest.raises(areacast.InputError, match=r"reading UCTE needs pypowsybl.*\[powsybl\]"):
        areacast.load_case(tmp_path / "grid.uct")


def test_other_grids_do_not_import_pypowsybl(python):
    done = python(
        "-c", "import areacast, sys; areacast.load_case('case14'); print('pypowsybl' in sys.modules)"
    )
    assert done.stdout.strip() == "False"
